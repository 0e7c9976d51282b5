"""Takes a user's point apart: into values by name if it has labels, else into values in order."""

from __future__ import annotations

import re
from collections.abc import Mapping
from itertools import pairwise
from typing import Any

import numpy as np

from evopr_asktell import _checks as check

# What named tuples and NumPy call a field that has no name of its own.
_NAMELESS = re.compile(r"[_f]\d+")
_NUMBERED = re.compile(r"x\d+")


def read(argument: str, given: Any, names: list[str], named: bool) -> Mapping[str, Any] | list[Any]:
    """The values in a point. `named` says whether the user chose the variables' `names`."""
    if type(given) is np.ndarray and given.ndim == 1 and given.dtype == float:
        return list(given.tolist())
    if isinstance(given, Mapping):
        return given
    labels, values = _split(argument, given, names)
    if labels is None:
        wrapped = len(values) == 1 and not isinstance(values[0], str) and np.iterable(values[0])
        if wrapped and (len(names) > 1 or isinstance(values[0], Mapping)):
            return read(argument, values[0], names, named)
        return values
    if labels[:1] == ["Index"] and len(labels) == len(names) + 1 and "Index" not in names:
        labels, values = labels[1:], values[1:]  # from itertuples
    wanted = set(names)
    for name in [name for name in names if f"params.{name}" in labels]:  # as `to_dataframe` has it
        labels = [{name: None, f"params.{name}": name}.get(label, label) for label in labels]
    if not wanted <= set(labels):
        nameless = [type(k) is int or _NAMELESS.fullmatch(str(k)) for k in labels]
        numbered = [bool(_NUMBERED.fullmatch(str(k))) for k in labels]
        if all(nameless) or (not named and all(numbered) == any(numbered)):
            _check_order(argument, labels)
            return values
        # itertuples drops a name that is no identifier. Its place holds if all the others' do.
        filled = [n if blank else k for n, k, blank in zip(names, labels, nameless, strict=False)]
        if filled != names or len(labels) != len(names):
            lacking = next(name for name in names if name not in labels)
            raise ValueError(
                f"{argument} has the labels {check.show(labels)} and lacks {lacking!r}: label a "
                "value for every variable, or give a plain list in the order of the variables."
            )
        labels = names
    kept = [pair for pair in zip(labels, values, strict=True) if pair[0] in wanted]
    if len(kept) > len(names):
        twice = next(name for name in names if labels.count(name) > 1)
        raise ValueError(f"{argument} has the label {twice!r} twice: give each one once.")
    return dict(kept)


def _split(argument: str, given: Any, names: list[str]) -> tuple[list[Any] | None, list[Any]]:
    """A point's labels, if any, and its values. Those of an array keep their precision."""
    if type(given) in (list, tuple):
        return None, list(given)
    shape = getattr(given, "shape", None) if hasattr(given, "__array__") else None
    if axes := check.labels(given):
        _check_shape(argument, shape)
        # The last of the longest axes, unless one names the variables: a row before a column.
        labels = max(reversed(axes), key=lambda axis: (len(axis), set(names) <= set(axis)))
        return labels, list(np.asarray(given).flat)
    if hasattr(given, "_fields"):
        return list(given._fields), list(given)
    if fields := getattr(getattr(given, "dtype", None), "names", None):
        _check_shape(argument, (*(shape or ()), len(fields)))
        return list(fields), [given[field] for field in fields]
    if hasattr(given, "keys"):  # a database's row
        return list(given.keys()), [given[key] for key in given.keys()]  # noqa: SIM118
    if shape is not None:
        _check_shape(argument, shape)
        flat = given.flatten() if hasattr(given, "detach") else np.asanyarray(given).flat
        return None, list(flat)
    if len(names) == 1 and not np.iterable(given):
        return None, [given]
    return None, check.items(argument, given)


def _check_shape(argument: str, shape: Any) -> None:
    if sum(size != 1 for size in shape) > 1:
        raise ValueError(f"{argument} has the shape {tuple(shape)}: give one point, as one row.")


def _check_order(argument: str, labels: list[Any]) -> None:
    """Refuses labels that count, such as 0, 1, 2 or x1, x2, x3, if they are shuffled."""
    counts = [int(k[1:]) if isinstance(k, str) and _NUMBERED.fullmatch(k) else k for k in labels]
    if not all(type(count) is int for count in counts):
        return
    if all(b - a == 1 for a, b in pairwise(sorted(counts))) and counts != sorted(counts):
        raise ValueError(
            f"{argument} has the labels {check.show(labels)}, which are out of order: "
            "sort them, or give a plain list in the order of the variables."
        )
