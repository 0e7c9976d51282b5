"""The `fronts` command: EvoPR and its peers on several objectives."""

import argparse
from pathlib import Path

from benchmarks import runner
from benchmarks.fronts import ours, solvers, speed, targets
from benchmarks.fronts.suites import SUITES
from benchmarks.options import UsageError, check_known, numbers


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the command's options."""
    add = parser.add_argument
    add("--suites", nargs="+", choices=[*SUITES, "yahpo"], help="default: all; yahpo with --yahpo")
    add("--yahpo", type=Path, metavar="DIR", help="a copy of slds-lmu/yahpo_data, as for tuning")
    add(
        "--solvers",
        nargs="+",
        default=["evopr", *solvers.PEERS],
        metavar="SPEC",
        help="evopr[:key=value,...], nsga2 or sms[:population=N], optuna or de (default: all)",
    )
    add("--split", choices=["tune", "report"], default="report", help="default: report")
    add("--cells", nargs="+", metavar="CELL", help="only these, such as 5x20 or 200")
    add("--functions", type=_functions, metavar="F,F", help="only these, such as 1-10,zdt2")
    add("--by", choices=["cell", "function"], default="cell", help="default: cell")
    add("--slow", action="store_true", help="run the peers even where they are slow")
    add(
        "--speed",
        type=numbers,
        nargs="?",
        const=[1000, 10_000, 100_000],
        metavar="N,N",
        help="instead, EvoPR's time and memory in runs this long (default: 1000,10000,100000)",
    )
    runner.configure(parser)


def main(args: argparse.Namespace) -> None:
    """Run what is missing, and print the tables of each suite."""
    parsed = {spec: solvers.parse(spec) for spec in args.solvers}
    variants = {spec: each for spec, each in parsed.items() if not solvers.is_peer(spec)}
    if args.speed:
        if not variants:
            raise UsageError("--speed measures EvoPR, which is not among --solvers")
        for spec, solver in variants.items():
            speed.show(spec, solver, args.speed)
        return
    names = args.suites or [*SUITES, *["yahpo"] * bool(args.yahpo)]
    if "yahpo" in names and not args.yahpo:
        raise UsageError("The suite yahpo needs --yahpo DIR")
    suites = {name: SUITES[name] for name in names if name in SUITES}
    cells = dict.fromkeys(cell for suite in suites.values() for cell in suite.cells)
    functions = dict.fromkeys(each for suite in suites.values() for each in suite.functions)
    check_known("cell", args.cells or [], cells)
    check_known("function", args.functions or [], functions)
    if "yahpo" in names:  # First, since it may refuse the folder or a spec.
        from benchmarks.fronts import yahpo

        yahpo.show(args)
    stamps = {spec: ours.stamp(solver) for spec, solver in variants.items() if suites}
    for name in suites:
        targets.show(name, stamps, args)


def _functions(text: str) -> list[str]:
    """COCO's go by number too."""
    return [
        name
        for part in text.split(",")
        for name in ([f"f{k}" for k in numbers(part)] if part[:1].isdecimal() else [part])
    ]
