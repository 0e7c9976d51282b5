"""Coordinate search: the paper's line search, on a grid that refines itself."""

from __future__ import annotations

from dataclasses import dataclass, field

from evopr_asktell._searches.base import Batch, Context, Probes, Score, Solution, categories
from evopr_asktell._searches.default.improver import Improver, vertex
from evopr_asktell._searches.default.ruler import Ruler, gain

_FINEST_STEP = 1e-15
_SHORTEST_JUMP = 0.003
_FRUITLESS_SWEEPS = 3


@dataclass(eq=False)
class Coordinate(Improver):
    """Tries a step each way along an axis, then the lowest point of the parabola through them.

    Each axis has its own step. One that finds a plateau grows, so hidden stairs are climbed
    down too. A turn is one sweep of the axes; with several workers, it takes several at a time.
    """

    steps: list[float]
    misses: list[int]  # by axis, visits in a row without a gain
    began: Solution  # the best when this sweep began
    base: Solution  # and when the latest steps were taken
    todo: list[int] = field(default_factory=list)
    grains: list[float] = field(default_factory=list)
    chances: list[float] = field(default_factory=list)  # a random number for each axis
    moves: list[tuple[float, int, float]] = field(default_factory=list)  # promise, axis, place
    fruitless: int = 0  # sweeps in a row

    @classmethod
    def start(cls, best: Solution, step: float, ruler: Ruler) -> Coordinate:
        n = len(best.point)
        return cls(best, [step] * n, [0] * n, best, best, ruler=ruler)

    def recover(self, step: float) -> None:
        self.steps = [min(max(step, _FINEST_STEP), own) for own in self.steps]

    def propose(self, context: Context) -> Batch | None:
        if self.moves:
            return self._path()
        if not self.spent:
            self.todo = context.rng.permutation(context.n).tolist()
            self.grains = context.box.grain(self.best.point).tolist()
            self.chances = context.rng.random(context.n).tolist()
            self.began = self.best
        if not self.todo:
            self.fruitless = 0 if gain(self.began.score, self.best.score) else self.fruitless + 1
            self.stalled = self.fruitless >= _FRUITLESS_SWEEPS
            return None
        probes = Probes(self.best.point, [], [])
        for _ in range(min(2 * context.width - 1, len(self.todo))):
            axis = self.todo.pop()
            probes.axes += [axis, axis]
            probes.positions += self._pair(context, axis)
        return probes

    def observe(self, batch: Batch, scores: list[Score]) -> None:
        self.spent += len(scores)
        self.moves = []
        if isinstance(batch, Probes):
            self.base = self.best
            for i in range(0, len(scores), 2):
                self._judge(batch.axes[i], batch.positions[i : i + 2], scores[i : i + 2])
        self.keep_best(batch, scores)

    def _pair(self, context: Context, axis: int) -> list[float]:
        here = float(self.best.point[axis])
        if context.box.unordered[axis] and (others := categories(context.box, axis, here)):
            first = int(self.chances[axis] * len(others))
            return [others[first], others[first - 1]]
        step = min(max(self._step(axis), self.grains[axis]), 0.5)
        if here - step < 0:
            return [here + step, 0.0 if here > step / 10 else min(here + 2 * step, 1.0)]
        if here + step > 1:
            return [here - step, 1.0 if here < 1 - step / 10 else max(here - 2 * step, 0.0)]
        return [here - step, here + step]

    def _jumps(self, axis: int) -> bool:
        return self.misses[axis] % 3 == 2

    def _step(self, axis: int) -> float:
        """The axis's own step, or after two misses a jump of any length up to half the range."""
        if self._jumps(axis):
            return float(0.5 * max(self.steps[axis], _SHORTEST_JUMP) ** self.chances[axis])
        return self.steps[axis]

    def _judge(self, axis: int, places: list[float], scores: list[Score]) -> None:
        """Adapts the axis's step to what its pair showed, and plans the move that this promises."""
        here, step, score = float(self.best.point[axis]), self._step(axis), self.best.score
        lower = scores[1] < scores[0]
        a, fa = places[lower] - here, self.ruler.height(scores[lower], score)
        b, fb = places[not lower] - here, self.ruler.height(scores[not lower], score)
        better, promise, move = scores[lower] < score, fa, 0.0
        if fa == 0:  # a plateau: look for its edges
            move, step = (a / 2, step * 1.3) if fb else (0.0, step * 2.5)
        elif (found := vertex(a, fa, b, fb)) is not None:
            promise, move = found[1], max(-4 * step, min(found[0], 4 * step))
            step = max(abs(move), step / 10)
        elif better:
            move, step = 3 * a, step * 2
        else:
            step /= 3
        place = min(max(here + move, 0.0), 1.0)
        if place != here and place not in places:
            self.moves.append((promise, axis, place))
        if better or not self._jumps(axis):
            self.steps[axis] = min(max(step, _FINEST_STEP), 0.5)
        self.misses[axis] = 0 if better else self.misses[axis] + 1

    def _path(self) -> Batch:
        """Makes the planned moves one after another, the most promising first."""
        path = [self.base.point]
        for _, axis, place in sorted(self.moves):
            path.append(path[-1].copy())
            path[-1][axis] = place
        return path[1:]
