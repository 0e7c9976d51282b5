"""The map between the unit box, where the searches work, and the user's coordinates."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from evopr_asktell._space.variables import LARGEST_INTEGER, Choice, Real, Variable

Array = np.ndarray[Any, np.dtype[np.float64]]
Indices = np.ndarray[Any, np.dtype[np.intp]]
Mask = np.ndarray[Any, np.dtype[np.bool_]]

_ZERO, _ONE = np.array(0.0), np.array(1.0)  # NumPy takes these faster than Python's floats
_HALF = np.array(math.nextafter(0.5, 0))  # 0.5 itself would round odd numbers above 2**52 up


@dataclass(eq=False)
class Box:
    """One axis for each variable that is free to move.

    An axis runs linearly through its variable or through its logarithm. That of a discrete
    variable reaches half a step past both ends, so that the end values get a full share.
    """

    ruled: ClassVar[bool] = False  # whether there are rules, which only `RuledBox` has

    template: Array  # a point in the user's coordinates, for the sake of the fixed variables
    free: Indices  # the variable of each axis; the fields below are by axis
    low: Array
    high: Array
    origin: Array
    span: Array
    levels: Array  # how many values a discrete axis has; 0 for a continuous one
    unordered: Mask  # the choices
    logarithmic: Indices
    discrete: Indices
    # Value k of a discrete axis is (first + k * step) / scale, so that 3 * 0.1 comes out as 0.3.
    first: Array
    step: Array
    scale: Array
    plain: bool  # whether origin + point * span is all there is to it
    size: float  # how many points there are
    counted: bool  # whether a finite `size` is exact; if not, rules forbid some of those points

    @classmethod
    def of(cls, variables: Sequence[Variable]) -> Box:
        axes = [axis_of(variable) for variable in variables]
        free = [i for i, axis in enumerate(axes) if axis.low < axis.high]
        # The searches need an axis even if it has no length. A discrete one can be exhausted.
        free = free or [max(range(len(axes)), key=lambda i: axes[i].levels)]
        low, high, log, levels, first, step, scale = np.array([axes[i] for i in free]).T.copy()
        logarithmic, discrete = np.flatnonzero(log), np.flatnonzero(levels)
        origin, end = low - step / scale / 2, high + step / scale / 2
        origin[logarithmic] = np.log(origin[logarithmic])
        end[logarithmic] = np.log(end[logarithmic])
        span = end - origin
        span = np.where(origin + span < end, np.nextafter(span, np.inf), span)
        return cls(
            template=np.array([axis.low for axis in axes], dtype=float),
            free=np.array(free),
            low=low,
            high=high,
            origin=origin,
            span=span,
            levels=levels,
            unordered=np.array([isinstance(variables[i], Choice) for i in free]),
            logarithmic=logarithmic,
            discrete=discrete,
            first=first[discrete],
            step=step[discrete],
            scale=scale[discrete],
            plain=len(free) == len(axes)
            and not (log.any() or levels.any() or (origin + span > high).any()),
            size=math.prod(levels.tolist()) if levels.all() else math.inf,
            counted=True,
        )

    def decode(self, point: Array) -> Array:
        """A point of the unit box in the user's coordinates, where it obeys the rules."""
        x = point * self.span
        x += self.origin
        if self.plain:
            return x
        if self.logarithmic.size:
            x[self.logarithmic] = np.exp(x[self.logarithmic])
        if self.discrete.size:
            self.snap(x)
        return self.complete(np.minimum(np.maximum(x, self.low), self.high))

    def encode(self, x: Array) -> Array:
        """A point within the user's bounds as a point of the unit box."""
        point = x[self.free]
        if self.logarithmic.size:
            point[self.logarithmic] = np.log(point[self.logarithmic])
        point -= self.origin
        np.divide(point, self.span, out=point, where=self.span > 0)
        return clip(point)

    def snap(self, values: Array) -> None:
        """Moves the discrete ones among the axes' values to their nearest level, in place."""
        # A tie goes up, so that the searches can take floor(point * levels) for the level.
        level = np.floor((values[self.discrete] * self.scale - self.first) / self.step + _HALF)
        values[self.discrete] = (self.first + level * self.step) / self.scale + 0.0  # never -0.0

    def on_grid(self, x: Array) -> bool:
        values = x[self.free]
        self.snap(values)
        return np.array_equal(np.minimum(values, self.high), x[self.free])

    def complete(self, values: Array) -> Array:
        """The axes' values together with those of the fixed variables."""
        x = self.template.copy()
        x[self.free] = values
        return x

    def numbered(self, number: int) -> Array:
        """The points of a finite, `counted` space one after another, in the user's coordinates."""
        return self._numbered(number, self.levels)

    def _numbered(self, number: int, counts: Array) -> Array:
        levels = []
        for count in counts:
            number, level = divmod(number, int(count))
            levels.append(level)
        values = (self.first + np.array(levels) * self.step) / self.scale + 0.0
        return self.complete(np.clip(values, self.low, self.high))

    def repair(self, point: Array) -> Array:
        """`point` itself if it obeys the rules, or else a new point nearby that does."""
        return point

    def spread(self, points: Array) -> Array:
        """Fresh points, or one, with those that break a rule replaced by any that do not.

        Repaired, they would all lie on the walls. The same points always give the same result.
        """
        return points

    def walls(self, point: Array) -> tuple[Array, Array]:
        """The values (m,) and slopes (m, n) of the inequality rules, which hold at or below 0.

        The bounds of computed variables are among them. `point` is not rounded or repaired first.
        """
        return np.empty(0), np.empty((0, len(point)))

    def round(self, point: Array) -> Array:
        """A copy of `point` as it is evaluated: repaired, and each discrete axis at its value."""
        point = point.copy()
        if self.discrete.size:
            point[self.discrete] = self.encode(self.decode(point))[self.discrete]
        return point

    def round_all(self, points: Array) -> Array:
        """A copy of many points with each discrete axis at its value. None is repaired."""
        points = points.copy()
        if not (axes := self.discrete).size:
            return points
        levels = self.levels[axes]
        shares = (np.minimum(np.floor(points[:, axes] * levels), levels - 1) + 0.5) / levels
        logarithmic = self.logarithmic[self.levels[self.logarithmic] > 0]
        origin, span = self.origin[logarithmic], self.span[logarithmic]
        values = np.rint(np.exp(origin + points[:, logarithmic] * span))
        values = np.minimum(np.maximum(values, self.low[logarithmic]), self.high[logarithmic])
        points[:, axes], points[:, logarithmic] = shares, (np.log(values) - origin) / span
        return points

    @property
    def resolution(self) -> Array:
        """For each axis, the smallest move that floating point does not lose."""
        size = np.maximum(np.abs(self.origin), np.abs(self.origin + self.span))
        smallest: Array = np.spacing(size) / np.maximum(self.span, np.spacing(size))
        return np.maximum(smallest, 2e-16)

    def grain(self, point: Array) -> Array:
        """For each axis, the move from `point` that surely reaches another value; else 0."""
        grain = np.zeros(len(point))
        if not self.discrete.size:
            return grain
        grain[self.discrete] = 1 / self.levels[self.discrete]
        for axis in self.logarithmic[self.levels[self.logarithmic] > 0]:
            value = max(1, round(math.exp(self.origin[axis] + point[axis] * self.span[axis])))
            grain[axis] = math.log1p(1 / (value - 0.5)) / self.span[axis]
        return grain


