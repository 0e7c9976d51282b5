"""How the rules of `require` are read, and why they are refused."""

import itertools
import random
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint

from evopr_asktell import Choice, EvoPR, Integer

SPACE = {"a": (0, 1), "b": (0, 1), "n": Integer(0, 9), "m": Integer(0, 9), "kind": Choice([1, 2])}
SPACE |= {"pipe size": (0, 1), "pump.rate": (0, 1)}


@pytest.mark.parametrize(
    ("text", "a"),
    [
        ("a == .25", 0.25),
        ("4*a == 1", 0.25),
        ("1 - (a - 2) * 2 == 2*2.25", 0.25),
        ("--a/2/2 == +6.25e-2", 0.25),
        ("a * (3 - 1) + b - b == 1/2", 0.25),
        ("1_000 * `a` \u2264 250 \u2264 1e3 * 'a'", 0.25),
        ("\ta\n== 1/3 ", 1 / 3),
    ],
)
def test_a_text_means_what_it_says(text, a):
    assert EvoPR(SPACE, require=text).ask().params["a"] == pytest.approx(a, abs=1e-15)


@pytest.mark.parametrize("name", ["pipe size", "it's", "a-b", "2", "w[0]", "größe", "e1", ""])
def test_any_name_can_be_used(name):
    space = {name: (0, 1), "pump.rate": (0, 1)}
    for rule in f'"{name}" == 2*pump.rate', LinearConstraint([[1, -2]], 0, 0):
        x = EvoPR(space, require=rule).ask().x
        assert x[0] == 2 * x[1]


def test_no_rules_are_no_rules():
    first = EvoPR(SPACE, seed=0).ask()
    for nothing in [], LinearConstraint(np.ones((1, len(SPACE)))):
        assert EvoPR(SPACE, seed=0, require=nothing).ask() == first


REFUSED = {
    "a * b <= 1": "multiplies two variables, so it is not linear",
    "1 / a <= 2": "divides by a variable",
    "a**2 <= 1": "has a power",
    "abs(a) <= 1": "calls 'abs'",
    "__import__('os').getcwd() == 1": "calls '__import__'",
    "a / (1 - 1) <= 1": "divides by zero",
    "pump.rat <= 1": "'pump.rat', which is no variable. Did you mean 'pump.rate'?",
    "pipe size <= 1": "'pipe size' needs its quotes",
    "x[0] <= 1": "no variable",
    "kind == 1": "'kind' is a Choice",
    "a + b": "compares nothing",
    "": "ends where a number",
    "(a <= 1": "')' should be",
    "2a <= 1": "has 'a' where +, -, *",
    "a = 1": "write ==",
    "a != b": "no linear rule",
    "a <= 0,5": "has a comma",
    "a < 1 and b < 1": "one by one",
    "1 <= 2": "compares two numbers",
    "a <= 1e999999999": "too large, small or long",
    "1e-999 * a <= 1": "too large, small or long",
    "a" + " * 1e90" * 1000 + " <= 1": "too large, small or long",
    "a <= " + "9" * 5000: "more than 50 digits",
    "(" * 5000 + "a": "more than 20 deep",
    "a + " * 30_000: "the limit is 100,000",
    "a" + " <= a" * 1001: "1,000 comparisons",
    "a + b > 2": "'a + b > 2' cannot hold",
    "a - a >= 1": "cannot hold",
    "a < b < a": "cannot hold",
    "2*n + 4*m == 7": "cannot hold within the variables' ranges and steps",
    "3*n + 5*m == 7": "cannot hold",
    "0.2 <= n - m <= 0.8": "cannot hold",
    "n + a / 2 == 3.7": "cannot hold",
}


@pytest.mark.parametrize("text", REFUSED, ids=lambda text: text[:20])
def test_a_refusal_gives_the_cause(text):
    with pytest.raises(ValueError, match=r"^require") as caught:
        EvoPR(SPACE, require=text)
    assert REFUSED[text] in str(caught.value)
    assert len(str(caught.value)) < 300


def test_sums_that_could_overflow_are_refused():
    with pytest.raises(ValueError, match="can add up to more than"):
        EvoPR([(-1e250, 0)] * 2, require="1e90 * x0 <= x1")


def test_the_rules_that_conflict_are_named():
    rules = ["n <= m", "a + b >= 1.5", "n + m == 8", "pump.rate <= a", "b <= 0.2", "a >= 0.1"]
    with pytest.raises(ValueError, match=r"point: 'a \+ b >= 1.5' and 'b <= 0.2' cannot hold tog"):
        EvoPR(SPACE, require=rules)


@pytest.mark.parametrize(
    ("require", "error", "cause"),
    [
        (lambda x: x[0] <= 1, TypeError, "require is <function"),
        (["x0 <= 1", True], TypeError, r"require\[1\] is True"),
        ({"type": "ineq"}, TypeError, "give a text"),
        (NonlinearConstraint(sum, 0, 1), TypeError, "LinearConstraint"),
        (itertools.repeat("x0 <= 1"), ValueError, "too large"),
        (LinearConstraint([[1, 1, 1]], 0, 1), ValueError, "each of the 2 variables"),
        (LinearConstraint([[1, np.nan]], 0, 1), ValueError, "Row 0 of require has nan"),
        (LinearConstraint([[1, 1], [0, 0]], 1, 2), ValueError, "Row 1 .* leave no point"),
        (SimpleNamespace(A="text", lb=0, ub=1), ValueError, "matrix of numbers"),
    ],
)
def test_what_is_no_rule_is_refused(require, error, cause):
    with pytest.raises(error, match=cause):
        EvoPR([(0, 1)] * 2, require=require)


def expression(rng, depth):
    if not depth or rng.random() < 0.3:
        return rng.choice(["a", "b", "n", "m", "2", "0.3", "7", "1e-3"])
    form = rng.choice(["{} + {}", "{} - {}", "-({}) + {}", "0.7*({} - {})", "({})/3 + {}*2"])
    return form.format(expression(rng, depth - 1), expression(rng, depth - 1))


def test_fuzzed_texts_are_obeyed_or_refused():
    """Python is the judge of what a text means, wherever it can read one."""
    rng, obeyed = random.Random(0), 0
    scraps = [*"()*/+-<>=.,e'\"`[]\\_ 09\0\n\u00b2\u0663\ud800", "**", "1e308", "nan", "kind", "a"]
    for _ in range(400):
        text = f"{expression(rng, 3)} {rng.choice(['<=', '<', '>=', '>'])} {expression(rng, 2)}"
        for _ in range(rng.choice([0, 0, 1, 1, 2, 9])):
            place = rng.randrange(len(text) + 1)
            text = text[:place] + rng.choice(scraps) + text[place + rng.randrange(2) :]
        try:
            opt = EvoPR(SPACE, require=text, seed=0)
        except ValueError as error:
            if not str(error).startswith("require "):
                raise
            continue
        params = opt.ask().params
        if not set(text) & set("'\"`\n") and "==" not in text:
            try:
                code = compile(text.strip(), "rule", "eval")
            except SyntaxError:  # as for 09
                continue
            assert eval(code, {}, params), text
            obeyed += 1
    assert obeyed > 80
