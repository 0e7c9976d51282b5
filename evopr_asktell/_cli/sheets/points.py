"""A point as a person or a spreadsheet wrote it: one cell for each variable."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from contextlib import suppress

from evopr_asktell import _checks as check
from evopr_asktell._cli.sheets import cells
from evopr_asktell._cli.sheets.cells import Number, Spellings, as_text
from evopr_asktell._run.evaluations import Row
from evopr_asktell._space.box import Array
from evopr_asktell._space.space import Space
from evopr_asktell._space.variables import Choice, Integer

# As people write truth values, and as spreadsheets save them in several languages.
_TRUTH = {
    **dict.fromkeys(["1", "yes", "wahr", "vrai", "verdadero", "vero", "waar"], True),
    **dict.fromkeys(["0", "no", "falsch", "faux", "falso", "onwaar"], False),
}


class Outside(ValueError):
    """A point that could be read, and does not lie in the space."""


class PointReader:
    """Reads the cells of a space. `number(name, cell)` settles the decimal mark of a variable."""

    def __init__(self, space: Space, number: Callable[[str, str], Number]) -> None:
        self._space, self._number = space, number
        self._variables = list(zip(space.names, space.variables, strict=True))
        self._spellings = {
            name: Spellings(map(as_text, variable.choices))
            for name, variable in self._variables
            if isinstance(variable, Choice)
        }

    def numbers(self, row: Sequence[str]) -> list[Number]:
        """Each coordinate with the rounding that it may have had. An unknown choice is NaN."""
        numbers = []
        for (name, variable), cell in zip(self._variables, row, strict=True):
            found = self._choices(name, variable, cell) if isinstance(variable, Choice) else set()
            if not found and not cell.strip():
                raise ValueError(f"{name} is missing: a point without an id needs every variable.")
            if isinstance(variable, Choice):
                numbers.append(Number(min(found) if len(found) == 1 else math.nan))
            else:
                numbers.append(self._number(name, cell))
        return numbers

    def read(self, row: Sequence[str]) -> Array:
        """The point. It must lie in the space, but a step limits only what is asked."""
        params = {}
        for (name, variable), cell, number in zip(
            self._variables, row, self.numbers(row), strict=True
        ):
            if isinstance(variable, Choice):
                allowed = f"one of {check.show(list(variable.choices))}"
                fits = not math.isnan(number.value)
                params[name] = variable.choices[int(number.value) if fits else 0]
            else:
                # Rounding may have pushed a bound such as 2/3 just outside.
                kind = "a whole number " * isinstance(variable, Integer)
                allowed = f"{kind}from {variable.low} to {variable.high}"
                params[name] = held = min(max(number.value, variable.low), variable.high)
                fits = not math.isnan(number.value) and number.repeats(held)
                if fits and kind:
                    params[name], fits = round(held), abs(held - round(held)) <= 1e-6
            if not fits:
                raise Outside(f"{name} is {check.show(cell)}: it must be {allowed}.")
        with suppress(ValueError):  # this puts a number that is a hair off its step onto it
            return self._space.point("point", params)
        return self._space.locate(params)[0]

    def edited(self, row: Sequence[str], point: Row) -> Array:
        """The point as its cells have it, with the recorded settings where they are empty."""
        given = zip(row, point.params(self._space).values(), strict=True)
        return self.read([cell if cell.strip() else _as_cell(value) for cell, value in given])

    def shows(self, row: Sequence[str], numbers: list[Number], point: Row) -> bool:
        """Whether the cells are a recorded point but for rounding, even one outside the space."""
        if not all(map(Number.repeats, numbers, point.x.tolist())):
            return False
        given = zip(row, numbers, point.params(self._space).values(), strict=True)
        return all(Spellings([as_text(v)]).find(c) for c, n, v in given if math.isnan(n.value))

    def check(self, row: Sequence[str], point: Row) -> bool:
        """Refuses cells that show another point, and says whether any shows this one rounded."""
        rounded = False
        x, id = point.x.tolist(), point.id
        for (name, variable), cell, exact in zip(self._variables, row, x, strict=True):
            if not cell.strip() or math.isnan(exact):  # the space may have lost a choice since
                continue
            asked = variable.choices[int(exact)] if isinstance(variable, Choice) else exact
            if isinstance(variable, Choice) and (found := self._choices(name, variable, cell)):
                fits = exact in found
            elif type(asked) in (int, float):
                fits = _may_show(cell, float(asked))
                rounded |= _is_rounded(cell, float(asked))
            else:  # there is no telling what a spreadsheet has made of a choice such as 1-2
                fits = cells.is_fragile(as_text(asked))
            if not fits:
                raise ValueError(
                    f"{name} is {check.show(cell)}, but candidate {id} has "
                    f"{check.show(point.params(self._space)[name])}. Is this the sheet of another "
                    "run, or was one column sorted alone? If the ids are your own or another "
                    "run's, add --ignore-ids. If you ran this candidate at the row's settings, "
                    "add --as-written. To add the row as another point, clear its id."
                )
        return rounded

    def _choices(self, name: str, variable: Choice, cell: str) -> set[int]:
        """The choices that a cell may stand for: by their text, or else by their number."""
        if found := self._spellings[name].find(cell):
            return found
        if truth := {
            p for p, c in enumerate(variable.choices) if c is _TRUTH.get(cells.folded(cell), ())
        }:
            return truth
        shown = cells.readings(cell).values()
        return {
            place
            for place, choice in enumerate(variable.choices if shown else ())
            if (exact := cells.readings(as_text(choice)).get("."))
            and any(number.repeats(exact.value) for number in shown)
        }


def _as_cell(value: object) -> str:
    if isinstance(value, float):
        return cells.Numeric.of(value, percent=False)
    return cells.Verbatim(as_text(value))


def _is_rounded(cell: str, exact: float) -> bool:
    shown = [number for number in cells.readings(cell).values() if number.may_show(exact)]
    return bool(shown) and not any(Number(number.value).repeats(exact) for number in shown)


def _may_show(cell: str, exact: float) -> bool:
    # Where the comma is the decimal mark, Excel makes a date of 1.5, and 12,345,678 of 1.2345678.
    if not (shown := cells.readings(cell).values()):
        return cells.is_fragile(cell.strip())
    misread = float(repr(exact).replace(".", ""))
    return any(
        number.may_show(exact) or (abs(misread) >= 1000 and number.may_show(misread))
        for number in shown
    )
