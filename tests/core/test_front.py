"""Several objectives: the front that is reported, and how good a one is found."""

import pickle
from collections import namedtuple

import numpy as np
import pandas as pd
import pytest

from evopr_asktell import Choice, EvoPR, Integer, Method, Real, minimize
from tests.core.helpers import points, run

BOX = [(-4, 6)] * 3


def bowls(x):
    """The root of each is the distance to an end of the front, and the ends are 3 apart."""
    shift = np.append(3.0, np.zeros(len(x) - 1))
    return [float(np.sum((x - 1.234) ** 2)), float(np.sum((x - 1.234 - shift) ** 2))]


def values(front):
    return np.array([member.value for member in front])


def shortfall(front):
    """The furthest that a place on the true front of `bowls` is from being matched, from 0 to 1."""
    t = np.linspace(0, 1, 101)[:, None]
    true = np.hstack([t, 1 - t]) ** 2
    return (front[None] / 9 - true[:, None]).max(axis=2).min(axis=1).max()


def solved(f, bounds=BOX, budget=150, seed=0, **options):
    opt = EvoPR(bounds, **{"objectives": 2, **options}, budget=budget, seed=seed)
    run(opt, f, budget)
    return opt.result()


@pytest.mark.parametrize("m", [2, 3, 6])
def test_the_front_is_the_feasible_evaluations_that_nothing_dominates(m):
    rng = np.random.default_rng(m)
    told, broken = rng.integers(6, size=(300, m)).astype(float), rng.random(300) < 0.2
    told[::17, -1] = np.nan
    senses = np.arange(m) % 2 == 1
    opt = EvoPR(BOX, objectives=m, maximize=senses.tolist())
    for count, (row, excess) in enumerate(zip(told, broken, strict=True)):
        opt.add(rng.random(3), row, [float(excess)])
        if count % 70 == 0:
            opt.result()
    losses = np.where(senses, -told, told)
    valid = np.flatnonzero(~broken & ~np.isnan(told[:, -1]))
    beaten = [((losses[valid] <= a).all(1) & (losses[valid] < a).any(1)).any() for a in losses]
    assert [e.number for e in opt.result().front] == [k + 1 for k in valid if not beaten[k]]


def test_the_result_is_the_most_balanced_member():
    opt = EvoPR({"a": (0, 9)}, objectives=["mass", "lift"], maximize=[False, True])
    for a, told in enumerate([(1, 0), (2, 300), (5, 600), (11, 1000), (6, 500)]):
        opt.add({"a": a}, dict(zip(["mass", "lift"], told, strict=True)))
    result = opt.result()
    assert (result.params, result.fun, len(result.front)) == ({"a": 2}, (5, 600), 4)
    opt.correct(result.evaluations[2], [12, 600])
    assert opt.result().fun == (6, 500)
    opt.forget(result.evaluations[4])
    assert opt.result().fun == (2, 300)


@pytest.mark.parametrize("value", [1.0, [1.0], [1, 2, 3], {"mass": 1, "drag": 2}])
def test_a_wrong_number_of_values_is_refused_and_changes_nothing(value):
    opt = EvoPR(BOX, objectives=["mass", "lift"])
    candidate = opt.ask()
    with pytest.raises(ValueError, match="each of the 2 objectives"):
        opt.tell(candidate, value)
    opt.tell(candidate, [1, 2])
    assert opt.result().nfev == 1


@pytest.mark.parametrize(
    "options",
    [{"target": 0}, {"method": "paper"}, {"maximize": [True]}, {"objectives": ["a", "a"]}],
    ids=lambda options: next(iter(options)),
)
def test_what_has_no_meaning_is_refused_by_name(options):
    with pytest.raises((TypeError, ValueError), match=next(iter(options))):
        minimize(bowls, BOX, budget=9, **{"objectives": 2, **options})


@pytest.mark.parametrize(("n", "budget"), [(3, 100), (12, 500), (40, 1500)])
def test_the_whole_front_is_found(n, budget):
    assert shortfall(values(solved(bowls, [(-4, 6)] * n, budget).front)) < 0.05


def test_units_and_directions_do_not_matter():
    plain, other = EvoPR(BOX, objectives=2, seed=0), EvoPR(BOX, objectives=2, seed=0)
    turned = EvoPR(BOX, objectives=2, maximize=[True, False], seed=0)
    asked = points(run(plain, bowls, 50))
    assert points(run(turned, lambda x: np.multiply(bowls(x), [-(2**40), 2**-40]), 50)) == asked
    run(other, lambda x: np.add(np.multiply(bowls(x), [1e-7, 3e9]), [5, -1e11]), 100)
    assert shortfall((values(other.result().front) - [5, -1e11]) / [1e-7, 3e9]) < 0.05


def test_relinking_fills_the_front():
    def gap(without):
        method = Method.auto(without=without)
        runs = (solved(bowls, [(-4, 6)] * 12, 500, seed, method=method) for seed in range(2))
        return sum(shortfall(values(result.front)) for result in runs)

    assert gap([]) < gap(["relinking"]) / 2


def test_a_concave_front_of_three_objectives_is_covered():
    def octant(x):
        a, b = x[:2] * np.pi / 2
        radius = 1 + np.sum((x[2:] - 0.3) ** 2)
        return radius * np.array([np.cos(a) * np.cos(b), np.cos(a) * np.sin(b), np.sin(a)])

    front = values(solved(octant, [(0, 1)] * 9, 800, objectives=3).front)
    true = np.array([octant(x) for x in np.random.default_rng(0).random((200, 2))])
    assert (front[None] - true[:, None]).max(axis=2).min(axis=1).max() < 0.15


