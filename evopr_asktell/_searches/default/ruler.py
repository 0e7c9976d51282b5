"""How to read the values: how far to trust them, how they are warped, and which are penalties."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from evopr_asktell._models.ceiling import Ceiling
from evopr_asktell._models.digits import Digits
from evopr_asktell._models.warp import Misfit, Warp
from evopr_asktell._searches.base import LARGEST_VALUE, Constrained, Score, failure
from evopr_asktell._space.box import Array

LARGEST_HEIGHT = 1e305  # leaves room to add a few
_STALE = 300.0  # the noise is measured again once the values have shrunk by this factor
# By how much a warp must lower the misfit: below that of no warp, and below the present one's.
_TO_WARP, _TO_CHANGE = 1.2, 0.1


@dataclass(eq=False)
class Ruler:
    """Turns scores into numbers. All searches share one, and it learns as the run goes on."""

    random: bool = False  # whether one point can have several values
    digits: Digits = field(default_factory=Digits)
    ceiling: Ceiling = field(default_factory=Ceiling)
    warp: Warp | None = None
    noise: float = 0.0  # a standard deviation, as last measured
    level: float = 0.0  # the size of the values there

    def read(self, scores: list[Score]) -> list[Score]:
        """Learns from some scores, and gives them back with each penalty as a failure."""
        for _, value in scores:
            self.ceiling.notice(value)
        if not self.digits.exact:
            for _, value in scores[:8]:
                self.digits.notice(value)
        if (ceiling := self.ceiling.value) < math.inf:
            scores = [_failed(score) if score[1] > ceiling else score for score in scores]
        if self.warp and not all(self.warp.covers(value) for _, value in scores):
            self.warp = None
        return scores

    def height(self, score: Score, reference: Score) -> float:
        """The `gap`, once warped."""
        plain = gap(score, reference)
        return float(self.warped(np.array(plain), reference)) if self.warp else plain

    def heights(self, scores: list[Score], reference: Score) -> Array:
        return self.warped(np.array([gap(score, reference) for score in scores]), reference)

    def warped(self, gaps: Array, reference: Score) -> Array:
        return self.warp.rise(gaps, reference[1]) if self.warp and not reference[0] else gaps

    def slope(self, score: Score) -> float:
        """The height of a unit of value."""
        return self.warp.slope(score[1]) if self.warp and not score[0] else 1.0

    def reconsider(self, values: Array, misfit: Misfit) -> None:
        """Changes the warp if another one, or none, clearly suits these values better.

        `misfit` is on the scale of a log-likelihood. Heights stay as they are near the lowest
        value, so that no search has to start again.
        """
        if not 0 < np.ptp(values) < LARGEST_VALUE or (
            self.warp and not all(map(self.warp.covers, values))
        ):
            return
        low, gaps = (0.0, float(values.min())), values - values.min()
        slopes = [np.ones(len(values)), [self.slope((0.0, value)) for value in values.tolist()]]
        plain, now = misfit(np.array([gaps, self.warped(gaps, low)]), np.array(slopes))
        warp, least = Warp.fit(values, misfit, rounds=2, convex=True)
        if not (least < plain - _TO_WARP and warp.covers(self.ceiling.low)):
            warp, least = Warp.straight(low[1]), plain
        if least < now - _TO_CHANGE:
            warp.factor = self.slope(low) / warp.slope(low[1])
            self.warp = warp

    def measure(self, score: Score, noise: float) -> None:
        """Takes the noise, as a height, that was found around a score."""
        self.noise, self.level = noise / self.slope(score), abs(score[0] or score[1])

    def stale(self, score: Score) -> bool:
        """Whether the noise should be measured again."""
        return bool(self.noise) and abs(score[0] or score[1]) * _STALE < self.level

    def doubt(self, value: float) -> float:
        """How far noise, or rounding to few digits, may have moved a value."""
        if not math.isfinite(value):
            return 0.0
        # Noise is taken to shrink with the values, until it is measured again.
        share = min(abs(value) / self.level, 10) if self.level else 1.0
        return max(self.noise * share, self.digits.step(value) / 2)

    def rounding(self, score: Score) -> float:
        """A height above `score` that floating point alone could make."""
        return rounding(score) * self.slope(score) + 1e-300

    def blur(self, score: Score) -> float:
        """A height above `score` that means nothing, for any of these reasons."""
        doubt = 0.0 if score[0] else self.doubt(score[1]) * self.slope(score)
        return max(doubt, self.rounding(score))


def _failed(score: Score) -> Score:
    return failure(score.constraints if isinstance(score, Constrained) else ())


def gap(score: Score, reference: Score) -> float:
    """How much worse `score` is, as a number; infinite if there is no such number.

    From an infeasible point it is the violation that counts, and from a feasible one the value.
    """
    if reference[0]:
        excess = score[0] - reference[0]
    else:
        excess = math.inf if score[0] else score[1] - reference[1]
    return excess if abs(excess) < LARGEST_HEIGHT else math.inf


def rounding(score: Score) -> float:
    """A difference from `score` that floating point alone could make."""
    return 4e-16 * abs(score[0] or score[1]) + 1e-300


def gain(before: Score, after: Score) -> float:
    """How much better `after` is, or 0 if that could be rounding."""
    if not after < before:
        return 0.0
    gained = abs(gap(after, before))
    return gained if before[0] or gained > rounding(before) else 0.0
