"""The storage is the only state: resuming, copying, and what is stored."""

import copy
import json
import pickle
import warnings
from pathlib import Path

import numpy as np
import optuna
import pytest
from optuna.distributions import CategoricalDistribution, FloatDistribution

from evopr_asktell import EvoPR
from evopr_optuna import EvoPRSampler
from tests.optuna_adapter.programs import (
    load,
    messy,
    points,
    repeats,
    run,
    sphere,
    storage_at,
    workers,
)

SAMPLES = Path(__file__).parent / "samples"


def copy_of(trials, **options):
    study = optuna.create_study(sampler=EvoPRSampler(**options))
    study.add_trials(trials)
    return study


def ask_other_points(monkeypatch):
    """As a release with another algorithm would."""

    def reversed_space(self, bounds, **options):
        construct(self, dict(reversed(bounds.items())) if len(bounds) > 1 else bounds, **options)

    construct = EvoPR.__init__
    monkeypatch.setattr(EvoPR, "__init__", reversed_space)


@pytest.mark.parametrize("options", [{}, {"budget": 50}, {"method": "paper", "workers": 3}])
def test_a_new_sampler_for_every_trial_proposes_the_same_trials(options):
    unbroken, broken = (optuna.create_study(sampler=EvoPRSampler(seed=3, **options)) for _ in "ab")
    for number in range(70):
        broken.sampler = EvoPRSampler(seed=3, **options)
        for study in unbroken, broken:
            if number % 20 == 9:
                study.enqueue_trial({"kind": "tree"})
            study.optimize(messy, n_trials=1)
    assert points(broken) == points(unbroken)


@pytest.mark.parametrize("place", ["journal", "sqlite", "database"], indirect=True)
def test_a_new_process_proposes_the_same_trials(place):
    load(place, seed=0).optimize(messy, n_trials=17)
    with workers(1, place, messy, 13, seed=0) as (worker,):
        assert worker.wait() == 0
    assert points(load(place)) == points(run(messy, 30))


@pytest.mark.filterwarnings("ignore:Choices for a categorical")
@pytest.mark.parametrize("choices", [[(8,), (8, 8), (4,)], [{1: 2}, {1: 3}, None]], ids=str)
@pytest.mark.parametrize("given", [False, True], ids=["learned", "given"])
def test_choices_that_json_alters_reach_the_objective_as_they_are(place, choices, given):
    def objective(trial):
        layers = trial.suggest_categorical("layers", choices)
        return choices.index(layers) + trial.suggest_categorical("bias", [0, 3])

    space = {"layers": CategoricalDistribution(choices), "bias": CategoricalDistribution([0, 3])}
    study = load(place)  # Optuna itself cannot reopen a database that holds such choices
    for _ in range(2):
        study.sampler = EvoPRSampler(seed=0, search_space=space if given else None)
        study.optimize(objective, n_trials=3)
    assert sorted(trial.value for trial in study.trials) == [0, 1, 2, 3, 4, 5]


def test_a_long_study_resumes_exactly_past_a_trial_left_running():
    study = run(sphere, 3)
    sphere(study.ask())
    study.optimize(sphere, n_trials=1600)  # from about 1,500 on, trials are fetched one by one
    resumed = copy_of(study.get_trials(deepcopy=False)[:-20])
    resumed.optimize(sphere, n_trials=20)
    assert points(resumed) == points(study)


@pytest.mark.parametrize("seed", [None, 5])
def test_the_study_keeps_the_seed_that_was_drawn(seed):
    study = run(messy, 40, seed=None)
    resumed = copy_of(study.trials[:1], seed=seed)
    resumed.optimize(messy, n_trials=39)
    assert points(resumed) == points(study)


def test_a_raised_budget_goes_on_with_the_same_search():
    study = run(sphere, 30, budget=30)
    study.sampler = EvoPRSampler(budget=60)
    study.optimize(sphere, n_trials=30)
    resumed = copy_of(study.trials[:45], budget=60)
    resumed.optimize(sphere, n_trials=15)
    assert points(resumed) == points(study)
    assert len({trial.system_attrs["evopr"]["search"] for trial in study.trials[1:]}) == 1


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda s: pickle.loads(pickle.dumps(s))])
def test_a_copied_study_goes_on_like_the_original(duplicate):
    study = run(messy, 20)
    twin = duplicate(study)
    for each in study, twin:
        each.optimize(messy, n_trials=20)
    assert points(twin) == points(study)


def test_one_sampler_keeps_several_studies_apart():
    sampler, objectives = EvoPRSampler(seed=0), (sphere, messy)
    studies = [optuna.create_study(study_name="same", sampler=sampler) for _ in objectives]
    for _ in range(20):
        for study, objective in zip(studies, objectives, strict=True):
            study.optimize(objective, n_trials=1)
    assert [points(study) for study in studies] == [points(run(f, 20)) for f in objectives]


