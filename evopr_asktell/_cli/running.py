"""`evopr run`. Every command imports this file, so it imports the rest when it is run."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from contextlib import closing
from typing import TYPE_CHECKING

from evopr_asktell import _checks as check
from evopr_asktell._cli import types
from evopr_asktell._cli.console import counted, listed, say
from evopr_asktell._cli.status import write_status
from evopr_asktell._storage.run_file import RunFile

if TYPE_CHECKING:
    from evopr_asktell._cli.programs.driver import Driver
    from evopr_asktell._cli.programs.evaluator import Evaluator

SUMMARY = "Start a program for each point, and read the value that it prints or writes."
EXAMPLES = """\
evopr run run.evopr --try -- ./simulate --speed {speed}
evopr run run.evopr --workers 4 --timeout 3600 -- ./simulate --speed {speed:.4f}
evopr run run.evopr --input case.in --output result.txt --pattern "drag =" -- ./simulate"""
_TAKE_BACK = "If the points are not to blame, take the failures back with `evopr forget --failed`."
PROGRAM_FAILS = 3  # an exit code


def add_options(parser: ArgumentParser) -> None:
    parser.usage = "%(prog)s RUN [options] -- PROGRAM [ARGUMENT ...]"
    add = parser.add_argument
    add("file", metavar="RUN", help="the run file")
    add("words", nargs="*", metavar="PROGRAM", help="{name} stands for a variable, {id} for the id")
    add("--try", dest="trial", action="store_true", help="show one evaluation, and record nothing")
    add(
        "--input",
        action="append",
        default=[],
        metavar="FILE",
        help="a file or folder to fill in and copy to each evaluation's folder; may be repeated",
    )
    add(
        "--output",
        action="append",
        default=[],
        metavar="FILE",
        help="the file in that folder that holds the value",
    )
    find = parser.add_mutually_exclusive_group().add_argument
    find(
        "--pattern",
        action="append",
        default=[],
        metavar="REGEX",
        help="the text before a number, or a group that captures it; may be repeated",
    )
    find(
        "--key",
        action="append",
        default=[],
        help="where a number stands in JSON, such as results.drag; may be repeated",
    )
    add("--workers", type=types.count, metavar="N", help="programs at a time (default: as in init)")
    add("--timeout", type=types.seconds, metavar="SECONDS", help="the time limit of one evaluation")
    add("--budget", type=types.whole(1), metavar="N", help="a new total, to extend the run")
    add(
        "--constraints",
        type=types.few,
        default=0,
        metavar="N",
        help="N constraints follow the value",
    )
    add(
        "--retries",
        type=types.few,
        default=0,
        metavar="N",
        help="repeat a failed evaluation up to N times before it counts",
    )
    add(
        "--max-failures",
        type=types.whole(1),
        metavar="N",
        help="stop after N failures in a row (default: 10, and 100 once the program has worked)",
    )
    add("--pending", action="store_true", help="also evaluate what `evopr ask` has handed out")
    add("--quiet", action="store_true", help="show no progress")
    add("--json", action="store_true", help="print the final status as JSON")


def run(args: Namespace) -> int:
    if not args.words:
        args.refuse("give the program after --, as in: -- ./simulate --speed {speed}")
    if len(args.output) > 1:
        args.refuse(f"--output is given {len(args.output)} times: name the one file to read")
    # With any memory at all a run file keeps its front, which progress shows.
    with RunFile(args.file, write=not args.trial, memory=1) as file:
        evaluator = _evaluator(args, file)
        for note in evaluator.notes:
            say(f"Note: {note}")
        if (best := file.run.record.leader) and len(best.constraints) > args.constraints:
            say(
                f"Note: earlier evaluations have {counted(len(best.constraints), 'constraint')}, "
                f"and these will have {args.constraints}, so a point may pass for feasible that is "
                f"not. Is --constraints {len(best.constraints)} meant?"
            )
        return (_try if args.trial else _optimize)(args, file, evaluator)


def _evaluator(args: Namespace, file: RunFile) -> Evaluator:
    from evopr_asktell._cli.programs.evaluator import Evaluator
    from evopr_asktell._cli.programs.folders import Folders
    from evopr_asktell._cli.programs.placeholders import none
    from evopr_asktell._cli.programs.reading import Reader

    settings, output = file.run.settings, next(iter(args.output), None)
    reader = Reader(settings.objectives, args.constraints, args.pattern, args.key)
    folders = Folders(file.path, output) if args.input or args.output else None
    evaluator = Evaluator(args.words, settings.space, reader, folders, args.input)
    # Without --input it is only a note, because released scripts may rely on that.
    if evaluator.blind and args.input and not args.trial:
        raise ValueError(f"--input is {check.show(args.input)}, and {none(settings.space)}")
    return evaluator


def _try(args: Namespace, file: RunFile, evaluator: Evaluator) -> int:
    from evopr_asktell._cli.programs.trial import try_one

    worked = try_one(file, evaluator, args.timeout, args.json)
    say("Nothing was recorded." + " Leave out --try to optimize." * worked)
    return 0 if worked else PROGRAM_FAILS


def _optimize(args: Namespace, file: RunFile, evaluator: Evaluator) -> int:
    from evopr_asktell._cli.programs.driver import Driver
    from evopr_asktell._storage.holder import Holder

    with file.transaction():
        if args.budget:
            file.set_budget(args.budget)
        holder = Holder(file, adopt=args.pending)
    driver = Driver(
        file,
        holder,
        evaluator,
        workers=args.workers or file.run.settings.workers,
        timeout=args.timeout,
        retries=args.retries,
        max_failures=args.max_failures,
        quiet=args.quiet,
    )
    with closing(holder):
        driver.drive()

    if driver.signal:
        say("Stopped. Every value is recorded: run the same command to go on.")
        return 128 + driver.signal
    if driver.broken or (driver.failures and not driver.trusted):
        _explain_failures(driver)
        return PROGRAM_FAILS
    if len(driver.failures) > 1:
        say(f"The last {len(driver.failures)} evaluations failed. {_TAKE_BACK}")
    if asked := list(file.holders().values()).count(None):
        say(
            f"Still pending from `ask`: {counted(asked, 'candidate')}. "
            "Tell their values, or add --pending to evaluate them here."
        )
    folders, best = evaluator.folders, file.run.record.leader
    if folders and best and (kept := folders.root / str(best.id)).exists() and not args.quiet:
        which = "the front's most balanced member" if file.run.record.front else "the best point"
        say(f"The files of {which} are in {kept}.")
    write_status(file.run, args.json)
    return 0


def _explain_failures(driver: Driver) -> None:
    failed, last = counted(len(driver.failures), "evaluation"), driver.failures[-1]
    say(f"evopr run: {failed} in a row failed. The last one ({last.reason}):")
    say(f"$ {last.attempt.command}\n{last.errors}".rstrip())
    if driver.trusted:
        say(_TAKE_BACK)
    else:
        say("None succeeded, so none is recorded, and the next run starts with the same points.")
        if driver.evaluator.folders:
            say("The program runs in a folder of its own, which has only the files of --input.")
    way_out = "raise --max-failures"
    if not driver.broken:  # nothing was left to ask for
        ids = sorted(failure.attempt.candidate.id for failure in driver.failures)
        way_out = f"end the run with `evopr tell {driver.file.path} {ids[0]} failed`"
        way_out += f", and the same for {listed(ids[1:])}" * (len(ids) > 1)
    say(f"Mend the command, and check it with --try. If the points are to blame, {way_out}.")
