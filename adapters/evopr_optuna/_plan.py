"""What makes one search differ from another in the same study."""

from __future__ import annotations

import hashlib
import json
from dataclasses import astuple, dataclass
from functools import cached_property
from numbers import Real
from typing import Any

from optuna.trial import FrozenTrial

from evopr_asktell import Method
from evopr_optuna._axes import Axis


@dataclass(frozen=True)
class Plan:
    ranges: dict[str, Any]  # a distribution, or None for a range that moves
    optional: frozenset[str]  # parameters that only some branches of the objective ask for
    withheld: frozenset[str]  # parameters of the study that something else sets
    pinned: dict[str, str]  # what it sets them to, each as its `spelling`; empty for any values
    method: Method
    workers: int
    maximize: tuple[bool, ...]  # for each objective

    @cached_property
    def axes(self) -> dict[str, Axis]:
        return {name: Axis.of(name, self.ranges[name]) for name in sorted(self.ranges)}

    @property
    def objectives(self) -> list[str] | None:
        """Names for several objectives, too long to be that of a parameter."""
        stem = "#" * max(map(len, self.ranges))
        return [f"{stem}{k}" for k in range(len(self.maximize))] if self.maximize[1:] else None

    @cached_property
    def name(self) -> str:
        """Equal in every process that has an equal plan."""
        variables = {name: astuple(axis.variable) for name, axis in self.axes.items()}
        moving = [name for name, axis in self.axes.items() if axis.distribution is None]
        method = self.method.name, self.method.options
        parts: list[Any] = [variables, moving, sorted(self.withheld), method, self.workers]
        if self.optional or self.pinned:
            parts += [sorted(self.optional), sorted(self.pinned.items())]
        return hashlib.sha256(json.dumps(parts).encode()).hexdigest()[:10]

    def covers(self, trial: FrozenTrial) -> bool:
        """Whether a trial bears on this search. One that predates a parameter does not."""
        params = trial.params
        if not {*self.ranges, *self.pinned} - params.keys() <= self.optional:
            return False
        return all(spelling(params[n]) == text for n, text in self.pinned.items() if n in params)


def spelling(value: Any) -> str:
    """The same for a value as it was given and as any storage gives it back."""
    return json.dumps(float(value) if isinstance(value, Real) else value, default=repr)
