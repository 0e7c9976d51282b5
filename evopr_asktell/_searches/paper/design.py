"""The Taguchi design (section 2.1 of the paper)."""

from __future__ import annotations

import itertools
from dataclasses import dataclass, field

import numpy as np

from evopr_asktell._method import Method
from evopr_asktell._searches.base import Batch, Context, Phase, Score, Search, Solution
from evopr_asktell._space.box import Array, Box, Indices


def orthogonal_array(columns: int) -> Indices:
    """The smallest of L3, L9, L27, L81, ... with that many columns, in levels 0, 1 and 2.

    The rows are the vectors over GF(3), and each column is a linear form of them. No form is a
    multiple of another, so any two columns show each pair of levels equally often.
    """
    digits = 1
    while (3**digits - 1) // 2 < columns:
        digits += 1
    rows = np.array(list(itertools.product(range(3), repeat=digits)))
    forms = [row[::-1] for row in rows[1:] if row[np.flatnonzero(row)[0]] == 1]
    array: Indices = rows @ np.array(forms[:columns]).T % 3
    return array


@dataclass(eq=False)
class TaguchiPoints:
    """The set D. A window of variables takes a row of the array, and the rest take one level.

    Points are made when asked for: at n = 1,000 they would fill 100 MB.
    """

    n: int
    levels: Array
    array: Indices
    recipes: Indices  # for each point: where its window starts, the level outside it, the row

    @classmethod
    def of(cls, method: Method, context: Context) -> TaguchiPoints:
        n, window, stride = context.n, method.design_window, method.design_stride
        array = orthogonal_array(min(n, window))
        # Equation 3 gives n // stride windows, which some options would leave short of n.
        windows = 1 if n <= window else max(n // stride, 1 - (window - n) // stride)
        starts = range(0, windows * stride, stride)
        recipes = np.array(list(itertools.product(starts, range(3), range(len(array)))))
        recipes = recipes[_first_occurrences(n, array, starts)]
        if method.design_size is not None and method.design_size < len(recipes):
            recipes = context.rng.permutation(recipes)[: method.design_size]
        return cls(n, np.array(method.design_levels), array, recipes)

    def __len__(self) -> int:
        return len(self.recipes)

    def __getitem__(self, index: int) -> Array:
        start, fill, row = self.recipes[index].tolist()
        point = np.full(self.n, self.levels[fill])
        window = self.levels[self.array[row, : self.n - start]]
        point[start : start + len(window)] = window
        return point


@dataclass(eq=False)
class SpreadPoints:
    """A design in which each point that breaks a rule has given way to one from the inside."""

    points: Batch
    box: Box

    def __len__(self) -> int:
        return len(self.points)

    def __getitem__(self, index: int) -> Array:
        return self.box.spread(self.points[index])


def _first_occurrences(n: int, array: Indices, starts: range) -> Indices:
    """Which recipes give a point that no earlier one gave, judged by a 64-bit linear hash."""
    weights = np.random.default_rng(0).integers(2**64, size=n, dtype=np.uint64)
    hashes = []
    for start in starts:
        inside = np.zeros(n, dtype=bool)
        inside[start : start + array.shape[1]] = True
        rows = array[:, : inside.sum()].astype(np.uint64) @ weights[inside]
        fills = np.arange(3, dtype=np.uint64) * weights[~inside].sum()
        hashes.append(fills[:, None] + rows)
    return np.sort(np.unique(hashes, return_index=True)[1])


@dataclass(eq=False)
class Design(Search):
    """Evaluates a set of diverse points, then gives them out best first."""

    leeway = 1.0

    points: Batch
    phase: Phase = Phase.DESIGN
    scores: list[Score] = field(default_factory=list)
    unused: list[int] = field(default_factory=list)  # worst first

    def propose(self, context: Context) -> Batch | None:
        return None if self.scores else self.points

    def observe(self, batch: Batch, scores: list[Score]) -> None:
        self.scores = scores
        self.unused = sorted(range(len(scores)), key=scores.__getitem__)[::-1]

    def take(self, count: int) -> list[Solution]:
        """The best solutions not yet taken: fewer than `count` when the design runs out."""
        taken = [self.unused.pop() for _ in range(min(count, len(self.unused)))]
        return [Solution(self.points[index], self.scores[index]) for index in taken]