def clip(points: Array) -> Array:
    """Moves points into the unit box, in place. Several times faster than `np.clip`."""
    np.maximum(points, _ZERO, out=points)
    np.minimum(points, _ONE, out=points)
    return points


class _Axis(NamedTuple):
    low: float
    high: float
    log: bool = False
    levels: float = 0.0
    first: float = 0.0
    step: float = 0.0
    scale: float = 1.0


def axis_of(variable: Variable) -> _Axis:
    if isinstance(variable, Choice):
        return _Axis(0, len(variable.choices) - 1, False, len(variable.choices), 0, 1)
    if variable.step is None:
        return _Axis(variable.low, variable.high, variable.log)
    first, step, scale = variable.low, variable.step, 1
    if isinstance(variable, Real):
        levels = math.floor((variable.high - first) / step + 1e-9) + 1
        for power in (10**digits for digits in range(16)):
            exact = all(abs(v) * power < LARGEST_INTEGER for v in (first, step, variable.high))
            if exact and all(round(v * power) / power == v for v in (first, step)):
                first, step, scale = round(first * power), round(step * power), power
                break
    else:
        levels = (variable.high - variable.low) // variable.step + 1
    last = min((first + (levels - 1) * step) / scale, variable.high)
    return _Axis(variable.low, last, variable.log, levels, first, step, scale)
