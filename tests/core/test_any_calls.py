"""Any sequence of calls keeps the books right, checked against a model of a dict and a list."""

import math
import pickle
import tempfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)

from evopr_asktell import Choice, EvoPR, Integer, Method, Real

SHORT = {"simplex_evaluations": 6, "line_search_rounds": 1, "grid_reach": 2, "elite_size": 3}
# Pairs of spaces, each with the corners of its box.
SPACES = [
    [([(-5, 5)], [-5], [5]), ([(0, 9)], [0], [9])],
    [
        ([(-0.1, 0.2), (3, 3), (1e-9, 1e9)], [-0.1, 3, 1e-9], [0.2, 3, 1e9]),
        ([(-0.1, 0.1), (3, 4), (1e-9, 1e9)], [-0.1, 3, 1e-9], [0.1, 4, 1e9]),
    ],
    [
        ({"k": Integer(1, 3), "c": Choice(["a", "b"])}, [1, 0], [3, 1]),
        ({"k": Integer(2, 5), "c": Choice(["a", "b"])}, [2, 0], [5, 1]),
    ],
    [
        ({"r": Real(1e-5, 1, log=True), "s": Real(0, 1, step=0.1)}, [1e-5, 0], [1, 1]),
        ({"r": Real(0, 0.1), "s": Real(0, 2, step=0.25)}, [0, 0], [0.1, 2]),
    ],
]
values = st.none() | st.floats() | st.integers(-2, 2)
constraints = st.none() | st.lists(st.floats(-1, 1), max_size=2)
picks = st.integers(0, 1000)
something_pending = precondition(lambda self: self.pending)
something_told = precondition(lambda self: self.told)


