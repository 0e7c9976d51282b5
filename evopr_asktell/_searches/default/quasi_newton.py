"""Quasi-Newton descent on finite differences, for objectives that are smooth."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from evopr_asktell._models.bfgs import InverseHessian
from evopr_asktell._searches.base import Batch, Context, Probes, Score, Solution
from evopr_asktell._searches.default.differences import (
    Stencil,
    axis_gradient,
    axis_probes,
    downhill,
    principal_gradient,
    principal_probes,
    stencil_gradient,
)
from evopr_asktell._searches.default.improver import (
    Improver,
    empty,
    gain,
    height,
    heights,
    rounding,
    vertex,
)
from evopr_asktell._searches.trail import Trail
from evopr_asktell._space.box import Array, Box, clip

_SPACINGS = (1e-7, 1e-4)  # at which it may prove smooth; the second suits single precision
_ITERATIONS_PER_TURN = 4
_MOST_UPDATES = 300  # of the inverse Hessian, before it starts afresh
_LARGEST_PRINCIPAL = 64  # above this n, finding the principal axes takes too long
_FIRST_MOVE = 0.04
_LONGEST_MOVE = 0.7
_IDEAL_LENGTH = 0.5  # below 1, since BFGS mends a guess that is too bold faster than a timid one
_CLOSE_ENOUGH = 0.22  # to a line's minimum, as a share of the length
_WIDEST_LINE = 12  # lengths tried at once; further workers do more good in other lanes
_MOST_TRIES = 6  # along a line


@dataclass(eq=False)
class QuasiNewton(Improver):
    """Checks with five tiny steps that differences mean something, then descends.

    Differences are forward until they stop leading anywhere, and central after that. A line
    search costs little beside a gradient, so it is carried to a parabola's minimum.
    """

    leeway = 1e-3  # principal axes are arbitrary where curvatures are equal

    move: str = "check"  # then "gradient" and "line" in turn
    spacing: int = 0  # the place in _SPACINGS
    axes: list[int] = field(default_factory=list)  # the continuous ones
    noise: float = 0.0  # of a value, if that is more than its rounding
    unit: float = 0.0  # heights are divided by this, so that their scale is of no concern
    curvature: float = 10.0  # typical of an axis
    central: bool = False
    setbacks: int = 0
    bumps: int = 0  # lines in a row that ran into failed or infeasible points
    iterations: int = 0  # in this turn
    inverse: InverseHessian | None = None
    origin: Solution | None = None  # where the gradient was taken
    gradient: Array = field(default_factory=empty)
    direction: Array = field(default_factory=empty)
    lengths: list[float] = field(default_factory=list)  # to try next along the direction
    line: list[tuple[float, float]] = field(default_factory=list)  # those tried, with their heights
    length: float = 1.0  # the one last taken

    @property
    def inapplicable(self) -> bool:
        return self.stalled and self.move == "check"

    @property
    def fine(self) -> bool:
        return True

    def resume(self, start: Solution) -> None:
        if self.stalled:
            self.setbacks = min(self.setbacks, 1)
        if self.spacing == 1:  # the noise of single precision shrinks with the values
            self.move = "check"
        super().resume(start)
        self.iterations = 0

    def propose(self, context: Context) -> Batch | None:
        if self.move == "check":
            return self._check(context)
        if self.move == "line":
            assert self.origin is not None
            count = min(context.width, _WIDEST_LINE)
            self.lengths = [self.lengths[0] * 1.7 ** (count // 3 - k) for k in range(count)]
            return clip(self.origin.point + np.outer(self.lengths, self.direction))
        if self.stalled or self.humble or self.iterations == _ITERATIONS_PER_TURN:
            return None
        return self._differences(context)

    def observe(self, batch: Batch, scores: list[Score]) -> None:
        self.spent += len(scores)
        with np.errstate(all="ignore"):
            if self.move == "check":
                self._judge(heights(scores, self.best.score))
            elif self.move == "gradient":
                self._aim(*self._gradient(batch, heights(scores, self.best.score) / self.unit))
            else:
                self.keep_best(batch, scores)
                self._search_line(scores)

    def recover(self, trail: Trail, found: list[Stencil], box: Box) -> bool:
        """Learns from the gradients in a trail as if it had taken them itself.

        Says whether the trail ends in a descent of this kind that is going well.
        """
        start, self.axes = self.best, np.flatnonzero(box.levels == 0).tolist()
        n, found = len(self.axes), downhill(trail, found)
        if not (whole := [stencil for stencil in found if len(stencil.probes) == n]):
            return False
        for base, probes in whole[-_MOST_UPDATES:]:
            steps = trail.points[probes] - trail.points[base]
            rises = heights([trail.scores[place] for place in probes], trail.scores[base])
            with np.errstate(all="ignore"):
                gradient = stencil_gradient(steps, rises)
                self.unit = self.unit or _norm(gradient)
                if self._arrive(trail[base], 10 * float(np.abs(steps).max())):
                    self._aim(gradient / self.unit, np.zeros(n))
                    self.inverse = self.inverse if self.move == "line" else None
        if found[-1] is not whole[-1]:  # a gradient was cut short
            self.move = "gradient"
            self._arrive(trail[found[-1].base], 0.0)
        for place in range(whole[-1].probes[-1] + 1, len(trail)):
            if self.move == "line" and self.origin is not None:
                moved = _norm(trail.points[place] - self.origin.point)
                self.lengths = [moved / _norm(self.direction)]
                self.observe([trail[place].point], [trail.scores[place]])
        self.central = self.stalled = False
        lately = len(trail) - found[-1].probes[-1] < 2 * n + 10
        if lately and not self.setbacks and _norm(self.best.point - start.point) < 1e-3:
            return True
        self.move, self.best = "gradient", start
        return False

    def _arrive(self, end: Solution, least: float) -> bool:
        """Takes it that the last line ended there. If that is hardly a move, it was a setback."""
        self.best = end
        if self.origin is None:
            return True
        if (moved := _norm(end.point - self.origin.point)) <= least + 1e-300:
            self.setbacks += 1
            return False
        self.length, self.setbacks = moved / _norm(self.direction), 0
        return True

    def _check(self, context: Context) -> Batch | None:
        continuous = context.box.levels == 0
        self.axes = np.flatnonzero(continuous).tolist()
        if self.spacing == len(_SPACINGS) or not self.axes:
            self.stalled = True
            return None
        # Along all axes at once, so that one which is flat or stepped does not spoil the rest.
        inwards = np.copysign(context.rng.uniform(0.2, 1, context.n), 0.5 - self.best.point)
        step = inwards * continuous * _SPACINGS[self.spacing]
        return [self.best.point + k * step for k in range(1, 6)]

    def _judge(self, rises: Array) -> None:
        """Along a smooth objective, third differences are all noise."""
        noise = float(np.abs(np.diff([0.0, *rises], 3)).max()) / 4
        size = float(np.abs(rises).max())
        if not (noise < 1e-3 * size < math.inf and len(set(rises)) == len(rises)):
            self.spacing += 1
            return
        self.move, self.noise = "gradient", noise if self.spacing else 0.0
        self.unit = self.unit or size / _SPACINGS[self.spacing] / 2

    def _differences(self, context: Context) -> Batch:
        """Probes whose steps balance the error from noise against that from curvature."""
        point, inverse, n = self.best.point, self.inverse, context.n
        noise = max(self.noise, rounding(self.best.score)) / self.unit
        # An axis without a slope is discrete, stepped or idle, and is best kept apart.
        learnt = inverse and len(inverse.steps) > n / 3 and self.gradient.all()
        if inverse and learnt and n <= _LARGEST_PRINCIPAL and not self.central:
            with np.errstate(all="ignore"), suppress(np.linalg.LinAlgError):
                if (probes := principal_probes(point, inverse, noise, context.box)) is not None:
                    return probes
        step = min(1e-2, 2 * math.sqrt(noise / self.curvature) * (30 if self.central else 1))
        return axis_probes(point, self.axes, step, self.central, context.box)

    def _gradient(self, probes: Batch, rises: Array) -> tuple[Array, Array]:
        if isinstance(probes, Probes):
            return axis_gradient(probes, rises, self.axes)
        return principal_gradient(self.best.point, np.asarray(probes), rises), np.zeros(len(rises))

    def _aim(self, gradient: Array, bends: Array) -> None:
        point = self.best.point
        free = (gradient != 0) & np.where(gradient > 0, point > 0, point < 1)
        if self.inverse is None and not self.setbacks:
            # Axes with no slope at all may be stepped, and then they matter unseen.
            self.humble = int(np.count_nonzero(gradient)) < 0.8 * len(self.axes)
        if self.inverse is None or len(self.inverse.steps) >= _MOST_UPDATES:
            self.inverse, self.length = self._first_guess(gradient * free, bends), 1.0
        elif self.origin is not None:
            self._learn(self.inverse, point - self.origin.point, (gradient - self.gradient) * free)
        self.origin, self.gradient = self.best, gradient
        self.direction = -self.inverse.times(gradient * free) * free
        if -math.inf < self.direction @ gradient < 0:
            longest = _LONGEST_MOVE / float(np.abs(self.direction).max())
            self.move, self.line, self.lengths = "line", [], [min(1.0, 25 * self.length, longest)]
        else:
            self._setback()

    def _first_guess(self, gradient: Array, bends: Array) -> InverseHessian:
        diagonal = np.ones(len(gradient))
        typical = np.sort(bends)[len(bends) // 5]
        if typical > 0:  # axes that sit in a crease are all but left alone
            diagonal[self.axes] = 1 / np.maximum(bends / typical / 100, 1)
        return InverseHessian.of(diagonal * (_FIRST_MOVE / np.abs(diagonal * gradient).max()))

    def _learn(self, inverse: InverseHessian, s: Array, y: Array) -> None:
        if not 0 < (sy := float(s @ y)) < math.inf:
            return
        if len(inverse.steps):
            ratio = min(max(self.length / _IDEAL_LENGTH, 0.1), 10)
            if ratio < 1:
                inverse.scale *= ratio**0.45
            elif len(inverse.steps) < 2.5 * len(s):  # later, no direction is left to explore
                inverse.scale *= ratio**1.5
        else:
            inverse.scale = float(3 * sy / (y @ inverse.times(y)))
        self.curvature = max(1e-300, self.curvature / 2, float(y @ y) / sy / len(self.axes))
        inverse.update(s, y)

    def _search_line(self, scores: list[Score]) -> None:
        assert self.origin is not None
        rises = [height(score, self.origin.score) / self.unit for score in scores]
        self.line = sorted(self.line + list(zip(self.lengths, rises, strict=True)))
        gained = gain(self.origin.score, self.best.score)
        # A wide batch has covered the line; with one worker each try refines the last.
        covered = gained and len(scores) > 2
        tries_left = len(self.line) < _MOST_TRIES + 2 * (len(scores) - 1)
        if not covered and tries_left and (length := self._next_length()):
            self.lengths = [length]
        elif gained:
            self.move, self.iterations = "gradient", self.iterations + 1
            self.length = min(self.line, key=lambda tried: tried[1])[0]
            self.setbacks = min(self.setbacks, 1)
            self.bumps = self.bumps + 1 if self.line[-1][1] == math.inf else 0
            self.stalled = self.bumps >= 3  # it cannot follow the edge of a forbidden region
        else:
            self._setback()

    def _next_length(self) -> float | None:
        line = [(0.0, 0.0), *self.line]
        at = min(range(len(line)), key=lambda i: line[i][1])
        length, rise = line[max(at, 1)]
        if at == 0 or len(line) == 2:  # the parabola that has the slope at the origin
            fall = -float(self.direction @ self.gradient) * length
            guess = length * fall / (2 * (rise + fall)) if rise + fall > 0 else math.inf
            if at == 0:
                return min(length / 2, max(length / 20, guess))
        else:
            (a, fa), (b, fb) = line[at - 1], line[at + 1 if at + 1 < len(line) else at - 2]
            found = vertex(a - length, fa - rise, b - length, fb - rise)
            guess = length + found[0] if found else math.inf if length > b else length
        guess = min(5 * length, guess)
        return guess if guess > 0 and abs(guess - length) > _CLOSE_ENOUGH * length else None

    def _setback(self) -> None:
        """First trusts the differences less, then the Hessian, then gives up."""
        self.move, self.origin = "gradient", None
        if self.central:
            self.inverse = None
        self.setbacks += 1
        self.central, self.stalled = True, self.setbacks > 2


def _norm(vector: Array) -> float:
    return math.sqrt(vector @ vector) + 1e-300
