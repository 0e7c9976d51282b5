"""Finds the point whose true value is safely lowest, among evaluations with noise."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from evopr_asktell._models.smoother import Smoother
from evopr_asktell._space.box import Array, Box, Indices, clip

TWINS = 2e-9  # points this close on every axis would have one value but for noise
_MOST_POINTS, _LARGEST_WHITENED = 240, 64
_HIGH, _UNLIKELY = 60, 5  # in noises: above this a point is left out, and is not recommended
_WARINESS = 1.5  # standard errors that are added to an estimate before points are compared


def safest(xs: Array, losses: Array, box: Box, free: bool) -> tuple[Array, float, float]:
    """A point, its loss and that one's error. If `free`, it may lie between the given ones."""
    xs, which, repeats = np.unique(xs, axis=0, return_inverse=True, return_counts=True)
    which, counts = which.ravel(), repeats.astype(float)
    means = np.bincount(which, losses) / counts
    scatters = np.bincount(which, (losses - means[which]) ** 2).astype(float)
    points = np.array([box.encode(x) for x in xs])
    low, (noise, most) = float(np.quantile(means, 0.03)), _noise(points, means, counts, scatters)
    count = max(int(np.count_nonzero(means < low + _HIGH * noise)), 3 * len(box.free) + 4)
    order = means.argsort(kind="stable")[:count]
    frame = _Frame.around(points[order], box)
    kept = order[_nearest(frame(points[order]))]
    frame.axes /= np.quantile(np.linalg.norm(frame(points[kept]), axis=1), 0.75) or 1.0
    heights, scatter = np.minimum((means[kept] - low) / noise, 1e6), scatters[kept].sum()
    smoother = Smoother.fit(
        frame(points[kept]), heights, counts[kept], scatter / noise / noise, most
    )

    def danger(candidates: Array) -> Array:
        estimates, errors = smoother(frame(candidates))
        return estimates + _WARINESS * errors

    ranked = kept[danger(points[kept]).argsort()]
    ranked = ranked[means[ranked] <= means[kept].min() + _UNLIKELY * noise]
    x, point, rng = xs[ranked[0]], points[ranked[0]], np.random.default_rng(0)
    # Between good points and never beyond them, where a wall may stand.
    guides = points[ranked[: max(len(ranked) // 2, 2)]]
    for share in (0.5, 0.4, 0.3, 0.2, 0.1) if free and not box.levels.all() else ():
        ends = guides[rng.integers(len(guides), size=(2, 100))].mean(axis=0)
        steps = share * (ends - point) * (box.levels == 0)
        candidates = np.array([point, *map(box.round, clip(point + steps))])
        if place := danger(candidates).argmin():
            x, point = box.decode(candidates[place]), candidates[place]
    # The smoother takes its fitted sizes for known, and the point was picked for being low.
    wider = 1 + 0.3 * (len(kept) > 1) + 2 / len(losses)
    (estimate,), (error,) = smoother(frame(point[None]))
    return (
        x.copy(),
        float(low + noise * estimate),
        float(error * noise * wider),
    )


def neighbours(points: Array, values: Array) -> tuple[Indices, Array, Array]:
    """An order in which twins are next to each other, and in it the gaps and changes of value."""
    order = (points @ np.sqrt(np.arange(2, points.shape[1] + 2))).argsort(kind="stable")
    gaps = np.abs(np.diff(points[order], axis=0)).max(axis=1)
    return order, gaps, np.abs(np.diff(values[order]))


def _noise(points: Array, means: Array, counts: Array, scatters: Array) -> tuple[float, float]:
    """A first guess, and how many times that it may turn out to be.

    It is from repeats, or else from how the best points differ from the nearest.
    """
    best = means.argsort(kind="stable")[: min(max(len(means) // 4, 20), 60)]
    repeats = counts[best].sum() - len(best)
    if (repeats > 3 or np.ptp(means) == 0) and scatters[best].any():
        return math.sqrt(scatters[best].sum() / repeats), 2.0
    distances = np.array([np.linalg.norm(points - points[row], axis=1) for row in best])
    distances[np.arange(len(best)), best] = np.inf
    changes = np.abs(means[best] - means[distances.argmin(axis=1)])
    guess = float(np.median(changes) or changes.max() or np.ptp(means) or 1.0)
    # Near points also differ where the ground is rough. Twins do not.
    _, gaps, changes = neighbours(points, means)
    if np.count_nonzero(twins := changes[gaps < TWINS]) > 2:
        return min(guess, 1.3 * math.hypot(*twins) / math.sqrt(len(twins))), 1.5
    return guess, 20.0


def _nearest(Z: Array) -> Indices:
    """The points nearest the origin, and ever fewer of those further out."""
    order: Indices = np.linalg.norm(Z, axis=1).argsort(kind="stable")
    if len(order) <= _MOST_POINTS:
        return order
    half = _MOST_POINTS // 2
    far = np.unique(np.geomspace(half + 1, len(order) - 1, half).astype(int))
    return np.concatenate([order[:half], order[far]])


@dataclass(eq=False)
class _Frame:
    """Coordinates in which the better points form a round cloud about the origin."""

    box: Box
    centre: Array
    axes: Array  # a matrix, or its diagonal

    @classmethod
    def around(cls, points: Array, box: Box) -> _Frame:
        """For these points, which come best first."""
        better = _spelt_out(points, box)
        centre = np.median(better[: max(len(points) // 4, 3)], axis=0)
        offsets = better - centre
        lengths = np.linalg.norm(offsets, axis=1, keepdims=True)
        offsets /= np.maximum(lengths, np.quantile(lengths, 0.75) + 1e-100)  # strays count less
        if not 2 * offsets.shape[1] < min(len(offsets), 2 * _LARGEST_WHITENED):
            return cls(box, centre, np.ones(len(centre)))
        variances, directions = np.linalg.eigh(offsets.T @ offsets)
        return cls(box, centre, directions / np.sqrt(variances + 1e-6 * variances[-1] + 1e-100))

    def __call__(self, points: Array) -> Array:
        offsets = _spelt_out(points, self.box) - self.centre
        return offsets @ self.axes if self.axes.ndim == 2 else offsets * self.axes


def _spelt_out(points: Array, box: Box) -> Array:
    """With a column for each value of a choice, so that all are equally far apart."""
    columns = [points[:, ~box.unordered]]
    for axis in np.flatnonzero(box.unordered):
        levels = int(box.levels[axis])
        columns.append(0.3 * (np.floor(points[:, [axis]] * levels) == np.arange(levels)))
    return np.hstack(columns)
