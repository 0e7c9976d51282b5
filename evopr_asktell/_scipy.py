"""EvoPR as a method of `scipy.optimize.minimize`. SciPy is imported when it is called."""

from __future__ import annotations

import inspect
import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from evopr_asktell import _checks as check
from evopr_asktell._minimize import scipy_constraints
from evopr_asktell._minimize.api import DEFAULT_EFFORT, minimize
from evopr_asktell._minimize.call import INTERRUPTED
from evopr_asktell._run.results import Result
from evopr_asktell._space.box import Array

_BUDGETS = "budget", "maxfev", "maxiter"
# Arguments of `minimize` that leave SciPy's contract for `fun` and `x0` as it is.
_PASSED_ON = (
    *("seed", "method", "noisy", "target", "timeout"),
    *("workers", "executor", "progress", "checkpoint", "catch"),
)
_PATIENCE = 100  # evaluations per variable, within which `tol` wants a gain
_INFEASIBLE, _NO_VALUE, _STOPPED = 1, 2, 99  # SciPy's own methods give 99 for StopIteration


def scipy_method(
    fun: Callable[..., Any],
    x0: Any,
    args: tuple[Any, ...] = (),
    *,
    bounds: Any = None,
    constraints: Any = (),
    callback: Callable[..., object] | None = None,
    tol: float | None = None,
    jac: Any = None,
    hess: Any = None,
    hessp: Any = None,
    disp: bool = False,
    **options: Any,
) -> Any:
    """EvoPR as a `method` for `scipy.optimize.minimize`, which calls it with these arguments.

    Returns an `OptimizeResult` with `x`, `fun`, `success`, `status`, `message`, `nfev`, `nit` and
    `maxcv`. One iteration is one evaluation.

    Args:
        fun: The function to minimize, called as `fun(x, *args)`.
        x0: The first point to evaluate. If it lies outside the bounds, it is moved onto them.
        args: Further arguments for `fun`.
        bounds: A (low, high) pair for each variable, or a `Bounds`. They are required, and must
            be finite.
        constraints: A dict, a `LinearConstraint`, a `NonlinearConstraint` or a list of those.
        callback: Called after each evaluation with the best point so far: as an `OptimizeResult`
            if its one parameter is named `intermediate_result`, and otherwise as an array. It
            ends the run by raising StopIteration.
        tol: Ends the run once the best feasible value has gained no more than this in 100
            evaluations for each variable.
        jac: Ignored with a warning. With True, `fun` can still return its value and a gradient.
        hess: Ignored with a warning.
        hessp: Ignored with a warning.
        disp: Whether to print the result.
        options: `budget` is the most evaluations, by default 1,000 for each variable; `maxfev`
            and `maxiter` mean the same. `seed`, `method`, `noisy`, `target`, `timeout`,
            `workers`, `executor`, `progress`, `checkpoint` and `catch` are as for EvoPR's
            `minimize`. Any other option is ignored with an `OptimizeWarning`.

    Example:
        >>> from scipy.optimize import minimize, rosen
        >>> bounds, options = [(-2, 2)] * 2, {"budget": 500, "seed": 0}
        >>> result = minimize(rosen, [0, 0], method=scipy_method, bounds=bounds, options=options)
        >>> result.x.round(2)
        array([1., 1.])
    """
    start = np.atleast_1d(np.array(x0, dtype=float))
    box = _box(bounds, len(start))
    budgets = [check.whole(k, options[k], least=1) for k in _BUDGETS if options.get(k) is not None]
    watch = _Watch(start.clip(*box.T), _reporter(callback), _tolerance(tol))
    _warn_of_unused({"jac": jac, "hess": hess, "hessp": hessp}, options)
    result = minimize(
        partial(_evaluate, fun, args),  # an executor may have to pickle it, which no lambda allows
        box,
        x0=watch.start,
        budget=min(budgets, default=DEFAULT_EFFORT * len(start)),
        constraints=_constraints(constraints),
        callback=None if callback is None and tol is None else watch,
        **{name: options[name] for name in _PASSED_ON if name in options},
    )
    # SciPy lets Ctrl-C through, and a loop such as basinhopping's has no other way to end early.
    if result.message.startswith(INTERRUPTED):
        raise KeyboardInterrupt
    final = watch.final(result)
    if disp:
        print(final)
    return final


def _evaluate(fun: Callable[..., Any], args: tuple[Any, ...], x: Array) -> Any:
    return fun(x, *args)


