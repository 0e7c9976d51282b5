"""What the evaluations so far say about the constraints."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from evopr_asktell._models.digits import Digits
from evopr_asktell._searches.base import Constrained, Score
from evopr_asktell._space.box import Array, Mask

_HIDDEN_ROUNDING = 1e-6  # as when a limit is taken from a stress that was printed to six digits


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
    digits: Digits = field(default_factory=Digits)
    noise: float = 0.0  # as a share of a constraint's range
    stepped: bool = False  # whether a nudge left them all unchanged

    def notice(self, score: Constrained) -> None:
        violation, value = score
        if not violation:
            self.inside = min(self.inside, value)
        if (more := len(score.constraints) - len(self.graded)) > 0:
            self.varies = np.hstack([self.varies, np.zeros((2, more), bool)])
            self.first = np.hstack([self.first, np.full((2, more), np.nan)])
            self.graded = self.varies[0] | self.varies[1]
        given = self.padded(score)
        if not self.digits.exact:
            for each in score.constraints[:8]:
                self.digits.notice(each)
        if not self.varies[0].all():
            sides = np.array([given <= 0, given > 0]) & np.isfinite(given)
            self.first = np.where(sides & np.isnan(self.first), given, self.first)
            self.varies |= sides & (self.first != given)
            self.graded = self.varies[0] | self.varies[1]
        if (given[self.graded] > 0).any():
            self.sheer |= value == math.inf
            self.outside = min(self.outside, value if value < math.inf else -math.inf)

    def measure(self, score: Score, nudged: Score, other: Score, share: float) -> None:
        """Takes the constraints at a point, and after it has moved a tiny `share` to another."""
        with np.errstate(all="ignore"):
            here = self.padded(score)
            changes = np.abs((self.padded(nudged) - here) / (self.padded(other) - here))
        changes = changes[self.graded & np.isfinite(changes)]
        if len(changes) and not changes.any():
            self.stepped = True
        elif len(changes) and np.median(changes[changes > 0]) > 1e3 * share:
            self.noise = float(np.median(changes[changes > 0]))

    def slacken(self) -> None:
        self.outside = math.inf

    @property
    def blur(self) -> float:
        """Their noise, or a guess at rounding that their digits do not show."""
        return _HIDDEN_ROUNDING if self.stepped and self.digits.significant > 9 else self.noise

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
