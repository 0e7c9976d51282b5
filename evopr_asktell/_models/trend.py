"""The broad shape of scattered values, beneath their noise and ripples."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from evopr_asktell._space.box import Array

_MOST_TERMS = 160
_CROWD = 0.02  # the width of one, on each axis
_CONSTANT = 10.0  # so large a term that the ridge hardly holds it back
_RIDGES = np.logspace(-8, 0, 9)


@dataclass(eq=False)
class Trend:
    """A quadratic, by ridge regression. It has cross terms if they make the data likelier."""

    centre: Array
    terms: Array

    @classmethod
    def fit(cls, points: Array, values: Array) -> Trend:
        n, low = points.shape[1], values.min()
        centre, heights = points[values.argmin()].copy(), values - low
        squares = np.einsum("ij,ij->i", points, points)
        distances = squares[:, None] + squares - 2 * points @ points.T
        # A crowd shares one ripple, so it counts as little more than one point.
        crowds = np.exp(-distances / (n * _CROWD**2)).sum(axis=1)
        typical = np.average(np.sqrt(heights), weights=1 / crowds) ** 2 + 1e-300
        weights = 1 / (heights / typical + 1) / np.sqrt(crowds)
        rows, y = _terms(points - centre, n * (n + 3) / 2 < _MOST_TERMS), heights / typical
        rows, y = rows * weights[:, None], y * weights
        fits = [_ridge(rows[:, :count], y) for count in sorted({2 * n + 1, rows.shape[1]})]
        terms = min(fits, key=lambda fit: fit[0])[1] * typical
        terms[0] += low / _CONSTANT
        return cls(centre, terms)

    def __call__(self, point: Array) -> float:
        crossed = len(self.terms) > 2 * len(point) + 1
        return float(_terms((point - self.centre)[None], crossed)[0] @ self.terms)


def _terms(Z: Array, crossed: bool) -> Array:
    i, j = np.triu_indices(Z.shape[1] * crossed, 1)
    return np.hstack([np.full((len(Z), 1), _CONSTANT), Z, Z * Z, Z[:, i] * Z[:, j]])


def _ridge(X: Array, y: Array) -> tuple[float, Array]:
    """The misfit and the coefficients, under the ridge that makes y likeliest."""
    U, sizes, V = np.linalg.svd(X, full_matrices=False)
    along, ridges = y @ U, _RIDGES[:, None]
    shrunk = ridges / (ridges + sizes**2)
    left = np.sum((y - U @ along) ** 2) + shrunk @ along**2 + 1e-300
    misfits = len(y) * np.log(left) - np.log(shrunk).sum(axis=1)
    best = misfits.argmin()
    return float(misfits[best]), (along * sizes / (ridges[best] + sizes**2)) @ V
