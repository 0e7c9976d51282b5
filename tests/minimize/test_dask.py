"""`minimize` on a real cluster: one worker process with three threads."""

import gc
import os
import sys
import threading
import time
import uuid

import numpy as np
import pytest

from evopr_asktell import EvoPR, minimize

distributed = pytest.importorskip("distributed")
dask = pytest.importorskip("dask")

BOX, THREADS = [(-5, 4)] * 3, 3


@pytest.fixture(scope="module")
def cluster():
    # Dask itself would give up on a task, and on its worker, at the first death.
    settings = {"scheduler.allowed-failures": 0, "deploy.lost-worker-timeout": "1 ms"}
    shape = {"n_workers": 1, "threads_per_worker": THREADS, "resources": {"licence": 2}}
    with (
        dask.config.set({f"distributed.{name}": value for name, value in settings.items()}),
        distributed.LocalCluster(host="127.0.0.1", dashboard_address=None, **shape) as cluster,
    ):
        yield cluster


@pytest.fixture
def client(cluster):
    with distributed.Client(cluster, set_as_default=False) as client:
        client.wait_for_workers(1)
        yield client


@pytest.fixture
def marks(tmp_path):
    """Files by which the evaluations and the test see each other."""

    def add(kind):
        (tmp_path / f"{kind}-{uuid.uuid4().hex}").touch()

    def count(kind):
        return len(list(tmp_path.glob(f"{kind}-*")))

    def wait(kind, least=1):
        limit = time.monotonic() + 120
        while count(kind) < least:
            assert time.monotonic() < limit, kind
            time.sleep(0.01)

    return add, count, wait


def wait_until(condition):
    limit = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < limit
        time.sleep(0.02)


@pytest.mark.parametrize("wrapped", [False, True], ids=["client", "executor"])
def test_a_stop_keeps_what_runs_and_begins_nothing_more(client, cluster, marks, tmp_path, wrapped):
    add, count, wait = marks

    def f(x):
        add("began")
        wait("began", THREADS)
        try:
            (tmp_path / "first").mkdir()
        except FileExistsError:
            wait("cancelled")
        return x @ x

    def release():
        wait("stopped")
        wait_until(lambda: len(cluster.scheduler.tasks) <= THREADS + 1)  # one is the run's own
        add("cancelled")

    executor, path = client.get_executor() if wrapped else client, tmp_path / "run"
    options = {"callback": lambda _: add("stopped") or True, "checkpoint": path}
    threading.Thread(target=release, daemon=True).start()
    result = minimize(f, BOX, workers=12, executor=executor, **options)
    stored = EvoPR.load(path)
    assert count("began") == result.nfev == stored.nfev
    assert result.nfev in (THREADS, THREADS + 1)  # the first one's thread may have begun another
    assert len(stored.pending) == 12 - result.nfev


def test_a_stop_does_not_wait_for_a_cluster_with_no_room(client):
    nowhere = client.get_executor(resources={"gpu": 1})
    result = minimize(lambda x: 0.0, BOX, timeout=0.2, executor=nowhere)
    assert (result.nfev, result.message.startswith("The timeout")) == (0, True)


@pytest.mark.parametrize(
    ("options", "room"),
    [({}, THREADS), ({"resources": {"licence": 1}}, 2), ({"workers": ["127.0.0.1"]}, THREADS)],
)
def test_the_clients_executor_is_filled(client, marks, tmp_path, options, room):
    add, _, wait = marks

    def f(x):
        add("began")
        wait("began", room)
        return 0.0

    path = tmp_path / "run"
    minimize(f, BOX, target=0, executor=client.get_executor(**options), checkpoint=path)
    stored = EvoPR.load(path)
    assert (stored.nfev, stored.pending) == (room, [])


