"""The two walks of an iteration of SQP, each of which asks one point after another."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from evopr_asktell._models.tangent import Merit, Plan, Tangent
from evopr_asktell._searches.base import Solution
from evopr_asktell._searches.default.gauge import Gauge
from evopr_asktell._searches.default.improver import empty
from evopr_asktell._space.box import Array

_MOST_TRIES, _MOST_WIDE_TRIES, _MOST_LANDING_TRIES = 6, 2, 4
_MARGIN = 0.1  # of a violation: how far inside the next try aims
_WORTH_A_TRY = 0.2  # of the fall that a stride already has
GOOD_RATIO, _GROW, _SHRINK, _LONGEST = 0.7, 2.0, 0.4, 3.0


@dataclass(eq=False)
class Stride:
    """Tries the planned step, and plans again from what it missed.

    Slopes cost n evaluations and a try only one, so a stride makes the most of them: the miss
    shows how the objective and each constraint curve along the step.
    """

    gauge: Gauge
    origin: Array
    tangent: Tangent
    plan: Plan  # the first
    merit: Merit
    radius: float
    wide: bool
    point: Array = field(default_factory=empty)  # to try next
    promised: float = 0.0  # its fall in merit
    tries: int = 0
    leader: Solution | None = None
    fall: float = 0.0  # the leader's
    ratio: float = 0.0  # of that to its promise

    @classmethod
    def start(cls, gauge: Gauge, tangent: Tangent, radius: float, wide: bool) -> Stride:
        origin = gauge.origin
        plan = gauge.plan(tangent, origin, radius)
        self = cls(gauge, origin, replace(tangent), plan, Merit.of(tangent, plan), radius, wide)
        self._aim(plan.step, np.zeros(len(tangent.values)))
        return self

    @property
    def promising(self) -> bool:
        worth = (1 + _WORTH_A_TRY) * self.fall + 4e-16 * abs(self.tangent.values[0])
        return bool(self.promised > worth and np.abs(self.point - self.origin).max() > 1e-14)

    @property
    def clear(self) -> bool:
        """Whether it has led to a feasible point with no constraint in its way."""
        steepness = np.linalg.norm(self.tangent.slopes, axis=1)
        held = self.plan.multipliers @ steepness[1:] >= 0.01 * steepness[0]
        return self.leader is not None and not (self.leader.score[0] or held)

    def take(self, trial: Solution) -> bool:
        """Says whether there is another point to try."""
        tangent, merit, self.tries = self.tangent, self.merit, self.tries + 1
        step, got = trial.point - self.origin, self.gauge.read(trial)
        if (fall := merit(tangent.values) - merit(got)) > self.fall:
            self.leader, self.fall, self.ratio = trial, fall, fall / self.promised
        elif self.gauge.reveals(trial):
            self.leader = trial
            return False
        elif self.leader is not None and (got[0] < np.inf or not self.gauge.limits.sheer):
            return False
        if self.tries == (_MOST_WIDE_TRIES if self.wide and not self.leader else _MOST_TRIES):
            return False
        self._retry(step, self._learn(step, got))
        return self.promising

    def _learn(self, step: Array, got: Array) -> Array:
        """Adapts to the row that a step led to, and gives what the slopes missed of it."""
        miss, length = got - self.tangent.values - self.tangent.slopes @ step, np.linalg.norm(step)
        known, broken = np.isfinite(miss), np.append(False, got[1:] > 0)
        miss[~known] = 0.0
        if known.all():
            self._adapt(step, miss)
        elif self.gauge.limits.sheer and broken.any():  # aims as far inside as this was outside
            miss += np.where(broken, got, 0.0)
            self.radius = 0.6 * float(length) if self.tries > 1 else self.radius
        else:
            self.gauge.bumps += 1
            self.radius = float(length) * (0.7 if self.gauge.fenced else 0.33)
        return np.append(0.0, miss[1:])

    def _retry(self, step: Array, miss: Array) -> None:
        """Plans again, expecting the constraints to be missed as far as the step is the same."""
        tangent, gauge = self.tangent, self.gauge
        again = gauge.plan(tangent, self.origin, self.radius).step
        miss = miss * max(float(again @ step / (step @ step)), 0)
        if miss.any():
            shifted = replace(tangent, values=tangent.values + miss)
            again = gauge.plan(shifted, self.origin, self.radius).step
        self._aim(again, miss)
        if not (self.promising or self.leader) and miss.any():  # too far out to learn from
            self.radius = min(self.radius, float(np.linalg.norm(step)) * _SHRINK)
            self._aim(gauge.plan(tangent, self.origin, self.radius).step, 0 * miss)

    def _adapt(self, step: Array, miss: Array) -> None:
        length = float(np.linalg.norm(step))
        if self.plan.attainable:
            self.tangent.bend(step, float(self.merit.lagrangian(miss)))
        if self.leader is None and self.tries > 1:
            self.radius = length * _SHRINK
        elif self.ratio > GOOD_RATIO and length > 0.9 * self.radius:
            self.radius = min(self.radius * _GROW, _LONGEST)

    def _aim(self, step: Array, miss: Array) -> None:
        expected = self.tangent.after(step) + miss
        if self.plan.attainable:  # H is the Lagrangian's, so it has counted their curvature
            expected[0] -= self.merit.lagrangian(miss)
        self.promised = self.merit(self.tangent.values) - self.merit(expected)
        self.point = self.gauge.moved(self.origin, step)


@dataclass(eq=False)
class Landing:
    """Walks straight across the constraints to a feasible point, by Broyden's method."""

    gauge: Gauge
    tangent: Tangent
    merit: Merit
    radius: float
    trifle: float  # a gain in the best value that is not worth an evaluation
    at: Array = field(default_factory=empty)
    point: Array = field(default_factory=empty)  # to try next
    tries: int = 0

    def take(self, trial: Solution, best: Solution) -> bool:
        """Says whether there is another point to try."""
        got, slopes = self.gauge.read(trial), self.tangent.slopes.copy()
        if not np.isfinite(got).all() or self.tries == _MOST_LANDING_TRIES:
            return False
        level = self.merit.lagrangian(got)
        if not best.score[0] and best.score[1] - level <= self.trifle + 1e-15 * abs(level):
            return False
        if self.tries:
            s = trial.point - self.at
            slopes += np.outer(got - self.tangent.values - slopes @ s, s / (s @ s))
        slopes[0] = -self.merit.multipliers @ slopes[1:]  # so that no way along them is downhill
        self.tangent, self.at = Tangent(got, slopes, self.tangent.H), trial.point
        self.tries += 1
        margin = _MARGIN * np.maximum(got, 0) + 1e-14 * np.abs(slopes).sum(axis=1)
        for values in got + margin, got:  # an equality may have no room for a margin
            tangent = replace(self.tangent, values=values)
            plan = self.gauge.plan(tangent, self.at, self.radius, grids=False)
            if plan.attainable:
                self.point = self.gauge.moved(self.at, plan.step)
                return bool((self.point != self.at).any())
        return False
