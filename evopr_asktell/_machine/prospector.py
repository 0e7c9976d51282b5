"""When the default method takes a point from its global model, and when from its lanes."""

from __future__ import annotations

from dataclasses import dataclass

from evopr_asktell._machine.base import Origin
from evopr_asktell._machine.findings import LARGEST_MODEL, Findings
from evopr_asktell._models.process import Process
from evopr_asktell._searches.base import FAILED, LARGEST_VALUE, Context, Detail, Score
from evopr_asktell._searches.default.atlas import Atlas
from evopr_asktell._searches.default.prospect import Prospect
from evopr_asktell._searches.default.spread import DESIGN_SIZE
from evopr_asktell._space.box import Array, Box

_LARGEST_MIXED = 64  # variables, if some are discrete: many of them then often go unused
_EVALUATIONS = 300  # for which it runs
_CHEAP = 30  # evaluations for each variable. A budget of k times that shortens its run k times
_LEAST_SHARE, _MOST_SHARE = 0.05, 0.9


def models_whole(box: Box) -> bool:
    """Whether a space has few enough variables for a global model."""
    return len(box.free) <= (_LARGEST_MIXED if box.discrete.size else LARGEST_MODEL)


def lifetime(context: Context, uneven: bool) -> float:
    """The evaluations after which a global model retires. A large budget shows them to be cheap."""
    share = min(1, _CHEAP * context.n / (context.budget or 1))
    return _EVALUATIONS * max(share, uneven / 3)  # nothing else is fair to branches


def opening(context: Context) -> bool:
    """Whether it is so early that a global model has every point."""
    return context.evaluations < 10 + 3 * context.n


@dataclass(eq=False)
class Prospector:
    """The model opens alone. Then it shares the points with the lanes, by how often each wins.

    A descent that converges wins often, and so takes over where precision is to be had. Under
    noise, on plateaus and at the bottom it wins seldom, and the model has the run again.
    """

    findings: Findings
    prospect: Prospect
    best: Score = FAILED
    wins: float = 0.3  # the recent share of the model's points that were the best so far
    rival: float = 0.3  # the same for the lanes
    leads: bool = False  # whether the best point is the model's
    credit: float = 0.0
    uneven: bool = False  # whether variables go unused, or evaluations are cut short

    @classmethod
    def start(cls, findings: Findings) -> Prospector | None:
        box = findings.context.box
        if not (models_whole(box) and findings.has("global")):
            return None
        parts = Atlas.empty(box), findings.has("relinking"), Process.start(box.unordered)
        return cls(findings, Prospect(*parts))

    @property
    def suits(self) -> bool:
        """Whether it may go before the first descent, which needs smooth ground and some budget."""
        found, context = self.findings, self.findings.context
        if context.short or self.uneven:
            return True
        bumpy = found.terrain.rough or context.box.discrete.size
        return bool(bumpy and found.elite.members and not found.hemmed)

    def note(self, point: Array, score: Score, detail: Detail | None, origin: Origin) -> None:
        self.prospect.atlas.add(point, score, detail and detail.unused)
        self.uneven |= detail is not None and (detail.cut or detail.unused is not None)
        won, self.best = score < self.best, min(score, self.best)
        if won:
            self.leads = origin is Origin.OTHER
        if self.findings.context.evaluations <= DESIGN_SIZE + 2:
            return
        if origin is Origin.SEARCH:
            self.rival += (won - self.rival) / 8
        elif origin is Origin.OTHER:
            self.wins += (won - self.wins) / 12

    def due(self) -> bool:
        """Whether the next point is the model's. Each call counts as a point."""
        found, prospect = self.findings, self.prospect
        if opening(found.context):
            return True
        if self.uneven and prospect.starved(prospect.atlas.known):
            return True
        # SQP wins seldom however well it does: most of its points lie just outside.
        rival = max(self.rival, 0.25 * (found.hemmed and not self.uneven))
        odds = ((self.wins + 0.05) / (rival + 0.02)) ** 3
        self.credit += min(max(odds / (1 + odds), _LEAST_SHARE), _MOST_SHARE)
        due = self.credit >= 1
        self.credit -= due
        return due

    def pick(self, flying: Array) -> Array | None:
        self.prospect.ceiling = min(self.findings.ruler.ceiling.value, LARGEST_VALUE)
        return self.prospect.pick(flying, self.findings.context)
