"""What the default method's searches share: they work in turns, and do arithmetic on scores."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from evopr_asktell._searches.base import Context, Search, Solution
from evopr_asktell._searches.default.ruler import Ruler
from evopr_asktell._space.box import Array


@dataclass(eq=False)
class Improver(Search):
    """A search that pauses: `propose` gives None at the end of a turn, and `resume` goes on."""

    best: Solution
    ruler: Ruler = field(kw_only=True)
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


def norm(vector: Array) -> float:
    with np.errstate(over="ignore"):
        return math.sqrt(vector @ vector)


def vertex(a: float, fa: float, b: float, fb: float) -> tuple[float, float] | None:
    """The place and height of the minimum of the parabola through (0, 0), (a, fa) and (b, fb)."""
    if a == b or not (a and b):
        return None
    curvature = (fa / a - fb / b) / (a - b)
    if not 0 < curvature < math.inf:
        return None
    place = (a - fa / a / curvature) / 2
    return (place, -curvature * place * place) if math.isfinite(place) else None
