"""Sequential quadratic programming: a descent that models each constraint.

Each iteration takes slopes, and then a stride. That may end outside the constraints, where the
next one starts. A landing is a side trip from there to a feasible point, so that the run has
something to show. How the slopes are taken is its sight:

    WIDE ──► FINE ──► SCATTER ──► TREND ──► FINE     the last three only among ripples
                      SCATTER ──► TREND              under noise
"""

from __future__ import annotations

import enum
import math
from dataclasses import dataclass, field

import numpy as np

from evopr_asktell._models.tangent import Merit, Tangent, updated
from evopr_asktell._searches.base import Batch, Context, Score, Solution
from evopr_asktell._searches.default.gauge import FINE_STEP, Gauge
from evopr_asktell._searches.default.improver import Improver, empty, norm
from evopr_asktell._searches.default.strides import GOOD_RATIO, Landing, Stride
from evopr_asktell._searches.default.terrain import Terrain
from evopr_asktell._searches.trail import Trail
from evopr_asktell._space.box import Array, clip

_ITERATIONS_PER_TURN = 4
_WIDE_STEP = 0.3  # of the radius, for a typical axis
_MISLEADING = 0.3  # wide slopes are, if a stride gains less than this share of their promise
_NARROW = 3e-3  # and they are of no use for strides this short
_SCATTER = 0.25  # the deviation on each axis of the points that a trend is fitted to
_FUNNEL = 0.03  # a trend has led to its bottom once the strides are this short
_FIRST_CURVATURE = 0.03  # as a share of the slope: so low that the radius limits the first step
_AT_THE_FENCE = 1e-5  # shorter steps beside a region that fails only feel for its edge
_MOST_SETBACKS, _FORGIVEN = 3, 0.34  # strides that gain nothing, less this for each that gains
_CLEAR = 2  # after this many strides clear of the constraints, other improvers will do better
_BALANCED = 1e-3  # a tilt below this shows a minimum that the constraints make
_HOPELESS = 0.1  # a turn that gains only this share of its lag behind a rival


class Sight(enum.Enum):
    WIDE = enum.auto()  # long differences, which see past small bumps
    FINE = enum.auto()
    SCATTER = enum.auto()  # no slopes yet, but points for a trend
    TREND = enum.auto()  # fine for the constraints, and the trend's for the value


