"""`evopr run`. Every command imports this file, so it imports the rest when it is run."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from contextlib import closing

from evopr_asktell import _checks as check
from evopr_asktell._cli import types
from evopr_asktell._cli.console import counted, say
from evopr_asktell._cli.status import write_status
from evopr_asktell._storage.run_file import RunFile

SUMMARY = "Start a program for each point, and read the value from its last line."
EXAMPLES = "evopr run run.evopr --workers 4 --timeout 3600 -- ./simulate --speed {speed}"
PROGRAM_FAILS = 3  # an exit code


def add_options(parser: ArgumentParser) -> None:
    parser.usage = "%(prog)s RUN [options] -- PROGRAM [ARGUMENT ...]"
    add = parser.add_argument
    add("file", metavar="RUN", help="the run file")
    add("words", nargs="*", metavar="PROGRAM", help="{name} stands for a variable, {id} for the id")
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
        "--max-failures",
        type=types.whole(1),
        metavar="N",
        help="stop after N failures in a row (default: 10, and 100 once the program has worked)",
    )
    add("--pending", action="store_true", help="also evaluate what `evopr ask` has handed out")
    add("--quiet", action="store_true", help="show no progress")
    add("--json", action="store_true", help="print the final status as JSON")


def run(args: Namespace) -> int:
    from evopr_asktell._cli.programs.driver import Driver
    from evopr_asktell._cli.programs.reading import Reader
    from evopr_asktell._cli.programs.template import Template
    from evopr_asktell._storage.holder import Holder

    if not args.words:
        args.refuse("give the program after --, as in: -- ./simulate --speed {speed}")
    # With any memory at all a run file keeps its front, which progress shows.
    with RunFile(args.file, write=True, memory=1) as file:
        template = Template(args.words, file.run.settings.space.names)
        if template.unused:
            say(f"Note: the command has no placeholder for {check.show(template.unused)}.")
        with file.transaction():
            if args.budget:
                file.set_budget(args.budget)
            holder = Holder(file, adopt=args.pending)
        driver = Driver(
            file,
            holder,
            template,
            workers=args.workers or file.run.settings.workers,
            timeout=args.timeout,
            reader=Reader(file.run.settings.objectives, args.constraints),
            max_failures=args.max_failures,
            quiet=args.quiet,
        )
        with closing(holder):
            driver.drive()

        if driver.signal:
            say("Stopped. Every finished evaluation is recorded: run the same command to go on.")
            return 128 + driver.signal
        if driver.broken or (driver.failures and file.run.result().x is None):
            failed, last = counted(len(driver.failures), "evaluation"), driver.failures[-1]
            say(f"evopr run: {failed} in a row failed. The last one ({last.reason}):")
            say(f"$ {template.shown(last.candidate)}\n{last.errors}".rstrip())
            say("Mend the program, or if only some points fail, raise --max-failures.")
            return PROGRAM_FAILS
        if asked := list(file.holders().values()).count(None):
            say(
                f"Still pending from `ask`: {counted(asked, 'candidate')}. "
                "Tell their values, or add --pending to evaluate them here."
            )
        write_status(file.run, args.json)
    return 0
