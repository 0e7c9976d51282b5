"""An older file is read as it is, and upgraded whole or not at all. So is a correction made."""

import gzip
import os
import random
import signal
import sqlite3
import subprocess
import sys
import time
from contextlib import closing
from pathlib import Path

import pytest

from evopr_asktell import EvoPR, RunFileError
from evopr_asktell._cli import main
from evopr_asktell._storage import schema

pytestmark = pytest.mark.filterwarnings("ignore:This run's searches")
OLD = gzip.decompress(
    (Path(__file__).parents[1] / "released/a47cb9f/auto-saved.evopr.gz").read_bytes()
)


@pytest.fixture
def path(tmp_path):
    (tmp_path / "run").write_bytes(OLD)
    return tmp_path / "run"


def query(path, statement):
    with closing(sqlite3.connect(path)) as connection:
        return connection.execute(statement).fetchall()


def layout(path):
    return {
        table: [column[1:] for column in query(path, f"PRAGMA table_info({table})")]
        for table in schema.TABLES
    }


def test_reading_and_refused_changes_leave_the_file_as_it_is(path):
    assert main(["tell", str(path), "0", "1.0"]) == 1
    path.chmod(0o444)
    assert [main([command, str(path)]) for command in ("status", "export")] == [0, 0]
    assert len(EvoPR.load(path).evaluations) == 61
    assert main(["ask", str(path)]) == 1
    assert path.read_bytes() == OLD


def test_a_migrated_file_is_like_a_new_one(path):
    opt = EvoPR.load(path)
    opt.forget(0)
    opt.save(path)
    opt.save(new := path.with_name("new"))
    assert (query(path, "PRAGMA user_version"), layout(path)) == ([(2,)], layout(new))
    for table in "evaluations", "changes", "improvements", "progress", "pending":
        assert query(path, f"SELECT * FROM {table}") == query(new, f"SELECT * FROM {table}")


def test_a_failed_migration_leaves_the_file_as_it_was(path, monkeypatch):
    monkeypatch.setattr(schema, "FROM_FORMAT_1", (*schema.FROM_FORMAT_1, "DROP TABLE absent"))
    with pytest.raises(RunFileError):
        EvoPR.load(path).save(path)
    assert main(["ask", str(path)]) == 1
    assert path.read_bytes() == OLD


# Forks for each path that it reads, and corrects the first value to 1, 2, 3 and so on.
VICTIM = """
import itertools, os, sys
import evopr_asktell._cli.dispatch
from evopr_asktell._cli import main

for line in iter(sys.stdin.readline, ""):
    if child := os.fork():
        os.waitpid(child, 0)
        print("ended", flush=True)
    else:
        print(os.getpid(), flush=True)
        for step in itertools.count(1):
            main(["tell", line.strip(), "0", str(-step), "--correct", "--constraints", "0"])
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs fork")
def test_a_kill_during_a_migration_or_a_correction_loses_nothing(path):
    rng, before = random.Random(0), EvoPR.load(path).evaluations
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    formats = set()
    with subprocess.Popen([sys.executable, "-c", VICTIM], text=True, **pipes) as parent:
        for kill in range(40):
            (copy := path.with_name(f"run{kill}")).write_bytes(OLD)
            print(copy, file=parent.stdin, flush=True)
            child, limit = int(parent.stdout.readline()), time.monotonic() + 60
            while not os.path.exists(f"{copy}-journal") and time.monotonic() < limit:
                pass  # the migration has begun when its journal appears
            time.sleep(rng.uniform(0, 0.1) * (kill % 2))
            os.kill(child, signal.SIGKILL)
            assert parent.stdout.readline() == "ended\n"

            opt = EvoPR.load(copy)
            ((format,),) = query(copy, "PRAGMA user_version")
            formats.add(format)
            made = len(query(copy, "SELECT * FROM changes")) if format == 2 else 0
            changed = [new for new, old in zip(opt.evaluations, before, strict=True) if new != old]
            assert [(e.id, e.value) for e in changed] == [(0, -made)] * (format == 2)
            assert (opt.result().fun == -made) == (format == 2)
    assert formats == {1, 2}
