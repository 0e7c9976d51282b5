"""A descent on a weighted sum of several objectives, by the default method for one."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from evopr_asktell._machine.adaptive import Adaptive
from evopr_asktell._method import Method
from evopr_asktell._searches.base import (
    FAILED,
    Batch,
    Constrained,
    Context,
    Score,
    Search,
    Several,
    Solution,
)
from evopr_asktell._searches.default.separable import Separable
from evopr_asktell._searches.default.terrain import Kind
from evopr_asktell._searches.trail import Trail
from evopr_asktell._space.box import Array

_GAIN = 1e-3  # of the front's extent: anything less is no progress
_FURTHEST = 1e100  # of the same, so that no sum overflows


@dataclass(eq=False)
class Aim:
    """A weighted sum of the objectives, each as a share of the front's extent."""

    low: Array
    unit: Array
    weights: Array

    def read(self, score: Score) -> Score:
        if not isinstance(score, Several):
            return score
        limit = _FURTHEST * self.unit
        value = float(np.clip(score.losses - self.low, -limit, limit) / self.unit @ self.weights)
        return Constrained.of(value, score.constraints) if score.constraints else (0.0, value)


@dataclass(eq=False)
class Errand:
    machine: Adaptive  # it sees the aim as the only objective
    aim: Aim
    patience: float  # how many evaluations it goes on without progress
    mark: Score = FAILED  # its score at the last progress
    idle: int = 0
    begun: bool = False

    @classmethod
    def start(
        cls, aim: Aim, length: int, known: list[Solution], method: Method, context: Context
    ) -> Errand:
        """It has `length` evaluations, and takes up the known ones as a run does its record."""
        own = replace(context, budget=len(known) + length, evaluations=len(known), objectives=1)
        machine = Adaptive.start(Method.auto(without=[*method.without, "global"]), own)
        self = cls(machine, aim, max(3 * context.n + 10, length / 4))
        scores = [self.aim.read(solution.score) for solution in known]
        machine.recover(Trail(np.array([solution.point for solution in known]), scores))
        self.mark = min(scores)
        return self

    def observe(self, search: Search, batch: Batch, scores: list[Score], width: int) -> None:
        context, scores = self.machine.context, [self.aim.read(score) for score in scores]
        context.evaluations, context.width = context.evaluations + len(scores), width
        self.machine.observe(search, batch, scores)
        self.idle, self.begun = self.idle + len(scores), True
        if (best := min(scores)) < (self.mark[0], self.mark[1] - _GAIN):
            self.mark, self.idle = best, 0

    @property
    def over(self) -> bool:
        """It ends at the bottom of its valley, unless there is a way on to deeper ones."""
        machine, descent = self.machine, self.machine.descent
        settled = any(isinstance(each, Separable) and each.settled for each in machine.running)
        polished = descent.polished < FAILED and descent.run is None
        at_bottom = settled or (polished and machine.findings.kind is Kind.VALLEYS)
        return self.begun and (at_bottom or machine.context.left <= 0 or self.idle > self.patience)
