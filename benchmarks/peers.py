"""Other libraries' solvers, with their own defaults, restarted from random points until done.

EvoPR begins at the centre of the box, which on BBOB is a better start than a random point. The
`-centre` peers make their first start there too.
"""

import math
import warnings
from contextlib import suppress
from functools import partial

import numpy as np

from benchmarks.local_peers import LOCAL_PEERS
from benchmarks.problem import Finished, Objective, Solver, Vector

# First steps, as shares of each range. CMA-ES's is the custom on BBOB. BOBYQA's is our choice: it
# scores clearly higher than NLopt's default on the tune split.
_CMA_STEP = 0.2
_BOBYQA_STEP = 0.3


def _start(f: Objective, rng: np.random.Generator, centre: bool) -> Vector:
    return (
        (f.lower + f.upper) / 2 if centre and not f.evaluations else rng.uniform(f.lower, f.upper)
    )


def random_search(f: Objective, seed: int) -> None:
    """Uniform points."""
    rng = np.random.default_rng(seed)
    width = f.upper - f.lower
    while not f.done:
        f(f.lower + width * rng.random(f.n))


def pycma(f: Objective, seed: int, *, centre: bool = False) -> None:
    """IPOP-CMA-ES. Its best point counts, not its mean, which is worse at our noisy budgets."""
    import cma

    rng = np.random.default_rng(seed)
    population = 4 + int(3 * math.log(f.n))
    while not f.done:
        options = {
            "bounds": [f.lower, f.upper],
            "CMA_stds": f.upper - f.lower,
            "integer_variables": list(range(f.problem.integers)),
            "popsize": population,
            "seed": int(rng.integers(1, 2**31)),
            "verbose": -9,
        }
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            strategy = cma.CMAEvolutionStrategy(_start(f, rng, centre), _CMA_STEP, options)
            while not strategy.stop():
                points = strategy.ask()
                strategy.tell(points, [f(x) for x in points])
        population *= 2


def lq_cma(f: Objective, seed: int) -> Vector:
    """pycma's lq-CMA-ES from the centre, with IPOP restarts. It recommends its best run's mean."""
    import cma

    rng, means = np.random.default_rng(seed), {}
    population = 4 + int(3 * math.log(f.n))
    with warnings.catch_warnings(), suppress(Finished):
        warnings.simplefilter("ignore")
        while not f.done:
            options = {"bounds": [f.lower, f.upper], "popsize": population, "verbose": -9}
            options |= {"CMA_stds": f.upper - f.lower, "seed": int(rng.integers(1, 2**31))}
            strategy = cma.CMAEvolutionStrategy(_start(f, rng, centre=True), _CMA_STEP, options)
            surrogate = cma.fitness_models.SurrogatePopulation(lambda x: _finite(f(x)))
            while not strategy.stop():
                points = strategy.ask()
                strategy.tell(points, values := surrogate(points))
                strategy.inject([surrogate.model.xopt])
                means[population] = np.median(values), strategy.result.xfavorite
            population *= 2
    return np.asarray(min(means.values(), key=lambda run: run[0])[1] if means else f.lower)


def _finite(value: float) -> float:
    return value if value < math.inf else 1e12


def bobyqa(f: Objective, seed: int, *, centre: bool = False) -> None:
    """NLopt's BOBYQA."""
    import nlopt

    rng = np.random.default_rng(seed)
    while not f.done:
        solver = nlopt.opt(nlopt.LN_BOBYQA, f.n)
        solver.set_min_objective(lambda x, _: f(x))
        solver.set_lower_bounds(f.lower)
        solver.set_upper_bounds(f.upper)
        solver.set_initial_step(_BOBYQA_STEP * (f.upper - f.lower))
        solver.set_xtol_abs(1e-10 * (f.upper - f.lower))
        solver.set_maxeval(f.budget - f.evaluations)
        with suppress(nlopt.RoundoffLimited):
            solver.optimize(_start(f, rng, centre))


def dual_annealing(f: Objective, seed: int) -> None:
    """SciPy's `dual_annealing`."""
    from scipy import optimize

    rng = np.random.default_rng(seed)
    while not f.done:
        optimize.dual_annealing(f, list(zip(f.lower, f.upper, strict=True)), rng=rng)


def differential_evolution(f: Objective, seed: int) -> None:
    """SciPy's `differential_evolution`, which polishes its answer once it has converged."""
    from scipy import optimize

    rng = np.random.default_rng(seed)
    box = optimize.Bounds(f.problem.lower, f.problem.upper)
    integrality = np.arange(f.n) < f.problem.integers
    while not f.done:
        optimize.differential_evolution(f, box, integrality=integrality, rng=rng)


def ngopt(f: Objective, seed: int, *, centre: bool = False) -> Vector:
    """Nevergrad's NGOpt, which picks a solver from the budget and the kinds of variable."""
    import nevergrad as ng

    np.random.seed(seed)  # noqa: NPY002  Some of the solvers that it picks use the global state.
    lower, upper, k = f.problem.lower, f.problem.upper, f.problem.integers
    start = (lower + upper) / 2 if centre else np.random.default_rng(seed).uniform(lower, upper)
    space = ng.p.Array(init=start[k:], lower=lower[k:], upper=upper[k:])
    if k:
        whole = ng.p.Array(init=start[:k].round(), lower=f.lower[:k], upper=f.upper[:k])
        space = ng.p.Tuple(whole.set_integer_casting(), space)
    space.random_state = np.random.RandomState(seed)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        solver = ng.optimizers.NGOpt(space, budget=f.budget)
        while not f.done:
            candidate = solver.ask()
            solver.tell(candidate, f(np.hstack(candidate.value).astype(float)))
        return np.hstack(solver.recommend().value).astype(float)


def tpe(f: Objective, seed: int) -> None:
    """Optuna's `TPESampler`."""
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    told = (lambda trial: trial.user_attrs["constraints"]) if f.problem.constraints else None
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # Of the ways to give constraints, Optuna 4 has only this.
        sampler = optuna.samplers.TPESampler(seed=seed, constraints_func=told)
    study = optuna.create_study(sampler=sampler)
    ranges = list(enumerate(zip(f.problem.lower, f.problem.upper, strict=True)))
    while not f.done:
        trial = study.ask()
        x = [
            trial.suggest_int(f"x{i}", int(low), int(high))
            if i < f.problem.integers
            else trial.suggest_float(f"x{i}", low, high)
            for i, (low, high) in ranges
        ]
        value, constraints = f.evaluate(np.array(x, dtype=float))
        if told:
            trial.set_user_attr("constraints", np.nan_to_num(constraints, nan=math.inf).tolist())
        study.tell(trial, value)


PEERS: dict[str, Solver] = {
    "pycma": pycma,
    "pycma-centre": partial(pycma, centre=True),
    "lq-cma": lq_cma,
    "bobyqa": bobyqa,
    "bobyqa-centre": partial(bobyqa, centre=True),
    "dual_annealing": dual_annealing,
    "de": differential_evolution,
    "ngopt": ngopt,
    "ngopt-centre": partial(ngopt, centre=True),
    **LOCAL_PEERS,
    "tpe": tpe,
    "random": random_search,
}


def runs_on(name: str, *, constrained: bool) -> bool:
    """Whether a solver is run on problems with constraints, or on those without."""
    if name not in PEERS or name in ("tpe", "random", "slsqp", "cobyqa"):
        return True
    return constrained == (name == "cobyla")
