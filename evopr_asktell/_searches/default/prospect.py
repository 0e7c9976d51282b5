"""The global model: a Gaussian process that chooses among relinking points."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from evopr_asktell._models.normal import log_chance, log_gain
from evopr_asktell._models.process import Posterior, Process
from evopr_asktell._searches.base import Context
from evopr_asktell._searches.default.atlas import Atlas, heights_of
from evopr_asktell._searches.default.paths import mutated, relinked
from evopr_asktell._space.box import Array, Indices

_ELITE = 6
_PATHS, _MUTANTS, _STRANGERS, _FINALISTS, _VARIANTS = 60, 100, 20, 4, 48
_FAR, _CLOSE = 0.6, 0.2  # the reach of a mutant and of a variant
_DARING = 1.5  # times the model's own error, which takes its fitted sizes for known
_MOST_LESSONS = 12  # steps of the sizes for one point

Branch = tuple[int, float]  # a switch, and the place of one of its values


@dataclass(eq=False)
class Prospect:
    atlas: Atlas
    process: Process
    relinks: bool
    learnt: int = 0  # how many points the atlas had at the last fit
    spent: list[Branch] = field(default_factory=list)  # those with no new point left

    def pick(self, flying: Array, ceiling: float, context: Context) -> Array | None:
        """The new point with the most expected improvement, if one is found."""
        atlas = self.atlas
        if atlas.surprised:
            atlas.revise()
            self.spent = []
        flying = atlas.masked(context.box.round_all(flying))
        while branch := self.starved(np.concatenate([atlas.known, flying])):
            if (point := self.best(branch, flying, ceiling, context)) is not None:
                return point
            self.spent.append(branch)
        return self.best(None, flying, ceiling, context)

    def best(
        self, branch: Branch | None, flying: Array, ceiling: float, context: Context
    ) -> Array | None:
        """A branch is searched as if there were no other, whose values would drown its own."""
        atlas, known = self.atlas, self.atlas.known
        taken = np.concatenate([known, flying])
        among = known[:, branch[0]] == branch[1] if branch else np.ones(len(known), dtype=bool)
        held = self.way_to(branch) if branch else {}
        places, values, limits = atlas.sample(among, ceiling)
        if (count := len(values)) < 2:
            return self._stranger(held, taken, context) if branch else None
        news = 0 if branch else len(known) - self.learnt
        self.learnt += news
        points = np.concatenate([known[places], flying])
        fit = taught(self.process, news, points, heights_of(values)[:, None], limits)
        # Under noise the lowest value is a lucky one, so the model's own estimates rank the points.
        means, excess = fit.smoothed()[:, 0], np.maximum(limits[:count], 0).sum(axis=1)
        ranking = np.lexsort((means[:count], excess))
        target = None if excess[ranking[0]] else means[ranking[0]]
        if target is not None and not (branch or limits.size):
            target = means[len(places) :].min(initial=target)  # as if those in flight were told

        def merit(points: Array) -> Array:
            means, errors = fit(points := atlas.masked(points))
            merits: Array = log_chance(-means[:, 1:] / errors[:, None]).sum(axis=1)
            if target is not None:  # until then, any feasible point will do
                merits += log_gain((target - means[:, 0]) / (_DARING * errors)) + np.log(errors)
            merits[atlas.near(points, taken).any(axis=1)] = -np.inf
            return merits

        return choose(self._candidates(places[ranking[:_ELITE]], context), merit, held, context)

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

    def _stranger(self, held: dict[int, float], taken: Array, context: Context) -> Array | None:
        """A random point of a branch that is new."""
        atlas = self.atlas

        def merit(points: Array) -> Array:
            return np.where(atlas.near(atlas.masked(points), taken).any(axis=1), -np.inf, 0.0)

        return choose(context.rng.uniform(0.1, 0.9, (8, context.n)), merit, held, context)

    def _candidates(self, places: Indices, context: Context) -> Array:
        rng, elite = context.rng, self.atlas.points[places]
        fewer = 1 + (context.n < 4)
        starts = elite[(len(elite) * rng.random((_PATHS + _MUTANTS) // fewer) ** 2).astype(int)]
        paths = _PATHS // fewer * self.relinks
        guides = elite[rng.integers(len(elite), size=paths)]
        return np.concatenate(
            [
                relinked(starts[:paths], guides, context),
                mutated(starts[paths:], _FAR, context),
                rng.random((_STRANGERS, context.n)),
            ]
        )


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
