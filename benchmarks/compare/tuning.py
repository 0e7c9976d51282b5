"""Optuna samplers on the tuning tasks."""

import argparse
import warnings
from collections.abc import Sequence
from functools import partial
from statistics import median

import optuna
from sklearn.exceptions import ConvergenceWarning

from benchmarks import runner, tables
from benchmarks.compare.tasks import TASKS
from benchmarks.peers import PEERS
from benchmarks.tuning import studies

SEEDS = {"tune": range(1, 10), "report": range(11, 20)}


def report(solvers: Sequence[str], args: argparse.Namespace) -> None:
    """Run what is missing, and print each sampler's median loss. Other peers are left out."""
    names = [name for name in solvers if name in studies.PEERS or name not in PEERS]
    seeds = SEEDS[args.split]
    runs = [(name, task, seed) for name in names for task in TASKS for seed in seeds]
    stamps = {name: studies.stamp(name, budgeted=True) for name in names if name not in PEERS}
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


def _tune(name: str, task: str, seed: int) -> float:
    objective, trials = TASKS[task]
    study = optuna.create_study(sampler=studies.sampler(name, seed, trials))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # The tasks cap their iterations.
        study.optimize(objective, n_trials=trials)
    return float(f"{study.best_value:.6g}")
