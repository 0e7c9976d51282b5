"""The default method for several objectives: relinking along the front, which is its elite set.

    DESIGN ──► ERRANDS to the middle and to each end ──► ERRANDS in random directions
                  ▲▼                                        ▲▼
               WEAVES between the front's members, some of them SIFTED by a local model

Errands and weaves take turns, by what each has lately added to the hypervolume. Early in a run
with few or discrete variables, the `Outlook` puts points of a global model between theirs.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from evopr_asktell._machine.base import Machine, Origin
from evopr_asktell._machine.elite import EliteSet
from evopr_asktell._machine.errand import Aim, Errand
from evopr_asktell._machine.prospector import lifetime, models_whole, opening
from evopr_asktell._machine.yields import ERRAND, MODEL, SIEVE, Yields
from evopr_asktell._method import Method
from evopr_asktell._models.ceiling import penalties
from evopr_asktell._models.process import Process
from evopr_asktell._searches.base import (
    FAILED,
    Batch,
    Context,
    Detail,
    Phase,
    Score,
    Search,
    Several,
    Solution,
)
from evopr_asktell._searches.default.outlook import Outlook
from evopr_asktell._searches.default.sieve import OFFERS, sifted
from evopr_asktell._searches.default.skyline import Member, Skyline
from evopr_asktell._searches.default.spread import DESIGN_SIZE, spread_points
from evopr_asktell._searches.default.weaving import Weave, moves_of
from evopr_asktell._searches.paper.design import Design
from evopr_asktell._searches.trail import Trail
from evopr_asktell._space.box import Array

_FEW = 8  # continuous variables. With more, errands reach the front before a global model does
_RECENT = 400  # evaluations that errands and the sieve learn from
_ASIDE = 0.01  # the other objectives' weight on the way to an end
_ERRANDS = 0.2  # of the budget, for the first errands together
_EAGER = 4.0  # points of those for each woven one


@dataclass(eq=False)
class Frontier(Machine):
    """Its `elite` holds the ends of the front."""

    aims: list[Array]  # the weights of the first errands that are still to come
    outlook: Outlook | None = None
    sieve: Process | None = None
    skyline: Skyline | None = None  # once the design has shown the objectives' sizes
    yields: Yields = field(default_factory=Yields)
    design: list[Solution] = field(default_factory=list)
    recent: list[Solution] = field(default_factory=list)
    errand: Errand | None = None
    noisy: bool = False  # as an errand has found
    eager: bool = True  # until the first errands are over
    running: dict[Search, Errand | None] = field(default_factory=dict)
    debt: float = 0.0  # of the errands to the weaves
    credit: float = 0.0  # of the global model

    @classmethod
    def start(cls, method: Method, context: Context) -> Frontier:
        box, m = context.box, context.objectives
        aims = [np.ones(m), *np.maximum(np.eye(m), _ASIDE)]
        self = cls(method, context, EliteSet(m, 0.0, box), aims)
        if models_whole(box) and "model" not in method.without:
            self.sieve = Process.start(box.unordered)
        suits = models_whole(box) and (box.discrete.size or context.n <= _FEW)
        if suits and "global" not in method.without:
            self.outlook = Outlook.start(self._relinks, context)
        return self

    def recover(self, trail: Trail) -> None:
        for place in range(len(trail)):
            self._take(trail[place])
            if place + 1 >= DESIGN_SIZE and isinstance(trail.scores[place], Several):
                self._survey()
            self._review()
        if len(trail) >= DESIGN_SIZE:
            self._survey()
            self._review()
            self.context.reseed(len(trail))
            # A run that is often broken off must not spend itself on the same first errand.
            turn = len(trail) // self._length() % len(self.aims)
            self.aims = self.aims[turn:] + self.aims[:turn]

    def open(self) -> Search | None:
        if (skyline := self.skyline) is None and not self._guided:
            return None if self.running else self._run(self._design())
        self._review()
        if self.errand and self.errand.over:
            self.noisy = self.noisy or self.errand.machine.findings.terrain.noisy
            self.errand, self.eager = None, bool(self.aims)
        if self.debt <= 0 or not (skyline and skyline.members):
            self.errand = self.errand or self._errand()
            if search := self.errand.machine.open():
                return self._run(search, self.errand)
        if not (skyline and skyline.members):
            return None
        weave = self._weave(skyline)
        # Each woven point buys the errands `odds` of their own, but they cannot save them up.
        odds = _EAGER if self.eager else self.yields.odds(ERRAND)
        self.debt = max(self.debt - len(weave.points) * odds, -len(weave.points))
        return self._run(weave)

    def observe(self, search: Search, batch: Batch, scores: list[Score]) -> None:
        context, errand = self.context, self.running[search]
        for index, score in enumerate(scores):
            solution = Solution(context.box.round(batch[index]), score)
            if isinstance(search, Weave):
                search.report(index, score, gain := self._take(solution, search.steps[index]))
                source = SIEVE if search.sifted else search.moves[index]
                self.yields.note(source, gain, context.evaluations)
            elif errand:
                self.yields.note(ERRAND, self._take(solution), context.evaluations)
            else:
                self._take(solution)
        if errand:
            self.debt += len(scores)
            errand.observe(search, batch, scores, context.width)
            self._survey()
        else:
            search.observe(batch, scores)

    def close(self, search: Search) -> Search | None:
        errand = self.running.pop(search)
        follows = errand.machine.close(search) if errand else None
        if errand and follows and errand is self.errand and not errand.over:
            return self._run(follows, errand)
        self._survey()
        return None

    def spare(self) -> tuple[Array, Phase]:
        return self.context.box.spread(self.context.rng.random(self.context.n)), Phase.DESIGN

    def offer(self, solution: Solution) -> None:
        if solution.score < FAILED:
            self.yields.note(MODEL, self._take(solution), self.context.evaluations)
        elif self.errand:
            self.errand.machine.offer(solution)

    @property
    def attentive(self) -> bool:
        uneven = self.outlook is not None and bool(self.outlook.atlas.branches.rules)
        if self.context.evaluations >= lifetime(self.context, uneven):
            self.outlook = None
        return self.outlook is not None

    def note(self, point: Array, score: Score, detail: Detail | None, origin: Origin) -> None:
        assert self.outlook is not None
        self.outlook.atlas.add(point, score, detail and detail.unused)
        if origin is Origin.OTHER and score == FAILED:
            self.yields.note(MODEL, 0.0, self.context.evaluations)

    def prefers_model(self, idle: bool) -> bool:
        if self.skyline is None or (outlook := self.outlook) is None:
            return False
        if idle or opening(self.context) or outlook.starved(outlook.atlas.known):
            return True
        self.credit += self.yields.share(MODEL)
        due = self.credit >= 1
        self.credit -= due
        return due

    def pick(self, flying: Array) -> Array | None:
        assert self.outlook is not None
        self._review()
        self.outlook.skyline = self.skyline
        return self.outlook.pick(flying, self.context)

    @property
    def _relinks(self) -> bool:
        return "relinking" not in self.method.without

    @property
    def _guided(self) -> bool:
        """Whether the design is over, and broken constraints show the way to points with values."""
        pointers = (s.score < FAILED and not isinstance(s.score, Several) for s in self.design)
        return len(self.design) >= DESIGN_SIZE and any(pointers)

    def _run(self, search: Search, errand: Errand | None = None) -> Search:
        self.running[search] = errand
        return search

    def _design(self) -> Design:
        context, points = self.context, spread_points(self.context)
        if len(self.design) >= DESIGN_SIZE:  # they have failed
            points = context.box.spread(context.rng.random((len(points), context.n)))
        return Design(points)

    def _weave(self, skyline: Skyline) -> Weave:
        context, rng = self.context, self.context.rng
        count = max(min(context.width, 32), min(2 + context.evaluations // 100, 16))
        worth = self.yields.worth[: moves_of(self._relinks)] + 0.15  # so that none dies out
        if self.sieve and not self.outlook and rng.random() < self.yields.share(SIEVE):
            count, worth = min(count, max(8, context.width)), worth + worth.mean()
            moves = rng.choice(len(worth), OFFERS * count, p=worth / worth.sum())
            return sifted(self.sieve, skyline, self.recent, moves, context)
        moves = rng.choice(len(worth), count, p=worth / worth.sum())
        return Weave.of(skyline, skyline.draw(count, rng), moves, context)

    def _errand(self) -> Errand:
        context, skyline = (
            replace(self.context, noisy=self.noisy or self.context.noisy),
            self.skyline,
        )
        known, weights = self.design + self.recent, np.ones(context.objectives)
        if skyline is None:  # it only looks for points that have values
            aim = Aim(0 * weights, weights, 0 * weights)
            return Errand.start(aim, self._length(), known, self.method, context)
        if skyline.members:  # until then, it looks for a feasible point
            weights = self.aims.pop(0) if self.aims else context.rng.dirichlet(weights)
            fresh = {solution.point.tobytes() for solution in known}
            older = [each for each in skyline.outline() if each.point.tobytes() not in fresh]
            known = [*self.design, *older, *self.recent]
        aim = Aim(skyline.low, skyline.unit, weights)
        return Errand.start(aim, self._length(), known, self.method, context)

    def _length(self) -> int:
        """Of an errand. Without a budget they grow with the run."""
        context, n = self.context, self.context.n
        share = _ERRANDS * (context.budget or 3 * context.evaluations) / (context.objectives + 1)
        return int(min(max(share, 4 * n + 10), 200 * n))

    def _take(self, solution: Solution, step: float = Member.step) -> float:
        """Gives its gain in hypervolume."""
        if self.skyline is None:
            self.design.append(solution)
            del self.design[:-_RECENT]
            return 0.0
        self.recent.append(solution)
        del self.recent[:-_RECENT]
        return self.skyline.admit(solution, step)

    def _survey(self) -> None:
        """Makes the skyline, once two evaluations have shown the objectives' sizes."""
        if self.skyline:
            return
        losses = [each.score.losses for each in self.design if isinstance(each.score, Several)]
        if 1 < len(losses) < 4 * DESIGN_SIZE:  # after that many, they may be no penalties at all
            rows = zip(losses, penalties(np.array(losses)), strict=True)
            losses = [row for row, penalized in rows if not penalized.any()]
        if len(losses) > 1:
            self.skyline, self.errand = Skyline.around(np.array(losses), self.context.rng), None
            for solution in self.design:
                self.skyline.admit(solution)

    def _review(self) -> None:
        if self.skyline and self.skyline.review():
            self.elite.members = [self.skyline.members[k] for k in self.skyline.ends().tolist()]
