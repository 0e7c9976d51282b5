"""What the evaluations so far say about the constraints."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from evopr_asktell._searches.base import Constrained, Score
from evopr_asktell._space.box import Array, Mask


@dataclass(eq=False)
class Limits:
    """A constraint is graded once it has had two values on one side of 0.

    Until then it may be constant, or say only yes or no, and has no slope to follow.

    The constraints `bind` while a point that breaks a graded one has a lower value than any
    feasible point. SQP then leads, and may find that they do not:

    - If its strides stay clear of them, it `slacken`s them until another such point turns up.
    - If it stalls for a reason that they do not explain, they are `released` until it next ends.
    """

    graded: Mask = field(default_factory=lambda: np.empty(0, bool))
    first: Array = field(default_factory=lambda: np.empty((2, 0)))  # the first met, and broken
    varies: Mask = field(default_factory=lambda: np.empty((2, 0), bool))  # whether others followed
    sheer: bool = False  # whether a point that breaks one has had no value
    inside: float = math.inf  # the lowest value of a feasible point
    outside: float = math.inf  # and of one that breaks a graded constraint; -inf if it had none
    released: bool = False

    def notice(self, score: Constrained) -> None:
        violation, value = score
        if not violation:
            self.inside = min(self.inside, value)
        if (more := len(score.constraints) - len(self.graded)) > 0:
            self.varies = np.hstack([self.varies, np.zeros((2, more), bool)])
            self.first = np.hstack([self.first, np.full((2, more), np.nan)])
            self.graded = self.varies[0] | self.varies[1]
        given = self.padded(score)
        if not self.varies[0].all():
            sides = np.array([given <= 0, given > 0]) & np.isfinite(given)
            self.first = np.where(sides & np.isnan(self.first), given, self.first)
            self.varies |= sides & (self.first != given)
            self.graded = self.varies[0] | self.varies[1]
        if (given[self.graded] > 0).any():
            self.sheer |= value == math.inf
            self.outside = min(self.outside, value if value < math.inf else -math.inf)

    def slacken(self) -> None:
        self.outside = math.inf

    @property
    def bind(self) -> bool:
        return self.outside < self.inside

    @property
    def clipped(self) -> Mask:
        """Those that seem to be 0 wherever they hold, as max(g, 0) is."""
        return np.asarray((self.first[0] == 0) & ~self.varies[0])

    def padded(self, score: Score) -> Array:
        """A score's constraints, with NaN for those that it lacks."""
        given = score.constraints if isinstance(score, Constrained) else ()
        return np.array(given + (math.nan,) * (len(self.graded) - len(given)))
