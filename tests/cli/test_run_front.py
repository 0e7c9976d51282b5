"""evopr run with several objectives."""

import os
import re

import pytest

from evopr_asktell import EvoPR

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs sh")

RUN = "run", "run.evopr"


def start(budget):
    options = {"objectives": ["mass", "lift"], "maximize": [False, True]}
    EvoPR({"x": (-5, 5)}, budget=budget, seed=0, **options).save("run.evopr")


def sh(script):
    return "--", "sh", "-c", script, "sh", "{x}", "{id}"


@pytest.mark.parametrize(
    "script",
    [
        "echo $1 7 -1",
        "echo [$1, 7, -1]",
        """echo meshing; echo '{"constraints": [-1], "lift": 7, "mass":' $1, '"cells": 9}'""",
    ],
)
def test_values_come_in_order_or_by_name(evopr, script):
    start(3)
    evopr(*RUN, "--constraints", 1, *sh(script))
    told = EvoPR.load("run.evopr").evaluations
    assert len(told) == 3
    assert all((e.value, e.constraints) == ((e.params["x"], 7), (-1,)) for e in told)


@pytest.mark.parametrize(
    ("options", "output"),
    [
        (["--pattern", "Lift =", "--pattern", r"mass = (\S+)"], "mass = 2, Lift = 7"),
        (["--pattern", r"(?P<lift>\d) N, (?P<mass>\d) kg"], "7 N, 2 kg"),
        (["--pattern", "weight", "--pattern", "force"], "force 7, weight 2"),
        (["--key", "wing.lift", "--key", "weight"], '{"weight": 2, "wing": {"lift": 7}}'),
        (["--key", "both"], '{"both": [2, 7]}'),
        (
            ["--constraints", 1, "--key", "m", "--key", "lift", "--key", "limits.mass"],
            '{"m": 2, "lift": 7, "limits": {"mass": -1}}',
        ),
    ],
)
def test_patterns_and_keys_find_each_objective(evopr, options, output):
    start(1)
    evopr(*RUN, *options, "--", "echo", output)
    assert EvoPR.load("run.evopr").evaluations[0].value == (2, 7)


def test_the_folders_of_the_front_are_kept(evopr):
    start(5)
    script = "case $2 in 0) echo 1 1;; 1) echo 2 2;; 2) echo 3 1;; 3) exit 1;; 4) echo 0 1;; esac"
    evopr(*RUN, "--output", "out", *sh(f"{script} > out"))
    assert sorted(os.listdir("run.evopr.cases")) == ["1", "3", "4"]


def test_a_trial_names_the_objectives(evopr):
    start(1)
    assert "mass 2.0, lift 7.0" in evopr(*RUN, "--try", *sh("echo 2 7")).out
    (trial,) = evopr(*RUN, "--try", "--json", *sh("echo 2 7")).records
    assert trial["value"] == {"mass": 2, "lift": 7}


def test_progress_follows_the_front_also_in_a_second_run(evopr):
    start(3)
    rows = ["1 1 0", "2 2 0", "3 1 0", "0 9 0.5", "1 nan 0", "1 3 0"]
    cases = "".join(f"{id}) echo {row};; " for id, row in enumerate(rows))
    command = "--constraints", 1, *sh(f"case $2 in {cases} esac")
    progress = evopr(*RUN, *command).err + evopr(*RUN, "--budget", 6, *command).err
    assert re.findall(r"\] (.*)", progress) == [
        "front of 1, candidate 0: mass 1, lift 1 (on the front)",
        "front of 2, candidate 1: mass 2, lift 2 (on the front)",
        "front of 2, candidate 2: mass 3, lift 1",
        "front of 2, candidate 3: mass 0, lift 9 (infeasible: constraint 1 is 0.5)",
        "front of 2, candidate 4: failed: the program printed mass 1, lift nan",
        "front of 1, candidate 5: mass 1, lift 3 (on the front)",
    ]


@pytest.mark.parametrize(
    ("script", "message"),
    [
        ("echo 1", "'1', not 2 values (mass, lift)"),
        ("echo 1 2 3", "not 2 values (mass, lift) (is --constraints 1 meant?)"),
        ("""echo '{"mass": 1, "Lift": 2}'""", "has no 'lift', only ['mass', 'Lift']"),
    ],
)
def test_a_wrong_count_is_explained(evopr, script, message):
    start(3)
    assert message in evopr(*RUN, *sh(script), code=3).err
