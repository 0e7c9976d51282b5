"""The default method models the constraints, and so finds minima that lie on them."""

import math
import pickle

import numpy as np
import pytest

from evopr_asktell import Choice, EvoPR, Integer, Method, Real, minimize

pytestmark = pytest.mark.filterwarnings("error")
SEEDS = range(3)


class Corner:
    """A bowl whose constrained minimum is 0, at a point where `active` curved constraints meet."""

    def __init__(self, n, active, idle=0, seed=0):
        rng = np.random.default_rng(seed)
        self.bounds, self.best = [(-5, 5)] * n, rng.uniform(-3, 3, n)
        normals = rng.standard_normal((active + idle, n))
        self.normals = normals * np.sign(normals @ rng.standard_normal(n))[:, None]
        self.room = np.append(np.zeros(active), rng.uniform(1, 3, idle))
        self.slope = -rng.uniform(0.5, 1, active) @ self.normals[:active] / math.sqrt(active)

    def __call__(self, x):
        z = x - self.best
        return self.slope @ z + z @ z / 2

    def limits(self, x):
        z = x - self.best
        return self.normals @ z + 0.02 * z @ z - self.room

    def solve(self, effort, seed, f=None, limits=None, **options):
        budget, limits = effort * len(self.bounds), limits or self.limits
        return minimize(
            f or self, self.bounds, constraints=limits, budget=budget, seed=seed, **options
        )


def drive(opt, problem, count):
    candidates = []
    for _ in range(count):
        candidates.append(c := opt.ask())
        opt.tell(c, problem(c.x), problem.limits(c.x))
    return candidates


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize(("n", "active", "idle"), [(1, 1, 0), (5, 1, 0), (5, 5, 3), (10, 24, 6)])
def test_edges_and_corners(n, active, idle, seed):
    problem = Corner(n, active, idle, seed)
    result = problem.solve(60, seed)
    assert (problem.limits(result.x) <= 0).all()
    assert result.fun < 1e-6


def test_a_hundred_variables_and_two_hundred_constraints():
    result = Corner(100, 70, 130).solve(25, 0, target=1e-6)
    assert result.message == "The target is reached."


def test_it_is_the_models_that_do_it():
    assert Corner(5, 5, 3).solve(60, 0, method=Method.auto(without=["sqp"])).fun > 1e-2


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize(
    "changed",
    [
        lambda g, x: g * np.resize([1e6, 1, 1e-6], len(g)),
        lambda g, x: [*g, -1.0, 0.0],
        lambda g, x: [*g, float(x[0] > 4.5), 1 if x[1] < -4.5 else -1],
        lambda g, x: [*g, *g],
        lambda g, x: [*g, -math.inf],
    ],
    ids=["units", "constant", "yes or no", "repeated", "infinite room"],
)
def test_constraints_that_do_no_harm(changed, seed):
    problem = Corner(5, 4, 2, seed)
    result = problem.solve(60, seed, limits=lambda x: changed(problem.limits(x), x))
    assert result.success
    assert result.fun < 1e-6


@pytest.mark.parametrize("seed", SEEDS)
def test_no_value_where_a_constraint_is_broken(seed):
    problem = Corner(4, 2, 1, seed)

    def guarded(x):
        return problem(x) if (problem.limits(x) <= 0).all() else None

    assert problem.solve(100, seed, f=guarded).fun < 1e-4


def test_constraints_that_do_not_bind_leave_the_valley_to_the_other_improvers():
    def valley(x):
        return np.sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2)

    result = minimize(valley, [(-2, 3)] * 3, constraints=lambda x: x @ x - 9, budget=1500, seed=0)
    assert result.fun < 1e-8


@pytest.mark.parametrize("workers", [1, 4, 16])
def test_constraints_with_room_to_spare_cost_no_precision(workers):
    ends = []
    for seed in range(5):
        rng = np.random.default_rng(seed)
        centre, sides = rng.uniform(-2, 2, 6), np.linalg.qr(rng.normal(size=(6, 6)))[0][:3]
        shape = np.linalg.qr(rng.normal(size=(6, 6)))[0] * np.logspace(0, 1.5, 6)
        opt = EvoPR([(-5, 5)] * 6, budget=200 + 12 * workers, seed=seed, workers=workers)
        while not opt.done:
            for c in opt.ask_many(workers):
                opt.tell(c, np.sum(((c.x - centre) @ shape) ** 2), sides @ (c.x - centre) - 1.5)
        ends.append(opt.result().fun)
    assert np.median(ends) < 1e-10


@pytest.mark.parametrize("seed", SEEDS)
def test_a_constraint_that_is_unknown_where_another_is_broken(seed):
    weights = np.arange(1.0, 5)

    def f(x):
        if (first := np.sum(weights[::-1] / x**2) / 10 - 1) > 0:
            return None, [first, None]
        second = 3 / (x[0] * x[3]) - 1
        return weights @ x if second <= 0 else None, [first, second]

    result = minimize(f, [(0.2, 5)] * 4, constraints=True, x0=[4] * 4, budget=300, seed=seed)
    assert result.fun == pytest.approx(10.68531, rel=1e-3)


@pytest.mark.parametrize(
    ("constraints", "way_out"),
    [("x0 + x1 >= 1", "goes in require"), (lambda x: x[0] < 1, "such as a - b for a <= b")],
    ids=["text", "truth"],
)
def test_a_constraint_in_the_wrong_form(constraints, way_out):
    with pytest.raises(TypeError, match=way_out):
        minimize(sum, [(0, 1)] * 2, constraints=constraints, budget=5)


