"""`speed --constrained`: what a point costs EvoPR and COBYQA when there are constraints."""

import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from benchmarks import tables
from benchmarks.local_peers import LOCAL_PEERS
from benchmarks.ours import Variant
from benchmarks.problem import Objective, Problem, Solver, Vector, solve

_N = 10  # variables, and constraints
_WARM_UP = 30  # evaluations, which pay for the imports

# A smooth function shows what models cost, and a rugged one keeps restarts busy.
_SHAPES: dict[str, Callable[[Vector], float]] = {
    "Ellipsoid": lambda z: float(np.logspace(0, 3, _N) @ np.cumsum(z) ** 2),
    "Rastrigin": lambda z: float(z @ z + 10 * (_N - np.cos(2 * np.pi * z).sum())),
}


def show(spec: str, effort: int) -> None:
    """Measure a method, and print its table."""
    solvers = Variant.parse(spec), LOCAL_PEERS["cobyqa"]
    rows = []
    for name, shape in _SHAPES.items():
        ours, theirs = (_microseconds(solver, _problem(shape), effort * _N) for solver in solvers)
        rows.append([name, *map(tables.figure, (ours, theirs, ours / theirs))])
    tables.show(
        f"CPU time with {_N} variables and {_N} constraints: {spec}, {effort} n evaluations",
        ["", "EvoPR", "COBYQA", "ratio"],
        rows,
        "Microseconds for one point, without the objective's own time.",
    )


def _problem(shape: Callable[[Vector], float]) -> Problem:
    """Balls that overlap around the centre, and leave the function's own minimum outside."""
    rng = np.random.default_rng(0)
    shift, centres = rng.uniform(-4, 4, _N), rng.uniform(-3, 3, (_N, _N))
    squared_radii = np.square(centres).sum(axis=1) + 5
    return Problem(
        lambda x: shape(x - shift),
        np.full(_N, -5.0),
        np.full(_N, 5.0),
        optimum=-1,  # Out of reach, so that a run spends its budget.
        constraints=lambda x: np.square(x - centres).sum(axis=1) - squared_radii,
    )


def _microseconds(solver: Solver, problem: Problem, budget: int) -> float:
    """The objective's share is found by evaluating the run's points again."""
    points = []

    def noting(x: Vector) -> float:
        points.append(x)
        return problem.function(x)

    solve(solver, problem, _WARM_UP, seed=0)
    start = time.process_time()
    solve(solver, replace(problem, function=noting), budget, seed=0)
    middle = time.process_time()
    again = Objective(problem, budget, seed=0)
    for x in points:
        again.evaluate(x)
    return 1e6 * ((middle - start) - (time.process_time() - middle)) / len(points)
