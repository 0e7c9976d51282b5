"""How SQP sees a problem: each evaluation as a row of numbers, and the moves that are allowed."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace

import numpy as np

from evopr_asktell._models.fence import fence
from evopr_asktell._models.tangent import Merit, Plan, Tangent
from evopr_asktell._models.trend import Trend
from evopr_asktell._searches.base import Solution
from evopr_asktell._searches.default.archive import Archive
from evopr_asktell._searches.default.improver import empty
from evopr_asktell._searches.default.limits import Limits
from evopr_asktell._space.box import Array, Box, Indices, Mask, clip

FINE_STEP = 1e-8
_FAR_BELOW, _MANY = 0.3, 0.15  # shares: of the rise that a slope foresees, and of the points
_FENCE_AFTER = 2  # bumps: one alone may be an accident


@dataclass(eq=False)
class Gauge:
    """A row is the value, each constraint that has a slope, and each rule known beforehand."""

    box: Box
    limits: Limits
    archive: Archive | None
    trend: Trend | None = None  # stands in for the value
    grids: bool = True  # whether discrete variables may move
    bumps: int = 0  # failures that no constraint explains
    reach: float = FINE_STEP  # of the last probes
    # The rest is as of the last slopes.
    origin: Array = field(default_factory=empty)
    values: Array = field(default_factory=empty)
    slopes: Array = field(default_factory=empty)
    followed: Indices = field(default_factory=lambda: np.empty(0, int))  # of the constraints
    excused: Indices = field(default_factory=lambda: np.empty(0, int))  # broken, with no slope
    valued: bool = True  # if not, only a feasible point is sought

    def read(self, solution: Solution) -> Array:
        """A solution's row. What it lacks is not finite, nor is its value if it is of no use."""
        point, (_, value) = solution.point, solution.score
        given = self.limits.padded(solution.score)
        row = np.concatenate([[value], given[self.followed], self.box.walls(point)[0]])
        if self.trend and value < math.inf:
            row[0] = self.trend(point)
        row[0] = row[0] if self.valued else 0.0
        met = given <= 0
        met[self.followed] = met[self.excused] = True
        if not met.all():
            row[0] = math.inf
        if len(row) == len(self.values) and self.limits.clipped.any():
            hidden = self._hidden(given)  # there the last slopes must do
            row[hidden] = np.minimum(self.values + self.slopes @ (point - self.origin), 0)[hidden]
        return row

    def differentiate(self, centre: Solution, probes: list[Solution]) -> tuple[Array, Array]:
        """The centre's row and its slopes. Where no probe tells, the last slopes stay."""
        point, given = centre.point, self.limits.padded(centre.score)
        followed = self.limits.graded & np.isfinite(given)
        self.followed = np.flatnonzero(followed)
        self.excused = np.flatnonzero(~followed & ~(given <= 0))
        self.valued = centre.score[1] < math.inf
        values, walls = self.read(centre), self.box.walls(point)[1]
        shape = len(values), len(point)
        slopes = self.slopes if self.slopes.shape == shape else np.zeros(shape)
        steps = np.array([probe.point for probe in probes]) - point
        lengths = np.linalg.norm(steps, axis=1, keepdims=True) + 1e-300
        misses = np.array([self.read(probe) for probe in probes]) - values - steps @ slopes.T
        misses, directions = np.nan_to_num(misses / lengths, posinf=0, neginf=0), steps / lengths
        misses[:, self._hidden(given)] = 0.0
        one_each = not (len(walls) or self.box.discrete.size)  # rules bend probes off their axes
        inverse = directions.T if one_each else np.linalg.pinv(directions, 1e-3)
        slopes = slopes + (inverse @ misses).T
        slopes[len(values) - len(walls) :] = walls
        self.origin, self.values, self.slopes = point, values, slopes
        return values, slopes

    def fine_step(self, radius: float, blur: float, curvature: float) -> float:
        """The shortest probe whose change is not lost in the noise or rounding of a row.

        `blur` and `curvature` are the value's. Constraints that are far off do not count.
        """
        steepness = np.linalg.norm(self.slopes[1 : 1 + len(self.followed)], axis=1).tolist()
        near = zip(self.values[1:].tolist(), steepness, strict=False)
        lengths = [self.limits.digits.step(g) / s for g, s in near if s and g > -s * radius]
        coarse = max([self.limits.blur, *lengths])
        for_constraints = min(math.sqrt(coarse), max(radius / 100, 30 * coarse))
        return min(max(FINE_STEP, for_constraints, 1.5 * math.sqrt(blur / curvature)), 0.1)

    def probes(self, point: Array, step: float, radius: float) -> list[Array]:
        """A step along each axis that can move: inwards, or else to where the rules leave room."""
        box, self.reach = self.box, step
        h = np.maximum(np.maximum(step, 2000 * box.resolution), box.grain(point))
        h, (walls, slopes) = np.copysign(h, 0.5 - point), box.walls(point)
        blocked = (walls[:, None] + slopes * h > 0).any(axis=0) & (np.abs(point - h - 0.5) < 0.5)
        steps = np.diag(np.where(blocked, -h, h))[self._movable(point, radius)]
        # A grid's step is taken both ways, or the curvature would pass for a slope.
        back = -steps[steps[:, box.discrete].any(axis=1)]
        steps = np.vstack([steps, back[np.abs(point + back - 0.5).max(axis=1) <= 0.5]])
        return [self.moved(point, each) for each in steps]

    def plan(self, tangent: Tangent, point: Array, radius: float, grids: bool = True) -> Plan:
        """The best step. Discrete variables are rounded, and the others make up for that."""
        m, free = len(tangent.values) - 1, self._movable(point, radius if grids else 0.0)
        tangent = self._fenced(self._with_margins(tangent), point, radius)
        low, high = -point * free, (1 - point) * free
        plan = tangent.plan(low, high, radius)
        if (loose := free & (self.box.levels > 0)).any():
            rounded = self.moved(point, plan.step) - point
            low, high = np.where(loose, rounded, low), np.where(loose, rounded, high)
            held = tangent.plan(low, high, radius)
            merit = Merit.of(tangent, plan)
            if not rounded[loose].any():
                plan = held
            elif merit(tangent.after(held.step)) < merit(tangent.values):
                plan.step = held.step
            else:
                plan = tangent.plan(low * ~loose, high * ~loose, radius)
        return replace(plan, multipliers=plan.multipliers[:m])

    def reveals(self, solution: Solution) -> bool:
        """Whether it breaks a constraint whose slope can be had there, and is not yet known."""
        unknown = self.limits.graded & (self.limits.padded(solution.score) > 0)
        unknown[self.followed] &= ~self.slopes[1 : 1 + len(self.followed)].any(axis=1)
        return bool(unknown.any()) and solution.score[1] < math.inf

    def rippled(self) -> bool:
        """Whether many points lie far below where the value's slope points, as no bowl's do."""
        if not (self.archive and self.valued):
            return False
        rises = self.archive.scores[:, 1] - self.values[0]
        foreseen = (self.archive.points - self.origin) @ self.slopes[0]
        uphill = np.isfinite(rises) & (foreseen > 0)
        below = np.count_nonzero(uphill & (rises < _FAR_BELOW * foreseen))
        return bool(below > 1 + _MANY * np.count_nonzero(uphill))

    def moved(self, point: Array, step: Array) -> Array:
        return self.box.round(clip(point + step))

    @property
    def fenced(self) -> bool:
        return self.bumps >= _FENCE_AFTER and self.archive is not None

    def _hidden(self, given: Array) -> Indices:
        """The places in a row of constraints that hold, and do not say by how much."""
        return 1 + np.flatnonzero((self.limits.clipped & (given == 0))[self.followed])

    def _movable(self, point: Array, radius: float) -> Mask:
        return ~self.box.unordered & (self.box.grain(point) <= 2 * radius * self.grids)

    def _with_margins(self, tangent: Tangent) -> Tangent:
        """Leaves room for the next probes, if there are no values beyond the constraints."""
        if not self.limits.sheer:
            return tangent
        margins = 2 * self.reach * np.abs(tangent.slopes[1:]).max(axis=1)
        return replace(tangent, values=tangent.values + np.append(0, margins))

    def _fenced(self, tangent: Tangent, point: Array, radius: float) -> Tangent:
        """With one more constraint, between the nearest points that worked and that did not."""
        if not (self.fenced and self.archive):
            return tangent
        sides = [(side - point) / radius for side in self.archive.sides(self.limits.graded)]
        good, bad = (Z[np.einsum("ij,ij->i", Z, Z).argsort()[: 4 * len(point) + 8]] for Z in sides)
        if not len(bad):
            return tangent
        normal, limit = fence(good, bad)
        slopes = np.vstack([tangent.slopes, normal / radius])
        return Tangent(np.append(tangent.values, -limit), slopes, tangent.H)
