"""Keeps searches in step with a study's log."""

from __future__ import annotations

from dataclasses import dataclass, field
from random import Random

from optuna.trial import FrozenTrial

from evopr_optuna._host import Store
from evopr_optuna._log import Log
from evopr_optuna._plan import Plan
from evopr_optuna._search import Search

# A study goes back and forth between few plans: the whole space, and one for each fixed value.
_MOST_REPLAYS = 16


class Replay:
    """A search that makes the log's calls: every tell, and the asks that bear its name and fork.

    Attributes:
        diverged: 0 while the search asks the points that were stored. Otherwise they came from
            another release or another BLAS, and this is the fork to go on in. It is where the
            log and the search parted, so processes that compute alike meet again in one fork.
    """

    def __init__(self, log: Log, plan: Plan, fork: int, budget: int | None) -> None:
        self.fork = fork
        self.diverged = 0
        self.steps = log.steps
        self.handed_out: set[int] = set()
        self._made = 0
        own = (e.budget for e, _ in self.steps if (e.search, e.fork) == (plan.name, fork))
        seed = int(Random(f"{log.seed} {plan.name} {fork}").random() * 2**53)
        self.search = Search(plan, seed, next(own, budget))

    def advance(self, log: Log) -> None:
        name = self.search.plan.name
        while self._made < len(self.steps):
            entry, results = self.steps[self._made]
            self._made += 1
            for trial in results:
                agrees = self.search.tell(trial)
                # What this very search handed out can only have been changed by the user.
                if not (agrees or self.diverged or trial.number in self.handed_out):
                    self.diverged = max(self._made, self.fork + 1)
                self.handed_out.discard(trial.number)
            if (entry.search, entry.fork) == (name, self.fork):
                self.search.ask(entry.trial, entry.budget)


@dataclass
class Mirror:
    """This process's copy of a study. It can be dropped at any time and read again."""

    own_seed: int
    log: Log = field(default_factory=Log)
    replays: list[Replay] = field(default_factory=list)  # the last one used comes first
    forked: bool = False

    @property
    def seed(self) -> int:
        return self.own_seed if self.log.seed is None else self.log.seed

    def ask(self, store: Store, trial: FrozenTrial, plan: Plan, budget: int | None) -> None:
        """Takes the trial's turn. Its candidate is then pending in `search_of(trial)`."""
        log = self.log
        if not plan.ranges:
            log.take_turn(store, trial, "", 0, None, self.seed)
            return
        replay = self._replay(store, trial, plan, budget)
        name = replay.search.plan.name
        log.take_turn(store, trial, name, replay.fork, budget, self.seed)
        if replay.steps is not log.steps:
            replay = Replay(log, plan, replay.fork, budget)
        others = [r for r in self.replays if r.search.plan.name != name and r.steps is log.steps]
        self.replays = [replay, *others][:_MOST_REPLAYS]
        replay.advance(log)
        replay.handed_out.add(trial.number)

    def search_of(self, trial: FrozenTrial) -> Search | None:
        return next((r.search for r in self.replays if trial.number in r.search.pending), None)

    def _replay(self, store: Store, trial: FrozenTrial, plan: Plan, budget: int | None) -> Replay:
        """The plan's replay. A new one joins the newest fork that it can reproduce."""
        log = self.log
        replay = next((r for r in self.replays if r.search.plan == plan), None)
        while replay is None or replay.diverged:
            log.catch_up(store, trial)
            if replay is None:
                forks = (e.fork for e, _ in reversed(log.steps) if e.search == plan.name)
                fork = next(forks, 0)
            else:
                fork, self.forked = replay.diverged, True
            replay = Replay(log, plan, fork, budget)
            replay.advance(log)
        return replay
