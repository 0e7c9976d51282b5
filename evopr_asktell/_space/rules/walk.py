"""Draws points from all over the inside of a region, by hit-and-run."""

from __future__ import annotations

import numpy as np

from evopr_asktell._space.box import Array
from evopr_asktell._space.rules.interior import Interior
from evopr_asktell._space.rules.projection import normalized

_NEWTON_STEPS = 50
_SWEEPS = 3


class Walk:
    """Moves to a random place on one chord after another, from the analytic centre.

    The first chords follow the region's shape, so a thin one is crossed from end to end. The last
    follow the axes, on which a logarithmic variable can be given its own scale.
    """

    def __init__(self, inside: Interior) -> None:
        system, self._width = inside.system, inside.width
        self._system = system
        self._rows, lengths = normalized(system.rows * self._width)
        self._limits = system.limits / lengths
        self._centre = inside.centre / self._width
        for _ in range(_NEWTON_STEPS):
            scaled = self._rows / np.maximum(self._slack(self._centre), 1e-15)[:, None]
            self._chords = np.linalg.pinv(np.linalg.qr(scaled, mode="r")).T
            pull = self._chords @ scaled.sum(axis=0)
            if (length := float(np.linalg.norm(pull))) < 0.1:
                break
            self._centre = self._centre - pull @ self._chords / (1 + length)

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        """Rows of free coordinates. Rounding the whole ones may have taken them outside."""
        system, grid = self._system, self._system.grid
        points = np.tile(self._centre, (count, 1))
        for chord in np.tile(self._chords, (_SWEEPS, 1)):
            back, on = self._ends(points, self._rows @ chord)
            points += np.outer(back + rng.random(count) * (on - back), chord)
        log, first = grid.log[system.free], grid.first[system.free] / self._width
        for axis in np.concatenate([rng.permutation(len(log)) for _ in range(_SWEEPS)]):
            back, on = self._ends(points, self._rows[:, axis])
            low, high, share = points[:, axis] + back, points[:, axis] + on, rng.random(count)
            if log[axis]:
                least = system.low[axis] / self._width[axis]
                low, high = (np.maximum(end, least) + first[axis] for end in (low, high))
                points[:, axis] = low ** (1 - share) * high**share - first[axis]
            else:
                points[:, axis] = low + share * (high - low)
        points *= self._width
        # Rounded to the nearest, twenty switches of which three may be on would all be off.
        points = np.where(system.whole, np.floor(points + rng.random(points.shape)), points)
        within: Array = np.clip(points, system.low, system.high)
        return within

    def _slack(self, points: Array) -> Array:
        slack: Array = np.maximum(self._limits - points @ self._rows.T, 0.0)
        return slack

    def _ends(self, points: Array, rates: Array) -> tuple[Array, Array]:
        """How far each point can go back and on, in a direction that nears the rows at `rates`."""
        rising, falling = rates > 1e-200, rates < -1e-200
        if not (rising.any() and falling.any()):
            return np.zeros(len(points)), np.zeros(len(points))
        slack = self._slack(points)
        back = (slack[:, falling] / rates[falling]).max(axis=1)
        return back, (slack[:, rising] / rates[rising]).min(axis=1)
