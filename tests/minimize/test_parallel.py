import itertools
import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest

from evopr_asktell import EvoPR, Integer, minimize
from evopr_asktell._minimize import parallel

BOX = [(-5, 4)] * 3
posix = pytest.mark.skipif(sys.platform == "win32", reason="needs signals")


def wait_until(condition):
    limit = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < limit
        time.sleep(0.02)


def alive(pid):
    psutil = pytest.importorskip("psutil")
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@pytest.fixture
def first(tmp_path):
    """A function that is true once, in whichever process calls it first."""

    def claim(name="claim"):
        try:
            (tmp_path / name).mkdir()
        except FileExistsError:
            return False
        return True

    return claim


@pytest.fixture
def threads():
    with ThreadPoolExecutor(4) as executor:
        yield executor


def test_lambdas_run_in_other_processes_which_then_end():
    pids = set()
    result = minimize(
        lambda p: -p["k"],
        {"k": Integer(1, 30)},
        constraints=lambda p: [-os.getpid()],
        workers=2,
        callback=lambda result: pids.add(-int(result.constraints[0])),
    )
    assert (result.nfev, result.params) == (30, {"k": 30})
    assert not any(map(alive, pids))


@pytest.mark.parametrize("vectorized", [False, True])
def test_the_budget_is_met_exactly_and_the_executor_stays_open(threads, vectorized):
    sizes = []

    def f(x):
        sizes.append(len(np.atleast_2d(x)))
        return np.sum(x**2, axis=-1)

    result = minimize(f, BOX, budget=501, seed=0, executor=threads, vectorized=vectorized)
    assert sum(sizes) == result.nfev == 501
    assert threads.submit(int).result() == 0


def test_slow_evaluations_hold_no_one_up(threads):
    """Three workers are stuck until the fourth has done the rest, so all four must be in use."""
    calls, rest_done = itertools.count(1), threading.Event()

    def f(x):
        call = next(calls)
        if call == 100:
            rest_done.set()
        assert call > 3 or rest_done.wait(60)
        return x @ x

    assert minimize(f, BOX, budget=100, executor=threads).nfev == 100


@pytest.mark.parametrize("ending", ["target", "exception"])
def test_what_an_executor_cannot_cancel_is_awaited_and_kept(threads, tmp_path, ending):
    calls, together = itertools.count(), threading.Barrier(4, timeout=60)

    def f(x):
        together.wait()
        if next(calls):
            time.sleep(0.2)
            return 1.0
        return 0.0 if ending == "target" else 1 / 0

    try:
        result = minimize(f, BOX, target=1, executor=threads, checkpoint=tmp_path / "run")
    except ZeroDivisionError as error:
        result = error.evopr_result
    assert result.nfev == EvoPR.load(tmp_path / "run").nfev == (4 if ending == "target" else 3)


def test_an_exception_kills_the_other_workers_and_keeps_what_is_done(tmp_path, first):
    class AwkwardError(Exception):
        def __init__(self, needs, two):
            super().__init__(f"{needs} {two}")

    def f(x):
        if first("stuck"):
            (tmp_path / "pid").write_text(str(os.getpid()))
            first("written")
            time.sleep(600)
        if any(first(str(call)) for call in range(5)):
            return 1.0
        while not (tmp_path / "written").exists():
            time.sleep(0.02)
        raise AwkwardError("cannot be", "unpickled")

    with pytest.raises(RuntimeError, match="AwkwardError: cannot be unpickled"):
        minimize(f, BOX, workers=2, checkpoint=tmp_path / "run")
    stored = EvoPR.load(tmp_path / "run")
    assert (stored.nfev, len(stored.pending)) == (5, 2)
    assert not alive(int((tmp_path / "pid").read_text()))


def test_a_crash_costs_one_evaluation(first):
    with pytest.warns(UserWarning, match="worker crashed"):
        result = minimize(lambda x: os._exit(1) if first() else x @ x, BOX, budget=40, workers=2)
    assert (result.nfev, result.nfail) == (40, 1)


@pytest.mark.filterwarnings("ignore:A worker crashed")
def test_crashing_every_time_ends_the_run(monkeypatch):
    monkeypatch.setattr(parallel, "_MOST_CRASHES", 1)
    with pytest.raises(RuntimeError, match="3 evaluations in a row have crashed"):
        minimize(lambda x: os._exit(1), BOX, workers=2)


