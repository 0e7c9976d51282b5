import math
import os
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.compare import constrained, engineering, score
from benchmarks.ours import Variant
from benchmarks.peers import PEERS
from benchmarks.problem import Problem, solve

PACKAGES = {"cobyla": "nlopt", "cobyqa": "scipy", "slsqp": "scipy", "tpe": "optuna"}
NO_ENOPPY = 'needs pip install -e ".[engineering]"'


def disc(seen=None, **options):
    """The lowest x + y on a disc, which is -2 at (-1, -1). It notes each point in `seen`."""

    def f(x):
        if seen is not None:
            seen.append(np.array(x))
        return float(x.sum())

    box = np.full(2, -3.0), np.full(2, 6.0)
    return Problem(f, *box, -2, constraints=lambda x: np.array([x @ x - 2, x[0] - 5]), **options)


def test_a_point_counts_only_within_the_tolerance():
    problem = Problem(lambda x: x[0], np.zeros(2), np.ones(2), constraints=lambda x: x[1:], unit=2)

    def solver(f, seed):
        for x in [1, 2e-6], [2, math.nan], [8, -1], [6, 1e-6], [2e-6, 0], [0, 0]:
            f(np.array(x))

    run = solve(solver, problem, budget=9, seed=0)
    assert run.trace == [(3, 4), (4, 3), (5, 1e-6)]
    run.trace.append((5, -1))
    assert score.progress(run)[-1] == 41


def test_noise_is_on_the_value_and_an_infeasible_recommendation_scores_nothing():
    seen = []

    def solver(f, seed):
        while not f.done:
            seen.append(np.hstack(f.evaluate(np.array([0.0, 1.0]))))
        return np.array([-2.0, -2.0])

    assert solve(solver, disc(noise=0.01), budget=1000, seed=0).error == math.inf
    assert np.std(seen, axis=0) == pytest.approx([0.01, 0, 0], abs=1e-3)


@pytest.mark.parametrize("name", PACKAGES)
@pytest.mark.parametrize("options", [{}, {"integers": 1}, {"noise": 0.01}])
def test_a_peer_pays_once_for_a_point_and_repeats_itself(name, options):
    pytest.importorskip(PACKAGES[name])
    first, second = [], []
    for seen in first, second:
        run = solve(PEERS[name], replace(disc(seen, **options), optimum=-9), budget=14, seed=1)
    assert len(np.unique(first, axis=0)) == len(first) == run.evaluations == 14
    assert np.array_equal(first, second)
    assert np.all((run.lower <= first) & (first <= run.upper))


@pytest.mark.parametrize("name", ["cobyla", "cobyqa", "slsqp"])
def test_a_local_peer_finds_the_edge(name):
    pytest.importorskip(PACKAGES[name])
    assert abs(solve(PEERS[name], disc(), budget=200, seed=0).error) <= 1e-6


@pytest.mark.parametrize("spec", ["evopr", "evopr:workers=4,scale_bounds=10"])
def test_evopr_is_told_the_constraints(spec):
    assert solve(Variant.parse(spec), disc(), budget=200, seed=0).error < 0.1


def test_the_optima_are_cocos_and_leave_no_file(tmp_path, monkeypatch):
    pytest.importorskip("cocoex")
    monkeypatch.chdir(tmp_path)
    for function in range(1, 55):
        problem, best = constrained._load(function, 5, 11)
        assert problem.error(best) == 0
        assert problem.function.final_target_hit  # COCO's own verdict.
    assert not os.listdir()


def test_the_grid_of_integers_passes_through_the_optimum():
    pytest.importorskip("cocoex")
    problem, (_, best) = constrained.mixint(3, 5, 11), constrained._load(3, 5, 11)
    grid = [(i, j) for i in range(int(problem.upper[0]) + 1) for j in range(20)]
    errors = sorted(problem.error(np.array([i + 0.3, j - 0.3, *best[2:]])) for i, j in grid)
    assert errors[0] == 0 < errors[1]


@pytest.mark.parametrize("suite", ["constrained", "constrained-noisy", "constrained-mixint"])
def test_a_table_has_only_the_peers_that_take_constraints(command, suite):
    for package in "cocoex", *PACKAGES.values():
        pytest.importorskip(package)
    table = command(f"compare --suites {suite} --cells 2x4 --functions 2 --by function")
    assert table[""] == ["evopr", *PACKAGES, "random", "evopr / best peer"]
    assert all(0 <= float(share) <= 1 for share in table["f2 sphere, m = 3"][:-1])


def test_groups_go_by_objective_and_by_the_number_of_constraints(command):
    pytest.importorskip("cocoex")
    table = command("compare --suites constrained --cells 2x2 --solvers random --by group")
    assert {"f1-6 sphere", "constraints: 9 + 9n/2"} <= set(table)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--suites constrained --solvers pycma", "not run on problems with constraints"),
        ("--solvers cobyla", "not run on problems without constraints"),
        ("--suites engineering --cells 5x50", "write nx50"),
        ("--cells nx50", "need a number of variables"),
    ],
)
def test_a_wrong_command_line_is_refused(refusal, options, message):
    assert message in refusal(f"compare {options}")


@pytest.mark.parametrize("function", engineering.DESIGNS)
def test_an_engineering_problem_has_its_optimum(function):
    pytest.importorskip("enoppy", reason=NO_ENOPPY)
    problem = engineering.build(function)
    # These are too hard to solve here, so their minimizers are given.
    known = {
        7: [*[0.001] * 6, 1.524, 1.524, 5.0, 2.0, 0.001, 0.001, 0.0072934008, 0.087555832],
        10: [0, 16.66666666584, 0, 100, 1999999.99990, 600, 100, 600, 700.00000001],
        15: [13, 7, 42.0984455959, 176.6365958424],
        16: [1, 0, 0, 1, 0.2, 1.28062484, 1.95448202],
        19: [1, 1, 1, 480, 720, 960, 20, 16, 240, 120],
    }
    if function in known:
        error = problem.error(np.array(known[function], dtype=float))
    else:
        pytest.importorskip("nlopt")
        runs = (solve(PEERS[name], problem, 4000, seed=0) for name in ("slsqp", "cobyla"))
        error = next(run.error for run in runs if run.error <= 1e-6)
    assert abs(error) < 1e-5


def test_the_engineering_splits_share_no_problem(command):
    pytest.importorskip("enoppy", reason=NO_ENOPPY)
    line = "compare --suites engineering --cells nx2 --solvers random --by function"
    tune, report = ({*command(f"{line} --split {split}")} for split in ("tune", "report"))
    rows = {row for row in tune ^ report if row.startswith("f")}
    assert len(rows) == len(engineering.DESIGNS) >= 20
