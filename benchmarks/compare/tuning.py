"""Optuna samplers on the tuning tasks."""

import argparse
import math
import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from statistics import median

import numpy as np
import optuna
from sklearn.exceptions import ConvergenceWarning

from benchmarks import runner, tables
from benchmarks.compare.tasks import TASKS
from benchmarks.options import UsageError
from benchmarks.ours import Variant
from benchmarks.peers import PEERS
from benchmarks.stamp import digest

SAMPLERS: dict[str, Callable[..., optuna.samplers.BaseSampler]] = {
    "tpe": optuna.samplers.TPESampler,
    "random": optuna.samplers.RandomSampler,
}
SEEDS = {"tune": range(1, 10), "report": range(11, 20)}


def report(solvers: Sequence[str], args: argparse.Namespace) -> None:
    """Run what is missing, and print each sampler's median loss. Other peers are left out."""
    names = [name for name in solvers if name in SAMPLERS or name not in PEERS]
    seeds = SEEDS[args.split]
    runs = [(name, task, seed) for name in names for task in TASKS for seed in seeds]
    stamps = {name: _stamp(name) for name in names if name not in PEERS}
    jobs = [
        runner.Job(
            f"tuning {name}", f"{task}-s{seed}", partial(_tune, name, task, seed), stamps.get(name)
        )
        for name, task, seed in runs
    ]
    records = dict(zip(runs, runner.collect("compare", jobs, args), strict=True))

    def cell(name: str, task: str) -> str:
        losses = [loss for seed in seeds if (loss := records[name, task, seed]) is not None]
        return f"{median(losses):.4g}" if len(losses) == len(seeds) else tables.MISSING

    tables.show(
        f"Tuning: the best validation loss, median of {len(seeds)} seeds, {args.split} split",
        ["", "trials", *names],
        ([task, str(TASKS[task][1]), *(cell(name, task) for name in names)] for task in TASKS),
        "Lower is better.",
    )


def _sampler(name: str, trials: int, seed: int) -> optuna.samplers.BaseSampler:
    if name in SAMPLERS:
        return SAMPLERS[name](seed=seed)
    variant = Variant.parse(name)
    if replace(variant, method="auto", options={}, budget=True) != Variant():
        raise UsageError(f"{name}: the tuning tasks take only a method's options and budget=none")
    from evopr_optuna import EvoPRSampler

    budget = trials if variant.budget else None
    return EvoPRSampler(seed=seed, budget=budget, method=variant.build_method())


def _stamp(name: str) -> str:
    """As `stamp.stamp`, but through the adapter and with the kinds of variable that tasks have."""
    points = []

    def probe(trial: optuna.Trial) -> float:
        x = [
            trial.suggest_categorical("choice", [2, 0, 1]),
            trial.suggest_int("integer", -3, 5),
            trial.suggest_int("log integer", 1, 60, log=True) / 10,
            trial.suggest_float("real", -1, 1),
            trial.suggest_float("log real", 1e-3, 10, log=True),
        ]
        points.append(np.array(x))
        return math.fsum(np.abs(np.cumsum(x) - 0.7))

    for trials in 50, 100:
        _best(name, probe, trials, seed=0)
    return digest(points)


def _tune(name: str, task: str, seed: int) -> float:
    return _best(name, *TASKS[task], seed)


def _best(name: str, objective: Callable[[optuna.Trial], float], trials: int, seed: int) -> float:
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    study = optuna.create_study(sampler=_sampler(name, trials, seed))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # The tasks cap their iterations.
        study.optimize(objective, n_trials=trials)
    return float(f"{study.best_value:.6g}")
