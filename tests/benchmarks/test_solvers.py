import numpy as np
import pytest

from benchmarks.options import UsageError
from benchmarks.ours import Variant
from benchmarks.peers import PEERS, runs_on
from benchmarks.problem import Problem, solve
from evopr_asktell import EvoPR, Method

PACKAGES = {
    "lq-cma": "cma",
    "slsqp": "scipy",
    "cobyqa": "scipy",
    "pycma": "cma",
    "bobyqa": "nlopt",
    "dual_annealing": "scipy",
    "de": "scipy",
    "ngopt": "nevergrad",
    "tpe": "optuna",
    "random": "numpy",
}


def cusp(seen, **options):
    """A problem that no short run solves. It notes each point in `seen`."""

    def f(x):
        seen.append(np.array(x))
        return 7 + float(np.sqrt(np.abs(x - 1.234)).sum())

    return Problem(f, np.full(3, -4.0), np.full(3, 6.0), optimum=7, **options)


@pytest.mark.parametrize("name", [name for name in PEERS if runs_on(name, constrained=False)])
@pytest.mark.parametrize("integers", [0, 2])
def test_a_peer_spends_the_budget_in_the_box_and_repeats_itself(name, integers):
    pytest.importorskip(PACKAGES[name.removesuffix("-centre")])
    first, second = [], []
    for seen in first, second:
        run = solve(PEERS[name], cusp(seen, integers=integers), budget=23, seed=1)
    assert len(first) == run.evaluations == 23
    assert np.array_equal(first, second)
    assert np.all((run.lower <= first) & (first <= run.upper))


def test_a_run_stops_when_solved_unless_there_is_noise():
    box = np.zeros(2), np.ones(2)
    assert solve(PEERS["random"], Problem(lambda x: 0.0, *box), 9, 0).evaluations == 1
    assert solve(PEERS["random"], Problem(lambda x: 0.0, *box, noise=0.05), 9, 0).evaluations == 9


def test_noise_multiplies_the_error_and_the_recommendation_is_what_counts():
    observed = []

    def solver(f, seed):
        while not f.done:
            observed.append(f(np.full(3, 2.234)))
        return np.full(3, 5.234)

    run = solve(solver, cusp([], noise=0.05), budget=2000, seed=0)
    assert (np.mean(observed), np.std(observed)) == pytest.approx((10, 0.15), abs=0.02)
    assert run.error == pytest.approx(6)


def test_a_spec_sets_the_variant_and_the_method():
    variant = Variant.parse("evopr:method=paper,workers=8,budget=none,elite_size=6")
    assert (variant.workers, variant.budget) == (8, False)
    assert variant.build_method() == Method.paper(elite_size=6)
    assert Variant.parse("evopr:without=design+relinking").options == {
        "without": ("design", "relinking")
    }


@pytest.mark.parametrize(
    "spec",
    ["evopr:workers=0", "evopr:order=last", "evopr:budget=9", "evopr:scale_values=-1", "evopr:x"],
)
def test_a_wrong_spec_is_refused(spec):
    with pytest.raises(UsageError):
        Variant.parse(spec)


@pytest.mark.parametrize(
    ("order", "in_flight"),
    [
        ("oldest", [4, 4, 4, 4, 4, 4, 4, 3, 2, 1]),
        ("random", [4, 4, 4, 4, 4, 4, 4, 3, 2, 1]),
        ("batch", [4, 3, 2, 1, 4, 3, 2, 1, 2, 1]),
    ],
)
def test_workers_keep_that_many_points_in_flight(monkeypatch, order, in_flight):
    counts, ids, tell = [], [], EvoPR.tell

    def spy(self, candidate, *outcome):
        counts.append(len(self.pending))
        ids.append(candidate.id)
        tell(self, candidate, *outcome)

    monkeypatch.setattr(EvoPR, "tell", spy)
    solve(Variant(workers=4, order=order), cusp([]), budget=10, seed=0)
    assert counts == in_flight
    assert (ids == sorted(ids)) == (order != "random")


def test_a_transformed_problem_is_the_same_problem():
    plain, moved = [], []
    solve(Variant("paper"), cusp(plain, integers=1), budget=9, seed=0)
    variant = Variant("paper", scale_bounds=1e6, shift_bounds=-1e6, scale_values=1e-6)
    solve(variant, cusp(moved, integers=1), budget=9, seed=0)
    assert np.allclose(plain, moved)
    assert all(x[0].is_integer() for x in moved)
