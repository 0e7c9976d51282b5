"""The run itself. It takes checked arguments, and keeps the record and the searches in step."""

from __future__ import annotations

import math
import warnings
from dataclasses import replace

import numpy as np

from evopr_asktell._machine.dispatcher import Dispatcher, repeats
from evopr_asktell._machine.memory import Memory
from evopr_asktell._machine.start import start
from evopr_asktell._run.advice import Advice
from evopr_asktell._run.evaluations import Curve, Evaluations, Row, Value
from evopr_asktell._run.record import Amendment, Record
from evopr_asktell._run.results import Candidate, History, Result
from evopr_asktell._run.settings import Settings
from evopr_asktell._searches.base import LEAST_LEEWAY, Detail, Phase, Score, Solution
from evopr_asktell._space.box import Array

# The most that a batch holds unasked: a design can have thousands of long points.
_LARGEST_BATCH = 256


class Run:
    """
    Attributes:
        searches: Those under way, or None. The next ask then starts new ones from the record,
            which is all that old results, a correction, a new space or a new release need.
    """

    def __init__(
        self, settings: Settings, record: Record | None = None, searches: Dispatcher | None = None
    ) -> None:
        self.settings = settings
        self.record = record or Record(settings.maximize)
        self.searches = searches
        self._census: Memory | None = None  # of a finite space, while there are no searches

    def ask(self) -> Candidate:
        record, settings = self.record, self.settings
        id = record.asked
        if self.searches is None or self.searches.curves.outdated:
            self.searches, self._census = self._new_searches(), None
        if id == 0 and settings.x0 is not None and self.searches.expect(settings.x0):
            x, phase = settings.x0, Phase.DESIGN
        else:
            x, phase = self.searches.ask(id)
        record.asked, record.phase = id + 1, phase
        record.pending[id] = Row(x, id, phase)
        return Candidate(id, x, phase, settings.space)

    def ask_batch(self) -> list[Candidate]:
        """The points that the method needs next, within the budget."""
        batch = [self.ask()]
        assert self.searches is not None
        while len(batch) < _LARGEST_BATCH and self.has_room():
            if not self.searches.wants_more(len(batch)):
                break
            batch.append(self.ask())
        return batch

    def leeway(self, id: int) -> float:
        """How far in the unit box a candidate may move, for its search still to `follow`."""
        for job in self.searches.jobs if self.searches else ():
            if id in job.waiting:
                movable = isinstance(job.batch, list | np.ndarray)
                return job.search.leeway if movable else LEAST_LEEWAY
        return math.inf

    def follow(self, id: int, x: Array) -> bool:
        """Learns that a candidate is really at `x`, and says if its search can go with that."""
        row, space = self.record.pending[id], self.settings.space
        if space.broken(x):
            if self.searches is not None and row.outside is None:
                self.searches.abandon(id, row.x)
            row.x, row.outside, self._census = x, space.params(x), None
            return False
        asked = row.x if row.outside is None else x
        row.x, row.outside, self._census = x, None, None
        return self.searches is None or self.searches.follow(id, asked, x)

    def tell(
        self,
        id: int,
        value: Value,
        constraints: tuple[float, ...],
        reason: str | None = None,
        unused: tuple[str, ...] = (),
        curve: Curve = (),
    ) -> Row:
        record = self.record
        in_flight = 1 if id + 1 == record.asked else min(record.asked - id, len(record.pending))
        row = record.pending.pop(id)
        row.value, row.constraints, row.reason = self._whole(value), constraints, reason
        row.unused, row.curve = unused, curve
        score, detail = record.append(row), None
        if unused or curve:
            score, detail = self._outcome(row)
        if self.searches is not None:
            self.searches.tell(id, row.x if row.outside is None else None, score, detail, in_flight)
        else:
            self._census = None
        return row

    def add(self, row: Row) -> None:
        row.value = self._whole(row.value)
        if row.outside is None and self.settings.space.broken(row.x):
            row.outside = self.settings.space.params(row.x)
        self.record.append(row)
        if self.searches is not None:
            self.searches.add(row.x if row.outside is None else None, *self._outcome(row))
        elif self._census and row.outside is None and self._census.covers(row.x):
            self._census.settle(row.x, *self._outcome(row))

    def abandon(self, id: int) -> None:
        row, self._census = self.record.pending.pop(id), None
        if self.searches is not None and row.outside is None:
            self.searches.abandon(id, row.x)

    def amend(self, amendments: list[Amendment]) -> None:
        self._warn_if_partial()
        self.record.amend(amendments, self.settings.space)
        self.searches = self._census = None

    def change_space(self, settings: Settings) -> None:
        """Goes on with settings that differ in their space."""
        self._warn_if_partial()
        self.record.carry(self.settings.space, settings.space)
        self.settings, self.searches, self._census = settings, None, None

    def set_budget(self, budget: int | None) -> None:
        self.settings.budget = budget
        if self.searches is not None:
            self.searches.machine.context.budget = budget

    def has_room(self) -> bool:
        """Whether the budget and the space hold a point beyond those told and pending."""
        taken, settings = self.record.nfev + len(self.record.pending), self.settings
        if settings.budget is not None and taken >= settings.budget:
            return False
        return not (self._may_be_full(taken) and self._memory().all_asked) or self._repeats

    @property
    def exhausted(self) -> bool:
        """Whether every point of a finite space has been evaluated, and once is enough."""
        full = self._may_be_full(self.record.nfev) and self._memory().exhausted
        return full and not self._repeats

    @property
    def _repeats(self) -> bool:
        """Noise that was only found does not take the end from a run that has no other."""
        settings = self.settings
        return repeats(settings.noisy, self._memory()) and bool(settings.noisy or settings.budget)

    @property
    def done(self) -> bool:
        return self.record.nfev >= (self.settings.budget or math.inf) or self.exhausted

    def candidate(self, id: int) -> Candidate:
        row = self.record.pending[id]
        assert row.phase is not None
        params = self.settings.space if row.outside is None else dict(row.outside)
        return Candidate(id, row.x, row.phase, params)

    def pending(self) -> list[Candidate]:
        return [self.candidate(id) for id in self.record.pending]

    def elite(self) -> list[Solution]:
        searches = self.searches or self._new_searches()  # looking must not change the run
        return [m for m in searches.machine.elite.members if m.score[1] < math.inf]

    def result(self) -> Result:
        record, space, best = self.record, self.settings.space, self.record.leader
        evaluations = Evaluations(record.log, record.unlogged, space)
        if self.exhausted:
            message = "Every point of the space has been evaluated."
        else:
            message = "The budget is spent." if self.done else "The run has not ended."
        return Result(
            x=best.x.copy() if best else None,
            params=best.params(space) if best else None,
            fun=best.value if best else self._whole(math.nan),
            constraints=best.constraints if best else (),
            nfev=record.nfev,
            nfail=record.nfail,
            success=record.best_score[0] == 0,
            message=message + record.caveat,
            history=() if record.front else History(record.history, record.forgotten),
            _evaluations=evaluations,
            _names=space.names,
            _advice=Advice(self.settings, best, evaluations.rows),
            _objectives=self.settings.objectives,
            _maximize=self.settings.maximize,
            _front=Evaluations(record.front.rows(), [], space) if record.front else (),
        )

    def _whole(self, value: Value) -> Value:
        """A failure is one NaN to whoever reports it, however many objectives there are."""
        count = len(self.settings.objectives)
        return (math.nan,) * count if count and not isinstance(value, tuple) else value

    def _outcome(self, row: Row) -> tuple[Score, Detail | None]:
        return row.outcome(self.settings.space, self.settings.maximize)

    def _may_be_full(self, taken: int) -> bool:
        """An evaluation that left variables unused takes more than one point of a finite space."""
        size, searches = self.settings.space.box.size, self.searches
        if taken >= size or math.isinf(size):
            return taken >= size
        if searches is None:
            return bool(self._census) or any(row.unused for row in self.record.log)
        return bool(searches.memory and searches.memory.branches)

    def _memory(self) -> Memory:
        """Which points of a finite space are taken."""
        memory = self._census = self._census or (self.searches or self._new_searches()).memory
        assert memory is not None
        return memory

    def _new_searches(self) -> Dispatcher:
        record, settings = self.record, self.settings
        context = replace(settings.context(record.asked), evaluations=record.nfev)
        told = ((row.x, *self._outcome(row)) for row in record.rows() if row.outside is None)
        pending = [row.x for row in record.pending.values() if row.outside is None]
        return start(settings.method, context, told, pending)

    def _warn_if_partial(self) -> None:
        record = self.record
        if not record.stored and (held := len(record.log + record.unlogged)) < record.nfev:
            warnings.warn(
                f"Memory holds {held:,} of this run's {record.nfev:,} evaluations, so the best "
                "point, its history and the search are made again from those alone.",
                stacklevel=4,
            )
