"""What EvoPR itself costs on several objectives, in time and memory, as the run grows."""

import gc
import sys
import time
from collections.abc import Callable, Sequence
from types import ModuleType
from typing import Any

import numpy as np

from benchmarks import tables
from benchmarks.fronts import peers
from benchmarks.fronts.problem import Problem, Solver
from benchmarks.problem import Vector

_N = 10


def crowded(objectives: int) -> Problem:
    """The values add up to 1, so that no point dominates another."""
    weights = np.random.default_rng(0).normal(0, 0.1, (objectives, _N))

    def shares(x: Vector) -> Vector:
        parts: Vector = np.exp(weights @ x)
        return parts / float(parts.sum())

    return _posed(shares, objectives)


def ordinary(objectives: int) -> Problem:
    """A bowl for each objective."""
    centres = np.random.default_rng(0).uniform(-4, 4, (objectives, _N))
    return _posed(lambda x: np.square(x - centres).sum(axis=1), objectives)


def show(spec: str, solver: Solver, budgets: Sequence[int]) -> None:
    """Measure, and print a table for each problem."""
    for each in solver, peers.nsga2:
        each(ordinary(2), 50, 0)  # The first run pays for the imports.
    for pose in crowded, ordinary:
        tables.show(
            f"Cost: {spec}, {pose.__name__} problem, {_N} variables",
            ["objectives x evaluations", "µs", "NSGA-II", "ratio", "MB", "front", "result (ms)"],
            (_row(solver, pose(m), budget) for m in (2, 6) for budget in budgets),
            "Microseconds of CPU to ask and tell one point, over a whole run and without the "
            "objectives' own time; the memory held at its end; the size of the front; and the "
            "time of `result()`. NSGA-II keeps only its population.",
        )


def held(root: object) -> int:
    """The bytes that an object keeps alive, apart from classes and modules.

    Tracing allocations would slow the run, and resident memory is too coarse for a short one.
    """
    seen = {id(getattr(module, "__dict__", None)) for module in list(sys.modules.values())}
    waiting, total = [root], 0
    while waiting:
        each = waiting.pop()
        if id(each) not in seen and not isinstance(each, type | ModuleType):
            seen.add(id(each))
            total += sys.getsizeof(each)
            waiting += [each.base] if isinstance(each, np.ndarray) else gc.get_referents(each)
    return total


def _posed(function: Callable[[Vector], Vector], objectives: int) -> Problem:
    return Problem(function, np.full(_N, -5.0), np.full(_N, 5.0), objectives)


def _row(solver: Solver, problem: Problem, budget: int) -> list[str]:
    theirs = _timed(peers.nsga2, problem, budget)[0]
    ours, optimizer = _timed(solver, problem, budget)
    megabytes = held(optimizer) / 1e6
    start = time.process_time()
    front = optimizer.result().front
    milliseconds = 1e3 * (time.process_time() - start)
    return [
        f"{problem.objectives} x {budget:,}",
        *map(tables.figure, (ours, theirs, ours / theirs, megabytes)),
        f"{len(front):,}",
        tables.figure(milliseconds),
    ]


def _timed(solver: Solver, problem: Problem, budget: int) -> tuple[float, Any]:
    start = time.process_time()
    optimizer = solver(problem, budget, 0)
    middle = time.process_time()
    for _ in range(budget):
        problem.function(problem.upper)
    return 1e6 * ((middle - start) - (time.process_time() - middle)) / budget, optimizer
