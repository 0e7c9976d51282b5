"""A process that evaluates the candidates of a run file, beside any number of others.

Each marks its candidates with a token, and keeps a lock on a file of that name beside the run
file. The system frees the lock however the process ends, and unlike a process id it is never
mistaken for another's. SQLite tests the lock, since it can wherever a run file works.
"""

from __future__ import annotations

import glob
import math
import os
import re
import sqlite3
from contextlib import ExitStack, closing, suppress
from pathlib import Path

from evopr_asktell._run.evaluations import Row, Value
from evopr_asktell._run.results import Candidate, asked_params
from evopr_asktell._storage.database import explained, uri
from evopr_asktell._storage.locks import Lock
from evopr_asktell._storage.run_file import RunFile


class Holder:
    """Make and use one within transactions of the run.

    If another holder has ended and left candidates unanswered, this one evaluates them. With
    `adopt`, it also evaluates the candidates that have no holder when it is made.
    """

    def __init__(self, file: RunFile, *, adopt: bool) -> None:
        self._file, self._beside = file, file.path.resolve()
        self._adopted = {id for id, token in file.holders().items() if adopt and token is None}
        self._token = os.urandom(8).hex()
        with explained(file.path), ExitStack() as held:
            for left in self._beside.parent.glob(glob.escape(f".{self._beside.name}.") + "*.lock"):
                self._is_alive(left.suffixes[-2][1:])
            lock = Lock(self._path(self._token))
            held.callback(lock.remove)
            lock.acquire()
            if not lock.held:  # as on Windows, where SQLite's lock cannot be lost
                connection = held.enter_context(closing(sqlite3.connect(lock.path)))
                connection.executescript("PRAGMA journal_mode = OFF; BEGIN EXCLUSIVE")
            self._held = held.pop_all()

    def close(self) -> None:
        self._held.close()

    def claim(self, *, batch: bool = False) -> list[Candidate]:
        """One candidate or a batch, within the budget. What others left unfinished comes first."""
        file, holders = self._file, self._file.holders()
        run = file.run
        ended = {t for t in set(holders.values()) - {self._token} if t and not self._is_alive(t)}
        left = [id for id, t in holders.items() if t in ended or (not t and id in self._adopted)]
        for id in [id for id in left if run.record.pending[id].outside is not None]:
            file.abandon(id)  # the space has changed since it was asked
            left.remove(id)
        if not left:
            if not run.has_room():
                return []
            return file.ask_batch(self._token) if batch else [file.ask(self._token)]
        taken = run.record.nfev + len(run.record.pending) - len(left)
        room = (run.settings.budget or math.inf) - taken
        del left[int(max(0, min(room, len(left) if batch else 1))) :]
        for id in left:
            file.set_holder(id, self._token)
        return [run.candidate(id) for id in left]

    def answer(
        self, candidate: Candidate, value: Value, constraints: tuple[float, ...], reason: str | None
    ) -> None:
        """Records an evaluation, even if someone has told or abandoned its candidate meanwhile."""
        file = self._file
        if candidate.id in file.run.record.pending:
            file.tell(candidate.id, value, constraints, reason)
        else:
            x, outside = file.run.settings.space.locate(asked_params(candidate))
            file.add(Row(x, outside=outside, value=value, constraints=constraints, reason=reason))

    def _is_alive(self, token: str) -> bool:
        """Whether the holder of a token still runs. The file of one that does not is removed."""
        if not re.fullmatch("[0-9a-f]{16}", token):
            return False
        path = self._path(token)
        try:
            with closing(sqlite3.connect(uri(path, "ro"), timeout=0, uri=True)) as probe:
                probe.execute("PRAGMA schema_version")
        except sqlite3.Error as error:
            return "locked" in str(error)
        with suppress(OSError):
            path.unlink()
        return False

    def _path(self, token: str) -> Path:
        return self._beside.with_name(f".{self._beside.name}.{token}.lock")
