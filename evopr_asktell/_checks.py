"""Turns what users pass into plain Python values, or says what is wrong with it.

Tables, tensors and labelled arrays are known by their attributes, without importing anything.
"""

from __future__ import annotations

import math
import numbers
import reprlib
from collections.abc import Iterable, Mapping, Sequence, Set
from typing import Any

import numpy as np

_NUMBERS = frozenset({float, int, np.float64, np.float32, np.int64})


def show(value: object) -> str:
    """A value as an error message quotes it: cut short if it is long."""
    brief = reprlib.Repr()
    brief.maxstring = brief.maxother = 60
    text = brief.repr(value)
    return " ".join(text.split()) if "\n" in text else text


def suggest(word: object, known: Iterable[str]) -> str:
    """The end of a message about a misspelt name."""
    import difflib

    names = list(known)
    close = difflib.get_close_matches(str(word), names, n=1)
    if close:
        return f"Did you mean {close[0]!r}?"
    return f"Use one of: {', '.join(names[:20])}{', ...' if len(names) > 20 else ''}."


def plain(value: Any) -> Any:
    """An array of any library as nested lists of Python values, with None for a masked one."""
    try:
        # Unlike a conversion to NumPy, `tolist` heeds a mask and takes any tensor.
        if hasattr(value, "tolist"):
            return value.tolist()
        return np.asarray(value).tolist() if hasattr(value, "__array__") else value
    except (AttributeError, NotImplementedError, TypeError):  # as from a quantity with a unit
        return value


def single(value: Any) -> Any:
    """The element of whatever holds exactly one, or else the value. None if it is missing."""
    value = plain(value)
    if isinstance(value, list | tuple) and len(value) == 1:
        return single(value[0])
    return None if type(value).__name__ in ("NAType", "NaTType") else value


def missing(value: Any) -> bool:
    """Whether a value is None, NaN, NA, NaT or masked."""
    held = single(value)
    return held is None or (isinstance(held, float) and math.isnan(held))


def number(name: str, value: Any, hint: str = "", if_missing: float | None = None) -> float:
    """A real number, from anything that holds exactly one. It may be NaN or infinite."""
    held: Any = value if isinstance(value, float | int) else single(value)
    if held is None and if_missing is not None:
        return if_missing
    if isinstance(held, complex | np.complexfloating):
        held = None if held.imag else held.real
    if not isinstance(held, str | bytes | bytearray):
        try:
            return float(held)
        except OverflowError:
            return math.inf if held > 0 else -math.inf
        except (TypeError, ValueError):
            pass
    if hasattr(held, "total_seconds"):
        hint = ", so divide a duration by its unit"
    raise TypeError(f"{name} is {show(value)}: it must be one real number{hint}.")


def positive(name: str, value: object, most: float = math.inf) -> float:
    """A finite number in (0, most]."""
    result = number(name, value)
    if not (0 < result <= most and math.isfinite(result)):
        limit = "finite" if math.isinf(most) else f"at most {most:g}"
        raise ValueError(f"{name} is {show(value)}: it must be above 0 and {limit}.")
    return result


def whole(name: str, value: Any, least: float = -math.inf, most: float = math.inf) -> int:
    """A whole number in [least, most]. 1e4 is one; True is not."""
    held = single(value) if hasattr(value, "shape") else value
    if isinstance(held, bool | complex) or not isinstance(held, numbers.Number):
        raise TypeError(f"{name} is {show(value)}: it must be a whole number.")
    if not isinstance(held, int) and not number(name, held).is_integer():
        raise ValueError(f"{name} is {show(value)}: it must be a whole number.")
    result: int = int(held)  # type: ignore[call-overload]
    if not least <= result <= most:
        limit = f"at least {least}" if result < least else f"at most {most}"
        raise ValueError(f"{name} is {show(value)}: it must be {limit}.")
    return result


def flag(name: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} is {show(value)}: it must be True or False.")
    return bool(value)


def one_of(name: str, value: object, known: Iterable[str]) -> str:
    if not isinstance(value, str) or value not in known:
        raise ValueError(f"{name} is {show(value)}, which is not known. {suggest(value, known)}")
    return value


def items(name: str, value: Any) -> list[Any]:
    """The elements of a list, tuple, array or iterator."""
    if not isinstance(value, str | bytes | dict | set | frozenset):
        try:
            iterator = iter(value)
        except TypeError:
            pass
        else:
            return list(iterator)
    raise TypeError(f"{name} is {show(value)}: it must be a list.")


