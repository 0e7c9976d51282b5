"""Cheap constraints, which reject candidates, and violations told with the loss."""

import math
import pickle

import numpy as np
import pytest
from nevergrad import p
from nevergrad.ops.constraints import Constraint

from evopr_nevergrad import EvoPR
from tests.nevergrad_adapter.helpers import both_methods, reaches, run, seeded, sphere

pytestmark = pytest.mark.filterwarnings("ignore:Lambda as constraint")

ON_THE_EDGE = sphere([1, 0.7])  # the least of `sphere` where x[0] >= 1


def constrained(*constraints):
    parameter = p.Array(shape=(2,))
    for constraint in constraints:
        parameter.register_cheap_constraint(constraint)
    return parameter


@both_methods
@pytest.mark.parametrize("budget", [None, 300])
@pytest.mark.parametrize("constraint", [lambda x: x[0] - 1, lambda x: x[0] >= 1], ids=["by", "if"])
def test_only_feasible_points_are_asked(optimizer, budget, constraint):
    opt = seeded(optimizer, constrained(constraint), budget=budget)
    asked = run(opt, sphere, 300, until=ON_THE_EDGE + 0.02)
    assert min(x[0] for x in asked) >= 1
    assert opt.recommend().loss <= ON_THE_EDGE + 0.02
    assert opt.num_ask == opt.num_tell == len(asked)


def test_the_violation_leads_to_a_small_and_distant_feasible_region():
    parameter = constrained(lambda x: 0.5 - math.dist(x, (30, -20)))
    assert math.dist(seeded(EvoPR, parameter, budget=100).ask().value, (30, -20)) <= 0.5


def test_a_constraint_on_a_part():
    opt = seeded(EvoPR, p.Dict(x=constrained(lambda x: x[0] - 1)), budget=300)
    assert reaches(opt, lambda value: sphere(value["x"]), ON_THE_EDGE + 0.02)
    assert opt.recommend().value["x"][0] >= 1


def test_a_constraint_as_a_layer():
    repair = Constraint(lambda x: -x[0], optimizer="OnePlusOne")  # violated above 0
    opt = seeded(EvoPR, repair(p.Array(shape=(2,))), budget=300)
    assert min(x[0] for x in run(opt, sphere, 300, until=1e-2)) >= 0
    assert opt.recommend().loss <= 1e-2


def test_a_constraint_registered_late_still_steers_the_search():
    opt = seeded(EvoPR, 2, budget=600)
    run(opt, lambda x: 100.0, 1)
    opt.parametrization.register_cheap_constraint(lambda x: x[0] - 1)
    best = opt.minimize(sphere)
    assert best.value[0] >= 1
    assert best.loss <= ON_THE_EDGE + 0.02


def test_infeasible_suggestions_and_tells_are_not_recommended():
    opt = seeded(EvoPR, constrained(lambda x: x[0] - 1))
    opt.suggest([0.7, 0.7])
    assert run(opt, sphere, 1)[0][0] >= 1
    opt.tell(opt.parametrization.spawn_child([0.7, 0.7]), 0.0)
    assert opt.recommend().value[0] >= 1


def test_a_constraint_that_nothing_meets():
    opt = seeded(EvoPR, constrained(lambda x: False), budget=2)
    with pytest.warns(match="Could not bypass the constraint"):
        opt.minimize(sphere)
    assert opt.num_tell == 2


@both_methods
def test_told_violations_count_where_nevergrad_would_not_penalize_them(optimizer):
    opt = seeded(optimizer, 2)  # with no budget, a negative loss gets no penalty
    for _ in range(400):
        candidate = opt.ask()
        opt.tell(candidate, sphere(candidate.value) - 100, [1 - candidate.value[0], -5.0])
    assert opt.recommend().value[0] >= 1
    assert opt.recommend().loss + 100 <= ON_THE_EDGE + 0.02


