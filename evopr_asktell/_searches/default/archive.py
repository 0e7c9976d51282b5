"""The points evaluated lately, for models to be fitted to."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from evopr_asktell._models.trend import Trend
from evopr_asktell._searches.base import LARGEST_VALUE, Constrained, Score
from evopr_asktell._searches.default.ruler import LARGEST_HEIGHT
from evopr_asktell._searches.trail import Trail
from evopr_asktell._space.box import Array, Mask

_CAPACITY = 320
_AGES = np.arange(1, _CAPACITY + 1)


@dataclass(eq=False)
class Archive:
    points: Array
    scores: Array
    constraints: Array  # a column for each; NaN where an evaluation did not give it
    count: int = 0

    @classmethod
    def empty(cls, n: int) -> Archive:
        return cls(
            np.zeros((_CAPACITY, n)), np.full((_CAPACITY, 2), np.inf), np.empty((_CAPACITY, 0))
        )

    def add(self, point: Array, score: Score) -> None:
        row = self.count % _CAPACITY
        self.points[row], self.scores[row] = point, score
        self.count += 1
        given = score.constraints if isinstance(score, Constrained) else ()
        if (more := len(given) - self.constraints.shape[1]) > 0:
            self.constraints = np.hstack([self.constraints, np.full((_CAPACITY, more), np.nan)])
        if self.constraints.size:
            self.constraints[row] = given + (np.nan,) * -more

    def censor(self, ceiling: float) -> None:
        """Makes failures of the values that have turned out to be penalties."""
        self.scores[self.scores[:, 1] > ceiling] = np.inf

    def recover(self, trail: Trail, places: list[int]) -> None:
        """Takes the newest of these places in a trail, but the best ones first."""
        best = set(sorted(places, key=trail.scores.__getitem__)[: _CAPACITY // 3])
        newest = [place for place in places if place not in best][len(best) - _CAPACITY :]
        for place in [*newest, *sorted(best)]:
            self.add(trail.points[place], trail.scores[place])

    def around(self, reference: Score) -> tuple[Array, Array]:
        """The points that have a finite `gap` above `reference`, and those gaps."""
        gaps, usable = self._gaps(reference)
        return self.points.compress(usable, axis=0), gaps[usable]  # faster than a mask on rows

    def newest(self, reference: Score, count: int) -> tuple[Array, Array]:
        """The same for the last `count` of them, the newest first."""
        (gaps, usable), rows = self._gaps(reference), (self.count - _AGES) % _CAPACITY
        rows = rows[usable[rows]][:count]
        return self.points[rows], gaps[rows]

    def trend(self) -> Trend | None:
        """Of the values, feasible or not."""
        usable = np.abs(self.scores[:, 1]) < LARGEST_VALUE
        enough = np.count_nonzero(usable) > self.points.shape[1]
        return Trend.fit(self.points[usable], self.scores[usable, 1]) if enough else None

    def sides(self, graded: Mask) -> tuple[Array, Array]:
        """The points that worked, and those that failed for no reason that has a slope."""
        points, failed = self.points[: self.count], self.scores[: self.count, 1] == np.inf
        broken = self.constraints[: self.count] > 0
        graded = graded[: broken.shape[1]]
        bad = (failed & ~broken[:, graded].any(axis=1)) | broken[:, ~graded].any(axis=1)
        return points[~bad & ~failed], points[bad]

    def barred(self, reference: Score) -> Array:
        """The points that failed, and from a feasible `reference` also the infeasible ones."""
        violations = self.scores[: self.count, 0]
        barred = violations == np.inf if reference[0] else violations > 0
        points: Array = self.points[: self.count][barred]
        return points

    def _gaps(self, reference: Score) -> tuple[Array, Mask]:
        violations, values = self.scores[:, 0], self.scores[:, 1]
        with np.errstate(all="ignore"):
            gaps = violations - reference[0] if reference[0] else values - reference[1]
        return gaps, (np.abs(gaps) < LARGEST_HEIGHT) & ((violations > 0) == (reference[0] > 0))
