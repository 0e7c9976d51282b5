"""EvoPR, broken off every so many evaluations."""

import os
import tempfile
from functools import cache
from typing import Any

import numpy as np

from benchmarks.breaks.node import Node, trial_of
from benchmarks.problem import Objective
from evopr_asktell import EvoPR

# OpenBLAS's kernels for two generations of processor: only the first fuses its multiplications.
_KERNELS = "Haswell", "Sandybridge"


def anew(every: int, f: Objective, seed: int) -> None:
    """Nothing but the points and their values goes from one optimizer to the next."""
    told: list[tuple[Any, float]] = []
    while not f.done:
        optimizer = EvoPR(_bounds(f), budget=f.budget, seed=seed + 10**6 * len(told))
        for x, value in told:
            optimizer.add(x, value)
        for _ in range(every * f.n):
            if not f.done:
                candidate = optimizer.ask()
                told.append((candidate.x, f(candidate.x)))
                optimizer.tell(candidate, told[-1][1])


def taking_turns(host: str, every: int, f: Objective, seed: int) -> None:
    """Two processes, whose linear algebra rounds differently, share a run file or a study."""
    with tempfile.TemporaryDirectory() as folder:
        run = os.path.join(folder, "run.evopr"), _bounds(f), f.budget, seed
        news = None
        for turn in range(f.budget):
            if f.done:
                return
            news = _node(_KERNELS[turn % 2]).work(host, run, every * f.n, news, f)


def one_study(f: Objective, seed: int) -> None:
    """The same study in one process."""
    import optuna

    from evopr_optuna import EvoPRSampler

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    study = optuna.create_study(sampler=EvoPRSampler(seed=seed, budget=f.budget))
    while not f.done:
        trial, x = trial_of(study, _bounds(f))
        study.tell(trial, f(x))


def _bounds(f: Objective) -> Any:
    return np.column_stack([f.lower, f.upper]).tolist()


@cache
def _node(kernel: str) -> Node:
    return Node(kernel)
