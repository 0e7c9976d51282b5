"""The command line: its grammar and its help."""

from __future__ import annotations

import argparse
import re
from typing import Any

from evopr_asktell import _checks as check
from evopr_asktell._cli import plotting, running, types
from evopr_asktell._cli.sheets.output import FORMATS

_Parser = argparse.ArgumentParser

_OVERVIEW = """\
evopr init run.evopr --space space.toml --budget 200
evopr run run.evopr -- ./simulate --speed {speed}
evopr status run.evopr

exit codes:
0 done, 1 bad input or an unusable file, 2 a wrong command line,
3 the program keeps failing, 128 + N stopped by signal N"""


def parse(argv: list[str]) -> argparse.Namespace:
    """The arguments, with `command` for the name and `refuse` to report a misuse."""
    top = _Parser(
        prog="evopr",
        description="Optimize whatever gives a number: a program, a cluster job, an experiment.",
        **_examples(_OVERVIEW),
    )
    top.add_argument("--version", action="store_true", help="show the version and exit")
    listing = top.add_subparsers(title="commands", metavar="COMMAND")
    for name, (summary, examples, _) in _COMMANDS.items():
        listing.add_parser(name, help=summary, description=summary, **_examples(examples))
    if not argv or argv[0] not in _COMMANDS:
        if argv and not argv[0].startswith("-"):
            top.error(f"there is no command {argv[0]!r}. {check.suggest(argv[0], _COMMANDS)}")
        if top.parse_args(argv).version:
            from importlib.metadata import version

            print(f"evopr {version('evopr-asktell')}")
            top.exit()
        top.error(f"give a command: {', '.join(_COMMANDS)}")

    name, *given = argv
    parser = listing.choices[name]
    _COMMANDS[name][2](parser)
    after: list[str] = []
    if name in ("run", "tell") and "--" in given:
        given, after = given[: given.index("--")], given[given.index("--") + 1 :]
    if name == "tell":
        # argparse takes -1.5e-3 and -inf for options, but not with a space before them.
        given = [re.sub(r"(?i)^(?=-([.,]?\d|inf|nan))", " ", word) for word in given]
    if name == "init" and not any(word.startswith("--objectives") for word in given):
        # It has no objectives to name then, and must not take the run file for one.
        given = ["--maximize=" if word == "--maximize" else word for word in given]
    args, unknown = parser.parse_known_intermixed_args(given)
    if unknown:
        hint = ". The program and its arguments go after --" * (name == "run")
        parser.error(f"unrecognized arguments: {' '.join(unknown)}{hint}")
    args.words = getattr(args, "words", []) + after
    args.command, args.refuse = name, parser.error
    return args


def _init(parser: _Parser) -> None:
    add = parser.add_argument
    add("file", metavar="RUN", help="the run file to make")
    add("--space", required=True, metavar="FILE", help="the variables, in TOML")
    add("--budget", type=types.whole(1), metavar="N", help="how many evaluations are planned")
    add("--seed", type=types.whole(0), metavar="N", help="the same seed gives the same points")
    add("--objectives", nargs="+", metavar="NAME", help="their names or their count, if several")
    add(
        "--maximize",
        nargs="*",
        action="extend",
        metavar="NAME",
        help="larger values are better: for the objectives named, or else for all",
    )
    add(
        "--noisy",
        action=argparse.BooleanOptionalAction,
        help="whether a point can give another value each time (default: find out)",
    )
    add(
        "--workers",
        type=types.count,
        default=1,
        metavar="N",
        help="evaluations in flight at a time",
    )
    add("--method", choices=("auto", "paper", "static"), default="auto", help="default: auto")
    add(
        "--require",
        action="append",
        metavar="TEXT",
        help="a linear rule that every point obeys, such as 'a + b <= 1'; may be repeated",
    )
    add("--force", action="store_true", help="replace the file if it exists")


def _ask(parser: _Parser) -> None:
    add = parser.add_argument
    add("file", metavar="RUN", help="the run file")
    which = parser.add_mutually_exclusive_group().add_argument
    which("-n", "--count", type=types.count, default=1, metavar="N", help="how many (default: 1)")
    which("--pending", action="store_true", help="print those that wait for a value again")
    _add_format(parser, "json")
    add(
        "--round",
        action=argparse.BooleanOptionalAction,
        help="as few digits as the search can spare (default: in tables, and not in JSON)",
    )
    add(
        "--constraints",
        type=types.few,
        default=0,
        metavar="N",
        help="add N columns for constraints",
    )


