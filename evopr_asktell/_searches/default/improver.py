"""What the default method's searches share: they work in turns, and do arithmetic on scores."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from evopr_asktell._searches.base import Context, Score, Search, Solution
from evopr_asktell._space.box import Array

LARGEST_HEIGHT = 1e305  # leaves room to add a few


@dataclass(eq=False)
class Improver(Search):
    """A search that pauses: `propose` gives None at the end of a turn, and `resume` goes on."""

    best: Solution
    stalled: bool = field(default=False, kw_only=True)  # whether more turns are pointless
    humble: bool = field(default=False, kw_only=True)  # whether it asks that another one lead
    conclusive: bool = field(default=False, kw_only=True)  # whether no other could go on
    spent: int = field(default=0, kw_only=True)  # evaluations in this turn

    def resume(self, start: Solution) -> None:
        """Begins a turn. `start` is `best`, unless another search has done better since."""
        self.best, self.spent, self.stalled, self.humble = start, 0, False, False

    @property
    def fine(self) -> bool:
        """Whether its batch is of finite differences, which are all but one point."""
        return False


class Sampler(Improver):
    """An improver that has a use for more points while its batch is out."""

    leeway = 1.0

    def extra(self, context: Context) -> Array:
        raise NotImplementedError

    def notice(self, solution: Solution) -> None:
        """Takes a solution that was in no batch, which is how the extra points come back."""
        raise NotImplementedError


def empty() -> Array:
    return np.empty(0)


def height(score: Score, reference: Score) -> float:
    """How much worse `score` is, as a number; infinite if there is no such number.

    From an infeasible point it is the violation that counts, and from a feasible one the value.
    Only such differences are ever used, so shifting the objective changes nothing.
    """
    if reference[0]:
        gap = score[0] - reference[0]
    else:
        gap = math.inf if score[0] else score[1] - reference[1]
    return gap if abs(gap) < LARGEST_HEIGHT else math.inf


def heights(scores: list[Score], reference: Score) -> Array:
    return np.array([height(score, reference) for score in scores])


def rounding(score: Score) -> float:
    """A difference from `score` that floating point alone could make."""
    return 4e-16 * abs(score[0] or score[1]) + 1e-300


def gain(before: Score, after: Score) -> float:
    """How much better `after` is, or 0 if that could be rounding."""
    if not after < before:
        return 0.0
    gained = abs(height(after, before))
    return gained if before[0] or gained > rounding(before) else 0.0


def vertex(a: float, fa: float, b: float, fb: float) -> tuple[float, float] | None:
    """The place and height of the minimum of the parabola through (0, 0), (a, fa) and (b, fb)."""
    if a == b or not (a and b):
        return None
    curvature = (fa / a - fb / b) / (a - b)
    if not 0 < curvature < math.inf:
        return None
    place = (a - fa / a / curvature) / 2
    return (place, -curvature * place * place) if math.isfinite(place) else None
