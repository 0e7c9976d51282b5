"""The `noise` command: the recommended point against the luckiest sample, under additive noise."""

import argparse
from functools import partial

import numpy as np

from benchmarks import runner, tables
from benchmarks.compare.cells import size
from benchmarks.compare.suites import SUITES
from benchmarks.options import check_known, numbers
from benchmarks.ours import Variant
from benchmarks.problem import Objective
from benchmarks.stamp import stamp

_FLOOR = 1e-3  # smaller errors count as this, or one exact hit would decide a geometric mean
_REACHED = 1.0  # a run has reached the noise if either point's error is below its deviation


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the command's options."""
    add = parser.add_argument
    add("--cells", nargs="+", type=size, default=[(2, 100), (5, 50), (10, 100)], metavar="NxE")
    add("--functions", type=numbers, metavar="LIST", help="of BBOB, such as 15-19 (default: all)")
    add("--split", choices=["tune", "report"], default="report", help="default: report")
    runner.configure(parser)


def main(args: argparse.Namespace) -> None:
    """Run what is missing, and print the table."""
    functions, first = SUITES["additive"].functions, 1 if args.split == "tune" else 11
    check_known("function", args.functions or (), functions)
    version, rows = stamp(Variant()), []
    for n, effort in args.cells:
        jobs = [
            runner.Job(f"{n}x{effort}", f"f{f}i{i}", partial(_run, f, n, i, n * effort), version)
            for i in range(first, first + 5)
            for f in args.functions or functions
        ]
        if None not in (found := runner.collect("noise", jobs, args)):
            runs = np.array(found)
            rows.append([f"{n}x{effort}, all", *_summary(runs)])
            if len(reached := runs[runs[:, :2].min(axis=1) < _REACHED]):
                rows.append([f"{n}x{effort}, reached the noise", *_summary(reached)])
    tables.show(
        f"BBOB with additive noise of 1, {args.split} split",
        ["", "runs", "luckiest", "recommended", "ratio", "within 1 error", "within 2"],
        rows,
        "Geometric means of the true errors. Then how often the true value lies within the stated "
        "error of the estimate: 68% and 95% would be honest.",
    )


def _run(function: int, n: int, instance: int, budget: int) -> list[float]:
    """The true errors of both points, and by how many stated errors the estimate is off."""
    from evopr_asktell import minimize

    problem, seed = SUITES["additive"].build(function, n, instance), 1000 * instance + function
    box = np.column_stack([problem.lower, problem.upper])
    result = minimize(Objective(problem, budget, seed), box, budget=budget, seed=seed)
    advised = result.recommended
    assert advised is not None
    assert result.x is not None
    off = abs(advised.fun - problem.function(advised.x)) / (advised.error or 1e-9)
    return [float(f"{x:.3g}") for x in (problem.error(result.x), problem.error(advised.x), off)]


def _summary(runs: np.ndarray) -> list[str]:
    lucky, advised = np.exp(np.log(np.maximum(runs[:, :2], _FLOOR)).mean(axis=0))
    covered = (f"{np.mean(runs[:, 2] <= k):.0%}" for k in (1, 2))
    return [str(len(runs)), f"{lucky:.3g}", f"{advised:.3g}", f"{advised / lucky:.2f}", *covered]