def test_it_takes_over_from_another_sampler_and_from_trials_of_another_study():
    study = optuna.create_study(sampler=optuna.samplers.RandomSampler(seed=0))
    study.optimize(sphere, n_trials=20)
    study.add_trials(run(sphere, 10).trials)
    study.sampler = EvoPRSampler(seed=0)
    study.optimize(sphere, n_trials=200)
    assert study.best_value < 1e-2
    assert repeats(study) <= 2


@pytest.mark.parametrize(
    ("place", "trials"), [("journal", 30), ("sqlite", 150)], indirect=["place"]
)
def test_it_at_most_doubles_the_storage_even_with_one_parameter(place, trials):
    where, _ = place
    file = Path(where.removeprefix("sqlite:///"))
    studies = [
        optuna.create_study(storage=storage_at(where), sampler=optuna.samplers.RandomSampler()),
        load(place, budget=10**6),
    ]
    sizes = [file.stat().st_size]
    for study in studies:
        study.optimize(lambda trial: sphere(trial, 1), n_trials=trials)
        sizes.append(file.stat().st_size)
    assert sizes[2] - sizes[1] <= 2 * (sizes[1] - sizes[0])


def test_each_trial_stores_a_little_plain_json_however_long_the_study():
    study = copy_of(run(sphere, 1).trials * 1000, seed=2**100)
    study.optimize(messy, n_trials=100)
    for trial in study.get_trials(deepcopy=False):
        text = json.dumps(trial.system_attrs)
        assert json.loads(text) == trial.system_attrs
        assert len(text) < 150


def test_a_search_from_another_release_is_rebuilt_once(monkeypatch):
    with monkeypatch.context() as patch:
        ask_other_points(patch)
        study = run(sphere, 30)
    study.sampler = EvoPRSampler()
    with pytest.warns(UserWarning, match="rebuilt the search") as caught:
        study.optimize(sphere, n_trials=200)
    assert len(caught) == 1
    assert study.best_value < 1e-2
    resumed = copy_of(study.trials[:31])
    resumed.optimize(sphere, n_trials=199)
    assert points(resumed) == points(study)


def test_attributes_of_a_later_version_are_passed_over_with_a_warning():
    trials = run(sphere, 10).trials
    for trial in trials:
        trial.system_attrs["evopr"] = {"v": 2, "turn": "unheard of"}
    study = copy_of(trials, seed=0)
    with pytest.warns(UserWarning, match="rebuilt the search"):
        study.optimize(sphere, n_trials=200)
    assert study.best_value < 1e-2


@pytest.mark.parametrize("algorithm", ["this", "another"])
def test_version_1_of_the_attributes_is_still_read(algorithm, monkeypatch):
    if algorithm == "another":
        ask_other_points(monkeypatch)
    rows = map(json.loads, (SAMPLES / "attributes-1.jsonl").read_text().splitlines())
    box = {f"x{i}": FloatDistribution(-5, 5) for i in range(3)}
    study = copy_of(optuna.create_trial(**row, distributions=box) for row in rows)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "EvoPRSampler cannot")  # if the algorithm has changed
        study.optimize(sphere, n_trials=200)
    following = study.trials[12].system_attrs["evopr"]
    assert (following["turn"], following["told"]) == (12, [[11, 11]])
    assert study.best_value < 1e-2


def test_version_1_of_the_pickle_is_still_read():
    sampler = pickle.loads((SAMPLES / "sampler-1.pickle").read_bytes())
    study = optuna.create_study(sampler=sampler)
    study.optimize(sphere, n_trials=20)
    assert points(study) == points(run(sphere, 20, seed=7, budget=50, workers=2, method="paper"))


def test_a_sampler_that_rounds_otherwise_follows_the_stored_trials(monkeypatch):
    def valley(trial):
        x, y, z = (trial.suggest_float(name, -2, 3) for name in "xyz")
        return 100 * (y - x * x) ** 2 + 100 * (z - y * y) ** 2 + (1 - x) ** 2 + (1 - y) ** 2

    study, solve = optuna.create_study(), np.linalg.solve
    for turn in range(8):
        monkeypatch.setattr(np.linalg, "solve", lambda a, b, k=turn: solve(a, b) * (1 + k * 2e-16))
        study.sampler = EvoPRSampler(seed=0)
        study.optimize(valley, n_trials=10)
    assert not any("fork" in trial.system_attrs["evopr"] for trial in study.trials)
    assert points(study) != points(run(valley, 80))
