"""From a constrained minimum to other values of its discrete variables."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from itertools import combinations

import numpy as np

from evopr_asktell._models.tangent import Merit, Tangent
from evopr_asktell._searches.base import Batch, Context, Phase, Score, Search, Solution, categories
from evopr_asktell._searches.default.gauge import Gauge
from evopr_asktell._space.box import Array

_MOST_NEIGHBOURS, _MOST_CHOICES = 60, 4
_LONG_SHOTS = 2  # hops that are tried although the model sees no gain


@dataclass(eq=False)
class Hops(Search):
    """Evaluates the neighbours, and foresees each once the real variables have made up for it.

    A neighbour is nearly always infeasible or worse as it stands, so its score alone says little.
    """

    phase = Phase.REBUILD
    leeway = 1.0

    best: Solution
    home: Solution
    gauge: Gauge
    tangent: Tangent  # near home
    merit: Merit
    starts: list[Array] = field(default_factory=list)  # the most promising last
    done: bool = False

    def propose(self, context: Context) -> Batch | None:
        if self.done:
            return None
        self.done = True
        box, home = context.box, context.box.round(self.home.point)
        steps, grain, axes = [], box.grain(home), np.eye(context.n)
        for axis in box.discrete.tolist():
            others = home[axis] + grain[axis] * np.array([-1, 1])
            places = categories(box, axis, home[axis]) if box.unordered[axis] else others
            steps += [axes[axis] * (place - home[axis]) for place in places if 0 < place < 1]
        chosen = context.rng.permutation(len(steps))[:_MOST_NEIGHBOURS]
        return [self.gauge.moved(home, steps[place]) for place in chosen] or None

    def observe(self, batch: Batch, scores: list[Score]) -> None:
        gauge, home = self.gauge, self.gauge.box.round(self.home.point)
        self.keep_best(batch, scores)
        with np.errstate(all="ignore"):
            row = gauge.read(self.home)
            rises = [gauge.read(Solution(batch[k], score)) - row for k, score in enumerate(scores)]
            hops = [(batch[k] - home, up) for k, up in enumerate(rises) if np.isfinite(up).all()]
            # Two hops on different axes are taken to add up.
            pairs = [(s + t, u + v) for (s, u), (t, v) in combinations(hops, 2) if not s @ t]
            pairs.sort(key=lambda hop: float(self.merit.lagrangian(hop[1])))
            hops += pairs[: 2 * len(hops)]
            outlooks = [self._outlook(home + step, row + rise) for step, rise in hops]
        outlooks.sort(key=lambda outlook: outlook[0])
        count = sum(score < self.home.score for score, _ in outlooks)
        good, rest = [x for _, x in outlooks[:count]], [x for _, x in outlooks[count:]]
        # With another choice the slopes may be quite different, so it is never written off.
        choices = [x for x in rest if (x != home)[gauge.box.unordered].any()]
        others = [x for x in rest if (x == home)[gauge.box.unordered].all()]
        self.starts = [*good, *choices[:_MOST_CHOICES], *others[:_LONG_SHOTS]][::-1]

    def _outlook(self, point: Array, row: Array) -> tuple[Score, Array]:
        tangent = replace(self.tangent, values=row)
        plan = self.gauge.plan(tangent, point, 0.3 * math.sqrt(len(point)), grids=False)
        value, *excess = tangent.after(plan.step)
        violation = 0.0 if plan.attainable else sum(each > 0 for each in excess)
        # Beside a region that fails, the step would most likely lead into it.
        return (violation, value), self.gauge.moved(point, plan.step * (not self.gauge.fenced))
