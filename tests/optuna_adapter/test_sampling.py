"""One sampler on one study: spaces, directions and each kind of trial."""

import math
import subprocess
import sys
from collections import Counter

import numpy as np
import optuna
import pytest
from optuna.distributions import CategoricalDistribution, FloatDistribution, IntDistribution
from optuna.trial import TrialState

from evopr_asktell import EvoPR, Method
from evopr_optuna import EvoPRSampler
from tests.optuna_adapter.programs import branches, points, repeats, run, sphere

pytestmark = pytest.mark.filterwarnings("ignore::optuna.exceptions.ExperimentalWarning")
BOX = {f"x{i}": FloatDistribution(-5, 5) for i in range(3)}


class Fallback(optuna.samplers.RandomSampler):
    """Notes what was left to it, and the hooks that it was given."""

    def __init__(self):
        super().__init__(seed=0)
        self.sampled, self.hooks = [], []

    def sample_independent(self, study, trial, name, distribution):
        self.sampled.append((trial.number, name))
        return super().sample_independent(study, trial, name, distribution)

    def before_trial(self, *_):
        self.hooks.append("before")

    def after_trial(self, *_):
        self.hooks.append("after")

    def reseed_rng(self):
        self.hooks.append("reseed")


@pytest.fixture
def credited(monkeypatch):
    """Each (params, value, constraints) that an optimizer accepts."""
    calls, tell, add = [], EvoPR.tell, EvoPR.add

    def noted_tell(self, candidate, value, constraints=None, x=None, **details):
        tell(self, candidate, value, constraints, x=x, **details)
        calls.append((x or candidate.params, value, constraints))

    def noted_add(self, x, value, constraints=None, **details):
        add(self, x, value, constraints, **details)
        calls.append((x, value, constraints))

    monkeypatch.setattr(EvoPR, "tell", noted_tell)
    monkeypatch.setattr(EvoPR, "add", noted_add)
    return calls


def true_value(params):
    return sphere(optuna.trial.FixedTrial(params))


def finished(params, value, distributions=BOX):
    used = {name: distributions[name] for name in params}
    return optuna.create_trial(params=params, distributions=used, value=value)


@pytest.mark.parametrize(("direction", "sign"), [("minimize", 1), ("maximize", -1)])
def test_it_optimizes_in_both_directions(direction, sign):
    study = optuna.create_study(direction=direction, sampler=EvoPRSampler(seed=0))
    study.optimize(lambda trial: sign * sphere(trial), n_trials=200)
    assert abs(study.best_value) < 1e-2


@pytest.mark.parametrize("method", ["paper", Method.static(elite_size=5)])
def test_another_method_asks_other_points(method):
    assert points(run(sphere, 60, method=method)) != points(run(sphere, 60))


def test_the_seed_decides_and_numpys_global_state_is_untouched():
    before = np.random.get_state()[1].copy()  # noqa: NPY002
    assert points(run(sphere, 30)) == points(run(sphere, 30)) != points(run(sphere, 30, seed=1))
    assert points(run(sphere, 2, seed=None)) != points(run(sphere, 2, seed=None))
    assert (np.random.get_state()[1] == before).all()  # noqa: NPY002


@pytest.mark.parametrize(
    "distribution",
    [
        FloatDistribution(-0.1, 0.2),
        FloatDistribution(1e-7, 0.3, log=True),
        FloatDistribution(-10.2, 10.2, step=0.1),
        FloatDistribution(0, 1, step=0.125),
        FloatDistribution(-1e308, 1e308),
        IntDistribution(-3, 9, step=4),
        IntDistribution(1, 1000, log=True),
        IntDistribution(0, 2**64 - 1),
        CategoricalDistribution([1, True, 1.0, None, "1", math.nan]),
    ],
    ids=str,
)
@pytest.mark.parametrize("sign", [1, -1])
def test_optuna_takes_every_value_up_to_the_bounds(distribution, sign):
    fallback = Fallback()
    sampler = EvoPRSampler(seed=0, search_space={"x": distribution}, independent_sampler=fallback)
    study = optuna.create_study(sampler=sampler)
    for _ in range(80):
        trial = study.ask({"x": distribution})
        assert not isinstance(trial.params["x"], np.generic)
        study.tell(trial, sign * distribution.to_internal_repr(trial.params["x"]))
    assert fallback.sampled == []


def test_a_finite_space_is_tried_whole_before_any_point_repeats():
    def objective(trial):
        return trial.suggest_int("n", 0, 6) + len(trial.suggest_categorical("c", ["a", "bb", "cc"]))

    study = run(objective, 21)
    assert repeats(study) == 0
    study.optimize(objective, n_trials=10)
    assert repeats(study) == 10


