"""SciPy's constraint objects and dicts as `constraints`."""

import math

import numpy as np
import pytest

from evopr_asktell import Choice, EvoPR, Integer, minimize

optimize = pytest.importorskip("scipy.optimize")
sparse = pytest.importorskip("scipy.sparse")
Linear, Nonlinear = optimize.LinearConstraint, optimize.NonlinearConstraint

BOX, INF = [(-5, 5)] * 2, math.inf


def sphere(x):
    return np.sum((x - 1) ** 2, axis=-1)


def at(point, constraints):
    return minimize(sphere, BOX, budget=1, x0=point, constraints=constraints)


@pytest.mark.parametrize(
    ("constraint", "expected"),
    [
        (Linear([1, 1], ub=1), [4]),
        (Linear([[1, 0], [0, 1], [1, 1]], [0, -INF, 7], [4, INF, INF]), [-2, -2, 2]),
        (Linear(sparse.coo_matrix([[1, -1]]), lb=0), [1]),
        (Linear(sparse.csr_array([[1, -1]]), lb=0), [1]),
        (Linear([1, 1]), []),
        (Nonlinear(np.prod, 1, 10, jac=pytest.fail), [-5, -4]),
        (Nonlinear(np.square, -INF, 5), [-1, 4]),
        (Nonlinear(lambda x: INF, 0, INF), [-INF]),
        ({"type": "ineq", "fun": lambda x: x - 2.5, "jac": pytest.fail}, [0.5, -0.5]),
        ({"type": "INEQ", "fun": lambda x, a, b: a * x[0] + b, "args": (3, 1)}, [-7]),
        ({"type": "eq", "fun": lambda x: x[0] - 1}, [-1 - 1e-6, 1 - 1e-6]),
        ((lambda x: x[0], Linear([0, 1], ub=0), {"type": "ineq", "fun": sum}), [2, 3, -5]),
    ],
)
def test_each_finite_side_is_a_value_that_is_at_most_0_when_it_holds(constraint, expected):
    result = at([2, 3], constraint)
    assert result.constraints == pytest.approx(expected, abs=1e-12)
    assert result.success == all(value <= 0 for value in expected)


@pytest.mark.parametrize(("goal", "tolerance"), [(0, 1e-6), (-100, 1e-6), (1e12, 1e3)])
@pytest.mark.parametrize("miss", [-1.1, -0.9, 0, 0.9, 1.1])
def test_an_equality_has_a_tolerance(goal, tolerance, miss):
    equality = Nonlinear(lambda x: goal + miss * tolerance, goal, goal)
    assert at([0, 0], equality).success == (abs(miss) < 1)


def test_it_finds_what_scipy_finds():
    constraints = [Linear([1, 0], ub=0), {"type": "ineq", "fun": lambda x: x[1] - 2}]
    theirs = optimize.minimize(sphere, [0, 0], bounds=BOX, constraints=constraints)
    ours = minimize(sphere, BOX, budget=1000, seed=0, constraints=constraints)
    assert ours.success
    assert ours.fun == pytest.approx(theirs.fun, abs=0.05)


@pytest.mark.parametrize("vectorized", [False, True])
@pytest.mark.parametrize("workers", [1, 2])
def test_in_a_named_space_they_get_an_array_and_functions_get_a_dict(vectorized, workers):
    def each(function):
        return (lambda points: list(map(function, points))) if vectorized else function

    space = {"z": (0, 1), "kind": Choice([object, "b"]), "count": Integer(1, 5)}
    result = minimize(
        each(lambda p: p["z"]),
        space,
        constraints=[Nonlinear(lambda x: x, -INF, 0), each(lambda p: -p["count"])],
        budget=20,
        seed=0,
        vectorized=vectorized,
        workers=workers,
    )
    assert result.nfev == 20
    for told in result.evaluations:
        z, kind, count = told.params.values()
        assert (told.value, *told.constraints) == (z, z, kind == "b", count, -count)


