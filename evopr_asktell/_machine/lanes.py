"""The lanes between which the default method shares its evaluations, each with its rules."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from evopr_asktell._machine.descent import Descent
from evopr_asktell._machine.findings import Findings
from evopr_asktell._searches.base import FAILED, Phase, Score, Search, Solution
from evopr_asktell._searches.default.block_relinking import BlockRelinking
from evopr_asktell._searches.default.coordinate import Coordinate
from evopr_asktell._searches.default.covariance import Covariance
from evopr_asktell._searches.default.differences import Stencil
from evopr_asktell._searches.default.hops import Hops
from evopr_asktell._searches.default.improver import Improver, gain, height
from evopr_asktell._searches.default.quasi_newton import QuasiNewton
from evopr_asktell._searches.default.sqp import SQP
from evopr_asktell._searches.default.survey import Kind
from evopr_asktell._searches.default.trust_region import TrustRegion
from evopr_asktell._searches.paper.design import Design
from evopr_asktell._searches.trail import Trail
from evopr_asktell._space.box import Array, clip

_HEAD_START = 150  # evaluations for each variable in which a descent comes before the other lanes
_LARGE = 32  # above this n, a fresh descent will not get every variable right at once; blocks can
# A record's descent is over after this many evaluations for each variable at this scale.
_IDLE, _CONVERGED = 10, 1e-4
_HOPELESS = 0.02  # a rebuild ends when a turn gains only this share of its lag behind the best
_KICK, _FAR = 0.1, 3  # a hemmed rebuild starts this near the best, and every so often anywhere


@dataclass(eq=False)
class Lane:
    """Runs one search at a time, in turns. Its debt is its evaluations over its share."""

    SHARES: ClassVar[dict[Kind, float]]

    findings: Findings
    debt: float = 0.0

    @property
    def share(self) -> float:
        """Its claim on the evaluations as things stand, or 0 if it has nothing to do."""
        return self.SHARES.get(self.findings.kind, 0.0)

    def open(self) -> Search:
        raise NotImplementedError

    def close(self, search: Search) -> None:
        raise NotImplementedError

    def charge(self, evaluations: int) -> None:
        self.debt += max(evaluations, 1) / (self.share or 1.0)  # it may have lost that meanwhile


@dataclass(eq=False)
class CovarianceLane(Lane):
    """One run of CMA-ES after another."""

    SHARES: ClassVar = {Kind.SMOOTH: 4.0, Kind.RUGGED: 4.0, Kind.LOOSE: 4.0}

    run: Covariance | None = None
    population: int = 0  # of the last run

    @property
    def share(self) -> float:
        return super().share if self.findings.has("covariance") else 0.0

    def begin(self) -> Covariance:
        """The run under way, or else a new one."""
        if self.run is None:
            findings, context = self.findings, self.findings.context
            if self.population:  # the elite's valleys lie around the bottom of a funnel, if any
                middle = np.mean([member.point for member in findings.elite.members], axis=0)
                self.run = Covariance.wide(middle, self.population, context)
            elif findings.terrain.kind is Kind.RUGGED:
                self.run = Covariance.wide(findings.best.point, 0, context)
            else:
                self.run = Covariance.near(findings.best.point, context)
            self.population = self.run.population
        return self.run

    def open(self) -> Search:
        run = self.begin()
        run.resume(self.findings.best)
        return run

    def close(self, search: Search) -> None:
        assert isinstance(search, Covariance)
        self.charge(search.spent)
        if search.stalled:
            self.run = None

    @property
    def narrowing(self) -> bool:
        """Whether its run would soon leave behind a point that was polished now."""
        rugged = self.findings.terrain.kind is Kind.RUGGED
        return self.run is not None and (rugged or self.run.best.score <= self.findings.best.score)


@dataclass(eq=False)
class RelinkingLane(Lane):
    """Blocks of variables, across a population."""

    SHARES: ClassVar = {Kind.SMOOTH: 0.5, Kind.RUGGED: 0.2, Kind.LOOSE: 6.0}

    run: BlockRelinking | None = None

    @property
    def share(self) -> float:
        return super().share if self.findings.has("relinking") else 0.0

    def open(self) -> Search:
        self.run = self.run or BlockRelinking.start(self.findings.context)
        self.run.resume(self.findings.best)
        return self.run

    def close(self, search: Search) -> None:
        assert isinstance(search, BlockRelinking)
        self.charge(search.spent)
        if search.stalled:
            self.run = None

    @property
    def leads(self) -> bool:
        return self.run is not None and self.run.best is self.findings.best


@dataclass(eq=False)
class EscortLane(Lane):
    """A model beside SQP, for the workers that SQP has no use for."""

    run: TrustRegion | None = None

    @property
    def share(self) -> float:
        findings, run = self.findings, self.run
        over = run and run.stalled and not gain(run.best.score, findings.best.score)
        idle = findings.context.width > max(findings.context.n / 2, 2)
        return 8.0 if idle and findings.hemmed and findings.modelled and not over else 0.0

    def open(self) -> Search:
        self.run = self.run or self.findings.model(self.findings.best, fresh=True)
        self.run.resume(self.findings.best)
        return self.run

    def close(self, search: Search) -> None:
        assert isinstance(search, TrustRegion)
        self.charge(search.spent)


@dataclass(eq=False)
class ChasingLane(Lane):
    """A few fresh points, then a descent from the best of them for as long as it may catch up."""

    run: Descent | None = None

    def starts(self) -> Array:
        raise NotImplementedError

    def improver(self, start: Solution) -> Improver:
        raise NotImplementedError

    def open(self) -> Search:
        return self.run.next() if self.run else Design(self.starts(), Phase.REBUILD)

    def close(self, search: Search) -> None:
        findings = self.findings
        if isinstance(search, Design):
            (start,) = search.take(1)
            if start.score < FAILED:
                findings.elite.admit_apart(start)
                self.run = Descent.start([self.improver(start)], 0, findings.context)
            self.charge(len(search.scores))
            return
        assert isinstance(search, Improver)
        assert self.run is not None
        self.charge(search.spent)
        _report(self.run, search, findings)
        lag = height(search.best.score, findings.best.score)
        if isinstance(search, SQP):  # its best point says little, since it passes outside
            hopeless = search.hopeless(findings.best.score)
        else:
            hopeless = self.run.gained <= _HOPELESS * lag
        # One that takes the lead is carried on by the descent lane.
        if lag < 0 or not self.run.queue or hopeless:
            self.run = None


@dataclass(eq=False)
class RebuildLane(ChasingLane):
    """Starts from random points."""

    SHARES: ClassVar = {Kind.SMOOTH: 1.5, Kind.RUGGED: 0.2, Kind.LOOSE: 3.0, Kind.HEMMED: 4.0}

    count: int = 0

    @property
    def share(self) -> float:
        findings = self.findings
        # Something must go on when every part that explores has been left out.
        if not findings.has("rebuild") and findings.has("covariance") and not findings.hemmed:
            return 0.0
        blocks_do_better = findings.terrain.kind is Kind.LOOSE and findings.context.n > _LARGE
        return 0.2 if blocks_do_better else super().share

    def starts(self) -> Array:
        findings, context = self.findings, self.findings.context
        rng, n = context.rng, context.n
        if not findings.hemmed:
            return context.box.spread(rng.random((min(n + 4, 20), n)))
        self.count += 1
        if self.count % _FAR or findings.terrain.noisy:
            return clip(findings.best.point + _KICK * rng.standard_normal((2, n)))
        return context.box.spread(rng.random((2, n)))

    def improver(self, start: Solution) -> Improver:
        return self.findings.improvers(start, fresh=True)[0]


@dataclass(eq=False)
class HopLane(ChasingLane):
    """Starts from other values of the discrete variables, next to a constrained minimum."""

    hops: Hops | None = None

    @property
    def share(self) -> float:
        waiting = self.hops and (self.hops.starts or not self.hops.done)
        return 8.0 if self.run or waiting else 0.0

    def begin(self, sqp: SQP) -> bool:
        """Takes up the end of a descent, if there is anywhere to hop."""
        discrete = self.findings.context.box.discrete.size
        if not (discrete and sqp.tangent and sqp.merit) or sqp.gauge.trend:
            return False
        self.hops = Hops(sqp.best, sqp.best, sqp.gauge, sqp.tangent, sqp.merit)
        return True

    def starts(self) -> Array:
        assert self.hops is not None
        return self.hops.starts.pop()[None]

    def improver(self, start: Solution) -> Improver:
        return self.findings.sqp(start, fresh=False, grids=False)

    def open(self) -> Search:
        return self.hops if self.hops and not (self.hops.done or self.run) else super().open()

    def close(self, search: Search) -> None:
        if not isinstance(search, Hops):
            super().close(search)


@dataclass(eq=False)
class DescentLane(Lane):
    """Takes the best solution down to its minimum."""

    SHARES: ClassVar = {Kind.SMOOTH: 4.0, Kind.RUGGED: 1.0, Kind.LOOSE: 4.0, Kind.HEMMED: 4.0}

    run: Descent | None = None
    polished: Score = FAILED  # where the last descent ended
    followed: Score = FAILED  # a record's best: it may be a mere probe beside the descent's own

    @property
    def share(self) -> float:
        if self.run is None:
            return 0.0
        # Unless the variables are loosely coupled, a coordinate search in the lead is crawling.
        loose = self.findings.terrain.kind is Kind.LOOSE
        return 1.0 if isinstance(self.run.queue[0], Coordinate) and not loose else super().share

    @property
    def urgent(self) -> bool:
        """Whether it goes next whatever its debt."""
        return self.run is not None and (self.run.head_start > 0 or self.findings.endgame)

    def follow(
        self, covariance: CovarianceLane, relinking: RelinkingLane, rebuild: RebuildLane
    ) -> None:
        """Starts a descent from a new best solution, or moves the one under way there."""
        findings, run, best = self.findings, self.run, self.findings.best
        if run and findings.hemmed:
            run.promote(SQP)
        if not gain(min(run.best.score if run else self.polished, self.followed), best.score):
            return
        if run and findings.elite.distance(run.best, best) <= findings.elite.threshold:
            run.best = best
        elif covariance.narrowing and not findings.endgame:
            self.run = None
        else:
            lanes = self, covariance, relinking, rebuild
            fresh = run is None and self.polished == FAILED and not any(x.debt for x in lanes)
            # Blocks bring many small gains, and each must not halt the relinking.
            head_start = 0 if relinking.leads else _HEAD_START * findings.context.n
            self.run = Descent.start(findings.improvers(best, fresh), head_start, findings.context)
            self.debt = min(lane.debt for lane in lanes if lane.share)

    def recover(self, trail: Trail, gradients: list[Stencil]) -> None:
        """Carries on the descent that led to a trail's best solution, unless that has ended."""
        findings, best, context = self.findings, self.findings.best, self.findings.context
        n, scale = context.n, trail.scale(best.point)
        if not context.box.discrete.size and trail.freed(best.point):
            return  # its short steps say nothing of the way ahead
        if len(trail) - trail.ranking[0] > _IDLE * (n + 2) and scale < _CONVERGED:
            self.polished = best.score
            return
        queue = findings.improvers(best, fresh=True)
        for improver in queue.copy():
            if isinstance(improver, TrustRegion):
                improver.recover(context.box)
            elif isinstance(improver, Coordinate):
                improver.recover(scale / math.sqrt(n))
            elif isinstance(improver, SQP):
                improver.recover(trail)
            elif isinstance(improver, QuasiNewton):
                under_way = improver.recover(trail, gradients, context.box)
                if under_way or len(trail) > 20 * n:  # by then it has had its chance
                    queue.remove(improver)
                    queue.insert(0 if under_way else 1, improver)
        self.run, self.followed = Descent.start(queue, _HEAD_START * n, context), best.score

    def give_way(self) -> None:
        if self.run is not None:
            self.run.head_start = 0

    def open(self) -> Search:
        assert self.run is not None
        return self.run.next()

    def close(self, search: Search) -> None:
        assert isinstance(search, Improver)
        assert self.run is not None
        if self.run.head_start <= 0:
            self.charge(search.spent)
        _report(self.run, search, self.findings)
        if not self.run.queue:
            self.polished, self.run = self.run.best.score, None


def _report(descent: Descent, improver: Improver, findings: Findings) -> None:
    # Later a failed check says less: descents then start in the creases where others ended.
    if isinstance(improver, QuasiNewton) and improver.inapplicable and not findings.terrain.kind:
        findings.terrain.differentiable = False
    descent.report(improver)