def test_only_the_first_trial_is_random_and_it_counts(credited):
    fallback = Fallback()
    study = run(sphere, 5, independent_sampler=fallback)
    assert {number for number, _ in fallback.sampled} == {0}
    assert [params for params, *_ in credited] == points(study)[:4]


def test_what_is_outside_a_given_space_goes_to_the_independent_sampler_with_its_hooks():
    fallback = Fallback()
    study = run(lambda t: sphere(t, 4), 2, search_space=BOX, independent_sampler=fallback)
    study.sampler.reseed_rng()
    assert fallback.sampled == [(0, "x3"), (1, "x3")]
    assert fallback.hooks == ["before", "after", "before", "after", "reseed"]


def test_each_value_is_credited_to_the_point_that_was_evaluated(credited):
    study = run(sphere, 10)
    study.enqueue_trial({"x0": 1.0, "x1": 2.0, "x2": 3.0})
    study.enqueue_trial({"x1": -4.0, "x2": 0.25})
    study.enqueue_trial({"x0": 7.0, "x1": 0.0, "x2": 0.0})
    added = {"x0": 0.1, "x1": 0.2, "x2": 0.3}
    study.add_trial(finished(added, true_value(added)))
    with pytest.warns(UserWarning, match="out of range"):
        study.optimize(sphere, n_trials=10)
    assert all(value == true_value(params) for params, value, _ in credited if "x1" in params)
    missed = [point for point in points(study)[:-1] if point not in [c[0] for c in credited]]
    assert missed == [{"x0": 7.0, "x1": 0.0, "x2": 0.0}]


