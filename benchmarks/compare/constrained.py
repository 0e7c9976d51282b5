"""COCO's bbob-constrained, and its variants with noise and with integers."""

import os
import tempfile
from dataclasses import replace
from typing import Any

import numpy as np

from benchmarks.problem import Problem, Vector

NOISE = 0.01
STEP = 0.5
DIMENSIONS = (2, 3, 5, 10, 20, 40)

_OBJECTIVES = (
    *("sphere", "ellipsoid", "slope", "rotated ellipsoid", "discus", "bent cigar"),
    *("different powers", "Rastrigin", "rotated Rastrigin"),
)
# Each objective comes with these six numbers of constraints. A third of them are not active.
_COUNTS = ("1", "3", "9", "9 + 3n/4", "9 + 3n/2", "9 + 9n/2")

GROUPS = {
    **{
        f"f{6 * k + 1}-{6 * k + 6} {objective}": tuple(range(6 * k + 1, 6 * k + 7))
        for k, objective in enumerate(_OBJECTIVES)
    },
    **{f"constraints: {count}": tuple(range(k, 55, 6)) for k, count in enumerate(_COUNTS, 1)},
}


def exact(function: int, n: int, instance: int) -> Problem:
    """A function of the suite. No solver is given its feasible starting point."""
    return _load(function, n, instance)[0]


def noisy(function: int, n: int, instance: int) -> Problem:
    """The same with noise on the value, and exact constraints."""
    return replace(exact(function, n, instance), noise=NOISE)


def mixint(function: int, n: int, instance: int) -> Problem:
    """The first half of the variables count steps along a grid that passes through the optimum."""
    smooth, best = _load(function, n, instance)
    k = n // 2
    below = (best - smooth.lower)[:k] // STEP
    above = (smooth.upper - best)[:k] // STEP

    def real(x: Vector) -> Vector:
        return np.concatenate([best[:k] + STEP * (np.rint(x[:k]) - below), x[k:]])

    constraints = smooth.constraints
    assert constraints
    return replace(
        smooth,
        function=lambda x: smooth.function(real(x)),
        constraints=lambda x: constraints(real(x)),
        lower=np.concatenate([np.zeros(k), smooth.lower[k:]]),
        upper=np.concatenate([below + above, smooth.upper[k:]]),
        integers=k,
    )


def label(function: int, n: int) -> str:
    """A function's row in a table."""
    count = _coco(function, n, 1).number_of_constraints
    return f"f{function} {_OBJECTIVES[(function - 1) // 6]}, m = {count}"


def _coco(function: int, n: int, instance: int) -> Any:
    import cocoex

    only = f"dimensions: {n} function_indices: {function}"
    return cocoex.Suite("bbob-constrained", f"instances: {instance}", only)[0]


def _load(function: int, n: int, instance: int) -> tuple[Problem, Vector]:
    f = _coco(function, n, instance)
    best = _minimizer(f)
    return Problem(f, f.lower_bounds, f.upper_bounds, f(best), constraints=f.constraint), best


def _minimizer(f: Any) -> Vector:
    """The point around which COCO built the problem. It only tells it in a file, written here."""
    home = os.getcwd()
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        try:
            f._best_parameter("print")
            return np.loadtxt("._bbob_problem_best_parameter.txt")
        finally:
            os.chdir(home)
