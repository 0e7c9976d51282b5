"""One call of `minimize`: when it ends, what it shows on the way, and the serial loop."""

from __future__ import annotations

import dataclasses
import math
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np

from evopr_asktell._minimize.book import Book, Job
from evopr_asktell._minimize.objective import Objective, Outcome
from evopr_asktell._run.results import Result

INTERRUPTED = "Interrupted by Ctrl-C."
_TIMEOUT = "The timeout is reached."
_SHARED = "The rest of the run is in the hands of other processes."


@dataclasses.dataclass(eq=False)
class Call:
    book: Book
    named: bool  # whether the objective takes dicts
    with_arrays: bool  # whether it needs each point as an array too
    goal: tuple[float, float] | None  # the score of the target
    deadline: float | None  # by time.monotonic
    callback: Callable[[Result], object] | None
    stopped: str | None = None  # why, once the run is to end early
    interrupted: bool = False
    _interruptible: bool = False
    _reason: str | None = None  # of the newest failure
    _bar: Any = None

    def over(self) -> bool:
        """Whether the run is to end before its budget does."""
        if self.stopped is None:
            if self.goal is not None and self.book.run.record.best_score <= self.goal:
                self.stopped = "The target is reached."
            elif self.deadline is not None and time.monotonic() >= self.deadline:
                self.stopped = _TIMEOUT
        return self.stopped is not None

    def points(self, job: Job) -> list[Any]:
        if self.with_arrays:
            return [(c.params if self.named else c.x, c.x) for c in job]
        if len(job) == 1:
            return [job[0].params if self.named else job[0].x]
        return [candidate.params if self.named else candidate.x for candidate in job]

    def evaluate_serially(self, objective: Objective) -> None:
        book = self.book
        while not self.over() and (job := book.hand_out()):
            book.commit(lazily=True)
            self._interruptible = True
            if self.interrupted:
                return
            outcomes = objective.evaluate(self.points(job))
            self._interruptible = False
            self.take(job, outcomes)

    def take(self, job: Job, outcomes: list[Outcome]) -> None:
        self.book.take(job, outcomes)
        self._reason = outcomes[0][2] or self._reason
        if self._bar is not None:
            self._show_progress()
        if self.callback is not None and self.stopped is None:
            self.book.commit()
            if self._callback_stops(self.callback):
                self.stopped = "The callback stopped the run."

    def interrupt(self) -> None:
        self.stopped, self.interrupted, self._interruptible = INTERRUPTED, True, False

    def result(self) -> Result:
        run = self.book.run
        result, record = run.result(), run.record
        if run.done and self.stopped in (None, _TIMEOUT):
            message = result.message
        else:
            message = (self.stopped or _SHARED) + record.caveat
        if record.best is None and self._reason is not None:
            message += f" The last failure was {self._reason}"
        return dataclasses.replace(result, message=message)

    @contextmanager
    def attended(self, progress: bool) -> Iterator[None]:
        """Shows progress, and holds Ctrl-C back while the books are being kept."""
        with ExitStack() as stack:
            # Only the main thread gets signals, and a program's own handler is its own affair.
            if (
                threading.current_thread() is threading.main_thread()
                and signal.getsignal(signal.SIGINT) is signal.default_int_handler
            ):
                stack.callback(signal.signal, signal.SIGINT, signal.default_int_handler)
                signal.signal(signal.SIGINT, self._on_signal)
            if progress:
                from tqdm import tqdm

                run = self.book.run
                bar = tqdm(total=run.settings.budget, initial=run.record.nfev, unit=" evaluations")
                self._bar = stack.enter_context(bar)
                self._show_progress()
            yield

    def _on_signal(self, *_: object) -> None:
        at_once = self._interruptible or self.interrupted  # a second Ctrl-C never waits
        self.interrupt()
        if at_once:
            raise KeyboardInterrupt

    def _callback_stops(self, callback: Callable[[Result], object]) -> bool:
        self._interruptible = True
        try:
            answer = callback(self.book.run.result())
        except StopIteration:
            return True
        finally:
            self._interruptible = False
        # Not any true value: `lambda result: log.write(...)` returns a count.
        return answer is True or answer is np.True_

    def _show_progress(self) -> None:
        record = self.book.run.record
        if record.front is not None:
            if record.nfev % (1 + len(record.front.members) // 20) == 0:  # a look takes that long
                record.front.rows()
            best = f"{len(record.front.members):,} on the front"
        else:
            best = f"best {math.nan if record.best is None else record.best.value:.6g}"
        infeasible = " (infeasible)" if record.best and record.best_score[0] > 0 else ""
        failed = f", {record.nfail} failed" if record.nfail else ""
        self._bar.set_postfix_str(f"{best}{infeasible}{failed}", refresh=False)
        self._bar.update(record.nfev - self._bar.n)
