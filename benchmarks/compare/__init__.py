"""The `compare` command: EvoPR and its peers, on the same problems with the same seeds."""

import argparse
from pathlib import Path

from benchmarks import runner
from benchmarks.compare import views
from benchmarks.compare.cells import Cell, size
from benchmarks.compare.suites import SUITES
from benchmarks.options import UsageError, check_known, numbers, parse_spec
from benchmarks.ours import METHODS, Variant
from benchmarks.peers import PEERS, runs_on
from benchmarks.problem import Solver
from benchmarks.stamp import stamp


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the command's options."""
    add = parser.add_argument
    add("--suites", nargs="+", choices=[*SUITES, "tuning"], default=["bbob"], help="default: bbob")
    add(
        "--cells",
        nargs="+",
        type=size,
        metavar="NxE",
        help="such as 10x100, or nx50 for engineering (default: the suite's)",
    )
    add("--functions", type=numbers, metavar="LIST", help="such as 15-19 (default: all)")
    add(
        "--solvers",
        nargs="+",
        metavar="SPEC",
        help=f"any of {', '.join(PEERS)}, 'peers' for them all, and evopr[:key=value,...] "
        "(default: evopr, and on the report split the peers too)",
    )
    add("--split", choices=["tune", "report"], default="report", help="default: report")
    add("--by", choices=["cell", "group", "function"], default="cell", help="the tables' detail")
    add("--plot", type=Path, metavar="FILE", help="draw the convergence, as PNG, SVG or PDF")
    add("--slow", action="store_true", help="run the peers even where they are slow")
    runner.configure(parser)


def main(args: argparse.Namespace) -> None:
    """Run what is missing, and print the tables."""
    specs = args.solvers or (["evopr", "peers"] if args.split == "report" else ["evopr"])
    names = [name for spec in specs for name in (PEERS if spec == "peers" else [spec])]
    solvers = {name: _solver(name) for name in names}
    cells = [
        Cell(suite, n, effort)
        for suite in dict.fromkeys(args.suites)
        if suite != "tuning"
        for n, effort in dict.fromkeys(args.cells or SUITES[suite].cells)
    ]
    if args.plot and (not cells or args.plot.suffix not in (".png", ".svg", ".pdf")):
        raise UsageError("--plot needs a .png, .svg or .pdf file, and a suite other than tuning")
    for spec in specs:
        if cells and not any(runs_on(spec, constrained=cell.constrained) for cell in cells):
            kind = "with" if cells[0].constrained else "without"
            raise UsageError(f"{spec} is not run on problems {kind} constraints")
    cells = [c for c in cells if any(runs_on(s, constrained=c.constrained) for s in solvers)]
    if cells:
        scores = _measure(cells, solvers, args)
        if args.by == "cell":
            views.by_cell(scores)
        else:
            views.in_detail(scores, grouped=args.by == "group")
        if args.plot:
            views.plot(scores, args.plot)
    if "tuning" in args.suites:
        from benchmarks.compare import tuning  # Optuna and scikit-learn are slow to import.

        tuning.report(list(solvers), args)


def _solver(spec: str) -> Solver:
    if spec in PEERS:
        return PEERS[spec]
    name, _ = parse_spec(spec)
    check_known("solver", [spec if name in PEERS else name], [*PEERS, "peers", "evopr", *METHODS])
    variant = Variant.parse(spec)
    variant.build_method()  # Refuse a wrong option before any run starts.
    return variant


def _measure(
    cells: list[Cell], solvers: dict[str, Solver], args: argparse.Namespace
) -> views.Scores:
    stamps = {
        (name, constrained): stamp(solver, constrained=constrained)
        for constrained in {cell.constrained for cell in cells}
        for name, solver in solvers.items()
        if name not in PEERS
    }
    keys, jobs = [], []
    for cell in cells:
        suite = SUITES[cell.suite]
        check_known(f"{cell.suite} function", args.functions or (), suite.functions)
        for name, solver in solvers.items():
            if not runs_on(name, constrained=cell.constrained):
                continue
            stamped = stamps.get((name, cell.constrained))
            skip = cell.too_slow_for(name) and not args.slow
            for instance in cell.instances(args.split):
                for function in args.functions or suite.functions_of(args.split):
                    keys.append((cell, name, function))
                    job = cell.job(name, solver, stamped, function, instance)
                    jobs.append(job._replace(call=None) if skip else job)
    scores = views.Scores(cells, list(solvers), args.split, {key: [] for key in keys})
    for key, record in zip(keys, runner.collect("compare", jobs, args), strict=True):
        scores.runs[key].append(record)
    return scores
