"""Relinking of a whole population, a block of variables at a time."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from evopr_asktell._searches.base import FAILED, Batch, Context, Phase, Score, Solution
from evopr_asktell._searches.default.improver import Improver
from evopr_asktell._searches.default.ruler import Ruler, gain
from evopr_asktell._space.box import Array, clip

_MEMBERS = 20
_MEAN_BLOCK = 5
_REACH = (0.3, 0.7)  # of the difference between two members


@dataclass(eq=False)
class BlockRelinking(Improver):
    """Gives each member a block of variables from a guide, and keeps the block if it is no worse.

    This is orthogonal relinking made greedy. The guide is first moved along the difference of two
    more members, as in differential evolution, so paths also lead beyond the population. The best
    solution of the run is always a member, and so collects the good blocks that the others find.
    """

    phase = Phase.RELINKING
    leeway = 1.0

    members: Array
    scores: list[Score] = field(default_factory=list)
    idle: int = 0  # evaluations since any member gained

    @classmethod
    def start(cls, context: Context, ruler: Ruler) -> BlockRelinking:
        members = context.box.spread(context.rng.random((_MEMBERS, context.n)))
        return cls(Solution(members[0].copy(), FAILED), members, ruler=ruler)

    def resume(self, start: Solution) -> None:
        self.spent = 0
        if self.scores and start.score < self.best.score:
            self.members[0], self.scores[0], self.best = start.point, start.score, start

    def propose(self, context: Context) -> Batch | None:
        rng, members, n = context.rng, self.members, context.n
        if not self.scores:
            return members.copy()
        self.stalled = self.idle > 20 * n + 200
        if self.stalled or self.spent >= 5 * n:
            return None
        size = len(members)
        lengths = rng.geometric(1 / min(_MEAN_BLOCK, n / 2 + 1), size)
        rows, offsets = np.nonzero(np.arange(min(lengths.max(), n)) < lengths[:, None])
        axes = (rng.integers(n, size=size)[rows] + offsets) % n
        x, y, z = members[(rng.permutation(size - 1)[:3, None] + 1 + rows) % size, axes]
        block = x + rng.uniform(*_REACH, size)[rows] * (y - z)
        if (unordered := context.box.unordered[axes]).any():
            changes, drawn = rng.random((2, len(axes)))
            block = np.where(unordered, np.where(changes < 0.2, drawn, x), block)
        inside, trials = clip(block.copy()), members.copy()
        trials[rows, axes] = np.where(block == inside, block, (inside + members[rows, axes]) / 2)
        return trials

    def observe(self, batch: Batch, scores: list[Score]) -> None:
        self.spent += len(scores)
        self.idle += len(scores)
        self.scores = self.scores or scores
        for index, (new, old) in enumerate(zip(scores, self.scores, strict=True)):
            if new <= old:
                self.members[index], self.scores[index] = batch[index], new
                if gain(old, new):
                    self.idle = 0
        self.keep_best(batch, scores)
