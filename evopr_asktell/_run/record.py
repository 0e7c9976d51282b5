"""The user's data in a run: what was asked, told and replaced. All else can be made from it."""

from __future__ import annotations

import math
from array import array
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from evopr_asktell._run.evaluations import Row, Senses
from evopr_asktell._run.front import Front
from evopr_asktell._run.results import PHASE_CODES
from evopr_asktell._searches.base import FAILED, Phase, Score
from evopr_asktell._space.space import Space
from evopr_asktell._space.variables import described

# How much memory the evaluations may take that wait for the next `save`. A run of millions must
# not fill the machine for the sake of a call that may never come.
LOG_BYTES = 64 * 2**20
ROW_BYTES = 350  # what an evaluation takes apart from its coordinates and constraints


class Change(NamedTuple):
    """What a correction, a forgetting or a change of space has replaced."""

    kind: str  # "correct", "forget" or "space"
    number: int  # of the evaluation; for a space, of the last one before the change
    was: dict[str, Any]  # the evaluation's fields, or those of each variable by its name


Amendment = tuple[Row, Row | None]  # an evaluation and what replaces it


@dataclass(eq=False)
class Record:
    maximize: Senses
    asked: int = 0  # also the next id
    numbered: int = 0  # the number of the newest evaluation, even if that is forgotten
    phase: Phase = Phase.DESIGN  # of the newest candidate
    pending: dict[int, Row] = field(default_factory=dict)
    log: list[Row] = field(default_factory=list)  # only grows: any other change makes a new list
    room: float = field(default_factory=lambda: LOG_BYTES)  # for more of them
    changes: list[Change] = field(default_factory=list)
    forgotten: list[int] = field(default_factory=list)  # numbers, in order
    stored: Callable[[], Iterator[Row]] | None = None  # every evaluation, if a file has them
    # What follows from the evaluations:
    nfev: int = 0
    nfail: int = 0
    best: Row | None = None  # of those within the space; with several objectives, see `leader`
    best_score: Score = FAILED
    history: array[float] = field(default_factory=lambda: array("d"))  # see History
    front: Front | None = None  # if there are several objectives

    def __post_init__(self) -> None:
        self.front = Front(self.maximize) if isinstance(self.maximize, tuple) else None

    @property
    def leader(self) -> Row | None:
        """The front's most balanced member. With no front it is `best`: the least infeasible."""
        return (self.front and self.front.balanced()) or self.best

    def append(self, row: Row) -> Score:
        self.numbered = row.number = self.numbered + 1
        self.nfev += 1
        self.hold(row)
        score = row.score(self.maximize)
        if score[1] == math.inf:
            self.nfail += not row.cut_short
        elif score < self.best_score:
            self._lead(row, score)
        return score

    def hold(self, row: Row) -> None:
        """Keeps an evaluation in memory, if there is room."""
        self.room -= ROW_BYTES + 8 * len(row.x) + 32 * len(row.constraints)
        self.room -= 120 * len(row.curve) + 8 * len(row.unused)
        if self.room >= 0:
            self.log.append(row)
        if self.front is not None:
            self.room -= 32 * len(row.value)
            self.front.offer(row)

    def make_room(self) -> None:
        self.log += self.unlogged
        self.room = LOG_BYTES

    @property
    def unlogged(self) -> list[Row]:
        """The best evaluation, or the members of the front, that came when the log was full."""
        if (last := self.log[-1].number if self.log else 0) == self.numbered:
            return []
        kept = (self.front and self.front.rows()) or ([self.best] if self.best else [])
        return kept[bisect_right(kept, last, key=lambda row: row.number) :]

    def rows(self) -> Iterable[Row]:
        """The evaluations that can be had, in order."""
        return self.stored() if self.stored else self.log + self.unlogged

    def amend(self, amendments: list[Amendment], space: Space) -> None:
        """Corrects and forgets evaluations. A file must have done so already."""
        self.log = log = self.log + self.unlogged
        for old, new in amendments:
            was: dict[str, Any] = {"id": old.id, "params": old.params(space), "value": old.value}
            was |= {"constraints": old.constraints, "phase": old.phase and old.phase.value}
            was |= {name: getattr(old, name) for name in ("unused", "curve") if getattr(old, name)}
            kind = "correct" if new else "forget"
            self.changes.append(Change(kind, old.number, was | {"reason": old.reason}))
            self.nfev -= new is None
            self.nfail += self._failed(new) - self._failed(old)
            place = bisect_left(log, old.number, key=lambda row: row.number)
            if place < len(log) and log[place].number == old.number:
                log[place : place + 1] = [new] if new else []
        self.set_changes(self.changes)
        if not all(self._idle(old) and not new for old, new in amendments):
            self._review()

    def carry(self, old: Space, new: Space) -> None:
        """Puts every point in the coordinates of another space."""
        was = {name: described(v) for name, v in zip(old.names, old.variables, strict=True)}
        self.changes.append(Change("space", self.numbered, was))
        self.pending = {id: row.carried(old, new) for id, row in self.pending.items()}
        self.log = [row.carried(old, new) for row in self.log + self.unlogged]
        self._review()

    def set_best(self, row: Row | None) -> None:
        self.best, self.best_score = row, row.score(self.maximize) if row else FAILED

    def set_changes(self, changes: list[Change]) -> None:
        self.changes = changes
        self.forgotten = sorted(change.number for change in changes if change.kind == "forget")

    @property
    def caveat(self) -> str:
        """What a result's message must add when there is no usable best point."""
        if self.best is not None:
            return " No feasible point was found." if self.best_score[0] > 0 else ""
        if self.nfail < self.nfev and any(row.cut_short for row in self.rows()):
            return " No evaluation within the space has run to its end."
        if self.nfail < self.nfev:
            return " No successful evaluation lies within the space and its rules."
        return " Every evaluation failed." if self.nfev else " Nothing has been evaluated."

    def _review(self) -> None:
        """Finds the best point and its history again."""
        self.set_best(None)
        self.history, self.front = array("d"), self.front and Front(self.front.maximize)
        for row in self.rows():
            if self.front is not None:
                self.front.offer(row)
            if (score := row.score(self.maximize)) < self.best_score and score[1] < math.inf:
                self._lead(row, score)

    def _lead(self, row: Row, score: Score) -> None:
        if row.outside is None:
            self.best, self.best_score = row, score
            phase = PHASE_CODES.index(row.phase)
            self.history.fromlist(
                [row.number, score[1] if self.front else row.value, phase, score[0] == 0]
            )

    def _failed(self, row: Row | None) -> bool:
        return row is not None and row.failed(self.maximize)

    def _idle(self, row: Row) -> bool:
        """Whether an evaluation is known never to have been the best."""
        return not (self.stored or self.front) and row.number not in self.history[::4]
