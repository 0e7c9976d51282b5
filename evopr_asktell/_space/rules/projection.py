"""The nearest point of a polytope, or proof that it has none."""

from __future__ import annotations

import math

import numpy as np

from evopr_asktell._space.box import Array

ROUNDING = 1e-14  # of the sum of a few limits
_NOISE = 1e-15
_PARALLEL = 1e-22  # the squared sine of an angle that counts as none


def normalized(rows: Array) -> tuple[Array, Array]:
    """The rows at unit length, and what each was divided by."""
    largest = np.abs(rows).max(axis=1, initial=0.0)
    largest[largest == 0] = 1.0
    lengths = largest * np.maximum(np.linalg.norm(rows / largest[:, None], axis=1), 1.0)
    return rows / lengths[:, None], lengths


def project(start: Array, rows: Array, limits: Array) -> tuple[Array | None, Array]:
    """The point nearest to `start` with rows @ point <= limits. Rows have unit length.

    If there is none, the second result has weights under which the rows add up to 0 and the limits
    to less. They are all 0 if rounding has kept the method from an answer.

    This is the dual active-set method of Goldfarb and Idnani. It takes in the most violated row,
    and lets go of any that no longer pushes.
    """
    point, sizes, weights = start.copy(), np.abs(rows), np.zeros(len(rows))
    active, settled = list[int](), np.zeros(len(rows), dtype=bool)
    forces, duals = np.empty(0), np.empty((0, len(start)))  # duals @ rows[active].T is the identity
    reach = limits + _NOISE * (np.abs(limits) + sizes @ np.abs(start))
    for _ in range(20 * len(start) + 50):
        excess = rows @ point - reach
        excess[settled] = 0.0
        if excess[new := int(excess.argmax())] <= 0:
            return point, weights
        force, settled[new] = 0.0, True
        while True:
            shares, way = _split(rows[new], rows[active], duals)
            length, step, partial = way @ way, math.inf, math.inf
            if length > _PARALLEL * (1 + shares @ shares):
                step = (rows[new] @ point - limits[new]) / length
            if (yielding := np.flatnonzero(shares > 1e-12)).size:
                ratios = forces[yielding] / shares[yielding]
                partial, leaving = ratios.min(), yielding[ratios.argmin()]
            if min(step, partial) == math.inf:
                weights[active], weights[new] = np.where(shares < -1e-12, -shares, 0.0), 1.0
                if weights @ limits < -ROUNDING * (weights @ np.abs(limits)):
                    return None, weights
                weights[:] = 0.0  # the active rows imply this one, but for rounding
                break
            taken = min(step, partial)
            if step < math.inf:
                point -= taken * way
            forces, force = np.maximum(forces - taken * shares, 0.0), force + taken
            if step <= partial:
                way /= length
                duals = np.concatenate([duals - shares[:, None] * way, way[None]])
                forces = np.append(forces, force)
                active.append(new)
                break
            gone, stay = duals[leaving], np.arange(len(active)) != leaving
            duals = (duals - (duals @ gone / (gone @ gone))[:, None] * gone)[stay]
            forces, settled[active.pop(leaving)] = forces[stay], False
    return None, weights


def _split(row: Array, active: Array, duals: Array) -> tuple[Array, Array]:
    """A row as shares of the active rows, and a rest at right angles to them."""
    shares = duals @ row
    rest = row - shares @ active
    again = duals @ rest  # what rounding has left
    return shares + again, rest - again @ active
