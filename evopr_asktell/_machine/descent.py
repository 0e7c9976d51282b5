"""A race between the local improvers, from one point down to a minimum."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

from evopr_asktell._searches.base import Context, Solution
from evopr_asktell._searches.default.improver import Improver
from evopr_asktell._searches.default.ruler import gain

_FIRST_PATIENCE, _LEAST_PATIENCE, _BACKOFF = 40, 10, 3


@dataclass(eq=False)
class Descent:
    """The leader runs until it stalls. Now and then another gets a turn, and leads if it is faster.

    Gains shrink as a search converges, so only those of neighbouring turns can be compared. Each
    lost challenge puts the next further off, so a good leader loses little to them.
    """

    best: Solution
    queue: list[Improver]  # the leader first; empty when the descent is over
    head_start: int  # evaluations for which it comes before all exploration
    patience: float  # evaluations for each variable that the leader gets before a challenge
    led: int = 0  # evaluations since the last challenge
    rate: float = math.inf  # the leader's recent gain per evaluation
    gained: float = math.inf  # in the last turn
    resting: list[Improver] = field(default_factory=list)  # those that have stalled
    moved_on: bool = False  # whether there was a gain since one of them did
    revivals: int = 2

    @classmethod
    def start(cls, queue: list[Improver], head_start: int, context: Context) -> Descent:
        # With several workers a challenge is dearer, since it idles most of them.
        return cls(queue[0].best, queue, head_start, _FIRST_PATIENCE * min(context.width, 3))

    def next(self) -> Improver:
        challenge = len(self.queue) > 1 and self.led >= self.patience * len(self.best.point)
        improver = self.queue[challenge]
        improver.resume(self.best)
        return improver

    def promote(self, kind: type[Improver]) -> None:
        """Hands the lead to the improver of this kind, if one waits."""
        self.queue.sort(key=lambda improver: not isinstance(improver, kind))

    def report(self, improver: Improver) -> None:
        """Takes the outcome of a turn."""
        self.gained = gain(self.best.score, improver.best.score)
        self.head_start -= improver.spent
        self.moved_on |= bool(self.gained and self.resting)
        if improver.best.score < self.best.score:
            self.best = improver.best
        self._rank(improver, self.gained / max(improver.spent, 1))
        if improver.stalled or improver.humble:
            if improver is self.queue[0]:
                self.led, self.rate = 0, math.inf
            self.queue.remove(improver)
            (self.resting if improver.stalled else self.queue).append(improver)
        if improver.conclusive:
            self.queue = []
        elif not self.queue and self.moved_on and self.revivals:
            self.queue, self.resting = self.resting[:-1], self.resting[-1:]
            self.moved_on, self.revivals = False, self.revivals - 1

    def _rank(self, improver: Improver, rate: float) -> None:
        if improver is self.queue[0]:
            self.led += improver.spent
            self.rate = rate if math.isinf(self.rate) else (self.rate + rate) / 2
            return
        self.queue.remove(improver)
        self.led = 0
        if rate > self.rate:
            self.queue.insert(0, improver)
            self.rate, self.patience = rate, _LEAST_PATIENCE
        else:
            self.queue.append(improver)
            self.patience *= _BACKOFF
