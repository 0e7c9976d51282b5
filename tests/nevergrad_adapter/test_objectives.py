"""Several losses for each candidate."""

import logging
import math
import pickle

import nevergrad as ng
import numpy as np
import pytest
from nevergrad import p

from evopr_nevergrad import EvoPR, EvoPRPaper
from tests.nevergrad_adapter.helpers import seeded, sphere


def square():
    return p.Array(shape=(2,), lower=-5, upper=5)


def two(x, centre=1):
    """The front runs from (centre, centre) to 2 further along the first axis."""
    return [sphere(x, centre), 1000 * sphere(x, (centre + 2, centre))]


def front(opt, **options):
    return sorted(tuple(candidate.losses.tolist()) for candidate in opt.pareto_front(**options))


def tell_each(opt, *losses):
    for each in losses:
        opt.tell(opt.ask(), each)


def test_minimize_finds_the_front(searches):
    opt = seeded(EvoPR, square(), budget=200)
    assert opt.minimize(two).value is None
    near = [c.value[0] for c in opt.pareto_front() if abs(c.value[1] - 1) < 0.2]
    assert len(near) >= 40  # random search has two or three
    assert min(near) < 1.3
    assert max(near) > 2.7
    assert front(opt) == sorted({row.value for row in searches[-1].result().front})
    with pytest.raises(RuntimeError, match="pareto_front"):
        opt.recommend()


def test_candidates_asked_before_the_first_tell_are_neither_lost_nor_asked_again(searches):
    opt = seeded(EvoPR, p.Tuple(p.Choice(range(3)), p.TransitionChoice(range(4))), num_workers=6)
    out = [opt.ask() for _ in range(6)]
    opt.tell(out[2], two(out[2].value))
    out += [opt.ask() for _ in range(6)]
    for candidate in out[:2] + out[3:]:
        opt.tell(candidate, two(candidate.value))
    told = {tuple(row.x): list(row.value) for row in searches[-1].evaluations}
    assert told == {candidate.value: two(candidate.value) for candidate in out}
    assert len(told) == searches[-1].nfev == 12


def test_the_forms_of_the_losses_and_of_a_failure():
    opt, reused = seeded(EvoPR, square()), np.array([3.0, 3.0])
    masked = np.ma.array([0, 0], mask=[True, False])
    tell_each(opt, [math.nan, 0], [1, 5], (2, 4), reused, np.array([[4, 2]], np.float32))
    reused[:] = 0
    tell_each(opt, [0, math.inf], [None, 0], masked, [-math.inf, 9], [2, 4], [5, 5])
    assert front(opt) == [(-math.inf, 9), (1, 5), (2, 4), (3, 3), (4, 2)]


def test_the_front_has_late_extremes_and_only_what_is_feasible():
    opt = seeded(EvoPR, square())
    opt.tell(opt.ask(), [0, 0], [0.1])
    assert opt.pareto_front() == []
    tell_each(opt, *[[1, 1]] * 16, [0.5, 100])
    opt.tell(opt.ask(), [0, 0], [-1, math.nan])
    opt.tell(opt.ask(), [2, 0], [0, -1])
    assert front(opt) == [(0.5, 100), (1, 1), (2, 0)]


def test_a_candidate_told_twice_keeps_its_better_losses_on_the_front():
    opt = seeded(EvoPR, square())
    candidate = opt.ask()
    for losses in [1, 2], [3, 3], [2, 1]:
        opt.tell(candidate, losses)
    assert front(opt) == [(1, 2), (2, 1)]
    assert all((member.value == candidate.value).all() for member in opt.pareto_front())


@pytest.mark.parametrize("declared", [False, True])
def test_a_cheap_constraint_that_the_first_points_break(declared):
    def inside(x):
        return 0.25 - sphere(x, (2, 3))

    array = square()
    array.register_cheap_constraint(inside)
    opt = seeded(EvoPR, array, budget=60)
    if declared:
        opt.num_objectives = 2
    opt.minimize(two)
    opt.tell(array.spawn_child(new_value=[0, 0]), [-1, -1])
    assert len(opt.pareto_front()) >= 5
    assert all(candidate.satisfies_constraints() for candidate in opt.pareto_front())


def test_a_reference_limits_the_front_and_is_no_evaluation(searches):
    opt = seeded(EvoPR, square())
    opt.tell(p.MultiobjectiveReference(), [5, 5])
    tell_each(opt, [1, 9])
    assert front(opt) == [(1, 9)]
    tell_each(opt, [2, 4], [4, 2])
    assert front(opt) == [(2, 4), (4, 2)]
    with pytest.raises(RuntimeError, match="before the first tell"):
        opt.tell(p.MultiobjectiveReference(), [3, 3])
    assert opt.num_tell == searches[-1].nfev == 3