def _tell(parser: _Parser) -> None:
    add = parser.add_argument
    add("file", metavar="RUN", help="the run file")
    add(
        "words",
        nargs="*",
        metavar="ID VALUE",
        help="or NAME=X ... VALUE; give a VALUE for each objective, or the word 'failed'",
    )
    add(
        "--constraints",
        nargs="+",
        action="extend",
        default=[],
        metavar="C",
        help="the point is feasible when all are at most 0",
    )
    add("--reason", type=str.strip, metavar="TEXT", help="why the evaluation failed")
    add("--correct", action="store_true", help="replace a value that was told before")
    add(
        "--number", type=types.whole(1), metavar="N", help="with --correct: the Nth evaluation told"
    )
    add(
        "--abandon",
        nargs="+",
        type=types.whole(0),
        metavar="ID",
        help="these will never get a value",
    )
    add("--decimal", type=types.mark, metavar="{point,comma}", help="settles numbers such as 1,234")

    add = parser.add_argument_group("a file of results").add_argument
    add("--from", dest="results", metavar="FILE", help="CSV, .xlsx or .ods; - for standard input")
    add("--sheet", metavar="NAME", help="the sheet of a workbook, if several hold results")
    add(
        "--value",
        action="append",
        default=[],
        metavar="HEADING",
        help="the column of the value; repeat it for each objective",
    )
    add(
        "--column",
        action="append",
        default=[],
        metavar="NAME=HEADING",
        help="the column of a variable or an objective; may be repeated",
    )
    add("--ignore-ids", action="store_true", help="the ids are your own, or another run's")
    add("--skip-outside", action="store_true", help="leave out rows that lie outside the space")
    add("--as-written", action="store_true", help="record the cells in place of the point asked")


def _forget(parser: _Parser) -> None:
    add = parser.add_argument
    add("file", metavar="RUN", help="the run file")
    add("words", nargs="*", metavar="ID", help="or NAME=X ... for a point that has no id")
    add("--failed", action="store_true", help="every evaluation that failed")
    add("--number", nargs="+", type=types.whole(1), metavar="N", help="the Nth evaluation told")
    add("--decimal", type=types.mark, metavar="{point,comma}", help="settles numbers such as 1,234")


def _change(parser: _Parser) -> None:
    parser.add_argument("file", metavar="RUN", help="the run file")
    parser.add_argument("--space", required=True, metavar="FILE", help="the new ranges, in TOML")


def _status(parser: _Parser) -> None:
    parser.add_argument("file", metavar="RUN", help="the run file")
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def _export(parser: _Parser) -> None:
    parser.add_argument("file", metavar="RUN", help="the run file")
    _add_format(parser, "csv")


def _add_format(parser: _Parser, default: str) -> None:
    add = parser.add_argument
    add(
        "--format",
        choices=FORMATS,
        help="JSON lines, CSV, CSV marked as UTF-8 for Excel, or a workbook "
        f"(default: by the ending of FILE, or else {default})",
    )
    add("-o", "--output", metavar="FILE", help="write to a file, such as batch.xlsx")
    add("--force", action="store_true", help="replace that file if it exists")
    add("--decimal", type=types.mark, metavar="{point,comma}", help="comma: CSV with semicolons")


def _examples(text: str) -> dict[str, Any]:
    lines = [line if line.endswith(":") else f"  {line}".rstrip() for line in text.split("\n")]
    return {
        "epilog": "\n".join(["examples:", *lines]),
        "formatter_class": argparse.RawDescriptionHelpFormatter,
        "allow_abbrev": False,  # a later option would break the scripts that abbreviate
    }


_COMMANDS = {
    "init": (
        "Make a run file from a space file.",
        """\
evopr init run.evopr --space space.toml --budget 500 --seed 0
evopr init run.evopr --space space.toml --objectives mass lift --maximize lift

space.toml:
speed = [0.5, 3.0]
rate = { low = 1e-5, high = 1, log = true }
blades = { low = 2, high = 9, type = "integer" }
alloy = { choices = ["steel", "titanium"] }""",
        _init,
    ),
    "ask": (
        "Print points to evaluate.",
        "evopr ask run.evopr\nevopr ask run.evopr -n 8 -o batch.xlsx",
        _ask,
    ),
    "tell": (
        "Record the values of points.",
        """\
evopr tell run.evopr 0 -1.5e-3
evopr tell run.evopr 1 4.2 --constraints -0.5 0.1
evopr tell run.evopr 2 failed --reason "the sample cracked"
evopr tell run.evopr speed=1.5 alloy=steel 3.9
evopr tell run.evopr 3 mass=2.5 lift=140
evopr tell run.evopr 24 78.0 --correct
evopr tell run.evopr --from batch.xlsx
evopr tell run.evopr --from old.ods --value "Yield (%)" --ignore-ids""",
        _tell,
    ),
    "forget": (
        "Take evaluations out of a run, as if they had never been made.",
        "evopr forget run.evopr 3 4\nevopr forget run.evopr --failed",
        _forget,
    ),
    "change": (
        "Give the variables other ranges or choices, and keep the evaluations.",
        "evopr change run.evopr --space wider.toml",
        _change,
    ),
    "run": (running.SUMMARY, running.EXAMPLES, running.add_options),
    "status": (
        "Show the best point, or the front, and how the run stands.",
        "evopr status run.evopr --json",
        _status,
    ),
    "export": (
        "Print every evaluation.",
        "evopr export run.evopr > all.csv\nevopr export run.evopr -o all.xlsx",
        _export,
    ),
    "plot": (plotting.SUMMARY, plotting.EXAMPLES, plotting.add_options),
}
