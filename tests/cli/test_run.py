"""evopr run, with shell scripts for programs because they start at once."""

import json
import os
import random
import re
import select
import signal
import sys
import time
from pathlib import Path

import pytest

from evopr_asktell import EvoPR, minimize

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs sh and signals")

X = "x = [-5, 5]"
RUN = "run", "run.evopr"
GATED = "touch started.$2; until [ -e go ]; do sleep 0.02; done; echo $1"


def sh(script):
    """A program that gets x as $1 and the id as $2."""
    return "--", "sh", "-c", script, "sh", "{x}", "{id}"


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def started(*ids):
    wait_until(lambda: all(Path(f"started.{id}").exists() for id in ids))


@pytest.fixture
def all_ended(evopr):
    """Waits until no process is left of those that a script began with `exec 3>alive`."""
    os.mkfifo("alive")
    pipe = os.open("alive", os.O_RDONLY | os.O_NONBLOCK)
    yield lambda: select.select([pipe], [], [], 60)[0] and os.read(pipe, 1) == b""
    os.close(pipe)


def test_run_spends_the_budget_and_a_larger_one_extends_it(evopr):
    evopr.init("--budget", 12, space=X)
    reply = evopr(*RUN, "--workers", 3, "--json", *sh("echo meshing; echo $1; echo"))
    told = evopr.evaluations()
    assert [e["value"] for e in told] == [e["params"]["x"] for e in told]
    assert reply.records[0]["fun"] == min(e["value"] for e in told)
    assert re.findall(r"\[(\d+)/12", reply.err) == [str(n) for n in range(1, 13)]
    evopr(*RUN, *sh("exit 1"))
    assert evopr(*RUN, "--budget", 15, "--quiet", *sh("echo $1")).err == ""
    assert (evopr.status()["nfev"], evopr.status()["nfail"]) == (15, 0)
    assert sorted(os.listdir()) == ["run.evopr", "space.toml"]


def test_a_slow_evaluation_holds_up_no_other(evopr):
    evopr.init("--budget", 8, "--workers", 2, space=X)
    script = f"case $2 in 0) {GATED};; 7) touch go; echo 0;; *) echo $1;; esac"
    evopr(*RUN, "--timeout", 60, *sh(script))
    assert evopr.status()["nfail"] == 0


def test_a_finite_space_ends_without_a_budget(evopr):
    evopr.init(space="x = { choices = [1, 2, 3] }")
    evopr(*RUN, "--workers", 8, *sh("echo $1"))
    assert sorted(e["value"] for e in evopr.evaluations()) == [1, 2, 3]


def test_arguments_arrive_as_they_are(evopr):
    text = "$(touch bad); {x} 'a b' *"
    space = f"""
        x = [-1.5e-7, -1.5e-7]
        "a.b (c)" = {{ choices = ["{text}"] }}
        f = {{ choices = [true] }}
    """
    evopr.init("--budget", 1, space=space)
    expected = {
        "{a.b (c)}": text,
        "--x={x}": "--x=-0.00000015",
        '{"a": {"f": {f}}}': '{"a": {"f": true}}',
        '{{"f": {f}}} {{x}}': '{"f": true} {x}',
        "{} ${HOME} {print $1} out/{id}": "{} ${HOME} {print $1} out/0",
        "print(f'{loss:.4f}', {x: 1})": "print(f'{loss:.4f}', {x: 1})",
        "--": "--",
        "": "",
    }
    script = "import json, sys; json.dump(sys.argv[1:], open('argv', 'w')); print(1)"
    evopr(*RUN, "--", sys.executable, "-c", script, *expected)
    assert json.loads(Path("argv").read_text()) == list(expected.values())


