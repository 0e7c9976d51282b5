"""Studies with several directions."""

import math

import optuna
import pytest
from optuna.distributions import FloatDistribution
from optuna.trial import TrialState

from evopr_optuna import EvoPRSampler
from tests.optuna_adapter.programs import branches, load, points, repeats, storage_at, two, workers

pytestmark = pytest.mark.filterwarnings("ignore::optuna.exceptions.ExperimentalWarning")
BOX = {name: FloatDistribution(-5, 5) for name in "xy"}
DIRECTIONS = ["minimize", "maximize"]


def study_of(directions=DIRECTIONS, **options):
    return optuna.create_study(directions=directions, sampler=EvoPRSampler(seed=0, **options))


def stored(where):
    optuna.create_study(storage=storage_at(where), study_name="two", directions=DIRECTIONS)
    return where, "two"


def front(search):
    return {row.value for row in search.result().front}


def best_values(study):
    return {tuple(trial.values) for trial in study.best_trials}


def untidy(trial):
    """Has branches, a range that moves, failures and pruned trials."""
    loss = branches(trial)
    if trial.number % 7 == 3:
        raise optuna.TrialPruned
    return loss, math.nan if trial.number % 11 == 4 else trial.params["rate"]


def test_the_front_is_found_in_each_direction(searches):
    study = study_of(budget=200)
    study.set_metric_names(["x", "id"])  # names that the optimizer itself would refuse
    study.optimize(two, n_trials=200)
    near = [t.params["x"] for t in study.best_trials if abs(t.params["y"] - 1) < 0.2]
    assert len(near) >= 40  # random search has two or three
    assert min(near) < 1.3
    assert max(near) > 2.7
    study.ask(BOX)
    assert front(searches[-1]) == best_values(study)


def test_a_parameter_may_have_any_name(searches):
    names = "value_1", "Value_2", "#0", "0"
    study = study_of(["minimize"] * 4)
    study.optimize(lambda trial: [trial.suggest_float(name, 0, 1) for name in names], n_trials=4)
    assert searches[-1].nfev == 3


def test_the_front_is_feasible_also_after_a_late_constraint(searches):
    def limits(trial):
        return [trial.params["x"] - 2] + [-1.0] * (trial.number > 12)

    study = study_of(constraints_func=limits)
    study.optimize(two, n_trials=30)
    study.ask(BOX)
    assert searches[-1].nfev == 30
    assert any(trial.params["x"] > 2 for trial in study.trials)
    assert front(searches[-1]) == best_values(study)


def test_each_kind_of_trial_reaches_the_search(searches):
    study = study_of(search_space=BOX)
    added = {"params": {"x": 0, "y": 0}, "distributions": BOX, "intermediate_values": {0: 1.0}}
    study.add_trial(optuna.create_trial(values=[3, 4], **added))
    study.enqueue_trial({"x": 1, "y": 2})
    for values in [2, 1], [math.inf, 9], [9, -math.inf], [-math.inf, 0], [5, math.inf]:
        study.tell(study.ask(BOX), values)
    for state in TrialState.FAIL, TrialState.PRUNED:
        study.tell(study.ask(BOX), state=state)
    study.optimize(two, n_trials=12)
    result = searches[-1].result()
    assert (result.nfev, result.nfail) == (19, 4)
    assert result.evaluations[1].params == {"x": 1, "y": 2}
    assert {(-math.inf, 0), (5, math.inf)} <= front(searches[-1])


def test_a_study_with_branches_resumes_exactly(tmp_path):
    place, unbroken = stored(str(tmp_path / "journal.log")), study_of()
    unbroken.optimize(untidy, n_trials=33)
    for _ in range(3):
        (study := load(place, seed=0)).optimize(untidy, n_trials=11)
    assert points(study) == points(unbroken)
    assert repeats(study) == 0


def test_processes_and_threads_share_one_search(searches, tmp_path):
    place = stored(str(tmp_path / "journal.log"))
    load(place).optimize(two, n_trials=8, n_jobs=2)
    with workers(2, place, two, 8) as started:
        assert [worker.wait() for worker in started] == [0, 0]
    (study := load(place)).ask(BOX)
    assert (searches[-1].nfev, repeats(study)) == (24, 0)
    assert front(searches[-1]) == best_values(study)


@pytest.mark.parametrize(
    ("count", "method", "message"),
    [
        (2, "paper", "2 directions.* method is 'paper'.* use method=\"auto\""),
        (17, "auto", "17 directions.* 16"),
    ],
)
def test_what_has_no_meaning_is_refused_before_any_evaluation(count, method, message):
    study = study_of(["minimize"] * count, method=method)
    for _ in range(2):
        with pytest.raises(ValueError, match=message):
            study.optimize(two, n_trials=1)
    assert points(study) == [{}, {}]
