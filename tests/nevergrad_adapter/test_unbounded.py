"""Without bounds the search starts at the scale of sigma, and can go any distance."""

import math

import numpy as np
import pytest
from nevergrad import p

from evopr_nevergrad import EvoPR
from tests.nevergrad_adapter.helpers import both_methods, reaches, run, seeded, sphere

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "ignore:Clipping very high")


@pytest.mark.parametrize(("initial", "sigma"), [(0, 1), (1e12, 1), (3, 1e-6), (0, 1e6)])
def test_a_near_optimum_is_sought_near(initial, sigma):
    def f(x):
        return sphere((x - initial) / sigma, [0.6, -1.3])

    opt = seeded(EvoPR, p.Array(init=[initial] * 2).set_mutation(sigma=sigma), budget=150)
    assert np.abs(np.array(run(opt, f, 150)) - initial).max() <= 5.001 * sigma
    assert opt.recommend().loss < 0.02


@both_methods
@pytest.mark.parametrize("optimum", [[6, -5], [3e3, -1e4, 7e3], [1e6, 0.5, -0.5], [-1e9]], ids=str)
def test_a_far_optimum_is_found_precisely(optimizer, optimum):
    opt = seeded(optimizer, len(optimum), budget=4000)
    assert reaches(opt, lambda x: sphere(x, optimum), max(1e-8, 1e-22 * sphere(optimum)))


def test_a_far_optimum_with_candidates_in_flight():
    opt, out = seeded(EvoPR, 2, budget=4000, num_workers=6), []
    while opt.num_tell < 4000 and sphere(opt.recommend().value, 5e3) > 1e-4:
        out += [opt.ask() for _ in range(6 - len(out))]
        opt.tell(out[0], sphere(out.pop(0).value, 5e3))
    assert opt.recommend().loss <= 1e-4


def test_a_half_bounded_search_goes_far_one_way_and_to_its_bound_the_other():
    opt = seeded(EvoPR, p.Array(init=[100.0, 100.0], lower=0), budget=3000)
    assert reaches(opt, lambda x: abs(x[0]) + sphere(x[1], 2e4), 1e-2)
    assert min(np.ravel(run(opt, sphere, 50))) >= 0


def test_one_far_variable_does_not_widen_the_others():
    asked = run(seeded(EvoPR, 3, budget=1000), lambda x: sphere(x, [1e4, 0.3, -0.3]), 1000)
    reach = np.abs(asked).max(axis=0)
    assert reach[0] > 9e3
    assert reach[1:].max() < 500


def test_losses_that_nevergrad_clips_still_show_the_way():
    assert reaches(seeded(EvoPR, 1, budget=2000), lambda x: 1e30 * sphere(x, 50), 1e24)


@pytest.mark.parametrize(
    "parameter",
    [p.Scalar(), p.Log(init=1.0), p.Scalar().set_integer_casting()],
    ids=["real", "log", "integer"],
)
def test_an_objective_with_no_minimum_never_overflows(parameter):
    asked = run(seeded(EvoPR, parameter), lambda x: -math.asinh(x), 1200)
    assert 1e9 < max(asked) < math.inf


@both_methods
def test_a_far_suggestion_moves_the_search_only_if_it_is_better(optimizer):
    def two_wells(x):
        return min(sphere(x) + 100, sphere(x, 1e4))

    opt = seeded(optimizer, 2, budget=2000)
    run(opt, two_wells, 20)
    opt.suggest([-1e4, -1e4])
    assert np.abs(run(opt, two_wells, 20)[1:]).max() <= 5
    opt.suggest([1e4 + 3, 1e4 - 3])
    assert reaches(opt, two_wells, 1e-3)


def test_one_search_keeps_every_evaluation_as_its_box_moves(searches):
    opt = seeded(EvoPR, 2, budget=200, num_workers=2)
    out = opt.ask()
    asked = run(opt, lambda x: sphere(x, 1e3), 150)
    opt.tell(out, sphere(out.value, 1e3))
    (search,) = searches
    np.testing.assert_equal([row.x for row in search.evaluations], [*asked, out.value])
    assert search.result().fun == opt.recommend().loss < 1
