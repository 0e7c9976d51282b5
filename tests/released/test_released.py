"""What each release stored opens whole and goes on. See `make.py` for the samples."""

import gzip
import json
import math
import pickle
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

import evopr_asktell as evopr
from tests.released.problem import SPACE, outcome, tell_nevergrad, trial_constraints, trial_value

SAMPLES = Path(__file__).with_name("a47cb9f")
OPTIMUM = 0.2501

pytestmark = [
    pytest.mark.parametrize("method", ["auto", "paper"]),
    pytest.mark.filterwarnings("ignore:This run's searches", "ignore:EvoPRSampler cannot"),
]
needs_numpy_2 = pytest.mark.skipif(np.__version__ < "2", reason="Its arrays are NumPy 2's.")


def sample(name):
    return gzip.decompress((SAMPLES / f"{name}.gz").read_bytes())


def unpacked(name, folder):
    (folder / name).write_bytes(sample(name))
    return folder / name


def truth(name):
    return json.loads(sample("told.json"))[name]


def best_of(told):
    return min(value for _, _, value, limits in told if value is not None and max(limits) <= 0)


def check_whole_and_go_on(opt, expected, folder):
    told, result = expected["told"], opt.result()
    failures = sum(value is None for _, _, value, _ in told)
    assert (result.nfev, result.nfail, result.fun) == (len(told), failures, best_of(told))
    assert failures
    assert result.history[-1].fun == result.fun
    assert [[c.id, c.params] for c in opt.pending] == expected["pending"]
    opt.save(folder / "copy")
    with closing(sqlite3.connect(folder / "copy")) as connection:
        rows = connection.execute("SELECT id, params, value, constraints FROM evaluations")
        assert [[id, json.loads(p), value, json.loads(c)] for id, p, value, c in rows] == told

    for candidate in opt.pending:
        opt.tell(candidate, *outcome(candidate.params))
    while not opt.done:
        candidate = opt.ask()
        assert candidate.params not in [params for _, params, _, _ in told]
        opt.tell(candidate, *outcome(candidate.params))
    assert OPTIMUM <= opt.result().fun < result.fun


@pytest.mark.parametrize("kind", ["saved", "checkpoint"])
def test_a_run_file_is_loaded(method, kind, tmp_path):
    opt = evopr.EvoPR.load(unpacked(f"{method}-{kind}.evopr", tmp_path))
    check_whole_and_go_on(opt, truth(f"{method}-{kind}"), tmp_path)


def test_a_checkpoint_is_continued(method, tmp_path):
    path, expected = unpacked(f"{method}-checkpoint.evopr", tmp_path), truth(f"{method}-checkpoint")
    asked = []

    def f(params):
        asked.append(params)
        return outcome(params)

    result = evopr.minimize(f, SPACE, budget=200, method=method, constraints=True, checkpoint=path)
    assert (asked[0], len(asked)) == (expected["pending"][0][1], 160)
    assert result.fun < best_of(expected["told"])
    with closing(sqlite3.connect(path)) as connection:
        query = "SELECT DISTINCT reason FROM evaluations WHERE value IS NULL AND number <= 40"
        assert connection.execute(query).fetchall() == [("ValueError: too wide",)]


@needs_numpy_2
def test_every_public_object_is_unpickled(method, tmp_path):
    stored, expected = pickle.loads(sample(f"{method}-objects.pickle")), truth(f"{method}-saved")
    opt, result = stored["EvoPR"], stored["Result"]
    assert stored["Candidate"] == opt.pending[0]
    assert stored["Candidate"].params == expected["pending"][0][1]
    assert (result.params, result.history) == (opt.result().params, opt.result().history)
    assert repr(result) == repr(opt.result())
    assert stored["Improvement"] == result.history[-1]
    assert stored["Elite"].fun == outcome(stored["Elite"].params)[0]
    assert stored["Phase"] is evopr.Phase.RELINKING
    assert stored["Method"] == evopr.Method.paper(elite_size=8)
    variables = [stored[kind] for kind in ("Real", "Integer", "Choice")]
    assert variables == [SPACE[name] for name in ("rate", "layers", "shape")]
    assert type(stored["RunFileError"]) is evopr.RunFileError
    assert stored["functions"] == [evopr.minimize, evopr.plot_history, evopr.plot_params]
    check_whole_and_go_on(opt, expected, tmp_path)


def test_an_optuna_study_goes_on(method, tmp_path):
    optuna = pytest.importorskip("optuna")
    sampler = pickle.loads(sample(f"{method}-sampler.pickle"))
    journal = optuna.storages.journal.JournalFileBackend(
        str(unpacked(f"{method}-study.log", tmp_path))
    )
    storage = optuna.storages.JournalStorage(journal)
    study = optuna.load_study(storage=storage, study_name="sample", sampler=sampler)
    assert [[trial.params, trial.value] for trial in study.trials] == truth(f"{method}-study")
    before = study.best_value
    study.tell(40, outcome(study.trials[40].params)[0] or math.nan)
    study.optimize(trial_value, n_trials=150)
    assert OPTIMUM <= study.best_value < before
    assert max(trial_constraints(study.best_trial)) <= 0
    earlier = [trial.params for trial in study.trials[:40] if trial.value is not None]
    assert not [trial for trial in study.trials[41:] if trial.params in earlier]


@needs_numpy_2
@pytest.mark.filterwarnings("ignore:Clipping very high value")
def test_a_nevergrad_dump_goes_on(method):
    if pytest.importorskip("nevergrad").__version__ != "1.0.12":
        pytest.skip("The sample holds objects of Nevergrad 1.0.12.")
    optimizer, out = pickle.loads(sample(f"{method}-nevergrad.pickle"))
    before = best_of(truth(f"{method}-nevergrad"))
    assert (optimizer.num_tell, optimizer.recommend().loss) == (40, before)
    tell_nevergrad(optimizer, out)
    for _ in range(200):
        tell_nevergrad(optimizer, optimizer.ask())
    assert optimizer.num_tell_not_asked == 0
    assert OPTIMUM <= optimizer.recommend().loss < before
