"""Quasi-Newton descent on finite differences, for objectives that are smooth."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from evopr_asktell._models.bfgs import InverseHessian
from evopr_asktell._searches.base import Batch, Context, Probes, Score, Solution
from evopr_asktell._searches.default.checkup import Checkup
from evopr_asktell._searches.default.chords import Chords
from evopr_asktell._searches.default.differences import (
    Stencil,
    axis_gradient,
    axis_probes,
    downhill,
    principal_gradient,
    principal_probes,
    stencil_gradient,
)
from evopr_asktell._searches.default.improver import Improver, empty, norm, vertex
from evopr_asktell._searches.default.ruler import Ruler, gain
from evopr_asktell._searches.trail import Trail
from evopr_asktell._space.box import Array, Box, clip

_ITERATIONS_PER_TURN = 4
_MOST_UPDATES = 300  # of the inverse Hessian, before it starts afresh
_LARGEST_PRINCIPAL = 64  # above this n, finding the principal axes takes too long
_BLURRED = 1e-11  # noise that hides a move this short calls for them at once
_FIRST_MOVE = 0.04
_LONGEST_MOVE = 0.7
_IDEAL_LENGTH = 0.5  # below 1, since BFGS mends a guess that is too bold faster than a timid one
_CLOSE_ENOUGH = 0.22  # to a line's minimum, as a share of the length
_WIDEST_LINE = 12  # lengths tried at once; further workers do more good in other lanes
_MOST_TRIES = 6  # along a line


@dataclass(eq=False)
class QuasiNewton(Improver):
    """Checks that differences mean something, then descends.

    Differences are forward until they stop leading anywhere, and central after that. A line
    search costs little beside a gradient, so it is carried to a parabola's minimum.
    """

    leeway = 1e-3  # principal axes are arbitrary where curvatures are equal

    checkup: Checkup | None  # while it comes before the next gradient
    chords: Chords
    move: str = "gradient"  # and "line", in turn
    axes: list[int] = field(default_factory=list)  # the continuous ones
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

    @classmethod
    def start(cls, best: Solution, relief: float, ruler: Ruler, box: Box) -> QuasiNewton:
        """`relief` is how much the values vary across the box, or 0 if that is not known."""
        self = cls(
            best, Checkup.start(ruler, best.score, relief, strict=True), Chords(ruler), ruler=ruler
        )
        self.axes = np.flatnonzero(box.levels == 0).tolist()
        return self

    @property
    def inapplicable(self) -> bool:
        return self.stalled and not self.unit

    @property
    def fine(self) -> bool:
        return True

    def resume(self, start: Solution) -> None:
        if self.stalled:
            self.setbacks = min(self.setbacks, 1)
        super().resume(start)
        self.iterations = 0

    def propose(self, context: Context) -> Batch | None:
        if self.move == "line":
            assert self.origin is not None
            count = min(context.width, _WIDEST_LINE)
            self.lengths = [self.lengths[0] * 1.7 ** (count // 3 - k) for k in range(count)]
            return clip(self.origin.point + np.outer(self.lengths, self.direction))
        if self.stalled or self.humble or self.iterations == _ITERATIONS_PER_TURN:
            return None
        if not self.checkup and self.ruler.stale(self.best.score):
            self._doubt()
        if self.checkup:
            self.stalled = (probes := self.checkup.probes(self.best, context)) is None
            return probes
        return self._differences(context)

    def observe(self, batch: Batch, scores: list[Score]) -> None:
        self.spent += len(scores)
        with np.errstate(all="ignore"):
            if self.move == "line":
                self.keep_best(batch, scores)
                self._search_line(scores)
                return
            rises = self.ruler.heights(scores, self.best.score)
            if not self.checkup:
                self._aim(*self._gradient(batch, rises / self.unit))
            elif slope := self.checkup.judge(self.best.score, rises):
                self.checkup, self.unit = None, self.unit or slope

    def recover(self, trail: Trail, found: list[Stencil]) -> bool:
        """Learns from the gradients in a trail as if it had taken them itself.

        Says whether the trail ends in a descent of this kind that is going well.
        """
        start, n, found = self.best, len(self.axes), downhill(trail, found)
        if not (whole := [stencil for stencil in found if len(stencil.probes) == n]):
            return False
        for base, probes in whole[-_MOST_UPDATES:]:
            steps = trail.points[probes] - trail.points[base]
            rises = self.ruler.heights(
                [trail.scores[place] for place in probes], trail.scores[base]
            )
            with np.errstate(all="ignore"):
                gradient = stencil_gradient(steps, rises)
                self.unit = self.unit or norm(gradient) + 1e-300
                if self._arrive(trail[base], 10 * float(np.abs(steps).max())):
                    self._aim(gradient / self.unit, np.zeros(n))
                    self.inverse = self.inverse if self.move == "line" else None
        if found[-1] is not whole[-1]:  # a gradient was cut short
            self.move = "gradient"
            self._arrive(trail[found[-1].base], 0.0)
        for place in range(whole[-1].probes[-1] + 1, len(trail)):
            if self.move == "line" and self.origin is not None:
                moved = norm(trail.points[place] - self.origin.point)
                self.lengths = [moved / (norm(self.direction) + 1e-300)]
                self.observe([trail[place].point], [trail.scores[place]])
        self.central = self.stalled = self.conclusive = False
        self.checkup = None
        lately = len(trail) - found[-1].probes[-1] < 2 * n + 10
        if lately and not self.setbacks and norm(self.best.point - start.point) < 1e-3:
            return True
        self.move, self.best = "gradient", start
        return False

    def _arrive(self, end: Solution, least: float) -> bool:
        """Takes it that the last line ended there. If that is hardly a move, it was a setback."""
        self.best = end
        if self.origin is None:
            return True
        if (moved := norm(end.point - self.origin.point)) <= least + 1e-300:
            self.setbacks += 1
            return False
        self.length, self.setbacks = moved / (norm(self.direction) + 1e-300), 0
        return True

    def _doubt(self) -> None:
        steepness = (norm(self.gradient) + 1e-300) * self.unit
        self.checkup = Checkup.start(self.ruler, self.best.score, steepness, strict=False)

    def _differences(self, context: Context) -> Batch:
        """Probes whose steps balance the error from noise against that from curvature."""
        point, inverse, n = self.best.point, self.inverse, context.n
        noise = self.ruler.blur(self.best.score) / self.unit
        if inverse and len(inverse.steps) and len(self.axes) == n <= _LARGEST_PRINCIPAL:
            # An axis without a slope is stepped or idle and best kept apart, unless it is blurred.
            learnt = len(inverse.steps) > n / 3 and self.gradient.all()
            if (learnt or noise > _BLURRED * norm(self.gradient)) and not self.central:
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
        point, arrived = self.best.point, self.origin is not None
        free = (gradient != 0) & np.where(gradient > 0, point > 0, point < 1)
        if self.inverse is None and not self.setbacks:
            # Axes with no slope at all may be stepped, and then they matter unseen.
            self.humble = int(np.count_nonzero(gradient)) < 0.8 * len(self.axes)
        if self.inverse is None or len(self.inverse.steps) >= _MOST_UPDATES:
            self.inverse, self.length = self._first_guess(gradient * free, bends), 1.0
        elif self.origin is not None:
            gradient = self._rewarp(self.origin, gradient)
            self._learn(self.inverse, point - self.origin.point, (gradient - self.gradient) * free)
        self.origin, self.gradient = self.best, gradient
        self.direction = -self.inverse.times(gradient * free) * free
        if arrived and self._at_the_bottom(gradient * free):
            self.stalled = self.conclusive = True
        elif -math.inf < self.direction @ gradient < 0:
            longest = _LONGEST_MOVE / float(np.abs(self.direction).max())
            self.move, self.line, self.lengths = "line", [], [min(1.0, 25 * self.length, longest)]
        else:
            self._setback()

    def _at_the_bottom(self, slopes: Array) -> bool:
        """Whether it is a smooth minimum. In a crease the slope stays, and on a step it is 0."""
        blur = self.ruler.blur(self.best.score) / self.unit
        level = norm(slopes) < max(1e-4, 10 * math.sqrt(blur)) and not self.best.score[0]
        explored = self.inverse is not None and len(self.inverse.steps) >= len(slopes)
        return bool(
            level and explored and self.gradient.all() and -self.direction @ slopes < 30 * blur
        )

    def _rewarp(self, origin: Solution, gradient: Array) -> Array:
        """Reports the last step, and brings both its gradients to the warp that follows from it."""
        step, ruler = (self.best.point - origin.point) * self.unit, self.ruler
        before = ruler.slope(origin.score), ruler.slope(self.best.score)
        falls = float(self.gradient @ step), float(gradient @ step)
        self.chords.add((origin.score, falls[0]), (self.best.score, falls[1]))
        self.gradient = self.gradient * (ruler.slope(origin.score) / before[0])
        return gradient * (ruler.slope(self.best.score) / before[1])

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
        rises = [self.ruler.height(score, self.origin.score) / self.unit for score in scores]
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
        if self.setbacks == 1:
            self._doubt()
        self.central, self.stalled = True, self.setbacks > 2
