"""The elite set of a run with several objectives: the best solution in each of many directions.

A direction is a ray from a reference point, beyond the worst corner of the front, towards
the front. How far along the rays the solutions reach gives the hypervolume (Deng and Zhang, 2019),
at a cost that depends neither on the size of the front nor much on the number of objectives.
"""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from evopr_asktell._models.dominance import undominated
from evopr_asktell._searches.base import Several, Solution
from evopr_asktell._space.box import Array, Indices

_RAYS = 1024
# Between the front's worst corner and the reference, as a share of its extent. A young front is
# shorter than the true one, and with a narrow margin nothing would reward making it longer.
_MARGIN = 0.6
_TRADE = 0.01  # an end of the front does not give a whole unit to gain less than this
_PENALTY = 1e4  # times the front's extent
_SPARE = 256  # members that may have lost all their rays, before they are dropped
_DRIFT = 0.15  # the change of the front's extent at which the rays are drawn anew
_SHRINK = 10  # the most by which they close in at a time


@dataclass(eq=False)
class Member(Solution):
    """A solution, with what its offspring have shown."""

    step: float = 0.05  # of its small mutations
    misses: int = 0  # its offspring that gained nothing


@dataclass(eq=False)
class Skyline:
    """Its losses are in the user's units. `shares` puts the front between 0 and 1 in each."""

    slants: Array  # a column for each ray, which advances by 1 / slant in each objective
    low: Array
    unit: Array  # the front's extent
    guess: Array  # of that, from the design
    reach: Array  # along each ray
    owners: Indices  # the member that reaches furthest on each
    table: Array  # the members' losses, with room for more
    members: list[Member] = field(default_factory=list)
    changed: int = 0  # members since the last review

    @classmethod
    def around(cls, losses: Array, rng: np.random.Generator) -> Skyline:
        """An empty one, whose first guess of the front's extent comes from some early losses."""
        m, low = losses.shape[1], losses.min(axis=0)
        if m == 2:
            angles = (np.arange(_RAYS) + 0.5) / _RAYS * np.pi / 2
            rays = np.array([np.sin(angles), np.cos(angles)])
        else:
            rays = np.abs(rng.standard_normal((m, _RAYS))) + 1e-3
            rays /= np.linalg.norm(rays, axis=0)
        unit = np.array([_typical(rises) for rises in (losses - low).T])
        reach, owners = np.full(_RAYS, -np.inf), np.zeros(_RAYS, int)
        return cls(1 / rays, low, unit, unit, reach, owners, np.zeros((_RAYS + _SPARE, m)))

    @property
    def losses(self) -> Array:
        return self.table[: len(self.members)]

    def points(self, places: Indices) -> Array:
        return np.array([self.members[place].point for place in places.tolist()])

    def shares(self, losses: Array) -> Array:
        limit = 1e6 * self.unit
        shares: Array = np.maximum(np.minimum(losses - self.low, limit), -limit) / self.unit
        return shares

    def lengths(self, shares: Array, rays: Indices | slice = slice(None)) -> Array:
        """How far each row reaches along each ray: less than 0 if it is beyond the reference."""
        room, slants = 1 + _MARGIN - shares, self.slants[:, rays]
        lengths: Array = room[..., 0, None] * slants[0]
        for k in range(1, len(slants)):
            np.minimum(lengths, room[..., k, None] * slants[k], out=lengths)
        return lengths

    def volume(self, lengths: Array) -> Array:
        volumes: Array = np.maximum(lengths, 0) ** len(self.low)
        return volumes

    def admit(self, solution: Solution, step: float = Member.step) -> float:
        """Takes a feasible solution if it is best on a ray or widens the front. Gives its gain."""
        if not isinstance(score := solution.score, Several) or score[0]:
            return 0.0
        if len(self.members) == len(self.table):
            self._redraw()
        losses = np.array(score.losses)
        lengths = self.lengths(self.shares(losses))
        (won,) = (lengths > self.reach).nonzero()
        if not (len(won) or (losses < self.low).any() or self._extends(losses)):
            return 0.0
        gain = float((self.volume(lengths[won]) - self.volume(self.reach[won])).sum())
        self.reach[won], self.owners[won] = lengths[won], len(self.members)
        self.table[len(self.members)] = losses
        self.changed += 1
        self.members.append(Member(solution.point, score, step))
        return gain / _RAYS

    def ends(self) -> Indices:
        """For each objective, the member that is best in it."""
        ends: Indices = self._tilted(self.shares(self.losses)).argmin(axis=0)
        return ends

    def outline(self) -> list[Member]:
        """The ends, and some members from all along the front."""
        places = np.unique(np.append(self.owners[::16], self.ends()))
        return [self.members[place] for place in places.tolist()]

    def review(self) -> bool:
        """Draws the rays anew if the front has moved. False if too little is new to look."""
        if self.changed <= len(self.members) // 16:
            return False
        self.changed, (low, unit) = 0, self._extent()
        if (np.abs(low - self.low) + np.abs(unit - self.unit) > _DRIFT * self.unit).any():
            self._redraw()
        return True

    def draw(self, count: int, rng: np.random.Generator, among: Indices | None = None) -> Indices:
        """Some rays: most in the widest gaps, unless those have often been tried in vain."""
        widths = np.bincount(self.owners, minlength=len(self.members))
        weights = (np.sqrt(widths) / [1 + member.misses for member in self.members])[self.owners]
        among = np.arange(_RAYS) if among is None else among
        total = np.cumsum(weights[among])
        rays: Indices = among[total.searchsorted(total[-1] * rng.random(count))]
        return rays

    def neighbours(self, rays: Indices) -> Indices:
        """A row for each ray: its owner, and then the others from the side of the gap."""
        order: Indices = (-self.lengths(self.shares(self.losses), rays).T).argsort(kind="stable")
        return order

    def _redraw(self) -> None:
        """Fits the rays to the front, and drops the members that are best on none."""
        self.low, self.unit = self._extent()
        lengths = self.lengths(self.shares(self.losses))
        self.reach, owners = lengths.max(axis=0), lengths.argmax(axis=0)
        kept = np.unique(np.concatenate([owners, self.ends(), self._lowest(), self._rim()]))
        self.table[: len(kept)] = self.table[kept]
        self.members = [self.members[place] for place in kept.tolist()]
        self.owners = kept.searchsorted(owners)

    def _tilted(self, shares: Array) -> Array:
        """Among these, a tiny gain in one objective does not make up for a large loss in another.

        A loss is not large just because the front is still narrow, or it would never widen.
        """
        losses = shares * np.minimum(self.unit / self.guess, 1)
        tilted: Array = shares + _TRADE * losses.sum(axis=-1, keepdims=True)
        return tilted

    def _extends(self, losses: Array) -> bool:
        """Whether it lies beyond the reference, and yet belongs to the front."""
        if (shares := self.shares(losses)).max() <= 1 + _MARGIN:
            return False
        return (
            not (self._tilted(self.shares(self.losses)) <= self._tilted(shares)).all(axis=1).any()
        )

    def _lowest(self) -> Indices:
        """For each objective, the best member among those with no penalty in another."""
        worst = self.shares(self.losses).max(axis=1, keepdims=True)
        penalized = worst > max(worst.min(), 0) + _PENALTY
        lowest: Indices = np.where(penalized, np.inf, self.losses).argmin(axis=0)
        return lowest

    def _rim(self) -> Indices:
        """For each objective, the member of the front that is worst in it."""
        (sound,) = undominated(self._tilted(self.shares(self.losses))).nonzero()
        rim: Indices = sound[self.losses[sound].argmax(axis=0)]
        return rim

    def _extent(self) -> tuple[Array, Array]:
        """The front's best corner and its size. With too few members to tell, the size stays."""
        low, high = self.losses[self._lowest()].min(axis=0), self.losses[self._rim()].max(axis=0)
        told = high - low > 1e-12 * (np.abs(high) + self.unit)
        return low, np.where(told, np.maximum(high - low, self.unit / _SHRINK), self.unit)


def _typical(rises: Array) -> float:
    above = np.sort(rises[rises > 0])
    return float(above[(len(above) - 1) // 2]) if len(above) else 1.0
