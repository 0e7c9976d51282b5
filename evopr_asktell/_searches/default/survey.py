"""Two short paths whose values show what kind of objective this is."""

from __future__ import annotations

import enum
import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from evopr_asktell._searches.base import Batch, Context, Phase, Score, Search, Solution
from evopr_asktell._searches.default.improver import height, rounding
from evopr_asktell._searches.trail import Trail
from evopr_asktell._space.box import Array, clip

_NUDGE = 1e-9  # of the way between two solutions: too little to change a value that has no noise
_STRIDES = 0.012 * np.arange(1, 11)  # along the transect, for a typical axis
_SIDESTEP = 0.13


class Kind(enum.Enum):
    SMOOTH = enum.auto()
    RUGGED = enum.auto()  # hills stand close together
    LOOSE = enum.auto()  # each variable has to do with only a few others
    HEMMED = enum.auto()  # the constraints decide where the minima are


@dataclass(eq=False)
class Terrain:
    """What is known of the objective. The two paths below fill in most of it."""

    separable: bool = False
    noisy: bool = False
    stepped: bool = False
    differentiable: bool = True  # until finite differences have been found not to work
    rippled: bool = False  # whether SQP has met ripples on the values
    kind: Kind | None = None  # until a transect has been walked

    @property
    def rough(self) -> bool:
        return self.noisy or self.stepped


@dataclass(eq=False)
class Exchange(Search):
    """Swaps half the variables of two solutions, and nudges the better one.

    If the two offspring's values add up to their parents', the objective looks separable.
    If the nudge changes the value, it is noisy; if not by a single bit, it is stepped.
    """

    phase = Phase.RELINKING

    best: Solution
    other: Solution
    terrain: Terrain
    done: bool = False

    def propose(self, context: Context) -> Batch | None:
        if self.done:
            return None
        x, y = self.best.point, self.other.point
        # As good as random, yet the same again when a run is taken up from its record.
        half = context.box.round(x).round(6).argsort(kind="stable") % 2 == 0
        offspring = [np.where(half, x, y), np.where(half, y, x)] if context.n > 1 else []
        return [*offspring, x + _NUDGE * (y - x)]

    def recover(self, trail: Trail, context: Context) -> bool:
        """Answers itself from a trail, if that has its points."""
        batch = self.propose(context) or ()
        found = [trail.find(context.box.round(batch[place])) for place in range(len(batch))]
        if None not in found:
            self.observe(batch, [score for score in found if score])
        return self.done

    def observe(self, batch: Batch, scores: list[Score]) -> None:
        origin = 0.0, self.best.score[1]  # it is the objective that is surveyed, feasible or not
        *halves, nudge, whole = (height((0.0, s[1]), origin) for s in [*scores, self.other.score])
        size = max((abs(h) for h in [*halves, whole] if h < math.inf), default=0.0)
        self.done, terrain = True, self.terrain
        terrain.stepped = nudge == 0
        terrain.noisy = 1e3 * _NUDGE * size + rounding(origin) < abs(nudge) < math.inf
        terrain.separable = not terrain.noisy and (
            not halves or (all(halves) and _adds_up(halves, whole, origin))
        )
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
    done: bool = False

    def propose(self, context: Context) -> Batch | None:
        if self.done:
            return None
        rng, here, n = context.rng, self.origin.point, context.n
        direction = rng.uniform(0.1, 0.9, n) - here
        direction *= ~context.box.unordered / math.sqrt(direction @ direction / n)
        path: Array = clip(here + np.outer(_STRIDES, direction))
        if n < 8:  # too few for any to be far apart
            return path
        moves = np.tile(here, (6, 1))
        for k, axis in enumerate(rng.choice(n, 3, replace=False)):
            moves[[k, 3 + k, 3 + (k + 1) % 3], axis] += math.copysign(_SIDESTEP, 0.5 - here[axis])
        return np.vstack([path, moves])

    def observe(self, batch: Batch, scores: list[Score]) -> None:
        origin, steps = self.origin.score, len(_STRIDES)
        path = [origin, *(score for score in scores[:steps] if height(score, origin) < math.inf)]
        rising = [after > before for before, after in pairwise(path) if after != before]
        moves = [height(score, origin) for score in scores[steps:]]
        if any(
            moves[k] and moves[j] and _adds_up([moves[k], moves[j]], both, origin)
            for k, j, both in zip((0, 1, 2), (2, 0, 1), moves[3:], strict=False)
        ):
            self.terrain.kind = Kind.LOOSE
        elif sum(a != b for a, b in pairwise(rising)) >= 2:
            self.terrain.kind = Kind.RUGGED
        else:
            self.terrain.kind = Kind.SMOOTH
        self.done = True
        self.keep_best(batch, scores)


def _adds_up(parts: list[float], whole: float, origin: Score) -> bool:
    slack = 1e-7 * sum(map(abs, parts)) + 20 * rounding(origin)
    return abs(sum(parts) - whole) <= slack < math.inf
