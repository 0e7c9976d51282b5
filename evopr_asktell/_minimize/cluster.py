"""A Dask cluster as a pool. `cluster_worker` is the other half, and explains the notes.

Dask's own executor will not do: it cannot tell a running job from a waiting one, fails every job
of a worker for the crash of one, and sends the function with each.
"""

from __future__ import annotations

import pickle
import threading
import uuid
from collections.abc import Collection
from concurrent.futures import Future
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import dask
from distributed import KilledWorker, LocalCluster

from evopr_asktell import _checks as check
from evopr_asktell._minimize.cluster_worker import CrashError, Start, evaluate
from evopr_asktell._minimize.objective import Objective
from evopr_asktell._minimize.pools import Answer

_MOST_KILLS = 20  # times that Dask gives a job up before it counts as a crash, proven or not


@dataclass(eq=False)
class _Job:
    points: list[Any]
    answer: Answer = field(default_factory=Future)
    task: Any = None  # Dask's future
    earlier: Start | None = None  # its last start in a task that Dask gave up
    kills: int = 0
    worker: str | None = None  # where it was last seen to run


class Cluster:
    """A client or its executor, which stays open for its owner."""

    crash: tuple[type[Exception], ...] = (CrashError, KilledWorker)

    def __init__(self, executor: Any, objective: Objective) -> None:
        self._client, self._options = _parts(executor)
        self._objective = objective.pickled()
        # One death may be chance. Whoever expects more has raised Dask's setting from its 3.
        self._excused = max(1, dask.config.get("distributed.scheduler.allowed-failures") - 2)
        self._run: Any = None  # an empty task, under whose key the run's notes are filed
        self._jobs: dict[Answer, _Job] = {}
        self._stopped = False
        self._settings = ExitStack()  # of Dask, changed for the time of the run
        self._lock = threading.Lock()  # Dask reports the end of a task from a thread of its own

    def submit(self, points: list[Any]) -> Answer:
        job = _Job(points)
        with self._lock:
            if self._run is None and isinstance(self._client.cluster, LocalCluster):
                # It closes a worker for good that is down 15 s after any of its deaths, even if
                # only to restart from a later one. The run would then wait for ever.
                patient = {"distributed.deploy.lost-worker-timeout": "24 hours"}
                self._settings.enter_context(dask.config.set(patient))
            self._send(job)
            self._jobs[job.answer] = job
        return job.answer

    def stop(self, futures: Collection[Answer]) -> list[Answer]:
        # If the cluster is gone, so are its jobs.
        with self._lock, suppress(Exception):
            stopped, self._stopped = self._stopped, True
            if not futures:
                return []
            if not stopped:
                self._client.set_metadata([self._run.key, "open"], False)
            alive = self._client.nthreads()
            for job in [job for job in self._jobs.values() if job.worker not in alive]:
                note = self._note(job)
                job.worker = note.worker if isinstance(note, Start) else None
                if job.worker not in alive:
                    self._finish(job, note)
            return [future for future in futures if future in self._jobs]
        return []

    def close(self) -> None:
        with self._settings, self._lock, suppress(RuntimeError):  # the client may be closed
            jobs, self._jobs = self._jobs, {}
            for job in jobs.values():
                job.task.release()
            if self._run is not None:
                self._run.release()

    def _send(self, job: _Job) -> None:
        client = self._client
        if self._run is None or self._run.cancelled():  # a restart forgets every task and note
            self._run = client.submit(int, key=f"evopr_run-{uuid.uuid4().hex}")
            client.set_metadata([self._run.key], {"objective": self._objective, "open": True})
        key = f"evopr-{uuid.uuid4().hex}"
        # Not as arguments: Dask would search the points for keys and tasks.
        call = partial(evaluate, self._run.key, key, job.points, job.earlier, self._excused)
        job.task = client.submit(call, key=key, **self._options)
        job.task.add_done_callback(lambda _: self._settle(job))

    def _settle(self, job: _Job) -> None:
        """Answers a job whose task has ended, or sends it again if that was not its fault."""
        with self._lock:
            if job.answer not in self._jobs:
                return
            try:
                task, note = job.task, self._note(job)
                error = task.exception() if task.status == "error" else None
                if isinstance(note, bytes):
                    self._finish(job, note)
                elif error is not None and _is_at_fault(job, error):
                    self._fail(job, error)
                elif self._stopped:
                    self._finish(job, None)
                else:
                    if error is not None:  # or else a restart has cancelled it
                        job.kills, job.earlier = job.kills + 1, note or job.earlier
                    self._send(job)
                    task.release()
            except Exception as trouble:  # unanswered, the job would be awaited for ever
                gone = RuntimeError("The Dask client was closed, or has lost its scheduler.")
                self._fail(job, trouble if self._client.status == "running" else gone)

    def _note(self, job: _Job) -> Start | bytes | None:
        note = self._client.get_metadata([job.task.key], None)
        return Start(*note) if isinstance(note, list | tuple) else note

    def _finish(self, job: _Job, note: Start | bytes | None) -> None:
        if isinstance(note, bytes):
            job.answer.set_result(pickle.loads(note))
        else:
            job.answer.cancel()
        self._drop(job)

    def _fail(self, job: _Job, error: BaseException) -> None:
        job.answer.set_exception(error)
        self._drop(job)

    def _drop(self, job: _Job) -> None:
        del self._jobs[job.answer]
        with suppress(RuntimeError):
            job.task.release()


def capacity(executor: Any) -> int:
    """How many jobs the cluster now runs at a time, within the executor's restrictions."""
    client, options = _parts(executor)
    if client.status == "closed":
        raise ValueError(
            f"executor is {check.show(executor)}, which is closed: give an open client."
        )
    allowed = None if options.get("allow_other_workers") else options.get("workers")
    allowed = [allowed] if isinstance(allowed, str | int) else allowed
    total = 0
    for address, worker in client.sync(client.scheduler.identity)["workers"].items():
        names = {address, address.partition("://")[2], worker["name"], worker["host"]}
        if not allowed or names.intersection(allowed):
            needs = (options.get("resources") or {}).items()
            room = [worker["resources"].get(name, 0) / need for name, need in needs if need]
            total += int(min([worker["nthreads"], *room]))
    return total or 1


def _parts(executor: Any) -> tuple[Any, dict[str, Any]]:
    """The client, and the options that its `get_executor` was given. They have no public names."""
    if hasattr(executor, "get_executor"):
        return executor, {}
    return vars(executor)["_client"], vars(executor)["_kwargs"]


def _is_at_fault(job: _Job, error: BaseException) -> bool:
    """Dask also gives up on the jobs that only waited on the workers that died."""
    given_up = isinstance(error, KilledWorker) and error.task == job.task.key
    return not given_up or job.kills >= _MOST_KILLS
