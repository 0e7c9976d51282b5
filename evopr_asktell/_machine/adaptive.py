"""The default method: the paper's phases, on a schedule that adapts to the objective.

    DESIGN ──► EXCHANGE ──► SEPARABLE ──► LANES ──► TRANSECT ──► SHARED LANES
     │  ▲          └───── not separable ────▲
     ▼  │
    RANDOM, while every point has failed

The lanes are those of `lanes.py`. The one with the least debt goes next, and the transect sets
their shares. Every turn's best solution is offered to the elite set. With several workers, the
transect and the lanes run side by side and fill each other's waits.
"""

from __future__ import annotations

import enum
from dataclasses import dataclass, field

from evopr_asktell._machine.base import Machine
from evopr_asktell._machine.elite import EliteSet
from evopr_asktell._machine.findings import LARGEST_MODEL, Findings
from evopr_asktell._machine.lanes import (
    CovarianceLane,
    DescentLane,
    EscortLane,
    HopLane,
    Lane,
    RebuildLane,
    RelinkingLane,
)
from evopr_asktell._method import Method
from evopr_asktell._searches.base import FAILED, Batch, Context, Phase, Score, Search, Solution
from evopr_asktell._searches.default.archive import Archive
from evopr_asktell._searches.default.differences import stencils
from evopr_asktell._searches.default.improver import Improver, Sampler
from evopr_asktell._searches.default.separable import Separable
from evopr_asktell._searches.default.spread import design_size, spread_points
from evopr_asktell._searches.default.sqp import SQP
from evopr_asktell._searches.default.survey import Exchange, Kind, Transect
from evopr_asktell._searches.paper.design import Design
from evopr_asktell._searches.paper.relinking import between
from evopr_asktell._searches.trail import Trail
from evopr_asktell._space.box import Array

_ELITE_SIZE, _ELITE_DISTANCE = 5, 0.05


class Stage(enum.IntEnum):
    DESIGN = enum.auto()
    RANDOM = enum.auto()
    EXCHANGE = enum.auto()
    SEPARABLE = enum.auto()
    LANES = enum.auto()
    TRANSECT = enum.auto()
    SHARED_LANES = enum.auto()


