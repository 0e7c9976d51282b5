"""The parallel loop: a worker gets its next job as soon as it has answered."""

from __future__ import annotations

import queue
import time
import warnings
from contextlib import closing, suppress

from evopr_asktell._minimize.book import Job
from evopr_asktell._minimize.call import Call
from evopr_asktell._minimize.objective import Outcome, failure
from evopr_asktell._minimize.pools import Answer, Pool

_GLANCE = 0.05  # seconds between looks at the clock and at Ctrl-C
_REVIEW = 1.0  # seconds between asking, after a stop, which jobs still run
_MOST_CRASHES = 10  # in a row, beyond one for each worker


class Parallel:
    _call: Call

    def __init__(self, pool: Pool, workers: int) -> None:
        self._pool, self._workers = pool, workers
        self._running: dict[Answer, Job] = {}
        self._finished: queue.SimpleQueue[Answer] = queue.SimpleQueue()
        self._crashes = 0

    def evaluate(self, call: Call) -> None:
        self._call = call
        try:
            while not call.over() and self._fill():
                while not call.over() and not self._collect():
                    pass
        except KeyboardInterrupt:
            call.interrupt()
        finally:
            with closing(self._pool):
                self._wind_down()

    def _fill(self) -> bool:
        """Gives a job to each idle worker, and says whether any worker has one."""
        call, jobs = self._call, list[Job]()
        while len(self._running) + len(jobs) < self._workers and (job := call.book.hand_out()):
            jobs.append(job)
        call.book.commit()
        for job in jobs:
            if not call.interrupted:  # starting many workers takes a while
                future = self._pool.submit(call.points(job))
                self._running[future] = job
                future.add_done_callback(self._finished.put)
        return bool(self._running)

    def _collect(self) -> bool:
        """Takes every answer that has come or comes in a moment, and says whether there was one."""
        try:
            futures = [self._finished.get(timeout=_GLANCE)]
        except queue.Empty:
            return False
        if self._call.interrupted:  # the same Ctrl-C may have broken the caller's executor
            return False
        futures += [self._finished.get() for _ in range(self._finished.qsize())]
        for future in futures:
            job = self._running.pop(future)
            self._call.take(job, self._outcomes(future, job))
        return True

    def _outcomes(self, future: Answer, job: Job) -> list[Outcome]:
        if not isinstance(future.exception(), self._pool.crash):
            outcomes, self._crashes = future.result(), 0
            return outcomes
        self._crashes += 1
        if self._crashes >= self._workers + _MOST_CRASHES:
            raise RuntimeError(
                f"{self._crashes} evaluations in a row have crashed their worker. "
                "Call f by itself, or minimize with workers=1, to see why."
            ) from future.exception()
        warnings.warn("A worker crashed: its evaluation counts as failed.", stacklevel=1)
        return [failure("a crash of the worker")] * len(job)

    def _wind_down(self) -> None:
        """Stops the jobs that can be stopped. The others will cost the same, so it awaits them."""
        call = self._call
        call.callback = None
        left, review = self._running, 0.0
        while True:
            if time.monotonic() >= review:  # more than once, since a worker may yet die
                running = set(self._pool.stop([future for future in left if not future.done()]))
                left = {f: job for f, job in left.items() if f in running or f.done()}
                review = time.monotonic() + _REVIEW
            for future in [future for future in left if future.done()]:
                job = left.pop(future)
                if not future.cancelled() and future.exception() is None:
                    call.take(job, future.result())
            call.book.commit()
            if not left or call.interrupted:
                return
            with suppress(queue.Empty):
                self._finished.get(timeout=_GLANCE)
