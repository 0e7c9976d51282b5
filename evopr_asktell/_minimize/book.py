"""Where `minimize` gets its points and leaves their outcomes."""

from __future__ import annotations

from evopr_asktell._minimize.objective import Outcome
from evopr_asktell._run.results import Candidate
from evopr_asktell._run.run import Run

Job = list[Candidate]  # what one call of the objective evaluates


class Book:
    """A run in memory. `Checkpoint` is the same on disk."""

    def __init__(self, run: Run, vectorized: bool) -> None:
        self.run, self._vectorized = run, vectorized

    def hand_out(self) -> Job:
        """The next job. It is empty when the budget, or the whole space, has been handed out."""
        run = self.run
        if not run.has_room():
            return []
        return run.ask_batch() if self._vectorized else [run.ask()]

    def take(self, job: Job, outcomes: list[Outcome]) -> None:
        for index, outcome in enumerate(outcomes):
            self.run.tell(job[index].id, *outcome)

    def commit(self, lazily: bool = False) -> None:
        """Makes all that has happened safe from a crash: `lazily`, soon if it was cheap."""

    def close(self) -> None:
        pass
