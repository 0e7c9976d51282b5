"""Values that are rounded, warped or penalized cost the default method little."""

import math
import pickle
from itertools import takewhile

import numpy as np
import pytest

from evopr_asktell import EvoPR, Integer, Method, Real, minimize
from tests.core.helpers import run

pytestmark = pytest.mark.filterwarnings("error")
SHOWN = {
    "six digits": lambda v: float(f"{v:.6g}"),
    "four digits": lambda v: float(f"{v:.4g}"),
    "float32": lambda v: float(np.float32(v)),
    "float32, scaled": lambda v: float(np.float32(v)) / 3,
    "faint noise": lambda v: v * (1 + 1e-5 * math.sin(1e19 * v)),
    "root": math.sqrt,
    "logarithm": lambda v: math.log(v + 1e-300),
    "decibels": lambda v: 10 * math.log10(v + 1e-300) - 40,
}


def turned(n, seed, longest=30):
    """Rotates and stretches around a point that is nowhere special."""
    rng = np.random.default_rng(seed)
    centre, axes = rng.uniform(-3, 3, n), np.linalg.qr(rng.normal(size=(n, n)))[0]
    return lambda x: (x - centre) @ axes * np.geomspace(1, longest, n)


def ellipsoid(n, seed):
    turn = turned(n, seed)
    return lambda x: float(np.sum(turn(x) ** 2))


def rastrigin(z):
    return float(np.sum(z * z + 20 * np.sin(np.pi * z) ** 2))


def true_ends(make, show, n, budget, seeds=3, **options):
    ends = []
    for seed in range(seeds):
        f = make(n, seed)
        result = minimize(
            lambda x, f=f: show(f(x)), [(-5, 5)] * n, budget=budget, seed=seed, **options
        )
        ends.append(f(result.x))
    return ends


@pytest.mark.parametrize("n", [4, 12])
@pytest.mark.parametrize("shown", SHOWN)
def test_a_narrow_valley(shown, n):
    assert np.median(true_ends(ellipsoid, SHOWN[shown], n, 70 * n, seeds=5)) < 1e-8


@pytest.mark.parametrize("shown", SHOWN)
def test_a_separable_function_with_many_minima(shown):
    def make(n, seed):
        centre = np.random.default_rng(seed).uniform(-3, 3, n)
        return lambda x: rastrigin(x - centre)

    assert np.median(true_ends(make, SHOWN[shown], 6, 600)) < 1e-6


def test_a_nearly_separable_function():
    def make(n, seed):
        centre = np.random.default_rng(seed).uniform(-3, 3, n)
        return lambda x: rastrigin(x - centre) + 1e-4 * np.sum(x - centre) ** 2

    assert np.median(true_ends(make, float, 6, 800)) < 1e-6


def test_fixed_decimals_are_used_to_the_last():
    assert np.median(true_ends(ellipsoid, lambda v: round(v + 100, 3), 10, 700)) < 0.01


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("penalty", [1e10, 1e30, 1.7e308])
def test_a_penalty_is_searched_as_a_failure_but_recorded_as_told(penalty, sign):
    def solve(bad):
        def f(x):
            return sign * (bad if x.sum() > 1 else (x - 0.1) @ (x - 0.1) + x[0] * x[1])

        return minimize(f, [(-5, 5)] * 4, budget=80, seed=1, maximize=sign < 0)

    penalized, failed = solve(penalty), solve(math.nan)
    assert np.array_equal([e.x for e in penalized.evaluations], [e.x for e in failed.evaluations])
    assert sum(e.value == sign * penalty for e in penalized.evaluations) == failed.nfail > 0
    assert penalized.nfail == 0


@pytest.mark.parametrize("seed", range(3))
def test_a_penalty_that_covers_the_whole_design(seed):
    def searching(bad):
        """The points asked until one has a real value."""
        result = minimize(lambda x: bad if x[0] < 4.8 else 0, [(-5, 5)] * 3, budget=99, seed=seed)
        return [e.x for e in takewhile(lambda e: e.value != 0, result.evaluations)]

    assert len(searching(1e10)) >= 9
    assert np.array_equal(searching(1e10), searching(math.nan))


def test_a_penalty_that_grows_still_leads_to_a_small_region():
    def f(x):
        return 1e10 + math.dist(x, (4, -3)) if math.dist(x, (4, -3)) > 0.2 else (x[0] - 4.1) ** 2

    assert minimize(f, [(-5, 5)] * 2, budget=300, seed=0).fun < 1e-6


