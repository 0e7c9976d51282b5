"""How evopr run writes numbers for a program, and reads those that come back."""

import math
import os
import warnings
from pathlib import Path

import pytest

from evopr_asktell import EvoPR
from evopr_asktell._storage import journal

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs sh")

RUN = "run", "run.evopr"
LOG = "step 1\r\ndrag = 9.0\r\nstep 2\r\ndrag = 1.5 N at 20 °C\r\nCd (total) ....: 0.25\r\nend\r\n"


def trial(evopr, content, *options, code=0):
    evopr.init(space="x = [0, 1]")
    Path("written").write_bytes(content if isinstance(content, bytes) else content.encode())
    command = "--output", "out", "--", "cp", Path("written").absolute(), "out"
    return evopr(*RUN, "--try", "--json", *options, *command, code=code).records[0]


@pytest.mark.parametrize(
    ("content", "options", "numbers"),
    [
        (" 1.5D+03\n", [], [1500]),
        (" 0.12340-100\n", [], [0.1234e-100]),
        ("0.150E+01-0.250+101 -.5\n", ["--constraints", 2], [1.5, -0.25e101, -0.5]),
        ("drag,stress\n1.5,-2.0\n", ["--constraints", 1], [1.5, -2]),
        (LOG, ["--pattern", "drag"], [1.5]),
        ("drag 1.5,2.5", ["--pattern", "drag"], [1.5]),
        ("drag 1.5 200", ["--pattern", "drag"], [1.5]),
        ("drag 15 2000", ["--pattern", "drag"], [15]),
        ("drag 15m/s, 3 tries", ["--pattern", "drag"], [15]),
        ("drag 15 200", ["--pattern", r"drag (\S+)"], [15]),
        ("mass 1\nbiomass 7\nmass2 = 7", ["--pattern", "mass"], [1]),
        ("Energy:\n  -3.5", ["--pattern", r"Energy:\s+"], [-3.5]),
        (LOG.encode("utf-16"), ["--pattern", r"(\S+) °C$"], [20]),
        (LOG.encode("cp1252"), ["--pattern", r"(\S+) °C$"], [20]),
        (LOG, ["--constraints", 1, "--pattern", r"Cd \(total\)", "--pattern", "drag"], [0.25, 1.5]),
        ('{\n "runs": [{"drag": 9}, {"drag": 1.5}]\n}', ["--key", "runs.-1.drag"], [1.5]),
        ('meshing\n{"a.b": "1.5D0"}\ndone', ["--key", "a.b"], [1.5]),
        ('{"value": 1, "constraints": [2, 3]}', ["--constraints", 2], [1, 2, 3]),
    ],
)
def test_numbers_are_found(evopr, content, options, numbers):
    read = trial(evopr, content, *options)
    assert [read["value"], *read["constraints"]] == numbers


@pytest.mark.parametrize(
    ("content", "options", "reason"),
    [
        ("", [], "out is empty"),
        ("drag = 1.5", [], "--pattern finds a number"),
        ("drag = 1\ndrag = ******", ["--pattern", "drag"], "too wide for its format"),
        ("drag = 1\ndrag = diverged", ["--pattern", "drag"], "followed by 'diverged'"),
        ("drag = 1,5", ["--pattern", "drag"], "followed by '1,5'"),
        ("drag =\n12 iterations", ["--pattern", "drag ="], "not by a number"),
        ("drag = 1.5E+", ["--pattern", "drag"], "followed by '1.5E+'"),
        ("drag = 1.5e-03", ["--pattern", r"= ([\d.]+)"], "'1.5' without its exponent e-03"),
        ("drag = NaN", ["--pattern", "drag"], "nan"),
        (LOG, ["--pattern", "Cd (total)"], "put a backslash"),
        ('{"Drag": 1}', ["--key", "drag"], "has no 'drag', only ['Drag']"),
        ('{"drag": true}', ["--key", "drag"], "True, not a number"),
        ('{"drag": 1', ["--key", "drag"], "is not JSON"),
    ],
)
def test_what_is_no_number_is_not_taken_for_one(evopr, content, options, reason):
    assert reason in trial(evopr, content, *options, code=3)["reason"]


@pytest.mark.parametrize(
    "number",
    ["1.234,56", "1 234.5", "1\u202f234", "1'234.5", "1:23.5", "3m20s", "1.5 E+03", "1.5 x 10^3"],
)
def test_the_start_of_a_number_is_not_taken_for_all_of_it(evopr, number):
    reason = trial(evopr, f"cost = {number} in all", "--pattern", "cost", code=3)["reason"]
    assert "not by a number" in reason


