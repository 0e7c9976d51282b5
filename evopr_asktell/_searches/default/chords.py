"""What the steps of a descent say about the warp of the values."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from evopr_asktell._searches.base import Score
from evopr_asktell._searches.default.ruler import Ruler
from evopr_asktell._space.box import Array

_MOST, _EVERY, _FADING = 48, 3, 0.95


@dataclass(eq=False)
class Chords:
    """On a parabola, a step falls by the mean of the slopes at its ends. A warp may make it so."""

    ruler: Ruler
    ends: list[tuple[float, float]] = field(default_factory=list)  # value and slope, not warped
    count: int = 0

    def add(self, start: tuple[Score, float], end: tuple[Score, float]) -> None:
        """Takes a step's ends, each with its slope as a height for the whole step."""
        ruler = self.ruler
        if start[0][0] or ruler.height(start[0], end[0]) < 100 * ruler.blur(start[0]):
            return
        ends = [(score[1], slope / ruler.slope(score)) for score, slope in (start, end)]
        self.ends, self.count = [*self.ends, *ends][-2 * _MOST :], self.count + 1
        if self.count % _EVERY == 0:
            ruler.reconsider(np.array(self.ends)[:, 0], self._misfit)

    def _misfit(self, warped: Array, slopes: Array) -> Array:
        slopes = slopes * np.array(self.ends)[:, 1]
        ratios = (slopes[:, ::2] + slopes[:, 1::2]) / 2 / np.diff(warped)[:, ::2]
        misses = np.minimum(np.abs(np.log(np.maximum(ratios, 0.1))), 1)
        misfits: Array = 2 * misses @ _FADING ** np.arange(misses.shape[1])[::-1]
        return misfits
