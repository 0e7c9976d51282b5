"""The minima found so far, and the paths between them."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from evopr_asktell._models.surrogate import agreement
from evopr_asktell._searches.base import Solution, by_score
from evopr_asktell._space.box import Array, clip

_MOST = 40
_APART, _DOOMED = 0.05, 0.1  # shares of the diagonal: between two valleys, and from a lower one
_FUNNEL = 0.3  # the agreement between the minima's values and their distances from the best


@dataclass(eq=False)
class Valleys:
    minima: list[Solution] = field(default_factory=list)  # best first

    def add(self, minimum: Solution) -> None:
        """Takes the end of a descent. It replaces a worse one in the same valley."""
        apart = (self._distances(minimum.point) > _APART).tolist()
        kept = [m for m, far in zip(self.minima, apart, strict=True) if far]
        same = [m for m in self.minima if m not in kept]
        self.minima = sorted([*kept, min([minimum, *same], key=by_score)], key=by_score)[:_MOST]

    def claims(self, solution: Solution) -> bool:
        """Whether a descent that has come this far is heading for a known minimum."""
        lower = sum(minimum.score <= solution.score for minimum in self.minima)
        return bool((self._distances(solution.point)[:lower] < _DOOMED).any())

    @property
    def funnel(self) -> bool:
        """Whether the minima get lower towards the best, so that theirs is the place to look."""
        if len(self.minima) < 4:
            return False
        distances = self._distances(self.minima[0].point)[1:]
        return agreement(np.arange(len(distances), dtype=float), distances) >= _FUNNEL

    def relink(self, count: int, rng: np.random.Generator) -> Array:
        """About `count` points on paths from the best minimum, outside the known valleys.

        A third lie between it and a guide or beyond it, a third take some of a guide's variables,
        and a third lie around the middle of the good minima.
        """
        points, third = np.array([minimum.point for minimum in self.minima]), -(-count // 3)
        best, weights = points[0], 0.6 ** np.arange(len(points))
        guides = points[np.minimum(rng.geometric(0.4, (4, third)), len(points) - 1)]
        straight = best + (guides[0] - best) * rng.choice([-1, -0.5, 0.5], (third, 1))
        exchanged = np.where(rng.random(guides[1].shape) < 0.3, guides[1], best)
        middle = weights @ points / weights.sum() + 0.3 * (guides[2] - guides[3])
        paths = np.vstack([straight, exchanged, middle])
        paths = clip(paths + 0.02 * rng.standard_normal(paths.shape))
        new = np.array([self._distances(point).min() > _APART for point in paths])
        return paths[new] if new.any() else paths

    def _distances(self, point: Array) -> Array:
        gaps = np.array([minimum.point for minimum in self.minima]).reshape(-1, len(point)) - point
        distances: Array = np.sqrt(np.mean(gaps * gaps, axis=1))
        return distances