@dataclass(eq=False)
class SQP(Improver):
    leeway = 1e-3

    gauge: Gauge
    terrain: Terrain
    centre: Solution
    radius: float
    sight: Sight
    tangent: Tangent | None = None
    merit: Merit | None = None  # of the last stride
    stride: Stride | None = None
    landing: Landing | None = None
    last: Array = field(default_factory=empty)  # the step to the centre, if it teaches curvature
    learnt: bool = False  # whether the tangent's curvature is more than a guess
    wary: bool = False  # whether it still looks out for ripples
    tilt: float = 1.0  # the least so far
    setbacks: float = 0.0
    iterations: int = 0  # in this turn
    clear: int = 0  # strides in a row that no constraint held back
    hurry: bool = False  # whether the budget may end before the turn does
    levels: list[float] = field(default_factory=list)  # the Lagrangian after the last two turns

    @property
    def fine(self) -> bool:
        return self.sight in (Sight.FINE, Sight.TREND) and not (self.stride or self.landing)

    def resume(self, start: Solution) -> None:
        if start.score < self.best.score or self.stalled:
            self.radius = max(self.radius, min(norm(start.point - self.centre.point), 1.0))
            self.centre, self.last, self.tilt = start, empty(), 1.0
        super().resume(start)
        self.iterations = 0

    def recover(self, trail: Trail) -> None:
        """Goes on at the length of the last strides, if the trail has come that far."""
        gaps = np.sort(np.linalg.norm(trail.points - self.centre.point, axis=1))
        gaps = gaps[gaps > 100 * FINE_STEP][:3]
        if self.sight is Sight.WIDE and len(gaps) and gaps[-1] < self.radius / 20:
            self.sight, self.radius = Sight.FINE, 10 * float(gaps[-1])

    def propose(self, context: Context) -> Batch | None:
        if walk := self.stride or self.landing:
            return [walk.point]
        if self.stalled or self.humble or self.iterations == _ITERATIONS_PER_TURN:
            return None
        if self.centre.score[1] == math.inf and self.best.score[1] < math.inf:
            # So far it has followed the constraints alone, and now it has found a value.
            self.centre, self.learnt, self.tilt = self.best, False, 1.0
            self._look(Sight.FINE, 0.3)
        limits = self.gauge.limits
        if self.sight is Sight.WIDE and (limits.sheer or limits.clipped[limits.graded].any()):
            self._look(Sight.FINE, self.radius)
        n, self.hurry = context.n, context.left < 4 * (context.n + 4)
        self.centre = Solution(point := context.box.round(self.centre.point), self.centre.score)
        if self.sight is Sight.SCATTER:
            offsets = _SCATTER * context.rng.standard_normal((3 * n + 2, n))
            return [context.box.round(each) for each in clip(point + offsets)]
        probes = self.gauge.probes(point, self._step(context), self.radius)
        self.stalled = not probes
        return probes or None

    def observe(self, batch: Batch, scores: list[Score]) -> None:
        self.spent += len(scores)
        self.keep_best(batch, scores)
        found = [Solution(batch[place], score) for place, score in enumerate(scores)]
        with np.errstate(all="ignore"):
            if self.landing:
                self.landing = self.landing if self.landing.take(found[0], self.best) else None
            elif self.stride:
                if not self.stride.take(found[0]):
                    self._arrive(self.stride)
            elif self.sight is Sight.SCATTER:
                self.gauge.trend = self.gauge.archive.trend() if self.gauge.archive else None
                self._look(Sight.TREND, 0.3 * math.sqrt(len(self.centre.point)))
            else:
                self._set_out(found)

    def hopeless(self, rival: Score) -> bool:
        """Whether it is settling down above `rival`."""
        if self.merit is None or self.merit.stiffness is None:
            return self.radius < 1e-2
        if rival[0] or self.sight is not Sight.FINE or not self.levels:
            return False
        lag, drop = self.levels[-1] - rival[1], abs(self.levels[0] - self.levels[-1])
        return lag > 0 and (0 < drop < _HOPELESS * lag or self.radius < 1e-3)

    def _step(self, context: Context) -> float:
        """The length of the next probes."""
        wide = min(_WIDE_STEP * self.radius / math.sqrt(context.n), 0.25)
        if self.sight is Sight.WIDE:
            return wide
        least, value = wide / 10 if context.short else FINE_STEP, self.centre.score[1]
        blur = self.ruler.doubt(value) if self.sight is Sight.FINE else 0.0
        if self.tangent is None:  # nothing is known of the slopes, so the value must give the scale
            coarse = max(self.gauge.limits.blur, blur / (abs(value) + 1e-300))
            return max(least, min(math.sqrt(coarse) / 10, wide))
        curvature = max(np.trace(self.tangent.H) / context.n, norm(self.tangent.slopes[0]))
        return max(least, self.gauge.fine_step(self.radius, blur, curvature))

    def _look(self, sight: Sight, radius: float) -> None:
        self.sight, self.radius, self.last = sight, radius, empty()
        self.learnt = self.learnt and sight is Sight.FINE and not self.gauge.trend
        if sight is Sight.FINE:
            self.gauge.trend = None

    def _set_out(self, probes: list[Solution]) -> None:
        before, (values, slopes) = self.tangent, self.gauge.differentiate(self.centre, probes)
        if self.sight is Sight.FINE and self.wary and self.gauge.rippled():
            self.wary, self.terrain.rippled = False, True
            self._look(Sight.SCATTER, self.radius)
            return
        steepness = norm(slopes[0])
        guess = np.eye(slopes.shape[1]) * (steepness * _FIRST_CURVATURE or 1.0)
        H = before.H if before and self.learnt else guess
        if before and self.merit and len(self.last) and before.slopes.shape == slopes.shape:
            change = self.merit.lagrangian(slopes - before.slopes)
            H, self.learnt = updated(H, self.last, change), True
        self.tangent, self.iterations = Tangent(values, slopes, H), self.iterations + 1
        self.stride = Stride.start(self.gauge, self.tangent, self.radius, self.sight is Sight.WIDE)
        if not self.stride.promising:
            self._arrive(self.stride)

    def _arrive(self, stride: Stride) -> None:
        """Ends an iteration."""
        plan, moved = stride.plan, 0.0
        self.stride, self.merit, self.last = None, stride.merit, empty()
        if stride.leader is None:
            self.radius = max(stride.radius, 0.3 * self.radius)
        else:
            step, self.centre = stride.leader.point - self.centre.point, stride.leader
            self.last, moved = step if plan.attainable else empty(), norm(step)
            self.radius = min(stride.radius, max(4 * moved, stride.radius / 4))
            if self.gauge.limits.sheer and stride.ratio > GOOD_RATIO:
                self.radius = max(self.radius, 2 * moved)  # its last try is always too far
        if self.sight is Sight.WIDE:
            if stride.ratio < _MISLEADING or moved < _NARROW:
                self._look(Sight.FINE, self.radius)
        elif self.sight is Sight.TREND and not self.terrain.noisy:
            if moved < _FUNNEL:
                self._look(Sight.FINE, _FUNNEL)
        else:
            self._judge(stride)
        self.clear = self.clear + 1 if stride.clear else 0
        self.humble = self.clear >= _CLEAR
        turn_ends = self.stalled or self.iterations == _ITERATIONS_PER_TURN
        if plan.attainable and self.tangent and (turn_ends or self.hurry or self.best.score[0]):
            level = float(stride.merit.lagrangian(self.gauge.read(self.centre)))
            self.levels = [*self.levels[-1:], level] if turn_ends else self.levels
            trifle = 0.0 if self.stalled else stride.fall
            landing = Landing(self.gauge, self.tangent, stride.merit, self.radius, trifle)
            self.landing = landing if landing.take(self.centre, self.best) else None

    def _judge(self, stride: Stride) -> None:
        """Whether the descent is over, and whether that is at a minimum."""
        plan = stride.plan
        self.tilt, self.wary = min(self.tilt, plan.tilt), self.wary and self.radius > 1e-2
        self.setbacks = max(self.setbacks - _FORGIVEN, 0) if stride.leader else self.setbacks + 1
        self.learnt &= bool(stride.leader) or self.setbacks < 2
        settled = self.tilt < _BALANCED and not self.gauge.fenced
        least = _AT_THE_FENCE if self.gauge.fenced else FINE_STEP
        arrived = norm(plan.step) < least and (plan.attainable or self.radius < least)
        self.stalled = arrived or self.setbacks >= _MOST_SETBACKS
        self.conclusive = self.stalled and (settled or self.terrain.rippled or not plan.attainable)