def test_a_program_that_cannot_see_the_point(evopr):
    evopr.init("--budget", 2, space="x = [0, 1]")
    Path("deck.in").write_text("0.5\n")
    command = "--input", "deck.in", "--", "cat", "deck.in"
    assert "cannot see the point. Write {x} in the command" in evopr.refused(*RUN, *command)
    assert "cannot see the point" in evopr(*RUN, "--try", *command).err
    assert "cannot see the point" in evopr(*RUN, *command[2:]).err


def test_a_pattern_is_found_far_from_the_end_of_standard_output(evopr):
    evopr.init("--budget", 1, space="x = [0, 1]")
    evopr(*RUN, "--pattern", "drag", "--", "sh", "-c", "echo drag 2.5; yes | head -n 200000")
    assert evopr.status()["fun"] == 2.5


def test_the_point_is_recorded_as_the_program_saw_it(evopr, monkeypatch):
    monkeypatch.setattr(journal, "_SECONDS_PER_SNAPSHOT", math.inf)  # loading then replays it all
    for file in "run.evopr", "unbroken.evopr":
        evopr.init("--budget", 25, space="x = [-1, 2]", file=file)
    command = "--", "sh", "-c", "echo ${2#-}", "sh", "title {x:.1f}", "{x:.2f}"
    assert "A step in the space file" in evopr(*RUN, *command).err
    unbroken = EvoPR.load("unbroken.evopr")
    for evaluation in evopr.evaluations():
        x = round((candidate := unbroken.ask()).params["x"], 2)
        assert (evaluation["params"]["x"], evaluation["value"]) == (x, abs(x))
        unbroken.tell(candidate, abs(x), x=[x])
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        resumed = EvoPR.load("run.evopr")
    assert [resumed.ask() for _ in range(5)] == [unbroken.ask() for _ in range(5)]


@pytest.mark.parametrize(
    ("bounds", "form", "text"),
    [
        ("[1e-4, 1.1e-3]", ".3f", "0.001"),
        ("[-1.1e-3, -1e-4]", "+8.3f", "  -0.001"),
        ("[1.11, 1.29]", ".1E", "1.2E+00"),
    ],
)
def test_rounding_stays_within_the_bounds(evopr, bounds, form, text):
    evopr.init("--budget", 12, space=f"x = {bounds}")
    evopr(*RUN, "--", "sh", "-c", 'echo "$1" | tee -a seen', "sh", f"{{x:{form}}}")
    assert set(Path("seen").read_text().splitlines()) == {text}


def test_a_point_that_rounding_takes_off_a_rule_still_counts(evopr):
    evopr.init("--budget", 8, "--require", "a + 3*b == 1", space="a = [0, 1]\nb = [0, 1]")
    evopr(*RUN, "--", "sh", "-c", "echo $1", "sh", "{a:.2f}", "{b:.2f}")
    told = evopr.evaluations()
    assert all(e["params"]["a"] + 3 * e["params"]["b"] == pytest.approx(1) for e in told)
    assert evopr.status()["fun"] == min(e["value"] for e in told)


@pytest.mark.parametrize(
    ("variable", "form", "message"),
    [
        ("[1e-5, 1e-4]", ".2f", "can write no number from 1e-05 to 0.0001"),
        ("{ low = 0, high = 1, step = 0.25 }", ".1f", "would write 0.25 as 0.2"),
        ('{ low = 1, high = 5000, type = "integer" }', ".3g", "would write 4981 as 4980"),
        ("{ choices = [1, 0.125] }", ".2f", "would write 0.125 as 0.12"),
    ],
)
def test_a_format_that_loses_values_is_refused(evopr, variable, form, message):
    evopr.init("--budget", 1, space=f"x = {variable}")
    assert message in evopr.refused(*RUN, "--", "echo", f"{{x:{form}}}")


def test_a_format_that_fits_the_step_needs_no_note_unless_it_is_too_narrow(evopr):
    evopr.init(space="x = { low = -10, high = 10, step = 0.1 }")
    for fitting in "{x:5.1f}", "{x:0.1f}":
        assert "Note" not in evopr(*RUN, "--try", "--", "echo", fitting).err
    assert "too narrow for -10.0" in evopr(*RUN, "--try", "--", "echo", "{x:4.1f}").err
