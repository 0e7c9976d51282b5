"""The forms in which a surrogate is tuned, and what random search reaches on each task."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np
import optuna

from benchmarks.problem import Vector
from benchmarks.tuning.yahpo import SCENARIOS, Columns, Parameter, Scenario, scenario

_CHOICE = "rbv2_rpart+rbv2_xgboost"
_OFFICIAL = {
    "lcbench": ["167168", "189873", "189906"],
    "rbv2_rpart": ["14", "40499"],
    "rbv2_xgboost": ["12", "16", "1501", "40499"],
}
_TASKS = 12  # of each scenario, in each split
_VALIDATION = 2000  # the noise is that of an accuracy measured on this many cases
_EPOCHS = np.arange(4.0, 53, 4)  # at which a trial reports
_POOL = 200_000
RARITIES = np.geomspace(1, _POOL, 54).round()
"""One random point in so many is as good as the matching entry of `Task.ladder`."""


class Form(NamedTuple):
    """A way to pose the tasks of some scenarios."""

    scenarios: tuple[str, ...] = SCENARIOS
    noisy: bool = True
    grid: bool = False
    pruner: str | None = None
    workers: int = 1


FORMS = {
    "exact": Form(noisy=False),
    "noisy": Form(),
    "grid": Form(grid=True),
    "workers": Form(workers=8),
    "median": Form(("lcbench",), pruner="MedianPruner"),
    "halving": Form(("lcbench",), pruner="SuccessiveHalvingPruner"),
    "hyperband": Form(("lcbench",), pruner="HyperbandPruner"),
    "choice": Form((_CHOICE,)),
}


@dataclass(frozen=True)
class Task:
    """A data set, and one learner or a choice between several."""

    folder: Path
    learners: str
    data: str
    grid: bool

    def __str__(self) -> str:
        return f"{self.learners}/{self.data}"

    @cached_property
    def scenarios(self) -> list[Scenario]:
        return [scenario(self.folder, name) for name in self.learners.split("+")]

    def suggest(self, trial: optuna.Trial) -> tuple[Scenario, Columns]:
        """The trial's learner and settings. Only what they use is suggested."""
        learner, names = self.scenarios[0], self.learners.split("+")
        if len(names) > 1:
            learner = self.scenarios[names.index(trial.suggest_categorical("learner", names))]
        values: dict[str, float] = {}
        for each in learner.parameters:
            name = f"{learner.name}.{each.name}"
            if each.parent and trial.params[f"{learner.name}.{each.parent}"] not in each.among:
                continue
            if each.choices:
                values[each.name] = each.choices.index(
                    trial.suggest_categorical(name, each.choices)
                )
            elif self.grid:
                steps = self._grids[name]
                values[each.name] = steps[trial.suggest_int(name, 0, len(steps) - 1)]
            elif each.whole:
                values[each.name] = trial.suggest_int(
                    name, int(each.low), int(each.high), log=each.log
                )
            else:
                values[each.name] = trial.suggest_float(name, each.low, each.high, log=each.log)
        return learner, {name: np.array([value]) for name, value in values.items()}

    def curve(self, trial: optuna.Trial, *, whole: bool) -> Vector:
        """The trial's true accuracy: at each report if `whole`, or else only at the end."""
        learner, columns = self.suggest(trial)
        return learner(self.data, columns | ({"epoch": _EPOCHS} if whole else {}))[0]

    def ladder(self) -> list[float]:
        """The true accuracies that random points reach as seldom as `RARITIES` say."""
        rng, found = np.random.default_rng(0), []
        for learner in self.scenarios * (_POOL // 5000 // len(self.scenarios)):
            columns = {each.name: self._drawn(learner, each, rng) for each in learner.parameters}
            options = {each.name: each.choices for each in learner.parameters}
            for each in learner.parameters:
                if each.parent:
                    among = [options[each.parent].index(choice) for choice in each.among]
                    columns[each.name][~np.isin(columns[each.parent], among)] = np.nan
            found.append(learner(self.data, columns)[0])
        best_first = np.sort(np.concatenate(found))[::-1]
        return [round(float(value), 7) for value in best_first[(_POOL // RARITIES).astype(int) - 1]]

    def _drawn(self, learner: Scenario, each: Parameter, rng: np.random.Generator) -> Vector:
        if self.grid and not each.choices:
            return rng.choice(self._grids[f"{learner.name}.{each.name}"], 5000)
        return each.at(rng.random(5000))

    @cached_property
    def _grids(self) -> dict[str, Vector]:
        """From 2 to 8 values for each number, none of them at an end of its range."""
        rng = np.random.default_rng(int(self.data))
        return {
            f"{learner.name}.{each.name}": np.unique(each.at((np.arange(count) + 0.5) / count))
            for learner in self.scenarios
            for each in learner.parameters
            for count in [rng.integers(2, 9)]
        }


def tasks(folder: Path, form: Form, split: str) -> list[Task]:
    """The two splits share no data set. YAHPO's official tasks are in the one to report on."""
    official = {data for each in _OFFICIAL.values() for data in each}
    found = []
    for learners in form.scenarios:
        shared = set.intersection(*(set(scenario(folder, s).tasks) for s in learners.split("+")))
        halves = sorted(shared - official, key=lambda data: int(data) * 0.618034 % 1)
        if learners == "lcbench":
            chosen = halves[split == "report" :: 2]
        else:
            chosen = [data for data in halves if int(data) % 2 == (split == "report")]
        first = _OFFICIAL.get(learners, []) if split == "report" else []
        found += [Task(folder, learners, data, form.grid) for data in [*first, *chosen][:_TASKS]]
    return found


def with_noise(curve: Vector, rng: np.random.Generator) -> Vector:
    """Half the variance is the seed's, which lasts for the whole curve, and half each report's."""
    accuracy = np.clip(curve, 0.001, 0.999)
    draws = (rng.standard_normal() + rng.standard_normal(len(curve))) / math.sqrt(2)
    noisy: Vector = curve + np.sqrt(accuracy * (1 - accuracy) / _VALIDATION) * draws
    return noisy


def worth(accuracy: float, ladder: list[float], trials: int) -> float:
    """How many times `trials` random search would need for this accuracy, if it saw true values.

    The best of k random points is typically one in 1.78 k, by the geometric mean.
    """
    rungs, first = np.unique(ladder, return_index=True)  # on a plateau, its most common rung
    rarity = math.exp(np.interp(accuracy, rungs, np.log(RARITIES[first])))
    return rarity / math.exp(np.euler_gamma) / trials
