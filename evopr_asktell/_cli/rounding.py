"""Points for a person: with as few digits as the search can spare."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterable

import numpy as np

from evopr_asktell._run.evaluations import Row
from evopr_asktell._space.box import Array
from evopr_asktell._space.space import Space
from evopr_asktell._space.variables import Real

RECENT = 256  # the points that a new one is compared with
# A move is measured in the unit box, on each axis.
_LONGEST = 0.005
_SHARE = 0.02  # of the way to the nearest known point, since searches learn from differences
_DUST = 1e-14  # what arithmetic leaves, as in 0.30000000000000004


class Rounder:
    """Rounds one point after another, each the less the nearer it lies to a known one."""

    def __init__(self, space: Space, known: Iterable[Row]) -> None:
        self._space, self._box = space, space.box
        points = (space.box.encode(row.x) for row in known if row.outside is None)
        self._known = deque(points, RECENT)

    def round(self, x: Array, leeway: float) -> Array:
        """`x` with fewer digits. `leeway` is the longest move that its search allows."""
        box = self._box
        point = box.encode(x)
        gap = np.abs(np.array(self._known) - point).max(axis=1).min() if self._known else 1.0
        reach = min(_LONGEST, _SHARE * gap, 0.9 * leeway)
        while (short := self._within(x, max(reach, _DUST))) is None and reach > _DUST:
            reach /= 4
        if short is None or np.abs(box.encode(short) - point).max() > 0.99 * leeway:
            short = x
        self._known.append(box.encode(short))
        return short

    def _within(self, x: Array, reach: float) -> Array | None:
        """The shortest point within reach, or None if that breaks a rule."""
        box = self._box
        short = self._shortest(x, reach)
        if not box.ruled:
            return short
        # Decoding mends the point, and computes the variables that equalities leave no say.
        mended = box.decode(point := box.encode(short))
        if np.abs(box.encode(mended) - point).max() > _DUST:
            return None
        mended = self._shortest(mended, _DUST)
        mended[box.free] = short[box.free]
        return None if self._space.broken(mended) else mended

    def _shortest(self, x: Array, reach: float) -> Array:
        pairs = zip(self._space.variables, x.tolist(), strict=True)
        return np.array(
            [
                _digits(v, n, reach) if isinstance(v, Real) and v.step is None else n
                for v, n in pairs
            ]
        )


def _digits(variable: Real, value: float, reach: float) -> float:
    """The number with the fewest digits within `reach`, a share of the variable's range."""
    low, high = variable.low, variable.high
    span = value * (math.log(high) - math.log(low)) if variable.log else high - low
    if not (slack := reach * span) or value in (low, high):
        return value
    for places in range(-math.floor(math.log10(slack)) - 2, 330):
        short = round(value, places) + 0.0  # never -0.0
        if abs(short - value) <= slack and low <= short <= high:
            return short
    return value
