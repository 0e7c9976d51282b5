"""YAHPO Gym's surrogates of real tuning runs, read from a folder of its data.

Pfisterer, Schneider, Moosbauer, Binder and Bischl, AutoML 2022; Apache 2.0.
"""

from __future__ import annotations

import json
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from benchmarks.options import UsageError
from benchmarks.problem import Vector

Columns = dict[str, NDArray[Any]]
"""Some configurations, by variable. A category stands as its index, and an unused value as NaN."""

_IMPUTE = "num.impute.selected.cpo"
_TREES = "max_depth min_child_weight colsample_bytree colsample_bylevel rate_drop skip_drop"
# What each network takes, in order: its categories, the first of which is the task, and numbers.
_INPUTS = {
    "lcbench": (
        "OpenML_task_id",
        "epoch batch_size learning_rate momentum weight_decay num_layers max_units max_dropout",
    ),
    "rbv2_rpart": (f"task_id {_IMPUTE}", "cp maxdepth minbucket minsplit trainsize repl"),
    "rbv2_xgboost": (
        f"task_id booster {_IMPUTE}",
        f"nrounds eta gamma lambda alpha subsample {_TREES} trainsize repl",
    ),
}
_FIDELITIES = "epoch", "trainsize", "repl"
SCENARIOS = tuple(_INPUTS)


@dataclass(frozen=True)
class Parameter:
    """A number from `low` to `high`, or one of `choices`. It is used if `parent` is in `among`."""

    name: str
    low: float = 0
    high: float = 0
    log: bool = False
    whole: bool = False
    choices: tuple[str, ...] = ()
    parent: str | None = None
    among: tuple[str, ...] = ()

    def at(self, shares: Vector) -> Vector:
        """The values that lie these shares of the way through its range."""
        if self.choices:
            return np.floor(shares * len(self.choices))
        ends = np.array([self.low - self.whole / 2, self.high + self.whole / 2])
        values = np.interp(shares, (0, 1), np.log(ends) if self.log else ends)
        values = np.exp(values) if self.log else values
        inside: Vector = np.clip(np.rint(values) if self.whole else values, self.low, self.high)
        return inside


class Scenario:
    """One learner: its parameters, parents first, and the data sets on which it can be tuned."""

    def __init__(self, folder: Path, name: str) -> None:
        if not (folder / name / "model.onnx").is_file():
            raise UsageError(f"--yahpo is {folder}, which lacks {name}/model.onnx: see --help")
        import onnxruntime

        self.name = name
        self._categories, self._numbers = (names.split() for names in _INPUTS[name])
        space = json.loads((folder / name / "config_space.json").read_text())
        self._codes = json.loads((folder / name / "encoding.json").read_text())
        conditions = {each["child"]: each for each in space["conditions"]}
        given = {each["name"]: each for each in space["hyperparameters"]}
        self.tasks: list[str] = sorted(given.pop(self._categories[0])["choices"], key=int)
        self._full = {key: given.pop(key)["upper"] for key in _FIDELITIES if key in given}
        self.parameters = [_parameter(each, conditions.get(key)) for key, each in given.items()]
        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = 1
        self._network = onnxruntime.InferenceSession(folder / name / "model.onnx", options)

    def __call__(self, task: str, columns: Columns) -> tuple[Vector, Vector]:
        """The accuracy, from 0 to 1, and the seconds of training."""
        count, codes = max(map(len, columns.values())), self._codes
        categories = np.empty((count, len(self._categories)), np.int32)
        categories[:, 0] = codes[self._categories[0]][task]
        for each in self.parameters:
            if each.choices:
                known = np.array([codes[each.name][choice] for choice in each.choices])
                place = self._categories.index(each.name)
                categories[:, place] = known[columns[each.name].astype(int)]
        numbers = np.empty((count, len(self._numbers)), np.float32)
        for place, name in enumerate(self._numbers):
            numbers[:, place] = columns.get(name, self._full.get(name, 0))
        numbers[np.isnan(numbers)] = 0
        (outputs,) = self._network.run(None, {"x_cat": categories, "x_cont": numbers})
        outputs = outputs.astype(float)
        if self.name == "lcbench":
            return outputs[:, 1] / 100, outputs[:, 0]
        return outputs[:, 0], outputs[:, 6]


@cache
def scenario(folder: Path, name: str) -> Scenario:
    """Each process reads a network once."""
    return Scenario(folder, name)


def _parameter(given: dict[str, Any], condition: dict[str, Any] | None) -> Parameter:
    if given["type"] == "categorical":
        return Parameter(given["name"], choices=tuple(given["choices"]))
    ranged = given["name"], given["lower"], given["upper"], given["log"], "int" in given["type"]
    if condition is None:
        return Parameter(*ranged)
    among = condition.get("values") or [condition["value"]]
    return Parameter(*ranged, parent=condition["parent"], among=tuple(among))
