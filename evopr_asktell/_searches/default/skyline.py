"""The elite set of a run with several objectives: the best solution in each of many directions.

A direction is a ray from a reference point, just beyond the worst corner of the front, towards
the front. How far along the rays the solutions reach gives the hypervolume (Deng and Zhang, 2019),
at a cost that depends neither on the size of the front nor much on the number of objectives.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from evopr_asktell._space.box import Array, Indices

K = {}

_MARGIN = 0.1  # between the front's worst corner and the reference, as a share of its extent
_TRADE = 1e-3  # an end of the front does not buy a gain with a loss so many times larger
_SPARE = 256  # members that may have lost all their rays, before they are dropped
_ROUND = 0.15  # the change of the front's extent at which the rays are drawn anew


@dataclass(eq=False)
class Skyline:
    """Its losses are the user's. `shares` puts the front between 0 and 1 in each."""

    slants: Array  # (m, rays): a ray advances by 1 / slant in each objective
    points: Array
    losses: Array
    steps: Array  # of each member's mutations
    misses: Array  # its offspring that gained nothing
    low: Array
    unit: Array
    reach: Array  # along each ray
    owners: Indices
    count: int = 0
    changed: bool = False

    @classmethod
    def empty(cls, n: int, low: Array, unit: Array, rng: np.random.Generator) -> Skyline:
        m, count = len(low), K.get("rays", 1024)
        if m == 2:
            angles = (np.arange(count) + 0.5) / count * np.pi / 2
            rays = np.array([np.sin(angles), np.cos(angles)])
        else:
            rays = np.abs(rng.standard_normal((m, count))) + 1e-3
            rays /= np.linalg.norm(rays, axis=0)
        room = count + _SPARE
        tables = np.zeros((room, n)), np.zeros((room, m)), np.zeros(room), np.zeros(room)
        return cls(1 / rays, *tables, low, unit, np.full(count, -np.inf), np.zeros(count, int))

    def shares(self, losses: Array) -> Array:
        shares: Array = np.clip((losses - self.low) / self.unit, -1e6, 1e6)
        return shares

    def lengths(self, losses: Array, rays: Indices | slice = slice(None)) -> Array:
        """How far each row of losses reaches along each ray; less than 0 beyond the reference."""
        room, slants = 1 + _MARGIN - self.shares(losses), self.slants[:, rays]
        lengths: Array = room[..., 0, None] * slants[0]
        for k in range(1, len(slants)):
            np.minimum(lengths, room[..., k, None] * slants[k], out=lengths)
        return lengths

    def volume(self, lengths: Array) -> Array:
        volumes: Array = np.maximum(lengths, 0) ** len(self.low)
        return volumes

    def admit(self, point: Array, losses: Array, step: float) -> float:
        """Takes a feasible solution if it is best on a ray or at an end, and gives its gain."""
        lengths = self.lengths(losses)
        (won,) = (lengths > self.reach).nonzero()
        if not (len(won) or (losses < self.low).any()):
            return 0.0
        if self.count == len(self.points):
            self.redraw()
            return self.admit(point, losses, step)
        gain = float((self.volume(lengths[won]) - self.volume(self.reach[won])).sum())
        new = self.count
        self.points[new], self.losses[new], self.steps[new], self.misses[new] = (
            point,
            losses,
            step,
            0,
        )
        self.reach[won], self.owners[won] = lengths[won], new
        self.count, self.changed = new + 1, True
        return gain / len(lengths)

    def ends(self) -> Indices:
        """For each objective, the member that is best in it."""
        shares = self.shares(self.losses[: self.count])
        ends: Indices = (
            shares + K.get("trade", _TRADE) * shares.sum(axis=1, keepdims=True)
        ).argmin(axis=0)
        return ends

    def review(self) -> None:
        """Draws the rays anew if the front has moved."""
        if self.changed:
            self.changed, (low, unit) = False, self._extent()
            if (np.abs(low - self.low) + np.abs(unit - self.unit) > _ROUND * self.unit).any():
                self.redraw()

    def redraw(self) -> None:
        """Fits the rays to the front, and drops the members that are best on none."""
        self.low, self.unit = self._extent()
        lengths = self.lengths(self.losses[: self.count])
        self.reach, owners = lengths.max(axis=0), lengths.argmax(axis=0)
        kept = np.unique(np.concatenate([owners, self.ends(), self.losses[: self.count].argmin(0)]))
        for table in self.points, self.losses, self.steps, self.misses:
            table[: len(kept)] = table[kept]
        self.owners, self.count = kept.searchsorted(owners), len(kept)

    def draw(self, count: int, rng: np.random.Generator) -> Indices:
        """Some rays: most of them in the widest gaps, unless those have often been tried in vain."""
        widths = np.bincount(self.owners, minlength=self.count)
        weights = widths ** K.get("gap", 0.5) / (1 + self.misses[: self.count]) ** K.get(
            "miss", 1.0
        )
        total = np.cumsum(weights[self.owners])
        rays: Indices = total.searchsorted(total[-1] * rng.random(count))
        return rays

    def _extent(self) -> tuple[Array, Array]:
        """The front's best corner and its size. With too few members to tell, the size stays."""
        losses = self.losses[: self.count]
        low, ends = losses.min(axis=0), self.ends()
        high = losses[ends].max(axis=0)
        if len(low) > 2:  # a corner of the front need not be best in any one objective
            corners = (
                self.shares(losses).sum(axis=1, keepdims=True) - (1 - _TRADE) * self.shares(losses)
            ).argmin(axis=0)
            high = np.maximum(high, losses[corners].max(axis=0))
        return low, np.where(
            high - low > 1e-12 * (np.abs(high) + self.unit),
            np.maximum(high - low, self.unit / K.get("shrink", 10)),
            self.unit,
        )
