"""The score of a run: the share of the error targets that it has reached."""

from bisect import bisect_right

import numpy as np

from benchmarks.problem import Objective, Vector

TARGETS = np.logspace(2, -8, 51)
CONSTRAINED_TARGETS = TARGETS[:41]
"""With constraints they end at 1e-6."""

CHECKPOINTS = (0.01, 0.02, 0.05, 0.1, 0.2, 0.3, 0.5, 0.7, 1.0)
"""The shares of the budget at which a run's progress is stored."""


def hits(error: float, targets: Vector = TARGETS) -> int:
    """How many targets an error reaches."""
    return int(np.count_nonzero(error <= targets))


def progress(run: Objective) -> list[int]:
    """The targets reached at each checkpoint."""
    counts = [count for count, _ in run.trace]
    known = (bisect_right(counts, round(share * run.budget)) for share in CHECKPOINTS)
    targets = CONSTRAINED_TARGETS if run.problem.constraints else TARGETS
    return [hits(run.trace[k - 1][1], targets) if k else 0 for k in known]


def shorten(counts: list[int]) -> list[int]:
    """A run's progress as it is stored: without the repeats at its end."""
    while len(counts) > 1 and counts[-1] == counts[-2]:
        counts = counts[:-1]
    return counts


def restore(counts: list[int]) -> list[int]:
    """The inverse of `shorten`."""
    return counts + counts[-1:] * (len(CHECKPOINTS) - len(counts))
