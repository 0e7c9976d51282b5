"""A run that lives in a file, which several processes may work on at once."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from typing import Any, TypeVar

from evopr_asktell._machine.dispatcher import Dispatcher
from evopr_asktell._run.evaluations import Row, Value
from evopr_asktell._run.record import Amendment, Record
from evopr_asktell._run.results import Candidate, History
from evopr_asktell._run.run import Run
from evopr_asktell._run.settings import Settings
from evopr_asktell._searches.base import Solution
from evopr_asktell._space.box import Array
from evopr_asktell._storage import journal, state
from evopr_asktell._storage.database import Database, PathLike, checked_path
from evopr_asktell._storage.tables import Tables

_PAGE = 1_000  # evaluations read under one lock

T = TypeVar("T")


class RunFile:
    """A run whose every change is written to its file.

        with RunFile(path, write=True) as file, file.transaction():
            file.tell(17, 0.25, ())
            candidate = file.ask()

    A change outside a transaction is one by itself. Use a `RunFile` from one thread at a time.

    Attributes:
        run: As of the last transaction, which may replace it, and for reading only. The history
            and the evaluations can be long, so it has them only if the file was opened with
            `memory`: the bytes that the evaluations may take.
    """

    run: Run

    def __init__(self, path: PathLike, *, write: bool = False, memory: float = 0) -> None:
        self.path = checked_path("path", path)
        self._database = Database(self.path)
        self._write, self._memory = write, memory
        self._step: int | None = None  # where `run` stands in the file, if anywhere
        self._changes = 0  # how many the file had then
        self._journaled: Dispatcher | None = None  # the searches, if the journal leads to them
        self._elite: list[Solution] | None = None  # as in the file
        self._calls: list[list[Any]] = []  # of this transaction
        self._seconds = 0.0  # that they took
        try:
            with self.transaction():
                pass
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self._database.close()

    def __enter__(self) -> RunFile:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """Catches up with other processes and holds them off until it ends, so keep it short.

        Its changes are then on disk, or after an exception none of them is. One within another
        is part of the outer one.
        """
        database = self._database
        if database.in_transaction:
            yield
            return
        with database.transaction(write=self._write):
            step, self._step = self._step, None
            self._calls, self._seconds = [], 0.0
            self._catch_up(step)
            yield
            if self._calls:
                self._write_state()
            step = journal.steps(database)[1]
        self._step = step

    def ask(self, holder: str | None = None) -> Candidate:
        """`holder` names the process that will evaluate the candidate."""
        with self._changing():
            return self._hand_out(self._timed(self.run.ask), holder)

    def ask_batch(self, holder: str | None = None) -> list[Candidate]:
        with self._changing():
            return [self._hand_out(c, holder) for c in self._timed(self.run.ask_batch)]

    def follow(self, id: int, x: Array) -> None:
        """Moves a candidate to where it was evaluated. Tell it in the same transaction."""
        with self._changing():
            self._timed(self.run.follow, id, x)
            self._calls.append(["follow", id, x.tolist()])

    def tell(
        self, id: int, value: Value, constraints: tuple[float, ...], reason: str | None = None
    ) -> None:
        with self._changing():
            self._store(self._timed(self.run.tell, id, value, constraints, reason))
            self._calls.append(["tell", id, value, constraints])
            self._tables.drop_pending(id)

    def add(self, row: Row) -> None:
        with self._changing():
            self._timed(self.run.add, row)
            self._store(row)
            self._calls.append(["add", row.number])

    def abandon(self, id: int) -> None:
        with self._changing():
            self._timed(self.run.abandon, id)
            self._calls.append(["abandon", id])
            self._tables.drop_pending(id)

    def amend(self, amendments: list[Amendment]) -> None:
        """Corrects and forgets evaluations that were read in this transaction."""
        with self._changing(), self._rewriting():
            self._tables.drop_evaluations([old.number for old, _ in amendments])
            for row in filter(None, (new for _, new in amendments)):
                self._tables.add_evaluation(row)
            self.run.amend(amendments)

    def change_space(self, settings: Settings) -> None:
        with self._changing(), self._rewriting():
            self._tables = Tables(self._database, settings)
            self._tables.write_settings()
            self.run.change_space(settings)

    def set_budget(self, budget: int | None) -> None:
        with self._changing():
            self.run.set_budget(budget)
            self._calls.append(["budget", budget])
            self._tables.write_settings()

    def set_holder(self, id: int, holder: str | None) -> None:
        with self._changing():
            self._tables.write_holder(id, holder)

    def holders(self) -> dict[int, str | None]:
        """The holder of each pending candidate by id, oldest first."""
        with self.transaction():
            return self._tables.read_holders()

    def evaluation(self, id: int) -> Row | None:
        """The evaluation of a candidate, if it has been told."""
        with self.transaction():
            if not 0 <= id < self.run.record.asked:
                return None
            return next(iter(self._tables.read_evaluations("id = ?", id)), None)

    def evaluations(self, *, after: int = 0, added_only: bool = False) -> Iterator[Row]:
        """The evaluations in the order told. A slow reader holds no one up."""
        database, condition = self._database, "number > ?" + " AND id IS NULL" * added_only
        while True:
            with nullcontext() if database.in_transaction else database.transaction(write=False):
                rows = self._tables.read_evaluations(condition, after, limit=_PAGE)
            if not rows:
                return
            yield from rows
            after = rows[-1].number

    def _catch_up(self, step: int | None) -> None:
        """Brings the run from `step` to the file's newest."""
        database = self._database
        snapshot, newest = journal.steps(database)
        if step == newest:
            return
        known = None if step is None else self.run.record
        run: Run | None
        if step is not None and step >= snapshot and self.run.searches is not None:
            run = self.run
        else:
            self._tables = Tables.read(database)
            step, run = snapshot, journal.read_snapshot(database, self._tables.settings)
        record = self._read_record(known)
        replayed = journal.Replay.LOST if run is None else journal.replay(self._tables, run, step)
        if run is None or replayed is journal.Replay.LOST or run.record.asked != record.asked:
            state.warn_of_restart(record)
            self._tables = Tables.read(database)
            run = Run(self._tables.settings)
        self.run = Run(run.settings, record, run.searches)
        self._journaled = run.searches if replayed is journal.Replay.EXACT else None
        self._elite = None

    def _read_record(self, known: Record | None) -> Record:
        """The file's record. What is `known` of it need not be read again."""
        tables, changes = self._tables, self._changes
        record, self._changes = tables.read_record(), tables.count_changes()
        record.room, record.stored, after = self._memory, self.evaluations, 0
        if not self._memory:
            return record
        record.history = tables.read_history()
        if known is not None and changes == self._changes:
            record.log, record.room, after = known.log, known.room, known.numbered
            record.changes, record.forgotten = known.changes, known.forgotten
            record.front = known.front
        else:
            record.set_changes(tables.read_changes())
        for row in self.evaluations(after=after):
            if record.room < 0 and record.front is None:
                break
            record.hold(row)
        return record

    @contextmanager
    def _changing(self) -> Iterator[None]:
        assert self._write, "This run file was opened for reading."
        with self.transaction():
            self._database.migrate()
            yield

    @contextmanager
    def _rewriting(self) -> Iterator[None]:
        """Around a change of the record's past."""
        record = self.run.record
        before = len(record.changes)
        yield
        self._tables.add_changes(record.changes[before:])
        self._tables.write_history(record.history)
        self._changes = self._tables.count_changes()
        self._calls.append(["restart"])

    def _timed(self, call: Callable[..., T], *arguments: Any) -> T:
        start = time.thread_time()
        returned = call(*arguments)
        self._seconds += time.thread_time() - start
        return returned

    def _hand_out(self, candidate: Candidate, holder: str | None) -> Candidate:
        self._calls.append(["ask", journal.fingerprint(candidate.x)])
        self._tables.add_pending(self.run.record.pending[candidate.id], holder)
        return candidate

    def _store(self, row: Row) -> None:
        self._tables.add_evaluation(row)
        if self.run.record.best is row:
            self._tables.add_history(self.run.record.history[-History.FIELDS :])

    def _write_state(self) -> None:
        run, searches = self.run, self.run.searches
        self._tables.write_progress(run.record)
        if (members := run.elite()) != self._elite:
            self._tables.write_elite(members)
            self._elite = members
        if searches is not None and searches is self._journaled:
            journal.append(self._database, run, self._calls, self._seconds)
        else:
            journal.write_snapshot(self._database, run)
            self._journaled = searches
