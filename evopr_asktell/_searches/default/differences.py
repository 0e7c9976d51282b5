"""Finite differences: where to probe, and the gradient that the probes give."""

from __future__ import annotations

import numpy as np

from evopr_asktell._models.bfgs import InverseHessian
from evopr_asktell._searches.base import Probes
from evopr_asktell._space.box import Array, Box

_LEAST_STEP = 2000  # in units of what floating point can resolve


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
    h = np.minimum(2 * np.sqrt(noise * np.abs(softness)), 1e-5)
    probes: Array = point + np.maximum(h, _LEAST_STEP * box.resolution.max())[:, None] * directions
    return probes if np.abs(probes - 0.5).max() < 0.5 else None


def principal_gradient(point: Array, probes: Array, rises: Array) -> Array:
    return _finite(np.asarray(np.linalg.solve(probes - point, _finite(rises))))


def _finite(values: Array) -> Array:
    return np.where(np.isfinite(values), values, 0.0)