@pytest.mark.parametrize("bad", [None, [np.nan, 0], [1e10, 1e10], [np.inf, np.inf], [1e300, 50]])
def test_failures_and_penalties_beside_the_front(bad):
    result = solved(lambda x: bad if x[1] + x[2] < 2 else bowls(x))
    assert shortfall(values(result.front)) < 0.1


def test_a_front_along_a_constraint_that_the_design_misses():
    opt = EvoPR(BOX, objectives=2, budget=150, seed=0)
    while not opt.done:
        x = (candidate := opt.ask()).x
        opt.tell(candidate, bowls(x), [(x[1] - 3.734) ** 2 + (x[2] - 1.234) ** 2 - 0.25])
    assert shortfall(values(opt.result().front) - 4) < 0.1  # the tube is 2 from the free front


def test_broken_constraints_lead_to_the_few_points_that_have_values():
    opt = EvoPR([(-9, 5)] * 8, objectives=2, budget=400, seed=0)
    while not opt.done:
        x = (candidate := opt.ask()).x
        excess = np.sum((x - 1.6) ** 2) - 9
        opt.tell(candidate, None if excess > 0 else bowls(x), [excess])
    assert shortfall(values(opt.result().front)) < 0.1


@pytest.mark.parametrize("extreme", [(1e10, 0), (-np.inf, 9.5)])
def test_an_extreme_member_does_not_shift_the_balance(extreme):
    opt = EvoPR([(0, 9)], objectives=2)
    for x, told in enumerate([(1, 9), (2, 6), (4, 4), (6, 2), (9, 1), extreme]):
        opt.add([x], told)
    assert (opt.result().fun, len(opt.result().front)) == ((4, 4), 6)


def test_misspelt_labels_are_not_read_in_order():
    opt = EvoPR(BOX, objectives=["mass", "lift"])
    for row in pd.Series({"lift": 1, "Mass": 2}), namedtuple("Row", "lift weight")(1, 2):
        with pytest.raises(ValueError, match="each of the 2 objectives"):
            opt.add([0, 0, 0], row)


def test_every_point_obeys_the_rules():
    result = solved(bowls, budget=80, require=["x1 + x2 == 2.468", "x0 + x1 <= 7"])
    xs = np.array([e.x for e in result.evaluations])
    assert np.allclose(xs[:, 1] + xs[:, 2], 2.468)
    assert (xs[:, 0] + xs[:, 1] <= 7 + 1e-9).all()
    assert shortfall(values(result.front)) < 0.05


def test_each_branch_gives_its_part_of_the_front():
    space = {"kind": Choice(["small", "large", "poor"]), "k": Integer(1, 30)}
    opt = EvoPR({**space, "rate": Real(1e-5, 1, log=True)}, objectives=2, seed=0)
    for _ in range(80):
        p = (candidate := opt.ask()).params
        if p["kind"] == "large":  # the best of all, but only once it is tuned
            opt.tell(candidate, [(np.log10(p["rate"]) + 3.6) ** 2, 50], unused=["k"])
        else:
            opt.tell(candidate, [0.1 + 1 / p["k"] + (p["kind"] == "poor"), p["k"]], unused=["rate"])
    front = opt.result().front
    assert {e.params["kind"] for e in front} == {"small", "large"}
    assert len(front) > 12


def test_a_finite_space_ends_with_each_point_asked_once():
    opt, asked = EvoPR([Integer(0, 4), Choice([0, 1, 2])], objectives=2, seed=0), []
    while not opt.done:
        asked += points(run(opt, lambda x: [x[0] + x[1], 4 - x[0] + x[1]], 1))
    assert len(asked) == len(set(asked)) == 15
    assert len(opt.result().front) == 5


@pytest.mark.parametrize(
    "f", [lambda x: [bowls(x)[0]] * 2, lambda x: [bowls(x)[0], 7.0]], ids=["the same", "constant"]
)
def test_objectives_that_do_not_conflict(f):
    assert solved(f).fun[0] < 1e-4


def test_workers_who_answer_in_any_order():
    opt = EvoPR([(-4, 6)] * 5, objectives=2, budget=300, workers=8, seed=0)
    flying, rng = opt.ask_many(8), np.random.default_rng(0)
    for _ in range(300):
        candidate = flying.pop(rng.integers(8))
        opt.tell(candidate, bowls(candidate.x))
        flying.append(opt.ask())
    assert len(set(points(opt.evaluations))) == 300
    assert shortfall(values(opt.result().front)) < 0.05


@pytest.mark.parametrize("n", [3, 10])
def test_a_stored_run_asks_the_same_points(n, tmp_path):
    def start():
        return EvoPR([(-4, 6)] * n, objectives=2, budget=240, seed=1)

    whole, opt, asked = points(run(start(), bowls, 240)), start(), []
    for turn in range(8):
        asked += points(run(opt, bowls, 30))
        opt.save(path := tmp_path / f"{turn}.evopr")
        opt = EvoPR.load(path) if turn % 2 else pickle.loads(pickle.dumps(opt))
    assert asked == whole


def test_a_run_that_starts_from_its_record_again_and_again():
    opt = EvoPR([(-4, 6)] * 10, objectives=2, budget=500, seed=0)
    for _ in range(10):
        last = run(opt, bowls, 50)[-1]
        opt.correct(last, np.add(bowls(last.x), 1))
    assert shortfall(values(opt.result().front)) < 0.1
