"""A new optimizer that is given a run's evaluations goes on nearly as the run would have."""

import numpy as np
import pytest

from evopr_asktell import EvoPR, Integer, Phase
from tests.core.helpers import points, run, sphere
from tests.core.test_default import box, ellipsoid, optimum, rastrigin


def anew(old, bounds, **options):
    opt = EvoPR(bounds, **options)
    for evaluation in old.evaluations:
        opt.add(evaluation.x, evaluation.value)
    return opt


def broken_off(f, n, budget, every):
    opt = EvoPR(box(n))
    for count in range(0, budget, every):
        opt = anew(opt, box(n), budget=budget, seed=count)
        run(opt, f, every)
    return opt.result().fun


@pytest.mark.parametrize("seed", [0, 1], ids=["same seed", "another"])
@pytest.mark.parametrize(("n", "count"), [(3, 200), (45, 100), (45, 900)])
def test_no_point_is_paid_for_twice(method, n, count, seed):
    old = EvoPR(box(n), seed=0, method=method, x0=np.ones(n))
    before = run(old, sphere, count)
    after = run(anew(old, box(n), seed=seed, method=method, x0=np.ones(n)), sphere, 600)
    assert not set(points(before)) & set(points(after))
    designed = [sum(c.phase is Phase.DESIGN for c in part) for part in (before, after)]
    whole = run(EvoPR(box(n), seed=0, method=method, x0=np.ones(n)), sphere, count + 600)
    assert sum(designed) <= sum(c.phase is Phase.DESIGN for c in whole)


def test_old_results_from_anywhere_take_the_place_of_the_design(method):
    opt = EvoPR(box(3), seed=0, method=method)
    for x in np.random.default_rng(0).uniform(-5, 5, (30, 3)):
        opt.add(x, sphere(x))
    assert Phase.DESIGN not in {candidate.phase for candidate in run(opt, sphere, 600)}
    assert opt.result().fun < 1e-4


@pytest.mark.parametrize(("n", "budget"), [(4, 100), (12, 900), (40, 6000)])
def test_a_narrow_valley_is_recovered(n, budget):
    assert broken_off(ellipsoid(n, 1e4), n, budget, 5 * n) < 1e-6


def test_the_lines_of_a_separable_function_are_recovered():
    centre = optimum(8)
    assert broken_off(lambda x: rastrigin(x - centre), 8, 1200, 40) < 1e-8


@pytest.mark.parametrize("f", [sphere, ellipsoid(3, 100)], ids=["separable", "rotated"])
def test_a_new_optimizer_for_every_point_still_converges(f):
    assert broken_off(f, 3, 80, 1) < 1e-6


def test_a_record_of_failures_is_no_place_to_start(method):
    opt = EvoPR({"k": Integer(0, 99), "r": (0, 1)}, seed=0, method=method)
    for k in range(40):
        opt.add([k, 0.5], None)
    run(opt, lambda x: abs(x[0] - 70) + x[1] if x[0] > 50 else None, 600)
    assert opt.result().params["k"] == 70


def test_repeated_measurements_do_not_pass_for_convergence(method):
    opt = EvoPR(box(3), seed=0, method=method)
    for x in np.random.default_rng(0).uniform(-5, 5, (30, 3)).repeat(6, axis=0):
        opt.add(x, sphere(x))
    before = opt.result().fun
    run(opt, sphere, 80)
    assert opt.result().fun < before / 3
