"""Points for a model to choose among: on the paths between good solutions, and beside them."""

from __future__ import annotations

import numpy as np

from evopr_asktell._searches.base import Context
from evopr_asktell._space.box import Array, clip

_BEYOND = 0.25  # how far a straight path reaches back past its start
_SHORTEST = 0.35  # of a mutation's reach


def relinked(starts: Array, guides: Array, context: Context) -> Array:
    """Half lie on the straight line through a start and its guide. Half exchange variables."""
    rng, (count, n) = context.rng, starts.shape
    shares = rng.random((count, 1))
    exchanged = np.where(rng.random((count, n)) < shares, guides, starts)
    straight = starts + ((1 + _BEYOND) * shares - _BEYOND) * (guides - starts)
    along = (rng.random((count, 1)) < 0.5) & ~context.box.unordered
    return clip(np.where(along, straight, exchanged))


def mutated(starts: Array, reach: float, context: Context) -> Array:
    """Each with some variables moved by up to about `reach`, or on a grid by about a step."""
    rng, box, (count, n) = context.rng, context.box, starts.shape
    (chances, sizes), (draws, others) = rng.random((2, count, 1)), rng.random((2, count, n))
    moved = draws <= np.maximum(chances * chances, draws.min(axis=1, keepdims=True))
    spreads = np.maximum(reach * _SHORTEST**sizes, 0.7 / np.where(box.levels, box.levels, np.inf))
    places = np.where(box.unordered, others, starts + spreads * rng.standard_normal((count, n)))
    return clip(np.where(moved, places, starts))
