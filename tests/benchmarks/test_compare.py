import math

import numpy as np
import pytest

from benchmarks.compare import score, suites
from benchmarks.compare.cells import Cell
from benchmarks.problem import Problem, solve
from evopr_asktell import EvoPR

SMALL = "compare --cells 2x10 --functions 1-5"


def test_the_targets_run_from_100_to_1e_minus_8():
    errors = [math.inf, 101, 100, 0.99, 1.1e-8, 1e-8, 0]
    assert list(map(score.hits, errors)) == [0, 0, 1, 11, 50, 51, 51]


def test_progress_follows_the_best_error_so_far():
    def solver(f, seed):
        for error in [1e3] * 9 + [0.99] + [50] * 40 + [0]:
            f(np.array([error]))

    run = solve(solver, Problem(lambda x: x[0], np.zeros(1), np.ones(1)), budget=100, seed=0)
    assert score.progress(run) == [0, 0, 0, 11, 11, 11, 11, 51, 51]
    assert score.restore(score.shorten(score.progress(run))) == score.progress(run)


def test_the_splits_share_no_instance():
    cell = Cell("bbob", 10, 100)
    assert set(cell.instances("tune")).isdisjoint(cell.instances("report"))


def test_a_stepped_function_has_flat_steps_and_keeps_its_optimum():
    ioh = pytest.importorskip("ioh")
    problem, best = suites.stepped(10, 4, 11), ioh.get_problem(10, 11, 4).optimum.x
    assert problem.function(best + np.array([0.2, 0, -0.2, 0])) == problem.optimum
    assert problem.function(best + np.array([0.3, 0, 0, 0])) > problem.optimum
    assert problem.function(best + np.array([0, 0.01, 0, 0])) > problem.optimum


def test_the_mixed_integer_optima_are_cocos(tmp_path, monkeypatch):
    pytest.importorskip("ioh")
    pytest.importorskip("cocoex")
    monkeypatch.chdir(tmp_path)
    for function in range(1, 25):
        problem = suites.mixint(function, 5, 11)
        problem.function._best_parameter("print")  # COCO only reveals it in a file.
        best = np.loadtxt("._bbob_problem_best_parameter.txt")
        assert problem.function(best) == pytest.approx(problem.optimum, abs=1e-9)


def test_cec_errors_are_measured_from_the_known_optimum():
    pytest.importorskip("minionpy")
    problem = suites.cec2017(5, 10, 1)
    assert problem.optimum == 500 < problem.function(np.zeros(10))


def test_tables_and_plots_come_back_from_stored_results(command, tmp_path):
    pytest.importorskip("ioh")
    pytest.importorskip("matplotlib")
    line = f"{SMALL} --solvers evopr random"
    assert command(f"{line} --stored")["evopr"] == ["-"]
    table = command(line)
    ours, peer = float(table["evopr"][0]), float(table["random"][0])
    assert float(table["evopr / best peer"][0]) == pytest.approx(ours / peer, rel=0.03)
    assert command(f"{line} --stored --plot {tmp_path / 'plot.svg'}") == table
    assert "bbob: 2 variables, 20 evaluations" in (tmp_path / "plot.svg").read_text()
    assert command(f"{line} --stored --by group")["f1-5 separable"][0] == table["evopr"][0]
    functions = command(f"{line} --stored --by function")
    each = [float(functions[f"f{k}"][0]) for k in range(1, 6)]
    assert np.mean(each) == pytest.approx(ours, abs=1e-3)


def test_a_change_to_the_library_makes_its_runs_stale(command, monkeypatch):
    pytest.importorskip("ioh")
    line = f"{SMALL} --solvers evopr random"
    table, tell = command(line), EvoPR.tell
    monkeypatch.setattr(EvoPR, "tell", lambda self, c, value, *_: tell(self, c, -value))
    changed = command(f"{line} --stored")
    assert (changed["evopr"], changed["random"]) == (["-"], table["random"])
    assert command(f"{line} --stale") == table


def test_a_slow_peer_is_skipped_and_the_table_says_so(command):
    assert command("compare --cells 40x1000 --solvers tpe")["tpe"] == ["slow"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--solvers pycam", "Unknown solver 'pycam'"),
        ("--solvers paper:elite_sise=8", "elite_sise"),
        ("--cells 10", "such as 10x100"),
        ("--suites mixint --cells 7x10", "5, 10, 20, 40"),
        ("--functions 25", "Unknown bbob function 25"),
        ("--functions 9-3", "runs backwards"),
        ("--plot plot.txt", ".png"),
    ],
)
def test_a_wrong_command_line_is_refused(refusal, options, message):
    assert message in refusal(f"compare {options}")


@pytest.mark.filterwarnings("ignore:.*(terminated early|converge)")
def test_each_tuning_task_has_a_mixed_space_and_a_repeatable_loss():
    optuna = pytest.importorskip("optuna")
    pytest.importorskip("sklearn")
    from benchmarks.compare.tasks import TASKS

    for objective, _ in TASKS.values():
        trial = optuna.create_study(sampler=optuna.samplers.RandomSampler(0)).ask()
        assert 0 < objective(trial) == objective(trial) < math.inf
        assert len({type(d) for d in trial.distributions.values()}) >= 2


def test_samplers_are_compared_on_the_tuning_tasks(command, refusal, monkeypatch):
    pytest.importorskip("optuna")
    pytest.importorskip("sklearn")
    from benchmarks.compare import tasks, tuning

    monkeypatch.setattr(tuning, "TASKS", {"svr": (tasks.svr_diabetes, 4)})
    monkeypatch.setitem(tuning.SEEDS, "report", [11])
    table = command("compare --suites tuning --solvers evopr pycma random")
    assert table[""] == ["trials", "evopr", "random"]
    assert all(40 < float(loss) < math.inf for loss in table["svr"][1:])
    assert "only a method's options" in refusal("compare --suites tuning --solvers evopr:workers=2")
