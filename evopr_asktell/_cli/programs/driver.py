"""The loop of `evopr run`: keep the workers busy, and record each result as it comes."""

from __future__ import annotations

import queue
import signal
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from functools import partial

from evopr_asktell._cli.console import say
from evopr_asktell._cli.programs import progress
from evopr_asktell._cli.programs.program import Exit, Programs
from evopr_asktell._cli.programs.reading import Reader, last_line
from evopr_asktell._cli.programs.template import Template
from evopr_asktell._run.evaluations import Row, Value
from evopr_asktell._run.results import Candidate
from evopr_asktell._storage.holder import Holder
from evopr_asktell._storage.run_file import RunFile

# How many failures in a row end a run: few while the program has yet to work, for it is probably
# broken, and many once it has, for the search may only be crossing a bad region.
FAILURES_AT_FIRST, FAILURES_LATER = 10, 100
_SHOWN_LINES = 20  # of a program's error output


@dataclass(frozen=True)
class Outcome:
    candidate: Candidate
    value: Value
    constraints: tuple[float, ...]
    reason: str | None  # why it failed, if it did
    errors: str


@dataclass
class Driver:
    file: RunFile
    holder: Holder
    template: Template
    workers: int
    timeout: float | None
    reader: Reader
    max_failures: int | None
    quiet: bool

    def __post_init__(self) -> None:
        self.signal: int | None = None  # the one that stopped the loop
        self.failures: list[Outcome] = []  # since the last success
        self._succeeded = False
        self._running = 0
        self._ended: queue.SimpleQueue[Outcome | None] = queue.SimpleQueue()
        self._started = time.monotonic()

    @property
    def broken(self) -> bool:
        """Whether the program fails too often in a row to go on."""
        usual = FAILURES_LATER if self._succeeded else FAILURES_AT_FIRST
        return len(self.failures) >= (self.max_failures or usual)

    def drive(self) -> None:
        """Works until the budget is handed out, the program is broken or a signal arrives."""
        with self._catching_signals(), closing(Programs(self.timeout)) as programs:
            outcomes: list[Outcome] = []
            while True:
                for candidate in self._exchange(outcomes):
                    programs.start(self.template.filled(candidate), partial(self._end, candidate))
                if not self._running or (self.signal and self._ended.empty()):
                    return
                outcomes = self._wait()

    def _exchange(self, outcomes: list[Outcome]) -> list[Candidate]:
        """Records outcomes and takes new work, in one commit."""
        try:
            with self.file.transaction():
                lines = [self._record(outcome) for outcome in outcomes]
                candidates = [] if self.signal or self.broken else self._claim()
        except OSError:
            for outcome in outcomes:  # each may have taken hours
                limits = f", constraints {list(outcome.constraints)}" * bool(outcome.constraints)
                say(
                    f"Not recorded: candidate {outcome.candidate.id}, value {outcome.value}{limits}"
                )
            raise
        if lines and not self.quiet:
            say("\n".join(lines))
        return candidates

    def _record(self, outcome: Outcome) -> str:
        """Gives the line of progress, which must wait until the value is on disk."""
        run, candidate = self.file.run, outcome.candidate
        self._running -= 1
        self.holder.answer(candidate, outcome.value, outcome.constraints, outcome.reason)
        self.failures = [*self.failures, outcome] if outcome.reason else []
        self._succeeded |= not outcome.reason

        news = f"failed: {outcome.reason}"
        if not outcome.reason:
            news = progress.newest(run, outcome.value, outcome.constraints)
        return progress.line(run, time.monotonic() - self._started, candidate.id, news)

    def _claim(self) -> list[Candidate]:
        """Work for the free workers."""
        claimed: list[Candidate] = []
        while self._running < self.workers and (more := self.holder.claim()):
            claimed += more
            self._running += 1
        return claimed

    def _wait(self) -> list[Outcome]:
        """Waits for a program to end, and gives all that have."""
        events: list[Outcome | None] = []
        while not events or not self._ended.empty():
            with suppress(queue.Empty):  # a wait without end would be deaf to Ctrl-C on Windows
                events.append(self._ended.get(timeout=1))
        # A scheduler signals the programs too. That is no failure of their points: they stay
        # pending, and the next `evopr run` starts them again.
        return [event for event in events if event and not (self.signal and event.reason)]

    def _end(self, candidate: Candidate, exit: Exit) -> None:
        settings, reason = self.file.run.settings, exit.fault
        value = settings.value("value", None)
        constraints: list[float] = []
        if reason is None:
            try:
                values, constraints = self.reader.read(exit.output)
                value = tuple(values) if settings.objectives else values[0]
                if Row(candidate.x, value=value).failed(settings.maximize):
                    reason = (
                        f"the program printed {progress.result(settings.objectives, value, ())}"
                    )
            except ValueError as error:
                reason = str(error)
        elif cause := last_line(exit.errors):
            reason += f": {cause[-200:]}"
        errors = "\n".join((exit.errors.strip() or exit.output).splitlines()[-_SHOWN_LINES:])
        self._ended.put(Outcome(candidate, value, tuple(constraints), reason, errors[-4000:]))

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
