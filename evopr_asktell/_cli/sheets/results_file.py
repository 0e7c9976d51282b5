"""Applies a results file to a run: all of it or none, and nothing twice."""

from __future__ import annotations

import json
import math
from collections import defaultdict
from dataclasses import dataclass, replace
from typing import Any

from evopr_asktell import _checks as check
from evopr_asktell._cli.sheets import cells
from evopr_asktell._cli.sheets.cells import Number
from evopr_asktell._cli.sheets.columns import value_names
from evopr_asktell._cli.sheets.earlier import Earlier, repeats
from evopr_asktell._cli.sheets.numbers import NumberReader
from evopr_asktell._cli.sheets.points import Outside, PointReader
from evopr_asktell._cli.sheets.rows import Row
from evopr_asktell._cli.sheets.table import Table
from evopr_asktell._run import evaluations
from evopr_asktell._run.evaluations import listed
from evopr_asktell._run.record import Amendment
from evopr_asktell._space.box import Array
from evopr_asktell._storage import RunFileError
from evopr_asktell._storage.run_file import RunFile

_OWN_IDS = "If the ids are your own or another run's, add --ignore-ids."


@dataclass(frozen=True)
class Options:
    """As those of `evopr tell`."""

    correct: bool
    ignore_ids: bool
    skip_outside: bool
    as_written: bool


def apply(
    file: RunFile, table: Table, numbers: NumberReader, options: Options
) -> dict[str, list[int]]:
    """Records the rows, and gives their lines by what became of them.

    A row is "told", "added", "corrected", "known", "empty" or "outside". It is also "repeated" if
    its point had another value, "superseding" if that value is now forgotten, "forbidden" if it
    breaks a rule, and "rounded" if its cells are not quite the point of its candidate.
    """
    with file.transaction():
        recorder = _Recorder(file, table, numbers, options)
        lines: dict[str, list[int]] = defaultdict(list)
        # Which earlier point a new row replaces is clear only when every row has been seen.
        for step in recorder.record, recorder.add:
            for row in table.rows:
                try:
                    kinds = step(row)
                except RunFileError:
                    raise
                except ValueError as error:
                    if not (isinstance(error, Outside) and options.skip_outside):
                        way = (
                            f" Widen the space with `evopr change {file.path} --space FILE`, or "
                            "leave such rows out with --skip-outside."
                        ) * isinstance(error, Outside)
                        raise ValueError(
                            f"{table.where} {row.line}: {error}{way} Nothing was recorded."
                        ) from None
                    kinds = ["outside"]
                for kind in kinds:
                    lines[kind].append(row.line)
        # Only if --correct can mean nothing else: the older value may be a true repetition.
        if options.correct and not (lines["told"] or lines["added"] or lines["corrected"]):
            lines["superseding"] = [row.line for row in table.rows if recorder.supersede(row)]
        if recorder.amendments:
            file.amend(list(recorder.amendments.values()))
    return lines