@pytest.mark.parametrize(
    ("words", "code", "message"),
    [
        (["--", "echo", "{sped}"], 1, "Did you mean 'speed'?"),
        (["--", "echo", "{sped:.2f}"], 1, "Did you mean {speed}?"),
        (["--", "echo", "{speed!r}"], 1, "no variable"),
        (["--", "echo", "{speed:%.2f}"], 1, "format is unknown"),
        (["--", "echo", "{speed:F8.3}"], 1, "format is unknown"),
        (["--", "echo", "{speed:99999999999f}"], 1, "format is unknown"),
        (["--", "echo", "{speed:d}"], 1, "must end in one of e, E, f"),
        (["--", "echo", "{alloy:.2f}"], 1, "must end in one of s"),
        (["--", "echo", "{blades:.2d}"], 1, "no decimals"),
        (["--pattern", "drag (", "--", "echo"], 1, "no regular expression"),
        (["--pattern", "(.) (.)", "--", "echo"], 1, "is --constraints 1 meant?"),
        (["--pattern", "a", "--key", "a", "--", "echo"], 2, "not allowed with"),
        (["--retries", "-1", "--", "echo"], 2, "whole number"),
        (["--", "./absent"], 1, "cannot be found"),
        (["--", "space.toml"], 1, "executable"),
        (["--", "echo {speed}"], 1, "No shell"),
        (["echo", "--speed", "{speed}"], 2, "after --"),
        (["--timeout", "0", "--", "echo"], 2, "above 0"),
        ([], 2, "give the program"),
    ],
)
def test_a_wrong_command_costs_no_evaluation(evopr, words, code, message):
    evopr.init("--budget", 1)
    assert message in evopr.refused(*RUN, *words, code=code)


def test_a_script_that_cannot_start_keeps_its_candidate(evopr):
    evopr.init("--budget", 1, space=X)
    Path("simulate").write_text("echo 1\n")
    Path("simulate").chmod(0o755)
    assert "#! line" in evopr(*RUN, "./simulate", "{x}", code=1).err
    evopr(*RUN, "sh", "simulate", "{x}")
    assert [(e["id"], e["value"]) for e in evopr.evaluations()] == [(0, 1)]


def test_each_failure_is_recorded_with_its_reason(evopr):
    reasons = {
        "echo 1; echo no licence >&2; exit 4": "exit code 4: no licence",
        r"printf 'no mesh\nBacktrace:\n#0  0x7f in f\n\tat f.c:3\n' >&2; exit 2": "2: no mesh",
        "kill -9 $$": "killed by signal 9",
        "true": "printed nothing",
        "echo loss: 3": "'loss: 3', not one number",
        "echo 1,5": "'1,5', not one number",
        "echo 12 0.5": "--constraints 1",
        "echo NaN": "printed nan",
        r"printf '\377\n'": "not one number",
    }
    evopr.init("--budget", len(reasons) + 1, space=X)
    cases = "".join(f"{id}) {script};; " for id, script in enumerate(reasons))
    evopr(*RUN, *sh(rf"case $2 in {cases} *) printf '9%%\r\033[1m-1.5D-03\033[0m\r\n';; esac"))
    *failed, last = evopr.evaluations()
    for evaluation, reason in zip(failed, reasons.values(), strict=True):
        assert evaluation["value"] is None
        assert reason in evaluation["reason"]
    assert (last["value"], last["reason"]) == (-0.0015, None)


@pytest.mark.parametrize(
    ("budget", "options", "tried"), [(500, [], 10), (500, ["--max-failures", 2], 2), (3, [], 3)]
)
def test_a_program_that_always_fails_stops_the_run(evopr, budget, options, tried):
    evopr.init("--budget", budget, space=X)
    Path("trace").write_text("Traceback\n  line 3\nKeyError\n")
    reply = evopr(*RUN, "--quiet", *options, *sh("cat trace >&2; exit 1"), code=3)
    assert "Traceback\n  line 3\nKeyError\n" in reply.err
    assert (evopr.status()["nfev"], evopr.status()["pending"]) == (0, list(range(tried)))


def test_a_mistake_in_a_later_run_costs_nothing_either(evopr):
    evopr.init("--budget", 2, space=X)
    evopr(*RUN, *sh("echo $1"))
    assert "none is recorded" in evopr(*RUN, "--budget", 12, *sh("exit 1"), code=3).err
    evopr(*RUN, *sh("echo $1"))
    told = evopr.evaluations()
    assert [(e["id"], e["reason"]) for e in told] == [(id, None) for id in range(12)]


