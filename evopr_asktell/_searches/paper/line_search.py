"""The first half of the improvement method: line searches on a grid (section 2.2)."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from evopr_asktell._method import Method
from evopr_asktell._searches.base import (
    FAILED,
    Batch,
    Context,
    Probes,
    Score,
    Search,
    Solution,
    categories,
)


@dataclass(eq=False)
class LineSearch(Search):
    """In each round, ranks the variables by a step each way and scans the most promising ones.

    A scan tries x + k h in random order and stops at the first improvement.
    """

    best: Solution
    method: Method
    rounds: int = 0
    improved: bool = True  # in this round
    steps: list[float] = field(default_factory=list)  # h, for each axis
    ranking: Probes | None = None  # the round's opening batch, while it is out
    axes: list[int] = field(default_factory=list)  # still to scan in this round
    axis: int = 0
    positions: list[float] = field(default_factory=list)  # still to try on `axis`

    def propose(self, context: Context) -> Batch | None:
        while not self.positions:
            if not self.axes:
                return self._begin_round(context)
            self.axis = self.axes.pop(0)
            self.positions = self._line(context, self.axis, self.method.grid_reach)
            context.rng.shuffle(self.positions)
        ahead = self.positions[: context.width]
        del self.positions[: context.width]
        return Probes(self.best.point, [self.axis] * len(ahead), ahead)

    def observe(self, batch: Batch, scores: list[Score]) -> None:
        if self.ranking is not None:
            self._rank(self.ranking, scores)
            self.ranking = None
        elif self.keep_best(batch, scores):
            self.improved = True
            self.positions = []

    def _begin_round(self, context: Context) -> Probes | None:
        if not self.improved or self.rounds == self.method.line_search_rounds:
            return None
        self.rounds += 1
        self.improved = False
        self.steps = np.maximum(self.method.grid_step, context.box.grain(self.best.point)).tolist()
        probes = Probes(self.best.point, [], [])
        for axis in range(context.n):
            neighbours = self._line(context, axis, reach=1)
            probes.axes += [axis] * len(neighbours)
            probes.positions += neighbours
        self.ranking = probes
        return probes or None

    def _rank(self, probes: Probes, scores: list[Score]) -> None:
        promise = [FAILED] * len(self.steps)
        for axis, score in zip(probes.axes, scores, strict=True):
            promise[axis] = min(promise[axis], score)
        count = math.ceil(self.method.line_search_share * len(promise))
        self.axes = sorted(range(len(promise)), key=promise.__getitem__)[:count]

    def _line(self, context: Context, axis: int, reach: int) -> list[float]:
        """The grid points on an axis, up to `reach` steps from the best point."""
        here, step = float(self.best.point[axis]), self.steps[axis]
        if context.box.unordered[axis]:
            return categories(context.box, axis, apart_from=here)
        line = [here + k * step for k in range(-reach, reach + 1) if k]
        return [position for position in line if 0 <= position <= 1]
