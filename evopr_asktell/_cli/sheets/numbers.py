"""Reads the numbers of a table, each in the light of its column."""

from __future__ import annotations

import math

from evopr_asktell import _checks as check
from evopr_asktell._cli.sheets import cells
from evopr_asktell._cli.sheets.columns import value_names
from evopr_asktell._cli.sheets.table import Table
from evopr_asktell._run.settings import Settings
from evopr_asktell._space.variables import Choice

_Column = list[tuple[int, str]]  # cells with their lines


class NumberReader:
    """The decimal mark of a column is as its cells show, or the other columns, or the separator.

    Columns can differ, where a spreadsheet kept our points as text and the user typed commas.

    Attributes:
        percentages: The names of the columns that are all percentages.
        bracketed: The lines that have a number in brackets.
    """

    def __init__(self, table: Table, settings: Settings, decimal: str | None) -> None:
        space, rows, self._decimal = settings.space, table.rows, decimal
        variables = {
            name: [(row.line, row.params[place]) for row in rows]
            for place, name in enumerate(space.names)
            if not isinstance(space.variables[place], Choice)
        }
        outcomes = [
            (name, [(row.line, row.values[place]) for row in rows])
            for place, name in enumerate(value_names(settings))
        ]
        for place in range(len(rows[0].constraints) if rows else 0):
            column = [(row.line, row.constraints[place]) for row in rows]
            outcomes.append((f"constraint {place + 1}", column))
        columns = *variables.items(), *outcomes
        self.percentages = [n for n, column in columns if _all_percent(table.where, n, column)]
        self.bracketed = {
            line for _, column in columns for line, cell in column if cells.is_bracketed(cell)
        }

        self._marks = {name: _mark(column) for name, column in variables.items()}
        self._typed = _mark([entry for _, column in outcomes for entry in column])
        marks = set(filter(None, [self._typed, *self._marks.values()]))
        self._usual = marks.pop() if len(marks) == 1 else table.mark

    def variable(self, name: str, cell: str) -> cells.Number:
        return self._read(name, cell, self._marks[name])

    def outcome(self, name: str, cell: str) -> cells.Number:
        """A value or a constraint. An empty one is NaN."""
        return self._read(name, cell or "nan", self._typed)

    def _read(self, name: str, cell: str, mark: str | None) -> cells.Number:
        if self._decimal:
            return cells.number(name, cell, self._decimal, stated=True)
        return cells.number(name, cell, self._usual if mark is None else mark)


def _mark(column: _Column) -> str | None:
    return cells.decimal_mark({cell for _, cell in column if not isinstance(cell, cells.Numeric)})


def _all_percent(where: str, name: str, column: _Column) -> bool:
    """Refuses a mix: beside 68%, there is no telling whether 71.2 is 71.2% or 7120%."""
    signed = (entry for entry in column if cells.is_percent(entry[1]))
    if not (percent := next(signed, None)):
        return False
    for line, cell in column:
        sizes = (abs(number.value) for number in cells.readings(cell).values())
        if not cells.is_percent(cell) and any(0 < size < math.inf for size in sizes):
            raise ValueError(
                f"{where} {max(line, percent[0])}: the column of {name} mixes percentages such as "
                f"{check.show(percent[1])} and plain numbers such as {check.show(cell)}. "
                "Write them all in one way. Nothing was recorded."
            )
    return True