@dataclass(eq=False)
class Adaptive(Machine):
    findings: Findings
    stage: Stage
    descent: DescentLane
    covariance: CovarianceLane
    relinking: RelinkingLane
    hop: HopLane
    escort: EscortLane
    rebuild: RebuildLane
    running: dict[Search, Lane | None] = field(default_factory=dict)  # None: the stage's own
    recovered: dict[Stage, Search] = field(default_factory=dict)  # from a record, still to run
    began: int = 0  # the evaluations that the record had

    @classmethod
    def start(cls, method: Method, context: Context) -> Adaptive:
        modelled = context.n <= LARGEST_MODEL and "model" not in method.without
        elite = EliteSet(_ELITE_SIZE, _ELITE_DISTANCE, context.box)
        found = Findings(method, context, elite, Archive.empty(context.n) if modelled else None)
        stage = Stage.DESIGN if found.has("design") else Stage.RANDOM
        lanes = DescentLane(found), CovarianceLane(found), RelinkingLane(found), HopLane(found)
        return cls(
            method, context, elite, found, stage, *lanes, EscortLane(found), RebuildLane(found)
        )

    def recover(self, trail: Trail) -> None:
        """Goes through the stages as far as the record has been through them."""
        context, findings = self.context, self.findings
        gradients = stencils(trail)
        findings.recover(trail, gradients)
        design = trail.head(design_size(context))
        if len(design) < design_size(context) or len(trail.ranking) < 2:
            return
        context.reseed(len(trail))
        early = design if len(design.ranking) > 1 else trail
        exchange = Exchange(early[early.ranking[0]], early[early.ranking[1]], findings.terrain)
        self.stage, self.began = Stage.EXCHANGE, context.evaluations
        self.recovered[Stage.EXCHANGE] = exchange
        if exchange.recover(trail, context) and self._worth_separating():
            self.recovered[Stage.SEPARABLE] = separable = Separable(findings.best)
            separable.recover(trail, context)
        self.descent.recover(trail, gradients)

    def open(self) -> Search | None:
        context, findings, lane = self.context, self.findings, None
        search: Search
        if self.stage < Stage.LANES and self.running:
            return None
        if self.stage in self.recovered:
            search = self.recovered.pop(self.stage)
        elif self.stage is Stage.DESIGN:
            search = Design(spread_points(context))
        elif self.stage is Stage.RANDOM:
            search = Design(context.box.spread(context.rng.random((2, context.n))))
        elif self.stage is Stage.EXCHANGE:
            search = Exchange(findings.best, self.elite.members[1], findings.terrain)
        elif self.stage is Stage.SEPARABLE:
            search = Separable(findings.best)
        elif self.stage is Stage.LANES and self._time_for_transect():
            self.stage = Stage.TRANSECT
            search = Transect(findings.best, findings.best, findings.terrain)
        elif lane := self._next_lane():
            search = lane.open()
        else:
            return None
        self.running[search] = lane
        return search

    def close(self, search: Search) -> Search | None:
        findings = self.findings
        if lane := self.running.pop(search):
            lane.close(search)
        if not isinstance(search, Design):
            self.elite.admit_apart(search.best)
        match search:
            case Design() if lane is None:
                self.elite.fill(search.take(self.elite.size))
                self.stage = Stage.RANDOM if findings.best.score == FAILED else Stage.EXCHANGE
            case Exchange():
                self.stage = Stage.SEPARABLE if self._worth_separating() else Stage.LANES
            case Separable(stalled=False) if not findings.hemmed:
                search.resume(search.best)
                self.running[search] = None
                return search
            case Separable():
                self.stage, findings.terrain.separable = Stage.LANES, not search.stalled
            case SQP(stalled=True) if lane is self.descent:
                findings.limits.released = not search.conclusive
                if self.hop.begin(search):
                    self.descent.give_way()
            case SQP(humble=True) if lane is self.descent:
                findings.limits.slacken()
                if self.stage is Stage.LANES and self._worth_separating():
                    self.stage = Stage.SEPARABLE
            case Transect():
                self.stage = Stage.SHARED_LANES
                if findings.terrain.kind is Kind.RUGGED and self.covariance.share:
                    self.descent.give_way()  # among so many minima, the nearest can wait
                    self.covariance.begin()
        return None

    def observe(self, search: Search, batch: Batch, scores: list[Score]) -> None:
        self.findings.notice(scores)
        archive = self.findings.archive
        # Finite differences would fill the archive with what is all but one point.
        if archive is not None and not (isinstance(search, Improver) and search.fine):
            for index, score in enumerate(scores):
                if score < FAILED:  # real failures are offered; these may be mere stragglers
                    archive.add(self.context.box.round(batch[index]), score)
        search.observe(batch, scores)

    def spare(self) -> tuple[Array, Phase]:
        context = self.context
        if sampler := self._sampler():
            return sampler.extra(context), sampler.phase
        guide = context.box.spread(context.rng.random(context.n))
        if self.stage < Stage.EXCHANGE:
            return guide, Phase.DESIGN
        start = self.findings.best.point
        return between(start, guide, context.rng.random() / 2, context), Phase.RELINKING

    def offer(self, solution: Solution) -> None:
        self.findings.notice([solution.score])
        if self.findings.archive is not None:
            self.findings.archive.add(solution.point, solution.score)
        if solution.score < FAILED:
            self.elite.admit_apart(solution)
            if sampler := self._sampler():
                sampler.notice(solution)

    def _worth_separating(self) -> bool:
        findings, hurry = self.findings, 0 < self.context.left < 3 * self.context.n
        suits = findings.terrain.separable and not findings.hemmed
        return suits and findings.has("separable") and not hurry

    def _time_for_transect(self) -> bool:
        """Once the first descent has found the valley, if there is budget to act on the answer."""
        context, n = self.context, self.context.n
        due = context.evaluations - self.began >= 8 * n + 60 and not 0 < context.left <= 20 * n + 50
        done = self.descent.polished < FAILED and not self.began
        return (due or done) and self.findings.has("transect") and not self.findings.hemmed

    def _next_lane(self) -> Lane | None:
        descent, busy = self.descent, self.running.values()
        if descent not in busy:
            descent.follow(self.covariance, self.relinking, self.rebuild)
            fills_a_wait = busy and self.findings.terrain.kind is not Kind.RUGGED
            if descent.urgent or (descent.run and fills_a_wait):
                return descent
        if self._sampler():  # its extra points are worth more than another lane's
            return None
        lanes = self.hop, descent, self.escort, self.covariance, self.relinking, self.rebuild
        idle = [lane for lane in lanes if lane not in busy and lane.share]
        return min(idle, key=lambda lane: lane.debt, default=None)

    def _sampler(self) -> Sampler | None:
        return next((search for search in self.running if isinstance(search, Sampler)), None)
