"""Applies a results file to a run: all of it or none, and nothing twice."""

from __future__ import annotations

import math
from bisect import bisect_left
from collections import Counter
from collections.abc import Iterable, Sequence
from functools import cached_property
from itertools import chain

import numpy as np

from evopr_asktell import _checks as check
from evopr_asktell._cli.sheets import cells
from evopr_asktell._cli.sheets.cells import Number
from evopr_asktell._cli.sheets.columns import value_names
from evopr_asktell._cli.sheets.points import PointReader
from evopr_asktell._cli.sheets.table import Row, Table
from evopr_asktell._run import evaluations
from evopr_asktell._run.evaluations import listed
from evopr_asktell._run.record import Amendment
from evopr_asktell._space.box import Array
from evopr_asktell._space.variables import Choice
from evopr_asktell._storage import RunFileError
from evopr_asktell._storage.run_file import RunFile


def apply(
    file: RunFile, path: str, table: Table, decimal: str | None, correct: bool
) -> Counter[str]:
    """Records the rows, and counts how many were "told", "added", "corrected", "known" and "empty".

    "repeated" counts those of the added whose point had another value, and "forbidden" those that
    break a rule.
    """
    with file.transaction():
        recorder = _Recorder(file, table, decimal, correct)
        counts: Counter[str] = Counter()
        # Which earlier point a new row replaces is clear only when every row has been seen.
        for step in recorder.record, recorder.add:
            for row in table.rows:
                try:
                    counts.update(step(row))
                except RunFileError:
                    raise
                except ValueError as error:
                    raise ValueError(
                        f"{path}, line {row.line}: {error} Nothing was recorded."
                    ) from None
        if recorder.amendments:
            file.amend(list(recorder.amendments.values()))
    return counts


class _Recorder:
    def __init__(self, file: RunFile, table: Table, decimal: str | None, correct: bool) -> None:
        space = file.run.settings.space
        self._file, self._decimal, self._correct = file, decimal, correct
        without_id = any(any(row.values) and not row.id for row in table.rows)
        self._added = _Added(file.evaluations(added_only=True) if without_id else ())
        self._new: dict[int, tuple[evaluations.Value, tuple[float, ...]]] = {}  # values, by line
        self._seen: dict[int, list[Number]] = {}  # by id
        self.amendments: dict[int, Amendment] = {}

        # The numeric columns by name, with None for the value and its constraints.
        columns: dict[str | None, list[str]] = {
            name: [row.params[place] for row in table.rows]
            for place, name in enumerate(space.names)
            if not isinstance(space.variables[place], Choice)
        }
        columns[None] = [cell for row in table.rows for cell in (*row.values, *row.constraints)]
        self._marks = _DecimalMarks(columns, table.delimiter)
        self._points = PointReader(space, lambda name, cell: self._number(name, cell, name))

    def record(self, row: Row) -> list[str]:
        # Even an empty row must make sense, or one with another separator would be passed over.
        id = _id(row.id) if row.id[:1].isdigit() or (row.id and any(row.values)) else None
        if not any(row.values):
            return ["empty"]
        given = row.constraints[
            : max((i + 1 for i, c in enumerate(row.constraints) if c), default=0)
        ]
        names = value_names(self._file.run.settings)
        outcome = [
            self._number(n, cell or "nan") for n, cell in zip(names, row.values, strict=True)
        ]
        values = tuple(number.value for number in outcome)
        if "" in row.values and sum(map(math.isnan, values)) == row.values.count(""):
            raise ValueError(
                f"{names[row.values.index('')]} has no value. Fill in each objective, "
                "write failed, or leave them all empty for now."
            )
        outcome += [self._number("a constraint", cell or "nan") for cell in given]
        value = values if len(values) > 1 else values[0]
        constraints = tuple(number.value for number in outcome[len(values) :])

        file, told = self._file, None
        if self._correct and id is not None:
            first = self._seen.setdefault(id, outcome)
            if not _repeats(outcome, [number.value for number in first]):
                raise ValueError(f"candidate {id} has another value in an earlier row: keep one.")
        if id is None:
            if self._added.take(outcome, self._points.numbers(row.params)):
                return ["known"]
        elif id in file.run.record.pending:
            self._points.check(row.params, file.run.record.pending[id])
        elif (told := self._differing(id, row, outcome)) is None:
            return ["known"]

        if all(map(math.isfinite, values)) and "" in row.constraints:
            raise ValueError(
                "a constraint is empty. Fill in each one, with at most 0 where it is satisfied."
            )
        reason = row.reason or None
        if id is None:
            self._new[row.line] = value, constraints
            return []
        if told is None:
            file.tell(id, value, constraints, reason)
            return ["told"]
        new = told.corrected(value, constraints if row.constraints else None, reason)
        self.amendments[told.number] = told, new
        return ["corrected"]

    def add(self, row: Row) -> list[str]:
        """Adds the point of a new row, or corrects the oldest one that it shows."""
        if row.line not in self._new:
            return []
        (value, constraints), reason = self._new[row.line], row.reason or None
        numbers = self._points.numbers(row.params)
        near = (old for old in self._added.near(numbers[0]) if old.number not in self.amendments)
        old = next((old for old in near if self._points.shows(row.params, numbers, old)), None)
        if old and self._correct:
            self.amendments[old.number] = old, old.corrected(value, constraints or None, reason)
            return ["corrected"]
        x = self._points.read(row.params)
        self._file.add(evaluations.Row(x, value=value, constraints=constraints, reason=reason))
        forbidden = self._file.run.settings.space.broken(x) is not None
        return ["added"] + ["repeated"] * bool(old) + ["forbidden"] * forbidden

    def _differing(self, id: int, row: Row, outcome: list[Number]) -> evaluations.Row | None:
        """The evaluation that a row corrects, or None if the row only repeats it."""
        if (told := self._file.evaluation(id)) is None:
            raise ValueError(
                f"candidate {id} was never asked in this run, or was abandoned or forgotten. "
                "Delete the row or, to add it as a point evaluated elsewhere, clear its id."
            )
        self._points.check(row.params, told)
        constraints = told.constraints if row.constraints else ()
        if _repeats(outcome, (*listed(told.value), *constraints)):
            return None
        if not self._correct:
            also = f" and the constraints {check.show(list(constraints))}" * bool(row.constraints)
            raise ValueError(
                f"candidate {id} already has the value {told.value}{also}, and this row differs. "
                "To replace it, add --correct. To add a second evaluation, clear its id."
            )
        return told

    def _number(self, name: str, cell: str, column: str | None = None) -> Number:
        if self._decimal:
            return cells.number(name, cell, self._decimal, stated=True)
        return cells.number(name, cell, self._marks.of(column))


