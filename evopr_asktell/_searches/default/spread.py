"""The default method's design."""

from __future__ import annotations

import numpy as np

from evopr_asktell._searches.base import Context
from evopr_asktell._searches.paper.design import orthogonal_array
from evopr_asktell._space.box import Array

DESIGN_SIZE = 9  # added points count towards it


def spread_points(context: Context) -> Array:
    """A few rows of an orthogonal array, the middle one first.

    Each coordinate is drawn from around its level, so that no two points share a value and no
    place in the box, not even its centre, is tried for certain. Choices take turns.
    """
    rng, n, box = context.rng, context.n, context.box
    count = max(DESIGN_SIZE - context.evaluations, 2, min(context.width, 256))
    array = orthogonal_array(4 if n <= 4 and count <= 9 else 13)
    rows = np.resize(np.r_[0, 1 + rng.permutation(len(array) - 1)], count)
    columns = np.resize(rng.permutation(array.shape[1]), n)
    sides = np.array([0, -1, 1])[array[rows][:, columns]] * rng.choice([-1, 1], n)
    points: Array = 0.5 + (sides + rng.uniform(-0.5, 0.5, (count, n))) / 4
    for axis in np.flatnonzero(box.unordered):
        levels = int(box.levels[axis])
        points[:, axis] = (
            rng.permutation(np.resize(rng.permutation(levels), count)) + 0.5
        ) / levels
    return box.spread(points)
