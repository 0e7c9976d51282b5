"""Correcting, forgetting and changing the space from the shell."""

import json
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from evopr_asktell import EvoPR, minimize

SPACE = 'a = [0, 10]\nc = { choices = ["x", "y"] }\n'


@pytest.fixture
def evopr(evopr):
    evopr.init("--budget", 4, "--maximize", space=SPACE)
    evopr("ask", "run.evopr", "-n", 4)
    evopr("tell", "run.evopr", 0, 780, "--constraints", -1)
    evopr("tell", "run.evopr", 1, "failed", "--reason", "cracked")
    evopr("tell", "run.evopr", 2, 90)
    evopr("tell", "run.evopr", "a=9", "c=y", 85)
    return evopr


def values(evopr):
    return [told["value"] for told in evopr.evaluations()]


def changes():
    with closing(sqlite3.connect("run.evopr")) as connection:
        rows = connection.execute("SELECT kind, number, was FROM changes").fetchall()
    return [(kind, number, json.loads(was)) for kind, number, was in rows]


def test_a_correction_replaces_the_value_and_the_file_shows_it(evopr):
    assert "add --correct" in evopr.refused("tell", "run.evopr", 0, 78)
    assert "Replaced 780.0 by 78.0" in evopr("tell", "run.evopr", 0, 78, "--correct").err
    evopr("tell", "run.evopr", 1, 60, "--correct")
    assert (evopr.status()["fun"], evopr.status()["nfail"]) == (90, 0)
    first, second, *_ = evopr.evaluations()
    assert (first["value"], first["constraints"], second["reason"]) == (78, [-1], None)
    (kind, number, was), (_, _, failure) = changes()
    assert (kind, number, was["value"], was["params"]) == ("correct", 1, 780, first["params"])
    assert failure["reason"] == "cracked"
    assert [gain.fun for gain in EvoPR.load("run.evopr").result().history] == [78, 90]


def test_forgetting_gives_the_budget_back(evopr):
    assert evopr.status()["done"]
    assert "Forgot 2" in evopr("forget", "run.evopr", 0, 0, "--failed").err
    assert (values(evopr), evopr.status()["done"], evopr.status()["fun"]) == ([90, 85], False, 90)
    assert "Forgot 0" in evopr("forget", "run.evopr", "--failed").err
    evopr("forget", "run.evopr", "a=9", "c=y")
    evopr("tell", "run.evopr", 3, 1)
    assert [e.number for e in EvoPR.load("run.evopr").evaluations] == [3, 5]


def test_an_added_point_is_named_by_its_variables_or_its_number(evopr):
    evopr("tell", "run.evopr", "a=9", "c=y", 58, "--correct")
    evopr("tell", "run.evopr", "a=9", "c=y", 59)
    assert "4 (value 58.0), 5 (value 59.0)" in evopr.refused("forget", "run.evopr", "a=9", "c=y")
    evopr("tell", "run.evopr", "--correct", "--number", 5, 57)
    evopr("forget", "run.evopr", "--number", 4)
    assert values(evopr) == [780, None, 90, 57]


@pytest.mark.parametrize(
    ("words", "code", "message"),
    [
        (["forget"], 2, "say which"),
        (["forget", "two"], 2, "neither ID"),
        (["forget", 0, 3], 1, "Candidate 3 has no value yet"),
        (["forget", 0, 10**30], 1, "never asked"),
        (["forget", "--number", 10**30], 1, "no such evaluation"),
        (["forget", "a=1", "c=x"], 1, "No evaluation is at"),
        (["tell", 3, 1, "--correct"], 1, "without --correct"),
        (["tell", "--abandon", 3, "--correct"], 2, "--correct goes with"),
        (["tell", 1, "--number", 1], 2, "--number goes with"),
        (["change", "--space", "other.toml"], 1, "other.toml differs in ['b', 'c']"),
    ],
)
def test_a_bad_amendment_changes_nothing(evopr, words, code, message):
    Path("other.toml").write_text("a = [0, 1]\nb = [0, 1]")
    assert message in evopr.refused(words[0], "run.evopr", *words[1:], code=code)


