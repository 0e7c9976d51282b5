"""The record of evaluations: reading it, correcting it, and moving it to another space."""

import math
import pickle

import numpy as np
import pytest

from evopr_asktell import Choice, Evaluation, EvoPR, Integer, Phase, Real, minimize
from evopr_asktell._run import record
from tests.core.helpers import points, run, sphere

BOX = [(-5, 5)] * 3
OVEN = {"heat": (0, 100), "tray": Choice(["steel", "glass", None])}


def oven():
    opt = EvoPR(OVEN, budget=4, seed=0)
    opt.add({"heat": 80, "tray": "glass"}, 1.0, [-1, -2])
    opt.add({"heat": 20, "tray": None}, 2.0)
    opt.tell(opt.ask(), None)
    return opt


def test_an_evaluation_holds_all_that_was_told():
    opt = oven()
    first, _, failed = opt.evaluations
    assert isinstance(first, Evaluation)
    assert (first.number, first.id, first.x.tolist(), first.phase) == (1, None, [80, 1], None)
    assert (first.params, first.value) == ({"heat": 80, "tray": "glass"}, 1.0)
    assert (first.constraints, first.reason) == ((-1, -2), None)
    assert (failed.number, failed.id, failed.phase) == (3, 0, Phase.DESIGN)
    assert math.isnan(failed.value)
    first.x[0] = first.params["heat"] = 0
    assert opt.evaluations[0].x[0] == opt.result().params["heat"] == 80
    assert pickle.loads(pickle.dumps(opt.result())).evaluations == opt.evaluations


def test_a_result_keeps_the_evaluations_of_its_moment():
    opt = oven()
    result, before = opt.result(), list(opt.evaluations)
    opt.add({"heat": 1, "tray": None}, 0.0)
    opt.correct(before[0], 9.0)
    opt.forget(before[1])
    opt.change_space({"tray": Choice(["glass"]), "heat": (0, 9)})
    assert (result.evaluations, result.history[-1].fun) == (before, 1.0)


@pytest.mark.parametrize("checkpoint", [False, True])
def test_minimize_gives_every_evaluation_with_its_reason(checkpoint, tmp_path):
    seen, options = [], {"checkpoint": tmp_path / "run"} if checkpoint else {}

    def f(x):
        seen.append(x.tolist())
        return 1 / 0 if len(seen) == 2 else sphere(x)

    if checkpoint:
        minimize(f, BOX, budget=5, catch=ZeroDivisionError, **options)
    result = minimize(f, BOX, budget=12, catch=ZeroDivisionError, **options)
    assert [e.x.tolist() for e in result.evaluations] == seen
    assert result.evaluations[1].reason == "ZeroDivisionError: division by zero"


def test_the_table_has_a_row_for_each_evaluation():
    pytest.importorskip("pandas")
    table = oven().result().to_dataframe()
    limits = ["constraint_1", "constraint_2"]
    assert list(table) == ["number", "id", "heat", "tray", "value", *limits, "phase", "reason"]
    assert table.loc[0, ["heat", "tray", "value", *limits]].tolist() == [80, "glass", 1, -1, -2]
    assert (table.tray[1], table.id[2], table.phase[2]) == (None, 0, "design")
    assert table.value.isna().tolist() == [False, False, True]
    empty = EvoPR({"value": (0, 1)}).result().to_dataframe()
    assert (len(empty), list(empty)[2:4]) == (0, ["params.value", "value"])


def test_a_part_of_a_long_run_does_not_pass_for_the_whole(monkeypatch):
    monkeypatch.setattr(record, "LOG_BYTES", 10 * (record.ROW_BYTES + 8 * len(BOX)))
    opt = EvoPR(BOX, seed=0)
    run(opt, sphere, 30)
    opt.add([0, 0, 0], -1.0)
    for read in lambda: opt.evaluations, lambda: opt.result().evaluations:
        with pytest.warns(UserWarning, match="only 11 of the run's 31"):
            assert [e.number for e in read()] == [*range(1, 11), 31]
    with pytest.raises(ValueError, match="did not fit in memory"):
        opt.forget(20)
    with pytest.warns(UserWarning, match="holds 11 of this run's 31"):
        opt.correct(0, -2.0)
    assert (opt.nfev, opt.result().fun) == (31, -2.0)


@pytest.mark.parametrize("typo", [-780.0, 1e9, None])
def test_after_a_correction_nothing_feels_the_wrong_value(method, typo):
    futures = []
    for wrong in typo, 5.0:
        opt = EvoPR(BOX, seed=0, method=method)
        *right, last = opt.ask_many(30)
        opt.tell_many(right, [sphere(c.x) for c in right])
        opt.tell(last, wrong)
        opt.correct(last, sphere(last.x))
        futures.append((points(run(opt, sphere, 50)), opt.result().history, opt.result().nfail))
    assert futures[0] == futures[1]


def test_a_correction_keeps_the_constraints_unless_it_gives_others():
    opt = oven()
    opt.correct(opt.evaluations[0], 0.5)
    assert (opt.result().fun, opt.result().constraints) == (0.5, (-1, -2))
    opt.correct(opt.evaluations[0], 0.5, [1, -2])
    assert opt.result().fun == 2.0


