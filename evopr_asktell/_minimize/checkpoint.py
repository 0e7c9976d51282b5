"""`minimize(checkpoint=...)`: starts or continues a run file, and decides when to commit."""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

from evopr_asktell._minimize.book import Book, Job
from evopr_asktell._minimize.objective import Outcome
from evopr_asktell._run import record
from evopr_asktell._run.run import Run
from evopr_asktell._run.settings import Settings
from evopr_asktell._storage import RunFileError, saving
from evopr_asktell._storage.database import PathLike, checked_path
from evopr_asktell._storage.holder import Holder
from evopr_asktell._storage.run_file import RunFile

# A commit waits for the disk, which takes milliseconds. Evaluations that are quicker than CHEAP
# share a commit, at most WINDOW after the first of them.
CHEAP = 0.005  # seconds
WINDOW = 0.25


class Checkpoint(Book):
    """A run in a file. Its changes gather in an open transaction until `commit`."""

    def __init__(
        self, path: PathLike, wanted: Run, vectorized: bool, *, any_seed: bool, any_budget: bool
    ) -> None:
        path = checked_path("checkpoint", path)
        saving.start(path, wanted)
        with ExitStack() as opened:
            self._file = opened.enter_context(RunFile(path, write=True, memory=record.LOG_BYTES))
            with self._file.transaction():
                theirs, ours = self._file.run.settings, wanted.settings
                _check_same_run(path, theirs, ours, any_seed)
                if theirs.budget != ours.budget and not (any_budget and theirs.budget):
                    self._file.set_budget(ours.budget)
                self._holder = opened.enter_context(closing(Holder(self._file, adopt=True)))
            self._resources = opened.pop_all()
        super().__init__(self._file.run, vectorized)
        self._handed_out = -math.inf  # when the newest job was
        self._cheap = False  # whether the newest outcome came quickly
        self._transaction = ExitStack()
        self._opened: float | None = None  # when the transaction was, if it is open
        # A group of cheap evaluations may be followed by one that takes an hour. A timer then
        # commits from its own thread, and leaves any error for the next call to raise.
        self._timer: threading.Timer | None = None
        self._lock = threading.RLock()
        self._error: Exception | None = None

    def hand_out(self) -> Job:
        with self._writing():
            job = self._holder.claim(batch=self._vectorized)
        self._handed_out = time.monotonic()
        return job

    def take(self, job: Job, outcomes: list[Outcome]) -> None:
        self._cheap = time.monotonic() - self._handed_out < CHEAP
        with self._writing():
            for candidate, outcome in zip(job, outcomes, strict=True):
                self._holder.answer(candidate, *outcome)

    def commit(self, lazily: bool = False) -> None:
        with self._lock:
            if lazily and self._cheap and self._opened is not None:
                left = self._opened + WINDOW - time.monotonic()
                if left > 0:
                    if self._timer is None:
                        self._timer = threading.Timer(left, self._end_transaction)
                        self._timer.start()
                    return
            self._end_transaction()
            self._raise_error()
        self._handed_out = time.monotonic()

    def close(self) -> None:
        with self._resources:
            self.commit()

    @contextmanager
    def _writing(self) -> Iterator[None]:
        with self._lock:
            self._raise_error()
            if self._opened is None:
                self._transaction.enter_context(self._file.transaction())
                self.run, self._opened = self._file.run, time.monotonic()
            try:
                yield
            except BaseException:
                # A change is half made, so the transaction is undone.
                self._end_group()
                with self._transaction:
                    raise

    def _end_transaction(self) -> None:
        with self._lock:
            self._end_group()
            try:
                self._transaction.close()
            except Exception as error:
                self._error = error

    def _end_group(self) -> None:
        if self._timer is not None:
            self._timer.cancel()
        self._opened = self._timer = None

    def _raise_error(self) -> None:
        error, self._error = self._error, None
        if error is not None:
            raise error


def _check_same_run(path: Path, theirs: Settings, ours: Settings, any_seed: bool) -> None:
    fault = saving.other_problem(theirs, ours)
    for name in ["method"] + ["seed"] * (not any_seed) + ["noisy"] * (ours.noisy is not None):
        if fault is None and getattr(theirs, name) != getattr(ours, name):
            fault = f"it has {name}={getattr(theirs, name)}, not {getattr(ours, name)}"
    if fault is not None:
        change = " To go on in other ranges, first use change_space or `evopr change`."
        raise RunFileError(
            f"{path} holds another run: {fault}. Repeat the call that made it, or give another "
            f"checkpoint.{change * ('its space' in fault)}"
        )
