"""When the default method spends a few evaluations on finding out what the objective is like."""

from __future__ import annotations

from dataclasses import dataclass

from evopr_asktell._machine.findings import Findings
from evopr_asktell._searches.base import LARGEST_VALUE, Solution
from evopr_asktell._searches.default.survey import Nudge, Sounding, Transect
from evopr_asktell._searches.trail import Trail

_PAST_THE_OPENING = 30  # evaluations in a record


@dataclass(eq=False)
class Surveyor:
    """Gives each of its three searches once, when it is due."""

    findings: Findings
    nudged: bool = False
    sounded: bool = False
    transected: bool = False
    began: int = 0  # the evaluations that the record had

    def recover(self, trail: Trail, first_elite: list[Solution]) -> None:
        context = self.findings.context
        nudge = self._nudge(first_elite)
        self.nudged = nudge is not None and trail.answer(nudge, context)
        self.sounded, self.began = len(trail) > _PAST_THE_OPENING, context.evaluations

    def nudge(self) -> Nudge | None:
        """As soon as there are two values to go by, unless the run is short."""
        if self.nudged or self.findings.context.short:
            return None
        nudge = self._nudge(self.findings.elite.members)
        self.nudged = nudge is not None
        return nudge

    def sounding(self) -> Sounding | None:
        """Before the first descent, if there is budget for a covariance run in its place."""
        found, context = self.findings, self.findings.context
        if self.sounded or context.short or 0 < context.left <= 30 * context.n:
            return None
        known = found.terrain.rough or found.hemmed or context.box.levels.all()
        if known or not (found.modelled and found.has("transect")):
            return None
        self.sounded = True
        return Sounding(found.best, found.terrain, found.ruler)

    def transect(self, descended: bool) -> Transect | None:
        """Once the first descent has found the valley, if there is budget to act on the answer."""
        found, context, n = self.findings, self.findings.context, self.findings.context.n
        if self.transected or found.hemmed or not found.has("transect"):
            return None
        due = context.evaluations - self.began >= 8 * n + 60 and not 0 < context.left <= 20 * n + 50
        if not (due or (descended and not self.began)):
            return None
        self.sounded = self.transected = True
        return Transect(found.best, found.best, found.terrain, found.ruler)

    def _nudge(self, elite: list[Solution]) -> Nudge | None:
        found, valued = (
            self.findings,
            [each for each in elite if abs(each.score[1]) < LARGEST_VALUE],
        )
        if len(valued) < 2:
            return None
        # Not the best: a descent may have taken it to where even a nudge makes a difference.
        other = max(valued[0], valued[-1], key=lambda each: abs(each.score[1] - valued[1].score[1]))
        return Nudge(valued[1], other, found.terrain, found.ruler, found.limits)
