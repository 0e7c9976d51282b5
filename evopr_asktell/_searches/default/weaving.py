"""Relinking along a front: each new point starts from a member, and is guided by its neighbours."""

from __future__ import annotations

import enum
from dataclasses import dataclass, field

import numpy as np

from evopr_asktell._searches.base import Batch, Context, Phase, Score, Search
from evopr_asktell._searches.default.paths import mutated
from evopr_asktell._searches.default.skyline import Skyline
from evopr_asktell._space.box import Array, Indices, clip

K = {}

FIRST_STEP = 0.05


class Move(enum.IntEnum):
    BETWEEN = 0  # on the path to a neighbour
    BEYOND = 1  # on the same line, away from it
    EXCHANGE = 2  # some of its variables
    DRIFT = 3  # along the difference of two others
    BLEND = 4
    STEP = 5  # a small random one
    JUMP = 6  # a long one, in few variables


RELINKING = Move.BETWEEN, Move.BEYOND, Move.EXCHANGE, Move.DRIFT, Move.BLEND


@dataclass(eq=False)
class Weave(Search):
    """One batch of points, each made by one of the moves."""

    leeway = 1.0

    points: Array
    moves: Indices
    starts: Array  # the losses of the members that they came from
    places: Indices  # of those members, while the skyline keeps its order
    steps: Array  # that they will pass on
    phase: Phase
    scores: list[Score] = field(default_factory=list)

    @classmethod
    def of(cls, skyline: Skyline, moves: Indices, context: Context) -> Weave:
        rng, box, count, n = context.rng, context.box, len(moves), context.n
        # The next best on the same ray are the neighbours on the side of the gap.
        lengths = skyline.lengths(skyline.losses[: skyline.count], skyline.draw(count, rng))
        order, columns = (-lengths).argsort(axis=0), np.arange(count)
        ranks = (skyline.count ** rng.random((3, count)) ** K.get("rankpow", 1)).astype(int)
        ranks[0, moves == Move.BETWEEN] = K.get("nearest", 0) or ranks[0, moves == Move.BETWEEN]
        places = order[0]
        a = skyline.points[places]
        b, c, d = skyline.points[order[np.minimum(ranks, skyline.count - 1), columns]]
        shares, steps = rng.random((count, 1)), skyline.steps[places]
        steps = np.where(
            moves == Move.STEP, steps * np.exp(0.5 * rng.standard_normal(count)), steps
        )
        swapped = rng.random((count, n)) < shares
        spreads = np.maximum(
            steps[:, None],
            0.5 / np.where(box.levels, box.levels, np.inf) * (rng.random((count, n)) < 1 / n),
        )
        within = np.arange(min(skyline.count, 64))[:, None] < np.maximum(ranks[1], 3)
        weights = within * rng.random(within.shape)
        blend = np.einsum("kc,kcn->cn", weights / weights.sum(axis=0), skyline.points[order[:64]])
        options = [
            a + (0.25 + shares / 2) * (b - a),
            a + (0.3 + shares) * (a - b),
            np.where(swapped, b, a),
            a
            + (0.3 + 0.7 * shares)
            * (c - d)
            * np.where(rng.random((count, 1)) < K.get("partial", 0.7), swapped, True),
            blend,
            a + spreads * rng.standard_normal((count, n)),
            mutated(a, K.get("jump", 0.3), context)
            if not K.get("single", 1)
            else np.where(
                np.arange(n) == rng.integers(n, size=(count, 1)),
                a + K.get("jump", 0.5) * 0.02**shares * rng.standard_normal((count, 1)),
                a,
            ),
        ]
        points = np.array(options)[moves, columns]
        if box.unordered.any():  # nothing lies between or beyond two choices
            others = np.where(
                (moves == Move.JUMP)[:, None] & (points != a), rng.random((count, n)), a
            )
            points = np.where(
                box.unordered,
                np.where((moves <= Move.EXCHANGE)[:, None] & swapped, b, others),
                points,
            )
        same = (points == a).all(axis=1)
        points[same] = mutated(a[same], 0.3, context)
        phase = Phase.RELINKING
        return cls(clip(points), moves, skyline.losses[places], places, steps, phase)

    def propose(self, context: Context) -> Batch | None:
        return None if self.scores else self.points

    def observe(self, batch: Batch, scores: list[Score]) -> None:
        self.scores = scores

    def report(self, index: int, gain: float, skyline: Skyline) -> None:
        """Lets the member that a point came from learn of its gain."""
        place = self.places[index]
        if (skyline.losses[place] == self.starts[index]).all():
            skyline.misses[place] += not gain
            if self.moves[index] == Move.STEP:
                skyline.steps[place] = min(
                    skyline.steps[place] * (1.5 if gain else K.get("down", 0.85)), 0.3
                )
