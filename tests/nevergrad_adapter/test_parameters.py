"""Every kind of parameter is searched within its bounds, from its initial value."""

import itertools
import math
from collections import Counter

import nevergrad as ng
import numpy as np
import pytest
from nevergrad import p

from evopr_asktell import Method
from evopr_nevergrad import EvoPR, EvoPRPaper, ParametrizedEvoPR
from tests.nevergrad_adapter.helpers import both_methods, reaches, run, seeded, sphere

pytestmark = pytest.mark.filterwarnings(
    "error::RuntimeWarning", "ignore:Clipping very high", "ignore:Bounds are"
)

CORNERS = ParametrizedEvoPR(method=Method.paper(design_levels=(0.5, 0, 1)))


def pair(*values):
    return p.Array(init=np.array(values or (0.5, 0.5)))


# Each kind with a value for the search to find.
KINDS = {
    "bounded": (lambda: p.Array(shape=(2,), lower=-1, upper=3), [2.2, -0.3]),
    "wide bounds": (lambda: pair().set_bounds(-100, 100), [-71, 33]),
    "matrix": (lambda: p.Array(shape=(2, 2), lower=0, upper=5), [[1, 2], [3, 4]]),
    "bounds by column": (
        lambda: p.Array(init=np.ones((2, 2))).set_bounds([0, -9], [4, 2]),
        [[3, -8], [0.5, 1.5]],
    ),
    "some bounds infinite": (lambda: pair().set_bounds([0, -np.inf], [np.inf, 4]), [20, -20]),
    "two layers of bounds": (lambda: p.Array(init=[1.0], lower=0).set_bounds(upper=9), [8.5]),
    "lower bound": (lambda: p.Scalar(init=1, lower=0), 40),
    "upper bound": (lambda: p.Scalar(init=1, upper=2), -40),
    "negated": (lambda: -p.Scalar(lower=1, upper=7), -6.5),
    "scaled and shifted": (lambda: 3 * p.Scalar(lower=0, upper=1) + 10, 12.9),
    "log": (lambda: p.Log(lower=1e-3, upper=10), 4),
    "unbounded log": (lambda: p.Log(init=0.01), 30),
    "log array": (lambda: pair().set_mutation(exponent=2).set_bounds(0.01, 9), [0.1, 7]),
    "bounds above an exponent": (lambda: (10 ** pair(0, 0)).set_bounds(0.01, 9), [0.1, 7]),
    "integers": (lambda: pair(0, 0).set_bounds(-9, 9).set_integer_casting(), [9, -4]),
    "unbounded integers": (lambda: pair(0, 0).set_integer_casting(), [300, -2]),
    "log integer": (lambda: p.Log(lower=1, upper=1000).set_integer_casting(), 37),
    "unbounded log integer": (lambda: p.Log(init=4).set_integer_casting(), 300),
    "mutable sigma": (lambda: p.Array(shape=(2,), mutable_sigma=True), [1, -2]),
    "with a mutation": (lambda: ng.ops.mutations.Cauchy()(pair()).set_bounds(-50, 50), [40, 1]),
    "power": (lambda: pair() ** 2, [4, 0.3]),
    "modulo": (lambda: p.Scalar(init=1) % 3, 2.5),
    "angles": (lambda: p.Angles(init=[0.5]), [-2]),
    **{
        method: (lambda method=method: pair().set_bounds(-20, 30, method=method), [29, -3])
        for method in ("clipping", "arctan", "tanh", "gaussian", "constraint")
    },
}


@pytest.mark.parametrize("kind", KINDS)
def test_it_starts_at_the_initial_value_and_finds_the_optimum(kind):
    make, optimum = KINDS[kind]
    opt = seeded(EvoPR, make(), budget=3000)
    (first,) = run(opt, lambda x: sphere(x, optimum), 1)
    assert first == pytest.approx(make().value)
    assert type(first) is type(make().value)
    assert reaches(opt, lambda x: sphere(x, optimum), 1e-3)


@pytest.mark.parametrize("method", ["bouncing", "arctan", "tanh", "gaussian"])
@pytest.mark.parametrize(("low", "high"), [(-0.1, 0.2), (-1, 0.3), (1e9, 1e9 + 1)])
def test_both_bounds_are_reached_and_not_passed(method, low, high):
    parameter = p.Scalar(init=(low + high) / 2).set_bounds(low, high, method=method)
    asked = run(seeded(CORNERS, parameter), sphere, 4)
    assert low <= min(asked) < low + 1e-5
    assert high - 1e-5 < max(asked) <= high


def test_a_log_at_its_bounds_is_within_them_and_can_be_assigned_back():
    for low, ratio in 10 ** np.random.default_rng(0).uniform([-9, 1e-4], [3, 6], (40, 2)):
        parameter = p.Log(lower=low, upper=low * ratio)
        asked = run(seeded(CORNERS, parameter), sphere, 4)
        assert (min(asked), max(asked)) == pytest.approx((low, low * ratio), rel=1e-9, abs=0)
        assert all(low <= parameter.spawn_child(value).value <= low * ratio for value in asked)


