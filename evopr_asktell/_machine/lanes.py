"""What a lane of the default method is, and those that keep one search going."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from evopr_asktell._machine.findings import Findings
from evopr_asktell._searches.base import Search
from evopr_asktell._searches.default.block_relinking import BlockRelinking
from evopr_asktell._searches.default.covariance import Covariance
from evopr_asktell._searches.default.ruler import gain
from evopr_asktell._searches.default.terrain import Kind
from evopr_asktell._searches.default.trust_region import TrustRegion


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

    SHARES: ClassVar = {Kind.SMOOTH: 4.0, Kind.RUGGED: 4.0, Kind.LOOSE: 4.0, Kind.VALLEYS: 0.5}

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
                self.run = Covariance.wide(middle, self.population, context, findings.ruler)
            elif findings.kind in (Kind.RUGGED, Kind.VALLEYS):
                self.run = Covariance.wide(findings.best.point, 0, context, findings.ruler)
            else:
                self.run = Covariance.near(findings.best.point, context, findings.ruler)
            self.population = self.run.population
            self.run.archive = findings.archive if findings.modelled else None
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

    SHARES: ClassVar = {Kind.SMOOTH: 0.5, Kind.RUGGED: 0.2, Kind.LOOSE: 6.0, Kind.VALLEYS: 0.3}

    run: BlockRelinking | None = None

    @property
    def share(self) -> float:
        return super().share if self.findings.has("relinking") else 0.0

    def open(self) -> Search:
        self.run = self.run or BlockRelinking.start(self.findings.context, self.findings.ruler)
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
        wanted = findings.hemmed or (run and run.best.score <= findings.best.score)
        return 8.0 if idle and wanted and findings.modelled and not over else 0.0

    def open(self) -> Search:
        self.run = self.run or self.findings.model(self.findings.best, fresh=True)
        self.run.resume(self.findings.best)
        return self.run

    def close(self, search: Search) -> None:
        assert isinstance(search, TrustRegion)
        self.charge(search.spent)