def test_a_reference_with_a_candidate_is_an_evaluation(searches):
    opt = seeded(EvoPR, square())
    opt.tell(p.MultiobjectiveReference(candidate := opt.ask()), [5, 5])
    opt.ask()
    assert opt.pareto_front() == [candidate]
    assert [row.value for row in searches[-1].evaluations] == [(5, 5)]


@pytest.mark.parametrize("subset", ["loss-covering", "hypervolume"])
def test_a_subset_is_picked_as_asked(subset):
    opt = seeded(EvoPR, square())
    tell_each(opt, [0, 10], [4, 4], [10, 0])
    assert front(opt, size=1, subset=subset, subset_tentatives=50) == [(4, 4)]


def test_a_front_far_from_the_initial_value_is_reached():
    opt = seeded(EvoPR, 2, budget=300)
    opt.minimize(lambda x: two(x, 300))
    values = np.array([candidate.value for candidate in opt.pareto_front()])
    assert np.abs(np.median(values, axis=0) - [301, 300]).max() < 1


@pytest.mark.parametrize("asked_before", [0, 3])
def test_a_told_member_of_the_front_is_searched_wherever_it_lies(searches, asked_before):
    opt = seeded(EvoPR, 2)
    tell_each(opt, *[[9, 9]] * asked_before)
    for x, losses in ([1, 0], [0, 2]), ([0, 1], [2, 0]), ([900, 0], [1, 1]):
        opt.tell(opt.parametrization.spawn_child(new_value=x), losses)
    opt.ask()
    assert {row.value for row in searches[-1].result().front} == {(0, 2), (1, 1), (2, 0)}


def test_dump_and_load_before_and_after_the_first_tell(tmp_path):
    opt, twin = (seeded(EvoPR, 2, budget=40, num_workers=3) for _ in range(2))
    out = []
    for step in range(40):
        if step < 6 or step % 9 == 0:
            opt.dump(tmp_path / "dump")
            opt = EvoPR.load(tmp_path / "dump")
        out.append((pickle.loads(pickle.dumps(opt.ask())), twin.ask()))
        np.testing.assert_equal(out[-1][0].value, out[-1][1].value)
        if len(out) == 3:
            for optimizer, candidate in zip((opt, twin), out.pop(step % 2), strict=True):
                optimizer.tell(candidate, two(candidate.value, 9))
    assert front(opt) == front(twin) != []
    assert b"evopr_nevergrad._" not in (tmp_path / "dump").read_bytes()


def test_nevergrads_loggers(tmp_path, caplog):
    opt, logger = seeded(EvoPR, square()), ng.callbacks.ParametersLogger(tmp_path / "log")
    opt.register_callback("tell", logger)
    opt.register_callback("tell", ng.callbacks.OptimizationLogger(log_level=logging.WARNING))
    tell_each(opt, [1, 5], [4, 2], [6, 6])
    assert [row["#losses#1"] for row in logger.load()] == [5, 2, 6]
    assert "[1. 2.]" in caplog.messages[-1]


@pytest.mark.parametrize(
    ("optimizer", "count", "message"),
    [(EvoPRPaper, 2, "method is 'paper'.* use method=\"auto\""), (EvoPR, 17, "16")],
)
def test_what_has_no_meaning_is_refused_each_time_and_nothing_changes(optimizer, count, message):
    opt = seeded(optimizer, 2, budget=10)
    candidate = opt.ask()
    for refused in candidate, candidate, p.MultiobjectiveReference():
        with pytest.raises(ValueError, match=f"loss has {count} objectives.*{message}"):
            opt.tell(refused, [1.0] * count)
    opt.tell(candidate, 1.0)
    assert (opt.num_tell, opt.recommend().loss) == (1, 1.0)


def test_wrong_losses_are_refused_and_the_candidate_waits(searches):
    opt = seeded(EvoPR, square())
    tell_each(opt, [2, 2])
    candidate = opt.ask()
    for losses in 1.0, [1, 1, 1]:
        with pytest.raises(ValueError, match="Expected 2 loss"):
            opt.tell(candidate, losses)
    with pytest.raises(ValueError, match=r"loss is \[1, 'fast'\]: give"):
        opt.tell(candidate, [1, "fast"])
    opt.tell(candidate, [1, 1])
    assert (front(opt), searches[-1].nfev, searches[-1].pending) == ([(1, 1)], 2, [])
