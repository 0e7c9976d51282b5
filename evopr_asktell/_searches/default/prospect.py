"""The global model: a Gaussian process that chooses among relinking points."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from evopr_asktell._models.normal import log_chance, log_gain
from evopr_asktell._models.process import Process
from evopr_asktell._searches.base import LARGEST_VALUE, Context
from evopr_asktell._searches.default.atlas import heights_of
from evopr_asktell._searches.default.paths import mutated, relinked
from evopr_asktell._searches.default.picker import Branch, Picker, choose, taught
from evopr_asktell._space.box import Array, Indices

_ELITE = 6
_PATHS, _MUTANTS, _STRANGERS = 60, 100, 20
_FAR = 0.6  # the reach of a mutant
_DARING = 1.5  # times the model's own error, which takes its fitted sizes for known


@dataclass(eq=False)
class Prospect(Picker):
    """It looks for the largest expected improvement."""

    process: Process
    ceiling: float = LARGEST_VALUE  # anything higher is a penalty

    def best(self, branch: Branch | None, flying: Array, context: Context) -> Array | None:
        atlas, known = self.atlas, self.atlas.known
        taken, held = np.concatenate([known, flying]), self.way_to(branch) if branch else {}
        places, values, limits = atlas.sample(self.within(branch), self.ceiling)
        if (count := len(values)) < 2:
            return self.stranger(held, taken, context) if branch else None
        points = np.concatenate([known[places], flying])
        fit = taught(self.process, self.news(branch), points, heights_of(values)[:, None], limits)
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
