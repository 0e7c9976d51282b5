"""Table 3: local searches from the best Taguchi point, each followed by the library's simplex.

They work in the unit box, as the library's searches do.
"""

from collections.abc import Callable

import numpy as np

from benchmarks.paper.generators import taguchi
from benchmarks.problem import Objective, Vector
from evopr_asktell import Method, Real
from evopr_asktell._searches.base import Context, Search, Solution
from evopr_asktell._searches.paper.line_search import LineSearch
from evopr_asktell._searches.paper.simplex import Simplex
from evopr_asktell._space.box import Box

# The paper sets neither. These match its line search: how far it reaches, and the most that its
# ten rounds can spend per variable.
_FIRST_STEP = 0.2
_EFFORT = 220

Function = Callable[[Vector], float]
Improver = Callable[[Function, Vector, np.random.Generator], Vector]


def improve(improver: Improver, f: Objective, seed: int) -> None:
    """The whole experiment: design, `improver`, simplex."""
    width = f.upper - f.lower

    def unit(point: Vector) -> float:
        return f(f.lower + width * point)

    rng = np.random.default_rng([seed, 3])
    x = improver(unit, (taguchi(f, seed) - f.lower) / width, rng)
    _finish(Simplex.around(Solution(x, (0, unit(x))), Method.paper()), unit, rng)


def line_search(f: Function, x: Vector, rng: np.random.Generator) -> Vector:
    """The paper's line search on a grid."""
    return _finish(LineSearch(Solution(x, (0, f(x))), Method.paper()), f, rng)


def compass(f: Function, x: Vector, rng: np.random.Generator) -> Vector:
    """Compass search: a step each way on each axis, halved when none of them is an improvement."""
    n, step, value = len(x), _FIRST_STEP, f(x)
    failures = 0
    for poll in range(_EFFORT * n):
        axis, backwards = divmod(poll % (2 * n), 2)
        trial = x.copy()
        trial[axis] += -step if backwards else step
        if 0 <= trial[axis] <= 1 and (trial_value := f(trial)) < value:
            x, value, failures = trial, trial_value, 0
        elif (failures := failures + 1) == 2 * n:
            step, failures = step / 2, 0
    return x


def solis_wets(f: Function, x: Vector, rng: np.random.Generator) -> Vector:
    """Solis and Wets's search: a biased Gaussian step, or else its opposite.

    The step doubles after five successes in a row, and halves after three failures.
    """
    step, value, bias = _FIRST_STEP, f(x), np.zeros(len(x))
    streak = 0  # Successes in a row, or minus the failures.
    left = _EFFORT * len(x)
    while left > 1:
        move = rng.normal(bias, step)
        for sign, kept in (1, 0.2), (-1, 1.0):
            trial = np.clip(x + sign * move, 0, 1)
            left -= 1
            if (trial_value := f(trial)) < value:
                x, value, streak = trial, trial_value, max(streak, 0) + 1
                bias = kept * bias + 0.4 * sign * move
                break
        else:
            bias, streak = bias / 2, min(streak, 0) - 1
        if streak in (5, -3):
            step, streak = step * 2 if streak > 0 else step / 2, 0
    return x


def _finish(search: Search, f: Function, rng: np.random.Generator) -> Vector:
    context = Context(Box.of([Real(0, 1)] * len(search.best.point)), rng, budget=None, width=1)
    while (batch := search.propose(context)) is not None:
        search.observe(batch, [(0, f(batch[i])) for i in range(len(batch))])
    return search.best.point
