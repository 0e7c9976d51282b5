"""The distribution of active CMA-ES, in the symbols of Hansen's tutorial (arXiv:1604.00772)."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from evopr_asktell._space.box import Array

_LARGEST_FULL = 64  # above this n a matrix takes too long to learn, and only its diagonal is kept


@dataclass(eq=False)
class Rates:
    """The weights and learning rates for a generation of some size."""

    weights: Array  # by rank; those of the worse half are negative
    mu: int
    mu_eff: float
    c_sigma: float
    d_sigma: float
    c_c: float
    c_1: float
    c_mu: float

    @classmethod
    def of(cls, n: int, size: int) -> Rates:
        full = n <= _LARGEST_FULL
        weights = math.log((size + 1) / 2) - np.log(np.arange(1, size + 1))
        mu = size // 2
        weights[:mu] /= weights[:mu].sum()
        mu_eff = float(1 / (weights[:mu] @ weights[:mu]))
        speed = 1 if full else (n + 2) / 3  # a diagonal has fewer numbers to learn
        c_1 = min(speed * 2 / ((n + 1.3) ** 2 + mu_eff), 0.5)
        c_mu = min(1 - c_1, speed * 2 * (mu_eff - 1.75 + 1 / mu_eff) / ((n + 2) ** 2 + mu_eff))
        negative = min(1 + c_1 / c_mu, (1 - c_1 - c_mu) / (c_mu * (n if full else 10)))
        weights[mu:] *= negative / -weights[mu:].sum()
        c_sigma = (mu_eff + 2) / (n + mu_eff + 3)
        d_sigma = 1 + c_sigma + 2 * max(0, math.sqrt((mu_eff - 1) / (n + 1)) - 1)
        c_c = (4 + mu_eff / n) / (n + 4 + 2 * mu_eff / n)
        return cls(weights, mu, mu_eff, c_sigma, d_sigma, c_c, c_1, c_mu)


@dataclass(eq=False)
class Gaussian:
    """The distribution N(mean, sigma^2 C), and how it follows the best of its samples."""

    mean: Array
    sigma: float
    C: Array  # a matrix, or its diagonal; the largest variance is kept at 1
    root: Array  # of C
    whitener: Array  # the inverse of that
    p_sigma: Array
    p_c: Array
    rates: Rates | None = None
    generation: int = 0
    drift: float = 0.0  # how much of C has been renewed since its root was taken

    @classmethod
    def round(cls, mean: Array, sigma: float) -> Gaussian:
        n = len(mean)
        one = np.eye(n) if n <= _LARGEST_FULL else np.ones(n)
        return cls(mean, sigma, one.copy(), one, one, np.zeros(n), np.zeros(n))

    def sample(self, count: int, rng: np.random.Generator) -> Array:
        points = _apply(self.sigma * self.root, rng.standard_normal((count, len(self.mean))))
        points += self.mean
        return points

    def whitened(self, points: Array) -> Array:
        """Points in the coordinates where the distribution is a unit Gaussian."""
        return _apply(self.whitener, points - self.mean) / self.sigma

    def at(self, z: Array) -> Array:
        """The inverse of that."""
        return self.mean + self.sigma * _apply(self.root, z)

    def adapt(self, ranked: Array, least_spread: Array) -> None:
        """Takes a generation's points, best first."""
        size, n = ranked.shape
        if self.rates is None or len(self.rates.weights) != size:
            self.rates = Rates.of(n, size)
        r = self.rates
        y = (ranked - self.mean) / self.sigma
        z = _apply(self.whitener, y)
        lengths = np.einsum("ij,ij->i", z, z) + 1e-9
        # A point that was clipped or came from elsewhere can be very far out in C's terms.
        shorten = np.minimum(1, (n + 5 * math.sqrt(n) + 4) / lengths)
        recombine = r.weights[: r.mu] * np.sqrt(shorten[: r.mu])
        step, white_step = recombine @ y[: r.mu], recombine @ z[: r.mu]
        self.mean = self.mean + self.sigma * step
        self.generation += 1

        self.p_sigma = _cumulate(self.p_sigma, white_step, r.c_sigma, r.mu_eff)
        travel = float(self.p_sigma @ self.p_sigma) / n
        h_sigma = travel / (1 - (1 - r.c_sigma) ** (2 * self.generation)) < 2 + 4 / (n + 1)
        self.p_c = _cumulate(self.p_c, step, r.c_c, r.mu_eff * h_sigma)
        excess = math.sqrt(travel) / (1 - 1 / (4 * n) + 1 / (21 * n * n)) - 1
        self.sigma *= math.exp(min(r.c_sigma / r.d_sigma * excess, 1))

        w = r.c_mu * r.weights * np.where(r.weights > 0, shorten, n / lengths)
        self.C *= 1 - r.c_1 - r.c_mu * r.weights.sum()
        if self.C.ndim == 2:
            self.C += (y.T * w) @ y + np.outer(r.c_1 * self.p_c, self.p_c)
        else:
            self.C = np.maximum(self.C + w @ (y * y) + r.c_1 * self.p_c**2, self.C / 2)
        self.drift += r.c_1 + r.c_mu
        if self.drift > 0.03:
            self._take_root(least_spread)

    def _take_root(self, least_spread: Array) -> None:
        full = self.C.ndim == 2
        variances = self.C.diagonal() if full else self.C
        if len(least_spread):
            lack = np.maximum((least_spread / self.sigma) ** 2 - variances, 0)
            self.C += np.diag(lack) if full else lack
        scale = max(float(variances.max()), 1e-20)
        self.C /= scale
        self.p_c /= math.sqrt(scale)
        self.sigma, self.drift = min(self.sigma * math.sqrt(scale), 1.0), 0.0
        if full:
            values, vectors = np.linalg.eigh(self.C)
            spreads = np.sqrt(np.maximum(values, 1e-20))
            self.root = (vectors * spreads) @ vectors.T
            self.whitener = (vectors / spreads) @ vectors.T
        else:
            self.root = np.sqrt(np.maximum(self.C, 1e-40))
            self.whitener = 1 / self.root


def _apply(matrix: Array, rows: Array) -> Array:
    """Each row times a symmetric matrix, which may be given as its diagonal."""
    return rows @ matrix if matrix.ndim == 2 else rows * matrix


def _cumulate(path: Array, step: Array, rate: float, mu_eff: float) -> Array:
    return (1 - rate) * path + math.sqrt(rate * (2 - rate) * mu_eff) * step
