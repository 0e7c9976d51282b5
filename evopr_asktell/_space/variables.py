"""The kinds of variable."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, fields
from typing import Any

import numpy as np

from evopr_asktell import _checks as check

# Points are arrays of doubles, which hold whole numbers exactly up to here.
LARGEST_INTEGER = 2**53

# How far rounding to a short float moves a number: relative to its size, and at least.
_ROUNDING = {"float32": (2**-24, 2**-150), "float16": (2**-11, 2**-25), "bfloat16": (2**-8, 0.0)}
_SIMPLE = frozenset({str, int, float, bool, type(None)})


@dataclass(frozen=True)
class Real:
    """A variable that is a real number, such as `Real(1e-5, 1, log=True)`.

    Args:
        low: The smallest value. It must be finite.
        high: The largest value. It must be finite. If it equals `low`, the variable is fixed.
        log: Whether to search on a logarithmic scale, where 0.01 to 0.1 gets as much attention
            as 0.1 to 1. `low` must then be above 0.
        step: Allows only the values `low`, `low + step` and so on, as far as `high`. It cannot
            be combined with `log`.
    """

    low: float
    high: float
    _: KW_ONLY
    log: bool = False
    step: float | None = None

    def __post_init__(self) -> None:
        low, high = check.number("low", self.low), check.number("high", self.high)
        step = None if self.step is None else check.positive("step", self.step)
        log = check.flag("log", self.log)
        _check_range(low, high, log)
        if step is not None and log:
            raise ValueError(f"step is {step} and log is True: use one or the other.")
        if step is not None and max(abs(low), abs(high)) / step > LARGEST_INTEGER:
            raise ValueError(
                f"step is {step}, finer than floating point between {low} and {high}: leave it out."
            )
        vars(self).update(low=low, high=high, log=log, step=step)


@dataclass(frozen=True)
class Integer:
    """A variable that is a whole number, such as `Integer(1, 8)`.

    Args:
        low: The smallest value.
        high: The largest value, which is included.
        log: Whether to search on a logarithmic scale, as for `Real`.
        step: The distance between values: `Integer(0, 10, step=5)` allows 0, 5 and 10. It must
            be 1 with `log`.
    """

    low: int
    high: int
    _: KW_ONLY
    log: bool = False
    step: int = 1

    def __post_init__(self) -> None:
        low = check.whole("low", self.low, -LARGEST_INTEGER, LARGEST_INTEGER)
        high = check.whole("high", self.high, -LARGEST_INTEGER, LARGEST_INTEGER)
        step = check.whole("step", self.step, 1, LARGEST_INTEGER)
        log = check.flag("log", self.log)
        _check_range(low, high, log)
        if step != 1 and log:
            raise ValueError(f"step is {step} and log is True: use one or the other.")
        vars(self).update(low=low, high=high, log=log, step=step)


@dataclass(frozen=True)
class Choice:
    """A variable with a few values that have no order, such as `Choice(["steel", "glass"])`.

    Args:
        choices: Any objects, each given once. A point's `params` hold the object itself, and
            its array `x` holds the object's index in this list.
    """

    choices: Sequence[Any]

    def __post_init__(self) -> None:
        choices = tuple(_plain(choice) for choice in check.items("choices", self.choices))
        if not choices:
            raise ValueError("choices is empty: give at least one.")
        seen = set()
        for choice in choices:
            key = (type(choice), choice if isinstance(choice, str | int | float) else id(choice))
            if key in seen:
                raise ValueError(f"choices has {check.show(choice)} twice: give each one once.")
            seen.add(key)
        vars(self).update(choices=choices)


Variable = Real | Integer | Choice
_KINDS = {"real": Real, "integer": Integer, "choice": Choice}


def described(variable: Variable) -> dict[str, Any]:
    """A variable as plain data, for storage."""
    kind = next(name for name, kind in _KINDS.items() if isinstance(variable, kind))
    return {"type": kind, **vars(variable)}


def from_description(description: dict[str, Any]) -> Variable:
    kind = _KINDS[description["type"]]
    variable: Variable = kind(**{field.name: description[field.name] for field in fields(kind)})
    return variable


def index_of(variable: Choice, value: object) -> int | None:
    """Where `value` stands among the choices. 1, 1.0 and True are told apart if several are."""
    choices = variable.choices
    if (index := _find(choices, _plain(value))) is not None:
        return index
    # A table or an array may have wrapped the value, rounded it, or made NaN of None.
    held = check.single(value)
    if check.missing(held):
        fits = [i for i, choice in enumerate(choices) if check.missing(choice)]
        if len(fits) > 1 and isinstance(held, float):
            fits = [i for i in fits if isinstance(choices[i], float)]
    elif (index := _find(choices, held)) is not None or not isinstance(held, float):
        return index
    else:
        error = rounding(value, held)
        fits = [i for i, c in enumerate(choices) if isinstance(c, float) and abs(c - held) <= error]
    return fits[0] if len(fits) == 1 else None


def rounding(given: object, value: float) -> float:
    """How far a short float, `given` and read as `value`, may lie from the number it stands for."""
    if not math.isfinite(value):
        return 0.0
    kind = str(getattr(given, "dtype", "")).removeprefix("torch.").lower()
    # A float32 that became a double still shows: it fits in 24 bits, yet nobody typed its digits.
    fits = (math.frexp(value)[0] * 2**24).is_integer()
    if kind not in _ROUNDING and fits and not value.is_integer() and float(f"{value:.9g}") != value:
        kind = "float32"
    share, least = _ROUNDING.get(kind, (0.0, 0.0))
    return max(share * abs(value), least)


def _find(choices: Sequence[Any], value: object) -> int | None:
    equal = [i for i, choice in enumerate(choices) if _equal(choice, value)]
    if len(equal) > 1:
        exact = [i for i in equal if type(choices[i]) is type(value)]
        # A row of floats makes 1.0 of 1, but leaves True as it is.
        equal = exact or [i for i in equal if not isinstance(choices[i], bool)]
    return equal[0] if equal else None


def _equal(a: Any, b: Any) -> bool:
    if a is b or (type(a) in _SIMPLE and type(b) in _SIMPLE):
        return a is b or a == b
    if hasattr(a, "__array__") or hasattr(b, "__array__"):
        a, b = (list(v) if isinstance(v, tuple) else check.plain(v) for v in (a, b))
    try:
        return bool(a == b)
    except (TypeError, ValueError):  # pandas' NA is neither equal nor unequal
        return False


def _plain(value: object) -> object:
    return value.item() if isinstance(value, np.generic) else value


def _check_range(low: float, high: float, log: bool) -> None:
    if not math.isfinite(high - low):
        raise ValueError(
            f"low is {low} and high is {high}: both, and the distance between them, must be "
            "finite. Give the widest range that makes sense."
        )
    if low > high:
        raise ValueError(
            f"low is {low} and high is {high}: the lower bound must come first. "
            f"Did you mean ({high}, {low})?"
        )
    if log and low <= 0:
        raise ValueError(f"low is {low}: with log=True it must be above 0.")
