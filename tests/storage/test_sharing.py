"""One file and several processes, some of which are killed."""

import math
import os
import random
import signal
import sqlite3
import subprocess
import sys
import time
from contextlib import closing

import numpy as np
import pytest

from evopr_asktell import EvoPR, Integer, minimize
from evopr_asktell._run.evaluations import Row
from evopr_asktell._storage import journal
from evopr_asktell._storage.run_file import RunFile

SPACE = {"a": (-5, 4), "b": (-5, 4), "k": Integer(0, 9)}


def evaluations(path):
    with closing(sqlite3.connect(path)) as connection:
        return connection.execute("SELECT id, params, value FROM evaluations").fetchall()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seconds", [-1, 2e-4, 99], ids=["snapshots", "both", "journal"])
def test_handles_that_take_turns_equal_one_optimizer(tmp_path, monkeypatch, seconds):
    monkeypatch.setattr(journal, "_SECONDS_PER_SNAPSHOT", seconds)
    path, rng, opt = tmp_path / "run", random.Random(0), EvoPR(SPACE, seed=0, budget=100)
    opt.save(path)
    with RunFile(path, write=True, memory=1e9) as one, RunFile(path, write=True) as other:
        for turn in range(30):
            run = rng.choice([one, other])
            with run.transaction():
                assert [run.ask() for _ in range(5)] == opt.ask_many(5)
                lost, *answered = rng.sample(opt.pending, 4)
                run.add(Row(np.array([turn / 10, 0, 1]), value=float(turn)))
                opt.add([turn / 10, 0, 1], turn)
                for target in run, opt:
                    target.abandon(lost.id)
                    for c in answered:
                        target.tell(c.id, float(c.x @ c.x), (float(c.x[0]),))
                if turn % 9 == 4:
                    wrong, bad = (run.evaluation(candidate.id) for candidate in answered[:2])
                    run.amend([(wrong, wrong.corrected(-turn, None)), (bad, None)])
                    opt.correct(wrong.id, -turn)
                    opt.forget(bad.id)
                if turn == 17:
                    run.change_space(run.run.settings.moved_to(SPACE | {"b": (-1, 9)}))
                    opt.change_space(SPACE | {"b": (-1, 9)})
                if turn % 7 == 0:
                    opt.budget += 50
                    run.set_budget(opt.budget)
        with one.transaction():
            assert one.run.result().history == opt.result().history
            assert one.run.result().evaluations == opt.evaluations
    assert EvoPR.load(path).ask_many(20) == opt.ask_many(20)


def test_a_transaction_is_applied_whole_or_not_at_all(tmp_path):
    EvoPR(SPACE, seed=0).save(tmp_path / "run")
    with RunFile(tmp_path / "run", write=True) as run:
        first = run.ask()

        def tell_twice():
            with run.transaction():
                run.tell(first.id, 1.0, ())
                run.tell(first.id, 2.0, ())

        with pytest.raises(KeyError):
            tell_twice()
        assert run.evaluation(first.id) is None
        run.tell(first.id, math.nan, (), "no \udcff licence")
    EvoPR.load(tmp_path / "run").save(tmp_path / "copy")
    with RunFile(tmp_path / "copy") as copy:
        assert [row.reason for row in copy.evaluations()] == ["no ? licence"]


WORKER = """
import sys
from evopr_asktell._storage.run_file import RunFile

for _ in range(10):
    with RunFile(sys.argv[1], write=True) as run:
        id = run.ask().id
    with RunFile(sys.argv[1], write=True) as run:
        run.tell(id, id / 2, ())
    print(id)
"""


def test_eight_processes_share_a_file(tmp_path):
    path = tmp_path / "run"
    EvoPR(SPACE).save(path)
    command = [sys.executable, "-W", "error", "-c", WORKER, path]
    workers = [subprocess.Popen(command, stdout=subprocess.PIPE) for _ in range(8)]
    ids = [int(id) for worker in workers for id in worker.communicate()[0].split()]
    assert [worker.returncode for worker in workers] == [0] * 8
    assert sorted(ids) == list(range(80))
    assert {id: value for id, _, value in evaluations(path)} == {id: id / 2 for id in ids}


# Forks for each line that it reads, which is much quicker than starting Python fifty times.
VICTIM = """
import os, sys, time
from evopr_asktell import Integer, minimize
import evopr_asktell._minimize.checkpoint

def f(p):
    os.write(log, b".")
    time.sleep(0.006)
    return p["a"] ** 2 + abs(p["b"]) + p["k"]

log = os.open(sys.argv[2], os.O_WRONLY | os.O_APPEND)
while sys.stdin.readline():
    if child := os.fork():
        print(child, flush=True)
        print(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]), flush=True)
    else:
        space = {"a": (-5, 4), "b": (-5, 4), "k": Integer(0, 9)}
        minimize(f, space, budget=1000, seed=0, checkpoint=sys.argv[1])
        os._exit(0)
"""


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.skipif(sys.platform == "win32", reason="needs fork")
def test_fifty_kills_lose_nothing_and_change_nothing(tmp_path):
    path, log, rng = tmp_path / "run", tmp_path / "log", random.Random(0)
    log.touch()
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", VICTIM, path, log], **pipes) as parent:
        stored = 0
        for kill in range(50):
            before, limit = log.stat().st_size, time.monotonic() + 60
            print(file=parent.stdin, flush=True)
            child = int(parent.stdout.readline())
            # Four kills of five come after the start-up, however slow that is.
            while kill % 5 and log.stat().st_size == before and time.monotonic() < limit:
                time.sleep(0.002)
            time.sleep(rng.uniform(0, 0.06))
            os.kill(child, signal.SIGKILL)
            assert int(parent.stdout.readline()) == -signal.SIGKILL
            nfev = EvoPR.load(path).nfev if path.exists() else 0
            assert log.stat().st_size - before - (nfev - stored) in (0, 1)
            stored = nfev
    assert stored > 0

    for file in path, tmp_path / "unbroken":
        minimize(
            lambda p: p["a"] ** 2 + abs(p["b"]) + p["k"],
            SPACE,
            budget=1000,
            seed=0,
            checkpoint=file,
        )
    assert evaluations(path) == evaluations(tmp_path / "unbroken")


@pytest.mark.filterwarnings("error")
def test_a_reader_that_rounds_otherwise_follows_the_stored_points(tmp_path, monkeypatch):
    monkeypatch.setattr(journal, "_SECONDS_PER_SNAPSHOT", 99)
    solve = np.linalg.solve

    def valley(x):
        return float(np.sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2))

    def run(path, error):
        for turn in range(1, 7):
            factor = 1 + turn * error
            monkeypatch.setattr(np.linalg, "solve", lambda a, b, k=factor: solve(a, b) * k)
            result = minimize(valley, [(-2, 3)] * 3, budget=30 * turn, seed=0, checkpoint=path)
        return result

    mixed, alike = run(tmp_path / "mixed", 2e-16), run(tmp_path / "alike", 0)
    assert mixed.evaluations != alike.evaluations
    assert mixed.fun < 10 * alike.fun + 1e-9
