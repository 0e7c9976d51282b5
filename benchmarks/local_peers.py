"""Local solvers that can take constraints, from the centre and then from random points until done.

They work in the unit box. Their steps and scaling were chosen on the tune splits, since as they
come they would be easy to beat.
"""

import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import partial

import numpy as np

from benchmarks.problem import Finished, Objective, Solver, Vector

_COBYLA_STEP = 0.4
_COBYQA_STEP = 0.3
_LAST_STEP = 1e-12
_DIFFERENCE = 1e-8
_NOISY_DIFFERENCE = 0.05
_FAILED = 1e12  # Stands for NaN and infinity, which none of them can take.


class _View:
    """An objective on the unit box, which gives the value and then the constraints in one array.

    The solvers ask for these apart, so it remembers each point and counts it once.
    """

    def __init__(self, f: Objective) -> None:
        self.f = f
        self._known: dict[bytes, Vector] = {}

    def __call__(self, u: Vector) -> Vector:
        f = self.f
        x = np.clip(f.lower + (f.upper - f.lower) * u, f.lower, f.upper)
        if (key := x.tobytes()) not in self._known:
            self._known[key] = np.nan_to_num(
                np.hstack(f.evaluate(x)), nan=_FAILED, posinf=_FAILED, neginf=-_FAILED
            )
        return self._known[key]

    def slopes(self, u: Vector, steps: Vector) -> Vector:
        """Finite differences within the box: a row for the value and for each constraint."""
        here, steps = self(u), np.where(u + steps > 1, -steps, steps)
        return np.array([self(u + move) - here for move in np.diag(steps)]).T / steps

    def scales(self, u: Vector, steps: Vector) -> Vector:
        """The length of each row of `slopes`, or 1 where it is flat."""
        lengths = np.linalg.norm(self.slopes(u, steps), axis=1)
        return np.where(lengths > 0, lengths, 1.0)


def _restart(descend: Callable[[_View, Vector], None], f: Objective, seed: int) -> None:
    rng = np.random.default_rng(seed)
    view, start = _View(f), np.full(f.n, 0.5)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        while not f.done:
            descend(view, start)
            start = rng.random(f.n)


def _cobyla(view: _View, start: Vector) -> None:
    """NLopt's COBYLA. It weighs only the worst violation, so the constraints get like slopes."""
    import nlopt

    f = view.f
    scales = view.scales(start, np.full(f.n, _COBYLA_STEP))
    solver = nlopt.opt(nlopt.LN_COBYLA, f.n)

    def scaled(u: Vector) -> Vector:
        try:
            return view(u) / scales
        except Finished:  # An exception does not get through NLopt intact.
            solver.force_stop()
            return scales

    def constraints(out: Vector, u: Vector, _: Vector) -> None:
        out[:] = scaled(u)[1:]

    solver.set_min_objective(lambda u, _: scaled(u)[0])
    solver.add_inequality_mconstraint(constraints, np.zeros(len(scales) - 1))
    solver.set_lower_bounds(0)
    solver.set_upper_bounds(1)
    solver.set_initial_step(_COBYLA_STEP)
    solver.set_xtol_abs(_LAST_STEP)
    solver.set_maxeval(f.budget)  # It can circle among known points, which spends no budget.
    with suppress(nlopt.RoundoffLimited, nlopt.ForcedStop):
        solver.optimize(start)


def _cobyqa(view: _View, start: Vector) -> None:
    """SciPy's COBYQA, which does better on the constraints as they come."""
    from scipy import optimize

    options = {"initial_tr_radius": _COBYQA_STEP, "final_tr_radius": _LAST_STEP}
    limits = optimize.NonlinearConstraint(lambda u: view(u)[1:], -np.inf, 0)
    optimize.minimize(
        lambda u: view(u)[0],
        start,
        method="COBYQA",
        bounds=[(0, 1)] * len(start),
        constraints=[limits] if view.f.problem.constraints else [],
        options={**options, "maxfev": view.f.budget},
    )


def _slsqp(view: _View, start: Vector) -> None:
    """SciPy's SLSQP, on differences that are long enough to see through noise and rounding."""
    from scipy import optimize

    f = view.f
    step = _NOISY_DIFFERENCE if f.problem.noisy else _DIFFERENCE
    steps = np.full(f.n, f.problem.precision**0.5 / 30 or step)
    steps[: f.problem.integers] = 1 / (f.upper - f.lower)[: f.problem.integers]
    # Its first step is the gradient itself, which should be a few times the box.
    scale = view.scales(start, steps)[0] / 3
    if not f.problem.constraints:  # There it does better as it comes, in the problem's own units.
        scale = np.mean(f.upper - f.lower) ** 2
    limits = {
        "type": "ineq",
        "fun": lambda u: -view(u)[1:],
        "jac": lambda u: -view.slopes(u, steps)[1:],
    }
    optimize.minimize(
        lambda u: view(u)[0] / scale,
        start,
        jac=lambda u: view.slopes(u, steps)[0] / scale,
        method="SLSQP",
        bounds=[(0, 1)] * f.n,
        constraints=[limits] if f.problem.constraints else [],
        options={"ftol": 1e-13},
    )


LOCAL_PEERS: dict[str, Solver] = {
    "cobyla": partial(_restart, _cobyla),
    "cobyqa": partial(_restart, _cobyqa),
    "slsqp": partial(_restart, _slsqp),
}
