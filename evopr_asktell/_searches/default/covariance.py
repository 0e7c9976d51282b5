"""Covariance adaptation: one run of CMA-ES, for objectives that are rugged or have creases."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from evopr_asktell._models.gaussian import Gaussian
from evopr_asktell._searches.base import FAILED, Batch, Context, Score, Solution
from evopr_asktell._searches.default.improver import Sampler, empty, height, rounding
from evopr_asktell._space.box import Array, clip

_GENERATIONS = 80  # times the root of n: about how many a run needs
_LEAST_SPREAD = 0.2  # of a discrete axis, in steps, so that it goes on reaching its neighbours
_HOPELESS = 0.03  # a run ends when its values span only this share of its lag behind the rival


@dataclass(eq=False)
class Covariance(Sampler):
    """One run, until it converges, stagnates, or can no longer catch up with its rival."""

    gaussian: Gaussian
    population: int
    rival: Score = FAILED  # the best that any search has found
    least_spread: Array = field(default_factory=empty)
    extras_asked: int = 0
    extras: list[Solution] = field(default_factory=list)  # they join the next generation
    leaders: list[Score] = field(default_factory=list)  # the best of each recent generation

    @classmethod
    def near(cls, mean: Array, context: Context) -> Covariance:
        """A small, quick run, to get further where a descent has stalled."""
        return cls._start(mean, 0.07, 0, context)

    @classmethod
    def wide(cls, mean: Array, previous: int, context: Context) -> Covariance:
        """A run with as large a population as can still converge: the larger, the more global.

        Without a budget to go by, it reckons on the run lasting four times as long as so far.
        """
        left = context.left if 0 < context.left < math.inf else 3 * context.evaluations
        affordable = int(left / (_GENERATIONS * math.sqrt(context.n)))
        most = 4 * previous if previous else 8 * _least_population(context.n)
        return cls._start(mean, 0.2 if previous else 0.15, min(affordable, most), context)

    @classmethod
    def _start(cls, mean: Array, sigma: float, population: int, context: Context) -> Covariance:
        population = min(max(population, _least_population(context.n), context.width), 1000)
        return cls(Solution(mean, FAILED), Gaussian.round(mean, sigma), population)

    def resume(self, start: Solution) -> None:
        self.rival, self.spent = start.score, 0

    def propose(self, context: Context) -> Batch | None:
        if self.stalled or self.spent >= 5 * context.n:
            return None
        if context.box.discrete.size:
            self.least_spread = _LEAST_SPREAD * context.box.grain(self.best.point)
        count = max(self.population - min(self.extras_asked, context.width), 4)
        self.extras_asked = 0
        return self._sample(context, count)

    def extra(self, context: Context) -> Array:
        self.extras_asked += 1
        return self._sample(context, 1).ravel()

    def notice(self, solution: Solution) -> None:
        self.extras = [*self.extras[-4 * self.population :], solution]
        self.keep_best([solution.point], [solution.score])

    def observe(self, batch: Batch, scores: list[Score]) -> None:
        self.keep_best(batch, scores)
        points = np.asarray(batch)
        if self.extras:
            points = np.vstack([points, *(extra.point for extra in self.extras)])
            scores = scores + [extra.score for extra in self.extras]
            self.extras = []
        self.spent += len(scores)
        order = sorted(range(len(scores)), key=scores.__getitem__)
        self.gaussian.adapt(points[order], self.least_spread)
        self.leaders.append(scores[order[0]])
        self.stalled = self.gaussian.sigma < 1e-15 or self._spent_out(
            scores[order[len(order) // 2]]
        )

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
        span = height(max(late[-1], median), late[0]) if late[0] < late[-1] else 0.0
        lag = 0.0 if late[0][0] else height(late[0], self.rival)
        return span <= max(10 * rounding(late[0]), _HOPELESS * lag)


def _least_population(n: int) -> int:
    return 4 + int(3 * math.log(n + 1))