def test_a_value_that_a_wrapper_replaces_is_credited_as_replaced(credited):
    class Rounding(EvoPRSampler):
        def sample_relative(self, *args):
            return {name: x // 2 for name, x in super().sample_relative(*args).items()}

    optuna.create_study(sampler=Rounding(seed=0)).optimize(sphere, n_trials=30)
    assert len(credited) >= 29
    assert all(value == true_value(params) for params, value, _ in credited)


def test_the_value_of_an_added_trial_steers_the_search():
    def after(value):
        study = optuna.create_study(sampler=EvoPRSampler(seed=0))
        study.add_trial(finished(dict.fromkeys(BOX, 3.7), value))
        study.optimize(sphere, n_trials=60)
        return points(study)

    assert after(-1.0) != after(1000.0)


@pytest.mark.parametrize("by", ["sampler", "queue"])
def test_with_one_parameter_fixed_the_others_are_optimized(by, credited):
    study = run(sphere, 40)
    credited.clear()
    if by == "sampler":
        study.sampler = optuna.samplers.PartialFixedSampler({"x0": -1.7}, study.sampler)
    else:
        for _ in range(150):
            study.enqueue_trial({"x0": -1.7})
    study.optimize(sphere, n_trials=150)
    assert min(trial.value for trial in study.trials[40:]) == pytest.approx(9, abs=1e-2)
    own = credited[40:]  # for the first trial with that value, all earlier ones are the guide
    assert all(value == true_value({**params, "x0": -1.7}) for params, value, _ in own)


@pytest.mark.parametrize("by", ["sampler", "queue"])
def test_each_fixed_value_gets_its_own_optimum(by):
    def objective(trial):
        k = trial.suggest_int("k", 0, 4)
        return sum((trial.suggest_float(name, -5, 5) - k) ** 2 for name in "xy") + k

    study = optuna.create_study(sampler=(sampler := EvoPRSampler(seed=0)))
    for k in [0, 3, 4] * 35:
        if by == "sampler":
            study.sampler = optuna.samplers.PartialFixedSampler({"k": k}, sampler)
        else:
            study.enqueue_trial({"k": k})
        study.optimize(objective, n_trials=1)
    for k in 0, 3, 4:
        assert min(t.value for t in study.trials if t.params["k"] == k) < k + 1e-3


def test_a_value_that_is_fixed_only_once_is_guided_by_all_trials():
    study = run(sphere, 30)
    for x0 in np.linspace(1, 1.5, 10).tolist():
        study.enqueue_trial({"x0": x0})
    study.optimize(sphere, n_trials=10)
    assert min(trial.value for trial in study.trials[30:]) < 0.3


@pytest.mark.parametrize("failure", [ValueError, math.nan, None, math.inf, optuna.TrialPruned])
def test_it_steers_round_trials_without_a_usable_value(failure):
    def objective(trial):
        value = sphere(trial)
        if trial.number > 2 and trial.params["x0"] > -1:
            return value
        if isinstance(failure, type):
            raise failure
        return failure

    study = optuna.create_study(sampler=EvoPRSampler(seed=0))
    study.optimize(objective, n_trials=250, catch=ValueError)
    assert study.best_value < 1e-2


def test_a_pruned_trial_is_told_with_its_curve_and_no_constraint(searches):
    study = optuna.create_study(sampler=EvoPRSampler(seed=0, search_space=BOX))
    for curve, value in [({1: 5.0, 2: 4.0}, 3.0), ({1: -9.0}, None), ({}, None)]:
        trial = study.ask(BOX)
        for step, reported in curve.items():
            trial.report(reported, step)
        study.tell(trial, value, TrialState.PRUNED if value is None else None)
    study.ask(BOX)
    result = searches[-1].result()
    assert [row.curve for row in result.evaluations] == [{1: 5.0, 2: 4.0}, {1: -9.0}, {}]
    assert not any(row.constraints for row in result.evaluations)
    assert (result.fun, result.nfail) == (3.0, 1)


@pytest.mark.parametrize("pruner", ["MedianPruner", "SuccessiveHalvingPruner"])
def test_noisy_curves_under_a_pruner_lead_to_the_optimum(pruner):
    def regret(seed):
        def train(trial):
            true = sphere(trial, 4) / 50
            for epoch in range(1, 10):
                trial.report(loss := true + 1 / epoch + 0.01 * rng.normal(), epoch)
                if trial.should_prune():
                    raise optuna.TrialPruned
            return loss

        rng, chosen = np.random.default_rng(seed), getattr(optuna.pruners, pruner)()
        study = optuna.create_study(sampler=EvoPRSampler(seed=seed), pruner=chosen)
        study.optimize(train, n_trials=60)
        return true_value({f"x{i}": study.best_params[f"x{i}"] for i in range(3)}) / 50

    assert np.median([regret(seed) for seed in range(3)]) < 0.01


@pytest.mark.parametrize("pruned", [False, True])
def test_a_model_that_is_poor_until_it_is_tuned_gets_its_chance(pruned):
    def objective(trial):
        model = trial.suggest_categorical("model", ["a", "b", "c", "d"])
        gap = sum((trial.suggest_float(f"{model}{i}", 0, 1) - 0.8) ** 2 for i in range(2))
        loss = 0.03 + 3 * gap if model == "c" else 0.1 + gap / 20
        trial.report(loss, 0)
        if pruned and trial.number and loss > 0.15:
            raise optuna.TrialPruned
        return loss

    for seed in range(2):
        study = run(objective, 90, seed=seed)
        assert min(Counter(trial.params["model"] for trial in study.trials).values()) >= 5
        assert study.best_value < 0.05


def test_an_unused_parameter_does_not_look_important():
    study = run(lambda trial: sphere(trial) + 0 * trial.suggest_float("idle", 0, 1), 100)
    weights = optuna.importance.get_param_importances(study)
    assert min(weights, key=weights.get) == "idle"


def test_it_searches_even_if_every_trial_is_pruned():
    def objective(trial):
        trial.report(sphere(trial), 0)
        raise optuna.TrialPruned

    assert min(trial.value for trial in run(objective, 250).trials) < 1e-2


def test_a_trial_pruned_between_suggests_does_not_shrink_the_space():
    def objective(trial):
        if trial.suggest_float("x0", -5, 5) < -2 or trial.number == 5:
            raise optuna.TrialPruned
        return sphere(trial)

    assert run(objective, 250).best_value < 1e-2


def test_hyperbands_brackets_share_one_search(credited):
    def objective(trial):
        value = sphere(trial)
        for step in range(9):
            trial.report(value + 1 / (step + 1), step)
            if trial.should_prune():
                raise optuna.TrialPruned
        return value

    pruner = optuna.pruners.HyperbandPruner(max_resource=9)
    study = optuna.create_study(study_name="h", sampler=EvoPRSampler(seed=0), pruner=pruner)
    study.enqueue_trial(dict.fromkeys(BOX, 1.0))
    study.optimize(objective, n_trials=60)
    assert study.get_trials(states=[TrialState.PRUNED])
    assert [params for params, *_ in credited] == points(study)[:-1]


@pytest.mark.filterwarnings("ignore::FutureWarning")
@pytest.mark.parametrize("suggested", [1, 3])
def test_a_retry_is_credited_once_although_it_copies_the_attributes(suggested, credited):
    study = run(sphere, 5)
    trial = study.ask()
    sphere(trial, suggested)
    failed = study.tell(trial, state=TrialState.FAIL)
    optuna.storages.RetryFailedTrialCallback()(study, failed)
    study.optimize(sphere, n_trials=5)
    retry = study.trials[6]
    assert retry.params.items() >= failed.params.items()
    assert [c[:2] for c in credited].count((retry.params, retry.value)) == 1


def test_conditional_parameters_are_optimized_without_repeating_trials():
    studies = [run(branches, 150, seed=seed) for seed in range(5)]
    assert np.median([study.best_value for study in studies]) < 0.05
    assert sum(map(repeats, studies)) < 0.02 * 5 * 150


def test_a_parameter_whose_range_depends_on_another_is_optimized():
    def objective(trial):
        x = trial.suggest_float("x", 1, 9)
        return (x - 6.3) ** 2 + (trial.suggest_float("y", 0, x) - 2.2) ** 2

    assert run(objective, 250).best_value < 1e-3


@pytest.mark.parametrize(("low", "high"), [(2, 3), (-20, 20), (10, 11)])
def test_a_changed_range_is_searched_anew(low, high):
    def objective(trial):
        return sphere(trial, 1) + (trial.suggest_float("x1", low, high) - high + 0.37) ** 2 - 100

    study = run(lambda trial: sphere(trial, 2), 40)
    study.optimize(objective, n_trials=200)
    assert study.best_value < -100 + 1e-2


def test_a_new_parameter_is_searched_and_older_trials_are_not_credited_with_it(credited):
    study = run(lambda trial: sphere(trial, 2), 40)
    study.optimize(sphere, n_trials=200)
    assert min(trial.value for trial in study.trials[40:]) < 1e-2
    assert all(value == true_value(params) for params, value, _ in credited if "x2" in params)


def test_a_removed_parameter_costs_no_repeated_trials():
    study = run(sphere, 20)
    study.optimize(lambda trial: sphere(trial, 2) - 100, n_trials=100)
    assert study.best_value < -100 + 1e-2
    assert repeats(study) <= 2


def test_names_made_up_for_each_trial_do_not_restart_the_search():
    study = run(lambda trial: sphere(trial) + 0 * trial.suggest_int(f"n{trial.number}", 0, 9), 300)
    assert study.best_value < 1e-2


def test_trials_asked_in_batches_may_suggest_and_end_in_any_order(credited):
    study = optuna.create_study(sampler=EvoPRSampler(seed=0))
    for _ in range(50):
        batch = [study.ask() for _ in range(6)]
        values = {trial: sphere(trial) for trial in reversed(batch)}
        for trial in batch[::2] + batch[1::2]:
            study.tell(trial, values[trial])
    assert all(value == true_value(params) for params, value, _ in credited)
    assert study.best_value < 0.1


@pytest.mark.parametrize("by", ["constraints_func", "set_constraint"])
def test_feasible_trials_beat_better_infeasible_ones(by):
    def objective(trial):
        value = sphere(trial, 2)
        if by == "set_constraint":
            trial.set_constraint("left", trial.params["x0"] + 0.7)
        return value

    if by == "set_constraint" and not hasattr(optuna.Trial, by):
        pytest.skip("Optuna 4 has constraints_func only")
    options = {by: lambda t: np.array([t.params["x0"] + 0.7])} if by == "constraints_func" else {}
    study = run(objective, 300, **options)
    assert study.best_params["x0"] <= -0.7
    assert study.best_value == pytest.approx(4, abs=0.3)


@pytest.mark.parametrize("returned", [[math.nan], [True], None, ["0"]])
def test_bad_constraint_values_are_refused_and_the_study_goes_on(returned):
    sampler = EvoPRSampler(constraints_func=lambda trial: [0] if trial.number else returned)
    study = optuna.create_study(sampler=sampler)
    with pytest.raises(ValueError, match="constraints_func gave"):
        study.optimize(sphere, n_trials=1)
    study.optimize(sphere, n_trials=3)
    assert len(study.get_trials(states=[TrialState.COMPLETE])) == 4


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("seed", -1),
        ("budget", 0),
        ("workers", 1.5),
        ("method", "papr"),
        ("search_space", {"x": (0, 1)}),
        ("independent_sampler", optuna.samplers.RandomSampler),
        ("constraints_func", [0]),
    ],
)
def test_a_bad_argument_is_refused_at_once_by_name(name, value):
    with pytest.raises((TypeError, ValueError), match=f"^{name} is "):
        EvoPRSampler(**{name: value})


def test_without_optuna_the_error_names_the_extra():
    code = "import sys; sys.modules['optuna'] = None; import evopr_optuna"
    error = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stderr
    assert 'pip install "evopr-asktell[optuna]"' in error
