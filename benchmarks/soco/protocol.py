"""The runs of an experiment on SOCO, shared by the `soco` and `paper` commands."""

from __future__ import annotations

import argparse
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from benchmarks import runner, tables
from benchmarks.options import UsageError, check_known, numbers, positive
from benchmarks.problem import SOLVED, Solver, solve
from benchmarks.soco.suite import DIMENSIONS, FUNCTIONS, Shifts
from benchmarks.stamp import stamp

EFFORT = 5000
"""The suite's budget, in evaluations per variable."""

NOTE = f"A run stops once its error is under {tables.figure(SOLVED)}, and such an error shows as 0."

Errors = dict[tuple[str, int, int], list[float]]
"""The final error of each stored run, by solver, n and function."""


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the options that `Protocol.read` reads. The command sets their defaults."""
    add = parser.add_argument
    add("--dimensions", type=numbers, metavar="N,N", help="the numbers of variables")
    add("--functions", type=numbers, metavar="LIST", help="such as 1,3,12-19")
    add("--runs", type=positive, help="runs per function")
    add("--effort", type=positive, help=f"evaluations per variable (the suite's: {EFFORT})")
    add(
        "--shifts",
        type=Path,
        metavar="FILE",
        help="a CSV file of shifts (default: our own); with --stored, the word 'official' will do",
    )
    add("--moved", action="store_true", help="take every optimum off the centre of the box")
    runner.configure(parser)


@dataclass(frozen=True)
class Protocol:
    """Which problems are run, how often and for how long."""

    shifts: Shifts
    dimensions: Sequence[int]
    functions: Sequence[int]
    runs: int
    effort: int

    @classmethod
    def read(cls, args: argparse.Namespace) -> Protocol:
        """Check the command line and build the protocol that it describes."""
        check_known("function", args.functions, FUNCTIONS)
        if not set(args.dimensions) <= set(DIMENSIONS):
            raise UsageError(f"SOCO has {DIMENSIONS[0]} to {DIMENSIONS[-1]} variables")
        if args.shifts is None:
            shifts = Shifts.own(moved=args.moved)
        elif args.stored and args.shifts == Path("official"):
            shifts = Shifts("official", {}, args.moved)
        else:
            shifts = Shifts.read(args.shifts, moved=args.moved)
        return cls(shifts, args.dimensions, args.functions, args.runs, args.effort)

    def __str__(self) -> str:
        return f"{self.shifts} shifts, at most {self.effort} n evaluations"

    def measure(
        self, solvers: Mapping[str, Solver], args: argparse.Namespace, *, ours: bool
    ) -> Errors:
        """Run what is not stored yet. A solver's name decides where its runs are stored."""
        stamps = {name: stamp(solver) for name, solver in solvers.items() if ours}
        # Whole rounds first, so that an interrupted command still leaves a table.
        runs = [
            (name, n, function, run)
            for run in range(1, self.runs + 1)
            for n in self.dimensions
            for name in solvers
            for function in self.functions
        ]
        jobs = [
            runner.Job(
                f"{self.shifts} {self.effort}n {name}",
                f"n{n}f{function}r{run}",
                partial(self._run, solvers[name], n, function, run),
                stamps.get(name),
            )
            for name, n, function, run in runs
        ]
        errors: Errors = {run[:3]: [] for run in runs}
        for run, error in zip(runs, runner.collect("soco", jobs, args), strict=True):
            if error is not None:
                errors[run[:3]].append(error if error > SOLVED else 0.0)
        return errors

    def _run(self, solver: Solver, n: int, function: int, run: int) -> float:
        problem = self.shifts.problem(function, n)
        end = solve(solver, problem, self.effort * n, seed=1000 * run + function)
        return float(f"{end.error:.4g}")


def mean_error(errors: Errors, name: str, n: int, functions: Sequence[int]) -> float | None:
    """The mean over functions of the mean over runs, or None if a function has no run."""
    return tables.mean(tables.mean(errors.get((name, n, function), ())) for function in functions)