def labels(value: Any) -> list[list[Any]]:
    """The labels along each axis of a table or a labelled array. Other things have no axes."""
    if hasattr(value, "iloc"):  # pandas
        return [axis.tolist() for axis in value.axes]
    if hasattr(value, "dims") and hasattr(value, "coords") and hasattr(value, "shape"):  # xarray
        return [
            plain(value.coords[dim]) if dim in value.coords else list(range(size))
            for dim, size in zip(value.dims, value.shape, strict=True)
        ]
    if hasattr(value, "columns") and hasattr(value, "shape"):  # Polars, Arrow
        return [list(range(len(value))), list(getattr(value, "column_names", value.columns))]
    return []


def per_point(name: str, given: Any, ids: Sequence[int], candidates: Any = None) -> list[Any]:
    """The entries, or a table's rows, that go with the points `ids`. The caller counts them."""
    if isinstance(given, Mapping):
        raise TypeError(f"{name} is {show(given)}: it must be a list.")
    axes, rows = labels(given), given
    if len(axes) > 1:
        rows = np.asarray(given)  # iterating a table gives its columns, or their names
    elif len(ids) > 1 and getattr(given, "shape", None) == (1, len(ids)):
        rows = given.T
    if axes and _reordered(axes[0], ids, labels(candidates)):
        raise ValueError(
            f"{name} has the index {show(axes[0])}, which is not in the order of the points. "
            "Give its .sort_index() if the index holds, or its .to_numpy() if the order does."
        )
    return items(name, rows)


def _reordered(index: list[Any], ids: Sequence[int], beside: list[list[Any]]) -> bool:
    """Whether an index stands for the points, but in another order than theirs."""
    positions = list(range(len(ids)))
    if len(index) != len(ids) or index == positions or [index] == beside[:1]:
        return False
    if beside and set(index) == set(beside[0]):
        return True
    # Any other index, such as the keys of a look-up, says nothing about the points.
    counts = set(index) in (set(positions), set(ids))
    return counts and not np.array_equal(np.argsort(index), np.argsort(ids))


def objective_value(name: str, value: object) -> float:
    """What an evaluation gave, with NaN for None and for whatever else marks a missing value."""
    if isinstance(value, float):
        return float(value)
    return number(name, value, ", or None for a failed evaluation", math.nan)


def curve(name: str, given: Any) -> tuple[tuple[float, float], ...]:
    """Steps in order with their values, from values by step or a list of them from step 0."""
    if given is None:
        return ()
    keyed = isinstance(given, Mapping) or hasattr(given, "iloc")
    pairs = given.items() if keyed else enumerate(items(name, given))
    found = {}
    for key, value in pairs:
        if not abs(step := number(f"A step of {name}", key)) < 1e150:
            raise ValueError(f"{name} has the step {show(key)}: steps must be finite numbers.")
        found[step] = objective_value(f"{name}[{key!r}]", value)
    return tuple(sorted(found.items()))


def names(name: str, given: Any, known: Sequence[str]) -> tuple[str, ...]:
    """Some of the `known` names in their order, from one or any collection of them."""
    if given is None:
        return ()
    listed = [given] if isinstance(given, str) else given
    listed = list(listed) if isinstance(listed, Set) else items(name, listed)
    chosen = {one_of(f"A name in {name}", each, known) for each in listed}
    return tuple(each for each in known if each in chosen)


def constraint_values(name: str, values: Any) -> tuple[float, ...]:
    """Constraint values from any array of them, a single one, or None. A missing one is NaN."""
    if values is None:
        return ()
    if type(values) is np.ndarray and values.dtype.char in "df":
        return tuple(values.ravel().tolist())
    held = plain(values)
    if isinstance(held, list | tuple):
        if _NUMBERS.issuperset(map(type, held)):
            try:
                return tuple(map(float, held))
            except OverflowError:
                return tuple(number(name, value) for value in held)
    elif isinstance(held, bool):
        # True would count as 1, which is violated: the opposite of what its author meant.
        raise TypeError(f"{name} is {held}: it must be a number, at most 0 where it is satisfied.")
    elif isinstance(held, Mapping):
        raise TypeError(f"{name} is {show(values)}: it must be a list.")
    elif isinstance(held, str | bytes | bytearray) or not np.iterable(held):
        return (number(name, values, ", or None if it is unknown", math.nan),)
    found: list[float] = []
    for index, value in enumerate(items(name, held)):
        if type(value) in _NUMBERS:
            found.append(number(name, value))
        else:
            found += (math.nan,) if value is None else constraint_values(f"{name}[{index}]", value)
    return tuple(found)
