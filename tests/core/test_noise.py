"""Under noise a run recommends a better point than its luckiest, with an honest value."""

import collections
import math
import pickle

import numpy as np
import pytest

from evopr_asktell import Choice, EvoPR, Integer, minimize
from tests.core.helpers import run, sphere

pytestmark = pytest.mark.filterwarnings("error")
BOX = [(-5, 5)] * 3
SMALL = {"k": Integer(0, 4), "c": Choice(["a", "b"])}


def noisy(f, seed, size=1.0):
    rng = np.random.default_rng(seed)
    return lambda x: f(x) + size * rng.normal()


def tilt(p):
    return 0.5 * abs(p["k"] - 3) + 0.5 * (p["c"] == "a")


def test_the_recommendation_is_better_and_its_error_honest():
    results = [minimize(noisy(sphere, seed), BOX, budget=200, seed=seed) for seed in range(20)]
    advised = [result.recommended for result in results]
    assert np.median([sphere(a.x) for a in advised]) < np.median([sphere(r.x) for r in results]) / 2
    assert all(r.fun == min(e.value for e in r.evaluations) < -1 for r in results)
    misses = np.array([abs(a.fun - sphere(a.x)) / a.error for a in advised])
    assert np.mean(misses < 2) >= 0.8
    assert np.mean(misses < 0.3) <= 0.6


def test_maximizing_a_tiny_value_on_a_large_one():
    result = minimize(
        noisy(lambda x: 1e3 - 1e-4 * sphere(x), 0, 1e-4), BOX, budget=200, seed=0, maximize=True
    )
    assert result.recommended.fun == pytest.approx(1e3, abs=1e-4)
    assert result.fun > 1e3 + 1e-4


@pytest.mark.parametrize(
    "f",
    [
        sphere,
        lambda x: float(f"{sphere(x):.3g}"),
        lambda x: np.sum(np.abs(x - 1) + np.sin(40 * x) ** 2),
        lambda x: x.sum() if x.sum() > 1 else 50.0,
        lambda x: np.floor(x).sum(),
    ],
    ids=["smooth", "rounded", "rugged", "cliff", "steps"],
)
def test_without_noise_it_is_the_best_point(f, method):
    result = minimize(f, BOX, budget=600, seed=0, method=method)
    advised = result.recommended
    assert (advised.params, advised.fun, advised.error) == (result.params, result.fun, 0)
    assert np.array_equal(advised.x, result.x)
    assert "noisy" not in repr(result)


def test_noise_can_be_declared_or_ruled_out(method):
    declared = minimize(noisy(sphere, 0), BOX, budget=60, seed=0, noisy=True, method=method)
    assert declared.recommended.error > 0
    assert " +/- " in repr(declared)
    denied = minimize(noisy(sphere, 0), BOX, budget=200, seed=0, noisy=False, method=method)
    assert (denied.recommended.fun, denied.recommended.error) == (denied.fun, 0)


def test_too_few_values_have_no_error():
    opt = EvoPR(BOX, noisy=True)
    assert opt.result().recommended is None
    opt.add([1, 2, 3], 4.0)
    assert opt.result().recommended.fun == 4
    assert math.isnan(opt.result().recommended.error)
    assert "too few values" in repr(opt.result())


def test_one_point_measured_often_gives_its_mean():
    opt, values = EvoPR(BOX), [4.0, 6.0, 5.5, 4.5, 5.0, 5.0]
    for value in values:
        opt.add([1, 2, 3], value)
    advised = opt.result().recommended
    assert advised.fun == pytest.approx(5, abs=0.01)
    assert advised.error == pytest.approx(np.std(values, ddof=1) / 6**0.5, rel=0.5)


@pytest.mark.parametrize("kind", ["constraint", "failure", "rule"])
def test_the_recommendation_is_allowed(kind):
    f = noisy(sphere, 0)
    options = {"constraint": {"constraints": np.sum}, "rule": {"require": "x0 + x1 + x2 <= 0"}}
    result = minimize(
        lambda x: None if kind == "failure" and x.sum() > 0 else f(x),
        BOX,
        budget=200,
        seed=0,
        **options.get(kind, {}),
    )
    assert result.recommended.error > 0
    assert sum(result.recommended.x.tolist()) <= 0