def test_a_resumed_run_ends_though_its_last_points_all_fail(evopr):
    evopr.init("--budget", 1, space=X)
    command = sh("[ $2 = 0 ] && echo 1")
    evopr(*RUN, *command)
    assert "forget --failed" in evopr(*RUN, "--budget", 3, *command).err
    assert [e["value"] for e in evopr.evaluations()] == [1, None, None]


def test_a_whole_budget_that_fails_comes_with_the_way_to_end_the_run(evopr):
    evopr.init("--budget", 2, space=X)
    reply = evopr(*RUN, *sh("exit 1"), code=3)
    assert "`evopr tell run.evopr 0 failed`, and the same for 1." in reply.err
    for id in 0, 1:
        evopr("tell", "run.evopr", id, "failed")
    assert evopr.status()["done"]


@pytest.mark.parametrize(
    ("script", "tried"),
    [
        ("echo $1 0 0", 2),
        ("[ $2 != 1 ] && echo $1 0 0", 3),
        ("""echo '{"value": 1, "constraints": [2, 3]}'""", 2),
    ],
)
def test_forgotten_constraints_stop_the_run_early(evopr, script, tried):
    evopr.init("--budget", 20, space=X)
    assert "--constraints 2" in evopr(*RUN, *sh(script), code=3).err
    assert (evopr.status()["nfev"], evopr.status()["pending"]) == (0, list(range(tried)))


def test_constraints_that_a_later_run_leaves_out_get_a_note(evopr):
    evopr.init("--budget", 1, space=X)
    options = "--pattern", "drag", *sh("echo drag 1 load 2")
    assert "Note" not in evopr(*RUN, "--constraints", 1, "--pattern", "load", *options).err
    assert "Is --constraints 1 meant?" in evopr(*RUN, "--try", *options).err


def test_a_program_that_breaks_later_has_its_failures_recorded(evopr):
    evopr.init("--budget", 20, space=X)
    reply = evopr(*RUN, "--max-failures", 2, *sh("[ $2 = 1 ] && echo 1"), code=3)
    assert "forget --failed" in reply.err
    assert [e["value"] for e in evopr.evaluations()] == [None, 1, None, None]


def test_a_failure_is_repeated_before_it_counts(evopr):
    evopr.init("--budget", 3, space=X)
    script = "echo $1 >> calls.$2; [ $(wc -l < calls.$2) -gt $((2 * $2)) ] && echo 1"
    assert "retry 2 of 2" in evopr(*RUN, "--retries", 2, *sh(script)).err
    told = evopr.evaluations()
    assert [e["value"] for e in told] == [1, 1, None]
    for evaluation, calls in zip(told, [1, 3, 3], strict=True):
        points = Path(f"calls.{evaluation['id']}").read_text().split()
        assert list(map(float, points)) == [evaluation["params"]["x"]] * calls


def test_a_program_that_has_worked_may_fail_for_longer(evopr):
    evopr.init("--budget", 15, space=X)
    evopr(*RUN, *sh("[ $2 = 0 ] && echo 1"))
    assert evopr.status()["nfail"] == 14


def test_constraints_follow_the_value(evopr):
    evopr.init("--budget", 6, "--maximize", "--method", "paper", space=X)
    progress = evopr(*RUN, "--constraints", 2, *sh("echo $1 $1, -1")).err
    told = evopr.evaluations()
    said = ["(infeasible: constraint 1 is" in line for line in progress.splitlines()]
    assert said == [e["value"] > 0 for e in told]
    assert all(e["constraints"] == [e["value"], -1] for e in told)
    assert evopr.status()["fun"] == max(e["value"] for e in told if e["value"] <= 0)


def test_huge_output_on_both_streams(evopr):
    evopr.init("--budget", 1, space=X)
    evopr(*RUN, *sh("head -c 20000000 /dev/zero >&2; yes | head -n 10000000; echo 2.5"))
    assert evopr.status()["fun"] == 2.5