@dataclass
class _Watch:
    """The callback of `minimize`: it serves SciPy's callback and `tol`."""

    start: Array
    report: Callable[[Any], object] | None
    tol: float | None
    mark: float = math.inf  # the best value when it had last gained more than `tol`
    marked: int = 0  # and how many evaluations there were then
    stopped: bool = False
    stalled: bool = False

    def __call__(self, result: Result) -> bool:
        if self.report is not None:
            try:
                self.report(self._so_far(result))
            except StopIteration:
                self.stopped = True
        if self.tol is not None and result.success:
            if result.fun < self.mark - self.tol or not self.marked:
                self.mark, self.marked = result.fun, result.nfev
            self.stalled = result.nfev - self.marked >= _PATIENCE * len(self.start)
        return self.stopped or self.stalled

    def final(self, result: Result) -> Any:
        status = 0 if result.success else _NO_VALUE if result.x is None else _INFEASIBLE
        message = result.message
        if self.stopped:
            status, message = _STOPPED, "`callback` raised `StopIteration`."
        elif self.stalled:
            message = f"The last {result.nfev - self.marked:,} evaluations gained no more than tol."
        return self._so_far(result, message=message, success=not status, status=status)

    def _so_far(self, result: Result, **more: Any) -> Any:
        from scipy.optimize import OptimizeResult

        x = self.start.copy() if result.x is None else result.x
        maxcv = math.nan if result.x is None else float(np.max([0.0, *result.constraints]))
        counts = {"nfev": result.nfev, "nit": result.nfev}
        return OptimizeResult(x=x, fun=result.fun, maxcv=maxcv, **counts, **more)


def _box(bounds: Any, n: int) -> Array:
    """A row of low and high for each variable. As in SciPy, one pair may stand for all."""
    try:
        pairs = bounds
        if hasattr(bounds, "lb") and hasattr(bounds, "ub"):
            pairs = np.column_stack(np.broadcast_arrays(bounds.lb, bounds.ub))
        rows = [np.array([check.single(low), check.single(high)], float) for low, high in pairs]
        box = np.broadcast_to(rows, (n, 2))
    except (TypeError, ValueError):
        raise ValueError(
            f"bounds is {check.show(bounds)}: EvoPR searches a box, so give a (low, high) pair "
            f"for each of the {n} variables in x0, or a Bounds."
        ) from None
    for place in np.flatnonzero(~np.isfinite(box).all(axis=1)):
        raise ValueError(
            f"bounds is {check.show(bounds)}, which leaves x[{place}] unbounded: EvoPR searches a "
            "box, so give the widest finite range that makes sense."
        )
    return box


def _constraints(given: Any) -> list[Any]:
    """Only SciPy's kinds. `minimize` takes a bare function too, with the opposite of their sign."""
    several = np.iterable(given) and not isinstance(given, dict | str)
    listed = list(given) if several else [] if given is None else [given]
    for place, entry in enumerate(listed):
        name = f"constraints[{place}]" if several else "constraints"
        if scipy_constraints.read(name, entry) is None:
            raise TypeError(
                f"{name} is {check.show(entry)}: give a LinearConstraint, a NonlinearConstraint, "
                'or a dict such as {"type": "ineq", "fun": g} for g(x) >= 0.'
            )
    return listed


def _reporter(callback: Any) -> Callable[[Any], object] | None:
    """The callback as a function of an `OptimizeResult`, whichever of the two kinds it is."""
    if callback is None:
        return None
    if not callable(callback):
        raise TypeError(f"callback is {check.show(callback)}: give a function of the best point.")
    try:
        names = set(inspect.signature(callback).parameters)
    except ValueError:  # some built-in functions have no signature
        names = set()
    if names == {"intermediate_result"}:
        return lambda so_far: callback(intermediate_result=so_far)
    return lambda so_far: callback(so_far.x)


def _tolerance(tol: object) -> float | None:
    if tol is None:
        return None
    if not (value := check.number("tol", tol)) >= 0:
        raise ValueError(f"tol is {check.show(tol)}: it must be at least 0, or None.")
    return value


def _warn_of_unused(derivatives: dict[str, Any], options: dict[str, Any]) -> None:
    """As SciPy's own methods do. It asks a method to accept keywords that it does not know."""
    from scipy.optimize import OptimizeWarning

    for name in (name for name, given in derivatives.items() if given is not None):
        message = f"EvoPR does not use derivatives, so {name} is ignored: leave it out."
        warnings.warn(message, RuntimeWarning, stacklevel=4)
    known = (*_BUDGETS, *_PASSED_ON, "disp", "tol")
    for name in (name for name in options if name not in known and options[name] is not None):
        message = f"Unknown solver options: {name}. It is ignored. {check.suggest(name, known)}"
        warnings.warn(message, OptimizeWarning, stacklevel=4)
