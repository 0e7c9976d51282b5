"""The axes of a search, which may have no end, and the finite boxes that stand in for them.

EvoPR searches a box. An unbounded axis gets an interval of a few sigma around its initial value,
and a wider one whenever the best point reaches an end of it. Bending the whole line into one
interval would also bend the objective, and the default method relies on its shape.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from evopr_asktell import Choice, Integer, Real

Array = np.ndarray[Any, np.dtype[np.float64]]
Box = tuple[Array, Array]
Variable = Real | Integer | Choice
Kind = Callable[[float, float], Variable]  # makes a variable from its two ends

_SIGMAS = 5  # how far the first box reaches from the initial value
_GROWTH = 8  # how far a later one reaches from the best point, in distances travelled
_RIM = 0.05  # the share of a box, at each end, that counts as its edge


def whole(low: float, high: float, log: bool = False) -> Integer:
    return Integer(int(low), int(high), log=log)


def unordered(low: float, high: float) -> Choice:
    return Choice(range(int(high) + 1))


class Axes(NamedTuple):
    """Each field has an entry for each axis."""

    initial: Array
    low: Array  # the bounds, or where there are none, the limits of arithmetic
    high: Array
    sigma: Array  # infinite on a bounded axis, all of which is always searched
    kinds: list[Kind]

    def box_around(self, x: Array) -> Box:
        unbounded = np.isfinite(self.sigma)
        travelled = np.abs(x - self.initial) / self.sigma
        if unbounded.any():
            # When most axes have far to go, the rest probably do. One stray axis shows nothing.
            typical = np.quantile(travelled[unbounded], 0.5, method="lower")
            travelled = np.maximum(travelled, typical)
        reach = self.sigma * np.maximum(_SIGMAS, _GROWTH * travelled)
        low, high = np.maximum(x - reach, self.low), np.minimum(x + reach, self.high)
        discrete = np.array([kind is not Real for kind in self.kinds])
        return np.where(discrete, np.floor(low), low), np.where(discrete, np.ceil(high), high)

    def outgrows(self, box: Box, x: Array) -> bool:
        """Whether `x` is near or past an end of `box` that is no bound."""
        low, high = box
        rim = _RIM * (high - low)
        below, above = (x <= low + rim) & (low > self.low), (x >= high - rim) & (high < self.high)
        return bool((below | above).any())

    def stretched(self, box: Box, x: Array) -> Box:
        """`box` with room around `x`, and with all that it held before."""
        low, high = self.box_around(x)
        return np.minimum(box[0], low), np.maximum(box[1], high)

    def variables(self, box: Box) -> Iterator[Variable]:
        return (kind(low, high) for kind, low, high in zip(self.kinds, *box, strict=True))


def holds(box: Box, x: Array) -> bool:
    return bool(((box[0] <= x) & (x <= box[1])).all())
