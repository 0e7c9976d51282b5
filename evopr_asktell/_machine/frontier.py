"""The default method for several objectives."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from evopr_asktell._machine.base import Machine, Origin
from evopr_asktell._machine.elite import EliteSet
from evopr_asktell._machine.errand import Errand
from evopr_asktell._machine.prospector import models_whole
from evopr_asktell._method import Method
from evopr_asktell._models.knobs import K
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
from evopr_asktell._searches.default.atlas import Atlas
from evopr_asktell._searches.default.outlook import Outlook, sifted
from evopr_asktell._searches.default.skyline import Member, Skyline
from evopr_asktell._searches.default.spread import DESIGN_SIZE, spread_points
from evopr_asktell._searches.default.weaving import Move, Weave
from evopr_asktell._searches.paper.design import Design
from evopr_asktell._searches.trail import Trail
from evopr_asktell._space.box import Array

_SIFTED, _ERRAND, _MODEL = range(len(Move), len(Move) + 3)
_RECENT = 400


@dataclass(eq=False)
class Yields:
    """What each source of points has lately gained in hypervolume."""

    gains: Array
    tries: Array

    def note(self, source: int, gain: float, evaluations: int) -> None:
        keep = 1 - 1 / (20 + evaluations / 10)
        self.gains *= keep
        self.tries *= keep
        self.gains[source] += gain
        self.tries[source] += 1

    def worth(self, sources: slice | int) -> Array:
        """For one point, as a multiple of the mean. An untried source is worth that."""
        mean = self.gains.sum() / max(self.tries.sum(), 1) + 1e-300
        return (self.gains[sources] / mean + 1) / (self.tries[sources] + 1)

    def odds(self, source: int) -> float:
        """How much better it does than those before it."""
        rest = self.worth(slice(source)) @ self.tries[:source] / (self.tries[:source].sum() + 1e-9)
        return float(self.worth(source) / (rest + 1e-9))


@dataclass(eq=False)
class Frontier(Machine):
    yields: Yields
    outlook: Outlook | None
    process: Process | None
    aims: list[Array]
    skyline: Skyline | None = None
    design: list[Solution] = field(default_factory=list)
    recent: list[Solution] = field(default_factory=list)
    errand: Errand | None = None
    opening: bool = True
    running: dict[Search, Errand | int | None] = field(default_factory=dict)
    debt: float = 0.0
    credit: float = 0.0

    @classmethod
    def start(cls, method: Method, context: Context) -> Frontier:
        box, m, outlook, process = context.box, context.objectives, None, None
        if models_whole(box) and "global" not in method.without:
            relinks = "relinking" not in method.without
            outlook = Outlook(Atlas.empty(box), Process.start(box.unordered), relinks)
            process = Process.start(box.unordered) if K.get("sift", 1) else None
        aims = [np.ones(m), *np.maximum(np.eye(m), K.get("alpha", 0.01))]
        yields = Yields(*np.zeros((2, _MODEL + 1)))
        return cls(method, context, EliteSet(m, 0.0, box), yields, outlook, process, aims)

    def recover(self, trail: Trail) -> None:
        for place in range(len(trail)):
            self._take(trail[place])
            if self.skyline is None and place + 1 >= DESIGN_SIZE:
                self._survey()
            elif self.skyline and place % 16 == 0:
                self._review()
        if self.skyline:
            self._review()
            self.context.reseed(len(trail))
            turn = len(trail) // self._length() % len(self.aims)
            self.aims = self.aims[turn:] + self.aims[:turn]

    def open(self) -> Search | None:
        context, skyline = self.context, self.skyline
        if skyline is None:
            if self.running:
                return None
            points = spread_points(context)
            if len(self.design) >= DESIGN_SIZE:
                points = context.box.spread(context.rng.random(points.shape))
            self.running[design := Design(points)] = None
            return design
        self._review()
        if self.errand and self.errand.over:
            self.errand, self.opening = None, bool(self.aims)
        if self.debt <= 0 or not skyline.members:
            self.errand = self.errand or self._errand(skyline)
            if search := self.errand.machine.open():
                self.running[search] = self.errand
                return search
        if not skyline.members:
            return None
        rng = context.rng
        count = max(min(context.width, 32), min(2 + context.evaluations // 100, 16))
        allowed = Move.BETWEEN if "relinking" in self.method.without else len(Move)
        worth = self.yields.worth(slice(allowed)) + 0.15
        worth[list(K.get("off", ()))] = 0
        sift = min(max(self.yields.odds(_SIFTED) ** 2, K.get("smin", 0.25)), K.get("smax", 6))
        if self.process and not self.outlook and rng.random() < sift / (1 + sift):
            count = min(count, max(K.get("scount", 8), context.width))
            moves = rng.choice(allowed, K.get("times", 16) * count, p=(w := (worth > 0) * (worth.mean() + worth)) / w.sum())
            weave = sifted(self.process, skyline, self.recent, moves, count, context)
            self.running[weave] = _SIFTED
        else:
            moves = rng.choice(allowed, count, p=worth / worth.sum())
            weave = Weave.of(skyline, skyline.draw(count, rng), moves, context)
            self.running[weave] = None
        odds = K.get("open", 4) if self.opening else min(max(self.yields.odds(_ERRAND), K.get("omin", 0.3)), 2)
        self.debt = max(self.debt - count * odds, -count)
        return weave

    def observe(self, search: Search, batch: Batch, scores: list[Score]) -> None:
        context, owner = self.context, self.running[search]
        for index, score in enumerate(scores):
            solution = Solution(context.box.round(batch[index]), score)
            if isinstance(search, Weave):
                gain = self._take(solution, search.steps[index])
                search.report(index, gain)
                self.yields.note(owner or search.moves[index], gain, context.evaluations)
            else:
                gain = self._take(solution)
                if owner:
                    self.yields.note(_ERRAND, gain, context.evaluations)
        if isinstance(owner, Errand):
            self.debt += len(scores)
            owner.observe(search, batch, scores, context.width)
        else:
            search.observe(batch, scores)

    def close(self, search: Search) -> Search | None:
        if isinstance(errand := self.running.pop(search), Errand):
            if (follows := errand.machine.close(search)) and not errand.over:
                self.running[follows] = errand
                return follows
        elif self.skyline is None:
            self._survey()
        return None

    def spare(self) -> tuple[Array, Phase]:
        return self.context.box.spread(self.context.rng.random(self.context.n)), Phase.DESIGN

    def offer(self, solution: Solution) -> None:
        if solution.score < FAILED:
            self.yields.note(_MODEL, self._take(solution), self.context.evaluations)
        elif self.errand:
            self.errand.machine.offer(solution)

    @property
    def attentive(self) -> bool:
        context = self.context
        if context.evaluations >= K.get("mlimit", 300) * min(1, 30 * context.n / (context.budget or 1)):
            self.outlook = None
        return self.outlook is not None

    def note(self, point: Array, score: Score, detail: Detail | None, origin: Origin) -> None:
        assert self.outlook is not None
        self.outlook.atlas.add(point, score, detail and detail.unused)
        if origin is Origin.OTHER and score == FAILED:
            self.yields.note(_MODEL, 0.0, self.context.evaluations)

    def prefers_model(self, idle: bool) -> bool:
        if self.skyline is None:
            return False
        if idle or self.context.evaluations < K.get("ma", 10) + K.get("mb", 3) * self.context.n:
            return True
        odds = self.yields.odds(_MODEL) ** 2
        self.credit += min(max(odds / (1 + odds), K.get("mmin", 0.1)), K.get("mmax", 0.9))
        due = self.credit >= 1
        self.credit -= due
        return due

    def pick(self, flying: Array) -> Array | None:
        assert self.outlook is not None
        self._review()
        self.outlook.skyline = self.skyline
        return self.outlook.pick(flying, np.inf, self.context)

    def _take(self, solution: Solution, step: float = Member.step) -> float:
        score = solution.score
        if self.skyline is None:
            self.design.append(solution)
            return 0.0
        self.recent.append(solution)
        del self.recent[:-_RECENT]
        if isinstance(score, Several) and not score[0]:
            return self.skyline.admit(Member(solution.point, score, step))
        return 0.0

    def _survey(self) -> None:
        valued = [(s.point, s.score) for s in self.design if isinstance(s.score, Several)]
        if len(valued) > 1:
            losses = np.array([score.losses for _, score in valued])
            self.skyline = Skyline.around(losses, self.context.rng)
            for point, score in valued:
                if not score[0]:
                    self.skyline.admit(Member(point, score))

    def _review(self) -> None:
        skyline = self.skyline
        if skyline and skyline.changed:
            skyline.review()
            ends = [skyline.members[place] for place in dict.fromkeys(skyline.ends().tolist())]
            self.elite.members = [Solution(end.point, end.score) for end in ends]

    def _length(self) -> int:
        context = self.context
        share = K.get("share", 0.2) * (context.budget or 3 * context.evaluations) / (context.objectives + 1)
        return int(min(max(share, K.get("least", 4) * context.n + 10), K.get("longest", 200) * context.n))

    def _errand(self, skyline: Skyline) -> Errand:
        context = self.context
        if not skyline.members:
            weights = np.ones(context.objectives)
        elif self.aims:
            weights = self.aims.pop(0)
        else:
            weights = context.rng.dirichlet(np.ones(context.objectives))
        fresh = {id(solution.point) for solution in self.design + self.recent}
        places = np.append(skyline.owners[::16], skyline.ends()) if skyline.members else []
        front = [skyline.members[place] for place in np.unique(places).tolist()]
        older = [Solution(m.point, m.score) for m in front if id(m.point) not in fresh]
        known = self.design + older + self.recent
        low, weights = skyline.low, weights / skyline.unit
        return Errand.start(low, weights, self._length(), known, self.method, context)
