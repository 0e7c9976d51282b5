"""The search space as the user wrote it: a list of bounds, or variables by name."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sized
from itertools import islice
from numbers import Number
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from evopr_asktell import _checks as check
from evopr_asktell._space import rows
from evopr_asktell._space.box import Array, Box
from evopr_asktell._space.variables import Choice, Integer, Real, Variable, index_of, rounding

if TYPE_CHECKING:
    from evopr_asktell._space.rules.rules import Rules

# The simplex holds n * n doubles: 800 MB at this size.
MAX_VARIABLES = 10_000


class ScipyBounds(Protocol):
    lb: Any
    ub: Any


class ScipyLinearConstraint(ScipyBounds, Protocol):
    A: Any


SpaceLike = Mapping[str, Any] | Iterable[Any] | ScipyBounds
RulesLike = str | ScipyLinearConstraint | Iterable[str | ScipyLinearConstraint] | None


class Space:
    """Checked variables and their rules. Those of a list of bounds are named `x0`, `x1`, ..."""

    def __init__(self, bounds: SpaceLike, require: RulesLike = None) -> None:
        self.named = isinstance(bounds, Mapping)
        entries = _entries(bounds)
        self.names = [str(key) if self.named else f"x{key}" for key, _ in entries]
        self.variables = [_variable(f"bounds[{key!r}]", entry) for key, entry in entries]
        self.box = self._ranges = Box.of(self.variables)
        self.require: list[str] = []
        self.rules: Rules | None = None
        if require is not None:
            self._impose(require)
        self._converted = [
            (name, variable)
            for name, variable in zip(self.names, self.variables, strict=True)
            if not isinstance(variable, Real)
        ]

    def _impose(self, require: RulesLike) -> None:
        # Not above: the command starts once for each evaluation, and most runs have no rules.
        from evopr_asktell._space.rules import given, rules

        self.require = given.texts(require, self.names)
        if self.require:
            self.rules = rules.Rules(self.require, self.names, self.variables, self.named)
            self.box = self.rules.box

    def reshaped(self, bounds: SpaceLike) -> Space:
        """A space of the same variables in the same order and the same rules, with other ranges."""
        new = Space(bounds)
        given = dict(zip(new.names if new.named else self.names, new.variables, strict=False))
        if len(new.names) != len(self.names) or given.keys() != set(self.names):
            odd = sorted(set(new.names) ^ set(self.names)) if new.named else []
            fault = f"differs in {check.show(odd)}" if odd else f"has {len(new.names)} variables"
            raise ValueError(
                f"bounds {fault}, and this run's are {check.show(self.names)}: give a range for "
                "each of those. For other variables, start a new run and add these evaluations to "
                "it."
            )
        ordered = {name: given[name] for name in self.names}
        try:
            return Space(ordered if self.named else list(ordered.values()), self.require or None)
        except ValueError as error:
            raise ValueError(f"bounds does not suit the rules of this run. Its {error}") from None

    def locate(self, params: dict[str, Any]) -> tuple[Array, dict[str, Any] | None]:
        """The coordinates of a recorded point, and its `params` again if it lies outside.

        One that is only off the grid lies inside: a step limits what is asked, not what was.
        """
        x, inside = [], True
        for name, variable in zip(self.names, self.variables, strict=True):
            value = params[name]
            if isinstance(variable, Choice):
                value = index_of(variable, value)
            elif not isinstance(value, int | float):
                value = None
            else:
                inside &= variable.low <= value <= variable.high
                inside &= isinstance(variable, Real) or value % 1 == 0
            x.append(value)
        point = np.array(x, dtype=float)
        inside = inside and None not in x and self.broken(point) is None
        return point, None if inside else {name: params[name] for name in self.names}

    def broken(self, x: Array) -> str | None:
        """The rule that an evaluated point breaks, which makes it lie outside."""
        return None if self.rules is None else self.rules.broken(x)

    def start(self, argument: str, given: Any) -> Array:
        """As `point`, for one that is to be asked and so must obey the rules."""
        x = self.point(argument, given)
        return x if self.rules is None else self.rules.start(argument, x)

    def params(self, x: Array) -> dict[str, Any]:
        """A point as plain Python values by name."""
        params = dict(zip(self.names, x.tolist(), strict=True))
        for name, variable in self._converted:
            value = int(params[name])
            params[name] = variable.choices[value] if isinstance(variable, Choice) else value
        return params

    def point(self, argument: str, given: Any) -> Array:
        """A user's array, dict or row as a point of this space. `argument` names it in errors."""
        read = rows.read(argument, given, self.names, self.named)
        keys: Any = self.names if isinstance(read, Mapping) else range(len(self.names))
        values = self._by_name(argument, read, given) if isinstance(read, Mapping) else read
        if len(values) != len(keys):
            raise ValueError(
                f"{argument} is {check.show(given)}, of length {len(values)}: "
                f"give one value for each of the {len(keys)} variables."
            )
        floats = values
        if set(map(type, values)) != {float}:
            floats = [
                value if isinstance(value, float) else _coordinate(argument, key, variable, value)
                for key, variable, value in zip(keys, self.variables, values, strict=True)
            ]
        x = np.array(floats, dtype=float)
        nearest = self._nearest(x)
        for index in (x != nearest).nonzero()[0]:
            value, variable = float(x[index]), self.variables[index]
            if not abs(value - nearest[index]) <= _slack(variable, values[index], value):
                advice = f"Its nearest value is {nearest[index]}."
                raise ValueError(
                    f"{argument}[{keys[index]!r}] is {value}, which {variable} does not hold. "
                    + ("Give a value for every variable." if np.isnan(value) else advice)
                )
        return nearest

    def filled(self, argument: str, given: Mapping[str, Any], spare: Iterable[str]) -> Array:
        """As `point`, with any values that the rules allow for the `spare` variables it lacks."""
        for share in 0.5, 0.0, 1.0, 0.25, 0.75:
            some = self.params(self._ranges.decode(np.full(len(self._ranges.free), share)))
            x = self.point(argument, {name: some[name] for name in spare} | dict(given))
            if not self.broken(x):
                break
        return x

    def _nearest(self, x: Array) -> Array:
        box = self._ranges
        values = np.fmin(np.fmax(x[box.free], box.low), box.high)
        box.snap(values)
        return box.complete(np.clip(values, box.low, box.high))

    def _by_name(self, argument: str, given: Mapping[str, Any], source: Any) -> list[Any]:
        for name in sorted(given.keys() - set(self.names), key=str):
            raise ValueError(
                f"{argument} has {name!r}, which is no variable. {check.suggest(name, self.names)}"
            )
        values = []
        for name, variable in zip(self.names, self.variables, strict=True):
            if name not in given:
                raise ValueError(f"{argument} lacks {name!r}: give a value for every variable.")
            value = given[name]
            if isinstance(variable, Choice):
                index = index_of(variable, value)
                if index is not None:
                    value = float(index)
                elif given is source or not _is_index(variable, value):
                    raise ValueError(
                        f"{argument}[{name!r}] is {check.show(value)}: "
                        f"it must be one of {check.show(variable.choices)}."
                    )
            values.append(value)
        return values


