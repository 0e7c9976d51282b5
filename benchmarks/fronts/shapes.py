"""ZDT and DTLZ problems from pymoo: concave, disconnected and three-objective fronts."""

from functools import cache
from typing import Any, NamedTuple

import moocore
import numpy as np
from pymoo.problems import get_problem

from benchmarks.fronts.problem import Problem, Solver
from benchmarks.fronts.score import hypervolume, indicator
from benchmarks.problem import Vector


class Shape(NamedTuple):
    """The first `objectives - 1` variables move along the front. The rest are best at `best`."""

    n: int
    objectives: int
    best: float


SHAPES = {
    "zdt1": Shape(30, 2, 0),
    "zdt2": Shape(30, 2, 0),
    "zdt3": Shape(30, 2, 0),
    "zdt6": Shape(10, 2, 0),
    "dtlz2": Shape(12, 3, 0.5),
    "dtlz4": Shape(12, 3, 0.5),
    "dtlz5": Shape(12, 3, 0.5),
    "dtlz7": Shape(22, 3, 0),
}


class Truth(NamedTuple):
    """The true front's corners, and its hypervolume between them."""

    ideal: Vector
    nadir: Vector
    volume: float


def gap(solver: Solver, function: str, cell: str, instance: int, *, moved: bool = False) -> float:
    """How far all of one run's points end below the true front's hypervolume."""
    posed, seen = problem(function, instance if moved else None), []

    def noting(x: Vector) -> Vector:
        seen.append(values := posed.function(x))
        return values.copy()

    solver(posed._replace(function=noting), int(cell), instance)
    if len(seen) != int(cell):
        raise RuntimeError(f"The solver made {len(seen)} evaluations of {cell}")
    ideal, nadir, volume = truth(function)
    return volume - indicator((np.array(seen) - ideal) / (nadir - ideal))


def problem(name: str, instance: int | None = None) -> Problem:
    """The standard problem, or an instance with the same front and its `optimum` elsewhere."""
    n, objectives, best = SHAPES[name]
    place = None if instance is None else optimum(name, instance)

    def function(x: Vector) -> Vector:
        if place is not None:
            along, away = x[: objectives - 1], x[objectives - 1 :]
            x = np.concatenate([along, best + np.abs(away - place)])
        values: Vector = _evaluate(name, x[None])[0]
        return values

    return Problem(function, np.zeros(n), np.ones(n), objectives)


def optimum(name: str, instance: int) -> Vector:
    """Where an instance's distance variables are best."""
    n, objectives, _ = SHAPES[name]
    return np.random.default_rng([instance, *name.encode()]).uniform(0.1, 0.9, n - objectives + 1)


@cache
def truth(name: str) -> Truth:
    """From a grid on the front, since pymoo's own fronts are coarse and some are downloads."""
    if name == "dtlz4":  # The same front, which its own variables cover too unevenly.
        return truth("dtlz2")
    steps = 2 ** (18 // (SHAPES[name].objectives - 1))
    fine, coarse = _front(name, steps), _front(name, steps // 2)
    ideal, nadir = fine.min(axis=0), fine.max(axis=0)
    close, rough = (hypervolume((each - ideal) / (nadir - ideal)) for each in (fine, coarse))
    return Truth(ideal, nadir, 2 * close - rough)  # What a grid misses halves with its step.


def _front(name: str, steps: int) -> Vector:
    n, objectives, best = SHAPES[name]
    axes = np.meshgrid(*[np.linspace(0, 1, steps + 1)] * (objectives - 1))
    points = np.full((axes[0].size, n), float(best))
    points[:, : objectives - 1] = np.column_stack([axis.ravel() for axis in axes])
    front: Vector = moocore.filter_dominated(_evaluate(name, points))
    return front


def _evaluate(name: str, points: Vector) -> Vector:
    out: dict[str, Vector] = {}
    _pymoo(name)._evaluate(points, out)  # The checks in `evaluate` cost more than the function.
    return out["F"]


@cache
def _pymoo(name: str) -> Any:
    n, objectives, _ = SHAPES[name]
    return get_problem(name, n_var=n, **({"n_obj": objectives} if "dtlz" in name else {}))
