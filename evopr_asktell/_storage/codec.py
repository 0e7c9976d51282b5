"""Writes the machine's records as JSON and raw numbers, and reads them back exactly.

Reading never runs stored code: it can only make plain containers, arrays of numbers, and the
records that the machine's own modules define.
"""

from __future__ import annotations

import dataclasses
import enum
import json
import math
import sys
from typing import Any

import numpy as np

from evopr_asktell._method import Method
from evopr_asktell._searches.base import Constrained, Phase, Several

_HOMES = ("evopr_asktell._machine.", "evopr_asktell._searches.", "evopr_asktell._models.")
_PLAIN = (type(None), bool, int, float, str)


def encode(root: object, given: list[object]) -> tuple[str, bytes]:
    """`root` as JSON and the numbers of its arrays. The reader is `given` the same objects."""
    numbers = bytearray()
    # Objects that occur twice must be one object again when read.
    places = {id(value): place for place, value in enumerate(given)}
    alive = list(given)

    def write(value: Any) -> Any:
        if type(value) in _PLAIN:
            return value
        if isinstance(value, Several):
            return ["several", value.losses, value.constraints]
        if isinstance(value, Constrained):
            return ["constrained", value[1], value.constraints]
        if isinstance(value, tuple):
            return ["tuple", *map(write, value)]
        if isinstance(value, np.generic):
            return ["scalar", value.dtype.str, value.item()]
        if isinstance(value, enum.Enum):
            return ["member", type(value).__name__, value.name]
        if isinstance(value, Method):
            return ["method", value.name, value.options]
        if id(value) in places:
            return ["again", places[id(value)]]
        places[id(value)] = len(alive)
        alive.append(value)
        if isinstance(value, list):
            return ["list", *map(write, value)]
        if isinstance(value, dict):
            return ["dict", *([write(key), write(item)] for key, item in value.items())]
        if isinstance(value, np.ndarray):
            # The order in memory decides the order of sums, and so the last digit.
            order = "F" if np.isfortran(value) else "C"
            start = len(numbers)
            numbers.extend(value.tobytes("F" if order == "F" else "C"))
            return ["array", value.dtype.str, value.shape, order, start]
        if isinstance(value, np.random.Generator):
            return ["rng", value.bit_generator.state]
        fields = value.__getstate__() if "__getstate__" in vars(type(value)) else vars(value)
        return ["record", type(value).__name__, {k: write(v) for k, v in sorted(fields.items())}]

    return json.dumps(write(root), separators=(",", ":")), bytes(numbers)


def decode(text: str, numbers: bytes, given: list[object]) -> Any:
    """The inverse of `encode`. Raises ValueError if the text is not something that it wrote."""
    records = _records() | {"Phase": Phase}  # it names the package as its module
    seen: list[Any] = list(given)

    def remember(value: Any) -> Any:
        seen.append(value)
        return value

    def read(node: Any) -> Any:
        if not isinstance(node, list):
            return node
        match node:
            case ["tuple", *items]:
                return tuple(map(read, items))
            case ["constrained", value, constraints]:
                return Constrained.of(value, tuple(constraints))
            case ["several", losses, constraints]:
                return Several.having(tuple(losses), tuple(constraints))
            case ["list", *items]:
                values = remember([])
                values.extend(map(read, items))
                return values
            case ["dict", *pairs]:
                table = remember({})
                table.update((read(key), read(item)) for key, item in pairs)
                return table
            case ["again", place]:
                return seen[place]
            case ["scalar", kind, value]:
                return _dtype(kind).type(value)
            case ["member", kind, name]:
                return records[kind][name]
            case ["method", name, options]:
                return Method(name, **options)
            case ["array", kind, shape, order, start]:
                flat = np.frombuffer(numbers, _dtype(kind), math.prod(shape), start)
                return remember(flat.reshape(shape, order=order).copy(order))
            case ["rng", position]:
                rng = remember(np.random.default_rng(0))
                rng.bit_generator.state = position
                return rng
            case ["record", name, stored]:
                record = remember(object.__new__(records[name]))
                if not {field.name for field in dataclasses.fields(record)} <= stored.keys():
                    raise ValueError(f"{name} lacks a field")
                fields = {key: read(item) for key, item in stored.items()}
                getattr(record, "__setstate__", vars(record).update)(fields)
                return record
        raise ValueError("unknown kind of value")

    try:
        return read(json.loads(text))
    except (AttributeError, LookupError, OverflowError, RecursionError, TypeError) as error:
        raise ValueError(repr(error)) from error


def _dtype(name: str) -> np.dtype[Any]:
    dtype = np.dtype(name)
    if dtype.kind not in "biuf":
        raise ValueError(f"{name} is not a type of number")
    return dtype


def _records() -> dict[str, Any]:
    return {
        name: value
        for home, module in list(sys.modules.items())
        if home.startswith(_HOMES)
        for name, value in vars(module).items()
        if isinstance(value, type) and value.__module__ == home
        if dataclasses.is_dataclass(value) or issubclass(value, enum.Enum)
    }