def test_forgetting_gives_the_budget_back_and_the_point_free():
    opt = EvoPR({"k": Integer(1, 3)}, budget=3, seed=0)
    asked = run(opt, sum, 3)
    for evaluation in opt.evaluations:
        if evaluation.id != 1:
            opt.forget(evaluation)
    assert (opt.done, [e.number for e in opt.evaluations]) == (False, [2])
    assert opt.result().history[0].nfev == 1
    assert sorted(points(run(opt, sum, 2))) == sorted(points(asked[::2]))


def test_refusals_name_the_way_out():
    opt, other = oven(), EvoPR(OVEN, seed=1)
    other.tell(stranger := other.ask(), 1.0)
    for call, message in [
        (lambda: opt.tell(0, 1.0), r"correct\(0, value\) replaces"),
        (lambda: opt.correct(opt.ask(), 1.0), "no value yet: use tell"),
        (lambda: opt.forget(7), "Candidate 7 is not in the record"),
        (lambda: opt.forget(stranger), "another point"),
        (lambda: opt.forget(other.evaluations[0]), "another point"),
        (lambda: opt.change_space({"heat": (0, 1)}), r"differs in \['tray'\].*start a new run"),
        (lambda: opt.change_space([(0, 1)]), "has 1 variables"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()
    assert opt.nfev == 3


def test_a_wider_space_is_searched_from_where_the_run_stands(method):
    opt = EvoPR([(-5, 0)] * 3, seed=0, method=method)
    run(opt, sphere, 150)
    opt.change_space([(-5, 2)] * 3)
    assert Phase.DESIGN not in {candidate.phase for candidate in run(opt, sphere, 1500)}
    assert opt.result().fun < 1e-3


def test_what_lies_outside_stays_in_the_record_and_can_come_back():
    opt = oven()
    out = opt.ask()
    opt.change_space({"tray": Choice([None, "clay"]), "heat": Integer(0, 50)})
    assert opt.result().params == {"tray": None, "heat": 20}
    assert opt.evaluations[0].params == {"tray": "glass", "heat": 80}
    assert np.array_equal(opt.evaluations[0].x, [80, np.nan], equal_nan=True)
    assert opt.pending[0].params == out.params
    opt.tell(out, 0.0)
    assert opt.result().fun == 2.0
    assert {c.params["tray"] for c in run(opt, lambda x: 7, 30)} == {None, "clay"}
    opt.change_space(OVEN)
    assert (opt.result().params, opt.nfev) == (out.params, 34)


def test_points_off_a_new_grid_count_but_do_not_fill_it():
    opt = EvoPR([(0, 1)], seed=0)
    for x in 0.1, 0.2, 0.3, 0.5:
        opt.add([x], x)
    opt.change_space([Real(0, 1, step=0.5)])
    assert (opt.result().fun, opt.done) == (0.1, False)
    assert sorted(points(run(opt, sum, 2))) == [(0,), (1,)]
    assert opt.done


def test_the_point_really_evaluated_is_recorded_and_searched_from(method):
    opt = EvoPR(BOX, seed=0, method=method)
    for _ in range(1000):
        candidate = opt.ask()
        x = candidate.x.astype(np.float32).astype(float)
        opt.tell(candidate, sphere(x), x=x)
        assert opt.evaluations[-1].x.tolist() == x.tolist()
    assert opt.result().fun < 1e-2
    with pytest.raises(ValueError, match=r"x\[0\] is 9"):
        opt.tell(opt.ask(), 0.0, x=[9, 0, 0])
    assert len(opt.pending) == 1


def test_a_candidate_that_was_moved_can_still_be_corrected():
    opt = EvoPR(BOX, seed=0)
    opt.tell(candidate := opt.ask(), 780, x=[1, 2, 3])
    opt.correct(candidate, 78)
    assert (opt.result().fun, opt.result().x.tolist()) == (78, [1, 2, 3])


def test_a_bound_that_held_the_search_back_is_left_behind_quickly(method):
    opt = EvoPR([(0, 1)] * 4, seed=0, method=method)
    run(opt, f := lambda x: sum((x - 3) ** 2) + (x.sum() - 12) ** 2, 300)
    opt.change_space([(0, 9)] * 4)
    run(opt, f, 20 if method == "auto" else 120)
    assert opt.result().fun < 8


def test_rows_of_the_table_go_back_in_under_their_names():
    pd = pytest.importorskip("pandas")
    old, new = (EvoPR({"value": (0, 10), "b": (0, 1)}) for _ in range(2))
    old.add({"value": 7, "b": 0.5}, 3.0)
    new.add(old.result().to_dataframe().iloc[0], 3.0)
    assert new.result().params == {"value": 7, "b": 0.5}
    with pytest.raises(ValueError, match="lacks 'x2'"):
        EvoPR(BOX).add(pd.Series({"x1": 1.0, "x0": 2.0, "value": 3.0}), 3.0)
