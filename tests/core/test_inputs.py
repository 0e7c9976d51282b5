"""Points, values and constraints as other libraries hand them over."""

import math
import pickle
from collections import namedtuple
from datetime import timedelta
from decimal import Decimal
from fractions import Fraction
from types import MappingProxyType

import numpy as np
import pandas as pd
import pytest

from evopr_asktell import Choice, EvoPR, Integer, Real, minimize

pytestmark = pytest.mark.filterwarnings("ignore:the matrix subclass")

BOX = [(0, 9)] * 2
OVEN = {"heat": (0, 9), "time": (0, 9)}
TABLE = pd.DataFrame({"loss": [7.0], "time": [2], "heat": [1.0]}, index=[5])
MISSING = [
    None,
    math.nan,
    pd.NA,
    pd.NaT,
    np.timedelta64("NaT", "ns"),
    np.ma.masked,
    np.ma.array([-1.0], mask=True),
    pd.Series([None], dtype="Float64"),
]


def kind(value):
    return type(value).__name__


class Labelled:
    """What an xarray DataArray shows of itself."""

    def __init__(self, values, labels):
        self.values, self.shape = values, (len(values),)
        self.dims, self.coords = ("name",), {"name": np.array(labels)}

    def __array__(self, dtype=None, copy=None):
        return np.array(self.values)


def added(space, x):
    opt = EvoPR(space)
    opt.add(x, 0.0)
    assert EvoPR(space, x0=x).ask().params == opt.result().params
    return list(opt.result().params.values())


def told(value, constraints=None):
    opt = EvoPR(BOX)
    opt.tell(opt.ask(), value, constraints)
    return opt.result()


@pytest.mark.parametrize(
    "row",
    [
        TABLE,
        TABLE.T,
        TABLE.iloc[0],
        TABLE.iloc[0][["time", "heat"]],
        TABLE.convert_dtypes().iloc[0],
        next(TABLE.itertuples()),
        TABLE.to_records(),
        TABLE.to_records()[0],
        TABLE[["time", "heat"]].to_dict("records"),
        Labelled([2, 1], ["time", "heat"]),
    ],
    ids=kind,
)
def test_a_row_is_read_by_its_labels(row):
    assert added(OVEN, row) == [1, 2]


@pytest.mark.parametrize("space", [BOX, OVEN], ids=kind)
@pytest.mark.parametrize(
    "x",
    [
        pd.Series([1, 2]),
        pd.DataFrame([[1, 2]]),
        next(pd.DataFrame([[1, 2]]).itertuples()),
        np.array([[1.0, 2.0]]),
        np.array([[1.0], [2.0]]),
        np.array([1, 2]).view(np.matrix),
        np.ma.array([1.0, 2.0]),
        [[1, 2]],
        [Decimal(1), Fraction(2)],
    ],
    ids=kind,
)
def test_a_point_without_names_is_read_in_order(space, x):
    assert added(space, x) == [1, 2]


@pytest.mark.parametrize(
    "row", [{"x1": 2, "x0": 1}, {"b": 1, "a": 2}, {"x1": 1, "x2": 2}, {"width": 1, "depth": 2}]
)
def test_labels_on_a_list_of_bounds(row):
    assert added(BOX, pd.Series(row)) == added(BOX, namedtuple("Row", row)(**row)) == [1, 2]


def test_a_name_that_itertuples_drops():
    row = next(pd.DataFrame({"oven heat": [1], "fan": [3]}).itertuples())
    assert added({"oven heat": (0, 9), "fan": Choice([1, 3, 5, 7])}, row) == [1, 3]


