"""One evaluation: from a candidate to a running program, and from its end to a result."""

from __future__ import annotations

import re
import shlex
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from evopr_asktell._cli.programs import placeholders, progress
from evopr_asktell._cli.programs.folders import Folders
from evopr_asktell._cli.programs.inputs import Inputs
from evopr_asktell._cli.programs.placeholders import Filling
from evopr_asktell._cli.programs.program import KEPT_BYTES, Exit, Programs
from evopr_asktell._cli.programs.reading import SEARCHED_BYTES, Miscount, Reader, last_line
from evopr_asktell._cli.programs.template import Template
from evopr_asktell._run.evaluations import Row, Value
from evopr_asktell._run.results import Candidate
from evopr_asktell._run.settings import Settings
from evopr_asktell._space.space import Space

_SHOWN_LINES, _SHOWN_CHARACTERS = 20, 4000  # of what a program wrote
# Fortran and Java print the cause of a crash first, and then the stack.
_STACK = re.compile(
    r"^(#\d+ +0x|\tat |\t\.\.\. \d+ more|(Error termination\. )?Backtrace\b).*", re.M
)


@dataclass(frozen=True)
class Attempt:
    candidate: Candidate
    filling: Filling
    arguments: list[str]
    folder: Path | None
    retry: int  # 0 the first time

    @property
    def command(self) -> str:
        """As it could be pasted into a shell."""
        enter = f"cd {shlex.quote(str(self.folder))} && " if self.folder else ""
        return enter + shlex.join(self.arguments)


@dataclass(frozen=True, eq=False)
class Outcome:
    attempt: Attempt
    value: Value
    errors: str  # the end of the error output, or else of the other
    constraints: tuple[float, ...] = ()
    reason: str | None = None  # why it failed, if it did
    miscounted: bool = False


class Evaluator:
    """Making one checks all that can be checked before a program runs, and changes nothing."""

    def __init__(
        self,
        words: Sequence[str],
        space: Space,
        reader: Reader,
        folders: Folders | None,
        inputs: Sequence[str],
    ) -> None:
        self.folders, self._reader = folders, reader
        self.inputs = folders and Inputs(inputs, space, folders)
        self._template = Template(words, space, self.inputs.copies if self.inputs else None)
        self._used = placeholders.among(
            self._template.used + (self.inputs.used if self.inputs else [])
        )
        self.notes = list(self._notes(space))
        self.blind = not self._used  # whether the program gets the same for every point

    def programs(self, timeout: float | None) -> Programs:
        searched = self._reader.searches and not (self.folders and self.folders.output)
        return Programs(timeout, SEARCHED_BYTES if searched else KEPT_BYTES)

    def prepare(self, candidate: Candidate, space: Space, name: str, retry: int = 0) -> Attempt:
        """`name` is that of its folder, if it gets one."""
        filling, folder = Filling(candidate, space, self._used), None
        if self.folders and self.inputs:
            self.inputs.write(folder := self.folders.fresh(name), filling)
        return Attempt(candidate, filling, self._template.filled(filling), folder, retry)

    def judge(self, attempt: Attempt, exit: Exit, settings: Settings) -> Outcome:
        errors = ending(exit.errors.strip() or exit.output)
        failure = partial(Outcome, attempt, settings.value("value", None), errors)
        if exit.fault:
            cause = last_line(_STACK.sub("", exit.errors))[-200:]
            return failure(reason=f"{exit.fault}: {cause}" if cause else exit.fault)
        try:
            values, constraints = self._reader.read(*self.result_text(attempt, exit))
        except ValueError as error:
            return failure(reason=str(error), miscounted=isinstance(error, Miscount))
        value, reason = tuple(values) if settings.objectives else values[0], None
        if Row(attempt.candidate.x, value=value).failed(settings.maximize):
            reason = f"the program printed {progress.result(settings.objectives, value, ())}"
        return Outcome(attempt, value, errors, tuple(constraints), reason)

    def result_text(self, attempt: Attempt, exit: Exit) -> tuple[str, str | None]:
        """What holds the value, and the name of its file if it is one."""
        if self.folders and self.folders.output and attempt.folder:
            return self.folders.read(attempt.folder), str(self.folders.output)
        return exit.output, None

    def _notes(self, space: Space) -> Iterator[str]:
        strays = self._template.strays | (self.inputs.strays if self.inputs else {})
        yield from placeholders.typos(strays, self._used, space)
        yield from placeholders.notes(self._used, space)
        for word in self._template.left_behind:
            if self.folders and not self.folders.reserves(Path(word)):
                yield f"the program runs in its own folder. If it reads {word}, add --input {word}."


def ending(text: str) -> str:
    return "\n".join(text.rstrip()[-_SHOWN_CHARACTERS:].splitlines()[-_SHOWN_LINES:])
