"""What the default method has found out so far, which all its lanes share."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

from evopr_asktell._machine.elite import EliteSet
from evopr_asktell._method import Method
from evopr_asktell._searches.base import Context, Solution
from evopr_asktell._searches.default.archive import Archive
from evopr_asktell._searches.default.coordinate import Coordinate
from evopr_asktell._searches.default.differences import Stencil
from evopr_asktell._searches.default.improver import Improver
from evopr_asktell._searches.default.quasi_newton import QuasiNewton
from evopr_asktell._searches.default.survey import Terrain
from evopr_asktell._searches.default.trust_region import TrustRegion
from evopr_asktell._searches.trail import Trail

LARGEST_MODEL = 32  # above this n, a quadratic model needs too many points and too much time
_MODEL_FIRST = 7  # up to this n, a model beats finite differences even where they work


@dataclass(eq=False)
class Findings:
    method: Method
    context: Context
    elite: EliteSet
    archive: Archive | None
    terrain: Terrain = field(default_factory=Terrain)

    def recover(self, trail: Trail, gradients: list[Stencil]) -> None:
        self.elite.gather(trail, self.elite.threshold)
        if self.archive is not None:
            probes = {place for stencil in gradients for place in stencil.probes}
            self.archive.recover(trail, [p for p in range(len(trail)) if p not in probes])

    @property
    def best(self) -> Solution:
        return self.elite.members[0]

    def has(self, part: str) -> bool:
        return part not in self.method.without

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
            queue.append(QuasiNewton(start))
        if archive is not None and not box.unordered.all():
            rough = terrain.noisy or terrain.stepped
            spread = (0.13 if rough or box.discrete.size else 0.07) / (1 if fresh else 10)
            # Unlike finite differences, a model moves discrete variables, follows the edge of a
            # forbidden region, and has a use for every worker.
            suits = box.discrete.size or len(archive.barred(start.score))
            leads = rough or suits or n <= _MODEL_FIRST or 2 < context.width < 2 * n < 32
            model = TrustRegion.start(start, spread, rough, archive, box)
            queue.insert(0 if fresh and leads else len(queue), model)
        if self.has("coordinate") or not queue:
            # It alone gains from its first evaluations; the others need n before they move.
            hurry = 0 < context.left < 3 * n
            queue.insert(
                0 if hurry else len(queue), Coordinate.start(start, 0.1 if fresh else 0.02)
            )
        return queue
