"""The yardstick for several objectives. EVOPR_TEST_YAHPO names a copy of YAHPO Gym's data."""

import math
import os
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

for package in "cocoex", "moocore", "pymoo":
    pytest.importorskip(package)

import cocoex  # noqa: E402

from benchmarks.fronts import biobj, ours, shapes, solvers, speed, yahpo  # noqa: E402
from benchmarks.fronts.score import COCO_TARGETS, TARGETS, indicator, share  # noqa: E402
from benchmarks.fronts.suites import SUITES, score  # noqa: E402
from benchmarks.tuning.tasks import FORMS, tasks  # noqa: E402

YAHPO = os.environ.get("EVOPR_TEST_YAHPO")


class Guesser:
    """Stands in for EvoPR, so that the harness is tested apart from the search."""

    def __init__(self, bounds, *, objectives, budget, seed, workers, method):
        self.box, self.rng = np.array(bounds).T, np.random.default_rng(seed)
        self.told, self.asked, self.most_flying = [], 0, 0

    def ask(self):
        self.asked += 1
        self.most_flying = max(self.most_flying, self.asked - len(self.told))
        return SimpleNamespace(x=self.rng.uniform(*self.box))

    def ask_many(self, count):
        return [self.ask() for _ in range(count)]

    def tell(self, candidate, values):
        self.told.append(values)

    def result(self):
        return SimpleNamespace(front=self.told)


@pytest.fixture
def guesser(monkeypatch):
    monkeypatch.setattr("evopr_asktell.EvoPR", Guesser)
    monkeypatch.setattr(ours, "PROBES", ours.PROBES[:1])


def test_the_indicator_is_a_volume_or_minus_a_distance():
    assert indicator(np.array([[0.5, 0.5], [0.25, 0.75], [2, 0]])) == 0.3125
    assert indicator(np.array([[1.3, 1.4], [0.5, 3]])) == pytest.approx(-0.5)


def test_the_targets():
    assert [share(gap, TARGETS) * 51 for gap in (1.1, 1, 0.099, 0)] == pytest.approx([0, 1, 11, 51])
    assert [share(gap, COCO_TARGETS) * 58 for gap in (1e-6, 0, -1)] == pytest.approx([51, 52, 58])


@pytest.mark.parametrize(
    ("name", "volume"), [("zdt1", 2 / 3), ("zdt2", 1 / 3), ("dtlz2", 1 - math.pi / 6)]
)
def test_the_true_hypervolumes(name, volume):
    assert shapes.truth(name).volume == pytest.approx(volume, abs=3e-6)


@pytest.mark.parametrize("suite", ["shapes", "shapes-moved"])
def test_points_on_the_true_front_have_a_known_score(suite):
    def solver(problem, budget, seed):
        rest = shapes.optimum("zdt2", seed) if suite == "shapes-moved" else np.zeros(29)
        for first in np.linspace(0, 1, budget):
            problem.function(np.array([first, *rest]))

    # The steps of h = 1 / 199 miss h / 2 - h ** 2 / 6, which is just below 10 ** -2.6.
    assert score(solver, suite, "zdt2", "200", 1) == pytest.approx(27 / 51, abs=1e-5)


def test_cocos_logger_gives_the_known_gap_for_two_spheres(capfd):
    # Instance 1 pairs BBOB's instances 2 and 4, and its front is the line between their optima.
    ends = [cocoex.BareProblem("bbob", 1, 5, k).best_parameter() for k in (2, 4)]
    steps = np.linspace(0, 1, 100)

    def solver(problem, budget, seed):
        for x in np.linspace(*ends, budget):
            problem.function(x)

    reached = indicator(np.column_stack([steps**2, (1 - steps) ** 2]))
    assert biobj.gap(solver, "f1", "5x20", 1) == pytest.approx(5 / 6 - reached, abs=1e-5)
    assert capfd.readouterr() == ("", "")


def test_an_instance_without_a_reference_is_refused():
    with pytest.raises(ValueError, match="no reference"):
        score("nsga2", "biobj", "f1", "5x2", 16)


def test_the_splits_share_no_instance():
    for suite in SUITES.values():
        for cell in suite.cells:
            assert not {*suite.instances(cell, "tune")} & {*suite.instances(cell, "report")}


@pytest.mark.parametrize("peer", solvers.PEERS)
def test_a_peer_spends_its_budget_and_repeats_itself(peer):
    first, second = (shapes.gap(solvers.parse(peer), "zdt6", "23", 1) for _ in range(2))
    assert first == second


def test_workers_are_kept_busy_within_the_budget(guesser):
    optimizer = solvers.parse("evopr:workers=8")(speed.ordinary(2), 30, 0)
    assert (optimizer.asked, len(optimizer.told), optimizer.most_flying) == (30, 30, 8)


def test_the_tables(command, guesser):
    rows = command("fronts --solvers evopr optuna --cells 5x100 --functions 1,2 --by function")
    assert {"f1", "f2", "f3"} & {*rows} == {"f1", "f2"}
    assert 0 < float(rows["5x100"][0]) < 0.3
    assert rows["5x100"][1] == "slow"


def test_the_speed_table(command, guesser):
    assert command("fronts --speed 60")["6 x 60"][4] == "60"


def test_memory_counts_an_array_once():
    array = np.zeros(100_000)
    assert speed.held([array[:5], array[5:]]) == pytest.approx(800_000, rel=0.01)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--suites yahpo", "needs --yahpo"),
        ("--solvers de:population=5", "only option"),
        ("--solvers evopr:method=paper", "fronts take only"),
        ("--cells 7x7", "Unknown cell"),
        ("--functions 56", "Unknown function"),
    ],
)
def test_refusals(refusal, options, message):
    assert message in refusal(f"fronts {options}")


def test_a_paired_difference():
    assert yahpo.difference([0.5, 0.9], [0.4, 0.6]) == "+0.200 ±0.100"
    assert yahpo.difference([0.5, None], [0.4, 0.6]) == "-"


@pytest.mark.skipif(not YAHPO, reason="EVOPR_TEST_YAHPO is not set")
def test_a_study_of_accuracy_against_time(monkeypatch):
    monkeypatch.setattr(yahpo, "TRIALS", 20)
    assert 0 < yahpo.score("optuna", tasks(Path(YAHPO), FORMS["exact"], "tune")[-1], 0) < 1
