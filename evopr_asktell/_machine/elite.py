"""The elite set: the best solutions that are far enough apart."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from evopr_asktell._searches.base import Context, Solution, by_score
from evopr_asktell._searches.trail import Trail
from evopr_asktell._space.box import Array, Box

Triple = tuple[Array, Array, Array]


@dataclass(eq=False)
class EliteSet:
    size: int  # b
    threshold: float  # dthresh, as a share of the box's diagonal
    box: Box
    members: list[Solution] = field(default_factory=list)  # best first
    new: list[Solution] = field(default_factory=list)  # those not yet in a round of triples

    def fill(self, solutions: list[Solution]) -> None:
        """Steps 1 and 2: keeps the best by quality alone."""
        self.members = sorted(self.members + solutions, key=by_score)[: self.size]
        self.new = list(self.members)

    def gather(self, trail: Trail, apart: float) -> None:
        """Takes the best solution of a trail, then the best that is `apart` from it, and so on."""
        places = np.array(trail.ranking, dtype=int)
        while len(places) and len(self.members) < self.size:
            self.replace(None, member := trail[places[0]])
            gaps = self._gaps(trail.points[places], member.point)
            places = places[np.mean(gaps * gaps, axis=1) > apart * apart]

    def admit(self, w: Solution) -> None:
        """Steps 8 to 10: w replaces the closest worse member, if it is best or far from that."""
        has_room = len(self.members) < self.size
        if has_room and all(self.distance(w, m) > self.threshold for m in self.members):
            self.replace(None, w)
        elif worse := [member for member in self.members if w.score < member.score]:
            closest = min(worse, key=lambda member: self.distance(w, member))
            if w.score < self.members[0].score or self.distance(w, closest) > self.threshold:
                self.replace(closest, w)

    def admit_apart(self, w: Solution) -> None:
        """As `admit`, but never beside a better member, so that each stands for its own valley."""
        if len(self.members) == self.size and not w.score < self.members[-1].score:
            return
        if all(w.score < m.score or self.distance(w, m) > self.threshold for m in self.members):
            self.admit(w)

    def replace(self, old: Solution | None, w: Solution) -> None:
        self.members = sorted([m for m in self.members if m is not old] + [w], key=by_score)
        self.new = [member for member in self.new if member is not old] + [w]

    def take_triples(self) -> list[Triple]:
        """Step 3: each (x^i, x^j, x^(j+1)) with i < j and a new solution in it, in order."""
        x, new = self.members, self.new
        self.new = []
        return [
            (x[i].point, x[j].point, x[j + 1].point)
            for i in range(len(x))
            for j in range(i + 1, len(x) - 1)
            if x[i] in new or x[j] in new or x[j + 1] in new
        ]

    def draw(self, count: int, context: Context) -> list[Array]:
        """Different members at random, the better the likelier."""
        weights = np.arange(len(self.members), 0, -1)
        drawn = context.rng.choice(len(weights), count, replace=False, p=weights / weights.sum())
        return [self.members[index].point for index in drawn]

    def distance(self, a: Solution, b: Solution) -> float:
        """As a share of the diagonal. Any two values of a choice are equally far apart."""
        gap = self._gaps(a.point, b.point)
        return math.sqrt(gap @ gap / len(gap))

    def _gaps(self, a: Array, b: Array) -> Array:
        if not self.box.unordered.any():
            return a - b
        levels = self.box.levels
        return np.where(self.box.unordered, np.floor(a * levels) != np.floor(b * levels), a - b)
