"""Finds a point well inside the inequalities, and those of them that amount to an equality."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from evopr_asktell._space.box import Array
from evopr_asktell._space.rules.book import Book
from evopr_asktell._space.rules.projection import ROUNDING, normalized, project
from evopr_asktell._space.rules.system import NoPoint, System, Undecided

_PASSES, _TRIES = 5, 200


class Interior(NamedTuple):
    """The region as it would be if every variable were continuous, in free coordinates."""

    system: System
    centre: Array
    low: Array  # a box around it, which may be far smaller than the variables' ranges
    high: Array
    width: Array  # the unit of length on each axis


def interior(book: Book, chosen: list[int]) -> Interior:
    """That of the `chosen` rules. `a <= b` with `b <= a` has none until it is made an equality."""
    pinched = set[int]()
    while True:
        system = System(book, chosen, pinched)
        low, high = _enclosure(system)
        width = high - low
        centre, touching = _centre(system, low / 2 + high / 2, width)
        if centre is not None:
            return Interior(system, centre, low, high, width)
        pinched |= touching


def _centre(system: System, start: Array, width: Array) -> tuple[Array | None, set[int]]:
    """A point at least half as far from the walls as any, or else the walls that touch."""
    if not len(start):
        return start, set()
    rows, lengths = normalized(system.rows * width)
    limits, clearance = system.limits / lengths, 0.25
    for _ in range(_TRIES):
        point, weights = project(start / width, rows, limits - clearance)
        if point is not None:
            return point * width, set()
        if not weights.any():
            break
        room, noise = weights @ limits, ROUNDING * weights @ (system.sizes / lengths)
        if room <= noise:
            touching = weights > 1e-9 * weights.max()
            if room < -noise or system.strict[touching].any():
                raise NoPoint
            return None, set(system.source[touching].tolist())
        clearance = room / weights.sum() / 2
    raise Undecided


def _enclosure(system: System) -> tuple[Array, Array]:
    """What each row leaves of a variable's range when all the others give way."""
    low, high, rows = system.low, system.high, system.rows[system.walls]
    limits = system.limits[system.walls]
    for _ in range(_PASSES):
        least = np.minimum(rows * low, rows * high)
        noise = ROUNDING * (np.abs(least).sum(axis=1) + np.abs(limits))
        room = np.maximum(limits - least.sum(axis=1), 0.0) + noise
        reach = room[:, None] / np.where(rows == 0, 1.0, np.abs(rows))
        up = reach.min(axis=0, where=rows > 0, initial=np.inf)
        down = reach.min(axis=0, where=rows < 0, initial=np.inf)
        new_low, new_high = np.maximum(low, high - down), np.minimum(high, low + up)
        # Where next to nothing is left, the walls touch or cross, and that is for `_centre` to see.
        roomy = new_high - new_low > 1e-13 * (np.abs(system.high) + np.abs(system.low))
        low, high = np.where(roomy, new_low, low), np.where(roomy, new_high, high)
    return low, high
