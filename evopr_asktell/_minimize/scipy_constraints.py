"""SciPy's constraints, known by their attributes, as values that are at most 0 when satisfied."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from evopr_asktell import _checks as check
from evopr_asktell._space.box import Array
from evopr_asktell._space.space import ScipyBounds

# How far an equality may be missed: SLSQP's default, and more where rounding would swallow that.
_ABSOLUTE, _RELATIVE = 1e-6, 1e-9

_KEYS = ("type", "fun", "args", "jac")

ScipyConstraint = ScipyBounds | Mapping[str, Any]  # both of its classes have `lb` and `ub`


@dataclass
class Between:
    """low <= fun(x, *args) <= high. The arrays have one entry, or one for each value of `fun`."""

    name: str  # of the argument, for errors
    fun: Callable[..., Any]
    args: tuple[Any, ...]
    low: Array
    high: Array
    kept: Any  # where `keep_feasible` holds
    columns: int | None = None  # of its matrix, if it is linear

    def __call__(self, x: Array) -> Any:
        return self.fun(x.copy(), *self.args)

    def sides(self, returned: Any) -> tuple[list[float], bool]:
        """The lower and upper side of each value, where finite, and whether `f` may be called."""
        rows = np.column_stack(
            np.broadcast_arrays(self._values(returned), self.low, self.high, self.kept)
        )
        sides: list[float] = []
        allowed = True
        for value, lb, ub, keep in rows.tolist():
            slack = max(_ABSOLUTE, _RELATIVE * abs(lb)) if lb == ub else 0.0
            if lb > -math.inf:
                sides.append(lb - value - slack)
            if ub < math.inf:
                sides.append(value - ub - slack)
            # As in SciPy, `keep_feasible` has no effect on an equality.
            if keep and lb < ub and not lb <= value <= ub:
                allowed = False
        return sides, allowed

    def _values(self, returned: Any) -> tuple[float, ...]:
        try:
            values = check.constraint_values(self.name, math.nan if returned is None else returned)
        except TypeError:  # its advice is for the opposite sign
            raise TypeError(
                f"{self.name} returned {check.show(returned)}: its fun must return numbers."
            ) from None
        if len(self.low) not in (1, len(values)) and not check.missing(returned):
            raise ValueError(
                f"{self.name} returned {check.show(returned)}: its fun must return one number "
                f"for each of its {len(self.low)} bounds."
            )
        return values


def read(name: str, given: Any) -> Between | None:
    """One of SciPy's constraints, checked. None if it is something else."""
    if isinstance(given, Mapping):
        return _from_dict(name, given)
    if not (hasattr(given, "lb") and hasattr(given, "ub")):
        return None
    if hasattr(given, "A"):
        low, high, kept = _bounds(name, given)
        matrix = _matrix(name, given.A, len(low))
        return Between(name, _product, (matrix,), low, high, kept, matrix.shape[1])
    if hasattr(given, "fun"):
        return Between(name, _function(f"{name}.fun", given.fun), (), *_bounds(name, given))
    return None


def _from_dict(name: str, given: Mapping[Any, Any]) -> Between:
    for key in given:
        if key not in _KEYS:
            raise ValueError(f"{name} has the unknown key {key!r}. {check.suggest(key, _KEYS)}")
    kind = given.get("type")
    kind = kind.lower() if isinstance(kind, str) else kind
    high = 0.0 if check.one_of(f"{name}['type']", kind, ("eq", "ineq")) == "eq" else math.inf
    fun = _function(f"{name}['fun']", given.get("fun"))
    args = tuple(check.items(f"{name}['args']", given.get("args", ())))
    return Between(name, fun, args, np.zeros(1), np.array([high]), False)


def _function(name: str, given: Any) -> Callable[..., Any]:
    if not callable(given):
        raise TypeError(f"{name} is {check.show(given)}: give a function of the point.")
    function: Callable[..., Any] = given
    return function


def _bounds(name: str, given: Any) -> tuple[Array, Array, Any]:
    keep = getattr(given, "keep_feasible", False)
    shown = f"{name} has lb={check.show(given.lb)} and ub={check.show(given.ub)}"
    try:
        low, high, kept = np.broadcast_arrays(
            *(np.array(part, dtype=float).ravel() for part in (given.lb, given.ub, keep))
        )
    except (TypeError, ValueError):
        raise ValueError(
            f"{shown}: give numbers, with one lb, ub and keep_feasible for all values or for each."
        ) from None
    if not ((low <= high) & (low < math.inf) & (high > -math.inf)).all():
        raise ValueError(
            f"{shown}, which no number lies between: give lb <= ub, with -inf for no lower bound "
            "and inf for no upper one."
        )
    return low, high, kept != 0


def _matrix(name: str, given: Any, count: int) -> Any:
    sparse = hasattr(given, "tocsr")
    matrix = given.tocsr() if sparse else np.atleast_2d(np.array(given, dtype=float))
    if matrix.ndim != 2 or count not in (1, matrix.shape[0]):
        raise ValueError(f"{name}.A has shape {matrix.shape}: give a matrix with {count} rows.")
    if not np.isfinite(matrix.data if sparse else matrix).all():
        raise ValueError(f"{name}.A is {check.show(given)}: give finite numbers.")
    return matrix


def _product(x: Array, matrix: Any) -> Any:
    return matrix @ x