def test_violations_given_to_minimize():
    best = seeded(EvoPR, 2, budget=400).minimize(sphere, constraint_violation=[lambda x: 1 - x[0]])
    assert best.value[0] >= 1
    assert best.loss <= ON_THE_EDGE + 0.02


@pytest.mark.filterwarnings("ignore:Updating fitness")
def test_a_violation_that_is_nan_is_infeasible():
    opt = seeded(EvoPR, 2, budget=10)
    opt.tell(opt.ask(), 0.0, np.array([math.nan]))
    opt.tell(feasible := opt.ask(), 5.0, 0.0)
    assert opt.recommend() is feasible


def test_the_search_gets_each_constraint_with_its_sign(searches):
    opt = seeded(EvoPR, constrained(lambda x: x[0] - 1, lambda x: x[1] < 2), budget=60)
    opt.minimize(sphere, constraint_violation=[lambda x: x[1] - 1, sum])
    told = searches[-1].evaluations
    for row in told:
        a, b = row.x
        if a < 1:
            expected = [math.nan, 1 - a, math.nan, math.nan, math.nan]
        elif b >= 2:
            expected = [math.nan, 1 - a, 1, math.nan, math.nan]
        else:
            expected = [sphere(row.x), 1 - a, 0, b - 1, a + b]
        np.testing.assert_equal([row.value, *row.constraints], expected)
    assert sum(not math.isnan(row.value) for row in told) == 60 < len(told)


def test_a_cheap_constraint_may_rely_on_those_before_it_and_on_those_of_its_parts():
    inner = constrained(lambda x: x[0] > 1, lambda x: math.log(x[0] - 1))
    parameter = p.Dict(x=inner)
    parameter.register_cheap_constraint(lambda value: 1 - math.sqrt(value["x"][0] - 2))
    opt = seeded(EvoPR, parameter)
    opt.tell(opt.parametrization.spawn_child(), 0.0)  # breaks the first
    opt.budget = 300  # only now, or Nevergrad's own penalty would have called them all
    assert reaches(opt, lambda value: sphere(value["x"], 2.5), 1e-3)


@pytest.mark.parametrize("seed", range(3))
def test_the_violations_lead_through_one_small_region_to_the_next(seed, searches):
    first, second = (30, -20), (31, -20)
    parameter = constrained(
        lambda x: 1 - math.dist(x, first), lambda x: 100 * (0.2 - math.dist(x, second))
    )
    assert seeded(EvoPR, parameter, budget=100, seed=seed).ask().satisfies_constraints()
    assert (
        sum(search.nfev for search in searches) < 400
    )  # so it was not Nevergrad's own solver, which comes at 500


def test_a_cheap_constraint_that_is_nan_passes_as_in_nevergrad():
    opt = seeded(EvoPR, constrained(lambda x: math.nan), budget=100)
    assert reaches(opt, sphere, 1e-3)


@pytest.mark.filterwarnings("ignore:Clipping very high")
def test_violations_that_come_late_keep_the_count_and_all_evaluations(searches):
    opt = seeded(EvoPR, 2, num_workers=2)
    run(opt, sphere, 10)
    first, second = opt.ask(), opt.ask()
    opt.tell(first, -1.0, [2.0, -3.0])
    opt.tell(second, math.nan)
    run(opt, sphere, 1)
    expected = [(0, 0)] * 10 + [(2, -3), (math.nan, math.nan), (0, 0)]
    np.testing.assert_equal([row.constraints for row in searches[-1].evaluations], expected)
    assert opt.recommend().loss >= 0


def beyond_one(x):
    return x[0] - 1


def test_a_dump_at_any_step_goes_on_exactly():
    opt, twin = (seeded(EvoPR, constrained(beyond_one), budget=20) for _ in range(2))
    for _ in range(20):
        opt = pickle.loads(pickle.dumps(opt))
        np.testing.assert_equal(run(opt, sphere, 1), run(twin, sphere, 1))
