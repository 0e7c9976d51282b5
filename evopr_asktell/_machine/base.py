"""What the dispatcher needs of a method."""

from __future__ import annotations

import enum
from dataclasses import dataclass

from evopr_asktell._machine.elite import EliteSet
from evopr_asktell._method import Method
from evopr_asktell._searches.base import (
    FAILED,
    Batch,
    Context,
    Detail,
    Phase,
    Score,
    Search,
    Solution,
)
from evopr_asktell._searches.trail import Trail
from evopr_asktell._space.box import Array


class Origin(enum.Enum):
    """Where an evaluation comes from."""

    RECORD = enum.auto()
    SEARCH = enum.auto()
    OTHER = enum.auto()  # mostly the machine's model; also spare, late and added points


@dataclass(eq=False)
class Machine:
    """Starts searches and takes their results. It never hears of ids or of the order of answers."""

    method: Method
    context: Context
    elite: EliteSet

    def recover(self, trail: Trail) -> None:
        """Takes up a run from its evaluations, before the first search is opened."""
        raise NotImplementedError

    def open(self) -> Search | None:
        """A search that can start now, if there is one."""
        raise NotImplementedError

    def observe(self, search: Search, batch: Batch, scores: list[Score]) -> None:
        """Gives a search the scores of its batch."""
        search.observe(batch, scores)

    def close(self, search: Search) -> Search | None:
        """Takes the result of a search that is over, and gives the one that follows from it."""
        raise NotImplementedError

    @property
    def attentive(self) -> bool:
        """Whether it has a model of the whole run, which must `note` each evaluation at once."""
        return False

    def note(self, point: Array, score: Score, detail: Detail | None, origin: Origin) -> None:
        raise NotImplementedError

    def prefers_model(self, idle: bool) -> bool:
        """Whether that model should give the next point. If `idle`, no search has one."""
        raise NotImplementedError

    def pick(self, flying: Array) -> Array | None:
        """The model's point, given those in flight."""
        raise NotImplementedError

    def spare(self) -> tuple[Array, Phase]:
        """A point for a caller who asks while every search is waiting. These never run out."""
        raise NotImplementedError

    def offer(self, solution: Solution) -> None:
        """Takes a solution that no search is waiting for: a spare, late or added one.

        Every failed evaluation is offered too, since a search cannot tell it from a lost one.
        """
        if solution.score < FAILED:
            self.elite.admit(solution)
