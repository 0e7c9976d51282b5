"""Finite differences: where to probe, and the gradient that the probes give."""

from __future__ import annotations

from itertools import accumulate, compress
from operator import eq
from typing import NamedTuple

import numpy as np

from evopr_asktell._models.bfgs import InverseHessian
from evopr_asktell._searches.base import Probes
from evopr_asktell._searches.trail import Trail
from evopr_asktell._space.box import Array, Box, Mask

_LEAST_STEP = 2000  # in units of what floating point can resolve
_LONGEST_STEP = 3e-4  # of those that are recognised in a trail
_LONGEST_PRINCIPAL = 1e-3
_LOOK_BACK = 30


def axis_probes(point: Array, axes: list[int], step: float, central: bool, box: Box) -> Probes:
    """A step inwards along each axis and, if `central`, another: back, where there is room."""
    here = point[axes]
    h = np.minimum(np.maximum(step, _LEAST_STEP * box.resolution[axes]), 0.25)
    h = np.copysign(h, 0.5 - here)
    if not central:
        return Probes(point, axes, (here + h).tolist())
    other = np.where(np.abs(here - h - 0.5) <= 0.5, here - h, here + 2 * h)
    return Probes(point, axes * 2, (here + h).tolist() + other.tolist())


def axis_gradient(probes: Probes, rises: Array, axes: list[int]) -> tuple[Array, Array]:
    """The gradient, 0 where it is not known, and from central differences each axis's bend."""
    h = (np.array(probes.positions) - probes.base[probes.axes]).reshape(-1, len(axes))
    slopes = rises.reshape(h.shape) / h
    bends = _finite((slopes[0] - slopes[-1]) / (h[0] - h[-1]))
    gradient = np.zeros(len(probes.base))
    gradient[axes] = np.where(np.isfinite(slopes[0]), slopes[0] - bends * h[0], slopes[-1])
    return _finite(gradient), np.abs(bends)


def principal_probes(point: Array, inverse: InverseHessian, noise: float, box: Box) -> Array | None:
    """A step along each principal axis of the Hessian, or None if one would leave the box.

    Across a narrow valley every coordinate is steep, and the error of its difference drowns the
    gentle slope along the floor. Principal axes keep the two apart, each with the step it needs.
    """
    softness, directions = inverse.principal_axes()
    h = np.minimum(2 * np.sqrt(noise * np.abs(softness)), _LONGEST_PRINCIPAL)
    steps = np.maximum(h, _LEAST_STEP * box.resolution.max())[:, None] * directions
    steps[np.abs(point + steps - 0.5).max(axis=1) > 0.5] *= -1
    probes: Array = point + steps
    return probes if np.abs(probes - 0.5).max() < 0.5 else None


def principal_gradient(point: Array, probes: Array, rises: Array) -> Array:
    return _finite(np.asarray(np.linalg.solve(probes - point, _finite(rises))))


def stencil_gradient(steps: Array, rises: Array) -> Array:
    """From steps at right angles, in time n * n. A second pass makes up for their rounding."""
    weights, rises = 1 / np.einsum("ij,ij->i", steps, steps), _finite(rises)
    gradient = (rises * weights) @ steps
    return _finite(gradient + ((rises - steps @ gradient) * weights) @ steps)


def _finite(values: Array) -> Array:
    return np.where(np.isfinite(values), values, 0.0)


class Stencil(NamedTuple):
    """Finite differences in a trail, by the places of their points."""

    base: int
    probes: list[int]


def stencils(trail: Trail) -> list[Stencil]:
    """The runs of tiny steps from one point, all at right angles to each other.

    That point is the last run's, or one of the few since.
    """
    found, points = list[Stencil](), trail.points
    close = np.linalg.norm(np.diff(points, axis=0), axis=1) < 2 * _LONGEST_STEP
    row = 1
    while row + 1 < len(trail):
        since = found[-1].probes[-1] + 1 if found else 0
        bases = [*(last.base for last in found[-1:]), *range(max(row - _LOOK_BACK, since), row)]
        if close[row] and (fits := _square(*points[row : row + 2, None] - points[bases])).any():
            base = min(compress(bases, fits), key=trail.scores.__getitem__)
            steps = points[row : row + points.shape[1]] - points[base]
            fits = _square(steps[1:], steps[:-1]) & _square(steps[1:], steps[:1])
            count = 1 + int(np.argmin([*fits, False]))
            found.append(Stencil(base, list(range(row, row + count))))
            row += count - 1
        row += 1
    return found


def downhill(trail: Trail, found: list[Stencil]) -> list[Stencil]:
    """Those that were taken no higher than any before them, and so not in some other valley."""
    scores = [trail.scores[stencil.base] for stencil in found]
    return list(compress(found, map(eq, scores, accumulate(scores, min))))


def _square(u: Array, v: Array) -> Mask:
    """For each pair of rows, whether both are tiny and they are at right angles."""
    uu, vv, uv = ((a * b).sum(axis=1) for a, b in ((u, u), (v, v), (u, v)))
    return np.asarray((np.maximum(uu, vv) < _LONGEST_STEP**2) & (uv * uv < 1e-6 * uu * vv))
