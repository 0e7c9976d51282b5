"""The evaluations that a run already has, as new searches read them."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from evopr_asktell._searches.base import FAILED, Context, Score, Search, Solution
from evopr_asktell._space.box import Array

_ROUNDING = 1e-13


@dataclass(eq=False)
class Trail:
    """Points of the unit box with their scores, in the order told. They may come from anywhere."""

    points: Array
    scores: list[Score]

    def __len__(self) -> int:
        return len(self.scores)

    def __getitem__(self, index: int) -> Solution:
        return Solution(self.points[index].copy(), self.scores[index])

    def find(self, point: Array) -> Score | None:
        """The score of a point that is in the trail but for rounding."""
        near = np.flatnonzero(np.abs(self.points[:, 0] - point[0]) < _ROUNDING)
        same = near[np.abs(self.points[near] - point).max(axis=1) < _ROUNDING]
        return self.scores[same[0]] if len(same) else None

    def answer(self, search: Search, context: Context) -> bool:
        """Runs a search on the trail's points, as far as it has them. Says if that was all."""
        while (batch := search.propose(context)) is not None:
            found = [self.find(context.box.round(batch[place])) for place in range(len(batch))]
            if None in found:
                return False
            search.observe(batch, [score for score in found if score])
        return True

    def head(self, count: int) -> Trail:
        return Trail(self.points[:count], self.scores[:count])

    def scale(self, point: Array) -> float:
        """How far from `point` its neighbours lie: the size of the steps last taken there."""
        gaps = np.sort(np.linalg.norm(self.points - point, axis=1))
        gaps = gaps[gaps > 0][: len(point) + 1]  # a repeated measurement is no step
        return float(gaps[-1]) if len(gaps) else 1.0

    def freed(self, point: Array) -> bool:
        """Whether `point` was pressed against a wall that is gone, as when a bound has moved."""
        offsets = self.points - point
        one_sided = (offsets.max(axis=0) < 1e-6) | (offsets.min(axis=0) > -1e-6)
        pressed = np.count_nonzero(np.abs(offsets) < 1e-6, axis=0) > 3 * len(point) + 3
        return bool((one_sided & pressed & (np.abs(point - 0.5) < 0.499)).any())

    @cached_property
    def ranking(self) -> list[int]:
        """The places of those that succeeded, best first."""
        order = sorted(range(len(self)), key=self.scores.__getitem__)
        return [index for index in order if self.scores[index] < FAILED]
