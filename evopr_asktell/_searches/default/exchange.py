"""The first relinking, whose values show whether the variables act independently."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from evopr_asktell._models.warp import Warp
from evopr_asktell._searches.base import (
    LARGEST_VALUE,
    Batch,
    Context,
    Phase,
    Score,
    Search,
    Solution,
)
from evopr_asktell._searches.default.ruler import Ruler, rounding
from evopr_asktell._searches.default.terrain import Terrain
from evopr_asktell._space.box import Array

_STEEPEST = 1e3
_NEARLY, _WARPED = 1e-2, 3e-4  # the imbalance of a separable exchange: as it stands, and warped


@dataclass(eq=False)
class Exchange(Search):
    """Swaps half the variables of two solutions, and if that leaves a doubt, another half.

    If the offspring's values add up to their parents', the objective looks separable. Nearly any
    one swap adds up under some warp of the values, or nearly does, so that takes two.
    """

    phase = Phase.RELINKING

    best: Solution
    other: Solution
    terrain: Terrain
    ruler: Ruler
    parents: list[Solution] = field(default_factory=list)
    values: list[float] = field(default_factory=list)  # the parents', then the offspring's
    done: bool = False

    def propose(self, context: Context) -> Batch | None:
        self.parents = self.parents or [self.best, self.other]
        self.values = self.values or [parent.score[1] for parent in self.parents]
        x, y = (parent.point for parent in self.parents)
        self.terrain.separable |= context.n == 1
        self.done |= context.n <= len(self.values) // 2
        if self.done:
            return None
        # As good as random, yet the same again when a run is taken up from its record.
        ranks = context.box.round(x).round(6).argsort(kind="stable")
        half = ranks // (len(self.values) // 2) % 2 == 0
        return [np.where(half, x, y), np.where(half, y, x)]

    def observe(self, batch: Batch, scores: list[Score]) -> None:
        self.keep_best(batch, scores)
        self.values += [value for _, value in scores]  # it is the objective that is surveyed
        values, ruler, terrain, self.done = np.array(self.values), self.ruler, self.terrain, True
        if not np.abs(values).max() < LARGEST_VALUE or values[0] in values[2:]:
            return
        blur = 4 * max(map(ruler.doubt, self.values)) + 20 * rounding((0.0, self.values[0]))
        blur /= float(np.ptp(values))
        plain = float(_imbalance((values - values[0])[None], values[None])[0])
        slack = 1e-7 + 5 * blur
        terrain.separable = plain < slack and slack < _NEARLY / 10  # or it could be so by chance
        if terrain.separable:
            return
        with np.errstate(all="ignore"):
            warp, warped = Warp.fit(values, _imbalance, 4 if len(values) == 4 else 12, convex=False)
        if not warp.slope(values.max()) < _STEEPEST * warp.slope(values.min()):
            warped = math.inf  # under so steep a warp, the largest of any terms passes for a sum
        if len(values) == 4:
            self.done = plain > _NEARLY and warped > _WARPED
        elif blur < min(_NEARLY, plain / 3) and warped < min(_WARPED + blur, plain / 20):
            terrain.separable, ruler.warp = True, warp
        else:
            terrain.separable = plain + blur < _NEARLY


def _imbalance(values: Array, slopes: Array) -> Array:
    """For each row, by how much a pair of offspring misses its parents' sum, as a share."""
    sums = values[:, ::2] + values[:, 1::2]
    misses = np.abs(sums[:, 1:] - sums[:, :1]).max(axis=1)
    shares: Array = misses / np.abs(values[:, 2:] - values[:, :1]).max(axis=1)
    return shares
