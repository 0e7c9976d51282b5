import enum
import json
import math
import pickle
import sqlite3
from contextlib import closing

import numpy as np
import pytest

from evopr_asktell import Choice, EvoPR, Integer, Real, RunFileError
from evopr_asktell._optimizer import run_of
from evopr_asktell._run import record

BOX = [(-5, 4)] * 4
MIXED = {
    "rate": Real(1e-5, 1, log=True),
    "gap": Real(0, 1, step=0.1),
    "layers": Integer(1, 8),
    "act": Choice(["relu", None, (64, 32)]),
    "fixed": (2, 2),
}


def advance(opt, count, in_flight=1):
    """Evaluates `count` points, and gives those that it asked."""
    asked = []
    for _ in range(count):
        while len(opt.pending) < in_flight:
            asked.append(opt.ask())
        oldest = opt.pending[0]
        value = None if oldest.id % 11 == 5 else float(np.sum((oldest.x - 0.7) ** 2))
        opt.tell(oldest, value, [oldest.x[0] - 0.9])
    return asked


def query(path, statement):
    with closing(sqlite3.connect(path)) as connection:
        return connection.execute(statement).fetchall()


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run #1 ?%20é.evopr"


@pytest.mark.parametrize("method", ["auto", "paper"])
@pytest.mark.parametrize(("space", "in_flight"), [(BOX, 1), (MIXED, 5)])
def test_a_loaded_run_continues_exactly(path, method, space, in_flight):
    opt = EvoPR(space, budget=1000, method=method, maximize=in_flight > 1)
    for count in 0, 1, 30, 200:
        advance(opt, count, in_flight)
        opt.save(path)
        loaded = EvoPR.load(path)
        ours, theirs = opt.result(), loaded.result()
        assert (repr(ours), ours.history) == (repr(theirs), theirs.history)
        assert loaded.pending == opt.pending
        assert [e.params for e in loaded.elite] == [e.params for e in opt.elite]
        assert advance(loaded, 40, in_flight) == advance(opt, 40, in_flight)
    assert list(path.parent.iterdir()) == [path]


def test_the_tables_are_as_documented(path):
    opt = EvoPR({"size": Choice([(64, 32)]), "p": (0, 1)}, budget=9, seed=3, maximize=True)
    first, second, third = opt.ask_many(3)
    opt.tell(second, None)
    opt.tell(first, 2.5, [-1, math.nan])
    opt.add({"size": (64, 32), "p": 0.1}, 1.5)
    opt.save(path)
    rows = query(path, "SELECT number, id, value, constraints, phase FROM evaluations")
    assert rows == [
        (1, 1, None, "[]", str(second.phase)),
        (2, 0, 2.5, '[-1.0,{"float":"nan"}]', str(first.phase)),
        (3, None, 1.5, "[]", None),
    ]
    ((params,),) = query(path, "SELECT params FROM evaluations WHERE id IS NULL")
    assert json.loads(params) == {"size": [64, 32], "p": 0.1}
    assert query(path, "SELECT id FROM pending") == [(third.id,)]
    assert query(path, "SELECT asked, nfev, nfail FROM progress") == [(3, 3, 1)]
    assert query(path, "SELECT number, value, feasible FROM improvements")[-1] == (3, 1.5, 1)
    settings = dict(query(path, "SELECT name, value FROM settings"))
    assert (settings["budget"], settings["seed"], settings["maximize"]) == ("9", "3", "true")
    assert query(path, "PRAGMA user_version") == [(2,)]


def test_choices_come_back_with_their_types(path):
    choices = [1, 1.0, True, "1", None, math.inf, (1, (2,)), [1, (2,)], {0: 1.5}, "\udc80", 2**70]
    opt = EvoPR({"c": Choice(choices)})
    for index, choice in enumerate(choices):
        opt.add({"c": choice}, index)
    opt.save(path)
    loaded = EvoPR.load(path)
    assert loaded.done
    assert repr(run_of(loaded).settings.space.variables[0].choices) == repr(tuple(choices))


@pytest.mark.parametrize("choice", [len, b"x", (1, {2}), enum.IntEnum("Level", "LOW").LOW])
def test_a_choice_that_would_change_is_refused(path, choice):
    with pytest.raises(TypeError, match=r"bounds\['c'\] has the choice .* cannot hold"):
        EvoPR({"c": Choice(["a", choice])}).save(path)
    assert not list(path.parent.iterdir())


def test_saving_never_drops_what_the_file_holds(path):
    opt = EvoPR(BOX, seed=0)
    advance(opt, 20)
    opt.save(path)
    behind, forked = EvoPR.load(path), EvoPR.load(path)
    advance(opt, 5)
    opt.save(path)
    for candidate in forked.ask_many(30):
        forked.tell(candidate, 1.0)
    before = path.read_bytes()
    for other in behind, forked, EvoPR(MIXED):
        with pytest.raises(RunFileError, match="overwrite=True"):
            other.save(path)
    assert path.read_bytes() == before
    behind.save(path, overwrite=True)
    assert EvoPR.load(path).nfev == 20


def test_saving_never_drops_another_copys_correction(path):
    advance(opt := EvoPR(BOX, seed=0), 3)
    opt.save(path)
    other = EvoPR.load(path)
    opt.correct(0, 1.0, [5])
    opt.save(path)
    other.correct(0, 1.0, [-2])
    with pytest.raises(RunFileError, match="corrections"):
        other.save(path)


def test_an_empty_file_is_a_free_name(path):
    path.touch()
    EvoPR(BOX, budget=7).save(path)
    assert EvoPR.load(path).budget == 7


class TestBeyondTheMemoryForEvaluations:
    @pytest.fixture(autouse=True)
    def _room_for_twenty(self, monkeypatch):
        monkeypatch.setattr(record, "LOG_BYTES", 20 * (record.ROW_BYTES + 8 * len(BOX) + 32))

    def test_save_warns_and_keeps_the_best(self, path):
        opt = EvoPR(BOX, seed=0)
        advance(opt, 50)
        opt.add([0.7] * 4, -1.0)
        with pytest.warns(UserWarning, match="holds 21 of the 51 evaluations"):
            opt.save(path)
        loaded = EvoPR.load(path)
        assert (loaded.nfev, loaded.result().fun) == (51, -1.0)
        assert advance(loaded, 30) == advance(opt, 30)

    @pytest.mark.filterwarnings("error")
    def test_saving_often_and_copying_lose_nothing(self, path):
        opt = EvoPR(BOX, seed=0)
        for _ in range(3):
            advance(opt, 20)
            opt.save(path)
        copy = pickle.loads(pickle.dumps(EvoPR.load(path)))
        advance(copy, 20)
        copy.save(path.with_name("copy"))
        rows = query(path.with_name("copy"), "SELECT * FROM evaluations")
        assert len(rows) == 80
        assert rows[:60] == query(path, "SELECT * FROM evaluations")
