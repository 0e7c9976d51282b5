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

    It asks for points, evaluates them and tells their values until the run ends. The first of
    `budget`, `target`, `timeout` and `callback` to be met ends it. If you give none of the four,
    the budget is 1,000 evaluations for each variable.

    Args:
        f: The function to minimize. It gets a point as an array of shape (n,), or as a dict if
            `bounds` is a dict. It returns a number, or with several `objectives` a list of numbers
            or a dict of them by name. NaN, None or an infinitely bad value marks a failed
            evaluation, which uses budget and ranks last.
        bounds: The search space. Give a (low, high) pair for each variable, SciPy's `Bounds`, or a
            dict that maps each name to a pair, a `Real`, an `Integer` or a `Choice`. There can be
            up to 10,000 variables.
        budget: The largest number of evaluations. The default method plans by it, so give it when
            you know it. With a `checkpoint`, it includes the evaluations of earlier calls.
        seed: A whole number from 0, or a NumPy `Generator` to draw one from. By default it is
            random. The same seed repeats a serial run, but not a parallel one.
        workers: How many evaluations run at the same time. Without an `executor` the default is 1,
            and a larger number starts that many processes. With an `executor`, the default is as
            many as it can run at once.
        x0: A point to evaluate first, as an array or a dict. It is ignored if the `checkpoint`
            already holds a run.
        objectives: For a function with several values, how many there are or a list of their
            names, from 2 to 16. The best trade-offs are then in the result's `front`.
        maximize: True if larger values are better. With several objectives, give one answer for
            all of them or a list with one for each.
        method: "auto", "paper", "static", or a `Method` with options of your choice.
        require: Linear rules that every evaluated point obeys. Give a text such as "a + b <= 1",
            SciPy's `LinearConstraint`, or a list of those.
        noisy: True if the same point can give a different value each time, and False if it cannot.
            With None, the run finds out.
        constraints: Limits that have to be computed. Give a function of the point, or a list of
            them. Each returns one number or several, and a point is feasible when all are at most
            0. Give True if `f` itself returns the pair (value, constraints). SciPy's
            `LinearConstraint`, `NonlinearConstraint` and dicts can take the place of any function.
            They keep SciPy's signs, and always get one point at a time, as an array.
        target: Ends the run at a feasible point whose value is at least this good. If the target
            cannot be reached and nothing else ends the run, it goes on until Ctrl-C. It cannot be
            used with several objectives.
        timeout: Ends the run this many seconds after the call. A serial run first finishes the
            evaluation that is under way.
        callback: A function that gets the `Result` so far after each call of `f`. It ends the run
            by returning True or by raising `StopIteration`.
        progress: True shows a progress bar with the best value on standard error.
        vectorized: True if `f` and the constraint functions take many points at once. They then
            get an array of shape (k, n), or a list of k dicts, and return k results. The method
            chooses k, from 1 to 256.
        executor: Where the evaluations run: a `concurrent.futures` executor, a Dask client, or
            what that client's `get_executor` returns. It is left open.
        checkpoint: The path of a run file, to which every evaluation is written. If the file
            exists, the call continues the run in it.
        catch: A type of exception, or a tuple of types. If `f` or a constraint raises one, that
            evaluation counts as failed and the run goes on.

    Returns:
        A `Result` with the best point, the evaluations, and a message that says why the run ended.
        Ctrl-C also ends the run, and returns the result so far.

    Raises:
        TypeError: An argument, or what `f` returned, is of the wrong kind.
        ValueError: An argument has a value that cannot be used.
        RunFileError: The `checkpoint` cannot be used, or holds another run.

    Any exception of `f` that is not in `catch` ends the run and is raised again. Its attribute
    `evopr_result` holds the result so far.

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
