"""The phases of the paper's method and every transition between them.

Step numbers are those of the paper's Algorithm 2.

    DESIGN ──► RELINKING ──► ELITE_UPDATE ──► REBUILD
                ▲     ▲            │             │
                │     └── some new ┘             │
                └────────────────────────────────┘

A phase is a list of paths to walk. Each path's best point is improved, and the phase ends when
the last improvement does. The paths of a phase do not wait for each other, so the dispatcher may
`open` as many as it has use for.
"""

from __future__ import annotations

from copy import deepcopy
from dataclasses import dataclass, field

from evopr_asktell._machine.base import Machine
from evopr_asktell._machine.elite import EliteSet, Triple
from evopr_asktell._method import Method
from evopr_asktell._searches.base import Context, Phase, Search, Solution
from evopr_asktell._searches.paper.design import Design, SpreadPoints, TaguchiPoints
from evopr_asktell._searches.paper.line_search import LineSearch
from evopr_asktell._searches.paper.relinking import (
    OrthogonalRelinking,
    Relinking,
    StraightRelinking,
    between,
)
from evopr_asktell._searches.paper.simplex import Simplex
from evopr_asktell._searches.trail import Trail
from evopr_asktell._space.box import Array

_VALLEY = 0.05  # of the diagonal: a record's elite must not all come from one improvement
_MOST_STARTS = 200


@dataclass(eq=False)
class Evolutionary(Machine):
    """Algorithm 2."""

    design: Design | None = None
    phase: Phase = Phase.DESIGN
    running: int = 0  # paths of this phase that are being walked or improved
    triples: list[Triple] = field(default_factory=list)  # NewSubsets
    pool: list[Solution] = field(default_factory=list)
    iteration: int = 0  # GlobalIter
    rebuilds: int = 0  # paths that the rebuild has yet to start
    unfinished: Search | None = None  # the improvement of a record's best point

    @classmethod
    def start(cls, method: Method, context: Context) -> Evolutionary:
        elite = EliteSet(method.elite_size, method.distance_threshold, context.box)
        return cls(method, context, elite)

    def recover(self, trail: Trail) -> None:
        """A record takes the place of the design, unless it is too short to.

        The design is then evaluated as usual, but for the points that the record has.
        """
        points = TaguchiPoints.of(self.method, deepcopy(self.context))
        if len(trail) < len(points) or len(trail.ranking) < self.elite.size:
            for place in sorted(trail.ranking):
                self.elite.admit(trail[place])
            return
        self.context.reseed(len(trail))
        self.elite.gather(trail, _VALLEY)
        if lacking := self.elite.size - len(self.elite.members):
            self.elite.fill([trail[place] for place in trail.ranking[1 : 1 + lacking]])
        # The earliest points are the most diverse. Those that are not kept would not be reached.
        early = trail.head(len(points))
        kept = early.ranking[:_MOST_STARTS] or [0]
        self.design = Design(early.points[kept])
        self.design.observe(self.design.points, [early.scores[place] for place in kept])
        self.phase = Phase.IMPROVEMENT
        best = self.elite.members[0]
        size = trail.scale(best.point)
        if size < self.method.grid_step and not trail.freed(best.point):  # it had left the grid
            self.unfinished = Simplex.around(best, self.method, size)
        else:
            self.unfinished = LineSearch(best, self.method)

    def open(self) -> Search | None:
        search: Search
        if self.design is None:
            points, box = TaguchiPoints.of(self.method, self.context), self.context.box  # step 1
            search = self.design = Design(SpreadPoints(points, box) if box.ruled else points)
        elif self.unfinished is not None:
            search, self.unfinished = self.unfinished, None
        elif self.triples:
            search = self._relink(*self.triples.pop(0))  # steps 4, 5 and 7
        elif self.rebuilds:
            self.rebuilds -= 1
            start = self.design.take(1)  # step 12
            a = start[0].point if start else self._fresh()
            search = self._relink(a, *self.elite.draw(2, self.context))
        elif self.running:
            return None
        else:
            self._next_phase()
            return self.open()
        self.running += 1
        return search

    def close(self, search: Search) -> Search | None:
        match search:
            case Design():
                self.elite.fill(search.take(self.elite.size))  # step 2
            case Relinking():
                return LineSearch(search.best, self.method)  # step 6
            case LineSearch():
                return Simplex.around(search.best, self.method)
            case _ if self.phase is Phase.REBUILD:
                self.elite.admit(search.best)
            case _ if self.phase is Phase.IMPROVEMENT:
                self._replace_best(search.best)
            case _:
                self._collect(search.best)
        self.running -= 1
        return None

    def spare(self) -> tuple[Array, Phase]:
        rng = self.context.rng
        if self.design is None or self.phase is Phase.DESIGN:
            return self._fresh(), Phase.DESIGN
        guide = self.design.points[int(rng.integers(len(self.design.points)))]
        (start,) = self.elite.draw(1, self.context)
        return between(start, guide, rng.random() / 2, self.context), Phase.RELINKING

    def _fresh(self) -> Array:
        return self.context.box.spread(self.context.rng.random(self.context.n))

    def _next_phase(self) -> None:
        if self.phase is Phase.RELINKING:
            self.phase = Phase.ELITE_UPDATE
            for w in self.pool:
                self.elite.admit(w)  # steps 8 to 10
            self.pool = []
            self.iteration += 1  # step 11
        elif self.phase is Phase.ELITE_UPDATE and self._exhausted():
            self.phase = Phase.REBUILD
            self.rebuilds = self.elite.size
            self.iteration = 0
        else:
            self.phase = Phase.RELINKING
            self.triples = self.elite.take_triples()  # step 3

    def _relink(self, a: Array, x: Array, y: Array) -> Relinking:
        path = StraightRelinking if self.method.relinking == "straight" else OrthogonalRelinking
        return path(a, [x, y], self.method.relinking_steps, self.phase)

    def _collect(self, w: Solution) -> None:
        self.pool.append(w)

    def _replace_best(self, w: Solution) -> None:
        if w.score < self.elite.members[0].score:
            self.elite.replace(self.elite.members[0], w)

    def _exhausted(self) -> bool:
        return not self.elite.new or self.iteration == self.method.max_iterations


class Static(Evolutionary):
    """Algorithm 1: improves the best solution, then walks each triple once.

    The paper stops there. A run that is asked for more rebuilds the elite set and goes again.
    """

    def close(self, search: Search) -> Search | None:
        follows = super().close(search)
        if isinstance(search, Design):
            self.running += 1
            self.phase = Phase.IMPROVEMENT
            return LineSearch(self.elite.members[0], self.method)  # its step 3
        return follows

    def _collect(self, w: Solution) -> None:
        self._replace_best(w)  # its step 8

    def _exhausted(self) -> bool:
        return True
