"""A plane between the points that worked and those that failed or were infeasible."""

from __future__ import annotations

import numpy as np

from evopr_asktell._space.box import Array

_SOFTNESS = 1e-3
_CAUTION = 0.5  # where the fence stands, from the middle of the gap (0) to its good side (1)


def fence(good: Array, bad: Array) -> tuple[Array, float]:
    """A normal a and a limit such that a @ z <= limit is likely to be good, as the origin is.

    This is a linear support vector machine with squared hinge loss, solved by Newton's method.
    Points are scaled to one length, so that a far one counts for no more than a near one.
    """
    points = np.vstack([np.zeros(good.shape[1]), good, bad])
    rows = np.column_stack([points, np.ones(len(points))])
    rows /= np.linalg.norm(rows, axis=1, keepdims=True)
    rows[: 1 + len(good)] *= -1
    ridge, close = _SOFTNESS * np.eye(rows.shape[1]), np.ones(len(rows), dtype=bool)
    for _ in range(8):
        plane = np.linalg.solve(rows[close].T @ rows[close] + ridge, rows[close].sum(axis=0))
        close, before = rows @ plane < 1, close
        if (close == before).all() or not close.any():
            break
    return plane[:-1], max(0.0, -float(plane[-1]) - _CAUTION)