def test_a_sheet_corrects_only_when_told_to(evopr):
    Path("ids.csv").write_text("id,value\n0,78\n2,90\n3,5\n")
    assert "add --correct" in evopr.refused("tell", "run.evopr", "--from", "ids.csv")
    assert "1 corrected" in evopr("tell", "run.evopr", "--from", "ids.csv", "--correct").err
    Path("points.csv").write_text("a,c,value\n9,y,8.5\n")
    evopr("tell", "run.evopr", "--from", "points.csv", "--correct")
    assert values(evopr) == [78, None, 90, 8.5, 5]
    Path("points.csv").write_text("a,c,value\n9,y,8.7\n")
    assert "another value before" in evopr("tell", "run.evopr", "--from", "points.csv").err
    assert values(evopr)[3:] == [8.5, 5, 8.7]
    Path("twice.csv").write_text("id,value\n0,1\n0,2\n")
    assert "keep one" in evopr.refused("tell", "run.evopr", "--from", "twice.csv", "--correct")


def test_a_changed_space_keeps_every_evaluation(evopr):
    before = evopr.evaluations()
    Path("new.toml").write_text('c = { choices = ["z", "y"] }\na = [8.9, 20]')
    assert "Outside it: 3 evaluations" in evopr("change", "run.evopr", "--space", "new.toml").err
    assert (evopr.evaluations(), evopr.status()["fun"]) == (before, 85)
    assert changes()[0][2]["c"] == {"type": "choice", "choices": ["x", "y"]}
    asked = [record["params"] for record in evopr("ask", "run.evopr", "-n", 20).records]
    assert {p["c"] for p in asked} == {"z", "y"}
    assert min(p["a"] for p in asked) >= 8.9
    evopr("tell", "run.evopr", 3, 1000)
    evopr("change", "run.evopr", "--space", "space.toml")
    assert evopr.status()["fun"] == 1000


@pytest.mark.filterwarnings("error")
def test_a_running_call_goes_on_with_what_another_process_has_changed(evopr):
    seen = []

    def f(x):
        seen.append(x[0])
        return -780.0 if len(seen) == 3 else (x[0] - 7) ** 2

    def meddle(result):
        if len(seen) == 20:
            Path("wider.toml").write_text("x0 = [0, 10]")
            evopr("change", "call.evopr", "--space", "wider.toml")
            evopr("tell", "call.evopr", 2, (seen[2] - 7) ** 2, "--correct")
            evopr("forget", "call.evopr", 0, 1)

    result = minimize(f, [(0, 5)], budget=40, seed=0, callback=meddle, checkpoint="call.evopr")
    assert (len(seen), result.x[0]) == (42, pytest.approx(7))
    assert [e.x[0] for e in result.evaluations] == seen[2:]
    assert min(gain.fun for gain in result.history) >= 0


def test_a_rounded_or_outside_point_can_be_named(evopr):
    evopr("tell", "run.evopr", "a=1.23456789", "c=x", 999)
    Path("new.toml").write_text('a = [0, 5]\nc = { choices = ["x"] }')
    evopr("change", "run.evopr", "--space", "new.toml")
    Path("fix.csv").write_text("a,c,value\n1.235,x,99\n9,y,58\n")
    assert "2 corrected" in evopr("tell", "run.evopr", "--from", "fix.csv", "--correct").err
    assert "2 recorded before" in evopr("tell", "run.evopr", "--from", "fix.csv").err
    assert "No evaluation" in evopr.refused("forget", "run.evopr", "a=9", "c=z")
    evopr("forget", "run.evopr", "a=9", "c=y")
    assert values(evopr)[3:] == [99]
