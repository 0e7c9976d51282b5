import math

import numpy as np
import pytest

from evopr_asktell import EvoPR, scipy_method

optimize = pytest.importorskip("scipy.optimize")


def bowl(x, centre=1.0):
    return float(np.sum((x - centre) ** 2))


def solve(fun=bowl, x0=(0, 0), options=(), **arguments):
    arguments = {
        "bounds": [(-3, 3)] * 2,
        "options": {"budget": 40, "seed": 0, **dict(options)},
    } | arguments
    return optimize.minimize(fun, x0, method=scipy_method, **arguments)


@pytest.mark.parametrize(
    "bounds", [[(-3, 3)] * 2, [(-3, 3)], optimize.Bounds(-3, 3), optimize.Bounds([-3, -3], 3)]
)
def test_it_starts_within_the_bounds_and_reports_as_scipy_does(bounds):
    seen = []
    result = solve(lambda x, c: seen.append(x) or bowl(x, c), [9, -1], args=(2,), bounds=bounds)
    assert seen[0].tolist() == [3, -1]
    assert np.abs(seen).max() <= 3
    assert isinstance(result, optimize.OptimizeResult)
    assert result.fun == bowl(result.x, 2) == min(bowl(x, 2) for x in seen) < 0.01
    assert (result.success, result.status, result.maxcv) == (True, 0, 0)
    assert result.nfev == result.nit == len(seen) == 40


@pytest.mark.parametrize(
    "constraints",
    [
        {"type": "ineq", "fun": lambda x, most: most - x.sum(), "args": (1,)},
        [{"type": "eq", "fun": lambda x: x.sum() - 1}],
        optimize.LinearConstraint([[1, 1]], ub=1),
        (optimize.NonlinearConstraint(np.sum, -np.inf, 1),),
    ],
)
def test_constraints_keep_scipys_signs(constraints):
    result = solve(constraints=constraints, options={"budget": 100})
    assert (result.success, result.maxcv) == (True, 0)
    assert result.x == pytest.approx([0.5, 0.5], abs=1e-3)


def test_a_run_without_a_usable_point_is_no_success():
    result = solve(constraints={"type": "ineq", "fun": lambda x: x[0] - 5})
    assert (result.success, result.status, result.maxcv) == (False, 1, 5 - result.x[0])
    result = solve(lambda x: math.nan, [1, 2])
    assert (result.success, result.status, result.x.tolist()) == (False, 2, [1, 2])
    assert math.isnan(result.fun)


def test_a_callback_of_the_point_gets_a_copy_and_its_answer_means_nothing():
    seen = []

    def callback(xk):
        seen.append(xk.copy())
        xk[:] = 3
        return True

    result = solve(callback=callback)
    assert len(seen) == 40
    assert seen[-1].tolist() == result.x.tolist() == solve().x.tolist()


def test_a_callback_of_the_result_stops_the_run_as_it_stops_scipys_own():
    def callback(*, intermediate_result):
        if intermediate_result.fun < 1:
            raise StopIteration

    ours, theirs = solve(callback=callback), optimize.minimize(bowl, [0, 0], callback=callback)
    assert ours.fun < 1
    assert ours.nfev < 40
    for field in "success", "status", "message":
        assert ours[field] == theirs[field]


def test_tol_ends_a_run_that_gains_no_more():
    values = iter([9, 5, 3, *np.linspace(2.9, 2.5, 500)])
    result = solve(lambda x: next(values), [0], {"budget": 500}, bounds=[(0, 1)], tol=0.5)
    assert (result.nfev, result.success) == (103, True)
    assert "tol" in result.message


def test_options_reach_the_run(tmp_path, capsys):
    assert solve(options={"maxiter": 7, "maxfev": 9}).nfev == 7
    assert not capsys.readouterr().out
    result = solve(options={"target": 0.5, "checkpoint": tmp_path / "run.evopr", "disp": True})
    assert EvoPR.load(tmp_path / "run.evopr").nfev == result.nfev < 40
    assert result.message in capsys.readouterr().out


def test_what_is_not_used_is_warned_of_at_the_callers_line():
    with pytest.warns(optimize.OptimizeWarning, match="budgit.*Did you mean 'budget'") as caught:
        solve(options={"budgit": 5})
    assert caught[0].filename == __file__
    with pytest.warns(RuntimeWarning, match="jac is ignored"):
        result = solve(lambda x: (bowl(x), 2 * (x - 1)), jac=True)
    assert result.fun == solve().fun


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"bounds": None}, "bounds is None.*each of the 2 variables"),
        ({"bounds": [(0, 1)] * 3}, "each of the 2 variables"),
        ({"bounds": [(0, 1), (0, None)]}, r"x\[1\] unbounded"),
        ({"bounds": optimize.Bounds(0)}, r"x\[0\] unbounded"),
        ({"bounds": [(1, 0)] * 2}, "lower bound must come first"),
        ({"constraints": [bowl]}, r"constraints\[0\] is.*give a LinearConstraint"),
        ({"callback": 3}, "callback is 3"),
        ({"tol": -1}, "tol is -1"),
        ({"options": {"maxiter": 0}}, "maxiter is 0"),
    ],
)
def test_bad_input_is_refused_before_any_evaluation(arguments, message):
    with pytest.raises((TypeError, ValueError), match=message):
        solve(pytest.fail, **arguments)


def hop(fun):
    options = {"budget": 30, "seed": np.random.default_rng(0)}
    inner = {"method": scipy_method, "bounds": [(-3, 3)] * 2, "options": options}
    return optimize.basinhopping(fun, [0, 0], niter=2, stepsize=9, minimizer_kwargs=inner, seed=0)


def test_basinhopping_can_step_outside_the_bounds():
    result = hop(bowl)
    assert (result.nfev, result.minimization_failures) == (90, 0)
    assert result.fun < 0.01


def test_ctrl_c_ends_basinhopping_and_not_just_one_hop():
    def interrupted(x):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        hop(interrupted)


def test_a_failure_that_speaks_of_ctrl_c_is_only_a_failure():
    def failing(x):
        raise RuntimeError("No licence. Interrupted by Ctrl-C.")

    result = solve(failing, options={"catch": RuntimeError})
    assert (result.success, result.nfev) == (False, 40)
