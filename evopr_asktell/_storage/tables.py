"""The user's data in a run file: the tables that every later release reads."""

from __future__ import annotations

import json
import math
from array import array
from collections.abc import Iterable
from typing import Any

from evopr_asktell._run.evaluations import Row, listed, value_of
from evopr_asktell._run.record import Change, Record
from evopr_asktell._run.results import PHASE_CODES, History
from evopr_asktell._run.settings import Settings
from evopr_asktell._searches.base import Phase, Solution
from evopr_asktell._space.box import Array
from evopr_asktell._storage import RunFileError, state, values
from evopr_asktell._storage.database import Database

MAX_SETTINGS = 16 * 2**20  # characters of JSON
MAX_REASON = 2_000  # characters


class Tables:
    """Reads and writes rows, within a transaction that the caller holds."""

    def __init__(self, database: Database, settings: Settings) -> None:
        self.database, self.settings = database, settings
        self._points = values.Points(settings.space)

    @classmethod
    def read(cls, database: Database) -> Tables:
        with database.decoding():
            (size,) = database.execute("SELECT total(length(value)) FROM settings").fetchone()
            _check_size(database, size)
            rows = database.execute("SELECT name, value FROM settings")
            stored = {name: json.loads(text) for name, text in rows}
            for variable in stored["variables"]:
                if "choices" in variable:
                    variable["choices"] = values.untagged(variable["choices"])
            return cls(database, state.restore_settings(stored))

    def write_settings(self) -> None:
        stored = state.dump_settings(self.settings)
        for variable in stored["variables"]:
            if "choices" in variable:
                variable["choices"] = values.tagged(variable["choices"])
        rows = {name: json.dumps(value) for name, value in stored.items()}
        _check_size(self.database, sum(map(len, rows.values())))
        self._replace("settings", rows.items(), 2)

    def read_record(self) -> Record:
        """The record without its log, history and changes, which can be long."""
        execute = self.database.execute
        with self.database.decoding():
            progress = execute(f"SELECT * FROM {self.database.source('progress')}")
            asked, nfev, nfail, phase, numbered = progress.fetchone()
            record = Record(self.settings.maximize, int(asked), int(numbered), Phase(phase))
            record.nfev, record.nfail = int(nfev), int(nfail)
            for id, params, phase in execute("SELECT id, params, phase FROM pending ORDER BY id"):
                x, outside = self._points.loads(params)
                record.pending[id] = Row(x, id, Phase(phase), outside)
            for best in self.read_evaluations("number = (SELECT max(number) FROM improvements)"):
                record.set_best(best)
        return record

    def write_progress(self, record: Record) -> None:
        row = record.asked, record.nfev, record.nfail, str(record.phase), record.numbered
        self._replace("progress", [row], 5)

    def add_pending(self, row: Row, holder: str | None) -> None:
        cells = row.id, self._points.dumps(row.x, row.outside), str(row.phase), holder
        self.database.execute("INSERT INTO pending VALUES (?, ?, ?, ?)", cells)

    def move_pending(self, row: Row) -> None:
        cells = self._points.dumps(row.x, row.outside), row.id
        self.database.execute("UPDATE pending SET params = ? WHERE id = ?", cells)

    def read_point(self, id: int) -> Array | None:
        """That of a candidate, told or pending."""
        query = "SELECT params FROM pending WHERE id = ? UNION ALL "
        found = self.database.execute(
            query + "SELECT params FROM evaluations WHERE id = ?", (id, id)
        )
        return next((self._points.loads(params)[0] for (params,) in found.fetchall()), None)

    def read_holders(self) -> dict[int, str | None]:
        return dict(self.database.execute("SELECT id, holder FROM pending ORDER BY id"))

    def write_holder(self, id: int, holder: str | None) -> None:
        self.database.execute("UPDATE pending SET holder = ? WHERE id = ?", (holder, id))

    def drop_pending(self, id: int) -> None:
        self.database.execute("DELETE FROM pending WHERE id = ?", (id,))

    def read_evaluations(self, condition: str, *arguments: object, limit: int = -1) -> list[Row]:
        source = self.database.source("evaluations")
        query = f"SELECT * FROM {source} WHERE {condition} ORDER BY number LIMIT {limit}"
        found = self.database.execute(query, arguments)
        with self.database.decoding():
            return [self._row(*cells) for cells in found]

    def read_newest(self) -> Row | None:
        newest = self.read_evaluations("number = (SELECT max(number) FROM evaluations)")
        return next(iter(newest), None)

    def read_values(self) -> list[tuple[int, int | None, float | str | None, str]]:
        """The number, id, values and constraints of every evaluation, which are quick to read."""
        value = "objectives" if self.settings.objectives else "value"
        query = f"SELECT number, id, {value}, constraints FROM evaluations"
        return self.database.execute(query).fetchall()

    def add_evaluation(self, row: Row) -> None:
        # A program's error output may hold bytes that are no text, which SQLite refuses.
        reason = row.reason and row.reason[:MAX_REASON].encode(errors="replace").decode()
        value, objectives = (None, row.value) if self.settings.objectives else (row.value, ())
        cells = row.number, row.id, self._points.dumps(row.x, row.outside), value
        told = values.dumps(row.constraints), row.phase and row.phase.value, reason
        more = (
            values.dumps(each) if each else None for each in (objectives, row.unused, row.curve)
        )
        query = "INSERT INTO evaluations VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?)"
        self.database.execute(query, (*cells, *told, *more))

    def drop_evaluations(self, numbers: list[int]) -> None:
        self.database.executemany("DELETE FROM evaluations WHERE number = ?", zip(numbers))

    def count_changes(self) -> int:
        query = f"SELECT max(place) FROM {self.database.source('changes')}"
        return self.database.execute(query).fetchone()[0] or 0

    def read_changes(self) -> list[Change]:
        query = f"SELECT kind, number, was FROM {self.database.source('changes')} ORDER BY place"
        with self.database.decoding():
            return [
                Change(kind, number, values.loads_fields(was))
                for kind, number, was in self.database.execute(query)
            ]

    def add_changes(self, changes: list[Change]) -> None:
        rows = [(kind, number, values.dumps_fields(was)) for kind, number, was in changes]
        self.database.executemany("INSERT INTO changes VALUES (NULL, ?, ?, ?)", rows)

    def read_history(self) -> array[float]:
        """The improvements, packed as in `History`."""
        codes = {phase and phase.value: code for code, phase in enumerate(PHASE_CODES)}
        packed = array("d")
        query = "SELECT * FROM improvements ORDER BY number"
        with self.database.decoding():
            for number, value, phase, feasible in self.database.execute(query):
                packed.fromlist([number, value, codes[phase], feasible])
        return packed

    def add_history(self, packed: array[float]) -> None:
        rows = ((n, fun, phase and phase.value, ok) for n, fun, phase, ok in History(packed))
        self.database.executemany("INSERT OR IGNORE INTO improvements VALUES (?, ?, ?, ?)", rows)

    def write_history(self, packed: array[float]) -> None:
        self.database.execute("DELETE FROM improvements")
        self.add_history(packed)

    def write_elite(self, members: list[Solution]) -> None:
        decode, maximize = self.settings.space.box.decode, self.settings.maximize
        rows = [
            (rank, self._points.dumps(decode(m.point)), value, m.score[0])
            for rank, m in enumerate(members, 1)
            for value in [None if self.settings.objectives else value_of(m.score, maximize)]
        ]
        self._replace("elite", rows, 4)

    def _row(self, number: int, id: int | None, params: str, value: Any, *rest: Any) -> Row:
        constraints, phase, reason, *more = rest
        x, outside = self._points.loads(params)
        row = Row(x, id, phase and Phase(phase), outside, number, reason=reason)
        row.value = math.nan if value is None else float(value)
        if constraints != "[]":
            row.constraints = tuple(map(float, values.loads(constraints)))
        if any(more):
            objectives, row.unused, row.curve = (values.loads(each or "[]") for each in more)
            row.value = tuple(map(float, objectives)) or row.value
        if len(listed(row.value)) != (len(self.settings.objectives) or 1):
            raise ValueError(f"evaluation {number} has the wrong number of values")
        return row

    def _replace(self, table: str, rows: Iterable[tuple[Any, ...]], width: int) -> None:
        self.database.execute(f"DELETE FROM {table}")
        self.database.executemany(f"INSERT INTO {table} VALUES ({', '.join('?' * width)})", rows)


def _check_size(database: Database, size: float) -> None:
    if size > MAX_SETTINGS:
        raise RunFileError(
            f"{database.path} cannot hold a space and settings of {size:,.0f} characters: the "
            f"limit is {MAX_SETTINGS:,}. Use shorter names and choices."
        )
