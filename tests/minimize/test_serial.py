import math
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from evopr_asktell import Choice, EvoPR, Integer, minimize

BOX = [(-5, 4)] * 3


def sphere(x):
    return float(np.sum((x - 1) ** 2))


class Recorded:
    """The sphere, which does `event` instead of call number `at`."""

    def __init__(self, at=None, event=None):
        self.points, self.at, self.event = [], at, event

    def __call__(self, x):
        if len(self.points) + 1 == self.at:
            self.event()
        self.points.append(x.tolist())
        return sphere(x)

    @property
    def best(self):
        return min(map(sphere, np.array(self.points)))


def throw(error):
    raise error


@pytest.mark.parametrize("budget", [1, 300])
@pytest.mark.parametrize("method", ["auto", "paper"])
def test_it_is_the_ask_tell_loop(budget, method):
    options = {"budget": budget, "seed": 1, "x0": [0, 0, 0], "method": method}
    f, by_hand, opt = Recorded(), Recorded(), EvoPR(BOX, **options)
    result = minimize(f, BOX, **options)
    while not opt.done:
        candidate = opt.ask()
        opt.tell(candidate, by_hand(candidate.x))
    assert f.points == by_hand.points
    assert (result.nfev, result.fun, result.message) == (budget, f.best, "The budget is spent.")


def test_a_call_with_no_end_gets_a_budget():
    f, explicit = Recorded(), Recorded()
    minimize(f, BOX[:2], seed=0)
    minimize(explicit, BOX[:2], seed=0, budget=2000)
    assert f.points == explicit.points


@pytest.mark.parametrize("vectorized", [False, True])
def test_a_small_space_is_tried_once_and_the_run_ends(vectorized):
    seen = []

    def f(params):
        seen.append(tuple(params.values()))
        return params["k"] + len(params["c"])

    space = {"k": Integer(1, 5), "c": Choice(["a", "bb"])}
    objective = (lambda batch: list(map(f, batch))) if vectorized else f
    result = minimize(objective, space, budget=99, vectorized=vectorized)
    assert len(seen) == len(set(seen)) == 10
    assert result.params == {"k": 1, "c": "a"}
    assert "Every point" in result.message


@pytest.mark.parametrize("sign", [1, -1])
def test_the_first_value_at_the_target_ends_the_run(sign):
    f = Recorded()
    result = minimize(lambda x: sign * f(x), BOX, target=sign * 0.01, maximize=sign < 0, seed=0)
    values = [sphere(np.array(x)) for x in f.points]
    assert min(values[:-1]) > 0.01 >= values[-1] == sign * result.fun
    assert result.message == "The target is reached."


def test_an_infeasible_point_reaches_no_target():
    result = minimize(sphere, BOX, target=1e9, constraints=lambda x: 1.0, budget=30)
    assert not result.success
    assert result.message == "The budget is spent. No feasible point was found."


def test_no_evaluation_starts_after_the_timeout():
    result = minimize(Recorded(1, lambda: time.sleep(0.3)), BOX, timeout=0.3)
    assert result.nfev <= 1
    assert result.message.startswith("The timeout is reached.")


@pytest.mark.parametrize("stop", [lambda: True, lambda: np.True_, lambda: throw(StopIteration)])
def test_the_callback_sees_every_result_and_can_stop(stop):
    seen = []

    def callback(result):
        seen.append(result)
        return stop() if result.nfev == 7 else result.nfev  # as a call of `write` would

    assert minimize(sphere, BOX, callback=callback).message == "The callback stopped the run."
    assert [result.nfev for result in seen] == [1, 2, 3, 4, 5, 6, 7]
    assert len(seen[0].history) == 1


@pytest.mark.parametrize(
    "event", [lambda: throw(KeyboardInterrupt), lambda: signal.raise_signal(signal.SIGINT)]
)
def test_ctrl_c_returns_the_best_so_far(event):
    handler, f = signal.getsignal(signal.SIGINT), Recorded(20, event)
    signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        result = minimize(f, BOX, budget=100, catch=Exception)
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, handler)
    assert (result.nfev, result.fun, result.message) == (19, f.best, "Interrupted by Ctrl-C.")


def test_it_runs_outside_the_main_thread():
    with ThreadPoolExecutor(1) as threads:
        assert threads.submit(minimize, sphere, BOX, budget=5).result().nfev == 5


