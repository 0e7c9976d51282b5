"""Optuna's distributions as EvoPR's variables, and their values in both directions."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)
from optuna.trial import FrozenTrial

from evopr_asktell import Choice, Integer, Real

Space = dict[str, BaseDistribution]
Point = dict[str, float]  # each axis's coordinate


@dataclass(frozen=True)
class Axis:
    """A parameter as a search sees it. A category's coordinate is its index.

    Without a `distribution`, the coordinate is a share of whatever range a trial asks for.
    """

    name: str
    variable: Real | Integer | Choice
    distribution: BaseDistribution | None = None

    @classmethod
    def of(cls, name: str, distribution: BaseDistribution | None) -> Axis:
        try:
            match distribution:
                case CategoricalDistribution() as d:
                    # Optuna takes equal choices, such as 1 and True, for the first of them.
                    indices = sorted({int(d.to_internal_repr(choice)) for choice in d.choices})
                    if any(isinstance(choice, tuple | list | dict) for choice in d.choices):
                        # JSON turns tuples into lists, so only the trial has the true choices.
                        return cls(name, Choice([_share_of(d, d.choices[i]) for i in indices]))
                    return cls(name, Choice(indices), d)
                case IntDistribution() as d:
                    return cls(name, Integer(d.low, d.high, log=d.log, step=d.step), d)
                case FloatDistribution() as d:
                    return cls(name, Real(d.low, d.high, log=d.log, step=d.step), d)
        except ValueError:
            pass  # more values than floating point tells apart, as in a 64-bit seed
        return cls(name, Real(0, 1))

    def coordinate(self, trial: FrozenTrial) -> float:
        """Where the trial's value lies. Raises ValueError for a value of another kind."""
        if self.distribution is None:
            return _share_of(trial.distributions[self.name], trial.params[self.name])
        return self.distribution.to_internal_repr(trial.params[self.name])

    def evaluated(self, trial: FrozenTrial, coordinate: float) -> bool:
        """Whether the trial's value is the one that `coordinate` stands for."""
        if self.distribution is not None:
            return self.coordinate(trial) == coordinate
        asked = trial.distributions[self.name]
        stored = asked.to_internal_repr
        return stored(trial.params[self.name]) == stored(value_at(asked, coordinate))

    def gap(self, a: float, b: float) -> float:
        """The distance between two coordinates, as a share of the range."""
        if isinstance(self.variable, Choice):
            return float(a != b)
        scale = math.log if self.variable.log else float
        return abs(scale(a) - scale(b)) / (scale(self.variable.high) - scale(self.variable.low))

    @property
    def moving(self) -> bool:
        return self.distribution is None and isinstance(self.variable, Real)


def value_at(distribution: BaseDistribution, share: float) -> Any:
    """The value that lies `share` of the way through a distribution."""
    if isinstance(distribution, CategoricalDistribution):
        count = len(distribution.choices)
        return distribution.choices[min(int(share * count), count - 1)]
    assert isinstance(distribution, FloatDistribution | IntDistribution)
    start, end = _ends(distribution)
    value = (1 - share) * start + share * end
    low, step = distribution.low, distribution.step
    if distribution.log:
        value = math.exp(value)
    if step is not None:
        value = low + round((value - low) / step) * step
    return min(max(value, low), distribution.high)


def _share_of(distribution: BaseDistribution, value: Any) -> float:
    number = distribution.to_internal_repr(value)
    if isinstance(distribution, CategoricalDistribution):
        return (number + 0.5) / len(distribution.choices)
    assert isinstance(distribution, FloatDistribution | IntDistribution)
    start, end = _ends(distribution)
    position = math.log(number) if distribution.log else number
    return (position - start) / (end - start) if start < end else 0.5


def _ends(distribution: FloatDistribution | IntDistribution) -> tuple[float, float]:
    """Half a step past both bounds, so that the end values get a full share."""
    margin = (distribution.step or 0) / 2
    start, end = distribution.low - margin, distribution.high + margin
    return (math.log(start), math.log(end)) if distribution.log else (start, end)
