"""The first evaluations of a run, as the global model reads them."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from evopr_asktell._models.branches import Branches
from evopr_asktell._models.process import distances
from evopr_asktell._searches.base import LARGEST_VALUE, Constrained, Score
from evopr_asktell._space.box import Array, Box, Indices, Mask

_NEAR = 0.02  # points this close count as one: what lies between them is for the improvers
_MOST_FITTED = 120


@dataclass(eq=False)
class Atlas:
    box: Box
    points: Array
    unused: Mask
    scores: list[Score] = field(default_factory=list)
    branches: Branches = field(default_factory=Branches)
    surprised: bool = False  # whether a point has contradicted the branches

    @classmethod
    def empty(cls, box: Box) -> Atlas:
        return cls(box, np.empty((0, len(box.free))), np.empty((0, len(box.free)), dtype=bool))

    def add(self, point: Array, score: Score, unused: Mask | None) -> None:
        """Takes a new point, or puts it in place of a worse one that is near."""
        new = self.box.round_all(point[None])
        idle = foreseen = self.branches.unused(new)
        if score[1] < math.inf:  # a failure may have come before some variables were read
            idle = np.zeros_like(foreseen) if unused is None else unused[None]
            self.surprised |= bool((idle != foreseen).any())
        (twins,) = self.near(self.masked(new, idle), self.known)[0].nonzero()
        if not len(twins):
            self.points = np.concatenate([self.points, new])
            self.unused = np.concatenate([self.unused, idle])
            self.scores.append(score)
        elif score < self.scores[twin := twins[0]]:
            self.points[twin], self.unused[twin], self.scores[twin] = new, idle, score

    def revise(self) -> None:
        valued = np.array([value < math.inf for _, value in self.scores])
        self.branches = Branches.learn(self.points[valued], self.unused[valued], self.box)
        self.unused[~valued] = self.branches.unused(self.points[~valued])
        self.surprised = False

    @property
    def known(self) -> Array:
        return self.masked(self.points, self.unused)

    def masked(self, points: Array, unused: Mask | None = None) -> Array:
        """With one place for every unused variable: the middle, or for a choice one of its own."""
        if unused is None and not self.branches.rules:
            return points
        unused = self.branches.unused(points) if unused is None else unused
        return np.where(unused, np.where(self.box.unordered, -1, 0.5), points)

    def near(self, A: Array, B: Array) -> Mask:
        """For each pair of masked points, whether they count as one."""
        return distances(A, B, 1.0, self.box.unordered) < _NEAR

    def sample(self, among: Mask, ceiling: float) -> tuple[Indices, Array, Array]:
        """The places of the points to fit, those with a value first; the values; and the limits."""
        places = thinned(sorted(np.flatnonzero(among).tolist(), key=self.scores.__getitem__))
        places.sort(key=lambda place: not -LARGEST_VALUE < self.scores[place][1] < ceiling)
        scores = [self.scores[place] for place in places]
        values = np.array([value for _, value in scores if -LARGEST_VALUE < value < ceiling])
        return np.array(places), values, limits_of(scores, len(values))


def thinned(ranked: list[int]) -> list[int]:
    """As many as a fit can take: the best, and some of every rank."""
    half = _MOST_FITTED // 2
    if len(rest := ranked[half:]) <= half:
        return ranked
    return ranked[:half] + [rest[k * len(rest) // half] for k in range(half)]


def heights_of(values: Array) -> Array:
    """On a scale that spreads the good values out and draws the bad ones in, with a spread of 1."""
    rises: Array = values - values.min()
    if not (above := np.sort(rises[rises > 0])).size:
        return rises
    heights: Array = np.log(
        np.minimum(rises, 1e3 * (middle := above[len(above) // 2])) / middle + 0.3
    )
    heights -= heights.mean()
    heights /= math.sqrt(heights @ heights / len(heights))
    return heights


def limits_of(scores: list[Score], valued: int) -> Array:
    """A column for each constraint that is ever broken, and a last one if any point has failed.

    Each is at most 0 where all is well, in units of a typical distance from that.
    """
    given = [score.constraints if isinstance(score, Constrained) else () for score in scores]
    limits = np.full((len(scores), max(map(len, given), default=0) + 1), np.nan)
    if valued == len(scores) and not any(given):
        return limits[:, :0]
    for row, constraints in zip(limits, given, strict=True):
        row[: len(constraints)] = np.nan_to_num(constraints, nan=np.inf, posinf=np.inf)
    limits[:valued, -1], limits[valued:, -1] = -1, 1
    limits = limits[:, (limits > 0).any(axis=0)]
    for column in limits.T:
        sizes = np.sort(np.abs(column[np.isfinite(column) & (column != 0)]))
        unit = min(sizes[len(sizes) // 2], LARGEST_VALUE) if len(sizes) else 1.0
        # One that holds without saying by how much would seem to be on the very edge.
        column[column == 0] = -unit / 2
        column[:] = np.arcsinh(np.clip(column, -10 * float(unit), 10 * float(unit)) / unit)
    limits[np.isnan(limits)] = 0
    return limits
