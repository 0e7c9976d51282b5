"""What the default method has found out so far, which all its lanes share."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

from evopr_asktell._machine.elite import EliteSet
from evopr_asktell._method import Method
from evopr_asktell._searches.base import Constrained, Context, Score, Solution
from evopr_asktell._searches.default.archive import Archive
from evopr_asktell._searches.default.coordinate import Coordinate
from evopr_asktell._searches.default.differences import Stencil
from evopr_asktell._searches.default.gauge import Gauge
from evopr_asktell._searches.default.improver import Improver
from evopr_asktell._searches.default.limits import Limits
from evopr_asktell._searches.default.quasi_newton import QuasiNewton
from evopr_asktell._searches.default.ruler import Ruler
from evopr_asktell._searches.default.sqp import SQP, Sight
from evopr_asktell._searches.default.terrain import Kind, Terrain
from evopr_asktell._searches.default.trust_region import TrustRegion
from evopr_asktell._searches.default.valleys import Valleys
from evopr_asktell._searches.trail import Trail

LARGEST_MODEL = 32  # above this n, a quadratic model needs too many points and too much time
_MODEL_FIRST = 7  # up to this n, a model beats finite differences even where they work
_LARGEST_PROGRAM, _LARGEST_TREND = 500, 100  # the n up to which SQP runs, and has an archive
_TOUCHING = 1e-6  # how near a point must be to a rule to be held by it


@dataclass(eq=False)
class Findings:
    method: Method
    context: Context
    elite: EliteSet
    archive: Archive | None
    terrain: Terrain = field(default_factory=Terrain)
    ruler: Ruler = field(default_factory=Ruler)
    valleys: Valleys = field(default_factory=Valleys)
    limits: Limits = field(default_factory=Limits)

    def recover(self, trail: Trail, gradients: list[Stencil]) -> None:
        self.elite.gather(trail, self.elite.threshold)
        if self.archive is not None:
            probes = {place for stencil in gradients for place in stencil.probes}
            self.archive.recover(trail, [p for p in range(len(trail)) if p not in probes])

    def read(self, scores: list[Score]) -> list[Score]:
        """Learns from some scores, and gives them as the searches should see them."""
        ceiling = self.ruler.ceiling.value
        scores = self.ruler.read(scores)
        if self.archive is not None and self.ruler.ceiling.value < ceiling:
            self.archive.censor(self.ruler.ceiling.value)
        for score in scores:
            if isinstance(score, Constrained):
                self.limits.notice(score)
                if self.archive is None and self.context.n <= _LARGEST_TREND:
                    self.archive = Archive.empty(self.context.n)
        return scores

    def report(self, improver: Improver) -> None:
        """Takes an improver whose turn has ended."""
        # Later a failed check says less: descents then start in the creases where others ended.
        if isinstance(improver, QuasiNewton) and improver.inapplicable and not self.terrain.kind:
            self.terrain.differentiable = False

    @property
    def best(self) -> Solution:
        return self.elite.members[0]

    def has(self, part: str) -> bool:
        return part not in self.method.without

    @property
    def modelled(self) -> bool:
        """Whether a quadratic model can be had."""
        context = self.context
        return context.n <= LARGEST_MODEL and self.has("model") and not context.box.unordered.all()

    @property
    def constrained(self) -> bool:
        """Whether there are constraints or rules that SQP can follow."""
        known = self.context.box.ruled or (len(self.limits.graded) and self.limits.graded.any())
        return bool(known) and self.context.n <= _LARGEST_PROGRAM and self.has("sqp")

    @property
    def hemmed(self) -> bool:
        """Whether it is they that hold the best solution back."""
        if not self.constrained or self.limits.released:
            return False
        if self.terrain.noisy and self.limits.outside < math.inf:
            return True  # the best feasible value is a lucky one, and proves nothing
        walls, slopes = self.context.box.walls(self.best.point)
        return self.limits.bind or bool((walls > -_TOUCHING * abs(slopes).sum(axis=1)).any())

    @property
    def kind(self) -> Kind:
        kind = self.terrain.kind or Kind.SMOOTH
        if self.hemmed:
            return Kind.HEMMED
        return Kind.VALLEYS if kind is Kind.SMOOTH and self.valleys.minima else kind

    @property
    def endgame(self) -> bool:
        """Whether there is only just enough budget left to polish the best solution."""
        n, budget = self.context.n, self.context.budget or 0
        return 0 < self.context.left < max(10 * n, 0.1 * min(budget, math.sqrt(300 * n * budget)))

    def improvers(self, start: Solution, fresh: bool) -> list[Improver]:
        """The improvers that may suit the objective, the likeliest first.

        A `fresh` start has not been through any search yet, and calls for long first steps.
        """
        context, terrain, archive = self.context, self.terrain, self.archive
        box, n, queue = context.box, context.n, list[Improver]()
        if terrain.differentiable and not terrain.noisy and self.has("quasi-newton"):
            rises = (abs(self.ruler.height(each.score, start.score)) for each in self.elite.members)
            relief = max((rise for rise in rises if rise < math.inf), default=0.0)
            queue.append(QuasiNewton.start(start, relief, self.ruler, box))
        if archive and self.modelled:
            # Unlike finite differences, a model moves discrete variables, follows the edge of a
            # forbidden region, and has a use for every worker.
            suits = box.discrete.size or len(archive.barred(start.score))
            small = context.short or n <= _MODEL_FIRST or 2 < context.width < 2 * n < 32
            leads = terrain.rough or suits or small
            queue.insert(0 if fresh and leads else len(queue), self.model(start, fresh))
        # Under noise its steps shrink until they show nothing, which the model's do not.
        outdone = self.ruler.random and self.modelled and not box.discrete.size
        if (self.has("coordinate") and not outdone) or not queue:
            # It alone gains from its first evaluations; the others need n before they move.
            hurry = 0 < context.left < 3 * n
            queue.insert(
                0 if hurry else len(queue),
                Coordinate.start(start, 0.1 if fresh else 0.02, self.ruler),
            )
        if self.constrained:
            queue.insert(0 if self.hemmed else 1, self.sqp(start, fresh))
        return queue

    def model(self, start: Solution, fresh: bool) -> TrustRegion:
        assert self.archive is not None
        box, rough = self.context.box, self.terrain.rough
        spread = (0.13 if rough or box.discrete.size else 0.07) / (1 if fresh else 10)
        return TrustRegion.start(
            start, spread, rough or self.ruler.random, self.archive, box, self.ruler
        )

    def sqp(self, start: Solution, fresh: bool, grids: bool = True) -> SQP:
        """Without `grids`, it leaves the discrete variables as they are."""
        terrain = self.terrain
        gauge = Gauge(self.context.box, self.limits, self.archive, grids=grids)
        if terrain.noisy or (fresh and terrain.rippled):
            sight = Sight.SCATTER
        else:
            sight = Sight.WIDE if fresh else Sight.FINE
        radius = (0.3 if fresh else 0.05) * math.sqrt(self.context.n)
        return SQP(
            start, gauge, terrain, start, radius, sight, wary=sight is Sight.WIDE, ruler=self.ruler
        )