@pytest.mark.parametrize(
    "band",
    [lambda gap: [gap - 1e-6, -gap - 1e-6], lambda gap: abs(gap) - 1e-6],
    ids=["two sides", "abs"],
)
@pytest.mark.parametrize("seed", SEEDS)
def test_an_equality(band, seed):
    prices = np.linspace(1, 2, 6)
    result = minimize(
        lambda x: prices @ x,
        [(-3, 4)] * 6,
        constraints=lambda x: band(x @ x - 4),
        budget=300,
        seed=seed,
    )
    assert result.success
    assert result.fun == pytest.approx(-2 * np.linalg.norm(prices), abs=1e-5)


@pytest.mark.parametrize("seed", SEEDS)
def test_rules_and_a_constraint_together(seed):
    result = minimize(
        lambda x: x @ [1, 2, 3, 4],
        [(0, 1)] * 4,
        require=["x0 + x1 + x2 + x3 == 1", "x1 <= 0.1"],
        constraints=lambda x: x[0] ** 2 - 0.25,
        budget=120,
        seed=seed,
    )
    assert result.x == pytest.approx([0.5, 0.1, 0.4, 0], abs=1e-6)


def test_noise_on_the_value():
    errors = []
    for seed in range(5):
        problem, rng = Corner(5, 5, 2, seed), np.random.default_rng(seed)
        result = problem.solve(50, seed, f=lambda x, f=problem, rng=rng: f(x) + rng.normal(0, 0.1))
        errors.append(problem(result.x))
    assert np.median(errors) < 0.05


@pytest.mark.parametrize("seed", SEEDS)
def test_whole_numbers_and_choices_beside_a_region_that_fails(seed):
    def tank(p):
        if p["height"] > 6 * p["radius"]:
            return None, [0.0]
        price, fill = {"steel": (3, 1), "resin": (1, 0.8)}[p["wall"]]
        litres = p["count"] * fill * p["radius"] ** 2 * p["height"]
        return price * p["count"] * (p["radius"] * p["height"] + p["radius"] ** 3), [9 - litres]

    space = {
        "radius": (0.1, 1),
        "height": (0.1, 4),
        "count": Integer(1, 9),
        "wall": Choice(["steel", "resin"]),
    }
    result = minimize(tank, space, constraints=True, budget=300, seed=seed)
    assert (result.params["count"], result.params["wall"]) == (3, "resin")
    assert result.fun == pytest.approx(14.25, abs=1e-4)


def test_eight_workers():
    problem = Corner(6, 4, 2)
    opt = EvoPR(problem.bounds, budget=600, seed=0, workers=8)
    while not opt.done:
        for c in opt.ask_many(8)[::-1]:
            opt.tell(c, problem(c.x), problem.limits(c.x))
    assert opt.result().success
    assert opt.result().fun < 1e-6


def test_a_new_optimizer_carries_on_from_the_record():
    problem, told = Corner(5, 4, 2), []
    for seed in range(10):
        opt = EvoPR(problem.bounds, seed=seed)
        for x in told:
            opt.add(x, problem(x), problem.limits(x))
        told += [c.x for c in drive(opt, problem, 25)]
    assert opt.result().success
    assert opt.result().fun < 1e-6


@pytest.mark.parametrize("whole", [0, 2])
@pytest.mark.parametrize("through", ["pickle", "file"])
def test_resuming_is_exact_at_any_step(whole, through, tmp_path):
    problem = Corner(4, 2, 1)
    space = {f"x{i}": (Integer if i < whole else Real)(-5, 5) for i in range(4)}
    opt, twin = EvoPR(space, seed=0), EvoPR(space, seed=0)
    for _ in range(40):
        assert drive(opt, problem, 5) == drive(twin, problem, 5)
        if through == "pickle":
            opt = pickle.loads(pickle.dumps(opt))
        else:
            opt.save(tmp_path / "run.evopr")
            opt = EvoPR.load(tmp_path / "run.evopr")


@pytest.mark.parametrize("seed", range(12))
def test_constraints_of_any_number_and_size_never_stop_the_search(seed):
    rng, problem = np.random.default_rng(seed), Corner(3, 2, 1, seed)
    odd = [math.nan, math.inf, -math.inf, 1e308, -1e308, 5e-324, 0.0]
    space = {"a": (-5, 5), "b": (-5, 5), "c": (Integer if seed % 2 else Real)(-5, 5)}
    opt = EvoPR(space, seed=seed)
    for _ in range(250):
        c = opt.ask()
        assert (np.abs(c.x) <= 5).all()
        row = np.array([problem(c.x), *problem.limits(c.x), c.x[0] - 4])
        row = np.where(rng.random(5) < 0.03, rng.choice(odd, 5), row)
        opt.tell(c, row[0], row[1 : rng.choice([1, 2, 4, 4, 4, 4, 4, 5])])
    assert opt.result().success


def test_a_region_that_fails_is_left_behind():
    """The bowl's bottom lies in it, so the search has to keep to its edge."""
    results = [
        minimize(lambda x: None if x.sum() < 1 else x @ x, [(-4, 5)] * 5, budget=250, seed=seed)
        for seed in range(6)
    ]
    assert np.mean([result.nfail for result in results]) < 100
    assert np.median([result.fun for result in results]) < 0.21
