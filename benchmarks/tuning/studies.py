"""One Optuna study of a task, and the samplers that take part."""

import math
import warnings
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import optuna
from optuna.samplers import BaseSampler
from optuna.trial import TrialState

from benchmarks.options import UsageError
from benchmarks.ours import Variant
from benchmarks.problem import Vector
from benchmarks.stamp import digest
from benchmarks.tuning.tasks import Form, Task, with_noise

COUNTS = 50, 200  # of trials, after which a study's result is read
PEERS: dict[str, Callable[..., BaseSampler]] = {
    "gp": optuna.samplers.GPSampler,
    "tpe": optuna.samplers.TPESampler,
    "random": optuna.samplers.RandomSampler,
}


def sampler(name: str, seed: int, budget: int | None = None) -> BaseSampler:
    """A peer with its defaults, or a variant of EvoPR."""
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    if name in PEERS:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", optuna.exceptions.ExperimentalWarning)
            return PEERS[name](seed=seed)
    variant = Variant.parse(name)
    if replace(variant, method="auto", options={}, budget=True) != Variant():
        raise UsageError(f"{name}: the tuning tasks take only a method's options and budget=none")
    from evopr_optuna import EvoPRSampler

    budget = budget if variant.budget else None
    return EvoPRSampler(seed=seed, budget=budget, method=variant.build_method())


def study(task: Task, form: Form, chosen: BaseSampler, seed: int, trials: int) -> list[float]:
    """The true accuracy of the trial that the study calls its best, at each of the `COUNTS`.

    With several workers, a random one of the running trials ends next.
    """
    pruner = getattr(optuna.pruners, form.pruner or "NopPruner")()
    name = str(seed)  # Hyperband draws its brackets from it
    run = optuna.create_study(study_name=name, direction="maximize", sampler=chosen, pruner=pruner)
    rng, running = np.random.default_rng([seed, 1]), list[tuple[optuna.Trial, Vector]]()
    best, results = (-math.inf, 0.0), []
    for count in range(1, trials + 1):
        while len(running) < form.workers:
            trial = run.ask()
            running.append((trial, task.curve(trial, whole=bool(form.pruner))))
        trial, truth = running.pop(rng.integers(len(running)))
        seen = (with_noise(truth, rng) if form.noisy else truth).tolist()
        if _survives(trial, seen[:-1]):
            run.tell(trial, seen[-1])
            best = max(best, (seen[-1], round(float(truth[-1]), 7)))
        else:
            run.tell(trial, state=TrialState.PRUNED)
        if count in COUNTS:
            results.append(best[1])
    return results


def stamp(name: str, budgeted: bool = False) -> str:
    """As `stamp.stamp`, but through the adapter: with mixed variables, a branch and a pruner."""
    points = []

    def probe(trial: optuna.Trial) -> float:
        x = [
            choice := trial.suggest_categorical("choice", [2, 0, 1]),
            trial.suggest_int("integer", -3, 5),
            trial.suggest_int("log integer", 1, 60, log=True) / 10,
            trial.suggest_float("real", -1, 1),
            trial.suggest_float("log real", 1e-3, 10, log=True) if choice else 0.5,
        ]
        points.append(np.array(x))
        value = math.fsum(np.abs(np.cumsum(x) - 0.7))
        if not _survives(trial, [value + x[3] ** 2 / step for step in (1, 2, 3)]):
            raise optuna.TrialPruned
        return value

    for trials, pruner in (50, optuna.pruners.MedianPruner()), (200, optuna.pruners.NopPruner()):
        chosen = sampler(name, 0, trials if budgeted else None)
        optuna.create_study(sampler=chosen, pruner=pruner).optimize(probe, n_trials=trials)
    return digest(points)


def _survives(trial: optuna.Trial, reports: list[float]) -> bool:
    for step, value in enumerate(reports, 1):
        trial.report(value, step)
        if trial.should_prune():
            return False
    return True
