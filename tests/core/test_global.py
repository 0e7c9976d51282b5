"""The global model, and what it is told: unused variables and learning curves."""

import math
import pickle
from collections import Counter

import numpy as np
import pandas as pd
import pytest

from evopr_asktell import Choice, EvoPR, Integer, Method, Real

MIXED = {
    "rate": Real(1e-4, 1, log=True),
    "decay": (0, 1),
    "width": Integer(4, 256, log=True),
    "depth": Integer(1, 8),
    "kind": Choice(["a", "b", "c"]),
}
MODELS = {"model": Choice(["flat", "deep", "none"]), "a": (0, 1), "b": (0, 1), "c": (0, 1)}
SETTINGS = {"flat": {"a"}, "deep": {"b", "c"}, "none": set()}


def error(p):
    """Levels off far from its minimum of 0, as an error rate does."""
    gap = (math.log10(p["rate"]) + 1.2 + p["decay"]) ** 2 + 4 * (p["decay"] - 0.2) ** 2
    gap += math.log(p["width"] / 100) ** 2 / 4 + (p["depth"] - 6) ** 2 / 20 + (p["kind"] != "b") / 2
    return gap / (1 + gap)


def tuned(seed, evaluations=50, workers=1, told=None, **options):
    """The true error of the best point, under noise."""
    opt, rng, out = EvoPR(MIXED, seed=seed, **options), np.random.default_rng(seed), []
    while opt.nfev < evaluations:
        out += opt.ask_many(workers - len(out))
        c = out.pop(rng.integers(workers))
        value = error(c.params) + 0.02 * rng.normal()
        opt.tell(c, *(told(c.params, value) if told else [value]))
    return error(opt.result().params)


def branching(opt, evaluations, loss):
    for _ in range(evaluations):
        c = opt.ask()
        opt.tell(c, loss(c.params), unused={"a", "b", "c"} - SETTINGS[c.params["model"]])


def models(p):
    deep = 4 * ((p["b"] - 0.85) ** 2 + (p["c"] - 0.1) ** 2)
    return {"flat": 0.1 + p["a"] / 50, "deep": deep, "none": 0.2}[p["model"]]


def test_it_pays_on_a_noisy_mixed_problem():
    without = Method.auto(without="global")
    ours = np.median([tuned(seed) for seed in range(7)])
    assert ours < 0.02
    assert ours < np.median([tuned(seed, method=without) for seed in range(7)])


def test_points_in_flight_lie_apart():
    opt = EvoPR([(0, 1)] * 3, seed=0)
    for c in opt.ask_many(14):
        opt.tell(c, math.cos(3 * c.x[0] * c.x[1]) + math.sin(4 * c.x[2] + c.x[0]))
    batch = np.array([c.x for c in opt.ask_many(12)])
    gaps = np.linalg.norm(batch[:, None] - batch, axis=2) + np.eye(12)
    assert np.median(gaps.min(axis=1)) > 0.1
    assert np.median([tuned(seed, 80, workers=8) for seed in range(3)]) < 0.06


@pytest.mark.parametrize(
    "told",
    [
        lambda p, value: [value, [p["width"] * p["depth"] - 700]],
        lambda p, value: [value, [float(p["width"] * p["depth"] > 700)]],
        lambda p, value: [None if p["width"] * p["depth"] > 700 else value],
    ],
    ids=["constraint", "yes or no", "failure"],
)
def test_it_keeps_to_the_side_that_works(told):
    assert np.median([tuned(seed, 60, told=told) for seed in range(5)]) < 0.1


def test_it_hands_over_where_precision_is_to_be_had():
    opt = EvoPR([(-5, 5)] * 3, seed=0)
    for _ in range(90):
        c = opt.ask()
        opt.tell(c, np.sum(np.cumsum(c.x - 1.3) ** 2))
    assert opt.result().fun < 1e-10


