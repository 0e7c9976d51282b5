"""Stands between searches, which go step by step, and callers, who do not.

Callers ask many times before they tell, answer in any order, lose points and bring their own.
All of that is dealt with here and nowhere else:

- An ask takes the next point of an open batch. When all are out it opens another search, and
  when the machine has none it takes a spare point.
- A batch that many later answers have overtaken closes without its stragglers.
- A point that was evaluated in place of the one asked takes its place in the batch.
- So does the repair of a point that breaks a rule. If its search cannot go with that, it fails.
- In a finite space with noise, some asks go to points that look good, to see if they are.
- A machine's model may put a point of its own first. It learns of those in flight.
- An evaluation that was cut short counts as what its curve foretells.
- An answer that no batch waits for is offered to the machine, so no evaluation is lost.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from evopr_asktell._machine.base import Machine, Origin
from evopr_asktell._machine.memory import Memory
from evopr_asktell._models.curves import Curves
from evopr_asktell._searches.base import (
    FAILED,
    LARGEST_VALUE,
    LEAST_LEEWAY,
    Batch,
    Constrained,
    Detail,
    Phase,
    Score,
    Search,
    Solution,
)
from evopr_asktell._space.box import Array

# After this many known or forbidden points in a row, an ask stops waiting for a new one.
# It waits less if the last ask did not get one either, as when a space is all but exhausted.
_MOST_RECALLS, _FEWEST_RECALLS = 50, 5
_MOST_MODELLED = 128  # points in flight. A model fits them all, in time that grows as their cube
_BEFORE_REPEATS = 12  # points that are evaluated once before any is again


@dataclass(eq=False)
class Job:
    """A running search and its current batch."""

    search: Search
    batch: Batch = ()
    scores: list[Score] = field(default_factory=list)
    unasked: int = 0  # how many points at the end of the batch have not been handed out
    waiting: dict[int, int] = field(default_factory=dict)  # candidate id -> place in the batch
    newest: int = -1  # the id last handed out
    overtaken: int = 0  # answers to candidates newer than that


@dataclass(eq=False)
class Dispatcher:
    machine: Machine
    workers: int
    memory: Memory | None
    curves: Curves
    jobs: list[Job] = field(default_factory=list)
    recalls: int = _MOST_RECALLS  # that the next ask will make
    picked: bool = False  # whether the last point was chosen by itself: a model's, or a repeat
    lag: float = 1.0  # a running mean of how many candidates are in flight

    def ask(self, id: int) -> tuple[Array, Phase]:
        """The point for a new candidate, in the user's coordinates."""
        box, memory, recalls = self.machine.context.box, self.memory, self.recalls
        if memory is not None and self._time_to_repeat(id, memory):
            self.picked = True
            return memory.tally.promising(self.machine.context.rng), Phase.IMPROVEMENT
        most, self.recalls = recalls, _MOST_RECALLS
        while True:
            job, place, point, phase = self._next_point(first=recalls == most)
            if box.ruled and (repaired := box.repair(point)) is not point:
                point = repaired
                if job and not _move(job, place, point):
                    self._fill(job, place, FAILED)
                    if recalls > 1:
                        recalls -= 1
                        continue
                    job = None  # the repaired point serves as a spare one
            x = box.decode(point)
            if memory is None or (known := memory.recall(x)) is None:
                if job:
                    job.waiting[id] = place
                    job.newest = id
                break
            if job:
                self._fill(job, place, known)
            if not (recalls := recalls - 1):
                self.recalls = _FEWEST_RECALLS
                elite = self.machine.elite.members
                x = memory.untried(elite[0].point if elite else point, self.machine.context.rng)
                break
        if memory is not None:
            memory.expect(x)
        return x, phase

    def wants_more(self, taken: int) -> bool:
        """Whether a batch of `taken` points leaves part of a search's, or a worker, waiting."""
        if not self.picked and any(job.unasked for job in self.jobs):
            return True
        singly = self.machine.attentive or (self.memory is not None and self.memory.all_asked)
        return taken < self.workers and (singly or self.picked)

    def tell(
        self, id: int, x: Array | None, score: Score, detail: Detail | None, in_flight: int
    ) -> None:
        """Takes a candidate's score. `in_flight` counts it and those asked after it."""
        context, awaited = self.machine.context, False
        score = foreseen(self.curves, score, detail)
        for job in self.jobs:
            if id in job.waiting:
                awaited = True
                self._fill(job, job.waiting.pop(id), score)
            elif job.waiting and not job.unasked and id > job.newest:
                job.overtaken += 1
                # The slowest of k evaluations takes about log k times as long as a typical one.
                if job.overtaken > (2 + math.log(len(job.scores))) * context.width + 1:
                    job.waiting.clear()
                    self.machine.observe(job.search, job.batch, job.scores)
        # Only a caller who outruns the batches shows a need for wider ones.
        if in_flight < self.lag or not awaited:
            self.lag += (in_flight - self.lag) / 8
            context.width = max(self.workers, round(self.lag))
        self._take(x, score, detail, awaited)

    def add(self, x: Array | None, score: Score, detail: Detail | None) -> None:
        """Takes an evaluation. Without `x` it lies outside the space, and only counts."""
        self._take(x, foreseen(self.curves, score, detail), detail, awaited=False)

    def expect(self, x: Array) -> bool:
        """Notes a candidate that no search proposed, and says whether its point is new."""
        if self.memory is None or not self.memory.covers(x):
            return True
        new = self.memory.recall(x) is None
        self.memory.expect(x)
        return new

    def follow(self, id: int, asked: Array, x: Array) -> bool:
        """Moves a candidate to `x`. If that is too far for its search, parts them: False."""
        box = self.machine.context.box
        if self.memory is not None:
            self.memory.settle(asked, None)
        self.expect(x)
        for job in self.jobs:
            if (place := job.waiting.get(id)) is None:
                continue
            point = np.where((asked == x)[box.free], job.batch[place], box.encode(x))
            if not _move(job, place, point):
                self._fill(job, job.waiting.pop(id), FAILED)
                return False
        return True

    def abandon(self, id: int, x: Array) -> None:
        if self.memory is not None:
            self.memory.settle(x, None)
        for job in self.jobs:
            if id in job.waiting:
                self._fill(job, job.waiting.pop(id), FAILED)

    def _take(self, x: Array | None, score: Score, detail: Detail | None, awaited: bool) -> None:
        machine, context = self.machine, self.machine.context
        context.evaluations += 1
        teach(self.curves, score, detail)
        if x is None:
            return
        on_grid = awaited and not context.box.ruled  # even so, it may miss a rule by a hair
        if self.memory is not None and (on_grid or self.memory.covers(x)):
            self.memory.settle(x, score, detail)
        if machine.attentive:
            machine.note(
                context.box.encode(x), score, detail, Origin.SEARCH if awaited else Origin.OTHER
            )
        if not awaited or score == FAILED:
            machine.offer(Solution(context.box.encode(x), score))

    def _next_point(self, first: bool) -> tuple[Job | None, int, Array, Phase]:
        """The model is asked only `first`: it would give the same point again."""
        modelled, self.picked = first and self.machine.attentive, False
        if modelled and (point := self._model_point(idle=False)) is not None:
            return None, 0, point, Phase.RELINKING
        if job := self._job_with_a_point():
            place = len(job.scores) - job.unasked
            job.unasked -= 1
            return job, place, job.batch[place], job.search.phase
        if modelled and (point := self._model_point(idle=True)) is not None:
            return None, 0, point, Phase.RELINKING
        return None, 0, *self.machine.spare()

    def _model_point(self, idle: bool) -> Array | None:
        if self.memory is None or len(self.memory.in_flight) > _MOST_MODELLED:
            return None
        if not self.machine.prefers_model(idle):
            return None
        context = self.machine.context
        flying = [context.box.encode(x) for x in self.memory.in_flight.values()]
        point = self.machine.pick(np.reshape(flying, (-1, context.n)))
        self.picked = point is not None
        return point

    def _time_to_repeat(self, id: int, memory: Memory) -> bool:
        """Under noise every third point is a repeat, and more are towards the end."""
        context = self.machine.context
        if not (memory.tally.keys and repeats(context.noisy, memory)):
            return False
        if memory.all_asked or 0 < context.left <= (context.budget or 0) / 8:
            return True
        return id % 3 == 0 and memory.known >= _BEFORE_REPEATS

    def _job_with_a_point(self) -> Job | None:
        """The oldest job with a point to hand out. Searches move on, end and start here."""
        jobs, index = self.jobs, 0
        while True:
            if index == len(jobs):
                if (search := self.machine.open()) is None:
                    return None
                jobs.append(Job(search))
            job = jobs[index]
            if job.unasked:
                return job
            if job.waiting:
                index += 1
            elif (batch := job.search.propose(self.machine.context)) is not None:
                job.batch, job.unasked, job.overtaken = batch, len(batch), 0
                job.scores = [FAILED] * job.unasked
                return job
            elif (search := self.machine.close(job.search)) is not None:
                jobs[index] = Job(search)
            else:
                del jobs[index]

    def _fill(self, job: Job, place: int, score: Score) -> None:
        job.scores[place] = score
        if not job.waiting and not job.unasked:
            self.machine.observe(job.search, job.batch, job.scores)


