"""Every point asked obeys the rules of `require`, as a user would check them."""

import itertools
import pickle

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import LinearConstraint

from evopr_asktell import Choice, EvoPR, Integer, Method, Real, RunFileError, minimize

METHODS = ["auto", "paper", "static"]
UNIT = (0, 1)
SHARES = {"a": UNIT, "b": UNIT, "c": UNIT}
MIXTURE = ["a + b + c == 1", "a + 2*b <= 0.9"]


def many(count, variable):
    names = [f"s{i}" for i in range(count)]
    return dict.fromkeys(names, variable), " + ".join(names)


def obeys(params, rule):
    if "==" not in rule:
        return eval(rule, {}, params)
    left, right = (eval(side, {}, params) for side in rule.split("=="))
    return left == right if isinstance(left, int) else abs(left - right) <= 1e-12


def pull(params):
    """Its minimum lies beyond most of these rules, so the searches press against them."""
    numbers = [value for value in params.values() if not isinstance(value, str)]
    return sum((value - 1.1 * (place % 3)) ** 2 for place, value in enumerate(numbers))


COUNTS, COUNTED = many(5, Integer(0, 100))
CASES = {
    "mixture": (SHARES, MIXTURE),
    "redundant": (SHARES, ["a + b + c == 1", "0.1*a + 0.1*b == 0.1 - c/10", "a == 2*b"]),
    "chain": (SHARES | {"kind": Choice(["p", "q"])}, ["c < b < a", "0.999 <= a + b <= 1.001"]),
    "no inside": (SHARES, ["a <= b", "b <= a"]),
    "counts": (COUNTS, [f"{COUNTED} == 100", "s0 > s1"]),
    "no factor of 1": (COUNTS, ["6*s0 + 10*s1 + 15*s2 == 901", "s3 - 2*s4 == s0"]),
    "log, step and fixed": (
        {"a": Real(1e-9, 1, log=True), "b": Real(1e-9, 1, log=True), "c": Real(0, 1, step=0.1)}
        | {"d": (0.25, 0.25), "n": Integer(1, 1000, log=True)},
        ["b <= a / 3", "a + c + d <= 0.9", "n * 0.01 <= c"],
    ),
    "switches": (
        {"x": (-3, 7), "v": UNIT, "w": UNIT, "off": Integer(0, 1), "on": Integer(0, 1)},
        ["-3*off <= x <= 7*off", "v + w == 1", "w <= on", "on + off <= 1"],
    ),
    "whole through a real": (
        {"x": (0, 9), "i": Integer(0, 9), "j": Integer(0, 9), "y": UNIT},
        ["x == 0.5*i + y", "x - y == 0.75*j"],
    ),
}


@pytest.mark.parametrize("method", ["auto", "static"])  # the paper's other method has no more moves
@pytest.mark.parametrize("case", CASES)
def test_every_point_obeys(case, method):
    space, rules = CASES[case]
    opt = EvoPR(space, require=rules, method=method, seed=0, budget=47)
    while not opt.done:
        for candidate in opt.ask_many(1 if opt.nfev < 35 else 12):
            assert all(obeys(candidate.params, rule) for rule in rules), candidate.params
            opt.tell(candidate, pull(candidate.params))
    assert opt.elite
    for member in opt.elite:
        assert all(obeys(member.params, rule) for rule in rules)
        assert member.fun == pytest.approx(pull(member.params))


def test_every_phase_obeys():
    method = Method.static(elite_size=3, simplex_evaluations=5, line_search_rounds=1, grid_reach=2)
    result = minimize(pull, SHARES, require=MIXTURE, method=method, budget=200, seed=0)
    assert len({told.phase for told in result.evaluations}) == 4
    assert all(obeys(told.params, rule) for told in result.evaluations for rule in MIXTURE)


def test_an_equality_costs_no_dimension():
    """With the last share computed, the run is that of the others alone."""

    def cost(x):
        return (x[0] - 0.1) ** 2 + (x[1] - 0.3) ** 4

    alone = minimize(cost, [(0, 0.5)] * 2, budget=40, seed=0)
    ruled = minimize(
        cost, [(0, 0.5)] * 2 + [UNIT], require="x0 + x[1] + x2 == 1", budget=40, seed=0
    )
    assert [list(e.x[:2]) for e in ruled.evaluations] == [list(e.x) for e in alone.evaluations]


@pytest.mark.parametrize("method", METHODS)
def test_the_first_points_lie_all_over_the_inside(method):
    space, total = many(15, UNIT)
    opt = EvoPR(space, require=f"{total} == 1", method=method, seed=0, workers=40)
    points = np.array([candidate.x for candidate in opt.ask_many(40)])
    assert points.min() > 0
    # Uniform mixtures have a mean of 0.067 and a deviation of 0.062 in each share.
    assert points.mean(axis=0) == pytest.approx(0.067, abs=0.04)
    assert points.std() == pytest.approx(0.062, abs=0.015)


