import shutil
import signal
import sqlite3
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import numpy as np
import pytest

from evopr_asktell import Choice, EvoPR, RunFileError, minimize
from evopr_asktell._optimizer import run_of
from evopr_asktell._storage.run_file import RunFile

BOX = [(-5, 4)] * 3


def sphere(x):
    return np.sum((x - 1) ** 2, axis=-1)


def column(path, name):
    with closing(sqlite3.connect(path)) as connection:
        return [value for (value,) in connection.execute(f"SELECT {name} FROM evaluations")]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.evopr"


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("vectorized", [False, True])
def test_a_broken_run_without_a_seed_equals_an_unbroken_one(path, vectorized):
    calls, options = [], {"budget": 150, "vectorized": vectorized}

    def fragile(x):
        calls.append(x.tolist())
        if len(calls) % 9 == 0:
            raise KeyboardInterrupt
        return sphere(x)

    while (result := minimize(fragile, BOX, checkpoint=path, **options)).nfev < 150:
        assert len(calls) % 9 == 0
    unbroken, seed = [], run_of(EvoPR.load(path)).settings.seed
    expected = minimize(
        lambda x: unbroken.append(x.tolist()) or sphere(x), BOX, seed=seed, **options
    )
    assert [x for call, x in enumerate(calls, 1) if call % 9] == unbroken
    assert result.history == expected.history


def test_a_finished_run_is_returned_and_a_larger_budget_extends_it(path):
    first = minimize(sphere, BOX, budget=30, seed=0, checkpoint=path)
    for budget in 30, None, 10:
        assert minimize(pytest.fail, BOX, budget=budget, checkpoint=path).history == first.history
    assert minimize(sphere, BOX, budget=45, seed=0, checkpoint=path).nfev == 45
    assert (len(column(path, "value")), EvoPR.load(path).budget) == (45, 45)
    assert list(path.parent.iterdir()) == [path]


def test_a_target_once_reached_stays_reached(path):
    minimize(sphere, BOX, target=1, seed=0, checkpoint=path)
    assert "target" in minimize(pytest.fail, BOX, target=1, checkpoint=path).message


@pytest.mark.parametrize(("budget", "expected"), [(3, [0, 1, 2]), (7, [0, 1, 2, 3, 4, 5, 6])])
def test_what_was_in_flight_comes_first_and_within_the_budget(path, budget, expected):
    opt = EvoPR(BOX)
    opt.ask_many(5)
    opt.save(path)
    assert minimize(sphere, BOX, budget=budget, checkpoint=path).message == "The budget is spent."
    assert column(path, "id") == expected


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"bounds": BOX[:2]}, "3 variables, not 2"),
        ({"bounds": [(-5, 4), (-5, 5), (-5, 4)]}, "'x1': .*high=4.0.* not .*high=5.0"),
        ({"maximize": True}, "maximize=False"),
        ({"method": "paper"}, r"Method.auto\(\), not Method.paper"),
        ({"seed": 1}, "seed=0, not 1"),
    ],
)
def test_another_run_is_refused(path, change, message):
    minimize(sphere, BOX, budget=5, seed=0, checkpoint=path)
    before = path.read_bytes()
    with pytest.raises(RunFileError, match=message):
        minimize(pytest.fail, **{"bounds": BOX, "budget": 9, "checkpoint": path, **change})
    assert path.read_bytes() == before


def test_choices_are_checked_before_the_first_evaluation(path):
    with pytest.raises(TypeError, match="run file cannot hold"):
        minimize(pytest.fail, {"kernel": Choice([np.sin, np.cos])}, checkpoint=path)
    space = {"sizes": Choice([(np.int64(8),), (8, 8)]), "p": (0, 1)}
    for budget in 5, 20:
        result = minimize(lambda p: len(p["sizes"]), space, budget=budget, seed=0, checkpoint=path)
    assert result.params["sizes"] == (8,)


def test_the_callback_sees_only_what_is_on_disk(path):
    def callback(result):
        shutil.copy(path, f"{path}.copy")  # the one file is whole, without its journal
        assert EvoPR.load(f"{path}.copy").nfev == result.nfev

    assert minimize(sphere, BOX, budget=10, checkpoint=path, callback=callback).nfev == 10


def test_cheap_values_reach_the_disk_during_a_long_evaluation(path):
    calls = []

    def f(x):
        limit = time.monotonic() + 60
        while len(calls) == 20 and len(column(path, "value")) < 20:
            assert time.monotonic() < limit
            time.sleep(0.02)
        calls.append(x)
        return sphere(x)

    assert minimize(f, BOX, budget=30, checkpoint=path).nfev == 30


def test_ctrl_c_during_the_bookkeeping_loses_nothing(path, monkeypatch):
    tell, calls = RunFile.tell, []

    def interrupted(*arguments, **options):
        if len(calls) == 20:
            signal.raise_signal(signal.SIGINT)
        tell(*arguments, **options)

    monkeypatch.setattr(RunFile, "tell", interrupted)
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        result = minimize(lambda x: calls.append(x) or sphere(x), BOX, checkpoint=path)
    finally:
        signal.signal(signal.SIGINT, handler)
    assert len(calls) == result.nfev == len(column(path, "value")) == 20


def test_reasons_are_stored_and_an_exception_keeps_the_rest(path):
    values = iter([1.0, KeyError("mesh"), 2.0, "no number"])

    def f(x):
        if isinstance(value := next(values), KeyError):
            raise value
        return value

    with pytest.raises(TypeError, match="no number"):
        minimize(f, BOX, checkpoint=path, catch=KeyError)
    assert column(path, "value") == [1.0, None, 2.0]
    assert column(path, "reason") == [None, "KeyError: 'mesh'", None]
    assert [candidate.id for candidate in EvoPR.load(path).pending] == [3]


def test_another_process_may_answer_the_same_candidate(path):
    def f(x):
        with RunFile(path, write=True) as other:
            if other.run.record.nfev == 0:
                other.tell(0, -1.0, ())
        return 5.0

    result = minimize(f, BOX, budget=3, checkpoint=path)
    assert column(path, "value") == [-1.0, 5.0, 5.0]
    assert (result.fun, len(result.history)) == (-1.0, 1)


def test_calls_that_share_a_checkpoint_repeat_nothing(path):
    points, together = [], threading.Barrier(3, timeout=60)

    def f(x):
        points.append(tuple(x))
        together.wait()
        return sphere(x)

    with ThreadPoolExecutor(3) as threads:
        list(threads.map(lambda _: minimize(f, BOX, budget=3, checkpoint=path), range(3)))
    assert len(set(points)) == 3
    assert sorted(column(path, "id")) == [0, 1, 2]
    assert list(path.parent.iterdir()) == [path]
