"""Trials as the values and constraints to tell, with each constraint always in the same place."""

from __future__ import annotations

import math

from optuna.trial import FrozenTrial, TrialState

from evopr_optuna import _host

Value = float | list[float]
Curve = dict[int, float]


class Outcomes:
    """The order depends only on the trials learned, so processes that replay one log agree."""

    def __init__(self, several: bool) -> None:
        self._several = several  # whether the study has several objectives
        self._names: dict[str, None] = {}  # in the order of their first use

    def learn(self, trial: FrozenTrial) -> bool:
        """Gives each of the trial's constraints a place, and says whether any was new."""
        count = len(self._names)
        if trial.state != TrialState.FAIL:
            self._names |= dict.fromkeys(_host.constraints(trial) or ())
        return len(self._names) > count

    def of(self, trial: FrozenTrial) -> tuple[Value | None, list[float] | None, Curve | None]:
        """Its value, its constraints and its curve. A pruned trial has only the last two."""
        if trial.state == TrialState.FAIL:
            return None, None, None
        given = _host.constraints(trial)
        # Optuna judges a trial by the constraints that it has, so one that it lacks is satisfied.
        constraints = [math.nan if given is None else given.get(name, 0.0) for name in self._names]
        complete = trial.state == TrialState.COMPLETE
        if self._several:  # only an added trial can have a curve, and it is of no known objective
            return trial.values if complete else None, constraints or None, None
        value = trial.value if complete else None
        return value, constraints or None, trial.intermediate_values or None
