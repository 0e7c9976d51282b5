"""A quadratic model of scattered points, in coordinates that it learns as it goes."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from evopr_asktell._models.warp import Misfit
from evopr_asktell._space.box import Array

# The prior: variances of the gradient and of the Hessian's diagonal, where any other entry has 1.
_GRADIENT = 8.0
_DIAGONAL = 1.5
# What a quadratic cannot be expected to fit, by a point's distance squared, cubed, and its height.
_ERROR_2, _ERROR_3, _ERROR_HEIGHT = 0.02, 0.007, 0.01
_MEMORY = 0.7  # the share of the last Hessian that the next fit starts from
_LEAST_NOISE, _MOST_NOISE = 1e-6, 10.0
_STRETCH = 3.3  # the most that one reshaping acts on, as a logarithm of curvature


@dataclass(eq=False)
class Quadratic:
    """m(z) = g z + z H z / 2, where z = s @ B for a step s from the centre, and s = A @ z.

    `reshape` turns the coordinates so that H gets closer to a multiple of the identity. Distances,
    and so the trust region and the choice of neighbours, then follow the objective's valleys.
    """

    A: Array
    B: Array
    g: Array
    H: Array
    noisy: bool
    unit: float = 1.0  # of height, for all of the above
    noise: float = 1e-9  # its variance, on the scale of the prior
    offset: float = 0.0  # how far above the centre's own value the model passes
    scatter: float = 0.0  # the standard deviation of the noise, if there is any
    fits: int = 0

    @classmethod
    def flat(cls, n: int, noisy: bool) -> Quadratic:
        return cls(
            np.eye(n),
            np.eye(n),
            np.zeros(n),
            np.zeros((n, n)),
            noisy,
            noise=1e-4 if noisy else 1e-9,
        )

    def fit(self, steps: Array, heights: Array, reach: float, unit: float, doubt: Array) -> None:
        """Bayesian regression in its dual form, which needs fewer points than coefficients.

        `reach` is the distance that the prior takes as 1, `unit` a typical height there, and
        `doubt` any further variance of each point.
        """
        H = self.H * (_MEMORY * self.unit / unit)
        y = np.minimum(heights / unit, 1e30)
        Z = steps @ self.B
        residuals = y - 0.5 * np.einsum("ij,ij->i", Z @ H, Z)
        Z /= reach
        gram = Z @ Z.T
        d2 = gram.diagonal()
        per_axis = np.einsum("ij,ij->i", self.B, self.B) / reach**2
        squares = steps * steps * per_axis
        kernel = gram * (_GRADIENT + gram) + (_DIAGONAL * squares) @ squares.T
        error = d2 * d2 * (_ERROR_2**2 + _ERROR_3**2 * d2) + (_ERROR_HEIGHT * y) ** 2 + doubt
        kernel.flat[:: len(y) + 1] += error
        if self.noisy and self.fits % 4 == 0:
            self._estimate_noise(kernel, y, residuals)
        weights = np.linalg.solve(_with_noise(kernel, y, self.noise), residuals)

        self.g = _GRADIENT / reach * (weights @ Z)
        self.H = H + (Z.T * (2 / reach**2 * weights)) @ Z
        self.H += (self.A.T * (2 * _DIAGONAL * per_axis * (weights @ squares))) @ self.A
        self.unit, self.fits, self.offset = unit, self.fits + 1, float(self.noise * weights.sum())
        variance = self.noise * abs(residuals @ weights) / len(y)
        self.scatter = math.sqrt(variance) if self.noise > _LEAST_NOISE else 0.0

    def _estimate_noise(self, kernel: Array, y: Array, residuals: Array) -> None:
        """One step towards the noise level of greatest marginal likelihood."""

        def misfit(noise: float) -> float:
            system = _with_noise(kernel, y, noise)
            size = abs(residuals @ np.linalg.solve(system, residuals))
            return float(len(y) * np.log(size) + np.linalg.slogdet(system)[1])

        levels = {max(self.noise / 8, _LEAST_NOISE), self.noise, min(self.noise * 8, _MOST_NOISE)}
        self.noise = min(sorted(levels), key=misfit)

    def fall(self, step: Array) -> float:
        """How much lower the model is after a step."""
        z = step @ self.B
        return float(-z @ (self.g + self.H @ z / 2))

    def descend(self, radius: float, learning: float) -> tuple[Array, float, Array]:
        """The best step within `radius`, its length, and the definite Hessian Q that it obeys.

        The coordinates are then reshaped, at the rate `learning`, by the same decomposition.
        """
        curvatures, V = np.linalg.eigh(self.H)
        g, largest = self.g @ V, max(-curvatures[0], curvatures[-1]) + 1e-300
        p, shift = within(g, curvatures, radius)
        step, W = -self.A @ (V @ p), self.B @ V
        floor = max(0.01 * math.sqrt(g @ g) / radius, 1e-6 * largest)
        self._reshape(np.log(np.maximum(np.abs(curvatures), floor)), V, learning)
        return step, math.sqrt(p @ p), (W * (curvatures + shift)) @ W.T

    def _reshape(self, log_curvatures: Array, V: Array, learning: float) -> None:
        if not (np.isfinite(log_curvatures).all() and np.abs(self.A).max() < 1e4):
            return
        n = len(V)
        excess = np.minimum(
            np.maximum(log_curvatures - log_curvatures.sum() / n, -_STRETCH), _STRETCH
        )
        scales = np.exp(learning / 2 * (excess.sum() / n - excess))
        S = (V * scales) @ V.T
        self.A, self.B = self.A @ S, self.B @ (V / scales) @ V.T
        self.g, self.H = S @ self.g, S @ self.H @ S


def within(g: Array, curvatures: Array, radius: float) -> tuple[Array, float]:
    """Minus the best step within about `radius`, along principal axes, and its multiplier."""
    largest = max(-curvatures[0], curvatures[-1]) + 1e-300
    # Newton's method on the multiplier, from below (Moré and Sorensen).
    shift = max(max(0, -curvatures[0]) + 1e-9 * largest, (np.abs(g) / radius - curvatures).max())
    for _ in range(8):
        p = g / (curvatures + shift)
        length = math.sqrt(p @ p)
        if not length > 1.05 * radius:
            break
        shift += (length / radius - 1) * length * length / (p @ (p / (curvatures + shift)))
    return p, shift


def unexplained(Z: Array) -> Misfit:
    """How badly a quadratic fits values at these points, for each of several warps."""
    Z = np.column_stack([np.ones(len(Z)), Z / np.abs(Z).max()])
    i, j = np.triu_indices(Z.shape[1])
    basis = np.linalg.qr(Z[:, i] * Z[:, j])[0]

    def misfit(warped: Array, slopes: Array) -> Array:
        residuals = np.linalg.norm(warped - warped @ basis @ basis.T, axis=1)
        logs: Array = np.log(residuals + 1e-300) - np.log(slopes).mean(axis=1)
        return 2 * logs  # far less than their number, as the points are no random sample

    return misfit


def _with_noise(kernel: Array, y: Array, noise: float) -> Array:
    """Adds the centre's noise, which all heights share, and each point's, which grows with it."""
    system = kernel + noise
    system.flat[:: len(y) + 1] += noise * (1 + np.abs(y)) ** 2
    return system
