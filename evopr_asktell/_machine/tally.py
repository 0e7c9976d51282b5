"""The mean values of a finite space's best points, and which of them to evaluate again."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from evopr_asktell._space.box import Array

_MOST_POINTS, _MOST_NUMBERS = 128, 2**13
_DARING = 1.5  # standard errors; above 1, so that the leader's rivals are tried too


@dataclass(eq=False)
class Tally:
    keys: list[int] = field(default_factory=list)
    rows: Array = field(default_factory=lambda: np.empty((0, 0)))  # count, mean, failures, x
    worst: float = math.inf  # a point needs a lower value to get in
    scatter: float = 0.0  # the squared deviations of repeated values from their means
    repeats: int = 0

    def add(self, key: int, x: Array, value: float) -> None:
        if key in self.keys:
            row = self.rows[self.keys.index(key)]
            count, deviation = float(row[0]) + 1, value - float(row[1])
            row[:2] = count, row[1] + deviation / count
            if abs(deviation) > 1e-12 * abs(value):
                self.scatter += deviation * deviation * (count - 1) / count
            self.repeats += 1
        elif value < self.worst:
            self.keys.append(key)
            self.rows = np.vstack([self.rows.reshape(-1, len(x) + 3), [1, value, 0, *x]])
            if len(self.keys) > (most := max(min(_MOST_POINTS, _MOST_NUMBERS // len(x)), 8)):
                kept = self.rows[:, 1].argsort(kind="stable")[: most * 3 // 4]
                self.keys, self.rows = [self.keys[row] for row in kept], self.rows[kept]
                self.worst = float(self.rows[-1, 1])

    def fail(self, key: int) -> None:
        """Takes an evaluation that failed or was infeasible. One that mostly does is dropped."""
        if key in self.keys:
            row = self.keys.index(key)
            self.rows[row, 2] += 1
            if self.rows[row, 2] > self.rows[row, 0]:
                del self.keys[row]
                self.rows = np.delete(self.rows, row, axis=0)

    def mean(self, key: int) -> float | None:
        return float(self.rows[self.keys.index(key), 1]) if key in self.keys else None

    def promising(self, rng: np.random.Generator) -> Array:
        """A point that may well be the best, by Thompson's sampling."""
        counts, means = self.rows[:, 0], self.rows[:, 1]
        # Until some repeats have been made, the spread of the better values must stand in.
        guess = float(np.median(means) - means.min()) / 2
        noise = math.sqrt((self.scatter + guess * guess) / (self.repeats + 1))
        draws = means + _DARING * noise * rng.standard_normal(len(means)) / np.sqrt(counts)
        x: Array = self.rows[draws.argmin(), 3:].copy()
        return x