class _Recorder:
    def __init__(
        self, file: RunFile, table: Table, numbers: NumberReader, options: Options
    ) -> None:
        self._file, self._numbers, self._options = file, numbers, options
        self._space, self._names = file.run.settings.space, value_names(file.run.settings)
        self._points, self._absent = PointReader(self._space, numbers.variable), table.absent
        without_id = any(any(row.values) and not row.id for row in table.rows)
        # A sheet whose ids are ignored may be this run's own, and must not count twice.
        earlier = file.evaluations(added_only=not options.ignore_ids) if without_id else ()
        self._earlier = Earlier(earlier)
        self._new: dict[int, list[Number]] = {}  # outcomes, by line
        self._known: dict[int, evaluations.Row] = {}  # by line
        self._seen: dict[int, list[Number]] = {}  # by id
        self.amendments: dict[int, Amendment] = {}

    def record(self, row: Row) -> list[str]:
        # Even an empty row must make sense, or one with another separator would be passed over.
        id = _id(row.id) if row.id[:1].isdigit() or (row.id and any(row.values)) else None
        if not any(row.values):
            return ["empty"]
        outcome = self._outcome(row)
        if id is None:
            if self._absent:
                raise ValueError(
                    "a point without an id needs every variable, and no column is headed "
                    f"{check.show(self._absent[0])}. Add one, or name it with --column "
                    "NAME=HEADING."
                )
            if known := self._earlier.take(outcome, self._points.numbers(row.params)):
                self._known[row.line] = known
                return ["known"]
            self._new[row.line] = outcome
            return []
        if self._options.correct:
            first = self._seen.setdefault(id, outcome)
            if not repeats(outcome, [number.value for number in first]):
                raise ValueError(f"candidate {id} has another value in an earlier row: keep one.")
        point = self._file.run.record.pending.get(id) or self._file.evaluation(id)
        if point is None:
            raise ValueError(
                f"candidate {id} was never asked in this run, or was abandoned or forgotten. "
                f"{_OWN_IDS} Otherwise delete the row or, to add it as a new point, clear its id."
            )
        x, notes = point.x, []
        if not self._options.as_written:
            notes = ["rounded"] * self._points.check(row.params, point)
        elif not repeats(
            list(map(Number, edited := self._points.edited(row.params, point))), x.tolist()
        ):
            x, notes = edited, ["forbidden"] * bool(self._space.broken(edited))
        if point.number:
            return self._retold(row, outcome, point, x, notes)
        value, constraints = self._split(row, outcome)
        if x is not point.x:
            self._file.follow(id, x)
        self._file.tell(id, value, constraints, row.reason or None)
        return ["told", *notes]

    def add(self, row: Row) -> list[str]:
        """Adds the point of a new row, or corrects the oldest one that it shows."""
        if row.line not in self._new:
            return []
        (value, constraints), reason = self._split(row, self._new[row.line]), row.reason or None
        old = self._oldest_at(row)
        if old and self._options.correct:
            self.amendments[old.number] = old, old.corrected(value, constraints or None, reason)
            return ["corrected"]
        x = self._points.read(row.params)
        new = evaluations.Row(x, value=value, constraints=constraints, reason=reason)
        self._read_details(row, new)
        self._file.add(new)
        return ["added"] + ["repeated"] * bool(old) + ["forbidden"] * bool(self._space.broken(x))

    def supersede(self, row: Row) -> bool:
        """Forgets the value that a row would have replaced, had it first come with --correct."""
        known = self._known.get(row.line)
        old = known and self._oldest_at(row)
        if not (known and old and old.id is None and old.number < known.number):
            return False
        if repeats(list(map(Number, listed(old.value))), listed(known.value)):
            return False
        self.amendments[old.number] = old, None
        return True

    def _oldest_at(self, row: Row) -> evaluations.Row | None:
        """Of the evaluations at a row's point that no row of the file stands for."""
        numbers = self._points.numbers(row.params)
        near = (old for old in self._earlier.near(numbers[0]) if old.number not in self.amendments)
        return next((old for old in near if self._points.shows(row.params, numbers, old)), None)

    def _retold(
        self, row: Row, outcome: list[Number], told: evaluations.Row, x: Array, notes: list[str]
    ) -> list[str]:
        """Takes a row for a candidate that has its value."""
        kept = told.constraints if row.constraints else ()
        if (same := repeats(outcome, (*listed(told.value), *kept))) and x is told.x:
            return ["known"]
        if not self._options.correct:
            also = f" and the constraints {check.show(list(kept))}" * bool(row.constraints)
            raise ValueError(
                f"candidate {told.id} already has the value {told.value}{also}, and this row "
                f"differs{' in its settings' * same}. To replace it, add --correct. To add a "
                "second evaluation, clear its id."
            )
        value, constraints = self._split(row, outcome)
        new = told.corrected(value, constraints if row.constraints else None, row.reason or None)
        if x is not told.x:
            outside = self._space.params(x) if self._space.broken(x) else None
            new = replace(told if same else new, x=x, outside=outside)
        self.amendments[told.number] = told, new
        return ["corrected", *notes]

    def _outcome(self, row: Row) -> list[Number]:
        """The values, and the constraints as far as they are filled in."""
        values = list(map(self._numbers.outcome, self._names, row.values))
        if "" in row.values and sum(math.isnan(v.value) for v in values) == row.values.count(""):
            raise ValueError(
                f"{self._names[row.values.index('')]} has no value. Fill in each objective, "
                "write failed, or leave them all empty for now."
            )
        count = max((place + 1 for place, cell in enumerate(row.constraints) if cell), default=0)
        return values + [self._numbers.outcome("a constraint", c) for c in row.constraints[:count]]

    def _split(
        self, row: Row, outcome: list[Number]
    ) -> tuple[evaluations.Value, tuple[float, ...]]:
        """The value and the constraints to record."""
        numbers, count = tuple(number.value for number in outcome), len(self._names)
        if all(map(math.isfinite, numbers[:count])) and "" in row.constraints:
            raise ValueError(
                "a constraint is empty. Fill in each one, with at most 0 where it is satisfied."
            )
        return numbers[:count] if count > 1 else numbers[0], numbers[count:]

    def _read_details(self, row: Row, new: evaluations.Row) -> None:
        """Those that another run's export has."""
        try:
            new.unused = check.names("unused", _parsed(row.unused), self._space.names)
            if len(self._names) == 1:
                new.curve = check.curve("curve", dict(_parsed(row.curve)))
        except (TypeError, ValueError, RecursionError):
            raise ValueError(
                f"unused and curve are {check.show(row.unused)} and {check.show(row.curve)}, "
                "which is not what export writes for these variables: clear them."
            ) from None
        new.reason = None if new.cut_short else new.reason


def _parsed(cell: str) -> Any:
    return json.loads(cell.strip().removeprefix("'") or "[]")


def _id(cell: str) -> int:
    """An id, which may have been formatted as 7.00 or 1,234."""
    whole = [n.value for n in cells.readings(cell).values() if n.value.is_integer()]
    if not whole:
        raise ValueError(
            f"id is {check.show(cell)}: it must be the whole number that ask gave, "
            f"or empty for a point evaluated elsewhere. {_OWN_IDS}"
        )
    return int(min(whole))