@pytest.mark.parametrize("kind", [ValueError, StopIteration, SystemExit])
def test_an_exception_carries_the_result(kind):
    f = Recorded(20, lambda: throw(kind("boom")))
    with pytest.raises(kind, match="boom") as caught:
        minimize(f, BOX, budget=100, catch=KeyError)
    result = caught.value.evopr_result
    assert (result.nfev, result.fun) == (19, f.best)
    assert result.message == f"{kind.__name__} stopped the run."


def test_caught_exceptions_are_failed_evaluations():
    result = minimize(lambda x: math.sqrt(x[0]), BOX, budget=100, seed=0, catch=ValueError)
    assert 0 < result.nfail < result.nfev == 100
    result = minimize(lambda x: {}["key"], BOX, budget=3, catch=(ValueError, KeyError))
    assert result.message.endswith("Every evaluation failed. The last failure was KeyError: 'key'")


def test_a_value_that_is_no_number_is_never_caught():
    with pytest.raises(TypeError, match=r"f\(x\) is 'low'"):
        minimize(lambda x: "low", BOX, budget=3, catch=Exception)


def rows(X):
    return np.sum((X - 1) ** 2, axis=1)


@pytest.mark.parametrize(
    ("f", "constraints", "vectorized"),
    [
        (sphere, lambda x: [x[0], x[1] - 9], False),
        (sphere, [lambda x: x[0], lambda x: x[1] - 9], False),
        (lambda x: (sphere(x), x[:2] - [0, 9]), True, False),
        (rows, lambda X: X[:, :2] - [0, 9], True),
        (rows, [lambda X: X[:, 0], lambda X: X[:, 1] - 9], True),
        (lambda X: (rows(X), X[:, :2] - [0, 9]), True, True),
    ],
)
def test_each_way_to_give_constraints(f, constraints, vectorized):
    result = minimize(f, BOX, budget=1000, seed=0, constraints=constraints, vectorized=vectorized)
    assert result.success
    assert result.constraints == (result.x[0], result.x[1] - 9)
    assert 1 <= result.fun < 1.5


def test_a_constraint_that_returns_nothing_is_not_satisfied():
    assert not minimize(sphere, BOX, budget=5, constraints=lambda x: None).success


def test_functions_may_change_their_argument():
    def spoiling(x):
        value = sphere(x)
        x[:] = 99
        return value

    result = minimize(spoiling, BOX, budget=50, constraints=lambda x: -spoiling(x))
    assert result.fun == sphere(result.x) == -result.constraints[0]


@pytest.mark.parametrize("budget", [1, 7, 500])
def test_batches_stay_within_the_budget(budget):
    sizes = []
    result = minimize(
        lambda X: sizes.append(len(X)) or rows(X),
        BOX,
        budget=budget,
        vectorized=True,
        method="paper",
    )
    assert sum(sizes) == result.nfev == budget
    assert max(sizes) > 1 or budget == 1


@pytest.mark.parametrize("f", [np.sum, lambda X: X.sum(axis=0)])
def test_a_function_that_is_not_vectorized_is_told_so(f):
    with pytest.raises(ValueError, match="one entry for each of the 9 points"):
        minimize(f, BOX, budget=50, vectorized=True, method="paper")


def test_progress_goes_to_standard_error_and_only_when_asked(capsys):
    minimize(sphere, BOX, budget=20)
    assert capsys.readouterr() == ("", "")
    result = minimize(sphere, BOX, budget=20, progress=True)
    out, err = capsys.readouterr()
    assert out == ""
    assert "20/20" in err
    assert f"best {result.fun:.6g}" in err


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("f", BOX),
        ("constraints", [sum, "x0 < 1"]),
        ("target", math.nan),
        ("target", "low"),
        ("timeout", -1),
        ("timeout", math.nan),
        ("callback", 3),
        ("progress", "yes"),
        ("vectorized", 1),
        ("executor", 4),
        ("executor", ThreadPoolExecutor),
        ("workers", 0),
        ("catch", True),
        ("catch", KeyboardInterrupt),
        ("checkpoint", True),
        ("budget", 0),
    ],
)
def test_a_bad_argument_is_named_before_anything_happens(tmp_path, name, value):
    arguments = {"f": pytest.fail, "bounds": BOX, "checkpoint": tmp_path / "run", name: value}
    with pytest.raises((TypeError, ValueError), match=f"^{name} is "):
        minimize(**arguments)
    assert not list(tmp_path.iterdir())


def test_a_plain_run_imports_nothing_heavy():
    code = (
        "import sys, evopr_asktell; evopr_asktell.minimize(sum, [(0, 1)], budget=9);"
        "print(*{'loky', 'tqdm', 'sqlite3', 'matplotlib'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code]).strip() == b""