def _is_index(variable: Choice, value: object) -> bool:
    """Whether a row's value can only be an index, as when labels were put on a candidate's `x`."""
    numeric = any(isinstance(choice, Number) for choice in variable.choices)
    return not numeric and type(check.single(value)) in (int, float)


def _coordinate(argument: str, key: object, variable: Variable, value: Any) -> float:
    hint = ""
    if isinstance(variable, Choice):
        hint = ", the index of a choice. A dict takes the choices themselves"
        held = check.single(value)
        # As an index, True would be the False of Choice([True, False]).
        if isinstance(held, bool) and any(choice is held for choice in variable.choices):
            value = index_of(variable, held)
    return check.number(f"{argument}[{key!r}]", value, hint)


def _slack(variable: Variable, given: object, value: float) -> float:
    """How far rounding may have moved a value off its bound or its step."""
    error = rounding(given, value)
    step = 1 if isinstance(variable, Choice) else variable.step
    if step is None:
        return error
    # A float too short to tell neighbouring steps apart could stand for either.
    return max(1e-6 * step, error if 2 * error < step else 0.0)


def _entries(bounds: Any) -> list[tuple[Any, Any]]:
    """Each variable's name or index, with what the user gave for it."""
    if hasattr(bounds, "lb") and hasattr(bounds, "ub"):
        bounds = zip(*np.broadcast_arrays(np.atleast_1d(bounds.lb), bounds.ub), strict=True)
    if isinstance(bounds, str | set) or not isinstance(bounds, Iterable):
        raise TypeError(
            f"bounds is {check.show(bounds)}: give a list of (low, high) pairs, "
            "or a dict of variables by name."
        )
    keyed: Iterable[Any] = bounds.items() if isinstance(bounds, Mapping) else enumerate(bounds)
    entries = list(islice(keyed, MAX_VARIABLES + 1))
    if not 1 <= len(entries) <= MAX_VARIABLES:
        count = len(bounds) if isinstance(bounds, Sized) else "too many" if entries else 0
        raise ValueError(f"bounds has {count} variables: give from 1 to {MAX_VARIABLES:,}.")
    if isinstance(bounds, Mapping):
        for name in bounds:
            if not isinstance(name, str):
                raise TypeError(f"bounds has the name {name!r}: names must be strings.")
    return entries


def _variable(argument: str, entry: Any) -> Variable:
    if isinstance(entry, Real | Integer | Choice):
        return entry
    pair = check.plain(entry)
    if not isinstance(pair, list | tuple) or len(pair) != 2:
        raise TypeError(
            f"{argument} is {check.show(entry)}: give a (low, high) pair, Real, Integer or Choice "
            "for each variable, as in [(0, 1)]."
        )
    try:
        return Real(*pair)
    except (TypeError, ValueError) as error:
        raise type(error)(f"{argument} is {check.show(entry)}. Its {error}") from None