@posix
@pytest.mark.filterwarnings("error")
def test_a_worker_that_loads_much_is_not_restarted():
    pytest.importorskip("psutil")  # without it loky does not measure
    held = []

    def f(x):
        held.append(np.ones(40_000_000) if len(held) == 1 else None)
        time.sleep(1.1 * (len(held) == 2))  # loky looks once a second
        return 0.0, [-os.getpid()]

    def reached(result):
        pids = [each.constraints[0] for each in result.evaluations]
        return max(map(pids.count, pids)) > 2 or len(set(pids)) > 2

    result = minimize(f, BOX, constraints=True, workers=2, callback=reached)
    assert len({each.constraints[0] for each in result.evaluations}) <= 2


def test_thread_limits_are_set_except_those_of_the_user(monkeypatch):
    names = [f"{library}_NUM_THREADS" for library in ("OMP", "OPENBLAS", "MKL", "BLIS")]
    for name in names:
        monkeypatch.delenv(name, raising=False)
    monkeypatch.delenv("VECLIB_MAXIMUM_THREADS", raising=False)
    monkeypatch.setenv("BLIS_NUM_THREADS", "777")

    def limits(x):
        return [-int(os.environ[name]) for name in ["VECLIB_MAXIMUM_THREADS", *names]]

    *shares, own = minimize(sum, BOX, constraints=limits, budget=1, workers=2).constraints
    assert (len(set(shares)), own) == (1, -777)


def test_a_function_that_cannot_be_sent_is_refused(tmp_path):
    lock = threading.Lock()
    with pytest.raises(TypeError, match="cannot be sent to a worker"):
        minimize(lambda x: lock.locked(), BOX, workers=2, checkpoint=tmp_path / "run")
    assert not list(tmp_path.iterdir())


def test_a_broken_executor_is_no_failed_evaluation():
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as executor:
        assert minimize(np.linalg.norm, BOX, budget=20, executor=executor).nfev == 20
        executor.submit(os._exit, 1)
        with pytest.raises(BrokenExecutor):
            minimize(np.linalg.norm, BOX, executor=executor, catch=Exception)


SCRIPT = """
import ctypes, os, signal, subprocess, sys
from evopr_asktell import minimize

def f(x):
    for call in range(6):
        try:
            os.mkdir(str(call))
            return 1.0
        except FileExistsError:
            pass
    program = subprocess.Popen(["sleep", "600"])
    os.mkdir(f"pids-{os.getpid()}-{program.pid}")
    ctypes.PyDLL(None).sleep(600)  # compiled code that keeps the GIL

signal.signal(signal.SIGINT, signal.default_int_handler)
result = minimize(f, [(0, 1)] * 3, workers=2, checkpoint="run")
print(result.nfev, result.message)
"""


@posix
@pytest.mark.parametrize("name", ["SIGINT", "SIGKILL"])
def test_no_worker_or_program_outlives_the_run(tmp_path, name):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    command = [sys.executable, "-c", SCRIPT]
    with subprocess.Popen(command, cwd=tmp_path, start_new_session=True, **pipes) as run:
        try:
            wait_until(lambda: len(list(tmp_path.glob("pids-*"))) == 2)
        finally:
            # A terminal sends Ctrl-C to the whole group.
            (os.killpg if name == "SIGINT" else os.kill)(run.pid, getattr(signal, name))
        output = run.communicate(timeout=120)
    if name == "SIGINT":
        assert output == ("6 Interrupted by Ctrl-C.\n", "")
    pids = [int(pid) for path in tmp_path.glob("pids-*") for pid in path.name.split("-")[1:]]
    wait_until(lambda: not any(map(alive, pids)))
    assert EvoPR.load(tmp_path / "run").nfev == 6


@posix
def test_a_dask_cluster_survives_a_killed_worker(tmp_path, first):
    distributed = pytest.importorskip("distributed")

    def f(x):
        if (tmp_path / "under way").exists() and first("killed"):
            os.kill(os.getpid(), signal.SIGKILL)
        return x @ x

    def callback(result):
        if result.nfev == 10:
            first("under way")

    shape = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None}
    with (
        distributed.LocalCluster(host="127.0.0.1", **shape) as cluster,
        distributed.Client(cluster) as client,
    ):
        result = minimize(
            f, BOX, budget=40, executor=client, callback=callback, checkpoint=tmp_path / "run"
        )
        assert client.submit(int).result() == 0
    assert (tmp_path / "killed").exists()
    assert (result.nfev, result.nfail, EvoPR.load(tmp_path / "run").nfev) == (40, 0, 40)
