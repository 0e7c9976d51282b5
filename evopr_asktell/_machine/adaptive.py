"""The default method: the paper's phases, on a schedule that adapts to the objective.

    DESIGN ──► EXCHANGE ──► SEPARABLE ◄─► LANES
     │  ▲          └───── not separable ────▲
     ▼  │
    RANDOM, while every point has failed

The lanes are those of `lanes.py`, `descending.py` and `rebuilding.py`. The one with the least debt
goes next, and the `Surveyor`'s searches, which come in between, set their shares. Every turn's best
solution is offered to the elite set. With several workers, all these fill each other's waits.

Early in a run, the `Prospector` puts points of a global model between those of the lanes.
"""

from __future__ import annotations

import enum
from dataclasses import dataclass, field

from evopr_asktell._machine.base import Machine, Origin
from evopr_asktell._machine.descending import DescentLane
from evopr_asktell._machine.elite import EliteSet
from evopr_asktell._machine.findings import Findings
from evopr_asktell._machine.lanes import CovarianceLane, EscortLane, Lane, RelinkingLane
from evopr_asktell._machine.prospector import Prospector, lifetime
from evopr_asktell._machine.rebuilding import HopLane, RebuildLane
from evopr_asktell._machine.surveyor import Surveyor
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
from evopr_asktell._searches.default.archive import Archive
from evopr_asktell._searches.default.differences import stencils
from evopr_asktell._searches.default.exchange import Exchange
from evopr_asktell._searches.default.improver import Improver, Sampler
from evopr_asktell._searches.default.separable import Separable
from evopr_asktell._searches.default.spread import DESIGN_SIZE, spread_points
from evopr_asktell._searches.default.sqp import SQP
from evopr_asktell._searches.default.survey import Nudge, Sounding, Transect
from evopr_asktell._searches.default.terrain import Kind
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


