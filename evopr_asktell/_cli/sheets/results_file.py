"""Applies a results file to a run: all of it or none, and nothing twice."""

from __future__ import annotations

import math
from bisect import bisect_left
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import chain

from evopr_asktell import _checks as check
from evopr_asktell._cli.sheets import cells
from evopr_asktell._cli.sheets.cells import Number
from evopr_asktell._cli.sheets.points import PointReader
from evopr_asktell._cli.sheets.table import Row, Table
from evopr_asktell._space.variables import Choice
from evopr_asktell._storage import RunFileError, tables
from evopr_asktell._storage.run_file import RunFile


def apply(run: RunFile, path: str, table: Table, decimal: str | None) -> Counter[str]:
    """Records the rows, and counts how many were "told", "added", "known" and "empty"."""
    counts: Counter[str] = Counter()
    with run.transaction():
        recorder = _Recorder(run, table, decimal)
        for row in table.rows:
            try:
                counts[recorder.record(row)] += 1
            except RunFileError:
                raise
            except ValueError as error:
                raise ValueError(
                    f"{path}, line {row.line}: {error} Nothing was recorded."
                ) from None
    return counts


class _Recorder:
    def __init__(self, run: RunFile, table: Table, decimal: str | None) -> None:
        space = run.settings.space
        self._run, self._decimal = run, decimal
        self._pending = {candidate.id: candidate.x for candidate in run.optimizer.pending}
        without_id = any(row.value and not row.id for row in table.rows)
        self._added = _Added(run.evaluations(added_only=True) if without_id else ())

        # The numeric columns by name, with None for the value and its constraints.
        columns: dict[str | None, list[str]] = {
            name: [row.params[place] for row in table.rows]
            for place, name in enumerate(space.names)
            if not isinstance(space.variables[place], Choice)
        }
        columns[None] = [cell for row in table.rows for cell in (row.value, *row.constraints)]
        self._marks = _DecimalMarks(columns, table.delimiter)
        self._points = PointReader(space, lambda name, cell: self._number(name, cell, name))

    def record(self, row: Row) -> str:
        # Even an empty row must make sense, or one with another separator would be passed over.
        id = _id(row.id) if row.id[:1].isdigit() or (row.id and row.value) else None
        if not row.value:
            return "empty"
        given = row.constraints[
            : max((i + 1 for i, c in enumerate(row.constraints) if c), default=0)
        ]
        outcome = [self._number("value", row.value)]
        outcome += [self._number("a constraint", cell or "nan") for cell in given]
        value, *constraints = (number.value for number in outcome)

        if id is None:
            x, coordinates = self._points.read(row.params)
            if self._added.take(outcome, coordinates):
                return "known"
        elif id in self._pending:
            self._points.check(row.params, id, self._pending.pop(id))
        else:
            self._check_told(id, row, outcome)
            return "known"

        if math.isfinite(value) and "" in row.constraints:
            raise ValueError(
                "a constraint is empty. Fill in each one, with at most 0 where it is satisfied."
            )
        if id is None:
            params = self._run.settings.space.params(x)
            self._run.add(params, value, constraints, reason=row.reason or None)
            return "added"
        self._run.tell(id, value, constraints, reason=row.reason or None)
        return "told"

    def _check_told(self, id: int, row: Row, outcome: list[Number]) -> None:
        if (told := self._run.evaluation(id)) is None:
            raise ValueError(
                f"candidate {id} was never asked in this run, or was abandoned. "
                "To add the row as a point evaluated elsewhere, clear its id."
            )
        self._points.check(row.params, id, told.x)
        constraints = told.constraints if row.constraints else ()
        if not _repeats(outcome, (told.value, *constraints)):
            also = f" and the constraints {check.show(list(constraints))}" * bool(row.constraints)
            raise ValueError(
                f"candidate {id} already has the value {told.value}{also}, and this row differs. "
                "To add it as a second evaluation, clear its id."
            )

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

    def __init__(self, rows: Iterable[tables.Row]) -> None:
        self._rows = sorted((_key(row.value), row.x.tolist(), row.number, row) for row in rows)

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
            if _repeats(coordinates, x) and _repeats(outcome, (row.value, *row.constraints)):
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
