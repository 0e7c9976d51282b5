"""The loop of `evopr run`: keep the workers busy, and record each result as it comes."""

from __future__ import annotations

import queue
import signal
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass

from evopr_asktell._cli.console import say
from evopr_asktell._cli.programs import progress
from evopr_asktell._cli.programs.evaluator import Attempt, Evaluator, Outcome
from evopr_asktell._cli.programs.program import Exit, Programs
from evopr_asktell._run.results import Candidate
from evopr_asktell._storage.holder import Holder
from evopr_asktell._storage.run_file import RunFile

# How many failures in a row end a run: few while the program has yet to work, for it is probably
# broken, and many once it has, for the search may only be crossing a bad region.
FAILURES_AT_FIRST, FAILURES_LATER = 10, 100
_MISCOUNTS = 2  # and fewer still of those that give the wrong count of numbers


@dataclass
class Driver:
    """Until the program has worked once, its failures may be the setup's and not the points'.

    So they wait, and their candidates stay pending. However the run ends, the next one can then
    evaluate the same points as if nothing had happened. The last few points of a run that has
    worked before are the exception: if they waited, a failure there would never let the run end.
    """

    file: RunFile
    holder: Holder
    evaluator: Evaluator
    workers: int
    timeout: float | None
    retries: int
    max_failures: int | None
    quiet: bool

    def __post_init__(self) -> None:
        self.signal: int | None = None  # the one that stopped the loop
        self.failures: list[Outcome] = []  # since the last success
        self.trusted = False  # whether the setup is taken to be right
        self._running = 0
        self._ended: queue.SimpleQueue[tuple[Attempt, Exit] | None] = queue.SimpleQueue()
        self._started = time.monotonic()
        self._kept: set[int] = set()  # successes whose folders go once they no longer lead

    @property
    def broken(self) -> bool:
        """Whether the program fails too often in a row to go on."""
        usual = FAILURES_LATER if self.trusted else FAILURES_AT_FIRST
        if not self.trusted and sum(each.miscounted for each in self.failures) >= _MISCOUNTS:
            usual = _MISCOUNTS
        return len(self.failures) >= (self.max_failures or usual)

    def drive(self) -> None:
        """Works until the budget is handed out, the program is broken or a signal arrives."""
        with self._catching_signals(), closing(self.evaluator.programs(self.timeout)) as programs:
            outcomes: list[Outcome] = []
            while True:
                again = [o for o in outcomes if o.reason and o.attempt.retry < self.retries]
                for candidate in self._exchange([o for o in outcomes if o not in again]):
                    self._start(programs, candidate)
                for outcome in again:
                    retry = outcome.attempt.retry + 1
                    self._show([self._line(outcome, f" (retry {retry} of {self.retries} follows)")])
                    self._start(programs, outcome.attempt.candidate, retry)
                if not self._running or (self.signal and self._ended.empty()):
                    break
                outcomes = self._wait()
            if self.file.run.record.best and not (self.signal or self.broken or self.trusted):
                with self.file.transaction():
                    self._trust()

    def _start(self, programs: Programs, candidate: Candidate, retry: int = 0) -> None:
        space = self.file.run.settings.space
        attempt = self.evaluator.prepare(candidate, space, str(candidate.id), retry)
        programs.start(attempt.arguments, attempt.folder, lambda e: self._ended.put((attempt, e)))

    def _exchange(self, outcomes: list[Outcome]) -> list[Candidate]:
        """Records outcomes and takes new work, in one commit."""
        try:
            with self.file.transaction():
                self._kept |= self._leaders()
                lines = [self._take(outcome) for outcome in outcomes]
                candidates = [] if self.signal or self.broken else self._claim()
        except OSError:
            for outcome in outcomes:  # each may have taken hours
                limits = f", constraints {list(outcome.constraints)}" * bool(outcome.constraints)
                id = outcome.attempt.candidate.id
                say(f"Not recorded: candidate {id}, value {outcome.value}{limits}")
            raise
        self._show(lines)
        if self.evaluator.folders:
            self.evaluator.folders.remove(map(str, self._kept - (leaders := self._leaders())))
            self._kept = leaders
        return candidates

    def _take(self, outcome: Outcome) -> str:
        """Gives the line of progress, which must wait until the value is on disk."""
        self._running -= 1
        if not (self.trusted or outcome.reason):
            self._trust()
        if self.trusted:
            self._record(outcome)
        self.failures = [*self.failures, outcome] if outcome.reason else []
        return self._line(outcome)

    def _trust(self) -> None:
        """Blames the points for their failures from now on, and for those that have waited."""
        self.trusted = True
        for failure in self.failures:
            self._record(failure)

    def _record(self, outcome: Outcome) -> None:
        """The point is recorded as the program saw it, which a format may have rounded."""
        run, candidate = self.file.run, outcome.attempt.candidate
        pending, seen = candidate.id in run.record.pending, outcome.attempt.filling.params
        if seen != candidate.params:
            x, outside = run.settings.space.locate(seen)
            if outside is None:  # one that rounding takes off a rule would be lost to the search
                candidate = Candidate(candidate.id, x, candidate.phase, seen)
                if pending:
                    self.file.follow(candidate.id, x)
        if pending and self.evaluator.folders and not outcome.reason:
            self._kept.add(candidate.id)
        self.holder.answer(candidate, outcome.value, outcome.constraints, outcome.reason)

    def _leaders(self) -> set[int]:
        """The ids of the best evaluation or of the front, if they have folders to keep."""
        if not self.evaluator.folders:
            return set()
        record = self.file.run.record
        rows = (record.front and record.front.rows()) or ([record.best] if record.best else [])
        return {row.id for row in rows if row.id is not None}

    def _line(self, outcome: Outcome, more: str = "") -> str:
        run, news = self.file.run, f"failed: {outcome.reason}{more}"
        if not outcome.reason:
            news = progress.newest(run, outcome.value, outcome.constraints)
        seconds = time.monotonic() - self._started
        return progress.line(run, seconds, outcome.attempt.candidate.id, news)

    def _show(self, lines: list[str]) -> None:
        if lines and not self.quiet:
            say("\n".join(lines))

    def _claim(self) -> list[Candidate]:
        """Work for the free workers."""
        claimed: list[Candidate] = []
        while self._running < self.workers and (more := self.holder.claim()):
            claimed += more
            self._running += 1
        return claimed

    def _wait(self) -> list[Outcome]:
        """Waits for a program to end, and gives all that have."""
        events: list[tuple[Attempt, Exit] | None] = []
        while not events or not self._ended.empty():
            with suppress(queue.Empty):  # a wait without end would be deaf to Ctrl-C on Windows
                events.append(self._ended.get(timeout=1))
        outcomes = [self.evaluator.judge(*e, self.file.run.settings) for e in events if e]
        # A scheduler signals the programs too. That is no failure of their points: they stay
        # pending, and the next `evopr run` starts them again.
        return [outcome for outcome in outcomes if not (self.signal and outcome.reason)]

    @contextmanager
    def _catching_signals(self) -> Iterator[None]:
        """Turns a signal into an event, so that it cannot part a result from its commit."""

        def stop(number: int, frame: object) -> None:
            self.signal = number
            self._ended.put(None)

        numbers = [signal.SIGINT, signal.SIGTERM]
        if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # nohup
            numbers.append(signal.SIGHUP)
        before = {number: signal.signal(number, stop) for number in numbers}
        try:
            yield
        finally:
            for number, handler in before.items():
                signal.signal(number, handler)