def test_a_batch_of_its_points_is_as_large_as_the_workers():
    opt, sizes = EvoPR(MIXED, budget=60, seed=0, workers=6), []
    while not opt.done:
        sizes.append(len(batch := opt.ask_many()))
        opt.tell_many(batch, [error(c.params) for c in batch])
    assert np.median(sizes) == 6
    assert max(sizes) <= 12


@pytest.mark.parametrize("seed", range(3))
def test_every_branch_gets_a_fair_trial(seed):
    branching(opt := EvoPR(MODELS, seed=seed), 60, models)
    tries = Counter(row.params["model"] for row in opt.evaluations)
    assert tries["none"] == 1  # it has no settings, so once is enough
    assert tries["flat"] >= 5
    assert opt.result().fun < 0.01


@pytest.mark.parametrize("method", ["auto", "paper"])
@pytest.mark.parametrize("restarts", [False, True])
def test_a_finite_space_with_branches_is_done_when_each_distinct_point_is(method, restarts):
    space = {"model": MODELS["model"], **dict.fromkeys("abc", Integer(1, 3))}
    opt = EvoPR(space, seed=0, method=method)
    while not opt.done and opt.nfev < 30:
        branching(opt, 1, models)
        if restarts:
            opt.change_space(space)
    assert opt.nfev == 3 + 9 + 1


def test_a_failure_before_any_variable_was_read_says_nothing_of_branches():
    opt = EvoPR({"a": Integer(1, 3), "b": Integer(1, 3)}, seed=0)
    opt.tell(opt.ask(), None, unused=["b"])
    while not opt.done:
        opt.tell(c := opt.ask(), c.x.sum())
    assert opt.nfev == 9


def test_an_added_point_may_lack_what_it_did_not_use():
    opt = EvoPR(MODELS)
    opt.add({"model": "flat", "a": 0.25}, 1.0, unused=["c", "b"])
    assert opt.evaluations[0].unused == ("b", "c")
    with pytest.raises(ValueError, match="lacks 'c'"):
        opt.add({"model": "flat", "a": 0.25}, 1.0, unused="b")


@pytest.mark.parametrize("sign", [1, -1])
def test_an_evaluation_that_was_cut_short_is_neither_failed_nor_best(sign):
    opt = EvoPR([(0, 1)], maximize=sign < 0)
    opt.tell(opt.ask(), None, curve=[sign * -9.0])
    assert opt.result().x is None
    assert "run to its end" in opt.result().message
    opt.tell(opt.ask(), sign * 2.0, curve=pd.Series({10: sign * 3.0, 5: sign * 4.0}))
    opt.tell(opt.ask(), None, curve={1: 5.0, 2: math.nan})  # it diverged
    result = opt.result()
    assert (result.fun, result.nfev, result.nfail) == (sign * 2.0, 3, 1)
    assert list(result.evaluations[1].curve) == [5, 10]


@pytest.mark.parametrize("method", ["auto", "paper"])
@pytest.mark.parametrize("sign", [1, -1])
def test_curves_are_compared_at_the_same_step(method, sign):
    """Here the early values are the lowest, so a point that stops at once looks best."""
    opt = EvoPR([(0, 1)] * 2, seed=0, maximize=sign < 0, method=method)
    for count in range(150):
        gap = np.sum(((c := opt.ask()).x - 0.8) ** 2)
        curve = [sign * (gap + step) for step in range(4)]
        if count > 2 and gap > 0.05:
            opt.tell(c, None, curve=curve[: 1 + count % 2])
        else:
            opt.tell(c, curve[-1], curve=curve)
    assert sign * opt.result().fun < 3.001


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"unused": ["modle"]}, "unused is 'modle'.*Did you mean 'model'"),
        ({"unused": 3}, "unused is 3"),
        ({"unused": [0]}, "unused is 0"),
        ({"curve": 0.5}, "curve is 0.5"),
        ({"curve": ["low"]}, r"curve\[0\] is 'low'"),
        ({"curve": {"first": 1.0}}, "step of curve is 'first'"),
        ({"curve": {math.inf: 1.0}}, "curve has the step inf"),
    ],
)
def test_bad_details_are_refused_and_change_nothing(given, message):
    opt = EvoPR(MODELS)
    c = opt.ask()
    for call in (lambda: opt.tell(c, 1.0, **given)), (lambda: opt.add(c.params, 1.0, **given)):
        with pytest.raises((TypeError, ValueError), match=message):
            call()
    assert (opt.nfev, opt.pending) == (0, [c])


