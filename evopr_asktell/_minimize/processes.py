"""Worker processes of our own, through loky, which can send lambdas and a notebook's functions.

One crash breaks a whole loky pool, with every evaluation in it and no word of which was at fault.
So each worker is a pool by itself.
"""

from __future__ import annotations

import gc
import os
import pickle
import signal
import sys
from collections.abc import Collection
from concurrent.futures import BrokenExecutor, Future, ThreadPoolExecutor
from contextlib import suppress
from functools import cache
from multiprocessing.connection import Connection
from typing import Any

import cloudpickle
import loky
from loky.process_executor import TerminatedWorkerError

from evopr_asktell._minimize import watchdog
from evopr_asktell._minimize.objective import Objective, Outcome, describe
from evopr_asktell._minimize.pools import Answer

_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
_OTHER_THREAD_LIMITS = ("VECLIB_MAXIMUM_THREADS", "BLIS_NUM_THREADS")
_FILES_PER_WORKER = 11


class Processes:
    crash: tuple[type[Exception], ...] = (TerminatedWorkerError,)

    def __init__(self, objective: Objective, workers: int) -> None:
        self._objective, self._environment = objective.pickled(), _environment(workers)
        self._workers: list[_Worker] = []
        _allow_files(_FILES_PER_WORKER * workers + 256)

    def submit(self, points: list[Any]) -> Answer:
        for worker in [worker for worker in self._workers if worker.job.done()]:
            try:
                return worker.submit(points)
            except BrokenExecutor:
                self._workers.remove(worker)
                worker.close()
        self._workers.append(_Worker(self._objective, self._environment))
        return self._workers[-1].submit(points)

    def stop(self, futures: Collection[Answer]) -> list[Answer]:
        return []  # `close` kills their workers

    def close(self) -> None:
        with ThreadPoolExecutor(len(self._workers) or 1) as threads:
            list(threads.map(_Worker.close, self._workers))


class _Worker:
    # Its first task is an evaluation. loky measures the memory after that one, and takes growth
    # from there for a leak, so the objective must be loaded by then.
    job: Answer

    def __init__(self, objective: bytes, environment: dict[str, str]) -> None:
        self._watchdog = watchdog.Watchdog() if watchdog.POSSIBLE else None
        line = self._watchdog and self._watchdog.line
        self._pool = loky.ProcessPoolExecutor(
            1, initializer=_start, initargs=(objective, line), env=environment
        )
        self.job = Future()

    def submit(self, points: list[Any]) -> Answer:
        self.job = self._pool.submit(_evaluate, points)
        return self.job

    def close(self) -> None:
        self._pool.shutdown(kill_workers=not self.job.done())
        if self._watchdog is not None:
            self._watchdog.close()


def _environment(workers: int) -> dict[str, str]:
    """Each worker's share of the machine, as far as the user has not chosen it."""
    shares = {}
    # Left alone, the linear algebra of every worker would take every core.
    if not any(name in os.environ for name in _THREAD_LIMITS):
        threads = max(1, loky.cpu_count() // workers)
        shares = dict.fromkeys(_THREAD_LIMITS + _OTHER_THREAD_LIMITS, threads)
    # loky would restart a worker that grows by 300 MB, as by an import that only some points need.
    if sys.platform != "win32":
        with suppress(ValueError, OSError):
            memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
            shares["LOKY_MAX_MEMORY_LEAK_SIZE"] = max(300_000_000, memory // (2 * workers))
    return {name: str(share) for name, share in shares.items() if name not in os.environ}


def _allow_files(count: int) -> None:
    """Raises the limit on open files, whose usual value is too low for a large machine."""
    if sys.platform != "win32":
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        if 0 <= soft < count:
            with suppress(OSError, ValueError):
                resource.setrlimit(resource.RLIMIT_NOFILE, (count, hard))


# The rest runs in a worker.

_pickled = b""


def _start(objective: bytes, line: Connection | None) -> None:
    """Leaves Ctrl-C to the parent, and sees to it that nothing outlives the parent."""
    global _pickled
    _pickled = objective
    gc.freeze()  # the modules are no garbage, and searching them would slow the worker's exit
    if line is None:
        signal.signal(signal.SIGINT, signal.SIG_IGN)
    else:
        watchdog.enlist(line)


@cache
def _objective() -> Objective:
    # Not in `_start`, where a failed import would look like a crash.
    objective: Objective = pickle.loads(_pickled)
    return objective


def _evaluate(points: list[Any]) -> list[Outcome]:
    try:
        return _objective().evaluate(points)
    except Exception as error:
        try:
            pickle.loads(cloudpickle.dumps(error))
        except Exception:
            raise RuntimeError(describe(error)) from error  # which can make the way back
        raise
