"""The true values beneath noisy ones, with their errors: a Gaussian process around a bowl."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from evopr_asktell._space.box import Array

# Logarithms of: the bowl's size, the bumps' size and width, the noise, and its growth with height.
_START = np.log([3.0, 1.0, 1.0, 1.0, 0.1])
_LOW, _HIGH = np.log([0.1, 0.1, 0.01, 0.02, 0.01]), np.log([1e4, 1e3, 3, 20, 1])
_STEPS = 1.0, 0.5, 0.2
_LEVEL = 1e3  # the variance of the constant


@dataclass(eq=False)
class Smoother:
    """The points should be about 1 in size, and the heights in units of the noise, from near 0.

    A high point may be far off the bowl and have more noise, so it is trusted less.
    """

    Z: Array
    heights: Array
    counts: Array  # how many evaluations each height is the mean of
    scatter: float  # the sum of their squared deviations from those means
    sizes: Array

    @classmethod
    def fit(
        cls, Z: Array, heights: Array, counts: Array, scatter: float, noisiest: float
    ) -> Smoother:
        """With the sizes that make the heights likeliest, by a compass search."""
        self, shapes = cls(Z, heights, counts, scatter, np.exp(_START)), _shapes(Z, Z)
        logs, least = _START, self._misfit(shapes, np.exp(_START))
        for step in _STEPS:
            for move in step * np.eye(len(logs)):
                for sign in 1, -1:
                    before = least
                    while True:
                        other = np.clip(logs + sign * move, _LOW, _HIGH)
                        other[3] = min(other[3], math.log(noisiest))
                        if not (misfit := self._misfit(shapes, np.exp(other))) < least - 0.05:
                            break
                        logs, least = other, misfit
                    if least < before:
                        break
        self.sizes = np.exp(logs)
        return self

    def __call__(self, Z: Array) -> tuple[Array, Array]:
        """The estimates at these points, and their standard errors."""
        across = _kernel(_shapes(self.Z, Z), self.sizes)
        white = self._whitener @ across
        squares = np.einsum("ij,ij->i", Z, Z)
        prior = _kernel((squares * (1 + 2 * squares), 0 * squares), self.sizes)
        errors = np.sqrt(np.abs(prior - (white * white).sum(axis=0)))
        return self._whitener @ self.heights @ white, errors

    @cached_property
    def _whitener(self) -> Array:
        """The inverse of the system's root. That of the system itself would lose the errors."""
        root = np.linalg.cholesky(self._system(_shapes(self.Z, self.Z), self.sizes))
        return np.linalg.inv(root)

    def _system(self, shapes: tuple[Array, Array], sizes: Array) -> Array:
        *_, noise, growth = sizes
        system = _kernel(shapes, sizes)
        extra = (growth * np.maximum(self.heights - 5 * noise, 0)) ** 2
        system.flat[:: len(system) + 1] += (noise**2 + extra) / self.counts
        return system

    def _misfit(self, shapes: tuple[Array, Array], sizes: Array) -> float:
        """Minus the log-posterior. One more row makes the factor give the heights' length too."""
        y, noise, system = self.heights, sizes[3], self._system(shapes, sizes)
        try:
            root = np.linalg.cholesky(np.block([[system, y[:, None]], [y, 1e300]]))
        except np.linalg.LinAlgError:
            return math.inf
        means = np.log(root.diagonal()[:-1]).sum() + root[-1, :-1] @ root[-1, :-1] / 2
        repeats = (self.counts - 1).sum() * math.log(noise) + self.scatter / noise**2 / 2
        return float(means + repeats + math.log(noise) ** 2)


def _shapes(A: Array, B: Array) -> tuple[Array, Array]:
    """For each pair of points, the kernel of a quadratic, and their distance."""
    gram, a, b = A @ B.T, np.einsum("ij,ij->i", A, A)[:, None], np.einsum("ij,ij->i", B, B)
    return gram * (1 + gram) + a * b, np.sqrt(np.maximum(a + b - 2 * gram, 0))


def _kernel(shapes: tuple[Array, Array], sizes: Array) -> Array:
    (bowl, bumps, width, *_), (quadratic, distances) = sizes, shapes
    r = distances / width
    kernel: Array = _LEVEL + bowl**2 * quadratic + bumps**2 * (1 + r) * np.exp(-r)  # Matérn 3/2
    return kernel
