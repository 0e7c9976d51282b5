"""A quadratic that ranks a generation in place of the objective, as in Hansen's lq-CMA-ES."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from evopr_asktell._models.quadratic import within
from evopr_asktell._space.box import Array

# The prior: variances of the slope and of a round bowl, where the rest of the curvature has 1.
_SLOPE, _BOWL = 30.0, 10.0
_RIDGE = 0.05  # of the lowest point. The highest counts 20 times less


@dataclass(eq=False)
class Surrogate:
    """g z + z H z / 2, in coordinates where the generation is a unit Gaussian."""

    g: Array
    H: Array
    unseen: Array  # each height, as the other points foresee it

    @classmethod
    def fit(cls, Z: Array, heights: Array) -> Surrogate:
        """Ridge regression in its dual form, which needs fewer points than coefficients."""
        count, n = Z.shape
        gram = Z @ Z.T / n
        bowl = gram.diagonal()
        kernel = 1e3 + gram * (_SLOPE + gram) + np.outer(_BOWL * bowl, bowl)
        kernel.flat[:: count + 1] += _RIDGE / (1 - 0.95 * heights.argsort().argsort() / count) ** 2
        inverse = np.linalg.inv(kernel)
        weights = inverse @ heights
        H = (Z.T * (weights / n)) @ Z + _BOWL * (weights @ bowl) * np.eye(n)
        return cls(_SLOPE / n * weights @ Z, 2 / n * H, heights - weights / inverse.diagonal())

    def __call__(self, Z: Array) -> Array:
        values: Array = Z @ self.g + np.einsum("ij,ij->i", Z @ self.H, Z) / 2
        return values

    def lowest(self) -> Array:
        """Its minimum, within three times the distance of a typical sample."""
        curvatures, V = np.linalg.eigh(self.H)
        z: Array = -V @ within(self.g @ V, curvatures, 3 * math.sqrt(len(V)))[0]
        return z


def agreement(a: Array, b: Array) -> float:
    """Kendall's tau: 1 if both are in the same order, and -1 if in the opposite one."""
    pairs = max(len(a) * (len(a) - 1), 1)
    return float((np.sign(a[:, None] - a) * np.sign(b[:, None] - b)).sum() / pairs)
