"""Values as programs give them: rounded, warped, penalized or noisy. And blends of functions."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from benchmarks.problem import Problem, Vector

Build = Callable[[int, int, int], Problem]

BLENDS = 24
_CLEARANCE = 0.1  # between the optimum and the region that is penalized


def _printed(digits: int, value: float) -> float:
    return float(f"{value:.{digits}g}")


def _single(value: float) -> float:
    return float(np.float32(value))


def _root(error: float) -> float:
    return math.sqrt(max(error, 0.0))


def _logarithm(error: float) -> float:
    return math.log(max(error, 1e-300))


def _showing(
    show: Callable[[float], float], precision: float, build: Build, *which: int
) -> Problem:
    """The solver sees a function of the error."""
    problem = build(*which)
    return replace(problem, shown=lambda x, f: show(f - problem.optimum), precision=precision)


def _penalized(penalty: float, build: Build, function: int, n: int, instance: int) -> Problem:
    """The solver sees `penalty` in a half-space that passes close by the optimum."""
    import ioh

    problem, best = build(function, n, instance), ioh.get_problem(function, instance, n).optimum.x
    normal = np.random.default_rng([function, instance]).standard_normal(n)
    normal /= np.linalg.norm(normal)

    def shown(x: Vector, value: float) -> float:
        return penalty if (x - best) @ normal > _CLEARANCE else value - problem.optimum

    return replace(problem, shown=shown)


def _changed(changes: dict[str, Any], build: Build, *which: int) -> Problem:
    return replace(build(*which), **changes)


def _faint(build: Build, *which: int) -> Problem:
    return replace(_showing(float, 1e-5, build, *which), noise=1e-5)


VARIANTS: dict[str, Callable[..., Problem]] = {
    "digits4": partial(_showing, partial(_printed, 4), 1e-4),
    "digits6": partial(_showing, partial(_printed, 6), 1e-6),
    "float32": partial(_showing, _single, 1e-7),
    "faint-noise": _faint,
    "sqrt": partial(_showing, _root, 0.0),
    "log": partial(_showing, _logarithm, 0.0),
    "penalty-nan": partial(_penalized, math.nan),
    "penalty-1e10": partial(_penalized, 1e10),
    "penalty-1e30": partial(_penalized, 1e30),
    "additive": partial(_changed, {"additive": 1.0}),
}
"""Each takes the builder of a suite, then a function number, n and an instance."""


def printed_constraints(build: Build, *which: int) -> Problem:
    """The error and each constraint, printed to six digits. That keeps their signs."""
    problem = _showing(partial(_printed, 6), 1e-6, build, *which)
    exact = problem.constraints
    assert exact
    return replace(problem, constraints=lambda x: np.array([_printed(6, g) for g in exact(x)]))


def blend(function: int, n: int, instance: int) -> Problem:
    """One of `ioh`'s affine blends of the BBOB functions. Each split has its own."""
    import ioh

    number = function + BLENDS * (instance - 1 if instance <= 10 else instance - 7)  # below 200
    f: Any = ioh.problem.ManyAffine(number, n)
    return Problem(f, np.full(n, -5.0), np.full(n, 5.0), f.optimum.y)