class _DecimalMarks:
    """The mark of each column: as its cells show, or else the other columns, or the separator.

    Columns can differ, where a spreadsheet kept our points as text and the user typed commas.
    """

    def __init__(self, columns: dict[str | None, list[str]], delimiter: str) -> None:
        self._shown = {name: cells.decimal_mark(set(column)) for name, column in columns.items()}
        marks = set(filter(None, self._shown.values()))
        self._usual = marks.pop() if len(marks) == 1 else "," if delimiter == ";" else "."

    def of(self, column: str | None) -> str:
        return self._usual if (shown := self._shown[column]) is None else shown


class _Added:
    """The points added before. Each answers for one row, so a repeated experiment still counts."""

    def __init__(self, rows: Iterable[evaluations.Row]) -> None:
        self._rows = sorted(
            (_key(listed(row.value)[0]), row.x.tolist(), row.number, row) for row in rows
        )

    def near(self, first: Number) -> list[evaluations.Row]:
        """Those that no row has answered for and whose first coordinate fits, oldest first."""
        rows, places = self._unmatched
        reach = first.rounding + 2e-14 * abs(first.value)
        fits = np.isnan(places) if math.isnan(first.value) else abs(places - first.value) <= reach
        return [rows[place] for place in np.flatnonzero(fits)]

    @cached_property
    def _unmatched(self) -> tuple[list[evaluations.Row], Array]:
        rows = sorted((entry[-1] for entry in self._rows), key=lambda row: row.number)
        return rows, np.array([row.x[0] for row in rows])

    def take(self, outcome: list[Number], coordinates: list[Number]) -> bool:
        value, rows = outcome[0], self._rows
        key = _key(value.value)
        reach = value.rounding * value.measured + 2e-14 * abs(key) if math.isfinite(key) else 0
        # The exact match comes first, lest a row take the place of its close neighbour.
        exact = bisect_left(rows, (key, [number.value for number in coordinates]))
        near = range(
            bisect_left(rows, (key - reach,)), bisect_left(rows, (key + reach, [math.inf]))
        )
        for place in chain(range(exact, near.stop)[:1], near):
            _, x, _, row = rows[place]
            if _repeats(coordinates, x) and _repeats(
                outcome, (*listed(row.value), *row.constraints)
            ):
                del rows[place]
                return True
        return False


def _key(value: float) -> float:
    return math.inf if math.isnan(value) else value


def _repeats(numbers: Sequence[Number], exact: Sequence[float]) -> bool:
    return len(numbers) == len(exact) and all(map(Number.repeats, numbers, exact))


def _id(cell: str) -> int:
    """An id, which may have been formatted as 7.00 or 1,234."""
    whole = [n.value for n in cells.readings(cell).values() if n.value.is_integer()]
    if not whole:
        raise ValueError(
            f"id is {check.show(cell)}: it must be the whole number that ask gave, "
            "or empty for a point evaluated elsewhere."
        )
    return int(min(whole))
