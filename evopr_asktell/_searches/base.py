"""What a search is, and the words that all searches share."""

from __future__ import annotations

import enum
import math
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from evopr_asktell._space.box import Array, Box, Mask

# (violation, value), smaller is better. Comparing tuples then puts feasible before infeasible,
# the smaller violation before the larger, and only then looks at the value.
Score = tuple[float, float]
FAILED: Score = (math.inf, math.inf)
LARGEST_VALUE = 1e150  # that a model takes: its square is still finite


class Constrained(tuple[float, float]):
    """The score of an evaluation with constraints. It ranks as any other, and carries them."""

    constraints: tuple[float, ...]

    @classmethod
    def of(cls, value: float, constraints: tuple[float, ...]) -> Constrained:
        violation = sum([c for c in constraints if not c <= 0], 0.0)
        score = cls((math.inf if math.isnan(violation) else violation, value))
        score.constraints = constraints
        return score


class Several(Constrained):
    """The score of an evaluation with several objectives. It ranks by its violation alone."""

    losses: tuple[float, ...]

    @classmethod
    def having(cls, losses: tuple[float, ...], constraints: tuple[float, ...]) -> Several:
        score = cls(Constrained.of(0.0, constraints) if constraints else (0.0, 0.0))
        score.losses, score.constraints = losses, constraints
        return score


def failure(constraints: tuple[float, ...]) -> Score:
    """The score of a point with no value. A broken constraint may be why, and shows the way."""
    return Constrained.of(math.inf, constraints) if any(c > 0 for c in constraints) else FAILED


class Detail(NamedTuple):
    """What an evaluation may tell besides its score."""

    unused: Mask | None  # the axes that had no bearing on it
    curve: Array | None  # rows of a step and the loss there
    cut: bool  # whether it stopped early, so that its score is only that of the last step


class Phase(enum.Enum):
    """The part of the method that a point comes from."""

    DESIGN = "design"
    RELINKING = "relinking"
    IMPROVEMENT = "improvement"
    ELITE_UPDATE = "elite update"
    REBUILD = "rebuild"

    def __str__(self) -> str:
        return self.value


@dataclass(eq=False)
class Solution:
    """A point of the unit box with its score. Neither is ever changed."""

    point: Array
    score: Score


def by_score(solution: Solution) -> Score:
    return solution.score


@dataclass(eq=False)
class Context:
    """What a search may know of the run."""

    box: Box
    rng: np.random.Generator
    budget: int | None
    width: int  # how many points are in flight at a time
    noisy: bool | None = None  # as the user said
    evaluations: int = 0
    objectives: int = 1

    def reseed(self, count: int) -> None:
        """Leaves the random numbers that the same seed gave to the first `count` evaluations."""
        self.rng = np.random.default_rng([int(self.rng.integers(2**63)), count])

    @property
    def n(self) -> int:
        return len(self.box.free)

    @property
    def short(self) -> bool:
        """Whether the run may be one of experiments by hand, where a tiny step is no step."""
        return (self.budget or self.evaluations) < 100

    @property
    def left(self) -> float:
        """How much of the budget is left: infinite without one, and negative past it."""
        return (self.budget or math.inf) - self.evaluations


class Batch(Protocol):
    """Points that can be evaluated in any order. A matrix with a point in each row is one."""

    def __len__(self) -> int: ...

    def __getitem__(self, index: int, /) -> Array: ...


@dataclass(eq=False)
class Probes:
    """A batch of points that each differ from `base` on one axis."""

    base: Array
    axes: list[int]
    positions: list[float]

    def __len__(self) -> int:
        return len(self.axes)

    def __getitem__(self, index: int) -> Array:
        point = self.base.copy()
        point[self.axes[index]] = self.positions[index]
        return point


LEAST_LEEWAY = 1e-9  # far enough for the rounding of floating point, and no more


class Search:
    """One step of the method. It knows nothing of ids, order, hosts or the user's coordinates."""

    phase = Phase.IMPROVEMENT
    best: Solution

    @property
    def leeway(self) -> float:
        """How far from a point that it proposed the one evaluated may lie."""
        return LEAST_LEEWAY

    def propose(self, context: Context) -> Batch | None:
        """The points needed now, or None when the search is over."""
        raise NotImplementedError

    def observe(self, batch: Batch, scores: list[Score]) -> None:
        """Takes the scores of the batch last proposed. A point with no answer has FAILED."""
        raise NotImplementedError

    def keep_best(self, batch: Batch, scores: list[Score]) -> bool:
        """Moves `best` to the batch's best point if that is better, and says whether it was."""
        score = min(scores)
        if score < self.best.score:
            self.best = Solution(batch[scores.index(score)], score)
            return True
        return False


def categories(box: Box, axis: int, apart_from: float) -> list[float]:
    """The positions of a choice's other values, none of which is nearer than the rest."""
    count = int(box.levels[axis])
    current = min(int(apart_from * count), count - 1)
    return [(k + 0.5) / count for k in range(count) if k != current]
