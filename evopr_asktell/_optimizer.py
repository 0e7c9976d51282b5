"""The ask/tell interface. It checks each call, and passes it on to the run."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from evopr_asktell import _checks as check
from evopr_asktell._method import Method
from evopr_asktell._run.evaluations import Curve, Evaluation, Row, value_of
from evopr_asktell._run.results import (
    Candidate,
    Elite,
    Result,
    held_evaluations,
    note_move,
    same_point,
    stands_for,
)
from evopr_asktell._run.run import Run
from evopr_asktell._run.settings import MAX_WORKERS, Settings, checked_budget
from evopr_asktell._searches.base import Phase
from evopr_asktell._space.space import RulesLike, Space, SpaceLike
from evopr_asktell._storage import state


class EvoPR:
    """The optimizer, for when you run the loop: `ask` for a point, and `tell` its value.

    Args:
        bounds: The search space, of at most 10,000 variables. Give a (low, high) pair for each
            variable, or SciPy's `Bounds`, or a dict that maps each name to a pair, a `Real`, an
            `Integer` or a `Choice`.
        budget: How many evaluations you plan, or None. The search is sized by it, and `done`
            becomes True when it is spent. You can still ask for more points after that.
        seed: A whole number from 0, or a NumPy `Generator` to draw one from. The same seed and
            the same calls give the same points. By default it is random.
        workers: How many evaluations you expect to run at the same time. It helps the search
            to plan, and any other number still works.
        x0: A point to ask first, as an array or a dict. It is skipped if you have already given
            it to `add`.
        objectives: For several objectives, their names, such as `["mass", "lift"]`, or just how
            many there are: from 2 to 16. With a count they are named `value_1`, `value_2` and
            so on. Leave it out for one objective.
        maximize: Whether larger values are better. With several objectives, True or False for
            all of them, or a list with one for each, such as `[False, True]`.
        method: `"auto"`, `"paper"`, `"static"` or a `Method`. Only `"auto"` takes several
            objectives.
        require: Linear rules that every point asked will obey: a text such as `"a + b <= 1"`,
            SciPy's `LinearConstraint`, or a list of those.
        noisy: Whether evaluating the same point twice can give different values. With None,
            the optimizer finds that out.

    Bad input raises `TypeError` or `ValueError`, and a call that raises has changed nothing. An
    optimizer can be pickled between any two calls. It has no lock, so call it from one thread at
    a time.

    Example:
        >>> opt = EvoPR([(-5, 5)] * 2, budget=500, seed=0)
        >>> while not opt.done:
        ...     candidate = opt.ask()
        ...     opt.tell(candidate, sum((candidate.x - 1) ** 2))
        >>> opt.result().x.round(3)
        array([1., 1.])
    """

    def __init__(
        self,
        bounds: SpaceLike,
        *,
        budget: int | None = None,
        seed: int | np.random.Generator | None = None,
        workers: int = 1,
        x0: Any = None,
        objectives: int | Sequence[str] | None = None,
        maximize: bool | Sequence[bool] = False,
        method: str | Method = "auto",
        require: RulesLike = None,
        noisy: bool | None = None,
    ) -> None:
        space = Space(bounds, require)
        options = budget, seed, workers, x0, maximize, method, noisy, objectives
        self._run = Run(Settings.checked(space, *options))

    def ask(self) -> Candidate:
        """The next point to evaluate. There always is one, even while others await their values."""
        return self._run.ask()

    def ask_many(self, count: int | None = None) -> list[Candidate]:
        """Several points to evaluate.

        Args:
            count: How many, at most 100,000. Without a count you get the points that the method
                needs next: from 1 to 256 of them, and no more than the budget has room for.
        """
        if count is None:
            return self._run.ask_batch()
        return [self.ask() for _ in range(check.whole("count", count, 0, MAX_WORKERS))]

    def tell(
        self,
        candidate: Candidate | int,
        value: Any,
        constraints: Iterable[float] | None = None,
        *,
        x: Any = None,
        unused: Iterable[str] | None = None,
        curve: Mapping[Any, Any] | Iterable[Any] | None = None,
    ) -> None:
        """Gives a candidate its value. Candidates can be told in any order.

        Args:
            candidate: What `ask` returned, or its `id`.
            value: A number. None, NaN or an infinitely bad value means that the evaluation
                failed. With several objectives, a list with a number for each, or a dict of
                them by name.
            constraints: The values of your constraints at the point. It is feasible if all of
                them are at most 0.
            x: The point that you really evaluated, as an array or a dict, if it was not quite
                the one asked.
            unused: The names of the variables that had no effect on this evaluation, such as
                the depth of a tree when another model was chosen. The search then spends no
                evaluations on changing only those.
            curve: The values on the way to the final one, such as the loss after each epoch, as
                a list or as a dict by step. It is for runs with one objective.

        If you stop an evaluation early, give its `curve` so far, and None or NaN as its value. It
        then counts as cut short, not as failed, and is never the best point. The search estimates
        how it would have ended by comparing its curve with the others.
        """
        id = self._pending_id(candidate)
        idle, steps = self._details(unused, curve)
        value = self._run.settings.value("value", value)
        checked = () if constraints is None else check.constraint_values("constraints", constraints)
        if x is not None:
            self._run.follow(id, point := self._run.settings.space.point("x", x))
            if isinstance(candidate, Candidate):
                note_move(candidate, point)
        self._run.tell(id, value, checked, None, idle, steps)

    def tell_many(
        self,
        candidates: Iterable[Candidate | int],
        values: Iterable[Any],
        constraints: Iterable[Iterable[float] | None] | None = None,
    ) -> None:
        """Tells several candidates at once. If one of them is refused, none is told.

        Args:
            candidates: The candidates, or their ids.
            values: A value for each candidate, in the same order.
            constraints: A list of constraint values for each candidate, in the same order.
        """
        ids = [self._pending_id(candidate) for candidate in check.items("candidates", candidates)]
        told = check.per_point("values", values, ids, candidates)
        rows = (
            [None] * len(ids)
            if constraints is None
            else check.per_point("constraints", constraints, ids, candidates)
        )
        for name, given in ("values", told), ("constraints", rows):
            if len(given) != len(ids):
                raise ValueError(
                    f"{name} has length {len(given)}: give one for each of {len(ids)} candidates."
                )
        if len(set(ids)) < len(ids):
            twice = next(id for id in ids if ids.count(id) > 1)
            raise ValueError(f"candidates has candidate {twice} twice: give each one once.")
        told = [self._run.settings.value(f"values[{i}]", value) for i, value in enumerate(told)]
        checked = [check.constraint_values(f"constraints[{i}]", row) for i, row in enumerate(rows)]
        for id, value, row in zip(ids, told, checked, strict=True):
            self._run.tell(id, value, row)

    def add(
        self,
        x: Any,
        value: Any,
        constraints: Iterable[float] | None = None,
        *,
        unused: Iterable[str] | None = None,
        curve: Mapping[Any, Any] | Iterable[Any] | None = None,
    ) -> None:
        """Records a point that you evaluated without asking for it. It counts as an evaluation.

        `x` is a point of the space, as an array or a dict. A dict may leave out the variables that
        are named in `unused`. The other arguments are as for `tell`.

        A point that breaks a rule of `require` is recorded, but cannot be the best point and does
        not steer the search.
        """
        idle, steps = self._details(unused, curve)
        space = self._run.settings.space
        point = (
            space.filled("x", x, idle) if idle and isinstance(x, Mapping) else space.point("x", x)
        )
        value = self._run.settings.value("value", value)
        checked = check.constraint_values("constraints", constraints)
        self._run.add(Row(point, value=value, constraints=checked, unused=idle, curve=steps))

    def abandon(self, candidate: Candidate | int) -> None:
        """Says that a candidate will never be answered. It does not count as an evaluation."""
        self._run.abandon(self._pending_id(candidate))

    def correct(
        self,
        evaluation: Evaluation | Candidate | int,
        value: Any,
        constraints: Iterable[float] | None = None,
    ) -> None:
        """Replaces a value that was told wrongly. The search then forgets the old value.

        Args:
            evaluation: One of `evaluations`, or the candidate that it came from, or that
                candidate's id.
            value: The right value, as for `tell`.
            constraints: The right constraint values. With None, the old ones stay.
        """
        old = self._told(evaluation)
        value = self._run.settings.value("value", value)
        if constraints is not None:
            constraints = check.constraint_values("constraints", constraints)
        self._run.amend([(old, old.corrected(value, constraints))])

    def forget(self, evaluation: Evaluation | Candidate | int) -> None:
        """Takes an evaluation out of the run as if it had never been made.

        The budget gets it back. `evaluation` is as for `correct`.
        """
        self._run.amend([(self._told(evaluation), None)])

    def change_space(self, bounds: SpaceLike) -> None:
        """Gives the same variables other ranges or choices, and keeps the evaluations so far.

        Evaluations that lie outside the new space stay in the record. They cannot be the best
        point and do not steer the search, unless a later space includes them again. Pending
        candidates can still be told. The rules of `require` stay too, so some point of the new
        space must obey them.
        """
        self._run.change_space(self._run.settings.moved_to(bounds))

    def result(self) -> Result:
        """The best point so far, and how the run stands. You can call it at any time."""
        return self._run.result()

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Writes the run to a run file, which `load`, `minimize` and the `evopr` command continue.

        If the file holds an earlier state of this run, it is brought up to date. Any other
        existing file raises `RunFileError`, unless `overwrite` is True.

        Between two saves, memory holds up to 64 MB of evaluations. Of those that come after that,
        only the best is kept, and `save` warns that the others are missing.
        """
        from evopr_asktell._storage import saving

        saving.save(path, self._run, check.flag("overwrite", overwrite))

    @staticmethod
    def load(path: str | os.PathLike[str]) -> EvoPR:
        """Reads a run file, and gives an optimizer that goes on exactly where the run stood.

        The file does not change until you call `save`.
        """
        from evopr_asktell._storage import saving

        optimizer = EvoPR.__new__(EvoPR)
        optimizer._run = saving.load(path)
        return optimizer

    @property
    def budget(self) -> int | None:
        """The planned number of evaluations, or None. Assign a larger one to extend a run."""
        return self._run.settings.budget

    @budget.setter
    def budget(self, budget: int | None) -> None:
        self._run.set_budget(checked_budget(budget))

    @property
    def nfev(self) -> int:
        """How many evaluations have been told or added."""
        return self._run.record.nfev

    @property
    def done(self) -> bool:
        """Whether the budget is spent, or a discrete space without noise has no untried point."""
        return self._run.done

    @property
    def phase(self) -> Phase:
        """The `Phase` of the newest candidate."""
        return self._run.record.phase

    @property
    def pending(self) -> list[Candidate]:
        """The candidates that are neither told nor abandoned, oldest first."""
        return self._run.pending()

    @property
    def evaluations(self) -> Sequence[Evaluation]:
        """Each `Evaluation` so far, in the order told. It warns if memory holds only some."""
        return held_evaluations(self._run.result())

    @property
    def elite(self) -> list[Elite]:
        """The few good points that the search builds on, as a list of `Elite`, best first.

        A point joins when the step of the search that found it has ended, so `result()` can be
        ahead of this list. With several objectives it holds the ends of the front.
        """
        settings = self._run.settings
        members = [(settings.space.box.decode(m.point), m.score) for m in self._run.elite()]
        return [
            Elite(x, settings.space.params(x), value_of(score, settings.maximize), not score[0])
            for x, score in members
        ]

    def __repr__(self) -> str:
        settings, record = self._run.settings, self._run.record
        return (
            f"<EvoPR: {len(settings.space.names)} variables, {settings.method}, "
            f"nfev={record.nfev}, budget={settings.budget}, {len(record.pending)} pending>"
        )

    def __getstate__(self) -> dict[str, Any]:
        return state.dump(self._run)

    def __setstate__(self, stored: dict[str, Any]) -> None:
        self._run = state.restore(stored)

    def _details(self, unused: object, curve: object) -> tuple[tuple[str, ...], Curve]:
        if unused is None and curve is None:
            return (), ()
        if curve is not None and self._run.settings.objectives:
            raise ValueError(
                f"curve is {check.show(curve)}, and this run has several objectives: leave it "
                "out, and tell None for an evaluation that was cut short."
            )
        names = self._run.settings.space.names
        return check.names("unused", unused, names), check.curve("curve", curve)

    def _pending_id(self, candidate: Candidate | int) -> int:
        id = candidate.id if isinstance(candidate, Candidate) else _id("candidate", candidate)
        pending = self._run.record.pending
        if id not in pending:
            waiting = f"Still waiting for: {check.show(list(pending))}" if pending else "None waits"
            if not 0 <= id < self._run.record.asked:
                raise ValueError(
                    f"Candidate {id} was never asked. {waiting}; add(x, value) takes any point."
                )
            raise ValueError(
                f"Candidate {id} already has a value or was abandoned. {waiting}. "
                f"correct({id}, value) replaces a value, forget({id}) removes it, and "
                "add(x, value) takes a further evaluation of any point."
            )
        space = self._run.settings.space
        if isinstance(candidate, Candidate) and not stands_for(candidate, pending[id], space):
            raise ValueError(
                f"Candidate {id} comes from another run: tell it there, or use add(x, value)."
            )
        return id

    def _told(self, given: Evaluation | Candidate | int) -> Row:
        record = self._run.record
        rows = reversed(record.log + record.unlogged)
        if isinstance(given, Evaluation):
            name = f"Evaluation {given.number}"
            row = next((row for row in rows if row.number == given.number), None)
        else:
            id = given.id if isinstance(given, Candidate) else _id("evaluation", given)
            if id in record.pending:
                raise ValueError(f"Candidate {id} has no value yet: use tell or abandon.")
            name, row = f"Candidate {id}", next((row for row in rows if row.id == id), None)
        if row is None:
            lost = ", or did not fit in memory" * (len(record.log) < record.nfev)
            raise ValueError(
                f"{name} is not in the record: it was never told, or was forgotten{lost}. "
                "Pick one of this optimizer's evaluations, or use add(x, value)."
            )
        space = self._run.settings.space
        if (isinstance(given, Evaluation) and not same_point(given.params, row, space)) or (
            isinstance(given, Candidate) and not stands_for(given, row, space)
        ):
            raise ValueError(
                f"{name} is another point in this run's record. Pick one of this optimizer's "
                "evaluations, or give its id."
            )
        return row


def run_of(optimizer: EvoPR) -> Run:
    """The run behind an optimizer, for the plots."""
    return optimizer._run


def _id(name: str, given: object) -> int:
    if isinstance(given, int | np.integer) and not isinstance(given, bool):
        return int(given)
    also = ", or one of the evaluations" * (name == "evaluation")
    raise TypeError(
        f"{name} is {check.show(given)}: give what ask() returned, or its id{also}. "
        "For a point evaluated elsewhere, use add(x, value)."
    )