@pytest.mark.parametrize(
    ("space", "x", "message"),
    [
        (OVEN, pd.Series({"time": 1, "Heat": 2}), "lacks 'heat'.*plain list"),
        (OVEN, pd.Series([1, 2, 3], ["heat", "time", "heat"]), "'heat' twice"),
        (OVEN, pd.concat([TABLE] * 2), r"shape \(2, 3\)"),
        (OVEN, pd.Series({"heat": 1, "time": None}), r"\['time'\] is nan"),
        (BOX, pd.Series([1, 2], [1, 0]), "out of order"),
        (BOX, pd.Series({"x2": 1, "x1": 2}), "out of order"),
        (BOX * 2, np.ones((2, 2)), r"shape \(2, 2\)"),
        (BOX, np.ma.array([1.0, 2.0], mask=[0, 1]), r"\[1\] is masked"),
        (BOX, [1, 2 + 1j], "one real number"),
        ([Choice(["a", "b"])], ["b"], "index of a choice"),
        ({"c": Choice([0, 1])}, {"c": np.ma.masked}, "one of"),
        ({"c": Choice([0, 1])}, {"c": pd.NA}, "one of"),
        ({"c": Choice([16, 32])}, pd.Series({"c": 1.0}), "one of"),
        ({"c": Choice([0.10001, 0.10002])}, {"c": np.float16(0.1)}, "one of"),
        ([(0, 0.1)], np.nextafter(np.float32([0.1]), 1), "nearest value is 0.1"),
        ([(0, 0.1)], np.float32([np.inf]), "nearest value is 0.1"),
        ([(0, 999_999_999)], [1e9], "nearest value"),
        ([Real(0, 20, step=0.001)], np.float16([10.007]), "nearest value"),
        *((BOX, [1, missing], r"\[1\] is") for missing in MISSING),
    ],
)
def test_an_unclear_point_is_refused(space, x, message):
    opt = EvoPR(space)
    before = pickle.dumps(opt)
    with pytest.raises((TypeError, ValueError), match=f"^x.*{message}"):
        opt.add(x, 0.0)
    assert pickle.dumps(opt) == before


def test_choices_survive_a_table():
    space = {"size": Choice([True, 1, 3, 5]), "depth": Choice([2, None]), "rate": (0, 1)}
    table = pd.DataFrame({"size": [3, 1], "depth": [None, 2], "rate": [0.5, 0.5]})
    for form in table, table.convert_dtypes():
        assert str([added(space, row) for _, row in form.iterrows()]) == str(
            [[3, None, 0.5], [1, 2, 0.5]]
        )


def test_a_choice_in_other_forms():
    assert added({"c": Choice(["a", "b"])}, pd.Series({"c": 1.0})) == ["b"]
    assert added({"c": Choice(["a", "b"])}, {"c": pd.Series(["b"])}) == ["b"]
    assert added({"c": Choice([(1, 2), (3, 4)])}, {"c": np.array([3, 4])}) == [(3, 4)]
    assert added([Choice([True, False])], [True]) == [True]


@pytest.mark.parametrize("dtype", [np.float32, np.float16])
def test_a_short_float_on_a_bound_a_step_or_a_choice(dtype):
    meant = {"a": 0.3, "b": 1e-5, "c": 7.7, "d": 0.1}
    space = {"a": (0.3, 0.3), "b": (1e-5, 1e-5), "c": Real(0, 9, step=0.1), "d": Choice([0.1, 0.2])}
    row = pd.Series(meant, dtype=dtype)
    assert added(space, row) == list(meant.values())
    assert added([(0, 0.3), (-0.3, 0)], np.array([0.3, -0.3], dtype)) == [0.3, -0.3]


def test_a_float32_that_became_a_double():
    assert added([(0, 0.1)], np.float32([0.1]).tolist()) == [0.1]


@pytest.mark.parametrize(
    "value",
    [
        pd.Series([2.0], index=[7]),
        pd.DataFrame([[2.0]]),
        np.ma.array([2.0]),
        np.array([2.0]).view(np.matrix),
        Labelled([2.0], ["loss"]),
        Decimal(2),
        Fraction(2),
        2 + 0j,
    ],
    ids=kind,
)
def test_whatever_holds_one_number_is_that_number(value):
    result = told(value, value)
    assert (result.fun, result.constraints) == (2, (2,))
    assert Real(0, value).high == 2
    assert minimize(lambda x: value, BOX, target=value).nfev == 1


@pytest.mark.parametrize("missing", MISSING, ids=kind)
def test_what_is_missing(missing):
    assert told(missing).nfail == 1
    assert told(1.0, [-1, missing]).constraints == pytest.approx((-1, math.nan), nan_ok=True)
    assert told(1.0, missing).success == (missing is None)
    for constraints in None, True:
        assert minimize(lambda x: missing, BOX, budget=3, constraints=constraints).nfail == 3
    assert not minimize(sum, BOX, budget=3, constraints=lambda x: missing).success
    with pytest.raises((TypeError, ValueError), match=r"^low is"):
        Real(missing, 1)


