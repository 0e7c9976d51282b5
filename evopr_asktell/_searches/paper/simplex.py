"""The second half of the improvement method: Nelder and Mead's simplex (section 2.2)."""

from __future__ import annotations

from bisect import bisect_right
from dataclasses import dataclass, field

import numpy as np

from evopr_asktell._method import Method
from evopr_asktell._searches.base import FAILED, Batch, Context, Probes, Score, Search, Solution
from evopr_asktell._space.box import Array, clip

# The moves along the line from the worst vertex through the centroid of the others: how far
# past the centroid each one goes, in units of the distance between the two.
_REACH = {"reflect": 1.0, "expand": 2.0, "contract outside": 0.5, "contract inside": -0.5}


@dataclass(eq=False)
class Simplex(Search):
    """Leaves the line search's grid. A running sum of the vertices makes a step cost O(n)."""

    leeway = 1.0

    best: Solution
    size: float  # of the first simplex
    evaluations_left: int
    move: str = "start"
    vertices: Array = field(default_factory=lambda: np.empty(0))
    line: Array = field(default_factory=lambda: np.empty(0))  # their sum, and the worst of them
    weights: dict[str, Array] = field(default_factory=dict)  # of those two, for each move
    order: list[int] = field(default_factory=list)  # rows of `vertices`, best first
    scores: list[Score] = field(default_factory=list)  # in that order
    reflected: Solution = field(default_factory=lambda: Solution(np.empty(0), FAILED))

    @classmethod
    def around(cls, start: Solution, method: Method, size: float = 1.0) -> Simplex:
        # The paper has no rule for ending. With fewer than n * n steps it stalls in long valleys.
        n, limit = len(start.point), method.simplex_evaluations
        size = min(max(size, 1e-12), method.simplex_size)
        return cls(start, size, n * max(n, 100) if limit is None else limit)

    def propose(self, context: Context) -> Batch | None:
        if self.evaluations_left <= 0:
            return None
        if self.move == "start":
            alpha = context.rng.uniform(-1, 1, context.n) * self.size
            here = self.best.point
            positions = np.where(np.abs(here + alpha - 0.5) <= 0.5, here + alpha, here - alpha)
            return Probes(here, list(range(context.n)), positions.tolist())
        if self.scores[0] == self.scores[-1]:
            return None
        if self.move == "shrink":
            batch: Array = (self.vertices[self.order[1:]] + self.best.point) / 2
            return batch
        if self.move == "reflect":
            self.line[1] = self.vertices[self.order[-1]]
        return [clip(self.weights[self.move].dot(self.line))]

    def observe(self, batch: Batch, scores: list[Score]) -> None:
        self.evaluations_left -= len(scores)
        if self.move in _REACH:
            trial = Solution(batch[0], scores[0])
            self._step(trial)
            if trial.score < self.best.score:
                self.best = trial
        else:
            self._surround(batch, scores)
            self.keep_best(batch, scores)

    def _step(self, trial: Solution) -> None:
        if self.move == "reflect":
            self.reflected = trial
            if trial.score < self.scores[0]:
                self.move = "expand"
            elif trial.score < self.scores[-2]:
                self._replace_worst(trial)
            else:
                outside = trial.score < self.scores[-1]
                self.move = "contract outside" if outside else "contract inside"
        elif self.move == "expand":
            self._replace_worst(trial if trial.score < self.reflected.score else self.reflected)
        elif trial.score < min(self.reflected.score, self.scores[-1]):
            self._replace_worst(trial)
        else:
            self.move = "shrink"

    def _replace_worst(self, vertex: Solution) -> None:
        row = self.order.pop()
        self.scores.pop()
        self.vertices[row] = vertex.point
        total = self.line[0]
        total += vertex.point - self.line[1]
        place = bisect_right(self.scores, vertex.score)
        self.order.insert(place, row)
        self.scores.insert(place, vertex.score)
        self.move = "reflect"

    def _surround(self, others: Batch, scores: list[Score]) -> None:
        """Makes a simplex of the best point and n others."""
        point, score = self.best.point, self.best.score
        self.vertices = np.array([point, *(others[index] for index in range(len(others)))])
        self.line = np.array([self.vertices.sum(axis=0), point])
        n = len(point)
        self.weights = {
            move: np.array([(1 + reach) / n, -(1 + reach) / n - reach])
            for move, reach in _REACH.items()
        }
        scores = [score, *scores]
        self.order = sorted(range(len(scores)), key=scores.__getitem__)
        self.scores = sorted(scores)
        self.move = "reflect"
