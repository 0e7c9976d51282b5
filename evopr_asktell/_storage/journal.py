"""The searches in progress in a run file: a snapshot, and the calls made since.

A snapshot can be megabytes, too much to write at each evaluation. The machine is deterministic,
so a commit writes only its calls, and a reader makes them again. Each commit is one `step`.
"""

from __future__ import annotations

import enum
import json
import zlib
from typing import Any

import numpy as np

from evopr_asktell._run.evaluations import Row
from evopr_asktell._run.record import Record
from evopr_asktell._run.run import Run
from evopr_asktell._run.settings import Settings
from evopr_asktell._space.box import Array
from evopr_asktell._storage import codec, state
from evopr_asktell._storage.database import Database
from evopr_asktell._storage.tables import Tables

# A new snapshot is due when replaying would take longer than writing one, which is about this.
_SECONDS_PER_SNAPSHOT = 5e-3
_SECONDS_PER_BYTE = 5e-9  # of its arrays
_SECONDS_PER_CHARACTER = 1e-7  # of its records


class Replay(enum.Enum):
    EXACT = enum.auto()
    FOLLOWED = enum.auto()  # this processor rounds otherwise, and has adopted the stored points
    LOST = enum.auto()


def fingerprint(x: Array) -> int:
    return zlib.crc32(x.astype("<f8").tobytes())


def steps(database: Database) -> tuple[int, int]:
    """The step of the snapshot, and the newest one."""
    query = "SELECT (SELECT max(step) FROM snapshot), (SELECT max(step) FROM journal)"
    snapshot, journal = database.execute(query).fetchone()
    return snapshot or 0, journal or snapshot or 0


def append(database: Database, run: Run, calls: list[list[Any]], seconds: float) -> None:
    """Stores calls that took the run `seconds`."""
    (earlier,) = database.execute("SELECT total(seconds) FROM journal").fetchone()
    query = "SELECT total(length(numbers) * ? + length(records) * ?) FROM snapshot"
    (cost,) = database.execute(query, (_SECONDS_PER_BYTE, _SECONDS_PER_CHARACTER)).fetchone()
    if earlier + seconds > _SECONDS_PER_SNAPSHOT + cost:
        write_snapshot(database, run)
    else:
        row = steps(database)[1] + 1, seconds, json.dumps(calls)
        database.execute("INSERT INTO journal VALUES (?, ?, ?)", row)


def write_snapshot(database: Database, run: Run) -> None:
    pending = [(row.x, row.id, row.phase, bool(row.outside)) for row in run.record.pending.values()]
    root = run.searches, run.record.asked, pending
    records, numbers = codec.encode(root, given=[run.settings.space.box])
    row = steps(database)[1] + 1, state.REVISION, _checksum(records, numbers), records, numbers
    database.execute("DELETE FROM journal")
    database.execute("DELETE FROM snapshot")
    database.execute("INSERT INTO snapshot VALUES (?, ?, ?, ?, ?)", row)


def read_snapshot(database: Database, settings: Settings) -> Run | None:
    """The run as it was, with a record good only for `replay`. None if it is unusable."""
    match database.execute("SELECT revision, checksum, records, numbers FROM snapshot").fetchone():
        case revision, total, str(records), bytes(numbers) if total == _checksum(records, numbers):
            try:
                searches, asked, rows = state.decode_searches(settings, revision, records, numbers)
            except ValueError:
                return None
            pending = {id: Row(x, id, phase, {} if out else None) for x, id, phase, out in rows}
            return Run(settings, Record(settings.maximize, asked, pending=pending), searches)
    return None


def replay(tables: Tables, run: Run, after: int) -> Replay:
    """Makes the calls since step `after` again, at the points that were really asked."""
    query, outcome = "SELECT calls FROM journal WHERE step > ? ORDER BY step", Replay.EXACT
    run.record.room = -1  # the file's own rows take the place of these
    try:
        for (calls,) in tables.database.execute(query, (after,)).fetchall():
            for call in json.loads(calls):
                match call:
                    case "ask", stored if fingerprint((candidate := run.ask()).x) != stored:
                        outcome, x = Replay.FOLLOWED, tables.read_point(candidate.id)
                        if x is not None and not run.follow(candidate.id, x):
                            return Replay.LOST
                    case "follow", id, moved:
                        run.follow(id, np.array(moved))
                    case "tell", id, value, constraints:
                        value = tuple(value) if isinstance(value, list) else value
                        run.tell(id, value, tuple(constraints))
                    case "add", number:
                        run.add(*tables.read_evaluations("number = ?", number))
                    case "abandon", id:
                        run.abandon(id)
                    case "budget", budget:
                        run.set_budget(budget)
    except (AttributeError, LookupError, TypeError, ValueError):
        return Replay.LOST
    return outcome


def _checksum(records: str, numbers: bytes) -> int:
    return zlib.crc32(numbers, zlib.crc32(records.encode()))
