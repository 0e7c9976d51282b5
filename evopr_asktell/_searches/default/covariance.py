"""Covariance adaptation: one run of CMA-ES, for objectives that are rugged or have creases."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from evopr_asktell._models.gaussian import Gaussian
from evopr_asktell._searches.base import FAILED, Batch, Context, Score, Solution
from evopr_asktell._searches.default.archive import Archive
from evopr_asktell._searches.default.brood import Brood
from evopr_asktell._searches.default.improver import Sampler, empty
from evopr_asktell._searches.default.ruler import Ruler
from evopr_asktell._space.box import Array, clip

_GENERATIONS = 80  # times the root of n: about how many a run needs
_LEAST_SPREAD = 0.2  # of a discrete axis, in steps, so that it goes on reaching its neighbours
_HOPELESS = 0.03  # a run ends when its values span only this share of its lag behind the rival
_LONG_RUN = 500  # evaluations for each variable, above which a model is not worth its time


@dataclass(eq=False)
class Covariance(Sampler):
    """One run, until it converges, stagnates, or can no longer catch up with its rival."""

    gaussian: Gaussian
    population: int
    archive: Archive | None = None  # for a model, if one can be had
    brood: Brood | None = None
    lowest: Array | None = None  # of the last generation's model
    useless: int = 0  # generations in a row in which the model was never trusted
    rival: Score = FAILED  # the best that any search has found
    least_spread: Array = field(default_factory=empty)
    extras_asked: int = 0
    extras: list[Solution] = field(default_factory=list)  # they join the next generation
    leaders: list[Score] = field(default_factory=list)  # the best of each recent generation

    @classmethod
    def near(cls, mean: Array, context: Context, ruler: Ruler) -> Covariance:
        """A small, quick run, to get further where a descent has stalled."""
        return cls._start(mean, 0.07, 0, context, ruler)

    @classmethod
    def wide(cls, mean: Array, previous: int, context: Context, ruler: Ruler) -> Covariance:
        """A run with as large a population as can still converge: the larger, the more global.

        Without a budget to go by, it reckons on the run lasting four times as long as so far.
        """
        left = context.left if 0 < context.left < math.inf else 3 * context.evaluations
        affordable = int(left / (_GENERATIONS * math.sqrt(context.n)))
        most = 4 * previous if previous else 8 * _least_population(context.n)
        return cls._start(mean, 0.2 if previous else 0.15, min(affordable, most), context, ruler)

    @classmethod
    def _start(
        cls, mean: Array, sigma: float, population: int, context: Context, ruler: Ruler
    ) -> Covariance:
        population = min(max(population, _least_population(context.n), context.width), 1000)
        return cls(Solution(mean, FAILED), Gaussian.round(mean, sigma), population, ruler=ruler)

    def resume(self, start: Solution) -> None:
        self.rival, self.spent = start.score, 0

    def propose(self, context: Context) -> Batch | None:
        if self.brood is None:
            if self.stalled or self.spent >= 5 * context.n:
                return None
            self.brood = self._breed(context)
        return self.brood.next(context.width)

    def extra(self, context: Context) -> Array:
        self.extras_asked += 1
        return self._sample(context, 1).ravel()

    def notice(self, solution: Solution) -> None:
        self.extras = [*self.extras[-4 * self.population :], solution]
        self.keep_best([solution.point], [solution.score])

    def observe(self, batch: Batch, scores: list[Score]) -> None:
        self.keep_best(batch, scores)
        brood, self.spent = self.brood, self.spent + len(scores)
        assert brood is not None
        brood.told += [Solution(batch[place], score) for place, score in enumerate(scores)]
        brood.fit(min(self.rival, self.best.score))
        if not brood.over:
            return
        scores = sorted(solution.score for solution in brood.told + self.extras)
        self.lowest, self.spent = brood.lowest(), self.spent + len(self.extras)
        self.gaussian.adapt(brood.ranking(self.extras), self.least_spread)
        if brood.model is not None:
            self.useless = 0 if brood.trusted else self.useless + 1
        self.brood, self.extras = None, []
        self.leaders.append(scores[0])
        self.stalled = self.gaussian.sigma < 1e-15 or self._spent_out(scores[len(scores) // 2])

    def _breed(self, context: Context) -> Brood:
        if context.box.discrete.size:
            self.least_spread = _LEAST_SPREAD * context.box.grain(self.best.point)
        count = max(self.population - min(self.extras_asked, context.width), 4)
        archive = self.archive if self._model_due(context) else None
        brood = Brood(self.gaussian, self.ruler, archive, self._sample(context, count))
        if self.lowest is not None:
            brood.waiting[0] = np.where(context.box.unordered, self.best.point, self.lowest)
        brood.fit(min(self.rival, self.best.score))
        self.extras_asked = 0
        return brood

    def _model_due(self, context: Context) -> bool:
        if max(context.budget or 0, context.evaluations) > _LONG_RUN * context.n:
            return False
        # A model that keeps saving nothing is tried ever more seldom, as it takes time.
        return self.gaussian.generation % min(1 + self.useless // 3, 8) == 0

    def _sample(self, context: Context, count: int) -> Array:
        rng, unordered = context.rng, context.box.unordered
        points = self.gaussian.sample(count, rng)
        if choices := np.count_nonzero(unordered):  # a choice stays, or becomes any other
            changes, drawn = rng.random((2, count, choices))
            points[:, unordered] = np.where(
                changes < 0.3 / choices, drawn, self.best.point[unordered]
            )
        return clip(points)

    def _spent_out(self, median: Score) -> bool:
        window = 10 + 10 * len(self.best.point) // self.population
        del self.leaders[: -4 * window]
        if len(self.leaders) < window or self.gaussian.generation % 5:
            return False
        early, late = sorted(self.leaders[:window]), sorted(self.leaders[-window:])
        if len(self.leaders) == 4 * window and all(late[i] >= early[i] for i in (0, window // 2)):
            return True
        span = self.ruler.height(max(late[-1], median), late[0]) if late[0] < late[-1] else 0.0
        lag = 0.0 if late[0][0] else self.ruler.height(late[0], self.rival)
        return span <= max(10 * self.ruler.rounding(late[0]), _HOPELESS * lag)


def _least_population(n: int) -> int:
    return 4 + int(3 * math.log(n + 1))
