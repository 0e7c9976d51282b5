"""Lists the points of a small discrete region, so that a run knows when it has had them all."""

from __future__ import annotations

import numpy as np

from evopr_asktell._space.box import Array
from evopr_asktell._space.rules.region import Region

_MOST_POINTS = 50_000
_MOST_NUMBERS = 4_000_000  # in a table with a row for each point


class Census:
    """The values of every allowed point. To look the nearest up is quicker than to search."""

    def __init__(self, region: Region, values: Array) -> None:
        self.values, self._region = values, region
        self._places = self._place(region.free(values))
        self._half_squares = (self._places**2).sum(axis=1) / 2

    def mend(self, values: Array) -> Array:
        """As `Region.mend`."""
        free = self._region.free(values)
        if (allowed := self._region.tried(free)) is not None:
            return allowed
        nearest: Array = self.values[
            (self._half_squares - self._places @ self._place(free)).argmin()
        ]
        return nearest

    def _place(self, free: Array) -> Array:
        inside = self._region.inside
        place: Array = (free - inside.low) / inside.width
        return place


def census(region: Region) -> Census | None:
    """None if there are too many points to go through.

    It takes the variables in turn, and gives each the values that the rest could still make good.
    """
    system, inside = region.system, region.inside
    if not system.whole.all():
        return None
    low, high = np.ceil(inside.low - 1e-6), np.floor(inside.high + 1e-6)
    rows = system.rows[system.walls]
    least = np.minimum(rows * low, rows * high)
    noise = 1e-12 * (np.abs(least).sum(axis=1) + system.sizes[system.walls])
    room = (system.limits[system.walls] - least.sum(axis=1) + noise)[None]
    most = min(_MOST_POINTS, _MOST_NUMBERS // (len(rows) + len(region.anchor)))
    points = np.empty((1, 0))
    for axis, factors in enumerate(rows.T):
        room = room + least[:, axis]
        rising, falling = factors > 0, factors < 0
        first = np.ceil((room[:, falling] / factors[falling]).max(axis=1, initial=low[axis]))
        last = np.floor((room[:, rising] / factors[rising]).min(axis=1, initial=high[axis]))
        if (counts := np.maximum(last - first + 1, 0)).sum() > most:
            return None
        parents = np.repeat(np.arange(len(points)), counts.astype(int))
        levels = (first - np.cumsum(counts) + counts)[parents] + np.arange(len(parents))
        points = np.column_stack([points[parents], levels])
        room = room[parents] - np.outer(levels, factors)
    values, allowed = region.allowed(points)
    return Census(region, values[allowed]) if allowed.any() else None
