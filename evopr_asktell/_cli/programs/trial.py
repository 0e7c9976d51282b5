"""`evopr run --try`: evaluates one point, shows each step, and records nothing."""

from __future__ import annotations

from contextlib import closing, suppress
from itertools import islice
from queue import Empty, SimpleQueue

from evopr_asktell._cli.console import write_json
from evopr_asktell._cli.programs import progress
from evopr_asktell._cli.programs.evaluator import Attempt, Evaluator, Outcome, ending
from evopr_asktell._cli.programs.program import Exit
from evopr_asktell._cli.sheets.cells import as_text
from evopr_asktell._run.results import Candidate
from evopr_asktell._storage.run_file import RunFile

_SHOWN_LINES, _SHOWN_WIDTH = 40, 200  # of the input files


def try_one(file: RunFile, evaluator: Evaluator, timeout: float | None, as_json: bool) -> bool:
    """Whether the evaluation succeeded."""
    settings = file.run.settings
    attempt = evaluator.prepare(_next(file), settings.space, "try")
    if not as_json:
        _show_start(evaluator, attempt)
    exit = _run(evaluator, attempt, timeout)
    outcome = evaluator.judge(attempt, exit, settings)
    if as_json:
        write_json(_described(outcome, settings.objectives))
        return not outcome.reason
    _section("Standard output ends", ending(exit.output))
    _section("Error output ends", ending(exit.errors))
    with suppress(ValueError):  # the reason says why there is no file
        text, name = evaluator.result_text(attempt, exit)
        _section(f"{name} ends", ending(text) if name else "")
    if outcome.reason:
        _section("Failed", outcome.reason)
    else:
        _section(
            "Read", progress.result(settings.objectives, outcome.value, outcome.constraints, "")
        )
        _section("Constraints", " ".join(map(str, outcome.constraints)))
    return not outcome.reason


def _next(file: RunFile) -> Candidate:
    """One that an earlier run left, or a new one. The file does not hear of it."""
    left = [id for id, holder in file.holders().items() if holder]
    inside = [id for id in left if file.run.record.pending[id].outside is None]
    return file.run.candidate(inside[0]) if inside else file.run.ask()


def _run(evaluator: Evaluator, attempt: Attempt, timeout: float | None) -> Exit:
    ended: SimpleQueue[Exit] = SimpleQueue()
    with closing(evaluator.programs(timeout)) as programs:
        programs.start(attempt.arguments, attempt.folder, ended.put)
        while True:
            with suppress(Empty):  # a wait without end would be deaf to Ctrl-C on Windows
                return ended.get(timeout=1)


def _show_start(evaluator: Evaluator, attempt: Attempt) -> None:
    params = attempt.filling.params
    _section("Point", "\n".join(f"{name} = {as_text(value)}" for name, value in params.items()))
    if evaluator.inputs:
        lines = islice(evaluator.inputs.changed_lines(attempt.filling), _SHOWN_LINES)
        _section("Filled in", "\n".join(line[:_SHOWN_WIDTH] for line in lines))
    _section("Command", attempt.command)


def _section(title: str, text: str) -> None:
    if text:
        print(f"{title}:", *(f"  {line}" for line in text.split("\n")), sep="\n", flush=True)


def _described(outcome: Outcome, objectives: tuple[str, ...]) -> dict[str, object]:
    attempt, value = outcome.attempt, outcome.value
    return {
        "params": attempt.filling.params,
        "command": attempt.arguments,
        "folder": attempt.folder and str(attempt.folder),
        "value": dict(zip(objectives, value, strict=True)) if objectives else value,
        "constraints": outcome.constraints,
        "reason": outcome.reason,
    }