def test_a_small_space_is_measured_again_where_it_matters(method):
    right = 0
    for seed in range(8):
        result = minimize(
            noisy(tilt, seed), SMALL, budget=200, seed=seed, noisy=True, method=method
        )
        counts = collections.Counter(tuple(e.params.values()) for e in result.evaluations)
        assert (result.nfev, len(counts), result.message) == (200, 10, "The budget is spent.")
        assert counts[0, "a"] < 20
        right += result.recommended.params == {"k": 3, "c": "b"}
    assert right >= 7


@pytest.mark.parametrize(("budget", "nfev"), [(50, 50), (None, 11)])
def test_a_second_value_for_a_point_shows_the_noise(budget, nfev):
    opt, f = EvoPR(SMALL, budget=budget, seed=0), noisy(tilt, 0)
    for _ in range(2):
        opt.add(point := {"k": 1, "c": "a"}, f(point))
    while not opt.done:
        opt.tell(c := opt.ask(), f(c.params))
    assert opt.nfev == nfev


@pytest.mark.parametrize("space", [SMALL, {"k": Integer(0, 4), "c": (0, 1)}], ids=["all", "some"])
def test_it_is_stored_and_resumes_exactly(space, tmp_path):
    opt, twin = (EvoPR(space, budget=150, seed=0, noisy=True) for _ in range(2))
    f = noisy(tilt, 0)
    while not opt.done:
        c = opt.ask()
        assert c == twin.ask()
        opt.tell(c, value := f(c.params))
        twin.tell(c, value)
        if c.id % 20 == 0:
            opt.save(tmp_path / "run.evopr")
            opt = pickle.loads(pickle.dumps(EvoPR.load(tmp_path / "run.evopr")))
    kept, advised = pickle.loads(pickle.dumps(opt.result())).recommended, twin.result().recommended
    assert (kept.params, kept.fun, kept.error) == (advised.params, advised.fun, advised.error)


def test_a_result_keeps_the_recommendation_of_its_moment():
    opt = EvoPR(BOX)
    opt.add([0, 0, 0], 1.0)
    before = opt.result()
    opt.add([0, 0, 0], 2.0)
    assert before.recommended.error == 0 != opt.result().recommended.error


def test_noisy_must_be_a_truth_value():
    with pytest.raises(TypeError, match=r"noisy is 0\.1"):
        EvoPR(BOX, noisy=0.1)


@pytest.mark.parametrize("budget", [60, 300, None])
@pytest.mark.parametrize("n", [1, 2, 3])
@pytest.mark.parametrize(
    "f",
    [lambda x: 10 * np.log10(sphere(x) + 1e-30), lambda x: np.sqrt(np.abs(x - 0.3)).sum()],
    ids=["pole", "cusp"],
)
def test_closing_in_on_a_sharp_minimum_is_not_taken_for_noise(f, n, budget):
    opt = EvoPR([(-5, 5)] * n, budget=budget, seed=n)
    run(opt, f, budget or 300)
    assert opt.result().recommended.error == 0


def test_noise_is_found_in_whole_readings():
    found = 0
    for seed in range(10):
        f = noisy(sphere, seed, 2.0)
        found += (
            minimize(lambda x, f=f: round(f(x)), BOX, budget=100, seed=seed).recommended.error > 0
        )
    assert found >= 9


def test_the_recommendation_keeps_out_of_a_penalized_hole():
    for seed in range(3):
        f = noisy(lambda x: x @ x, seed)
        result = minimize(lambda x, f=f: 1e6 if x @ x < 1 else f(x), BOX, budget=200, seed=seed)
        assert result.recommended.x @ result.recommended.x >= 1


def test_a_point_that_worked_only_once_is_given_up():
    seen, f = set(), noisy(tilt, 0, 0.1)

    def brittle(p):
        broken = (key := (p["k"], p["c"])) == (3, "b") and key in seen
        seen.add(key)
        return None if broken else f(p)

    result = minimize(brittle, SMALL, budget=100, seed=0, noisy=True)
    assert result.nfail <= 3
    assert result.recommended.params != {"k": 3, "c": "b"}


def test_repeats_fill_every_worker():
    opt, f, sizes = EvoPR(SMALL, budget=100, seed=0, workers=8, noisy=True), noisy(tilt, 0), []
    while not opt.done:
        batch = opt.ask_many()
        opt.tell_many(batch, [f(c.params) for c in batch])
        sizes.append(len(batch))
    assert sizes[-5:-1] == [8] * 4


def test_a_narrower_space_does_not_hide_the_noise():
    opt = EvoPR(BOX, budget=150, seed=0)
    run(opt, noisy(sphere, 0), 150)
    opt.change_space([(0.5, 2)] * 3)
    assert opt.result().recommended.error > 0