@pytest.mark.parametrize(
    "value", [1j, [np.complex64(1j)], pd.Series([1j]), timedelta(1), pd.Timestamp(0)], ids=kind
)
def test_what_is_no_real_number(value):
    with pytest.raises(TypeError, match=r"^value is.*real number"):
        told(value)
    with pytest.raises(TypeError, match=r"^constraints.*real number"):
        told(1.0, value)


@pytest.mark.parametrize(
    "constraints",
    [pd.DataFrame([[-1, 2]]), pd.Series({"b": -1, "a": 2}), iter([-1, 2]), [np.array([-1]), 2.0]],
    ids=kind,
)
def test_forms_of_constraints(constraints):
    assert told(1.0, constraints).constraints == (-1, 2)


@pytest.mark.parametrize(
    "constraints", [pd.Series([True]), [np.array([True])], MappingProxyType({0: 1.0})], ids=kind
)
def test_truth_values_and_keys_are_no_constraints(constraints):
    with pytest.raises(TypeError, match=r"^constraints"):
        told(1.0, constraints)


@pytest.mark.parametrize(
    "form", [pd.Series, pd.DataFrame, np.atleast_2d, lambda v: pd.Series(v, -np.arange(len(v)) * 2)]
)
def test_a_vectorized_function_may_return(form):
    def run(f, g):
        result = minimize(f, BOX, budget=40, seed=0, method="paper", constraints=g, vectorized=True)
        return result.x.tolist(), result.fun, result.constraints

    expected = run(lambda X: X[:, 0], lambda X: 3 - X)
    assert run(lambda X: form(X[:, 0]), lambda X: pd.DataFrame(3 - X)) == expected


def test_masked_entries_of_a_vectorized_function():
    result = minimize(
        lambda X: np.ma.masked_less(X[:, 0], 3),
        BOX,
        constraints=lambda X: -np.ma.masked_less(X[:, 1], 5),
        budget=100,
        seed=0,
        vectorized=True,
    )
    assert result.fun == result.x[0] >= 3
    assert -result.constraints[0] == result.x[1] >= 5


def test_a_vectorized_function_that_sorts_its_table_is_refused():
    with pytest.raises(ValueError, match=r"f\(points\) has the index.*sort_index"):
        minimize(lambda X: pd.Series(X[:, 0])[::-1], BOX, method="paper", vectorized=True)


def test_tell_many_with_a_table():
    opt = EvoPR(BOX)
    batch = opt.ask_many(3)
    table = pd.DataFrame({"id": [0, 1, 2], "loss": [3, 1, 2], "g": [-1, None, -2], "h": -4})
    table = table.sort_values("loss")
    with pytest.raises(ValueError, match=r"values has the index \[1, 2, 0\].*sort_index"):
        opt.tell_many(batch, table["loss"])
    opt.tell_many(table["id"], table[["loss"]], table[["g", "h"]])
    result = opt.result()
    assert (result.params, result.fun, result.constraints) == (batch[2].params, 2, (-2, -4))


def test_whole_numbers():
    assert Integer(np.array(1), pd.Series([8.0]), step=Decimal(2)) == Integer(1, 8, step=2)
    with pytest.raises(ValueError, match="whole number"):
        Integer(0, Fraction(5, 2))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("dtype", ["float64", "float32", "float16", "bfloat16"])
@pytest.mark.parametrize("grad", [False, True])
def test_tensors(dtype, grad):
    torch = pytest.importorskip("torch")

    def tensor(values):
        return torch.tensor(values, dtype=getattr(torch, dtype), requires_grad=grad)

    assert added([(0.3, 0.3), Real(0, 1, step=0.1)], tensor([[0.3, 0.7]])) == [0.3, 0.7]
    assert added({"c": Choice([0.1, 0.2])}, {"c": tensor(0.2)}) == [0.2]
    assert told(tensor(2.0), tensor(-1.0)).constraints == (-1,)
    result = told(tensor([2.0]), tensor([-1.0, 3.0]))
    assert (result.fun, result.constraints) == (2, (-1, 3))
    with pytest.raises(TypeError, match="at most 0"):
        told(1.0, tensor([1.0, 2.0]) > 0)
