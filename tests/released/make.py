"""Stores samples with the installed release: `python -m tests.released.make FOLDER`.

A release's samples are made once, and never again. `told.json` is written from the loops here,
so it says what the samples must hold without relying on any reader.
"""

import gzip
import json
import pickle
import sys
import tempfile
from pathlib import Path

import nevergrad as ng
import optuna

import evopr_asktell as evopr
import evopr_nevergrad
from evopr_optuna import EvoPRSampler
from tests.released.problem import SPACE, outcome, tell_nevergrad, trial_constraints, trial_value


def ask_and_tell(method):
    opt, told = evopr.EvoPR(SPACE, budget=400, seed=1, workers=3, method=method), []
    for _ in range(20):
        for candidate in reversed(opt.ask_many(3)):
            opt.tell(candidate, *outcome(candidate.params))
            told.append([candidate.id, candidate.params, *outcome(candidate.params)])
    added = {"width": 3.0, "rate": 0.5, "gap": 0.5, "layers": 2, "shape": "flat"}
    opt.add(added, *outcome(added))
    told.append([None, added, *outcome(added)])
    opt.abandon(opt.ask())
    return opt, {"told": told, "pending": [[c.id, c.params] for c in opt.ask_many(2)]}


def checkpoint(method, path):
    """A file with a journal of calls, the reasons of failures, and a candidate left in flight."""
    told, pending = [], []

    def f(params):
        if len(told) == 40:
            pending.append([40, params])
            raise KeyboardInterrupt
        told.append([len(told), params, *outcome(params)])
        if told[-1][2] is None:
            raise ValueError("too wide")
        return outcome(params)

    options = {"constraints": True, "catch": ValueError, "method": method}
    evopr.minimize(f, SPACE, budget=400, seed=2, checkpoint=path, **options)
    return {"told": told, "pending": pending}


def study(method, path):
    sampler = EvoPRSampler(seed=1, budget=400, method=method, constraints_func=trial_constraints)
    journal = optuna.storages.journal.JournalFileBackend(str(path))
    storage = optuna.storages.JournalStorage(journal)
    study = optuna.create_study(storage=storage, study_name="sample", sampler=sampler)
    study.optimize(trial_value, n_trials=40)
    trial_value(study.ask())
    return sampler, [[trial.params, trial.value] for trial in study.trials]


def nevergrad(method):
    space = ng.p.Dict(
        width=ng.p.Scalar(lower=-5, upper=5),
        rate=ng.p.Log(lower=1e-4, upper=1),
        gap=ng.p.TransitionChoice([0, 0.25, 0.5, 0.75, 1]),
        layers=ng.p.Scalar(lower=1, upper=8).set_integer_casting(),
        shape=ng.p.Choice(["flat", "tall", "round"]),
    )
    space.random_state.seed(1)
    optimizer, told = evopr_nevergrad.ParametrizedEvoPR(method=method)(space, budget=400), []
    for _ in range(40):
        tell_nevergrad(optimizer, candidate := optimizer.ask())
        told.append([None, candidate.value, *outcome(candidate.value)])
    return (optimizer, optimizer.ask()), told


def main(folder, scratch):
    def store(name, data):
        (folder / f"{name}.gz").write_bytes(gzip.compress(data, mtime=0))

    truth = {}
    for method in "auto", "paper":
        opt, truth[f"{method}-saved"] = ask_and_tell(method)
        opt.save(scratch / f"{method}-saved.evopr")
        truth[f"{method}-checkpoint"] = checkpoint(method, scratch / f"{method}-checkpoint.evopr")
        sampler, truth[f"{method}-study"] = study(method, scratch / f"{method}-study.log")
        dump, truth[f"{method}-nevergrad"] = nevergrad(method)
        store(f"{method}-nevergrad.pickle", pickle.dumps(dump))
        store(f"{method}-sampler.pickle", pickle.dumps(sampler))
        objects = {
            "EvoPR": opt,
            "Candidate": opt.pending[0],
            "Result": opt.result(),
            "Improvement": opt.result().history[-1],
            "Elite": opt.elite[0],
            "Phase": evopr.Phase.RELINKING,
            "Method": evopr.Method.paper(elite_size=8),
            "Real": SPACE["rate"],
            "Integer": SPACE["layers"],
            "Choice": SPACE["shape"],
            "RunFileError": evopr.RunFileError("damaged"),
            "functions": [evopr.minimize, evopr.plot_history, evopr.plot_params],
        }
        store(f"{method}-objects.pickle", pickle.dumps(objects))
    for path in scratch.iterdir():
        store(path.name, path.read_bytes())
    store("told.json", json.dumps(truth).encode())


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(sys.argv[1]), Path(scratch))
