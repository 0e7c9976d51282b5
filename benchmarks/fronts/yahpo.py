"""Accuracy against training time on YAHPO's tasks, through real Optuna studies."""

import argparse
import math
from functools import cache, partial
from statistics import fmean, stdev

import moocore
import numpy as np
import optuna

from benchmarks import runner, tables
from benchmarks.fronts import peers, solvers
from benchmarks.fronts.score import hypervolume
from benchmarks.problem import Vector
from benchmarks.stamp import digest
from benchmarks.tuning import studies
from benchmarks.tuning.tasks import FORMS, Task, tasks

TRIALS = 100
_BASELINE = "optuna"
_POOL = 20_000
_SHORTEST = 1e-3  # seconds; a surrogate may predict none at all


def show(args: argparse.Namespace) -> None:
    """Run what is missing, and print a row for each scenario, or each task, and for all."""
    ours = [spec for spec in args.solvers if not solvers.is_peer(spec)]
    specs, stamps = [*ours, _BASELINE], {spec: stamp(spec) for spec in ours}
    posed = tasks(args.yahpo, FORMS["exact"], args.split)
    jobs = {
        (spec, task): runner.Job(
            f"yahpo {TRIALS} {spec}",
            f"{task}-s{seed}",
            partial(score, spec, task, seed),
            stamps.get(spec),
        )
        for spec in specs
        for seed, task in enumerate(posed, 1000 * (args.split == "report"))
    }
    scores = dict(zip(jobs, runner.collect("fronts", list(jobs.values()), args), strict=True))
    groups: dict[str, list[Task]] = {}
    for task in posed:
        groups.setdefault(str(task) if args.by == "function" else task.learners, []).append(task)

    def row(label: str, among: list[Task]) -> list[str]:
        runs = {spec: [scores[spec, task] for task in among] for spec in specs}
        means = map(tables.mean, runs.values())
        return [
            label,
            *(tables.MISSING if mean is None else f"{mean:.3f}" for mean in means),
            *(difference(runs[spec], runs[_BASELINE]) for spec in ours),
        ]

    tables.show(
        f"Accuracy against training time, {TRIALS} trials, {args.split} split",
        ["", *specs, *(f"{spec} - {_BASELINE}" for spec in ours)],
        (row(label, among) for label, among in {**groups, "all": posed}.items()),
        "The normalized hypervolume, with the time on a log scale. A difference is paired by task, "
        "with its standard error.",
    )


def difference(own: list[float], theirs: list[float]) -> str:
    """The mean of the paired differences, and its standard error."""
    if None in own or None in theirs:
        return tables.MISSING
    each = [a - b for a, b in zip(own, theirs, strict=True)]
    error = f" ±{stdev(each) / math.sqrt(len(each)):.3f}" if len(each) > 1 else ""
    return f"{fmean(each):+.3f}{error}"


def score(spec: str, task: Task, seed: int) -> float:
    """The normalized hypervolume of one study. Its sampler sees plain seconds, as a user's does."""

    def objective(trial: optuna.Trial) -> tuple[float, float]:
        learner, columns = task.suggest(trial)
        accuracy, seconds = learner(task.data, columns)
        return accuracy.item(), seconds.item()

    study = _study(spec, seed)
    study.optimize(objective, n_trials=TRIALS)
    losses = _losses(*np.array([trial.values for trial in study.trials]).T)
    ideal, nadir = corners(task)
    return round(hypervolume((losses - ideal) / (nadir - ideal)), 5)


@cache
def corners(task: Task) -> tuple[Vector, Vector]:
    """The ideal and the nadir of the front of random points."""
    (learner,), rng = task.scenarios, np.random.default_rng(0)
    columns = {each.name: each.at(rng.random(_POOL)) for each in learner.parameters}
    options = {each.name: each.choices for each in learner.parameters}
    for each in learner.parameters:
        if each.parent:
            among = [options[each.parent].index(choice) for choice in each.among]
            columns[each.name][~np.isin(columns[each.parent], among)] = np.nan
    losses = _losses(*learner(task.data, columns))
    front = moocore.filter_dominated(losses)
    # Where the objectives hardly conflict, a study would miss the front's own tiny box.
    return front.min(axis=0), np.maximum(front.max(axis=0), np.median(losses, axis=0))


def stamp(spec: str) -> str:
    """As `ours.stamp`, but through the adapter: with mixed variables and a branch."""
    points = []

    def probe(trial: optuna.Trial) -> tuple[float, float]:
        x = [
            choice := trial.suggest_categorical("choice", [2, 0, 1]),
            trial.suggest_int("log integer", 1, 60, log=True) / 10,
            trial.suggest_float("real", -1, 1),
            trial.suggest_float("log real", 1e-3, 10, log=True) if choice else 0.5,
        ]
        points.append(np.array(x))
        return -math.fsum(np.abs(np.cumsum(x) - 2.7)), math.fsum(np.square(x))

    _study(spec, 0).optimize(probe, n_trials=TRIALS)
    return digest(points)


def _study(spec: str, seed: int) -> optuna.Study:
    sampler = peers.default_sampler(seed) if spec == _BASELINE else studies.sampler(spec, seed)
    return optuna.create_study(directions=["maximize", "minimize"], sampler=sampler)


def _losses(accuracy: Vector, seconds: Vector) -> Vector:
    return np.column_stack([-accuracy, np.log(np.maximum(seconds, _SHORTEST))])