@pytest.mark.filterwarnings("error:Sending large graph")
def test_the_objective_is_sent_once_shared_by_no_threads_and_freed(client, cluster, marks):
    add, count, wait = marks

    class Fit:
        def __init__(self):
            self.data = np.ones(1_500_000)

        def __getstate__(self):
            add("pickled")
            return vars(self)

        def __setstate__(self, state):
            add("loaded")
            vars(self).update(state, remote=True)

        def __call__(self, x):
            self.scratch = x
            add("began")
            wait("began", THREADS)
            return self.scratch @ self.scratch

        def __del__(self):
            if hasattr(self, "remote"):
                add("freed")

    result = minimize(Fit(), BOX, budget=12, executor=client)
    assert all(each.value == pytest.approx(each.x @ each.x) for each in result.evaluations)
    assert (count("pickled"), count("loaded")) == (1, THREADS)
    wait_until(lambda: client.run(gc.collect) and count("freed") == THREADS)
    assert not [key for key in cluster.scheduler.task_metadata if key.startswith("evopr_run")]


def test_a_crash_fails_its_own_point_and_no_other(client, marks):
    add, count, wait = marks

    def f(x):
        add("began")
        wait("began", THREADS)
        if x[0] == 1.25:
            add("crashed")
            os._exit(1)
        if count("began") == THREADS:
            time.sleep(600)  # so that the first crash takes this one along
        return x @ x

    with pytest.warns(UserWarning, match="worker crashed"):
        result = minimize(f, BOX, x0=[1.25, 0, 0], budget=5, executor=client)
    assert [each.x[0] for each in result.evaluations if each.reason] == [1.25]
    assert (result.nfev, result.nfail, count("crashed")) == (5, 1, 2)


def test_a_restart_of_the_cluster_costs_no_evaluation(client, marks):
    add, count, wait = marks

    def f(x):
        if not count("restarting"):
            add("began")
            time.sleep(600)
        return x @ x

    def restart():
        wait("began", THREADS)
        add("restarting")
        client.restart(timeout=120)

    thread = threading.Thread(target=restart)
    thread.start()
    result = minimize(f, BOX, budget=6, executor=client)
    thread.join()
    assert sorted(each.id for each in result.evaluations) == list(range(6))
    assert result.nfail == 0


def test_an_exception_comes_back_also_after_dasks_retries(client):
    with pytest.raises(ZeroDivisionError) as caught:
        minimize(lambda x: 1 / 0, BOX, executor=client.get_executor(retries=3))
    assert caught.value.evopr_result.nfev == 0


def test_a_closed_client_is_named(client, marks):
    add, _, wait = marks

    def f(x):
        add("began")
        wait("closed")

    thread = threading.Thread(target=lambda: (wait("began"), client.close(), add("closed")))
    thread.start()
    with pytest.raises(RuntimeError, match="client was closed"):
        minimize(f, BOX, workers=1, executor=client)
    thread.join()
    with pytest.raises(ValueError, match=r"executor is .* closed"):
        minimize(f, BOX, executor=client)


def test_a_function_that_cannot_be_sent_is_refused(client, tmp_path):
    lock = threading.Lock()
    with pytest.raises(TypeError, match="cannot be sent to a worker"):
        minimize(lambda x: lock.locked(), BOX, executor=client, checkpoint=tmp_path / "run")
    assert not list(tmp_path.iterdir())


def test_several_objectives_go_from_processes_to_a_cluster(client, tmp_path):
    def f(x):
        return None if x[0] == 1.25 else {"lift": -((x[0] - 2) ** 2), "mass": x @ x}

    options = {"objectives": ["mass", "lift"], "maximize": [False, True], "x0": [1.25, 0, 0]}
    options |= {"checkpoint": tmp_path / "run", "seed": 0}
    first = minimize(f, BOX, budget=10, workers=2, **options)
    result = minimize(f, BOX, budget=25, executor=client, **options)
    assert (first.nfev, result.nfev, result.nfail) == (10, 25, 1)
    good = [each.value for each in result.evaluations if each.x[0] != 1.25]
    best = {a for a in good if not any(b != a and b[0] <= a[0] and b[1] >= a[1] for b in good)}
    for front in result.front, EvoPR.load(tmp_path / "run").result().front:
        assert {each.value for each in front} == best


def test_an_exit_of_the_function_ends_the_run_and_not_the_worker(client):
    workers = client.nthreads()
    with pytest.raises(RuntimeError, match=r"SystemExit\(3\)"):
        minimize(lambda x: sys.exit(3), BOX, budget=2, executor=client, timeout=30)
    assert client.nthreads() == workers
