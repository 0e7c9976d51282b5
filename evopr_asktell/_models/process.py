"""A Gaussian process over the whole box, with a length for each axis."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from evopr_asktell._space.box import Array, Mask

# The prior of each size: its median, and the spread of its logarithm. A length is in diagonals.
_LENGTH, _SIGNAL, _NOISE = (0.45, 1.25), (1.0, 0.6), (0.2, 1.0)
_CHOICES = 2.0  # times longer: another value of a choice is as far as half an axis
_UNTOLD = 0.03  # the noise's share at a point without values, or others would crowd round it
_RATE = 0.2
_JITTER = 1e-6


@dataclass(eq=False)
class Process:
    """A Matérn 5/2 kernel, whose sizes are carried from one fit to the next."""

    unordered: Mask  # on these axes, two places are equal or else 1 apart
    logs: Array  # of each axis's length, of the signal's size and of the noise's
    steepness: Array  # a running mean of the squares of their slopes

    @classmethod
    def start(cls, unordered: Mask) -> Process:
        return cls(unordered, _prior(unordered)[0], np.ones(len(unordered) + 2))

    def fit(self, points: Array, *tables: Array) -> Posterior:
        """Each column of each table should have a spread of about 1. They share the kernel.

        A table may end before the points do. The rest are expected to turn out as foreseen, so
        they only make the process surer.
        """
        scales = math.sqrt(5) * np.exp(-self.logs[:-2])
        size, noise = np.exp(2 * self.logs[-2:]).tolist()
        spans = distances(points, points, scales, self.unordered)
        system = size * _matern(spans)
        told = np.arange(len(points)) < max(map(len, tables))
        system.flat[:: len(system) + 1] += np.where(told, noise, noise * _UNTOLD) + _JITTER
        whiten = _inverse(np.linalg.cholesky(system))
        white, levels = np.zeros((len(points), sum(t.shape[1] for t in tables))), list[float]()
        for table in tables:
            known = whiten[: len(table), : len(table)]
            ones, columns = known.sum(axis=1), known @ table
            level = ones @ columns / (ones @ ones)  # a plain mean would overrate a cluster
            place = np.s_[: len(table), len(levels) : len(levels) + len(level)]
            white[place] = columns - np.outer(ones, level)
            levels += level.tolist()
        return Posterior(points, scales, self.unordered, size, spans, whiten, white, levels)

    def learn(self, fit: Posterior, count: int, weights: Array) -> None:
        """Takes a step towards the sizes under which the first `count` rows are likeliest."""
        whiten, r, points = (
            fit.whiten[:count, :count],
            fit.spans[:count, :count],
            fit.points[:count],
        )
        pulls = whiten.T @ fit.white[:count]
        W = (pulls * weights) @ pulls.T - weights.sum() * (whiten.T @ whiten)
        decay = W * np.exp(-r) * fit.size
        bends, Z = decay * (1 + r) / 3, (points - 0.5) * fit.scales
        lengths = bends.sum(axis=0) @ (Z * Z) - np.einsum("ij,ij->j", Z, bends @ Z)
        for axis in np.flatnonzero(self.unordered):
            differ = points[:, axis, None] != points[:, axis]
            lengths[axis] = np.vdot(bends, differ) * fit.scales[axis] ** 2 / 2
        signal, noise = np.vdot(decay, 1 + r + r * r / 3), math.exp(2 * self.logs[-1]) * W.trace()
        middles, spreads = _prior(self.unordered)
        slopes = np.append(lengths, [signal, noise]) - (self.logs - middles) / spreads**2
        self.steepness += (slopes * slopes - self.steepness) / 4
        self.logs += _RATE * slopes / np.sqrt(self.steepness + 1)


@dataclass(eq=False)
class Posterior:
    points: Array
    scales: Array
    unordered: Mask
    size: float  # the signal's variance
    spans: Array  # between the points
    whiten: Array  # the inverse of the system's Cholesky factor
    white: Array  # the columns through it
    levels: list[float]  # what they come to far from all points

    def __call__(self, points: Array) -> tuple[Array, Array]:
        """Each column's mean at these points, and the standard deviation that they share."""
        V = _matern(distances(points, self.points, self.scales, self.unordered)) @ self.whiten.T
        variances = self.size - self.size**2 * np.einsum("ij,ij->i", V, V)
        return V @ (self.size * self.white) + self.levels, np.sqrt(np.maximum(variances, _JITTER))

    def smoothed(self) -> Array:
        """The means at its own points."""
        return self.size * _matern(self.spans) @ (self.whiten.T @ self.white) + self.levels


def distances(A: Array, B: Array, scales: Array | float, unordered: Mask) -> Array:
    """Between each row of `A` and each of `B`."""
    ordered, steps = scales * ~unordered, scales * unordered
    a, b = (A - 0.5) * ordered, (B - 0.5) * ordered
    squares: Array = a @ (-2 * b.T)
    squares += np.einsum("ij,ij->i", a, a)[:, None]
    squares += np.einsum("ij,ij->i", b, b)
    for axis in steps.nonzero()[0]:
        squares += (A[:, axis, None] != B[:, axis]) * steps[axis] ** 2
    np.sqrt(np.abs(squares, out=squares), out=squares)
    return squares


def _prior(unordered: Mask) -> tuple[Array, Array]:
    medians, spreads = np.array([*[_LENGTH] * len(unordered), _SIGNAL, _NOISE]).T
    medians[:-2] *= np.where(unordered, _CHOICES, 1) * math.sqrt(len(unordered))
    return np.log(medians), spreads


def _matern(r: Array) -> Array:
    kernel: Array = r / 3  # in place from here on, which takes half the time
    kernel += 1
    kernel *= r
    kernel += 1
    kernel *= np.exp(-r)
    return kernel


def _inverse(L: Array) -> Array:
    """Of a lower triangle, by halves: NumPy's own inverse takes several times as long."""
    if (half := len(L) // 2) < 16:
        return np.linalg.inv(L).astype(float, copy=False)
    inverse = np.zeros_like(L)
    inverse[:half, :half] = first = _inverse(L[:half, :half])
    inverse[half:, half:] = second = _inverse(L[half:, half:])
    inverse[half:, :half] = -second @ (L[half:, :half] @ first)
    return inverse
