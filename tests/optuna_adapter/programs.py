"""Objectives for the tests, and a worker process: `python programs.py STORAGE STUDY ...`."""

import json
import sqlite3
import sys
import time
from contextlib import ExitStack, contextmanager
from subprocess import PIPE, Popen

import optuna
from optuna.storages.journal import JournalFileBackend

from evopr_optuna import EvoPRSampler


def sphere(trial, n=3):
    return sum((trial.suggest_float(f"x{i}", -5, 5) - 1.3) ** 2 for i in range(n))


def branches(trial):
    """Its minimum is 0, in a branch. `depth` has a range that depends on the trial."""
    rate = trial.suggest_float("rate", 1e-3, 10, log=True)
    kind = trial.suggest_categorical("kind", ["linear", "tree", None])
    loss = abs(rate - 0.5)
    if kind == "linear":
        return loss + 1 + trial.suggest_float("penalty", 0, 1, step=0.1)
    if kind == "tree":
        leaves = trial.suggest_int("leaves", 2, 64, log=True)
        return loss + abs(leaves - 12) / 30 + abs(trial.suggest_int("depth", 1, leaves) - 2) / 30
    return loss + 2


def messy(trial):
    loss = branches(trial)
    if trial.number % 11 == 4:
        return float("nan")
    if trial.number % 7 == 3:
        trial.report(loss, trial.number % 3)
        raise optuna.TrialPruned
    return loss


def two(trial):
    """One value to minimize and one to maximize. The front is at y = 1, with x from 1 to 3."""
    x, y = trial.suggest_float("x", -5, 5), trial.suggest_float("y", -5, 5)
    return (x - 1) ** 2 + (y - 1) ** 2, -1000 * ((x - 3) ** 2 + (y - 1) ** 2)


def hangs(trial):
    sphere(trial)
    print("evaluating", flush=True)
    time.sleep(600)


def storage_at(where):
    if isinstance(where, str) and "://" not in where:
        return optuna.storages.JournalStorage(JournalFileBackend(where))
    if isinstance(where, str) and where.startswith("sqlite"):
        return optuna.storages.RDBStorage(where, engine_kwargs={"creator": lambda: _connect(where)})
    return optuna.storages.RDBStorage(where) if isinstance(where, str) else where


def _connect(url):
    """Patient with other writers, and not waiting for the disk."""
    path = url.removeprefix("sqlite:///")
    connection = sqlite3.connect(path, timeout=120, check_same_thread=False)
    connection.execute("PRAGMA synchronous = OFF")
    return connection


def load(place, **options):
    where, name = place
    sampler = EvoPRSampler(**options)
    return optuna.load_study(storage=storage_at(where), study_name=name, sampler=sampler)


def run(objective, trials, **options):
    study = optuna.create_study(sampler=EvoPRSampler(**{"seed": 0, **options}))
    study.optimize(objective, n_trials=trials)
    return study


def points(study):
    return [trial.params for trial in study.get_trials(deepcopy=False)]


def repeats(study):
    asked = [frozenset(point.items()) for point in points(study) if point]
    return len(asked) - len(set(asked))


@contextmanager
def workers(count, place, objective, trials, **options):
    """Processes that begin at the same moment. A warning that the search was rebuilt is fatal."""
    arguments = [*place, objective.__name__, str(trials), json.dumps(options)]
    command = [sys.executable, "-W", "error:EvoPRSampler cannot", __file__, *arguments]
    with ExitStack() as stack:
        started = []
        for _ in range(count):
            started.append(stack.enter_context(Popen(command, stdin=PIPE, stdout=PIPE, text=True)))
            stack.callback(started[-1].kill)
        assert [worker.stdout.readline() for worker in started] == ["ready\n"] * count
        for worker in started:
            worker.stdin.close()
        yield started


if __name__ == "__main__":
    where, name, objective, trials, options = sys.argv[1:]
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    study = load((where, name), **json.loads(options))
    print("ready", flush=True)
    sys.stdin.read()
    study.optimize(globals()[objective], n_trials=int(trials))
