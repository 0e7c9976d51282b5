"""init, ask, tell, status and export, and what every command does with a bad run file."""

import os
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest

from evopr_asktell import Choice, EvoPR, Integer, Real

COMMANDS = ["init", "ask", "tell", "forget", "change", "run", "status", "export", "plot"]
POINT = ["speed=1.5", "rate=1e-3", "blades=4", "alloy=steel"]


@pytest.mark.parametrize("name", COMMANDS)
def test_help_has_an_example(evopr, name):
    assert f"examples:\n  evopr {name} run.evopr" in evopr(name, "--help").out


def test_a_misspelt_command_gets_the_nearest(evopr):
    assert "'status'" in evopr.refused("staus", "run.evopr", code=2)
    assert "give a command" in evopr.refused(code=2)
    assert evopr("--version").out.startswith("evopr ")


def test_the_command_asks_what_python_asks(evopr):
    evopr.init("--budget", 15, "--maximize")
    space = {
        "speed": (0.5, 3.0),
        "rate": Real(1e-5, 1, log=True),
        "blades": Integer(2, 9),
        "alloy": Choice(["steel", "titanium"]),
    }
    twin = EvoPR(space, budget=15, seed=0, maximize=True)
    while not twin.done:
        c = twin.ask()
        assert evopr("ask", "run.evopr").records == [{"id": c.id, "params": c.params}]
        twin.tell(c, value := c.params["rate"] - c.params["speed"])
        evopr("tell", "run.evopr", c.id, value)
    status, result = evopr.status(), twin.result()
    assert (status["fun"], status["params"], status["done"]) == (result.fun, result.params, True)
    assert f"best value   {result.fun}\n" in evopr("status", "run.evopr").out
    assert "budget is spent" in evopr("ask", "run.evopr").err


def test_init_overwrites_only_when_forced(evopr):
    evopr.init()
    evopr("tell", "run.evopr", *POINT, 1)
    assert "--force" in evopr.refused("init", "run.evopr", "--space", "space.toml")
    assert "input" in evopr.refused("init", "space.toml", "--space", "space.toml", "--force")
    evopr.refused("init", "run.evopr", "--space", "absent.toml", "--force")
    evopr.init("--force")
    assert evopr.status()["nfev"] == 0


@pytest.mark.parametrize(
    ("words", "value", "constraints"),
    [
        (["0", "-1.5e-3"], -0.0015, []),
        (["0", "--", "-1.5e-3"], -0.0015, []),
        (["0", "-.5", "--constraints", "-1E+2", "3"], -0.5, [-100, 3]),
        (["0", "1.234"], 1.234, []),
        (["--decimal", "comma", "0", "-1,234"], -1.234, []),
        (["0", "-inf"], "-inf", []),
        (["0", "NaN"], None, []),
        (["0", "failed"], None, []),
    ],
)
def test_tell_takes_any_number(evopr, words, value, constraints):
    evopr.init()
    evopr("ask", "run.evopr")
    evopr("tell", "run.evopr", *words)
    (told,) = evopr.evaluations()
    assert (told["value"], told["constraints"]) == (value, constraints)


def test_failures_abandoned_candidates_and_points_from_elsewhere(evopr):
    evopr.init()
    asked = evopr("ask", "run.evopr", "-n", 3).records
    evopr("tell", "run.evopr", 0, "failed", "--reason", "it cracked")
    evopr("tell", "run.evopr", "--abandon", 1)
    assert evopr.status()["fun"] is None
    evopr("tell", "run.evopr", *POINT, "-2e0")
    status = evopr.status()
    assert (status["nfev"], status["nfail"], status["pending"], status["fun"]) == (2, 1, [2], -2)
    assert evopr("ask", "run.evopr", "--pending").records == asked[2:]
    header, failed, added = evopr("export", "run.evopr").rows
    assert header == ["id", "speed", "rate", "blades", "alloy", "value", "phase", "reason"]
    assert failed[-3:] == ["nan", "design", "it cracked"]
    assert added == ["", "1.5", "0.001", "4", "steel", "-2.0", "", ""]


@pytest.mark.parametrize(
    ("words", "code", "message"),
    [
        ([0, 2], 1, "already has the value 1.0. Pending: 1."),
        ([10**30, 2], 1, "never asked"),
        ([1, "fast"], 1, "'fast', which is not a number"),
        ([1, 2, "--constraints", "-1,2"], 1, "spaces between"),
        (["--abandon", 1, 7], 1, "Candidate 7"),
        ([*POINT[1:], 2], 1, "speed is missing"),
        (["sped=1", *POINT[1:], 2], 1, "Did you mean 'speed'?"),
        (["speed=9", *POINT[1:], 2], 1, "from 0.5 to 3.0"),
        (["blades=2.5", *POINT[:2], POINT[3], 2], 1, "a whole number from 2 to 9"),
        (POINT, 2, "NAME=X ... VALUE"),
        ([1], 2, "ID VALUE"),
        ([1, 2, "--from", "results.csv"], 2, "give one of"),
        (["--from", "absent.csv"], 1, "absent.csv: No such file"),
    ],
)
def test_a_bad_tell_changes_nothing(evopr, words, code, message):
    evopr.init()
    evopr("ask", "run.evopr", "-n", 2)
    evopr("tell", "run.evopr", 0, 1)
    assert message in evopr.refused("tell", "run.evopr", *words, code=code)