@pytest.mark.parametrize("printed", ["all", "a stress less its limit"])
def test_constraints_printed_to_six_digits(printed):
    six, prices = SHOWN["six digits"], np.linspace(1, 2, 5)

    def f(x):
        if printed == "all":
            return six(prices @ x), six(x @ x - 4)
        return prices @ x, six(x @ x) - 4

    ends = [minimize(f, [(-3, 4)] * 5, constraints=True, budget=200, seed=s).fun for s in range(3)]
    assert np.median(ends) == pytest.approx(-2 * np.linalg.norm(prices), abs=1e-3)


@pytest.mark.parametrize("budget", [30, None])
@pytest.mark.parametrize(("n", "constrained"), [(3, 0), (10, 0), (20, 0), (10, 1), (20, 1)])
def test_a_short_run_asks_no_point_that_looks_like_an_earlier_one(n, budget, constrained):
    turn, opt = turned(n, n, 3), EvoPR([(-5, 5)] * n, budget=budget, seed=0)
    for _ in range(30):
        c = opt.ask()
        opt.tell(
            c, np.sum(np.abs(turn(c.x)) ** 1.7), [2 - c.x[0] - c.x[1]] if constrained else None
        )
    points = np.array([e.x for e in opt.evaluations])
    gaps = np.abs(points[:, None] - points).max(axis=2)[np.triu_indices(30, 1)]
    assert gaps.min() > 1e-3


def test_a_model_saves_evaluations_among_ripples():
    def make(n, seed):
        turn = turned(n, seed, 10)
        return lambda x: float(np.sum((z := turn(x)) ** 2) * (1 + 0.2 * np.sin(30 * z).mean()))

    with_model = true_ends(make, float, 8, 600)
    without = true_ends(make, float, 8, 600, method=Method.auto(without=["model"]))
    assert np.median(with_model) < 1e-3 * np.median(without)


def test_paths_between_minima_are_tried_where_valleys_are_many():
    def solve(seed, **options):
        turn = turned(4, seed, 1)
        return minimize(
            lambda x: np.sum((z := turn(x)) ** 2 / 4 + 10 - 10 * np.cos(1.5 * z)),
            [(-5, 5)] * 4,
            budget=2000,
            seed=seed,
            **options,
        )

    def relinks(result):
        return any(str(e.phase) == "relinking" for e in result.evaluations[500:])

    # One run in ten misses the deepest valley, and the processor's rounding decides which.
    results = [solve(seed) for seed in range(7)]
    assert np.median([result.fun for result in results]) < 1e-9
    assert all(map(relinks, results))
    assert not relinks(solve(0, method=Method.auto(without=["relinking"])))


@pytest.mark.parametrize("shown", ["four digits", "faint noise", "root", "logarithm"])
@pytest.mark.parametrize("n", [3, 9])
def test_resuming_is_exact(shown, n):
    def f(x):
        return 1e20 if x[0] > 4 else SHOWN[shown](ellipsoid(n, 0)(x) * (2 + math.sin(x[1])))

    opt, twin = EvoPR([(-5, 5)] * n, budget=400, seed=0), EvoPR([(-5, 5)] * n, budget=400, seed=0)
    for _ in range(25):
        assert run(opt, f, 13) == run(twin, f, 13)
        opt = pickle.loads(pickle.dumps(opt))


@pytest.mark.parametrize("seed", range(16))
def test_values_of_any_size_and_sign_never_stop_the_search(seed):
    rng, n = np.random.default_rng(seed), [2, 5, 9, 3][seed % 4]
    show, f = list(SHOWN.values())[seed // 2], ellipsoid(n, seed)
    scale, odd = 10.0 ** rng.integers(-300, 290), [math.nan, 0.0, 1e308, -1e-308, 5e-324]
    space = {f"x{i}": (Integer if i == 2 and seed % 3 else Real)(-5, 5) for i in range(n)}
    opt = EvoPR(space, budget=400, seed=seed, maximize=seed % 5 == 0)
    for _ in range(400):
        c = opt.ask()
        assert (np.abs(c.x) <= 5).all()
        opt.tell(c, rng.choice(odd) if rng.random() < 0.01 else show(f(c.x)) * scale)
    assert np.isfinite(opt.result().recommended.fun)


@pytest.mark.parametrize(
    "penalized",
    [lambda q, excess: q + 1e15 * excess.sum(), lambda q, excess: 1e6 * (1 + excess.max())],
    ids=["sum", "max"],
)
def test_a_graded_penalty_does_not_make_a_valley_look_separable(penalized):
    def make(n, seed):
        turn, centre = turned(n, seed, 3), np.random.default_rng(seed).uniform(-3, 3, n)

        def f(x):
            q, excess = np.sum(turn(x) ** 2), np.maximum(np.abs(x - centre) - 1, 0)
            return penalized(q, excess) if excess.any() else q

        return f

    assert max(true_ends(make, float, 4, 400, seeds=6)) < 1e-8