def test_a_checkpoint_holds_them_and_goes_on(tmp_path):
    options = {"seed": 0, "constraints": Linear([1, 1], -1, 1), "checkpoint": tmp_path / "run"}
    minimize(sphere, BOX, budget=20, **options)
    assert minimize(sphere, BOX, budget=40, **options).success
    told = EvoPR.load(tmp_path / "run").evaluations
    assert [e.constraints for e in told] == [(-1 - sum(e.x), sum(e.x) - 1) for e in told]
    assert len(told) == 40


@pytest.mark.parametrize("vectorized", [False, True])
def test_keep_feasible_keeps_f_from_the_points_that_break_it(vectorized):
    def f(x):
        assert (x[..., 0] >= 2).all()
        return sphere(x)

    kept = Linear([[1, 0], [0, 1]], lb=[2, 0], keep_feasible=[True, False])
    result = minimize(f, BOX, budget=300, seed=0, constraints=kept, vectorized=vectorized)
    assert result.fun == pytest.approx(1, abs=0.1)
    assert result.nfail
    for told in result.evaluations:
        assert told.constraints == (2 - told.x[0], -told.x[1])
        assert "keep_feasible" in told.reason if told.x[0] < 2 else told.value == sphere(told.x)


def test_keep_feasible_has_no_effect_on_an_equality():
    assert at([2, 3], Linear([1, 1], 0, 0, keep_feasible=True)).fun == 5


def test_a_function_that_returns_nothing_is_not_satisfied():
    result = at([0, 0], Nonlinear(lambda x: None, [0, 0], [1, INF]))
    assert np.isnan(result.constraints).tolist() == [True] * 3
    assert not result.success


def test_a_function_may_change_its_argument():
    spoiling = Nonlinear(lambda x: x.fill(9) or 0, 0, INF)
    result = at([2, 3], [spoiling, Linear([1, 0], ub=0)])
    assert (result.fun, result.constraints) == (5, (0, 2))


def test_catch_takes_their_exceptions():
    root = {"type": "ineq", "fun": lambda x: math.sqrt(x[0])}
    result = minimize(sphere, BOX, budget=30, seed=0, constraints=root, catch=ValueError)
    assert result.nfail == sum(told.x[0] < 0 for told in result.evaluations) > 0


@pytest.mark.parametrize(
    ("returned", "message"),
    [([1, 2, 3], "for each of its 2 bounds"), (1.0, "2 bounds"), (True, "must return numbers")],
)
def test_catch_does_not_hide_a_return_of_the_wrong_kind(returned, message):
    constraint = Nonlinear(lambda x: returned, [0, 0], 1)
    with pytest.raises((TypeError, ValueError), match=f"^constraints returned .*{message}"):
        minimize(sphere, BOX, budget=1, constraints=constraint, catch=Exception)


@pytest.mark.parametrize(
    ("constraint", "message"),
    [
        ({"fun": sum}, r"\[1\]\['type'\] is None.*eq, ineq"),
        ({"type": "inequ", "fun": sum}, "Did you mean 'ineq'"),
        ({"type": "eq"}, r"\['fun'\] is None: give a function"),
        ({"type": "eq", "fun": sum, "arg": ()}, "Did you mean 'args'"),
        ({"type": "eq", "fun": sum, "args": 3}, r"\['args'\] is 3: it must be a list"),
        (Linear([1, 1, 1], ub=1), "3 columns: give one for each of the 2 variables"),
        (Linear([1, math.nan], ub=1), "give finite numbers"),
        (Nonlinear(3, 0, 1), r"\[1\].fun is 3"),
        (Nonlinear(sum, 2, 1), "lb=2 and ub=1, which no number lies between"),
        (Nonlinear(sum, None, 1), "-inf for no lower bound"),
        (Nonlinear(sum, INF, INF), "no number lies between"),
        (Nonlinear(sum, [0, 0], [1, 1, 1]), "for all values or for each"),
        (optimize.Bounds(0, 1), "LinearConstraint"),
    ],
)
def test_a_bad_one_is_refused_before_anything_happens(constraint, message, tmp_path):
    with pytest.raises((TypeError, ValueError), match=f"^constraints.*{message}"):
        minimize(pytest.fail, BOX, constraints=[sum, constraint], checkpoint=tmp_path / "run")
    assert not list(tmp_path.iterdir())
