"""The user's functions as one callable, which gives checked numbers and can go to a worker."""

from __future__ import annotations

import math
from collections.abc import Callable
from copy import copy
from dataclasses import dataclass
from typing import Any

import numpy as np

from evopr_asktell import _checks as check

Function = Callable[[Any], Any]
# A point's value, its constraints, and why it failed if that is known.
Outcome = tuple[float, tuple[float, ...], str | None]


def failure(reason: str) -> Outcome:
    return math.nan, (), reason


def describe(error: BaseException) -> str:
    return f"{type(error).__name__}: {error}".removesuffix(": ")


@dataclass
class Objective:
    f: Function
    constraints: list[Function]
    paired: bool  # whether f returns (value, constraints)
    catch: tuple[type[Exception], ...]
    vectorized: bool

    @classmethod
    def checked(cls, f: Any, constraints: Any, catch: Any, vectorized: Any) -> Objective:
        if not callable(f):
            raise TypeError(f"f is {check.show(f)}: give the function to minimize, then bounds.")
        paired = constraints is True
        functions = [] if isinstance(constraints, bool | None) else _listed(constraints)
        if not all(map(callable, functions)):
            raise TypeError(
                f"constraints is {check.show(constraints)}: give a function or a list of them, "
                "each at most 0 where it is satisfied, or True if f returns (value, constraints)."
            )
        kinds = tuple(_listed(catch))
        if not all(isinstance(kind, type) and issubclass(kind, Exception) for kind in kinds):
            raise TypeError(
                f"catch is {check.show(catch)}: give Exception, a subclass, or a tuple of them."
            )
        return cls(f, functions, paired, kinds, check.flag("vectorized", vectorized))

    def evaluate(self, points: list[Any]) -> list[Outcome]:
        """The outcomes of arrays or dicts: of exactly one, unless `vectorized`."""
        argument = points[0]
        if self.vectorized:
            argument = points if isinstance(argument, dict) else np.array(points)
        try:
            # Each function gets a point that no other has changed.
            limits = [g(_fresh(argument)) for g in self.constraints] if self.constraints else []
            value = self.f(argument)
        except self.catch as error:
            return [failure(describe(error))] * len(points)
        if isinstance(value, float) and not (limits or self.paired or self.vectorized):
            return [(float(value), (), None)]
        if self.paired:
            value, *limits = _pair(value)
        if not self.vectorized:
            return [_outcome(value, limits)]
        values = _column("f(points)", value, len(points))
        columns = [_column("constraints(points)", column, len(points)) for column in limits]
        return [_outcome(value, row) for value, *row in zip(values, *columns, strict=True)]


def _listed(given: Any) -> list[Any]:
    return list(given) if isinstance(given, list | tuple) else [] if given is None else [given]


def _fresh(argument: Any) -> Any:
    return list(map(copy, argument)) if isinstance(argument, list) else copy(argument)


def _pair(returned: Any) -> Any:
    if isinstance(returned, tuple | list) and len(returned) == 2:
        return returned
    if check.missing(returned):
        return (None,)
    raise TypeError(
        f"f returned {check.show(returned)}: with constraints=True it must return "
        "(value, constraints)."
    )


def _column(name: str, returned: Any, count: int) -> list[Any]:
    column = check.per_point(name, returned, range(count)) if np.iterable(returned) else None
    if column is None or len(column) != count:
        raise ValueError(
            f"{name} is {check.show(returned)}: with vectorized=True it must have one entry for "
            f"each of the {count} points, which are the rows."
        )
    return column


def _outcome(value: Any, limits: list[Any]) -> Outcome:
    # A constraint function that forgot its `return` must not pass for a satisfied one.
    parts = (check.constraint_values("constraints", math.nan if g is None else g) for g in limits)
    return check.objective_value("f(x)", value), sum(parts, ()), None
