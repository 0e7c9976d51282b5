"""EvoPR on several objectives, and the stamp of its runs."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from benchmarks.fronts.problem import Problem, Solver
from benchmarks.options import UsageError
from benchmarks.ours import Variant
from benchmarks.problem import Vector
from benchmarks.stamp import digest

# Variables, objectives and evaluations.
PROBES = (5, 2, 100), (3, 2, 1500), (10, 2, 600), (30, 2, 200), (6, 3, 400)


def variant(spec: str) -> Variant:
    """Read a spec, and refuse the keys that mean nothing here."""
    parsed = Variant.parse(spec)
    if replace(parsed, options={}, workers=1, order="oldest", budget=True) != Variant():
        raise UsageError(f"{spec}: fronts take only auto's options, workers, order and budget=none")
    parsed.build_method()
    return parsed


def evopr(chosen: Variant, problem: Problem, budget: int, seed: int) -> Any:
    """Solve a problem with `chosen.workers` evaluations in flight."""
    from evopr_asktell import EvoPR

    settings: dict[str, Any] = {
        "objectives": problem.objectives,
        "budget": budget if chosen.budget else None,
        "seed": seed,
        "workers": chosen.workers,
        "method": chosen.build_method(),
    }
    optimizer: Any = EvoPR(np.column_stack([problem.lower, problem.upper]).tolist(), **settings)
    rng, flying = np.random.default_rng([seed, 2]), list[Any]()
    for left in range(budget, 0, -1):
        free = min(chosen.workers, left) - len(flying)
        if free and not (flying and chosen.order == "batch"):
            flying += optimizer.ask_many(free) if chosen.workers > 1 else [optimizer.ask()]
        candidate = flying.pop(int(rng.integers(len(flying))) if chosen.order == "random" else 0)
        optimizer.tell(candidate, problem.function(candidate.x).tolist())
    return optimizer


def stamp(solver: Solver) -> str:
    """As `stamp.stamp`, from probes with two and three objectives."""
    return digest(_asked(solver, *probe) for probe in PROBES)


def _asked(solver: Solver, n: int, objectives: int, budget: int) -> Vector:
    centres = 6 * (np.arange(1, objectives * n + 1) * 0.618 % 1).reshape(objectives, n) - 3
    points = []

    def noting(x: Vector) -> Vector:
        """Coupled bowls, of which the last is rugged, so that the front has gaps."""
        points.append(np.array(x))
        z = np.cumsum(x - centres, axis=1)
        terms = z * z
        terms[-1] += 40 * np.square(z[-1] - np.rint(z[-1]))
        return np.array([math.fsum(row) for row in terms])

    solver(Problem(noting, np.full(n, -5.0), np.full(n, 5.0), objectives), budget, 0)
    return np.array(points)