def teach(curves: Curves, score: Score, detail: Detail | None) -> None:
    """Lets them learn from an evaluation, if it ran to its end."""
    if detail is not None and detail.cut:
        return
    if detail is not None and detail.curve is not None and abs(score[1]) < LARGEST_VALUE:
        curves.add(detail.curve, score[1])
    if not score[0] and score[1] < curves.best:
        curves.best = score[1]


def foreseen(curves: Curves, score: Score, detail: Detail | None) -> Score:
    """The score that an evaluation would have had at its end."""
    if detail is None or detail.curve is None or not detail.cut:
        return score
    end = curves.foresee(detail.curve)
    return Constrained.of(end, score.constraints) if isinstance(score, Constrained) else (0.0, end)


def repeats(noisy: bool | None, memory: Memory) -> bool:
    """Whether the points of a finite space are worth evaluating more than once."""
    return bool(memory.tally.scatter) if noisy is None else noisy


def _move(job: Job, place: int, point: Array) -> bool:
    """Puts another point in a batch, unless that is too far for its search."""
    distance = np.abs(point - job.batch[place]).max()
    if not isinstance(job.batch, list | np.ndarray):
        return not distance > LEAST_LEEWAY
    if distance > job.search.leeway:
        return False
    job.batch[place] = point
    return True
