"""The global model: a Gaussian process that chooses among relinking points."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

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

    def pick(self, flying: Array, ceiling: float, context: Context) -> Array | None:
        """The new point with the most expected improvement, if one is found."""
        atlas = self.atlas
        atlas.revise()
        places, values, limits = atlas.sample(ceiling)
        if (count := len(values)) < 2:
            return None
        known, flying = atlas.known, atlas.masked(context.box.round_all(flying))
        taken = np.concatenate([known, flying])
        fit = self._fit(np.concatenate([known[places], flying]), heights_of(values), limits)
        # Under noise the lowest value is a lucky one, so the model's own estimates rank the points.
        means, excess = fit.smoothed()[:, 0], np.maximum(limits[:count], 0).sum(axis=1)
        ranking = np.lexsort((means[:count], excess))
        if branch := self.starved(taken):
            within = known[places[ranking], branch[0]] == branch[1]
            ranking = ranking[within] if within.any() else ranking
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

        return choose(self._candidates(places[ranking[:_ELITE]], context), merit, branch, context)

    def starved(self, points: Array) -> Branch | None:
        """A branch that has had less than its fair share of these masked points.

        Its first results say little: they may be poor only because its settings are.
        """
        box = self.atlas.box
        for axis in sorted({rule.switch for rule in self.atlas.branches.rules}):
            if box.unordered[axis] or 0 < box.levels[axis] <= 3:
                levels, places = int(box.levels[axis]), points[points[:, axis] >= 0, axis]
                counts = np.bincount((places * levels).astype(int), minlength=levels)
                if counts.min() < min(math.sqrt(len(places)), 0.4 * len(places) / levels):
                    return axis, (int(counts.argmin()) + 0.5) / levels
        return None

    def _fit(self, points: Array, heights: Array, limits: Array) -> Posterior:
        news, self.learnt = len(self.atlas.scores) - self.learnt, len(self.atlas.scores)
        return taught(self.process, news, points, heights[:, None], limits)

    def _candidates(self, places: Indices, context: Context) -> Array:
        rng, elite = context.rng, self.atlas.points[places]
        starts = elite[(len(elite) * rng.random(_PATHS + _MUTANTS) ** 2).astype(int)]
        paths = _PATHS * self.relinks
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
    points: Array, merit: Callable[[Array], Array], branch: Branch | None, context: Context
) -> Array | None:
    """The best of some points, and of variants of the best of them."""
    box, best, merits = context.box, points[:0], np.empty(0)
    for again in True, False:
        if branch:
            points[:, branch[0]] = branch[1]
        points = box.round_all(points)
        if box.ruled:  # a repair is slow, so only a few get one
            points = np.array([box.round(p) for p in points[(-merit(points)).argsort()[:8]]])
        best, merits = np.concatenate([best, points]), np.concatenate([merits, merit(points)])
        kept = (-merits).argsort(kind="stable")[:_FINALISTS]
        best, merits = best[kept], merits[kept]
        if again:
            points = mutated(np.resize(best, (_VARIANTS, context.n)), _CLOSE, context)
    return best[0].copy() if merits[0] > -np.inf else None
