"""The user's functions as one callable, which gives checked numbers and can go to a worker."""

from __future__ import annotations

import math
from collections.abc import Callable
from copy import copy
from dataclasses import dataclass
from typing import Any

import numpy as np

from evopr_asktell import _checks as check
from evopr_asktell._minimize import scipy_constraints
from evopr_asktell._minimize.scipy_constraints import Between, ScipyConstraint
from evopr_asktell._run.evaluations import Value
from evopr_asktell._run.objectives import checked_value

Function = Callable[[Any], Any]
Constraint = Function | ScipyConstraint
# A point's value, its constraints, and why it failed if that is known.
Outcome = tuple[Value, tuple[float, ...], str | None]


def failure(reason: str) -> Outcome:
    return math.nan, (), reason


def describe(error: BaseException) -> str:
    return f"{type(error).__name__}: {error}".removesuffix(": ")


@dataclass
class Objective:
    f: Function
    constraints: list[Function | Between]
    paired: bool  # whether f returns (value, constraints)
    catch: tuple[type[Exception], ...]
    vectorized: bool
    names: tuple[str, ...] = ()  # of the objectives, if there are several

    @classmethod
    def checked(cls, f: Any, constraints: Any, catch: Any, vectorized: Any) -> Objective:
        if not callable(f):
            raise TypeError(f"f is {check.show(f)}: give the function to minimize, then bounds.")
        paired = constraints is True
        functions = [] if isinstance(constraints, bool | None) else _constraints(constraints)
        kinds = tuple(_listed(catch))
        if not all(isinstance(kind, type) and issubclass(kind, Exception) for kind in kinds):
            raise TypeError(
                f"catch is {check.show(catch)}: give Exception, a subclass, or a tuple of them."
            )
        return cls(f, functions, paired, kinds, check.flag("vectorized", vectorized))

    def check_variables(self, n: int) -> None:
        for g in self.constraints:
            if isinstance(g, Between) and g.columns not in (None, n):
                raise ValueError(
                    f"{g.name}.A has {g.columns} columns: give one for each of the {n} variables."
                )

    @property
    def needs_arrays(self) -> bool:
        """Whether some constraint takes an array even where `f` takes a dict."""
        return any(isinstance(g, Between) for g in self.constraints)

    def pickled(self) -> bytes:
        """Itself for another process, even if it holds lambdas or a notebook's functions."""
        import cloudpickle

        try:
            return bytes(cloudpickle.dumps(self))
        except Exception as error:
            raise TypeError(
                f"f or a constraint cannot be sent to a worker process ({describe(error)}). Make "
                "that object inside the function, or pass executor=ThreadPoolExecutor(...)."
            ) from error

    def evaluate(self, points: list[Any]) -> list[Outcome]:
        """The outcomes of arrays or dicts: of exactly one, unless `vectorized`.

        With `needs_arrays`, each point comes paired with its array.
        """
        if not self.constraints:
            return self._values(points)
        points, arrays = map(list, zip(*points, strict=True)) if self.needs_arrays else (points, [])
        argument = self._argument(points)
        try:
            # Each function gets a point that no other has changed.
            returned = [
                list(map(g, arrays)) if isinstance(g, Between) else g(_fresh(argument))
                for g in self.constraints
            ]
        except self.catch as error:
            return [failure(describe(error))] * len(points)
        limits, barred = self._limits(returned, len(points))
        allowed = [point for place, point in enumerate(points) if place not in barred]
        values = iter(self._values(allowed) if allowed else ())
        outcomes = (failure(barred[i]) if i in barred else next(values) for i in range(len(points)))
        return [(value, row, why) for (value, _, why), row in zip(outcomes, limits, strict=True)]

    def _argument(self, points: list[Any]) -> Any:
        if not self.vectorized:
            return points[0]
        return points if isinstance(points[0], dict) else np.array(points)

    def _values(self, points: list[Any]) -> list[Outcome]:
        """What `f` gives."""
        try:
            value = self.f(self._argument(points) if self.vectorized else points[0])
        except self.catch as error:
            return [failure(describe(error))] * len(points)
        if isinstance(value, float) and not (self.paired or self.vectorized or self.names):
            return [(float(value), (), None)]
        value, *limits = _pair(value) if self.paired else (value,)
        if not self.vectorized:
            return [self._outcome(value, *limits)]
        values = _column("f(points)", value, len(points))
        columns = [_column("constraints(points)", column, len(points)) for column in limits]
        return [self._outcome(*row) for row in zip(values, *columns, strict=True)]

    def _outcome(self, value: Any, *limits: Any) -> Outcome:
        return checked_value("f(x)", value, self.names), sum(map(_numbers, limits), ()), None

    def _limits(
        self, returned: list[Any], count: int
    ) -> tuple[list[tuple[float, ...]], dict[int, str]]:
        """Each point's constraint values, and by their places, why some must not reach `f`."""
        rows: list[tuple[float, ...]] = [()] * count
        barred = {}
        for g, column in zip(self.constraints, returned, strict=True):
            if isinstance(g, Between):
                for place, (sides, allowed) in enumerate(map(g.sides, column)):
                    rows[place] += tuple(sides)
                    if not allowed:
                        barred[place] = f"a point that breaks {g.name}, which has keep_feasible"
            else:
                each = (
                    _column("constraints(points)", column, count) if self.vectorized else [column]
                )
                rows = [row + _numbers(entry) for row, entry in zip(rows, each, strict=True)]
        return rows, barred


def _constraints(given: Any) -> list[Function | Between]:
    found: list[Function | Between] = []
    for place, entry in enumerate(_listed(given)):
        name = "constraints" if entry is given else f"constraints[{place}]"
        found.append(scipy_constraints.read(name, entry) or entry)
        if not callable(found[-1]):
            raise TypeError(
                f"constraints is {check.show(given)}: give a function that is at most 0 where it "
                "is satisfied, SciPy's LinearConstraint, NonlinearConstraint or dict, a list of "
                "those, or True if f returns (value, constraints)."
                + " A linear rule in words goes in require."
                * isinstance(entry, str)
            )
    return found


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


def _numbers(returned: Any) -> tuple[float, ...]:
    if isinstance(returned, bool | np.bool_):
        raise TypeError(
            f"A constraint gave {returned}: give a number that is at most 0 where it is "
            "satisfied, such as a - b for a <= b."
        )
    # A constraint function that forgot its `return` must not pass for a satisfied one.
    return check.constraint_values("constraints", math.nan if returned is None else returned)
