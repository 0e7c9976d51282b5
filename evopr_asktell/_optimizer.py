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
    """Evolutionary path relinking as a state machine: `ask` for a point, `tell` its value.

    Args:
        bounds: A (low, high) pair for each variable, SciPy's `Bounds`, or a dict of pairs,
            `Real`, `Integer` and `Choice` by name. At most 10,000 variables.
        budget: How many evaluations are planned. It sets `done`; `ask` never refuses.
        seed: The same seed and the same calls give the same points.
        workers: How many evaluations will be in flight at a time. Any other number still works.
        x0: A point to ask first, as an array or a dict.
        objectives: How many values an evaluation gives, or their names: from 2 to 16.
        maximize: Whether larger values are better. With several objectives, for all or for each.
        method: "auto", "paper", "static" or a `Method`.
        require: Linear rules that every point asked obeys: texts such as "a + b <= 1", or SciPy's
            `LinearConstraint`.
        noisy: Whether a point can give another value each time. None finds out.

    A call that raises has changed nothing. An optimizer can be pickled between any two calls.
    It has no lock: call it from one thread at a time.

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
        """The next point to evaluate. There always is one, whatever is outstanding."""
        return self._run.ask()

    def ask_many(self, count: int | None = None) -> list[Candidate]:
        """`count` points. Without a count, those that the method needs next, within the budget."""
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
        """Gives a candidate its value, in any order.

        With several objectives, `value` is a list of theirs, or a dict by name.
        NaN, None or an infinitely bad value is a failed evaluation. The point is feasible when
        all `constraints` are at most 0. `x` is the point that was really evaluated, as an array
        or a dict, if that was not quite the one asked.

        `unused` names the variables that had no bearing on the value, such as the settings of a
        model that was not chosen. `curve` has the values on the way, as a list or by step. With a
        curve and None or NaN for a value, the evaluation was cut short: it has not failed and is
        never the best, and the search foresees its end from the other curves.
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
        """Gives each candidate its value and constraints: all of them, or on an error none."""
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
        """Takes a point evaluated elsewhere, as an array or a dict. It counts as an evaluation.

        One that breaks a rule of `require` is recorded, but is not the best point and does not
        steer the search. `unused` and `curve` are as in `tell`, and a dict may lack what is unused.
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
        """Replaces the value of an evaluation, given as such, as its candidate or by that one's id.

        Its constraints stay unless others are given. The search starts again from the record.
        """
        old = self._told(evaluation)
        value = self._run.settings.value("value", value)
        if constraints is not None:
            constraints = check.constraint_values("constraints", constraints)
        self._run.amend([(old, old.corrected(value, constraints))])

    def forget(self, evaluation: Evaluation | Candidate | int) -> None:
        """Takes an evaluation out of the run as if it had never been made, budget included."""
        self._run.amend([(self._told(evaluation), None)])

    def change_space(self, bounds: SpaceLike) -> None:
        """Gives the same variables other ranges or choices, and goes on from the record.

        Evaluations that lie outside stay in the record, but are not the best point and do not
        steer the search, unless a later space holds them again. Pending candidates stay pending.
        The rules of `require` stay too, and must leave a point.
        """
        self._run.change_space(self._run.settings.moved_to(bounds))

    def result(self) -> Result:
        """The best point so far. It can be read at any time."""
        return self._run.result()

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Writes the run to a run file, which `load`, `minimize` and the `evopr` command continue.

        A file that holds an earlier state of this run is brought up to date. Any other raises
        `RunFileError`, unless `overwrite` is True. Up to 64 MB of evaluations wait in memory from
        one save to the next; beyond that only the best is kept, and `save` warns.
        """
        from evopr_asktell._storage import saving

        saving.save(path, self._run, check.flag("overwrite", overwrite))

    @staticmethod
    def load(path: str | os.PathLike[str]) -> EvoPR:
        """The run in a run file, exactly as it stood. It is a copy: `save` writes it back."""
        from evopr_asktell._storage import saving

        optimizer = EvoPR.__new__(EvoPR)
        optimizer._run = saving.load(path)
        return optimizer

    @property
    def budget(self) -> int | None:
        """The planned number of evaluations. Raise it to extend a run."""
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
        """The phase of the newest candidate."""
        return self._run.record.phase

    @property
    def pending(self) -> list[Candidate]:
        """The candidates that are neither told nor abandoned, oldest first."""
        return self._run.pending()

    @property
    def evaluations(self) -> Sequence[Evaluation]:
        """Every evaluation so far, in the order told. It warns if memory holds only some."""
        return held_evaluations(self._run.result())

    @property
    def elite(self) -> list[Elite]:
        """The elite set, best first. A point enters when the search that found it has ended.

        With several objectives it is the ends of the front, as the search sees them.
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
