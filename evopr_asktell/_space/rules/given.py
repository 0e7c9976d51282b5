"""Takes `require` as the user gave it, and makes texts and rules of it."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from evopr_asktell import _checks as check
from evopr_asktell._space.rules.text import CONSTANT, Rule, Unreadable, parse, spelled
from evopr_asktell._space.variables import Choice, Variable

MAX_RULES = 1_000
MAX_VARIABLES = 500  # that the rules name
MAX_CHARACTERS = 1_000_000  # of them all
_LARGEST_SUM = 1e300


def texts(require: Any, names: list[str]) -> list[str]:
    """Each rule as a text, which is also how it is stored."""
    found, characters = list[str](), 0
    for text in _texts(require, names):
        found.append(text)
        characters += len(text)
        if len(found) > MAX_RULES or characters > MAX_CHARACTERS:
            raise _too_many()
    return found


def rules(
    written: list[str], names: list[str], variables: Sequence[Variable], named: bool
) -> list[Rule]:
    places = {name: index for index, name in enumerate(names)}
    if not named:
        places |= {f"x[{index}]": index for index in range(len(names))}
    found, used = list[Rule](), set[int]()
    for place, text in enumerate(written):
        try:
            parsed = parse(text, place, places)
        except Unreadable as fault:
            message = f"require has the rule {check.show(text)}, which {fault}"
            raise ValueError(message + "." * (message[-1] != "?")) from None
        for index in sorted({index for rule in parsed for index in rule.terms} - {CONSTANT}):
            used.add(index)
            if isinstance(variables[index], Choice):
                raise ValueError(
                    f"require has the rule {check.show(text)}, but {names[index]!r} is a Choice, "
                    "whose values have no order or size. Make it an Integer or a Real."
                )
        if not all(_largest_sum(rule, variables) < _LARGEST_SUM for rule in parsed):
            raise ValueError(
                f"require has the rule {check.show(text)}, whose terms can add up to more than "
                f"{_LARGEST_SUM:g}. Narrow the ranges, or use smaller factors."
            )
        found += parsed
        if len(found) > MAX_RULES or len(used) > MAX_VARIABLES:
            raise _too_many()
    return found


def _largest_sum(rule: Rule, variables: Sequence[Variable]) -> float:
    pairs = ((size, variables[index]) for index, size in rule.sizes.items() if index != CONSTANT)
    return sum(size * max(-v.low, v.high) for size, v in pairs if not isinstance(v, Choice))


def _texts(require: Any, names: list[str]) -> Iterator[str]:
    alone = isinstance(require, str | bytes | Mapping | set) or not isinstance(require, Iterable)
    for count, entry in enumerate([require] if alone else require):
        if count >= MAX_RULES:
            raise _too_many()
        argument = "require" if alone else f"require[{count}]"
        if isinstance(entry, str):
            yield str(entry)
        elif all(hasattr(entry, field) for field in ("A", "lb", "ub")):
            yield from _rows(argument, entry, names)
        else:
            raise TypeError(
                f"{argument} is {check.show(entry)}: give a text such as 'a + b <= 1', SciPy's "
                "LinearConstraint, or a list of those. Any other limit is one of the constraints."
            )


def _rows(argument: str, given: Any, names: list[str]) -> Iterator[str]:
    """The rows of a `LinearConstraint`."""
    sparse = hasattr(given.A, "toarray")
    if sparse and math.prod(given.A.shape) > MAX_RULES * len(names):
        raise _too_many()
    try:
        matrix = np.atleast_2d(np.asarray(given.A.toarray() if sparse else given.A, dtype=float))
        ends = [np.broadcast_to(np.asarray(e, float), len(matrix)) for e in (given.lb, given.ub)]
    except (TypeError, ValueError):
        raise ValueError(
            f"{argument} is {check.show(given)}: its A must be a matrix of numbers, and its lb and "
            "ub must have a number for each row."
        ) from None
    if matrix.shape[1:] != (len(names),):
        raise ValueError(
            f"{argument}.A has the shape {matrix.shape}: give a column for each of the "
            f"{len(names)} variables."
        )
    for place, (row, low, high) in enumerate(zip(matrix, *(e.tolist() for e in ends), strict=True)):
        where = f"Row {place} of {argument}"
        if not np.isfinite(row).all() or math.isnan(low) or math.isnan(high):
            raise ValueError(f"{where} has nan, or an infinite factor: give finite numbers.")
        empty = low > high or low == math.inf or high == -math.inf
        if empty or not (row.any() or low <= 0 <= high):
            raise ValueError(
                f"{where} has lb={low} and ub={high}, which leave no point: mend or drop the row."
            )
        if row.any() and (math.isfinite(low) or math.isfinite(high)):
            yield _written({names[i]: float(row[i]) for i in np.flatnonzero(row)}, low, high)


def _written(factors: dict[str, float], low: float, high: float) -> str:
    total = " ".join(
        f"{'-' if factor < 0 else '+'} {f'{_number(abs(factor))}*' * (abs(factor) != 1)}"
        + spelled(name)
        for name, factor in factors.items()
    ).removeprefix("+ ")
    if low == high:
        return f"{total} == {_number(low)}"
    below = f"{_number(low)} <= " * math.isfinite(low)
    return below + total + f" <= {_number(high)}" * math.isfinite(high)


def _number(value: float) -> str:
    return repr(value).removesuffix(".0")


def _too_many() -> ValueError:
    return ValueError(
        f"require is too large: the limits are {MAX_RULES:,} comparisons, {MAX_VARIABLES} "
        f"variables in them, and {MAX_CHARACTERS:,} characters. Give the rest as constraints of an "
        "evaluation."
    )
