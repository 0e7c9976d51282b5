"""A trust region on a quadratic model of the points already evaluated."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from evopr_asktell._models.quadratic import Quadratic, unexplained
from evopr_asktell._searches.base import Batch, Context, Score, Solution
from evopr_asktell._searches.default.archive import Archive
from evopr_asktell._searches.default.edge import Edge
from evopr_asktell._searches.default.improver import Sampler, empty, norm
from evopr_asktell._searches.default.ruler import Ruler, gain, rounding
from evopr_asktell._space.box import Array, Box, Indices, clip

_NEIGHBOURS, _MOST_NEIGHBOURS = 1.4, 90  # points fitted: for each coefficient, and in all
_CORE = 2.2  # the prior's reach takes in this many of them for each variable
_LEARNING, _MOST_LEARNING = 1.5, 0.55  # the rate of reshaping: n times that of a point, and in all
_GOOD_RATIO, _POOR_RATIO = 0.4, 0.05  # of a step's actual fall to the promised one
_GROW, _SHRINK, _SHRINK_WIDE, _COLLAPSE = 2.0, 0.85, 0.65, 0.2  # factors of the radius
_COVERED = 2.0  # how many near points a direction needs before a failure is the radius's fault
_SCOUTS = 0.24  # the most that follow a failure, for each variable
_SCOUT_REACH = 0.7  # in radii
_HOP_CHANCE = 0.35
_SHRINK_BUMPED = 0.8
_FRUITLESS_TURNS = 3
_LARGEST_WARPED = 10  # the n up to which it has enough points to judge a warp
_ABOVE_NOISE = 12.0  # under noise, how many deviations the model must rise by within the radius
_NOISY_SCOUTS, _NOISY_NEIGHBOURS = 8, 150  # there, more of both average the noise out
_REFITS = 16  # that recover a valley's shape


class Neighbours(NamedTuple):
    """The archive's points nearest the centre, in order."""

    steps: Array
    heights: Array
    distances: Array  # squared
    choices: Array  # how many differ from the centre's: such a point is further, and less sure


