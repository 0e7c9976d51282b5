"""Stamps that tell which behaviour of the library made a stored run.

A stamp is a hash of the points that a solver asks on a few small problems. Nobody has to remember
to change it, and comments, moved files and changes to another method leave it alone.
"""

import hashlib
import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from benchmarks.ours import Variant
from benchmarks.problem import Problem, Solver, Vector, solve

# The probes use only arithmetic that every processor rounds alike: no cosines and no BLAS.


def _bowl(z: Vector) -> float:
    return math.fsum(np.arange(1, len(z) + 1) * z * z)


def _teeth(z: Vector) -> float:
    return math.fsum(z * z + 40 * np.square(z - np.rint(z)))


def _valley(z: Vector) -> float:
    return math.fsum(100 * np.square(z[1:] - z[:-1] * (z[:-1] + 2)) + np.square(z[:-1]))


def _coupled(z: Vector) -> float:
    return math.sqrt(1 + _bowl(np.cumsum(z)))


def _rugged(z: Vector) -> float:
    return math.sqrt(1 + _teeth(np.cumsum(z)))


def _stepped(z: Vector) -> float:
    return _coupled(np.rint(2 * z))


def _terraced(z: Vector) -> float:
    """Its flat floors end a simplex before the last bits matter, so that long runs are portable."""
    return math.floor(1000 * _rugged(z))


class Probe(NamedTuple):
    """A problem, and how many of its points count."""

    problem: Problem
    budget: int


def _problem(shape: Callable[[Vector], float], n: int) -> Problem:
    shift = 6 * (np.arange(1, n + 1) * 0.618 % 1) - 3
    # An optimum that cannot be reached keeps the run going into its restarts.
    return Problem(lambda x: shape(x - shift), np.full(n, -5.0), np.full(n, 5.0), optimum=-1)


PROBES = (
    Probe(_problem(_coupled, 5), 100),
    Probe(_problem(_rugged, 5), 400),
    Probe(_problem(_terraced, 3), 4000),
    Probe(_problem(_teeth, 6), 600),
    Probe(_problem(_valley, 10), 3000),
    Probe(_problem(_rugged, 10), 1500),
    Probe(_problem(_coupled, 40), 1500),
    Probe(_problem(_valley, 70), 4000),
    Probe(_problem(_rugged, 70), 2500),
    Probe(_problem(_stepped, 8), 150),
    Probe(replace(_problem(_coupled, 8), noise=0.05), 200),
    Probe(replace(_problem(_coupled, 36), noise=0.05), 600),
    Probe(replace(_problem(_valley, 6), integers=4), 150),
)
# Only the default method reads the values' digits, warp, penalties and noise.
VALUE_PROBES = (
    Probe(replace(_problem(_valley, 10), shown=lambda x, value: float(f"{value:.4g}")), 400),
    Probe(replace(_problem(_teeth, 6), shown=lambda x, value: math.sqrt(value)), 200),
    Probe(replace(_problem(_coupled, 5), shown=lambda x, value: 1e10 if x[0] > 1 else value), 80),
    Probe(replace(_problem(_bowl, 4), additive=1.0), 200),
)


def _corner(x: Vector) -> Vector:
    """Curved constraints, as many as the variables, in units far apart. The centre breaks them."""
    gaps: Vector = 1 - x + np.square(np.roll(x, 1)) / 8
    gaps *= np.resize([1, 1000, 0.001], len(x))
    return gaps


def _band(x: Vector) -> Vector:
    """An equality."""
    gap = math.fsum(x * x) - 9
    return np.array([gap - 1e-4, -gap - 1e-4])


CONSTRAINED_PROBES = (
    Probe(replace(_problem(_coupled, 4), constraints=_corner), 400),
    Probe(replace(_problem(_teeth, 10), constraints=_corner), 300),
    Probe(replace(_problem(_bowl, 40), constraints=_corner), 300),
    Probe(replace(_problem(_valley, 3), constraints=_band), 150),
    Probe(replace(_problem(_bowl, 5), constraints=_corner, noise=0.01), 150),
    Probe(replace(_problem(_coupled, 6), constraints=_corner, integers=3), 150),
)


def stamp(solver: Solver, *, constrained: bool = False) -> str:
    """The stamp of a solver that depends on the library.

    Runs without constraints have their own, so that work on constraints leaves them current.
    """
    reads_values = isinstance(solver, Variant) and solver.method == "auto"
    if isinstance(solver, Variant) and not reads_values:
        solver = replace(solver, answer="best")  # A recommendation is not a point that it asks.
    probes = PROBES + VALUE_PROBES * reads_values + CONSTRAINED_PROBES * constrained
    return digest(asked(solver, probe) for probe in probes)


def digest(arrays: Iterable[Vector]) -> str:
    """A short hash of numbers, which overlooks their last digits."""
    total = hashlib.sha256()
    for array in arrays:
        # Pi keeps round numbers, which designs are made of, off the rounding's edges.
        total.update(np.rint(array * 3000 * math.pi).astype("<i8").tobytes())
    return total.hexdigest()[:10]


def asked(solver: Solver, probe: Probe) -> Vector:
    """The points that a solver asks on a probe."""
    points = []

    def noting(x: Vector) -> float:
        points.append(np.array(x))
        return probe.problem.function(x)

    solve(solver, replace(probe.problem, function=noting), probe.budget, seed=0)
    return np.array(points)
