"""A test problem, and the meter through which every solver evaluates it."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Vector = NDArray[np.float64]

SOLVED = 1e-8
"""A run ends once its error is this small."""

SOLVED_CONSTRAINED = 1e-6
"""The same for a problem with constraints."""

TOLERANCE = 1e-6
"""A point counts if no constraint exceeds this, whichever solver asked it."""

_NONE: Vector = np.empty(0)


@dataclass(frozen=True)
class Problem:
    """A function to minimize on a box.

    Attributes:
        function: The true value at a point.
        lower: The lowest value of each variable.
        upper: The highest value of each variable.
        optimum: The function's minimum. Solvers never see it.
        integers: How many of the leading variables are integers.
        noise: The standard deviation of the factor by which each observed error is multiplied.
            With constraints the factor multiplies the value, as an error can have either sign.
        additive: The standard deviation of noise that is added to each value.
        shown: What a solver sees, from the point and its value, if that is not the value.
        precision: The share of a value that is lost in showing it. Only SLSQP is told.
        constraints: Their values at a point, which is feasible if all are at most 0.
        unit: The difference from the optimum that counts as an error of 1.
    """

    function: Callable[[Vector], float]
    lower: Vector
    upper: Vector
    optimum: float = 0.0
    integers: int = 0
    noise: float = 0.0
    constraints: Callable[[Vector], Vector] | None = None
    unit: float = 1.0
    additive: float = 0.0
    shown: Callable[[Vector, float], float] | None = None
    precision: float = 0.0

    @property
    def noisy(self) -> bool:
        """Whether the best point observed may be so by luck."""
        return bool(self.noise or self.additive)

    def error(self, x: Vector) -> float:
        """The true error at a point: infinite if it is not feasible."""
        if self.constraints and not self.constraints(x).max() <= TOLERANCE:
            return math.inf
        return (self.function(x) - self.optimum) / self.unit


class Finished(Exception):
    """Ends a solver that has no way to stop at an exact count or value."""


class Objective:
    """One run's view of a problem: it counts, adds the noise and keeps the best point observed.

    Attributes:
        lower: The box for a solver of real variables. An integer's range is widened by a half at
            each end, so that rounding gives all its values an equal share.
        upper: The other corner of that box.
        done: Whether the budget is spent or the problem solved. A further call raises `Finished`.
        error: The true error of the best feasible point observed.
        trace: The count and `error` at each improvement.
    """

    def __init__(self, problem: Problem, budget: int, seed: int) -> None:
        self.problem = problem
        self.budget = budget
        self.n = len(problem.lower)
        margin = 0.499 * (np.arange(self.n) < problem.integers)
        self.lower: Vector = problem.lower - margin
        self.upper: Vector = problem.upper + margin
        self.evaluations = 0
        self.done = False
        self.error = math.inf
        self.trace: list[tuple[int, float]] = []
        self._best = math.inf
        self._solved = SOLVED_CONSTRAINED if problem.constraints else SOLVED
        self._rng = np.random.default_rng([seed, 1])  # Not the stream that the solver gets.

    def __call__(self, x: Vector) -> float:
        """The value that a solver observes at `x`."""
        return self.evaluate(x)[0]

    def evaluate(self, x: Vector) -> tuple[float, Vector]:
        """The value and the constraints at `x`, which together count as one evaluation."""
        if self.done:
            raise Finished
        problem = self.problem
        value = problem.function(x)
        error = (value - problem.optimum) / problem.unit
        constraints = problem.constraints(x) if problem.constraints else _NONE
        if problem.noise:
            size = value if problem.constraints else error
            value += size * problem.noise * self._rng.standard_normal()
        if problem.additive:
            value += problem.additive * self._rng.standard_normal()
        if problem.shown:
            value = problem.shown(x, value)
        self.evaluations += 1
        if value < self._best and (constraints is _NONE or constraints.max() <= TOLERANCE):
            self._best, self.error = value, error
            self.trace.append((self.evaluations, error))
            self.done = error <= self._solved and not problem.noisy
        if self.evaluations >= self.budget:
            self.done = True
        return value, constraints


Solver = Callable[[Objective, int], Vector | None]
"""Takes an objective and a seed. Returns the point it recommends, or None for the best observed."""


def solve(solver: Solver, problem: Problem, budget: int, seed: int) -> Objective:
    """Run a solver to its end. Under noise, the final error is that of its recommendation."""
    objective = Objective(problem, budget, seed)
    with suppress(Finished):
        recommended = solver(objective, seed)
        if problem.noisy and recommended is not None:
            objective.error = problem.error(recommended)
            objective.trace.append((objective.evaluations, objective.error))
    return objective