def test_fifteen_shares_are_found():
    ideal = np.random.default_rng(0).dirichlet(np.ones(15))
    rule = LinearConstraint(np.ones(15), 1, 1)
    found = minimize(lambda x: sum((x - ideal) ** 2), [UNIT] * 15, require=rule, budget=300, seed=0)
    assert found.fun < 1e-6


@pytest.mark.parametrize("form", [np.array, sparse.csr_array])
def test_a_matrix_holds_however_it_is_summed(form):
    matrix = np.random.default_rng(0).normal(size=(8, 5))
    lower = np.r_[-0.2, [-np.inf] * 7]
    rules = [LinearConstraint(form(matrix), lower, 0.3), "x[0] <= x[1]"]
    result = minimize(lambda x: -sum(x), [(-1, 1)] * 5, require=rules, budget=120, seed=0)
    for x in (told.x for told in result.evaluations):
        for sums in matrix @ x, (matrix * x)[:, ::-1].sum(axis=1):
            assert (lower <= sums).all()
            assert (sums <= 0.3).all()
        assert x[0] <= x[1]


FINITE = [
    ({"a": range(21), "b": range(21)}, ["2*a + 3*b == 17"]),
    ({"a": range(5), "b": range(5), "c": range(2)}, ["a < b"]),
    ({"a": range(6), "b": range(0, 9, 2), "c": range(-2, 3)}, ["a + b + c == 7", "a >= c / 2"]),
    ({"a": range(4), "b": range(4)}, ["a + b >= 6"]),
]


@pytest.mark.parametrize("method", ["auto", "paper"])
@pytest.mark.parametrize(("ranges", "rules"), FINITE)
def test_a_finite_space_ends_after_each_allowed_point(ranges, rules, method):
    space = {name: Integer(r[0], r[-1], step=r.step) for name, r in ranges.items()}
    points = (dict(zip(ranges, p, strict=True)) for p in itertools.product(*ranges.values()))
    allowed = [tuple(p.values()) for p in points if all(obeys(p, rule) for rule in rules)]
    opt = EvoPR(space, require=rules, method=method, seed=0)
    opt.add(dict.fromkeys(ranges, 0), -1.0)  # forbidden, so it brings the end no nearer
    asked = []
    while not opt.done:
        opt.tell(candidate := opt.ask(), pull(candidate.params))
        asked.append(tuple(candidate.params.values()))
    assert sorted(asked) == allowed
    assert tuple(opt.ask().params.values()) in allowed


def test_a_few_points_in_vast_ranges_are_counted():
    space = dict.fromkeys("ab", Integer(0, 10**9))
    assert minimize(pull, space, require="a + b <= 3", seed=0).nfev == 10


def test_steps_at_a_limit_go_by_floating_point():
    space = dict.fromkeys("ab", Real(0, 1, step=0.1))
    told = minimize(pull, space, require="0.25 < a + b <= 0.3", seed=0).evaluations
    assert sorted(tuple(each.x) for each in told) == [(0, 0.3), (0.3, 0)]


def test_rules_that_leave_one_point():
    result = minimize(pull, SHARES, require=["a + b >= 2", "c == a / 4"])
    assert (result.nfev, result.params) == (1, {"a": 1, "b": 1, "c": 0.25})


def test_x0_is_asked_as_it_is_or_put_right():
    assert list(EvoPR(SHARES, require=MIXTURE, x0=[0.5, 0.2, 0.3]).ask().x) == [0.5, 0.2, 0.3]
    x = EvoPR(SHARES, require=MIXTURE, x0=[0.167, 0.167, 0.667]).ask().x
    assert x == pytest.approx([0.167, 0.167, 0.667], abs=0.002)
    assert sum(x) == pytest.approx(1, abs=1e-15)


@pytest.mark.parametrize(
    ("space", "rule", "x0"),
    [
        (SHARES, "a + b + c == 1", [0.3, 0.3, 0.3]),
        (SHARES, "a + b <= 0.9", [0.4501, 0.45, 0]),
        (SHARES, "a < b", [0.5, 0.5, 0]),
        (dict.fromkeys("ab", Integer(0, 10**6)), "a + b == 1000000", [500_000, 500_001]),
        (dict.fromkeys("ab", Real(0, 1, step=0.1)), "a + b <= 0.3", [0.1, 0.2]),
    ],
)
def test_x0_that_breaks_a_rule_is_refused(space, rule, x0):
    with pytest.raises(ValueError, match="x0 breaks the rule") as caught:
        EvoPR(space, require=rule, x0=x0)
    assert rule in str(caught.value)