def test_the_time_limit_ends_a_program_with_its_children(evopr, all_ended):
    evopr.init("--budget", 1, space=X)
    script = "exec 3>alive; trap '' TERM; echo 1; sleep 600 & sleep 600"
    assert "(timed out after 1 s)" in evopr(*RUN, "--timeout", 1, *sh(script), code=3).err
    assert all_ended()


def test_a_child_left_behind_does_not_stall_the_run(evopr, all_ended):
    evopr.init("--budget", 1, space=X)
    evopr(*RUN, *sh("exec 3>alive; sleep 600 >/dev/null & echo 1"))
    assert evopr.status()["fun"] == 1
    assert all_ended()


@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGKILL"])
def test_a_signal_leaves_no_process_and_the_next_run_goes_on(evopr, all_ended, name):
    evopr.init("--budget", 6, "--workers", 2, space=X)
    script = "exec 3>alive; if [ $2 -ge 3 ]; then sleep 600 & touch started.$2; wait; fi; echo $1"
    process = evopr.spawn(*RUN, *sh(script))
    started(3, 4)
    process.send_signal(number := getattr(signal, name))
    assert "Traceback" not in process.communicate()[1]
    assert process.returncode == (-9 if name == "SIGKILL" else 128 + number)
    assert all_ended()
    assert (evopr.status()["nfev"], evopr.status()["pending"]) == (3, [3, 4])
    evopr(*RUN, *sh("echo $1"))
    assert sorted(e["id"] for e in evopr.evaluations()) == list(range(6))
    assert not list(Path().glob(".*"))


def test_fifty_kills_lose_nothing_and_change_nothing(evopr):
    for file in "run.evopr", "unbroken.evopr":
        evopr.init("--budget", 100_000, space=X, file=file)
    program = sh("echo $2 >> calls; echo $1")
    moments, acknowledged = random.Random(0), set()
    for _ in range(50):
        process = evopr.spawn(*RUN, *program)
        progress = process.stderr.readline()
        time.sleep(moments.uniform(0, 0.03))
        process.kill()
        progress += process.stderr.read()
        process.wait()
        acknowledged |= set(map(int, re.findall(r"candidate (\d+):", progress)))
        assert acknowledged <= {e["id"] for e in evopr.evaluations()}
    told = evopr.evaluations()
    assert len(Path("calls").read_text().split()) <= len(told) + 50
    assert len(acknowledged) >= 50
    unbroken = EvoPR.load("unbroken.evopr")
    for evaluation in told:
        candidate = unbroken.ask()
        unbroken.tell(candidate, candidate.params["x"])
        assert (evaluation["id"], evaluation["params"]) == (candidate.id, candidate.params)


def test_two_runs_and_a_person_share_one_budget(evopr):
    evopr.init("--budget", 10, space=X)
    evopr("ask", "run.evopr")
    first = evopr.spawn(*RUN, "--workers", 2, *sh(GATED))
    started(1, 2)
    assert "--pending" in evopr(*RUN, *sh("echo $1")).err
    assert evopr.status()["pending"] == [0, 1, 2]
    evopr("tell", "run.evopr", "--abandon", 2)
    Path("go").touch()
    assert first.wait() == 0
    assert {e["id"] for e in evopr.evaluations()} >= {None, 1, *range(3, 10)}
    assert evopr.status()["pending"] == [0]
    evopr(*RUN, "--pending", "--budget", 20, *sh("echo $1"))
    assert (evopr.status()["nfev"], evopr.status()["pending"]) == (20, [])


def test_run_takes_over_from_a_broken_minimize(evopr):
    with pytest.raises(ZeroDivisionError):
        minimize(lambda p: 1 / 0, {"x": (0, 1)}, budget=3, checkpoint="run.evopr")
    evopr(*RUN, *sh("echo $1"))
    assert [e["id"] for e in evopr.evaluations()] == [0, 1, 2]