@dataclass(eq=False)
class Adaptive(Machine):
    findings: Findings
    stage: Stage
    surveyor: Surveyor
    prospector: Prospector | None
    descent: DescentLane
    covariance: CovarianceLane
    relinking: RelinkingLane
    hop: HopLane
    escort: EscortLane
    rebuild: RebuildLane
    running: dict[Search, Lane | None] = field(default_factory=dict)  # None: the stage's own
    recovered: dict[Stage, Search] = field(default_factory=dict)  # from a record, still to run

    @classmethod
    def start(cls, method: Method, context: Context) -> Adaptive:
        elite = EliteSet(_ELITE_SIZE, _ELITE_DISTANCE, context.box)
        found = Findings(method, context, elite, None)
        found.archive = Archive.empty(context.n) if found.modelled else None
        found.ruler.random = found.terrain.noisy = bool(context.noisy)
        stage = Stage.DESIGN if found.has("design") else Stage.RANDOM
        return cls(
            method,
            context,
            elite,
            found,
            stage,
            Surveyor(found),
            Prospector.start(found),
            DescentLane(found),
            CovarianceLane(found),
            RelinkingLane(found),
            HopLane(found),
            EscortLane(found),
            RebuildLane(found),
        )

    def recover(self, trail: Trail) -> None:
        """Goes through the stages as far as the record has been through them."""
        context, findings = self.context, self.findings
        trail = Trail(trail.points, findings.read(trail.scores))
        gradients = stencils(trail)
        findings.recover(trail, gradients)
        design = trail.head(DESIGN_SIZE)
        if len(design) < DESIGN_SIZE or len(trail.ranking) < 2:
            return
        context.reseed(len(trail))
        early = design if len(design.ranking) > 1 else trail
        first_elite = [early[place] for place in early.ranking[:_ELITE_SIZE]]
        self.surveyor.recover(trail, first_elite)
        self.stage = Stage.EXCHANGE
        self.recovered[Stage.EXCHANGE] = exchange = self._exchange(*first_elite[:2])
        if trail.answer(exchange, context) and self._worth_separating():
            separable = Separable(findings.best, ruler=findings.ruler)
            separable.recover(trail, context)
            self.recovered[Stage.SEPARABLE] = separable
        self.descent.recover(trail, gradients)

    def open(self) -> Search | None:
        context, findings, surveyor, lane = self.context, self.findings, self.surveyor, None
        search: Search
        if self.stage < Stage.LANES and any(type(each) is not Nudge for each in self.running):
            return None
        if self.stage in self.recovered:
            search = self.recovered.pop(self.stage)
        elif self.stage is Stage.DESIGN:
            search = Design(spread_points(context))
        elif self.stage is Stage.RANDOM:
            search = Design(context.box.spread(context.rng.random((2, context.n))))
        elif nudge := surveyor.nudge():
            search = nudge
        elif self.stage is Stage.EXCHANGE:
            search = self._exchange(*self.elite.members[:2])
        elif self.stage is Stage.SEPARABLE:
            search = Separable(findings.best, ruler=findings.ruler)
        elif path := surveyor.sounding() or surveyor.transect(self.descent.polished < FAILED):
            search = path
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
                self.surveyor.sounded = True  # any ripples have been searched through
                self.stage, findings.terrain.separable = Stage.LANES, not search.stalled
            case SQP(stalled=True) if lane is self.descent:
                findings.limits.released = not search.conclusive
                if self.hop.begin(search):
                    self.descent.give_way()
            case SQP(humble=True) if lane is self.descent:
                findings.limits.slacken()
                if not self.surveyor.transected and self._worth_separating():
                    self.stage = Stage.SEPARABLE
            case Sounding() | Transect() if findings.kind is Kind.RUGGED and self.covariance.share:
                self.descent.give_way()  # among so many minima, the nearest can wait
                self.covariance.begin()
        return None

    def observe(self, search: Search, batch: Batch, scores: list[Score]) -> None:
        given, scores = scores, self.findings.read(scores)
        archive = self.findings.archive
        # Finite differences would fill the archive with what is all but one point.
        if archive is not None and not (isinstance(search, Improver) and search.fine):
            for index, score in enumerate(scores):
                if given[index] < FAILED:  # real failures are offered; these may be mere stragglers
                    archive.add(self.context.box.round(batch[index]), score)
        search.observe(batch, scores)

    @property
    def attentive(self) -> bool:
        context, prospector = self.context, self.prospector
        if prospector and context.evaluations >= lifetime(context, prospector.uneven):
            self.prospector = None
        return self.prospector is not None

    def note(self, point: Array, score: Score, detail: Detail | None, origin: Origin) -> None:
        assert self.prospector is not None
        self.prospector.note(point, score, detail, origin)

    def prefers_model(self, idle: bool) -> bool:
        assert self.prospector is not None
        settled = any(isinstance(each, Separable) and each.settled for each in self.running)
        first = Stage.SEPARABLE if self.prospector.uneven or settled else Stage.LANES
        suits = settled or self.descent.polished < FAILED or self.prospector.suits
        return suits and (idle or (self.stage >= first and self.prospector.due()))

    def pick(self, flying: Array) -> Array | None:
        assert self.prospector is not None
        return self.prospector.pick(flying)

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
        solution = Solution(solution.point, *self.findings.read([solution.score]))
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

    def _exchange(self, best: Solution, other: Solution) -> Exchange:
        return Exchange(best, other, self.findings.terrain, self.findings.ruler)

    def _next_lane(self) -> Lane | None:
        descent, busy = self.descent, self.running.values()
        if descent not in busy:
            untouched = self.prospector is not None and self.prospector.leads
            descent.follow(self.covariance, self.relinking, self.rebuild, untouched)
            fills_a_wait = busy and self.findings.terrain.kind is not Kind.RUGGED
            if descent.urgent or (descent.run and fills_a_wait):
                return descent
        if self._sampler():  # its extra points are worth more than another lane's
            return None
        lanes = self.hop, descent, self.escort, self.covariance, self.relinking, self.rebuild
        idle = [lane for lane in lanes if lane not in busy and lane.share]
        turn = 5 * self.context.n  # about what one costs
        return min(idle, key=lambda lane: lane.debt + turn / lane.share, default=None)

    def _sampler(self) -> Sampler | None:
        return next((search for search in self.running if isinstance(search, Sampler)), None)
