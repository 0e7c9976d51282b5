"""What the global models have in common: fair trials for branches, and the choice of a point."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from evopr_asktell._models.process import Posterior, Process
from evopr_asktell._searches.base import Context
from evopr_asktell._searches.default.atlas import Atlas
from evopr_asktell._searches.default.paths import mutated
from evopr_asktell._space.box import Array, Mask

_FINALISTS, _VARIANTS = 4, 48
_CLOSE = 0.2  # the reach of a variant
_MOST_LESSONS = 12  # steps of the sizes for one point

Branch = tuple[int, float]  # a switch, and the place of one of its values


@dataclass(eq=False)
class Picker:
    atlas: Atlas
    relinks: bool
    learnt: int = field(default=0, kw_only=True)  # how many points the atlas had at the last fit
    spent: list[Branch] = field(default_factory=list, kw_only=True)  # those with no new point left

    def pick(self, flying: Array, context: Context) -> Array | None:
        """The most promising new point, if one is found."""
        atlas = self.atlas
        if atlas.surprised:
            atlas.revise()
            self.spent = []
        flying = atlas.masked(context.box.round_all(flying))
        while branch := self.starved(np.concatenate([atlas.known, flying])):
            if (point := self.best(branch, flying, context)) is not None:
                return point
            self.spent.append(branch)
        return self.best(None, flying, context)

    def best(self, branch: Branch | None, flying: Array, context: Context) -> Array | None:
        """A branch is searched as if there were no other, whose values would drown its own."""
        raise NotImplementedError

    def within(self, branch: Branch | None) -> Mask:
        known = self.atlas.known
        return known[:, branch[0]] == branch[1] if branch else np.ones(len(known), dtype=bool)

    def news(self, branch: Branch | None) -> int:
        """How many points a fit now has to learn from. One of a single branch learns nothing."""
        news = 0 if branch else len(self.atlas.scores) - self.learnt
        self.learnt += news
        return news

    def starved(self, points: Array) -> Branch | None:
        """A branch that has had less than its fair share of these masked points.

        Its first results say little: they may be poor only because its settings are.
        """
        box = self.atlas.box
        for axis in sorted({rule.switch for rule in self.atlas.branches.rules}):
            if box.unordered[axis] or (0 < box.levels[axis] <= 3 and axis not in box.logarithmic):
                levels, places = int(box.levels[axis]), points[points[:, axis] >= 0, axis]
                counts = np.bincount((places * levels).astype(int), minlength=levels)
                fair = min(math.sqrt(len(places)), 0.4 * len(places) / levels)
                for level in counts.argsort(kind="stable")[: np.count_nonzero(counts < fair)]:
                    if (branch := (axis, (int(level) + 0.5) / levels)) not in self.spent:
                        return branch
        return None

    def way_to(self, branch: Branch) -> dict[int, float]:
        """The places of its switch, and of those on which that one's own use depends."""
        atlas, (axis, place) = self.atlas, branch
        held = {axis: place}
        if len(users := np.flatnonzero(~atlas.unused[:, axis])):
            point = atlas.points[min(users.tolist(), key=atlas.scores.__getitem__)]
            held |= {r.switch: point[r.switch] for r in atlas.branches.rules if r.unused[axis]}
        return held

    def stranger(self, held: dict[int, float], taken: Array, context: Context) -> Array | None:
        """A random point of a branch that is new."""
        atlas = self.atlas

        def merit(points: Array) -> Array:
            return np.where(atlas.near(atlas.masked(points), taken).any(axis=1), -np.inf, 0.0)

        return choose(context.rng.uniform(0.1, 0.9, (8, context.n)), merit, held, context)


def taught(process: Process, news: int, points: Array, heights: Array, limits: Array) -> Posterior:
    """A fit, after which the process has taken a step for each of the new points."""
    # All constraints together count as much as one value. Failures have no shape to learn from.
    graded = limits.shape[1] - (len(limits) > len(heights))
    weights = np.zeros(heights.shape[1] + limits.shape[1])
    weights[: heights.shape[1]] = 1
    weights[heights.shape[1] :][:graded] = 1 / max(graded, 1)
    for _ in range(min(max(news, 1), _MOST_LESSONS)):
        fit = process.fit(points, heights, limits)
        if news:
            process.learn(fit, len(heights), weights)
    return fit


def choose(
    points: Array, merit: Callable[[Array], Array], held: dict[int, float], context: Context
) -> Array | None:
    """The best of some points, and of variants of the best of them. Some axes are `held`."""
    box, best, merits = context.box, points[:0], np.empty(0)
    for again in True, False:
        points[:, list(held)] = list(held.values())
        points = box.round_all(points)
        if box.ruled:  # a repair is slow, so only a few get one
            points = np.array([box.round(p) for p in points[(-merit(points)).argsort()[:8]]])
        best, merits = np.concatenate([best, points]), np.concatenate([merits, merit(points)])
        kept = (-merits).argsort(kind="stable")[:_FINALISTS]
        best, merits = best[kept], merits[kept]
        if again:
            points = mutated(np.resize(best, (_VARIANTS, context.n)), _CLOSE, context)
    return best[0].copy() if merits[0] > -np.inf else None
