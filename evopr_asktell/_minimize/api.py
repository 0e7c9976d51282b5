"""The public function: it checks the arguments and puts the parts together."""

from __future__ import annotations

import math
import os
import time
from collections.abc import Callable, Sequence
from contextlib import closing, suppress
from typing import Any

import numpy as np

from evopr_asktell import _checks as check
from evopr_asktell._method import Method
from evopr_asktell._minimize.book import Book
from evopr_asktell._minimize.call import Call
from evopr_asktell._minimize.objective import Constraint, Function, Objective
from evopr_asktell._run.results import Result
from evopr_asktell._run.run import Run
from evopr_asktell._run.settings import Settings
from evopr_asktell._space.space import RulesLike, Space, SpaceLike

DEFAULT_EFFORT = 1_000  # evaluations per variable


def minimize(
    f: Function,
    bounds: SpaceLike,
    *,
    budget: int | None = None,
    seed: int | np.random.Generator | None = None,
    workers: int | None = None,
    x0: Any = None,
    objectives: int | Sequence[str] | None = None,
    maximize: bool | Sequence[bool] = False,
    method: str | Method = "auto",
    require: RulesLike = None,
    noisy: bool | None = None,
    constraints: Constraint | Sequence[Constraint] | bool | None = None,
    target: float | None = None,
    timeout: float | None = None,
    callback: Callable[[Result], object] | None = None,
    progress: bool = False,
    vectorized: bool = False,
    executor: Any = None,
    checkpoint: str | os.PathLike[str] | None = None,
    catch: type[Exception] | Sequence[type[Exception]] = (),
) -> Result:
    """Finds the point within `bounds` where `f` is smallest.

    Args:
        f: Takes an array of shape (n,), or a dict if `bounds` is one, and returns a number, or
            one for each of the `objectives`. NaN or None is a failed evaluation.
        bounds: As for `EvoPR`, and so are `seed`, `x0`, `objectives`, `maximize`, `method`,
            `require` and `noisy`.
        budget: The most evaluations. With no `target`, `timeout` or `callback` either, it is
            1,000 for each variable.
        workers: How many evaluations run at a time, in processes of their own if more than one.
            By default 1, or as many as `executor` has room for.
        constraints: A function of the point or a list of them, each returning one number or
            several, feasible when all are at most 0. True if `f` returns (value, constraints).
            SciPy's `LinearConstraint`, `NonlinearConstraint` and dicts can stand in for any
            function. They keep SciPy's signs, and get one point at a time as an array.
        target: Ends the run at a feasible value that is at least this good.
        timeout: Ends the run after this many seconds.
        callback: Gets the `Result` so far after each call of `f`, and ends the run by returning
            True or raising StopIteration.
        progress: Whether to show a progress bar on standard error.
        vectorized: Whether `f` and the constraints take k points at once, as an array of shape
            (k, n) or a list of dicts, and return k results.
        executor: A `concurrent.futures` executor or a Dask client to evaluate in.
        checkpoint: A run file, which gets every evaluation. If it exists, its run continues.
        catch: Exceptions of `f` or a constraint that count as a failed evaluation.

    Ctrl-C ends the run and returns the best point so far. Any other exception propagates, with
    the result so far as its attribute `evopr_result`.

    Example:
        >>> result = minimize(lambda x: sum((x - 1) ** 2), [(-5, 5)] * 2, budget=500, seed=0)
        >>> result.x.round(3)
        array([1., 1.])
    """
    objective = Objective.checked(f, constraints, catch, vectorized)
    deadline = None if timeout is None else time.monotonic() + _seconds(timeout)
    progress = check.flag("progress", progress)
    if callback is not None and not callable(callback):
        raise TypeError(f"callback is {check.show(callback)}: give a function of the Result.")
    workers = _workers(workers, executor)
    space = Space(bounds, require)
    options = budget, seed, workers, x0, maximize, method, noisy, objectives
    settings = Settings.checked(space, *options)
    goal = None if target is None else (0.0, _loss(target, settings))
    objective.names = settings.objectives
    objective.check_variables(len(space.names))
    endless = all(end is None for end in (budget, target, timeout, callback))
    if endless:
        settings.budget = DEFAULT_EFFORT * len(settings.space.names)
    evaluate = _loop(objective, settings.workers, executor)

    if checkpoint is None:
        book = Book(Run(settings), objective.vectorized)
    else:
        from evopr_asktell._minimize.checkpoint import Checkpoint

        any_seed = seed is None or isinstance(seed, np.random.Generator)
        book = Checkpoint(
            checkpoint, Run(settings), objective.vectorized, any_seed=any_seed, any_budget=endless
        )

    call = Call(book, settings.space.named, objective.needs_arrays, goal, deadline, callback)
    try:
        with call.attended(progress), closing(book):
            evaluate(call)
    except KeyboardInterrupt:
        call.interrupt()
    except BaseException as error:
        call.stopped = f"{type(error).__name__} stopped the run."
        _attach(call.result(), error)
        raise
    return call.result()


def _loop(objective: Objective, workers: int, executor: Any) -> Callable[[Call], None]:
    """What evaluates a run's points. It starts no process until it is called."""
    if executor is None and workers == 1:
        return lambda call: call.evaluate_serially(objective)

    from evopr_asktell._minimize.parallel import Parallel
    from evopr_asktell._minimize.pools import Borrowed, is_dask

    if is_dask(executor):
        from evopr_asktell._minimize.cluster import Cluster

        return Parallel(Cluster(executor, objective), workers).evaluate
    if executor is not None:
        return Parallel(Borrowed(executor, objective), workers).evaluate

    from evopr_asktell._minimize.processes import Processes

    return Parallel(Processes(objective, workers), workers).evaluate


def _workers(workers: int | None, executor: Any) -> int:
    if executor is None:
        return 1 if workers is None else workers

    from evopr_asktell._minimize import pools

    if pools.is_dask(executor):
        from evopr_asktell._minimize import cluster

        default = cluster.capacity(executor)
    else:
        default = pools.capacity(executor)
    return default if workers is None else workers


def _loss(target: object, settings: Settings) -> float:
    if settings.objectives:
        raise ValueError(
            f"target is {check.show(target)}, and there are {len(settings.objectives)} objectives, "
            "which no one value ranks: end the run with a budget, a timeout or a callback."
        )
    if math.isnan(value := check.number("target", target)):
        raise ValueError("target is nan: give a value that is good enough, or None.")
    return -value if settings.maximize else value


def _seconds(timeout: object) -> float:
    if not (seconds := check.number("timeout", timeout, ", in seconds")) >= 0:
        raise ValueError(f"timeout is {seconds}: it must be at least 0 seconds, or None.")
    return seconds


def _attach(result: Result, error: Any) -> None:
    vars(error)["evopr_result"] = result
    with suppress(AttributeError):  # notes came with Python 3.11
        error.add_note(f"This exception's evopr_result holds the result so far: {result}")
