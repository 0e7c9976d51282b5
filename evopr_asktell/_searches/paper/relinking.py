"""The two paths from an initial solution a towards two guides x and y (section 2.3)."""

from __future__ import annotations

from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from evopr_asktell._searches.base import Batch, Context, Phase, Score, Search, Solution, by_score
from evopr_asktell._space.box import Array, clip


def between(start: Array, guide: Array, share: float, context: Context) -> Array:
    """The point that share of the way from `start` to `guide`.

    Nothing lies between two choices, so each takes the guide's value with that probability.
    """
    point = start + share * (guide - start)
    unordered = context.box.unordered
    if unordered.any():
        ends = np.where(context.rng.random(len(start)) < share, guide, start)
        point[unordered] = ends[unordered]
    return clip(point)


@dataclass(eq=False)
class Relinking(Search):
    """A path. Its `best` is the best point on the way, even if a, x or y is better."""

    leeway = 1.0

    start: Array
    guides: list[Array]  # those still to follow
    steps: int  # k
    phase: Phase = Phase.RELINKING
    visited: list[Solution] = field(default_factory=list)

    def observe(self, batch: Batch, scores: list[Score]) -> None:
        self.visited += [Solution(batch[index], score) for index, score in enumerate(scores)]
        self.best = min(self.visited, key=by_score)
        self.start = self.best.point


class StraightRelinking(Relinking):
    """Goes up to half-way to x (equation 5), then from the best point towards y (equation 6)."""

    def propose(self, context: Context) -> Batch | None:
        if not self.guides:
            return None
        guide = self.guides.pop(0)
        return [between(self.start, guide, 1 / k, context) for k in range(self.steps, 1, -1)]


class OrthogonalRelinking(Relinking):
    """Replaces one block of variables after another, from x and y in turn (equation 4)."""

    def propose(self, context: Context) -> Batch | None:
        if self.visited:
            return None
        edges = sorted({context.n * block // self.steps for block in range(self.steps + 1)})
        path = [self.start]
        for block, (first, end) in enumerate(pairwise(edges)):
            point = path[-1].copy()
            point[first:end] = self.guides[block % 2][first:end]
            path.append(point)
        return path[1:]
