"""The `breaks` command: how much of its score a run keeps when it is broken off again and again."""

import argparse
import platform
from collections.abc import Callable
from functools import partial

import numpy as np

from benchmarks import runner, tables
from benchmarks.breaks import solvers
from benchmarks.compare.cells import Cell, size
from benchmarks.compare.score import TARGETS
from benchmarks.compare.suites import SUITES
from benchmarks.options import UsageError, check_known, numbers, positive
from benchmarks.ours import Variant
from benchmarks.problem import Solver
from benchmarks.stamp import stamp

# Each way to break a run, with the unbroken run that it is measured against.
_WAYS: dict[str, tuple[Callable[..., None], str]] = {
    "anew": (solvers.anew, "ask and tell"),
    "file": (partial(solvers.taking_turns, "file"), "ask and tell"),
    "optuna": (partial(solvers.taking_turns, "optuna"), "optuna"),
}


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the command's options."""
    add = parser.add_argument
    add(
        "--ways",
        nargs="+",
        choices=_WAYS,
        default=list(_WAYS),
        help="anew: a new optimizer with another seed gets the evaluations; file and optuna: two "
        "processes with different BLAS kernels take turns at a run file, or at a study",
    )
    add("--every", type=positive, default=5, help="evaluations per variable between breaks")
    add("--cells", nargs="+", type=size, default=[(5, 100), (10, 100)], metavar="NxE")
    add("--functions", type=numbers, metavar="LIST", help="of BBOB, such as 15-19 (default: all)")
    add("--split", choices=["tune", "report"], default="report", help="default: report")
    runner.configure(parser)


def main(args: argparse.Namespace) -> None:
    """Run what is missing, and print the table."""
    check_known("function", args.functions or (), SUITES["bbob"].functions)
    if args.ways != ["anew"] and not args.stored and platform.machine() not in ("x86_64", "AMD64"):
        raise UsageError("The two kernels need an x86-64 processor: use --ways anew")
    unbroken: dict[str, Solver] = {"ask and tell": Variant(), "optuna": solvers.one_study}
    cells, version = [Cell("bbob", *each) for each in args.cells], stamp(Variant())

    def score(cell: Cell, name: str, solver: Solver) -> float:
        jobs = [
            cell.job(name, solver, version, function, instance)
            for instance in cell.instances(args.split)
            for function in args.functions or SUITES["bbob"].functions
        ]
        runs = runner.collect("breaks", jobs, args)
        return np.nan if None in runs else float(np.mean([run[-1] for run in runs])) / len(TARGETS)

    def entry(cell: Cell, way: str) -> str:
        broken, control = _WAYS[way]
        whole = score(cell, control, unbroken[control])
        kept = score(cell, f"{way} every {args.every}", partial(broken, args.every))
        if np.isnan(kept + whole):
            return tables.MISSING
        return f"{kept:.3f} of {whole:.3f} ({kept / max(whole, 1e-9):.0%})"

    tables.show(
        f"BBOB, {args.split} split, broken off every {args.every} n evaluations",
        ["", *(f"{cell.n}x{cell.effort}" for cell in cells)],
        [[way, *(entry(cell, way) for cell in cells)] for way in args.ways],
        "The score, and that of an unbroken run.",
    )