def test_a_log_is_searched_by_decades():
    asked = run(seeded(EvoPRPaper, p.Log(lower=1e-8, upper=1)), sphere, 4)
    assert sorted(asked[1:]) == pytest.approx([1e-6, 1e-4, 1e-2])


def test_the_end_values_of_an_integer_get_a_full_share():
    integers = p.Array(shape=(40,), lower=0, upper=2).set_integer_casting()
    opt = seeded(EvoPRPaper, integers)
    counts = Counter(np.ravel([opt.ask().value for _ in range(200)]).tolist())
    assert counts == pytest.approx(dict.fromkeys(range(3), 8000 / 3), rel=0.1)


@both_methods
def test_a_discrete_space_is_covered_before_any_point_repeats(optimizer):
    space = p.Tuple(
        p.Choice([None, "a"], repetitions=2),
        p.TransitionChoice([10, 20, 30]),
        p.Scalar(lower=0.5, upper=2.5).set_integer_casting(),
        "constant",
    )
    asked = run(seeded(optimizer, space), lambda value: float(value[1]), 40)
    choices = itertools.product([None, "a"], repeat=2)
    assert set(asked[:24]) == set(itertools.product(choices, [10, 20, 30], [1, 2], ["constant"]))
    assert set(asked[24:]) <= set(asked[:24])


@pytest.mark.parametrize(
    "choice",
    [p.Choice, lambda *args, **kwargs: p.TransitionChoice(*args, ordered=False, **kwargs)],
    ids=["Choice", "TransitionChoice"],
)
def test_categories_have_no_order(choice):
    costs = np.random.default_rng(0).permuted(np.tile(np.arange(10), (5, 1)), axis=1)
    opt = seeded(EvoPR, choice(10, repetitions=5), budget=600)
    assert reaches(opt, lambda value: float(costs[range(5), value].sum()), 0)


@pytest.mark.parametrize("choice", [p.Choice, p.TransitionChoice])
def test_options_that_overlap_stay_apart(choice):
    opt = seeded(EvoPRPaper, choice([p.Scalar(lower=0, upper=1) for _ in range(3)]))
    assert {opt.ask().index for _ in range(20)} == {0, 1, 2}


@pytest.mark.parametrize("choice", [p.Choice, p.TransitionChoice])
def test_a_choice_starts_at_the_value_it_was_given(choice):
    parameter = choice(["a", "b", "c", "d", "e"])
    parameter.value = "d"
    assert seeded(EvoPR, parameter).ask().value == "d"


@both_methods
def test_nested_containers(optimizer):
    def loss(x, *, solver, layers, name):
        assert (type(layers), name) == (int, "fixed")
        solver_loss = 1 if solver == "none" else math.log10(solver["rate"] / 0.02) ** 2
        return sphere(x) + solver_loss + abs(layers - 6)

    space = p.Instrumentation(
        p.Array(shape=(2,)),
        solver=p.Choice(["none", p.Dict(rate=p.Log(lower=1e-4, upper=1))]),
        layers=p.Scalar(lower=1, upper=8).set_integer_casting(),
        name="fixed",
    )
    opt = seeded(optimizer, space, budget=1500)
    assert reaches(opt, lambda value: loss(*value[0], **value[1]), 0.05)


def test_changing_a_value_in_place_does_not_touch_the_search():
    def careless(x):
        loss, x[:] = sphere(x, 30), 1e6
        return loss

    opt, twin = (seeded(EvoPR, 2) for _ in range(2))
    run(opt, careless, 200)
    run(twin, lambda x: sphere(x, 30), 200)
    np.testing.assert_array_equal(opt.ask().value, twin.ask().value)


def test_too_many_variables_are_refused():
    with pytest.raises(ValueError, match=r"of 200,000 variables .* from 1 to 10,000"):
        EvoPR(200_000).ask()


def test_a_parameter_of_an_unknown_class_is_refused():
    class Homemade(p.Parameter):
        def _internal_get_standardized_data(self, reference):
            return np.zeros(1)

    with pytest.raises(TypeError, match="holds a Homemade, which EvoPR cannot search"):
        EvoPR(p.Dict(x=Homemade())).ask()


@pytest.mark.parametrize("kind", [ng.p.Choice, ng.p.TransitionChoice])
def test_the_options_that_were_not_chosen_count_as_unused(kind, searches):
    options = [ng.p.Array(shape=(2,), lower=0, upper=1), "plain", ng.p.Scalar(lower=0, upper=1)]
    optimizer = ng.optimizers.registry["EvoPR"](ng.p.Dict(choices=kind(options)), budget=20)
    expected = []
    for count in range(20):
        candidate = optimizer.ask()
        optimizer.tell(candidate, float(count % 7))
        expected.append([("x2",), ("x0", "x1", "x2"), ("x0", "x1")][candidate["choices"].index])
    assert [row.unused for row in searches[-1].evaluations] == expected
    assert len(set(expected)) == 3
