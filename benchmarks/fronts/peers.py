"""The optimizers that EvoPR is compared with on several objectives."""

import warnings
from typing import Any

import numpy as np

from benchmarks.fronts.problem import Problem


def nsga2(problem: Problem, budget: int, seed: int, *, population: int | None = None) -> Any:
    """pymoo's NSGA-II."""
    from pymoo.algorithms.moo.nsga2 import NSGA2

    return _evolve(NSGA2(pop_size=population or _population(budget)), problem, budget, seed)


def sms(problem: Problem, budget: int, seed: int, *, population: int | None = None) -> Any:
    """pymoo's SMS-EMOA."""
    from pymoo.algorithms.moo.sms import SMSEMOA

    return _evolve(SMSEMOA(pop_size=population or _population(budget)), problem, budget, seed)


def _population(budget: int) -> int:
    """pymoo's default of 100 would leave a small budget no generations."""
    return min(100, max(14, budget // 100))


def _evolve(algorithm: Any, problem: Problem, budget: int, seed: int) -> Any:
    from pymoo.core.problem import Problem as Box
    from pymoo.core.termination import NoTermination

    box = Box(
        n_var=len(problem.lower), n_obj=problem.objectives, xl=problem.lower, xu=problem.upper
    )
    algorithm.setup(box, termination=NoTermination(), seed=seed)
    while budget:
        offspring = algorithm.ask()[:budget]
        offspring.set("F", np.array([problem.function(x) for x in offspring.get("X")]))
        algorithm.tell(infills=offspring)
        budget -= len(offspring)
    return algorithm


def default_sampler(seed: int) -> Any:
    """What Optuna picks for several directions: TPE from version 5, and NSGA-II before."""
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    kind: Any = type(optuna.create_study(directions=["minimize"] * 2).sampler)
    return kind(seed=seed)


def optuna_default(problem: Problem, budget: int, seed: int) -> Any:
    """An Optuna study with its default sampler."""
    import optuna

    sampler = default_sampler(seed)
    study = optuna.create_study(directions=["minimize"] * problem.objectives, sampler=sampler)
    bounds = np.column_stack([problem.lower, problem.upper]).tolist()
    for _ in range(budget):
        trial = study.ask()
        x = [trial.suggest_float(f"x{i}", low, high) for i, (low, high) in enumerate(bounds)]
        study.tell(trial, problem.function(np.array(x)).tolist())
    return study


def de(problem: Problem, budget: int, seed: int) -> Any:
    """Nevergrad's DE."""
    import nevergrad as ng

    np.random.seed(seed)  # noqa: NPY002  Its choice among the front uses the global state.
    space = ng.p.Array(shape=problem.lower.shape, lower=problem.lower, upper=problem.upper)
    space.random_state = np.random.RandomState(seed)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        optimizer = ng.optimizers.DE(space, budget=budget)
        for _ in range(budget):
            candidate = optimizer.ask()
            optimizer.tell(candidate, problem.function(candidate.value).tolist())
    return optimizer
