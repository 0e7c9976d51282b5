"""Checks what the user says of the objectives: how many, their directions, and their values."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from evopr_asktell import _checks as check
from evopr_asktell._run.evaluations import Senses, Value

MAX_OBJECTIVES = 16
# The other columns of a table of evaluations.
_TAKEN = "id", "number", "phase", "reason"


def checked_names(objectives: Any, variables: Sequence[str]) -> tuple[str, ...]:
    """Their names; none for the one value of an ordinary run."""
    if objectives is None:
        return ()
    if isinstance(objectives, str) or not np.iterable(objectives):
        if isinstance(objectives, str):
            raise TypeError(f"objectives is {objectives!r}: give a count, or a list of names.")
        count = check.whole("objectives", objectives, 1, MAX_OBJECTIVES)
        names = [f"value_{k + 1}" for k in range(count)] * (count > 1)
    else:
        names = check.items("objectives", objectives)
        if not 2 <= len(names) <= MAX_OBJECTIVES:
            raise ValueError(
                f"objectives is {check.show(names)}: give from 2 to {MAX_OBJECTIVES} names, or "
                "leave it out for one objective."
            )
    for name in names:
        if not isinstance(name, str) or not name.strip():
            raise TypeError(f"objectives has the name {check.show(name)}: names must be text.")
        others = [each.strip().casefold() for each in (*names, *variables, *_TAKEN)]
        if others.count(name.strip().casefold()) > 1 or name.startswith("constraint_"):
            raise ValueError(
                f"objectives has the name {name!r}, which a variable, another objective or a "
                "column of the record has too: choose another."
            )
    return tuple(map(str, names))


def checked_senses(maximize: Any, names: tuple[str, ...]) -> Senses:
    if not names:
        if isinstance(maximize, list | tuple) and len(maximize) > 1:
            raise TypeError(
                f"maximize is {check.show(maximize)}: give True or False, or for several "
                f"objectives add objectives={len(maximize)}."
            )
        return check.flag("maximize", maximize)
    if isinstance(maximize, bool | np.bool_):
        return (bool(maximize),) * len(names)
    given = _each("maximize", maximize, names, "True or False")
    return tuple(check.flag(f"maximize[{k}]", each) for k, each in enumerate(given))


def checked_value(argument: str, value: Any, names: tuple[str, ...]) -> Value:
    """A float, or with several objectives a tuple of them. What is missing is NaN."""
    if not names:
        return check.objective_value(argument, value)
    if type(value) in (list, tuple) and len(value) == len(names):
        given = value
    elif check.missing(value):
        return (math.nan,) * len(names)
    else:
        given = _each(argument, value, names, "a number")
    return tuple([check.objective_value(f"{argument}[{k}]", v) for k, v in enumerate(given)])


def _each(argument: str, given: Any, names: tuple[str, ...], wanted: str) -> list[Any]:
    """One entry for each objective, from a list in their order or anything labelled by name."""
    labels = list(given) if isinstance(given, Mapping) else next(iter(check.labels(given)), [])
    if hasattr(given, "_fields") and set(given._fields) == set(names):
        return [getattr(given, name) for name in names]
    if len(labels) == len(names) and set(labels) == set(names):
        return [given[name] for name in names]
    held = check.plain(given)
    if isinstance(held, list | tuple) and len(held) == 1:
        held = check.plain(held[0])
    # Labels that are nearly the names were meant as names, and may be in another order.
    spelt = {str(label).strip().casefold() for label in (*labels, *getattr(given, "_fields", ()))}
    misspelt = spelt & {name.strip().casefold() for name in names}
    if misspelt or not isinstance(held, list | tuple) or len(held) != len(names):
        raise ValueError(
            f"{argument} is {check.show(given)}: give {wanted} for each of the {len(names)} "
            f"objectives {check.show(list(names))}, as a list in that order or as a dict."
        )
    return list(held)