@pytest.mark.parametrize("through", ["pickle", "file"])
def test_a_run_with_branches_and_curves_resumes_exactly(through, tmp_path):
    def step(opt):
        for c in opt.ask_many(2):
            loss, unused = models(c.params), {"a", "b", "c"} - SETTINGS[c.params["model"]]
            opt.tell(c, loss if c.id % 3 else None, unused=unused, curve=[loss + 1, loss + 0.5])

    unbroken, broken = EvoPR(MODELS, seed=0), EvoPR(MODELS, seed=0)
    for _ in range(15):
        step(unbroken), step(broken)
        if through == "file":
            broken.save(tmp_path / "run")
            broken = EvoPR.load(tmp_path / "run")
        else:
            broken = pickle.loads(pickle.dumps(broken))
    assert broken.evaluations == unbroken.evaluations
    for ours, theirs in zip(broken.evaluations, unbroken.evaluations, strict=True):
        assert (ours.unused, ours.curve) == (theirs.unused, theirs.curve)


@pytest.mark.parametrize("curve", [None, [2.0]], ids=["failed", "cut short"])
def test_an_early_end_does_not_shut_out_a_branch(curve):
    opt = EvoPR({"model": Choice(["plain", "net"]), "size": Integer(1, 9)}, seed=0)
    opt.add({"model": "plain"}, 1.0, unused="size")
    opt.add({"model": "net"}, None, unused="size", curve=curve)
    while not opt.done:
        opt.tell(c := opt.ask(), abs(c.params["size"] - 7))
    assert opt.result().params == {"model": "net", "size": 7}


@pytest.mark.parametrize("seed", range(3))
def test_nested_branches_get_their_trials_too(seed):
    space = {"inner": Choice(["u", "v"]), **MODELS, "d": (0, 1)}
    opt, tries = EvoPR(space, seed=seed), Counter()
    for _ in range(100):
        p = (c := opt.ask()).params
        way = p["inner"] if p["model"] == "flat" else p["model"]
        name = {"u": "a", "v": "b", "deep": "c", "none": "d"}[way]
        unused = set("abcd") - {name} | ({"inner"} if p["model"] != "flat" else set())
        opt.tell(c, (way != "none") + (p[name] - 0.3) ** 2, unused=unused)
        tries[way] += 1
    assert min(tries["deep"], tries["u"] + tries["v"]) >= 9
    assert min(tries["u"], tries["v"]) >= 2


def test_curves_in_other_units_that_come_before_any_whole_one_are_read_again():
    opt = EvoPR([(0, 1)] * 2, seed=0)
    for count in range(50):
        value = 1 + np.sum(((c := opt.ask()).x - 0.7) ** 2)
        opt.tell(c, value if count > 4 else None, curve=[value / 1000] * (1 + (count > 4)))
    assert min(each.fun for each in opt.elite) >= 1
    assert opt.result().fun < 1 + 1e-4


def test_rules_and_branches_go_together():
    space = {"model": Choice(["i", "j"]), "i": Integer(0, 5), "j": Integer(0, 5)}
    opt = EvoPR(space, require="i + j <= 6", budget=50, seed=0)
    opt.add({"model": "i", "i": 5}, 5.0, unused="j")
    assert opt.result().success
    while not opt.done:
        p = (c := opt.ask()).params
        opt.tell(c, p[p["model"]], unused={"i", "j"} - {p["model"]})
    assert opt.nfev == 12


def test_an_evaluation_with_a_curve_can_be_corrected_to_a_failure():
    opt = EvoPR([(0, 1)])
    opt.tell(c := opt.ask(), 0.5, curve=[2, 1, 0.5])
    opt.correct(c, None)
    assert opt.result().nfail == 1