def test_a_point_that_breaks_a_rule_is_kept_but_not_used(tmp_path):
    def run(value):
        opt = EvoPR(SHARES, require=MIXTURE, seed=0)
        opt.add([0.167, 0.167, 0.667], 9.0)  # only rounded
        opt.add([0.5, 0.5, 0.5], value)
        opt.tell(opt.ask(), value, x=[0.0, 0.5, 0.5])
        assert (opt.nfev, opt.result().fun) == (3, 9.0)
        for _ in range(20):
            opt.tell(candidate := opt.ask(), pull(candidate.params))
        return opt

    opt = run(-5.0)
    assert [list(e.x) for e in opt.evaluations] == [list(e.x) for e in run(50.0).evaluations]
    opt.save(tmp_path / "run.evopr")
    for copy in EvoPR.load(tmp_path / "run.evopr"), pickle.loads(pickle.dumps(opt)):
        assert copy.evaluations == opt.evaluations
        copy.change_space(SHARES | {"c": (0, 2)})
        copy.correct(copy.evaluations[1], -6.0)
        assert copy.result().fun == opt.result().fun > 0


def test_a_change_of_space_keeps_the_rules():
    opt = EvoPR(SHARES, require=MIXTURE, seed=0)
    opt.tell(opt.ask(), 1.0)
    before = pickle.dumps(opt)
    with pytest.raises(ValueError, match=r"bounds does not suit.*'a \+ 2\*b <= 0.9' cannot hold"):
        opt.change_space(SHARES | {"b": (0.5, 1)})
    assert pickle.dumps(opt) == before
    opt.change_space(SHARES | {"c": (0.8, 0.9)})
    for candidate in opt.ask_many(15):
        assert 0.8 <= candidate.params["c"] <= 0.9
        assert all(obeys(candidate.params, rule) for rule in MIXTURE)


@pytest.mark.parametrize("method", ["auto", "paper"])
def test_a_stored_run_goes_on_with_the_same_points(tmp_path, method):
    space, rules = SHARES | {"n": Integer(0, 9)}, [*MIXTURE, "n <= 9*c"]
    options = {"require": rules, "method": method, "seed": 0, "checkpoint": tmp_path / "run.evopr"}
    minimize(pull, space, budget=30, callback=lambda result: result.nfev == 6, **options)
    copy = pickle.loads(pickle.dumps(EvoPR.load(options["checkpoint"])))
    while not copy.done:
        copy.tell(candidate := copy.ask(), pull(candidate.params))
    assert minimize(pull, space, budget=30, **options).evaluations == copy.evaluations
    whole = minimize(pull, space, budget=30, **options | {"checkpoint": None})
    assert whole.evaluations == copy.evaluations


def test_a_file_takes_no_other_rules(tmp_path):
    path = tmp_path / "run.evopr"
    EvoPR(SHARES, require=MIXTURE).save(path)
    for other in None, MIXTURE[0], [MIXTURE[0], "a + 2*b <= 0.8"]:
        with pytest.raises(RunFileError, match=r"it has require=\['a \+ b"):
            minimize(pull, SHARES, require=other, budget=5, checkpoint=path)
        with pytest.raises(RunFileError, match="another run"):
            EvoPR(SHARES, require=other).save(path)
    same = ["0.9 >= a+2*b", "1 == c + b + a"]
    assert minimize(pull, SHARES, require=same, budget=5, checkpoint=path).nfev == 5


def test_random_rules_are_refused_just_when_they_leave_no_point():
    rng = np.random.default_rng(0)
    space = {"a": Integer(-2, 3), "b": Integer(0, 8, step=2), "c": Integer(1, 5, log=True)}
    grid = itertools.product(range(-2, 4), range(0, 9, 2), range(1, 6))
    points = [dict(zip(space, point, strict=True)) for point in grid]
    for _ in range(40):
        rules = [
            "{}*a + {}*b + {}*c {} {}".format(
                *rng.integers(-5, 6, 3), rng.choice(["<=", "<", "==", ">="]), rng.integers(-9, 10)
            )
            for _ in range(rng.integers(1, 4))
        ]
        codes = [compile(rule, "rule", "eval") for rule in rules]
        if allowed := [p for p in points if all(eval(code, {}, p) for code in codes)]:
            asked = EvoPR(space, require=rules, seed=0).ask_many(2)
            assert all(candidate.params in allowed for candidate in asked)
        else:
            with pytest.raises(ValueError, match="leaves no point"):
                EvoPR(space, require=rules)
