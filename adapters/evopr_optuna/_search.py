"""An optimizer for one plan, spoken to in trials. Credits each value to the point evaluated."""

from __future__ import annotations

from contextlib import suppress

from optuna.trial import FrozenTrial, TrialState

from evopr_asktell import Candidate, EvoPR
from evopr_optuna._axes import Point
from evopr_optuna._outcomes import Outcomes
from evopr_optuna._plan import Plan
from evopr_optuna._repeats import Repeats

# A proposal that repeats a trial is answered from it. After this many in a row the space has
# nothing new to offer, and repeats are run until something new comes up.
_MOST_REPEATS = 200
# The search follows trials that ran other points than it would have asked, as they do on another
# processor. It has lost their thread when this many in a row are further off than rounding.
_MOST_ASTRAY, _ROUNDING = 8, 1e-4


class Search:
    def __init__(self, plan: Plan, seed: int, budget: int | None) -> None:
        self.plan = plan
        self.pending: dict[int, Candidate] = {}  # by trial number
        self._seed = seed
        self._optimizer = self._new_optimizer(budget)
        self._outcomes = Outcomes(several=bool(plan.objectives))
        self._told: list[tuple[Point, FrozenTrial]] = []
        self._inherited: set[int] = set()  # pending trials that an earlier optimizer asked
        self._trials = self._astray = 0
        self._repeats, self._credit = Repeats(plan.axes), _MOST_REPEATS

    def ask(self, number: int, budget: int | None) -> None:
        """Finds trial `number` its candidate."""
        optimizer = self._optimizer
        # The study's budget counts trials, and not each of them is one of the optimizer's points.
        planned = budget and max(1, budget - self._trials + optimizer.nfev)
        if planned != optimizer.budget:
            optimizer.budget = planned
        while (same := self._repeats.find((candidate := optimizer.ask()).params)) and self._credit:
            self._credit -= 1
            self._record(candidate.params, same, candidate)
        if same is None:
            self._credit = _MOST_REPEATS
        self.pending[number] = candidate

    def tell(self, trial: FrozenTrial) -> bool:
        """Takes a finished trial. False if the trials asked here have gone another way."""
        self._trials += 1
        if self._outcomes.learn(trial):
            self._tell_again()
        axes, asked = self.plan.axes, trial.distributions
        if (candidate := self.pending.pop(trial.number, None)) is None:
            if self.plan.covers(trial):
                with suppress(ValueError):  # the point lies outside this space
                    known = {n: axis.coordinate(trial) for n, axis in axes.items() if n in asked}
                    self._take(known, trial)
            return True
        point = candidate.params
        strayed = [n for n in axes if n in asked and not axes[n].evaluated(trial, point[n])]
        own = None if trial.number in self._inherited else candidate
        try:
            actual = point | {name: axes[name].coordinate(trial) for name in strayed}
            self._take(actual, trial, own, moved=bool(strayed))
        except ValueError:  # as above
            if own is not None:
                self._optimizer.abandon(own)
            return True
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
            objectives=plan.objectives,
            maximize=plan.maximize if plan.objectives else plan.maximize[0],
            method=plan.method,
        )

    def _take(
        self, point: Point, trial: FrozenTrial, asked: Candidate | None = None, moved: bool = False
    ) -> None:
        self._record(point, trial, asked, moved)
        if trial.state == TrialState.COMPLETE:
            self._repeats.note(point, trial)

    def _record(
        self, point: Point, trial: FrozenTrial, asked: Candidate | None = None, moved: bool = False
    ) -> None:
        value, constraints, curve = self._outcomes.of(trial)
        unused, optimizer = self.plan.axes.keys() - trial.params.keys() or None, self._optimizer
        if asked is None:
            optimizer.add(point, value, constraints, unused=unused, curve=curve)
        else:
            x = point if moved else None
            optimizer.tell(asked, value, constraints, x=x, unused=unused, curve=curve)
        self._told.append((point, trial))

    def _tell_again(self) -> None:
        """Starts from the trials so far, which were told without a constraint that is new."""
        if all(trial.state == TrialState.FAIL for _, trial in self._told):
            return
        self._optimizer = self._new_optimizer(self._optimizer.budget)
        told, self._told, self._inherited = self._told, [], set(self.pending)
        for point, trial in told:
            self._record(point, trial)
