"""Relinking along a front: each new point starts from a member, and is guided by its neighbours."""

from __future__ import annotations

import enum
from dataclasses import dataclass

import numpy as np

from evopr_asktell._searches.base import Batch, Context, Phase, Score, Search, Several
from evopr_asktell._searches.default.paths import mutated
from evopr_asktell._searches.default.skyline import Member, Skyline
from evopr_asktell._space.box import Array, Indices, clip

_LONGEST_STEP = 0.3


class Move(enum.IntEnum):
    """The first two are mutations, and the rest relink."""

    STEP = 0  # a small one in every variable, whose size each member learns
    JUMP = 1  # of any length, in one variable
    BETWEEN = 2  # on the path to a neighbour
    BEYOND = 3  # on the same line, away from it
    EXCHANGE = 4  # takes some of its variables
    DRIFT = 5  # along the path between two others
    BLEND = 6  # to a mean of several


def outcome(score: Score) -> object:
    """What is equal for points on one plateau. Failures are on none."""
    return (score.losses, score.constraints) if isinstance(score, Several) else object()


def moves_of(relinks: bool) -> int:
    """How many of the moves may be used."""
    return len(Move) if relinks else Move.BETWEEN


@dataclass(eq=False)
class Weave(Search):
    """One batch of points, each made from a parent by one of the moves."""

    phase = Phase.RELINKING
    leeway = 1.0

    points: Array
    moves: Indices
    parents: list[Member]
    steps: Array  # that the points will have as members
    sifted: bool = False
    over: bool = False

    @classmethod
    def of(cls, skyline: Skyline, rays: Indices, moves: Indices, context: Context) -> Weave:
        """The moves take turns at the rays."""
        rng, box, count, n = context.rng, context.box, len(moves), context.n
        order, rows = skyline.neighbours(rays), np.arange(count) % len(rays)
        # As many guides are among the nearest ten as among the next ninety.
        ranks = (order.shape[1] ** rng.random((3, count))).astype(int) % order.shape[1]
        parents = [skyline.members[place] for place in order[rows, 0].tolist()]
        a, b, c, d = (skyline.points(order[rows, rank]) for rank in (0, *ranks))
        shares, normal = rng.random((count, 1)), rng.standard_normal((count, n))
        some, one = (
            rng.random((count, n)) < shares,
            np.arange(n) == rng.integers(n, size=(count, 1)),
        )
        steps = np.array([parent.step for parent in parents])
        steps *= np.exp(0.5 * rng.standard_normal(count) * (moves == Move.STEP))
        half_cell = 0.5 / np.where(box.levels, box.levels, np.inf)
        made = {
            Move.STEP: a + np.maximum(steps[:, None], half_cell * one) * normal,
            Move.JUMP: a + np.maximum(0.5 * 0.02**shares, half_cell) * normal * one,
            Move.BETWEEN: a + (0.25 + shares / 2) * (b - a),
            Move.BEYOND: a + (0.3 + shares) * (a - b),
            Move.EXCHANGE: np.where(some, b, a),
            Move.DRIFT: a
            + (0.3 + 0.7 * shares) * (c - d) * (some | (rng.random((count, 1)) < 0.3)),
            Move.BLEND: (a + b + c + d) / 4,
        }
        points = np.array([made[move] for move in Move])[moves, np.arange(count)]
        if box.unordered.any():  # nothing lies between or beyond two choices
            kept = np.where((moves >= Move.BETWEEN)[:, None] & some, b, a)
            drawn = np.where((moves == Move.JUMP)[:, None] & one, rng.random((count, n)), kept)
            points = np.where(box.unordered, drawn, points)
        if (same := (points == a).all(axis=1)).any():
            points[same] = mutated(a[same], _LONGEST_STEP, context)
        return cls(clip(points), moves, parents, steps)

    @property
    def starts(self) -> Array:
        return np.array([parent.point for parent in self.parents])

    def only(self, places: list[int]) -> Weave:
        parents = [self.parents[place] for place in places]
        return Weave(self.points[places], self.moves[places], parents, self.steps[places], True)

    def propose(self, context: Context) -> Batch | None:
        return None if self.over else self.points

    def observe(self, batch: Batch, scores: list[Score]) -> None:
        self.over = True

    def report(self, index: int, score: Score, gain: float) -> None:
        """Lets a point's parent learn of its result. On a plateau it takes longer steps."""
        parent = self.parents[index]
        parent.misses += not gain
        if self.moves[index] == Move.STEP:
            longer = gain or outcome(score) == outcome(parent.score)
            parent.step = min(parent.step * (1.5 if longer else 0.85), _LONGEST_STEP)