@pytest.mark.parametrize("count", ["0", "-1", "1.5", "1e12", "nan", "many"])
def test_a_bad_count_is_refused(evopr, count):
    evopr.init()
    assert "from 1 to 100,000" in evopr.refused("ask", "run.evopr", "-n", count, code=2)


def test_a_run_saved_from_python_goes_on_in_the_command(evopr):
    EvoPR({"shape": Choice([(1, 2), None]), "x": (0, 1)}, seed=0).save("run.evopr")
    header, *rows = evopr("ask", "run.evopr", "-n", 4, "--format", "csv").rows
    assert header == ["id", "shape", "x", "value"]
    Path("r.csv").write_text(
        evopr("ask", "run.evopr", "--pending", "--format", "csv").out.replace(",\n", ",1\n")
    )
    evopr("tell", "run.evopr", "--from", "r.csv")
    assert EvoPR.load("run.evopr").nfev == len(rows) == 4


def test_a_run_file_of_the_first_format_can_be_shown(evopr):
    sample = Path(__file__).parents[1] / "storage/samples/format-1.evopr"
    Path("run.evopr").write_bytes(sample.read_bytes())
    assert evopr.status()["nfev"] == len(evopr.evaluations()) > 0


def newer(path):
    with closing(sqlite3.connect(path)) as database:
        database.execute("PRAGMA user_version = 99")


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda path: path.write_bytes(path.read_bytes()[:9000]), "cut short"),
        (lambda path: path.write_text("id,value\n" * 99), "not an EvoPR run file"),
        (newer, "upgrade"),
        (Path.unlink, "does not exist"),
    ],
)
def test_a_bad_run_file_is_explained_and_left_alone(evopr, spoil, message):
    evopr.init()
    spoil(Path("run.evopr"))
    for name, *rest in ["ask"], ["tell", 0, 1], ["run", sys.executable], ["status"], ["export"]:
        assert message in evopr.refused(name, "run.evopr", *rest)


def test_a_read_only_run_can_be_read_but_not_changed(evopr):
    evopr.init()
    Path("run.evopr").chmod(0o444)
    assert "read-only" in evopr.refused("ask", "run.evopr")
    assert "read-only" in evopr.refused("init", "run.evopr", "--space", "space.toml", "--force")
    assert evopr.status()["pending"] == evopr.evaluations() == []


def test_a_full_disk_leaves_the_run_as_it_was(evopr):
    resource = pytest.importorskip("resource")
    evopr.init()
    before = Path("run.evopr").read_bytes()

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (len(before), len(before)))

    process = evopr.spawn("ask", "run.evopr", "-n", 500, preexec_fn=limit)
    out, err = process.communicate()
    assert (process.returncode, out) == (1, "")
    assert "disk" in err
    assert Path("run.evopr").read_bytes() == before


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX pipes")
def test_a_closed_pipe_ends_the_command_quietly(evopr):
    evopr.init()
    reader, writer = os.pipe()
    os.close(reader)
    process = evopr.spawn("ask", "run.evopr", stdout=writer)
    os.close(writer)
    assert (process.communicate()[1], process.returncode) == ("", 141)
    assert evopr.status()["pending"] == [0]


WORKER = """
import contextlib, io, json
from evopr_asktell._cli import main

print(flush=True)
input()
for _ in range(10):
    with contextlib.redirect_stdout(io.StringIO()) as out:
        assert main(["ask", "run.evopr"]) == 0
    id = json.loads(out.getvalue())["id"]
    assert main(["tell", "run.evopr", str(id), f"-{id}.5"]) == 0
    print(id)
"""


def test_eight_processes_share_one_file(evopr):
    evopr.init()
    pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
    workers = [subprocess.Popen([sys.executable, "-c", WORKER], **pipes) for _ in range(8)]
    for worker in workers:
        assert worker.stdout.readline(), worker.stderr.read()
    for worker in workers:  # all are loaded, and start together
        worker.stdin.write(b"\n")
        worker.stdin.flush()
    outs, errs = zip(*(worker.communicate() for worker in workers), strict=True)
    assert not any(errs)
    assert sorted(map(int, b" ".join(outs).split())) == list(range(80))
    assert {e["id"]: e["value"] for e in evopr.evaluations()} == {i: -i - 0.5 for i in range(80)}


def test_ask_and_tell_import_nothing_heavy(evopr):
    evopr.init()
    script = """
import sys
from evopr_asktell._cli import main
assert main(["ask", "run.evopr"]) == main(["tell", "run.evopr", "0", "1"]) == 0
heavy = {"matplotlib", "loky", "tqdm", "tomllib", "scipy", "evopr_asktell._minimize"}
heavy |= {"xlsxwriter", "python_calamine"}
assert not heavy & sys.modules.keys()
"""
    subprocess.run([sys.executable, "-c", script], check=True)
