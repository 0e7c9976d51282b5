"""The user's values as standard JSON, and back without loss."""

from __future__ import annotations

import json
import math
from typing import Any

import numpy as np

from evopr_asktell import _checks as check
from evopr_asktell._space.box import Array
from evopr_asktell._space.space import Space
from evopr_asktell._space.variables import Choice, Integer, Variable

_ENCODER = json.JSONEncoder(separators=(",", ":"), allow_nan=False)


def dumps(value: Any) -> str:
    """A tuple is a JSON array. What JSON would change or refuse is an object naming its type."""
    return _ENCODER.encode(tagged(value))


def loads(text: str) -> Any:
    return untagged(json.loads(text))


def dumps_fields(fields: dict[str, Any]) -> str:
    """A JSON object. A field that is a dict holds values by name, and is an object too."""
    return _ENCODER.encode(
        {
            key: {k: tagged(v) for k, v in item.items()} if isinstance(item, dict) else tagged(item)
            for key, item in fields.items()
        }
    )


def loads_fields(text: str) -> dict[str, Any]:
    return {
        key: {k: untagged(v) for k, v in item.items()}
        if key == "params" or (isinstance(item, dict) and "type" in item)
        else untagged(item)
        for key, item in json.loads(text).items()
    }


def tagged(value: Any) -> Any:
    if isinstance(value, np.generic):
        value = value.item()
    # Exact types only: an enum or a named tuple would come back as something else.
    kind = type(value)
    if kind is float and not math.isfinite(value):
        return {"float": str(value)}
    if kind in (type(None), bool, int, float, str):
        return value
    if kind is tuple:
        return [tagged(item) for item in value]
    if kind is list:
        return {"list": tagged(tuple(value))}
    if kind is dict:
        return {"dict": tagged(tuple(value.items()))}
    raise TypeError(check.show(value))


def untagged(node: Any) -> Any:
    match node:
        case [*items]:
            return tuple(map(untagged, items))
        case {"float": name}:
            return float(name)
        case {"list": items}:
            return list(untagged(items))
        case {"dict": pairs}:
            return dict(untagged(pairs))
    return node


def stored_form(variable: Variable) -> Variable:
    """A variable as it comes back from a file: NumPy's scalars within a choice are Python's."""
    return Choice(untagged(tagged(variable.choices))) if isinstance(variable, Choice) else variable


class Points:
    """Writes the points of a space as JSON objects by name, and reads them back exactly."""

    def __init__(self, space: Space) -> None:
        self._space = space
        self._places = {
            name: _places(name, variable)
            for name, variable in zip(space.names, space.variables, strict=True)
            if isinstance(variable, Choice)
        }
        self._integers = [i for i, v in enumerate(space.variables) if isinstance(v, Integer)]
        ranges = [
            (0, math.inf) if isinstance(v, Choice) else (v.low, v.high) for v in space.variables
        ]
        self._low, self._high = np.array(ranges, dtype=float).T

    def dumps(self, x: Array, outside: dict[str, Any] | None = None) -> str:
        params = dict(outside or self._space.params(x))
        for name in params if outside else self._places:
            params[name] = tagged(params[name])
        return _ENCODER.encode(params)

    def loads(self, text: str) -> tuple[Array, dict[str, Any] | None]:
        """As `Space.locate`, which is too slow for the many points that plainly lie inside."""
        params = json.loads(text)
        places = {n: known.get(_ENCODER.encode(params[n])) for n, known in self._places.items()}
        cells = list(map((params | places).__getitem__, self._space.names))
        if set(map(type, cells)) <= {int, float} and all(cells[i] % 1 == 0 for i in self._integers):
            x = np.array(cells, dtype=float)
            if ((self._low <= x) & (x <= self._high)).all() and not self._space.broken(x):
                return x, None
        return self._space.locate({name: untagged(value) for name, value in params.items()})


def _places(name: str, variable: Choice) -> dict[str, int]:
    """The index of each choice, by its JSON."""
    try:
        places = {dumps(choice): place for place, choice in enumerate(variable.choices)}
    except TypeError as error:
        raise TypeError(
            f"bounds[{name!r}] has the choice {error}, which a run file cannot hold. Use strings, "
            "numbers, None, or tuples, lists and dicts of them: for anything else, choose among "
            "names and look the object up in your function."
        ) from None
    if len(places) < len(variable.choices):
        raise ValueError(f"bounds[{name!r}] has a choice twice: give each one once.")
    return places
