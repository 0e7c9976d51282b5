"""An optimizer for one space, spoken to in trials. Credits each value to the point evaluated."""

from __future__ import annotations

import hashlib
import json
from collections import deque
from collections.abc import Hashable
from contextlib import suppress
from dataclasses import astuple, dataclass
from functools import cached_property
from typing import Any

from optuna.trial import FrozenTrial, TrialState

from evopr_asktell import Candidate, EvoPR, Method
from evopr_optuna._axes import Axis
from evopr_optuna._outcomes import Outcomes
from evopr_optuna._repeats import Point, Repeats

# A proposal that repeats a trial is answered from it. After this many in a row the space has
# nothing new to offer, and repeats are run until something new comes up.
_MOST_REPEATS = 200
# The search follows trials that ran other points than it would have asked, as they do on another
# processor. It has lost their thread when this many in a row are further off than rounding.
_MOST_ASTRAY, _ROUNDING = 8, 1e-4


@dataclass(frozen=True)
class Plan:
    """What makes one search differ from another in the same study."""

    ranges: dict[str, Any]  # a distribution, or None for a range that moves
    withheld: frozenset[str]  # parameters of the study that something else sets
    method: Method
    workers: int
    maximize: bool

    @cached_property
    def axes(self) -> dict[str, Axis]:
        return {name: Axis.of(name, self.ranges[name]) for name in sorted(self.ranges)}

    @cached_property
    def name(self) -> str:
        """Equal in every process that has an equal plan."""
        variables = {name: astuple(axis.variable) for name, axis in self.axes.items()}
        moving = [name for name, axis in self.axes.items() if axis.distribution is None]
        method = self.method.name, self.method.options
        text = json.dumps([variables, moving, sorted(self.withheld), method, self.workers])
        return hashlib.sha256(text.encode()).hexdigest()[:10]


class Search:
    def __init__(self, plan: Plan, seed: int, budget: int | None) -> None:
        self.plan = plan
        self.pending: dict[int, Candidate] = {}  # by trial number
        self._seed = seed
        self._optimizer = self._new_optimizer(budget)
        self._outcomes = Outcomes()
        self._told: list[tuple[Point, FrozenTrial]] = []
        self._inherited: set[int] = set()  # pending trials that an earlier optimizer asked
        self._trials = self._astray = 0
        self._credit = _MOST_REPEATS
        # A trial from elsewhere that lacks a parameter may come from another branch of the
        # objective, or from the time before the parameter existed. It is held until that is
        # known. So is one with withheld parameters, until it is known what they are set to.
        self._held: list[FrozenTrial] = []
        self._seen: set[str] = set()
        self._conditional: set[str] = set()
        self._pinned: dict[str, Any] | None = None if plan.withheld else {}
        self._repeats = Repeats(plan.axes)
        # A candidate that looks like a running trial waits for it, and is then looked at again.
        self._forecasts: dict[int, Hashable] = {}
        self._twins: dict[Hashable, list[Candidate]] = {}
        self._released: deque[Candidate] = deque()

    def ask(self, number: int, budget: int | None) -> None:
        """Finds trial `number` a candidate that does not merely repeat another trial."""
        optimizer = self._optimizer
        # The study's budget counts trials, and not each of them is one of the optimizer's points.
        planned = budget and max(1, budget - self._trials + optimizer.nfev)
        if planned != optimizer.budget:
            optimizer.budget = planned
        while True:
            candidate = self._released.popleft() if self._released else optimizer.ask()
            same = self._repeats.find(candidate.params)
            forecast = self._repeats.forecast(candidate.params)
            if same is None and forecast not in self._twins:
                self._credit = _MOST_REPEATS
                self._forecasts[number], self._twins[forecast] = forecast, []
                break
            if not self._credit:
                break
            self._credit -= 1
            if same is None:
                self._twins[forecast].append(candidate)
            else:
                self._record(candidate.params, same, candidate)
        self.pending[number] = candidate

    def tell(self, trial: FrozenTrial, sampled: bool) -> bool:
        """Takes a finished trial. False if the trials asked here have gone another way.

        `sampled` says that the objective itself asked for the trial's parameters.
        """
        self._trials += 1
        if self._outcomes.learn(trial):
            self._tell_again()
        candidate = self.pending.pop(trial.number, None)
        if trial.number in self._forecasts:
            self._released += self._twins.pop(self._forecasts.pop(trial.number))
        if trial.state == TrialState.COMPLETE:
            self._learn(trial, sampled, own=candidate is not None)
        if candidate is None:
            self._add(trial)
            return True
        axes, asked = self.plan.axes, trial.distributions
        point = candidate.params
        strayed = [n for n in axes if n in asked and not axes[n].evaluated(trial, point[n])]
        own = None if trial.number in self._inherited else candidate
        try:
            actual = point | {name: axes[name].coordinate(trial) for name in strayed}
            self._record(actual, trial, own, moved=bool(strayed))
        except ValueError:  # the point lies outside this space
            if own is not None:
                self._optimizer.abandon(own)
            return True
        self._repeats.note(actual, trial)
        # Optuna replaces a value that lies outside a range that has just been changed.
        unexplained = [n for n in strayed if axes[n].distribution in (None, asked[n])]
        gap = max((axes[n].gap(point[n], actual[n]) for n in unexplained), default=0.0)
        self._astray = self._astray + 1 if gap > _ROUNDING else 0
        return self._astray < _MOST_ASTRAY

    def _new_optimizer(self, budget: int | None) -> EvoPR:
        plan = self.plan
        return EvoPR(
            {name: axis.variable for name, axis in plan.axes.items()},
            budget=budget,
            seed=self._seed,
            workers=plan.workers,
            maximize=plan.maximize,
            method=plan.method,
        )

    def _record(
        self, point: Point, trial: FrozenTrial, asked: Candidate | None = None, moved: bool = False
    ) -> None:
        if asked is None:
            self._optimizer.add(point, *self._outcomes.of(trial))
        else:
            self._optimizer.tell(asked, *self._outcomes.of(trial), x=point if moved else None)
        self._told.append((point, trial))

    def _tell_again(self) -> None:
        """Starts from the trials so far, which were told without a constraint that is new."""
        if all(trial.state == TrialState.FAIL for _, trial in self._told):
            return
        self._optimizer = self._new_optimizer(self._optimizer.budget)
        for point, trial in self._told:
            self._optimizer.add(point, *self._outcomes.of(trial))
        self._inherited = set(self.pending)
        self._twins = {forecast: [] for forecast in self._twins}
        self._released.clear()

    def _learn(self, trial: FrozenTrial, sampled: bool, own: bool) -> None:
        absent = self._seen - trial.params.keys() - self._conditional if sampled else set()
        self._seen |= self.plan.axes.keys() & trial.params.keys()
        self._conditional |= absent
        pins = own and self._pinned is None
        if pins:
            self._pinned = self._withheld(trial)
        if absent or pins:
            held, self._held = self._held, []
            for earlier in held:
                self._add(earlier)

    def _add(self, trial: FrozenTrial) -> None:
        axes = self.plan.axes
        absent = axes.keys() - trial.params.keys()
        if not absent <= self._conditional or self._withheld(trial) != self._pinned:
            self._held.append(trial)
            return
        with suppress(ValueError):  # the point lies outside this space
            point = {n: a.middle if n in absent else a.coordinate(trial) for n, a in axes.items()}
            self._record(point, trial)
            self._repeats.note(point, trial)

    def _withheld(self, trial: FrozenTrial) -> dict[str, Any]:
        return {name: trial.params[name] for name in self.plan.withheld if name in trial.params}
