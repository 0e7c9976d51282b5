"""Runs a suite that is scored by targets, and prints its tables."""

import argparse
from collections.abc import Sequence
from functools import partial

from benchmarks import runner, tables
from benchmarks.fronts import solvers
from benchmarks.fronts.suites import SUITES, score


def show(name: str, stamps: dict[str, str], args: argparse.Namespace) -> None:
    """Run what is missing, and print a row for each cell, or a table with `--by function`."""
    suite = SUITES[name]
    cells = [cell for cell in suite.cells if cell in (args.cells or suite.cells)]
    functions = [each for each in suite.functions if each in (args.functions or suite.functions)]
    if not cells or not functions:
        return

    def skipped(spec: str, cell: str) -> bool:
        return solvers.is_slow(spec, cell) and not args.slow

    jobs = {
        (spec, cell, function, instance): runner.Job(
            f"{name} {cell} {spec}",
            f"{function}-i{instance}",
            None if skipped(spec, cell) else partial(score, spec, name, function, cell, instance),
            stamps.get(spec),
        )
        for cell in cells
        for spec in args.solvers
        for function in functions
        for instance in suite.instances(cell, args.split)
    }
    scores = dict(zip(jobs, runner.collect("fronts", list(jobs.values()), args), strict=True))

    def figure(spec: str, cell: str, among: Sequence[str]) -> str:
        instances = suite.instances(cell, args.split)
        mean = tables.mean(scores[spec, cell, each, k] for each in among for k in instances)
        if mean is None:
            return "slow" if skipped(spec, cell) else tables.MISSING
        return f"{mean:.3f}"

    def row(label: str, cell: str, among: Sequence[str]) -> list[str]:
        return [label, *(figure(spec, cell, among) for spec in args.solvers)]

    header = ["", *args.solvers]
    if args.by == "function":
        for cell in cells:
            rows = (row(each, cell, [each]) for each in functions)
            tables.show(f"{name} {cell}, {args.split} split", header, rows)
    tables.show(
        f"{name}, {args.split} split",
        header,
        (row(cell, cell, functions) for cell in cells),
        f"The share of {len(suite.targets)} hypervolume targets reached, over {len(functions)} "
        f"of the {len(suite.functions)} functions.",
    )
