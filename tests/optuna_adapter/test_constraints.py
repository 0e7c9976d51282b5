"""Constraints reach the search one by one, and count as the installed Optuna counts them."""

import numpy as np
import optuna
import pytest
from optuna.distributions import FloatDistribution

from evopr_optuna import EvoPRSampler
from tests.optuna_adapter.programs import points, run, sphere, storage_at

pytestmark = pytest.mark.filterwarnings("ignore::optuna.exceptions.ExperimentalWarning")
needs_names = pytest.mark.skipif(
    not hasattr(optuna.Trial, "set_constraint"), reason="Optuna 4 has constraints_func only"
)
BOX = {f"x{i}": FloatDistribution(-5, 5) for i in range(3)}


def named(trial):
    """Sets its constraints in changing order, and one of them late and not always."""
    value, x = sphere(trial), trial.params
    limits = [("b", x["x1"] - 1), ("c", x["x2"] - 2)]
    if trial.number >= 10 and x["x0"] > 0:
        limits.append(("a", x["x0"] - 1))
    for name, limit in limits[:: 1 if trial.number % 2 else -1]:
        trial.set_constraint(name, limit)
    return value


def test_a_list_keeps_its_order(searches):
    run(sphere, 20, constraints_func=lambda trial: trial.params["x0"] - np.arange(12))
    told = searches[-1].evaluations
    assert [row.constraints for row in told] == [tuple(row.x[0] - np.arange(12)) for row in told]
    assert len(told) >= 19


def test_a_list_that_grows_keeps_the_count(searches):
    def limits(trial):
        return [-1, -2] if trial.number == 5 else [-1]

    run(sphere, 9, constraints_func=limits)
    told = [row.constraints for row in searches[-1].evaluations]
    assert told == [(-1, 0)] * 5 + [(-1, -2)] + [(-1, 0)] * 2


@needs_names
@pytest.mark.parametrize("width", [1, 4])
def test_each_name_keeps_its_place(searches, width):
    study, out = optuna.create_study(sampler=EvoPRSampler(seed=0, search_space=BOX)), []
    for _ in range(40):
        out.append((trial := study.ask(), named(trial)))
        if len(out) == width:
            study.tell(*out.pop(0))
    told = {tuple(row.x): (row.value, *row.constraints) for row in searches[-1].evaluations}
    for trial in study.trials[: 40 - width]:
        expected = trial.value, *(trial.constraints.get(name, 0) for name in "bca")
        assert told[tuple(trial.params.values())] == expected


@needs_names
def test_a_study_with_a_late_name_resumes_exactly(place):
    where, name = place
    for _ in range(3):
        sampler = EvoPRSampler(seed=0)
        study = optuna.load_study(storage=storage_at(where), study_name=name, sampler=sampler)
        study.optimize(named, n_trials=9)
    assert points(study) == points(run(named, 27))


@pytest.mark.parametrize("attributes", [{}, {"constraints": None}, {"constraints": []}], ids=repr)
@pytest.mark.parametrize("place", [0, 1, 2])
def test_a_trial_without_values_is_feasible_if_optuna_says_so(searches, attributes, place):
    given = [(-9.0, {"constraints": [1.0]}), (5.0, {"constraints": [-1.0]})]
    given.insert(place, (0.0, attributes))
    study = optuna.create_study(sampler=EvoPRSampler(seed=0))
    for x, (value, attrs) in enumerate(given):
        params = dict.fromkeys(BOX, x)
        study.add_trial(
            optuna.create_trial(params=params, distributions=BOX, value=value, system_attrs=attrs)
        )
    study.ask(BOX)
    assert searches[-1].result().fun == study.best_value
    assert [len(row.constraints) for row in searches[-1].evaluations] == [1, 1, 1]


def test_a_study_without_constraints_is_told_none(searches):
    run(sphere, 5)
    assert {row.constraints for row in searches[-1].evaluations} == {()}
