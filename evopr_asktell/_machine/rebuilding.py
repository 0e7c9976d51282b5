"""The lanes that descend from fresh points, for as long as they may catch up."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

from evopr_asktell._machine.descent import Descent
from evopr_asktell._machine.lanes import Lane
from evopr_asktell._searches.base import FAILED, Phase, Search, Solution
from evopr_asktell._searches.default.hops import Hops
from evopr_asktell._searches.default.improver import Improver
from evopr_asktell._searches.default.ruler import gap
from evopr_asktell._searches.default.sqp import SQP
from evopr_asktell._searches.default.terrain import Kind
from evopr_asktell._searches.paper.design import Design
from evopr_asktell._space.box import Array, clip

_LARGE = 32  # above this n, a fresh descent will not get every variable right at once; blocks can
_HOPELESS = 0.02  # a rebuild ends when a turn gains only this share of its lag behind the best
_RELINKED = 4  # one rebuild in so many starts from paths between minima, or in a funnel one in two
_KICK, _FAR = 0.1, 3  # a hemmed rebuild starts this near the best, and every so often anywhere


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
        findings.report(search)
        self.run.report(search)
        lag = gap(search.best.score, findings.best.score)
        if isinstance(search, SQP):  # its best point says little, since it passes outside
            hopeless = search.hopeless(findings.best.score)
        else:
            hopeless = self.run.gained <= _HOPELESS * lag
        if findings.kind is Kind.VALLEYS and lag >= 0:
            hopeless |= findings.valleys.claims(search.best)
            if hopeless or not self.run.queue:
                findings.valleys.add(search.best)
        # One that takes the lead is carried on by the descent lane.
        if lag < 0 or not self.run.queue or hopeless:
            self.run = None


@dataclass(eq=False)
class RebuildLane(ChasingLane):
    """Starts from random points, or from the paths between minima."""

    SHARES: ClassVar = {
        Kind.SMOOTH: 1.5,
        Kind.RUGGED: 0.2,
        Kind.LOOSE: 3.0,
        Kind.VALLEYS: 4.0,
        Kind.HEMMED: 4.0,
    }

    count: int = 0

    @property
    def share(self) -> float:
        findings = self.findings
        # Something must go on when every part that explores has been left out.
        if not findings.has("rebuild") and findings.has("covariance") and not findings.hemmed:
            return 0.0
        blocks_do_better = findings.terrain.kind is Kind.LOOSE and findings.context.n > _LARGE
        return 0.2 if blocks_do_better else super().share

    def open(self) -> Search:
        findings, valleys = self.findings, self.findings.valleys
        if self.run:
            return super().open()
        self.count += 1
        due = self.count % (2 if valleys.funnel else _RELINKED) == 0 and findings.has("relinking")
        if due and findings.kind is Kind.VALLEYS and len(valleys.minima) > 1:
            return Design(valleys.relink(self._size, findings.context.rng), Phase.RELINKING)
        return super().open()

    def starts(self) -> Array:
        findings, context = self.findings, self.findings.context
        rng, n = context.rng, context.n
        if findings.hemmed and (self.count % _FAR or findings.terrain.noisy):
            return clip(findings.best.point + _KICK * rng.standard_normal((2, n)))
        return context.box.spread(rng.random((2 if findings.hemmed else self._size, n)))

    @property
    def _size(self) -> int:
        return min(self.findings.context.n + 4, 20) * (
            2 if self.findings.kind is Kind.VALLEYS else 1
        )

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
