"""Finds the trial that a point stands for, where several shares of a range give one value."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable

from optuna.trial import FrozenTrial

from evopr_optuna._axes import Axis, Point

_MOST_ALIKE = 50  # trials that differ in moving ranges only are compared one by one

Names = tuple[str, ...]


class Repeats:
    def __init__(self, axes: dict[str, Axis]) -> None:
        self._moving = [axis for axis in axes.values() if axis.moving]
        self._fixed = [name for name, axis in axes.items() if not axis.moving]
        self._trials: dict[Names, dict[tuple[float, ...], deque[FrozenTrial]]] = {}

    def note(self, point: Point, trial: FrozenTrial) -> None:
        if any(axis.name in trial.params for axis in self._moving):
            names = tuple(name for name in self._fixed if name in trial.params)
            by_key = self._trials.setdefault(names, {})
            by_key.setdefault(_key(point, names), deque(maxlen=_MOST_ALIKE)).append(trial)

    def find(self, point: Point) -> FrozenTrial | None:
        for names, by_key in self._trials.items():
            for trial in by_key.get(_key(point, names), ()):
                used = (axis for axis in self._moving if axis.name in trial.params)
                if all(axis.evaluated(trial, point[axis.name]) for axis in used):
                    return trial
        return None


def _key(point: Point, names: Iterable[str]) -> tuple[float, ...]:
    return tuple([point[name] for name in names])
