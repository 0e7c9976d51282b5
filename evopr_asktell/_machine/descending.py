"""The lane that takes the best solution down to its minimum."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import ClassVar

from evopr_asktell._machine.descent import Descent
from evopr_asktell._machine.lanes import CovarianceLane, Lane, RelinkingLane
from evopr_asktell._machine.rebuilding import RebuildLane
from evopr_asktell._searches.base import FAILED, Score, Search
from evopr_asktell._searches.default.coordinate import Coordinate
from evopr_asktell._searches.default.differences import Stencil
from evopr_asktell._searches.default.improver import Improver
from evopr_asktell._searches.default.quasi_newton import QuasiNewton
from evopr_asktell._searches.default.ruler import gain
from evopr_asktell._searches.default.sqp import SQP
from evopr_asktell._searches.default.terrain import Kind
from evopr_asktell._searches.default.trust_region import TrustRegion
from evopr_asktell._searches.trail import Trail

_HEAD_START = 150  # evaluations for each variable in which a descent comes before the other lanes
# A record's descent is over after this many evaluations for each variable at this scale.
_IDLE, _CONVERGED = 10, 1e-4


@dataclass(eq=False)
class DescentLane(Lane):
    """Takes the best solution down to its minimum."""

    SHARES: ClassVar = {
        Kind.SMOOTH: 4.0,
        Kind.RUGGED: 1.0,
        Kind.LOOSE: 4.0,
        Kind.VALLEYS: 4.0,
        Kind.HEMMED: 4.0,
    }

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
        self,
        covariance: CovarianceLane,
        relinking: RelinkingLane,
        rebuild: RebuildLane,
        untouched: bool,
    ) -> None:
        """Starts a descent from a new best solution, or moves the one under way there.

        An `untouched` one has not been through any search.
        """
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
            first = run is None and self.polished == FAILED and not any(x.debt for x in lanes)
            fresh = first or untouched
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
                under_way = improver.recover(trail, gradients)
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
        self.findings.report(search)
        self.run.report(search)
        if not self.run.queue:
            self.polished, self.run = self.run.best.score, None
            if search.conclusive and not isinstance(search, SQP):
                self.findings.valleys.add(search.best)
