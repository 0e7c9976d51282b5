"""What a Dask worker does with a job, and the notes by which it tells the client.

The notes are metadata on the scheduler, where they outlast a worker. Each is filed under the key of
a task, and the scheduler drops it with that task.

    [run, "objective"]  the pickled objective, which a worker fetches once
    [run, "open"]       whether jobs may still begin
    [job]               nothing until it begins, then a `Start`, and at last its pickled outcomes

When a worker dies, Dask begins its jobs again and cannot tell which was at fault. The notes can: a
job that has lost a worker runs alone on the next, so a death there is its own.
"""

from __future__ import annotations

import asyncio
import pickle
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any, NamedTuple

from distributed import get_worker

from evopr_asktell._minimize.objective import Objective

_LINGER = 2.0  # seconds between looks at whether a run's objective is still needed
_TRIES = 5  # to reach the scheduler, which times out while another job keeps the GIL


class CrashError(Exception):
    """A job's worker died while it ran no other job."""


class Start(NamedTuple):
    deaths: int  # of the workers that the job had before
    worker: str  # its address


def evaluate(run: str, job: str, points: list[Any], earlier: Start | None, excused: int) -> None:
    """Leaves the outcomes in the job's note, unless the run has stopped.

    `earlier` is the job's last start under another key. After `excused` deaths it runs alone.
    """
    worker = get_worker()
    note = _ask(worker, "get_metadata", keys=[job], default=None) or earlier
    if isinstance(note, bytes):  # it was done when its worker died
        return
    deaths = 0 if note is None else _deaths(worker, Start(*note))
    if deaths > excused:
        raise CrashError(f"The evaluation was running on {deaths} workers when they died.")
    guest = _guest(worker, run)
    with guest.turn(alone=deaths == excused):
        # The client closes the run and then reads the notes. In this order, it misses no start.
        _ask(worker, "set_metadata", keys=[job], value=(deaths, worker.address))
        outcomes = None
        try:
            if _ask(worker, "get_metadata", keys=[run, "open"], default=False):
                outcomes = guest.evaluate(points)
        finally:  # an exception is no death, should Dask retry the job
            _ask(worker, "set_metadata", keys=[job], value=outcomes)


def _deaths(worker: Any, last: Start) -> int:
    """A worker that was retired, as at the end of its lifetime, has not died."""
    events = [event for _, event in _ask(worker, "events", topic=last.worker)]
    return last.deaths + (not any(isinstance(e, dict) and e.get("expected") for e in events))


class _Guest:
    """What a worker keeps for one run."""

    def __init__(self, worker: Any, run: str) -> None:
        self._worker, self._run = worker, run
        self._pickled: bytes | None = None
        self._fetching = threading.Lock()
        self._idle: list[Objective] = []  # no two threads share a copy: f may keep state
        self._door = threading.Lock()
        self._inside = 0
        self._change = threading.Condition()

    @contextmanager
    def turn(self, *, alone: bool) -> Iterator[None]:
        with ExitStack() as door:
            door.enter_context(self._door)
            with self._change:
                self._change.wait_for(lambda: not (alone and self._inside))
                self._inside += 1
            if not alone:
                door.close()
            try:
                yield
            finally:
                with self._change:
                    self._inside -= 1
                    self._change.notify()

    def evaluate(self, points: list[Any]) -> bytes | None:
        with self._fetching:
            keys = [self._run, "objective"]
            if self._pickled is None:
                self._pickled = _ask(self._worker, "get_metadata", keys=keys, default=None)
            if self._pickled is None:  # the run has just ended
                return None
            objective = self._idle.pop() if self._idle else pickle.loads(self._pickled)
        try:
            return pickle.dumps(objective.evaluate(points))
        except (SystemExit, KeyboardInterrupt) as error:
            # Dask would close the worker as if it were retired, and the job would close the next.
            raise RuntimeError(
                f"f or a constraint raised {error!r} on a Dask worker. To mark a failed "
                "evaluation, return None instead."
            ) from None
        finally:
            self._idle.append(objective)


_GUESTS: dict[tuple[str, str], _Guest] = {}  # by worker and run


def _guest(worker: Any, run: str) -> _Guest:
    new = _Guest(worker, run)
    guest = _GUESTS.setdefault((worker.address, run), new)
    if guest is new:
        worker.loop.add_callback(_see_off, worker, run)
    return guest


async def _see_off(worker: Any, run: str) -> None:
    """Frees the objective when its run is gone, even if the client was killed."""
    with suppress(Exception, asyncio.CancelledError):  # the worker is closing
        while await worker.scheduler.get_metadata(keys=[run, "open"], default=None) is not None:
            await asyncio.sleep(_LINGER)
    del _GUESTS[worker.address, run]


def _ask(worker: Any, request: str, **arguments: Any) -> Any:
    def once() -> Any:
        call = getattr(worker.scheduler, request)(**arguments)
        return asyncio.run_coroutine_threadsafe(call, worker.loop.asyncio_loop).result()

    for _ in range(_TRIES - 1):
        with suppress(OSError):
            return once()
    return once()