@dataclass(eq=False)
class TrustRegion(Sampler):
    """Steps to the model's minimum within a radius, which follows how well the model predicted.

    After a failed step it scouts the direction that its neighbours cover least. It needs no
    finite differences, so it also works under noise and on steps. Choices are not modelled.
    """

    centre: Solution  # not always the best: under noise, a step that went as promised is taken
    archive: Archive
    axes: Indices  # the ordered ones
    model: Quadratic
    edge: Edge
    radius: float
    began: Score  # the best when this turn began
    origin: Score  # the centre's when the step was proposed
    step: Array = field(default_factory=empty)
    length: float = 0.0  # of that step, in the model's coordinates
    promised: float = 0.0  # its fall; 0 for a scout
    failed: bool = False
    scouts: int = 0
    floor: float = 0.0  # of the radius, under noise
    extras: int = 0
    news: bool = False  # whether an extra point has come back since the last step
    asides: list[Array] = field(default_factory=list)  # directions for the extra points
    fruitless: int = 0  # turns in a row

    @classmethod
    def start(
        cls, best: Solution, spread: float, noisy: bool, archive: Archive, box: Box, ruler: Ruler
    ) -> TrustRegion:
        axes = np.flatnonzero(~box.unordered)
        n, score = len(axes), best.score
        model, radius = Quadratic.flat(n, noisy), spread * math.sqrt(n)
        parts = archive, axes, model, Edge(model)
        return cls(best, best, *parts, radius, score, score, np.zeros(n), ruler=ruler)

    def recover(self, box: Box) -> None:
        """Finds the valley's shape in the archive, and the radius in the nearest points."""
        n, widest = len(self.axes), self.radius
        self.radius = 1e-12
        with np.errstate(all="ignore"), suppress(np.linalg.LinAlgError):
            for _ in range(_REFITS):
                near = self._neighbours(box)
                if len(near.steps) <= n:
                    self.radius = widest
                    return
                self.radius = min(math.sqrt(near.distances[n // 2]), widest)
                if not self._fit(near):
                    return
                self.model.descend(self.radius, learning=0.3)

    def resume(self, start: Solution) -> None:
        if start.score < self.best.score or self.stalled:
            z = (start.point - self.best.point)[self.axes] @ self.model.B
            self.centre, self.radius = start, max(self.radius, min(norm(z), 1.0))
        super().resume(start)
        self.began = start.score

    def propose(self, context: Context) -> Batch | None:
        if self.spent >= 4 * (len(self.axes) + context.width):
            self.fruitless = 0 if gain(self.began, self.best.score) else self.fruitless + 1
            self.stalled = self.fruitless >= _FRUITLESS_TURNS
            self._rewarp(context.box)
            return None
        with np.errstate(all="ignore"):
            try:
                while self.radius > 1e-13:
                    if (point := self._next_point(context)) is not None:
                        return [point]
            except np.linalg.LinAlgError:
                self.radius = 0.0
        self.stalled = True
        return None

    def extra(self, context: Context) -> Array:
        """A point beside the last step, each at right angles to those before it.

        Every third is a new step instead, from the answers that have come in meanwhile.
        """
        box, n = context.box, len(self.axes)
        self.extras += 1
        with np.errstate(all="ignore"), suppress(np.linalg.LinAlgError):
            if self.news and self.extras % 3 == 0 and self._fit(near := self._neighbours(box)):
                step, _ = self._descend(box, near, learning=0.0)
                if 0 < self.model.fall(step) < math.inf:
                    self.step, self.news = step, False
                    return self._moved(box, step)
        if not self.asides:
            basis = np.linalg.qr(context.rng.standard_normal((n, n)))[0]
            self.asides = [direction.copy() for direction in basis]
        reach = self.radius**0.7 * (self.length + self.radius / 1000) ** 0.3
        aside = self.model.A @ self.asides.pop() * reach
        return self._moved(box, self.step * context.rng.random() + aside)

    def notice(self, solution: Solution) -> None:
        self.spent, self.news = self.spent + 1, True
        if solution.score < self.best.score:
            self.best = self.centre = solution

    def observe(self, batch: Batch, scores: list[Score]) -> None:
        self.spent += 1
        self.keep_best(batch, scores)
        as_promised = self.promised > 0 and self._judge(scores[0])
        if scores[0] < self.centre.score or (as_promised and self.centre.score == self.origin):
            self.centre = Solution(batch[0], scores[0])

    def _rewarp(self, box: Box) -> None:
        """Looks for a warp under which a quadratic fits the nearest points, as Box and Cox do."""
        n, centre = len(self.axes), self.centre
        count = (n + 1) * (n + 2)  # twice the coefficients
        points, gaps = self.archive.around(centre.score)
        if len(points) < count or n > _LARGEST_WARPED or centre.score[0] or self.model.noisy:
            return
        Z = (points - centre.point)[:, self.axes] @ self.model.B
        nearest = _norms(Z).argsort()[:count]
        if np.median(gaps[nearest]) > 1e6 * rounding(centre.score):
            with np.errstate(all="ignore"), suppress(np.linalg.LinAlgError):
                self.ruler.reconsider(centre.score[1] + gaps[nearest], unexplained(Z[nearest]))

    def _judge(self, score: Score) -> bool:
        """Adapts the radius to a step's outcome, with an allowance for noise."""
        model, radius = self.model, self.radius
        fall = model.offset * model.unit - self.ruler.height(score, self.origin)
        if fall == -math.inf:  # no fault of the model's
            self.edge.bump()
            self.radius *= _SHRINK_BUMPED
            return False
        self.edge.relax()
        scatter = model.scatter * model.unit
        ratio = (fall + scatter) / (self.promised + scatter)
        if ratio > _GOOD_RATIO:
            wanted = min(_GROW * self.length, 1e3)
        else:
            wanted = self.length if ratio > _POOR_RATIO else min(radius, 2 * self.length)
        drowned = scatter > self.promised / 10
        self.radius = max(wanted, radius * (0.7 if drowned else _COLLAPSE))
        self.failed = drowned or not ratio > _POOR_RATIO
        return ratio > _GOOD_RATIO

    def _next_point(self, context: Context) -> Array | None:
        """A hop, a scout or a model step; or None, having made the radius smaller."""
        box, n = context.box, len(self.axes)
        self.promised, self.origin = 0.0, self.centre.score
        stuck = self._stuck(box)
        if box.discrete.size and (self.failed or self.edge.near):
            immovable = [*np.flatnonzero(box.unordered), *self.axes[stuck]]
            if immovable and context.rng.random() < _HOP_CHANCE:
                return self._hop(context, int(context.rng.choice(immovable)))
        self.radius = max(self.radius, 0.8 * self.floor)
        near = self._neighbours(box)
        if self.failed or len(near.steps) <= n:
            cover, direction = self._least_covered(near, stuck)
            self.scouts += 1
            if len(near.steps) <= n:
                self.radius *= 0.5 if self.scouts > n else 1
                return self._scout(context, direction)
            if self.floor > self.radius * 0.7 and self.scouts <= _NOISY_SCOUTS:
                return self._scout(context, direction)
            if context.width > 2:  # the extra points have done the scouting, and more
                self.radius *= _SHRINK_WIDE
            elif cover < _COVERED and self.scouts <= math.ceil(_SCOUTS * n):
                return self._scout(context, direction)
            else:
                self.radius *= _SHRINK if cover >= _COVERED else 0.98
            self.failed, self.scouts = False, 0
        if len(stuck) == n:
            self.radius = 0.0
            return None
        return self._model_step(context, near)

    def _stuck(self, box: Box) -> Indices:
        """The discrete axes whose next value lies outside the region, by their place in `axes`."""
        if not box.discrete.size:
            return box.discrete
        grain = box.grain(self.centre.point)[self.axes]
        return np.flatnonzero(grain > 2 * self.radius * _norms(self.model.A))

    def _model_step(self, context: Context, near: Neighbours) -> Array | None:
        box, model = context.box, self.model
        if not self._fit(near):
            self.radius = 0.0
            return None
        learning = min(_MOST_LEARNING, _LEARNING * context.width / len(self.axes))
        if self.ruler.random:
            self.floor = self._floor()
            self.radius = max(self.radius, self.floor)
        step, length = self._descend(box, near, learning)
        promised = model.fall(step)
        if not math.isfinite(promised):
            self.radius = 0.0
        elif promised <= 0 or norm(step @ model.B) < self.radius / 1000:
            self.radius *= 0.7 if box.discrete.size or model.scatter else _COLLAPSE
            self.failed = True
        else:
            self.step, self.length, self.news = step, length, False
            self.promised = promised * model.unit
            return self._moved(box, step)
        return None

    def _floor(self) -> float:
        """The radius at which the model rises clear of the noise. Within it, all looks flat."""
        model = self.model
        # The model's scatter has the objective's own bumps in it too.
        measured = self.ruler.blur(self.centre.score) / model.unit if self.ruler.noise else math.inf
        noise = min(model.scatter, 1.5 * measured)
        curvature = float(np.abs(np.linalg.eigvalsh(model.H)).mean()) + 1e-300
        widest = min(1.5 * self.radius, 0.3 * math.sqrt(len(self.axes)))
        return min(math.sqrt(2 * _ABOVE_NOISE * noise / curvature), widest)

    def _fit(self, near: Neighbours) -> bool:
        """Fits the model, unless there are too few points or they differ only by rounding."""
        n = len(self.axes)
        sizes = np.abs(near.heights[: 2 * n + 1])
        unit = float(sizes.sum()) / len(sizes) if len(sizes) > n else 0.0
        if not 4 * self.ruler.rounding(self.centre.score) < unit < math.inf:
            return False
        core = math.sqrt(near.distances[: int(_CORE * n) + 1][-1])
        self.model.fit(near.steps, near.heights, max(core, self.radius), unit, near.choices)
        return True

    def _descend(self, box: Box, near: Neighbours, learning: float) -> tuple[Array, float]:
        """The model's best step that is allowed, and the length of the best one at all."""
        step, length, Q = self.model.descend(self.radius, learning)
        if self.edge.near and (plane := self._plane(near.steps)):
            step = self.edge.turn(step, *plane, Q, self.radius)
        return self._confine(box, step, Q), length

    def _neighbours(self, box: Box) -> Neighbours:
        points, gaps = self.archive.around(self.centre.score)
        points -= box.round(self.centre.point)
        n, steps, choices = len(self.axes), points, np.zeros(len(points))
        if n < len(box.free):
            steps = points[:, self.axes]
            choices += (np.abs(points[:, box.unordered]) > 1e-9).sum(axis=1)
        distances = _norms(steps @ self.model.B) ** 2
        (apart,) = (distances > 1e-8 * self.radius**2).nonzero()
        distances += choices * (4 * self.radius**2)
        count = min(int(_NEIGHBOURS * (n + 1) * (n + 2) / 2) + 1, max(_MOST_NEIGHBOURS, 3 * n))
        if self.ruler.random:
            within = int(np.count_nonzero(distances < 4 * self.radius**2))
            count = max(count, min(within, _NOISY_NEIGHBOURS))
        nearest = apart[distances[apart].argsort()[:count]]
        heights = self.ruler.warped(gaps[nearest], self.centre.score)
        return Neighbours(steps.take(nearest, 0), heights, distances[nearest], choices[nearest])

    def _least_covered(self, near: Neighbours, stuck: Indices) -> tuple[float, Array]:
        """The direction that the fewest near points lie along, after about how many do."""
        Z = near.steps @ self.model.B
        weights = 1 / (_norms(Z) ** 2 * (1 + (near.distances / (2 * self.radius) ** 2) ** 2))
        cover = (Z.T * weights) @ Z
        if len(stuck):
            barred = self.model.A[stuck] / _norms(self.model.A[stuck])[:, None]
            cover += 1e3 * barred.T @ barred
        covers, directions = np.linalg.eigh(cover)
        return float(covers[0]), directions[:, 0]

    def _scout(self, context: Context, direction: Array) -> Array:
        # A little aside, or a scout that failed to evaluate would be sent again.
        z = direction + 0.1 * context.rng.standard_normal(len(direction)) / math.sqrt(
            len(direction)
        )
        step = self.model.A @ z * math.copysign(_SCOUT_REACH * self.radius, -self.model.g @ z)
        if self.edge.near and (plane := self._plane(self._neighbours(context.box).steps)):
            return self._moved(context.box, self.edge.withhold(step, *plane))
        x = self.centre.point[self.axes] - 0.5
        outside = np.abs(x + step).max() > max(0.5, np.abs(x - step).max())
        return self._moved(context.box, -step if outside else step)

    def _hop(self, context: Context, axis: int) -> Array:
        """The centre with another value on an axis that the model cannot move."""
        box, rng = context.box, context.rng
        point = box.round(self.centre.point)
        next_door = point[axis] + rng.choice([-1, 1]) * box.grain(point)[axis]
        point[axis] = rng.random() if box.unordered[axis] else next_door
        return box.round(clip(point))

    def _plane(self, steps: Array) -> tuple[Array, float] | None:
        barred = self.archive.barred(self.origin) - self.centre.point
        return self.edge.plane(steps, barred[:, self.axes], self.radius)

    def _confine(self, box: Box, step: Array, Q: Array) -> Array:
        """Holds the axes that meet a bound or a grid there, and lets the others make up for it."""
        x, ideal = box.round(self.centre.point)[self.axes], step
        held = np.zeros(len(x), dtype=bool)
        for _ in range(5):
            inside = self._moved(box, step)[self.axes] - x
            caught = (np.abs(inside - step) > 1e-15) & ~held
            held |= caught
            if not caught.any() or held.all():
                break
            step, free = inside.copy(), ~held
            pull = Q[free][:, held] @ (inside - ideal)[held]
            step[free] = ideal[free] - np.linalg.solve(Q[free][:, free], pull)
        return inside

    def _moved(self, box: Box, step: Array) -> Array:
        point = box.round(self.centre.point)
        point[self.axes] += step
        return box.round(clip(point))


def _norms(rows: Array) -> Array:
    norms: Array = np.sqrt(np.einsum("ij,ij->i", rows, rows))
    return norms