class Calls(RuleBasedStateMachine):
    """Only `opt` is stored, read and given bad calls. It must still ask what `twin` asks."""

    def __init__(self, method):
        super().__init__()
        self.method = method if method == "auto" else Method(method, **SHORT)
        self.pending, self.ids, self.told = {}, set(), []
        self.folder = tempfile.TemporaryDirectory()

    @initialize(
        space=st.sampled_from(SPACES),
        budget=st.sampled_from([None, 1, 100]),
        workers=st.sampled_from([1, 4]),
        maximize=st.booleans(),
        seed=st.integers(0, 9),
    )
    def start(self, space, **options):
        self.spaces = space
        bounds, self.low, self.high = space[0]
        self.sign = -1 if options["maximize"] else 1
        self.both = [EvoPR(bounds, method=self.method, **options) for _ in range(2)]

    @property
    def opt(self):
        return self.both[0]

    def take(self, pick):
        return self.pending.pop(list(self.pending)[pick % len(self.pending)])

    def note(self, x, value, constraints=None):
        self.told.append((list(x), value, constraints or []))

    def score(self, value, constraints):
        if value is not None and self.sign * value < math.inf:
            return sum(max(c, 0) for c in constraints), self.sign * value

    def inside(self, x):
        return all(low <= v <= high for low, v, high in zip(self.low, x, self.high, strict=True))

    @rule(count=st.none() | st.integers(0, 12))
    def ask(self, count):
        asked, by_twin = (opt.ask_many(count) for opt in self.both)
        assert asked == by_twin
        assert len(asked) == count or (count is None and asked)
        for candidate in asked:
            assert candidate.id not in self.ids
            assert np.all((self.low <= candidate.x) & (candidate.x <= self.high))
            self.ids.add(candidate.id)
            self.pending[candidate.id] = candidate

    @something_pending
    @rule(pick=picks, value=values, constraints=constraints)
    def tell(self, pick, value, constraints):
        candidate = self.take(pick)
        self.both[0].tell(candidate, value, constraints)
        self.both[1].tell(candidate.id, value, constraints)
        self.note(candidate.x, value, constraints)

    @rule(rounds=st.integers(1, 25))
    def work(self, rounds):
        """Answers everything, newest first, so that runs get past their design."""
        for _ in range(rounds):
            self.ask(1)
            batch = [self.take(-1) for _ in list(self.pending)]
            told = [float(np.sin(3 * candidate.x).sum()) for candidate in batch]
            for opt in self.both:
                opt.tell_many(batch, told)
            for candidate, value in zip(batch, told, strict=True):
                self.note(candidate.x, value)

    @rule(top=st.booleans(), value=values, constraints=constraints)
    def add(self, top, value, constraints):
        x = self.high if top else self.low
        for opt in self.both:
            opt.add(x, value, constraints)
        self.note(x, value, constraints)

    @something_pending
    @rule(pick=picks)
    def abandon(self, pick):
        candidate = self.take(pick)
        for opt in self.both:
            opt.abandon(candidate)

    @something_told
    @rule(pick=picks, value=values, constraints=constraints)
    def correct(self, pick, value, constraints):
        place = pick % len(self.told)
        for opt in self.both:
            opt.correct(self.opt.evaluations[place], value, constraints)
        x, _, kept = self.told[place]
        self.told[place] = x, value, kept if constraints is None else constraints

    @something_told
    @rule(pick=picks, best=st.booleans())
    def forget(self, pick, best):
        history = self.opt.result().history
        place = history[-1].nfev - 1 if best and history else pick % len(self.told)
        evaluation = self.opt.evaluations[place]
        self.both[0].forget(evaluation)
        self.both[1].forget(evaluation if evaluation.id is None else evaluation.id)
        del self.told[place]

    @rule(pick=picks)
    def change_space(self, pick):
        bounds, self.low, self.high = self.spaces[pick % 2]
        for opt in self.both:
            opt.change_space(bounds)

    @rule()
    def save_and_load(self):
        path = Path(self.folder.name, "run")
        self.opt.save(path)
        self.both[0] = EvoPR.load(path)

    def teardown(self):
        self.folder.cleanup()

    @rule()
    def pickle_and_go_on(self):
        self.both[0] = pickle.loads(pickle.dumps(self.opt))

    @rule(pick=picks)
    def refused(self, pick):
        opt, waiting = self.opt, list(self.pending)
        settled = min(self.ids - set(waiting), default=-1)
        calls = [
            lambda: opt.tell(settled, 0.0),
            lambda: opt.abandon(10**9),
            lambda: opt.correct(min(waiting, default=-1), 0.0),
            lambda: opt.correct(settled, "no"),
            lambda: opt.forget(10**9),
            lambda: opt.change_space([(0, 1)] * 9),
            lambda: opt.ask_many(-1),
            lambda: opt.add([*self.low, 0], -1e9),
            lambda: opt.add(self.low, -1e9, ["no"]),
            lambda: opt.tell(min(waiting, default=-1), 0.0, [None, "no"]),
            lambda: opt.tell_many([*waiting, settled], [0.0] * (len(waiting) + 1)),
            lambda: opt.tell_many(waiting, [*[0.0] * (len(waiting) - 1), "no"]),
        ]
        before = pickle.dumps(opt)
        with pytest.raises((TypeError, ValueError)):
            calls[pick % len(calls)]()
        assert pickle.dumps(opt) == before

    @invariant()
    def the_books_are_right(self):
        result, scores = self.opt.result(), [self.score(*told[1:]) for told in self.told]
        assert self.opt.pending == list(self.pending.values())
        assert (result.nfev, result.nfail) == (len(self.told), scores.count(None))
        assert [e.x.tolist() for e in result.evaluations] == [x for x, _, _ in self.told]
        usable = [k for k, score in enumerate(scores) if score and self.inside(self.told[k][0])]
        gains = [k for k in usable if all(scores[k] < scores[j] for j in usable if j < k)]
        assert [(h.nfev, h.fun) for h in result.history] == [
            (k + 1, self.told[k][1]) for k in gains
        ]
        if not gains:
            assert (result.x, result.success, self.opt.elite) == (None, False, [])
            return
        assert (result.x.tolist(), result.fun) == self.told[gains[-1]][:2]
        assert result.success == (scores[gains[-1]][0] == 0)
        assert {e.fun for e in self.opt.elite} <= {self.told[k][1] for k in usable}


def test_any_sequence_of_calls(method):
    seeded = settings(
        max_examples=25,
        stateful_step_count=40,
        derandomize=True,
        database=None,
        deadline=None,
        suppress_health_check=list(HealthCheck),
    )
    run_state_machine_as_test(lambda: Calls(method), settings=seeded)
