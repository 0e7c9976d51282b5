"""A few short paths whose values show what kind of objective this is."""

from __future__ import annotations

import math
import statistics
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from evopr_asktell._searches.base import (
    LARGEST_VALUE,
    Batch,
    Context,
    Phase,
    Score,
    Search,
    Solution,
)
from evopr_asktell._searches.default.limits import Limits
from evopr_asktell._searches.default.ruler import Ruler
from evopr_asktell._searches.default.terrain import Kind, Terrain
from evopr_asktell._space.box import Array, clip

_SHORTEST_NUDGE, _LONGEST_NUDGE = 1e-11, 1e-9  # of the way between two solutions
_STRIDES = 0.012 * np.arange(1, 11)  # along the transect, for a typical axis
_SIDESTEP = 0.13
_PAIRED = 8  # with fewer variables, no two are far apart
_LOUD = 1e-3  # noise above this share of the values' range rules out finite differences
_COARSE = 3e-3  # and above this share, rounding may hide noise
_SHORT, _LONG = 1e-3, 0.06  # the steps of a sounding
_RIPPLED = 5.0  # if the short ones curve this many times more


@dataclass(eq=False)
class Nudge(Search):
    """Moves a solution by too little to change a value without noise. If it does, 3 times more."""

    phase = Phase.RELINKING

    best: Solution
    other: Solution
    terrain: Terrain
    ruler: Ruler
    limits: Limits
    share: float = 0.0
    changes: list[float] = field(default_factory=list)
    trusting: bool = False  # whether the user has ruled out noise
    done: bool = False

    def propose(self, context: Context) -> Batch | None:
        if self.done:
            return None
        x, y, self.trusting = self.best.point, self.other.point, context.noisy is False
        # As short as it can be without getting lost in floating point.
        least = 300 * self.ruler.rounding(self._origin) / min(self._size + 1e-300, 1e300)
        least = max(least, 1e4 * float(context.box.resolution.max()))
        self.share = min(max(least, _SHORTEST_NUDGE), _LONGEST_NUDGE)
        return [x + k * self.share * (y - x) for k in ((2, 3, 4) if self.changes else (1,))]

    def observe(self, batch: Batch, scores: list[Score]) -> None:
        origin, size, ruler, first = self._origin, self._size, self.ruler, not self.changes
        self.changes += [ruler.height((0.0, value), origin) for _, value in scores]
        changes = [change for change in self.changes if abs(change) < math.inf]
        smooth = 1e3 * self.share * size + 2 * ruler.rounding(origin)
        random = any(abs(change) > smooth for change in changes) and not self.trusting
        blur = ruler.blur(origin)
        coarse = blur > _COARSE * size  # then one value may be the same by chance
        if first:
            self.limits.measure(self.best.score, scores[0], self.other.score, self.share)
        self.done = not (first and (random or coarse) and not self.trusting)
        # Rounding explains an unchanged value, but if it is coarse it makes steps of its own.
        stepped = coarse or blur <= self.share * size / 10
        self.terrain.stepped = stepped and bool(changes) and not any(changes)
        if random and self.done:
            ruler.measure(origin, noise := statistics.stdev([0.0, *changes]))
            ruler.random, self.terrain.noisy = True, noise > _LOUD * size

    @property
    def _origin(self) -> Score:
        return 0.0, self.best.score[1]  # it is the objective that is surveyed, feasible or not

    @property
    def _size(self) -> float:
        return abs(self.ruler.height((0.0, self.other.score[1]), self._origin))


@dataclass(eq=False)
class Sounding(Search):
    """Takes three short steps and three long ones along a line.

    If the short ones curve far more, there are ripples, and slopes would lead nowhere.
    """

    phase = Phase.RELINKING
    leeway = _SHORT**2  # the bend that this can feign is a tenth of what counts as a ripple

    best: Solution
    terrain: Terrain
    ruler: Ruler
    done: bool = False

    def propose(self, context: Context) -> Batch | None:
        if self.done:
            return None
        here, box = self.best.point, context.box
        direction = (context.rng.uniform(0.1, 0.9, context.n) - here) * (box.levels == 0)
        direction /= math.sqrt(direction @ direction / context.n) + 1e-300
        return clip(here + np.outer(np.outer((_SHORT, _LONG), (1, 2, 3)), direction))

    def observe(self, batch: Batch, scores: list[Score]) -> None:
        origin, self.done = (0.0, self.best.score[1]), True
        rises = self.ruler.heights([(0.0, value) for _, value in scores], origin)
        if np.abs(rises).max() < LARGEST_VALUE:
            short, long = (np.append(0, half) for half in rises.reshape(2, 3))
            bend = np.linalg.norm(np.diff(short, 2)) - 6 * self.ruler.blur(origin)
            broad = np.linalg.norm(np.diff(long, 2)) + np.ptp(long) / 13
            if bend / _SHORT**2 > _RIPPLED * broad / _LONG**2:
                self.terrain.kind = Kind.RUGGED
        self.keep_best(batch, scores)


@dataclass(eq=False)
class Transect(Search):
    """Walks away from a good solution, counting hills; and moves three axes, alone and paired.

    Hills so close together make the objective rugged. Pairs of moves that add up make it loosely
    coupled: each variable has to do with only a few others.
    """

    phase = Phase.RELINKING

    best: Solution
    origin: Solution
    terrain: Terrain
    ruler: Ruler
    done: bool = False

    @property
    def leeway(self) -> float:
        """Pairs of moves add up only if nothing else moves."""
        return _STRIDES[0] / 100 if len(self.origin.point) < _PAIRED else super().leeway

    def propose(self, context: Context) -> Batch | None:
        if self.done:
            return None
        rng, here, n = context.rng, self.origin.point, context.n
        direction = rng.uniform(0.1, 0.9, n) - here
        direction *= ~context.box.unordered / math.sqrt(direction @ direction / n)
        path: Array = clip(here + np.outer(_STRIDES, direction))
        if n < _PAIRED:
            return path
        moves = np.tile(here, (6, 1))
        for k, axis in enumerate(rng.choice(n, 3, replace=False)):
            moves[[k, 3 + k, 3 + (k + 1) % 3], axis] += math.copysign(_SIDESTEP, 0.5 - here[axis])
        return np.vstack([path, moves])

    def observe(self, batch: Batch, scores: list[Score]) -> None:
        origin, steps = self.origin.score, len(_STRIDES)
        path = [
            origin,
            *(score for score in scores[:steps] if self.ruler.height(score, origin) < math.inf),
        ]
        rising = [after > before for before, after in pairwise(path) if after != before]
        moves = [self.ruler.height(score, origin) for score in scores[steps:]]
        if any(
            moves[k] and moves[j] and _adds_up([moves[k], moves[j]], both, self.ruler.blur(origin))
            for k, j, both in zip((0, 1, 2), (2, 0, 1), moves[3:], strict=False)
        ):
            self.terrain.kind = Kind.LOOSE
        elif sum(a != b for a, b in pairwise(rising)) >= 2:
            self.terrain.kind = Kind.RUGGED
        else:
            self.terrain.kind = self.terrain.kind or Kind.SMOOTH
        self.done = True
        self.keep_best(batch, scores)


def _adds_up(parts: list[float], whole: float, blur: float) -> bool:
    slack = 1e-7 * sum(map(abs, parts)) + min(8 * blur, 1e-2 * min(map(abs, parts)))
    return abs(sum(parts) - whole) <= slack < math.inf
