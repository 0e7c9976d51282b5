"""A global search along every axis at once, for as long as the variables act independently.

If the objective is a sum of one-variable terms, whatever is learnt along an axis stays true when
the others move. Each line is then searched much as in Baudiš and Pošík's Brent-STEP: by parabolas
near its best place, and otherwise where a lower value would take the least curvature.
"""

from __future__ import annotations

import math
from bisect import bisect_left
from dataclasses import dataclass, field

import numpy as np

from evopr_asktell._searches.base import FAILED, Batch, Context, Probes, Score, categories
from evopr_asktell._searches.default.improver import Improver, empty, vertex
from evopr_asktell._searches.default.ruler import LARGEST_HEIGHT
from evopr_asktell._searches.trail import Trail
from evopr_asktell._space.box import Array

_FIRST_STEP = 0.2
_TOLERANCE = 1e-4  # moves add up if they do so to this share of their heights
_CANCELLED = 1e-11  # of its terms: the rounding that a sum keeps, however small it becomes
_ONE_VALLEY = 20  # if no line shows a second valley in this many places, none has one
_PATIENCE = 100  # places beyond twice the number at which the best valley was found
_MOST_PLACES, _MOST_MISSES = 400, 12
_CLEARED = 10.0  # heights are checked again once the blur has shrunk by this factor
_SAME = 1e-15  # what the way to the user's coordinates and back may move a place by
_FINEST_GAP = 1e-3  # that is worth exploring
_WIDEST_PLATEAU = 0.06  # equal values closer than this are taken for one step of a stair


@dataclass(eq=False)
class Line:
    """All that is known along one axis."""

    places: list[float]  # in order
    heights: list[float]  # above the best place
    best: float
    planned: list[float]  # places to explore, the most promising last
    blurs: list[float] = field(default_factory=lambda: [0.0])  # of the heights
    ordered: bool = True
    explored: bool = False
    hilly: bool = False  # whether it has shown a second valley
    tries: int = 1  # unlike `places`, counts those that failed or fell on a known value
    blur: float = math.inf  # when it was last sharpened
    misses: int = 0  # parabolas tried since the best place moved
    found_at: int = 0  # how many places there were when it last moved to another valley

    def record(self, place: float, rise: float, blur: float = 0.0) -> None:
        index = bisect_left(self.places, place)
        if rise < 0:
            if self.best not in self.places[max(index - 1, 0) : index + 1]:
                self.found_at = len(self.places)
            self.heights = [known - rise for known in self.heights]
            self.best, self.misses, rise = place, 0, 0.0
        if place not in self.places[index : index + 1]:
            self.places.insert(index, place)
            self.heights.insert(index, rise)
            self.blurs.insert(index, blur)
        if len(self.places) > 2 and not any(self.heights):
            self.best = place  # a variable with no effect drifts, or one value would look vital

    def sharpen(self, blur: float) -> None:
        """Forgets the places whose heights were lost in a blur that has since cleared."""
        if self.blur < _CLEARED * blur or not self.ordered:
            return
        self.blur, self.misses = blur, 0
        known = list(zip(self.places, self.heights, self.blurs, strict=True))
        lost = [x for x, y, old in known if x != self.best and max(y / 10, 10 * blur) < old]
        if lost:
            kept = [row for row in known if row[0] not in lost]
            self.places, self.heights, self.blurs = map(list, zip(*kept, strict=True))
            if len(kept) < 3:  # too few for a parabola: the furthest are tried again
                self.planned += sorted(lost, key=lambda x: abs(x - self.best))[len(kept) - 3 :]
                self.tries, self.explored = len(kept), False

    def height(self, place: float) -> float | None:
        """That of a place which is known but for rounding."""
        index = bisect_left(self.places, place - _SAME)
        known = index < len(self.places) and self.places[index] <= place + _SAME
        return self.heights[index] if known else None

    def adopt(self, place: float, rise: float) -> None:
        """Records a place that an earlier search tried."""
        self.record(place, rise)
        self.tries += 1
        self.planned = [other for other in self.planned if abs(other - place) > _SAME]

    def next_places(self, count: int, grain: float, noise: float, thorough: bool) -> list[float]:
        """Up to `count` places. Those less than `grain` apart are one and the same."""
        places = self._polish(grain, noise) if self.ordered and self.misses < _MOST_MISSES else []
        self.misses += len(places)
        if len(places) < count and not (self.planned or self.explored):
            limit = min(_MOST_PLACES, _PATIENCE + 2 * self.found_at) if thorough else _ONE_VALLEY
            if self.tries < limit:
                self.planned = self._explore(max(count, len(self.places) // 6), grain, noise)
            self.explored = not self.planned
        while len(places) < count and self.planned:
            places.append(self.planned.pop())
        self.tries += len(places)
        return places

    def _polish(self, grain: float, noise: float) -> list[float]:
        """The next place in the best valley, if there is one."""
        places, best = self.places, self.best
        if len(places) < 3:
            return []
        at, last = bisect_left(places, best), len(places) - 1
        low, high = places[at - 1] if at else 0.0, places[at + 1] if at < last else 1.0
        near = [i for i in range(max(at - 2, 0), min(at + 2, last) + 1) if i != at]
        near.sort(key=lambda i: abs(places[i] - best))
        for a, b in [near[:2], *([(at - 1, at + 1)] if 0 < at < last else [])]:
            found = vertex(places[a] - best, self.heights[a], places[b] - best, self.heights[b])
            if found is None or not low < best + found[0] < high:
                continue
            if not grain:
                return [best + found[0]] if -found[1] > noise and abs(found[0]) > 1e-15 else []
            step = math.copysign(max(abs(found[0]), grain), found[0])
            for place in best + step, best - math.copysign(grain, step):
                if low + grain / 2 < place < high - grain / 2:
                    return [place]
        still_falling = at in (0, last) and grain < 2 * min(best, 1 - best) * 0.99
        return [float(at > 0)] if still_falling else []

    def look_for_hills(self, noise: float) -> None:
        if not self.hilly:
            y, at = np.minimum(self.heights, LARGEST_HEIGHT), bisect_left(self.places, self.best)
            rises = y[1:] - y[:-1]
            blurs = np.array(self.blurs)
            # Early heights were differences of large values.
            blur = 10 * noise + 1e-9 * y.max() + 4 * np.maximum(blurs[1:], blurs[:-1])
            self.hilly = bool((rises > blur)[:at].any() or (rises < -blur)[at:].any())

    def _explore(self, count: int, grain: float, noise: float) -> list[float]:
        """Places where another valley may be, the most promising last."""
        x, y = np.array(self.places), np.minimum(self.heights, LARGEST_HEIGHT)
        rises, gaps = y[1:] - y[:-1], x[1:] - x[:-1]
        self.look_for_hills(noise)
        y /= y.max() + 1e-300
        # The least curvature that dips a little below the best within a gap is 1 / ease^2.
        depth = np.sqrt(y + 0.02 * sorted(y.tolist())[len(y) // 2] + 1e-300)
        both = depth[:-1] + depth[1:]
        narrowest = np.where(rises == 0, _WIDEST_PLATEAU, _FINEST_GAP)
        ease = gaps * (gaps > np.maximum(narrowest, 1.5 * grain)) / both
        easiest = ease.argsort()[-count:]
        easiest = easiest[ease[easiest] > 0]
        share = np.minimum(np.maximum(depth[easiest] / both[easiest], 0.3), 0.7)
        share[gaps[easiest] < 3.5 * grain] = 0.5
        places: list[float] = (x[easiest] + share * gaps[easiest]).tolist()
        if self.hilly:
            places += _deeper_valley(x, y, gaps, max(grain, _FINEST_GAP / 10))
        for edge, end in (0.0, self.places[0]), (1.0, self.places[-1]):
            if abs(edge - end) > max(grain, 0.1):
                places.append(edge + (end - edge) / 5)
        return places


def _deeper_valley(x: Array, y: Array, gaps: Array, least_step: float) -> list[float]:
    """The bottom of the valley whose parabola goes furthest below the best, if any does."""
    slopes = (y[1:] - y[:-1]) / np.maximum(gaps, 1e-16)
    left = np.flatnonzero((slopes[:-1] < 0) & (slopes[1:] > 0))
    curvature = (slopes[left + 1] - slopes[left]) / (gaps[left] + gaps[left + 1])
    step = -(gaps[left] + slopes[left] / curvature) / 2
    bottom = np.where(np.abs(step) > least_step, y[left + 1] - 1.5 * curvature * step * step, 0)
    if not (bottom < 0).any():
        return []
    return [float((x[left + 1] + step)[bottom.argmin()])]


def _first_probe(trail: Trail) -> tuple[int, int]:
    """The first point that differs on one axis alone from the best before it, and that one."""
    best = 0
    for row in range(1, len(trail)):
        gaps = np.abs(trail.points[row] - trail.points[best])
        if np.count_nonzero(gaps > _SAME) == 1 and gaps.max() > _FINEST_GAP:
            return row, best
        best = row if trail.scores[row] < trail.scores[best] else best
    return len(trail), best


@dataclass(eq=False)
class Separable(Improver):
    """Probes every line, then makes all the good moves together and checks that they add up.

    The combined point opens the next batch of probes, so a pass takes one round of evaluations.
    """

    lines: list[Line] = field(default_factory=list)
    base: Array = field(default_factory=empty)  # every line's best place
    combined: bool = False  # whether `base` has yet to be evaluated
    score: Score = (0.0, 0.0)  # of the last base that was
    expected: float = 0.0  # the height of `base` above that, if the moves add up
    slack: float = 0.0
    settled: bool = False  # whether it has nothing left to do but look for other valleys

    def propose(self, context: Context) -> Batch | None:
        if self.stalled or self.spent:
            return None
        box, count = context.box, 1 + 3 * (context.width - 1) // context.n
        if not self.lines:
            self.base, self.score, count = box.round(self.best.point), self.best.score, count + 1
            self.lines = [self._line(context, axis) for axis in range(context.n)]
        probes, noise = Probes(self.base, [], []), self.ruler.blur(self.score)
        thorough = any(line.hilly for line in self.lines)
        if self.combined:
            probes.axes, probes.positions = [0], [float(self.base[0])]
        grains = box.grain(self.base).tolist()
        # The least known first, in case the pass is cut short.
        for axis in sorted(range(context.n), key=lambda axis: self.lines[axis].tries):
            self.lines[axis].sharpen(noise)
            for place in self.lines[axis].next_places(count, grains[axis], noise, thorough):
                probes.axes.append(axis)
                probes.positions.append(place)
        if box.discrete.size:
            probes.positions = [float(box.round(probes[i])[a]) for i, a in enumerate(probes.axes)]
        self.stalled = not probes
        return probes or None

    def observe(self, batch: Batch, scores: list[Score]) -> None:
        assert isinstance(batch, Probes)
        self.spent += len(scores)
        self.keep_best(batch, scores)
        # A constraint, or an edge beyond which points fail, ties the variables together.
        self.stalled = (
            sum(self.ruler.height(s, self.score) == math.inf for s in scores) > len(scores) / 5
        )
        if self.combined and scores[0] == FAILED:
            return  # nothing to compare the probes with: the next pass asks for it again
        if self.combined:
            miss = abs(self.ruler.height(scores[0], self.score) - self.expected)
            self.stalled |= not (miss <= self.slack or miss <= _CANCELLED * self._least_term())
            self.score = scores[0]
        first = int(self.combined)
        moves: dict[int, tuple[float, Score]] = {}  # by axis, the best one
        for axis, place, score in zip(
            batch.axes[first:], batch.positions[first:], scores[first:], strict=True
        ):
            rise = self.ruler.height(score, self.score) - (moves[axis][0] if axis in moves else 0.0)
            if rise < math.inf:
                self.lines[axis].record(place, rise, self.ruler.blur(score))
            if rise < 0:
                moves[axis] = self.ruler.height(score, self.score), score
        self.base = np.array([line.best for line in self.lines])
        self.combined = len(moves) > 1
        self.settled = not (moves or any(ln.hilly or ln.tries < 6 for ln in self.lines))
        self.expected = sum(rise for rise, _ in moves.values())
        self.slack = -_TOLERANCE * self.expected + 10 * len(moves) * self.ruler.blur(self.score)
        if len(moves) == 1:
            ((_, self.score),) = moves.values()

    def recover(self, trail: Trail, context: Context) -> None:
        """Takes over the lines in a trail, or stalls if its moves did not add up.

        A point with one new coordinate gives the height of that place. One with none is a check.
        """
        first, base = _first_probe(trail)
        if first == len(trail):
            return
        self.base = trail.points[base].copy()
        self.lines = lines = [self._line(context, axis) for axis in range(context.n)]
        points, self.score = trail.points, trail.scores[base]
        for row in range(first, len(trail)):
            changed = np.flatnonzero(np.abs(points[row] - self.base) > _SAME)
            moves = {int(a): lines[a].height(points[row, a]) for a in changed}
            new = [axis for axis, known in moves.items() if known is None]
            score = trail.scores[row]
            if len(new) > 1 or (rise := self.ruler.height(score, self.score)) == math.inf:
                continue
            rises = [(h or 0.0) - (lines[a].height(self.base[a]) or 0.0) for a, h in moves.items()]
            excess = rise - sum(rises)
            if new:
                lines[new[0]].adopt(float(points[row, new[0]]), excess)
            elif abs(excess) > _TOLERANCE * sum(map(abs, rises)) + 10 * len(
                rises
            ) * self.ruler.blur(score):
                self.stalled = True
                return
            if not new or len(moves) > 1:
                self.base, self.score = points[row].copy(), score
        self.expected = -sum(
            line.height(x) or 0.0 for line, x in zip(lines, self.base, strict=True)
        )
        for line in lines:
            line.look_for_hills(self.ruler.blur(self.score))
        self.slack = -_TOLERANCE * self.expected + 10 * context.n * self.ruler.blur(self.score)
        self.base, self.combined = np.array([line.best for line in lines]), self.expected < 0

    def _least_term(self) -> float:
        """The typical height along the flattest line."""
        return min(sorted(line.heights)[len(line.heights) // 2] for line in self.lines)

    def _line(self, context: Context, axis: int) -> Line:
        box, here = context.box, float(self.base[axis])
        if box.unordered[axis]:
            others = categories(box, axis, apart_from=here)
            context.rng.shuffle(others)
            return Line([here], [0.0], here, others, explored=True, ordered=False)
        step = max(_FIRST_STEP, 1 / float(box.levels[axis] or math.inf))
        inside = [place for k in (1, -1, 2, -2) if 0 <= (place := here + k * step) <= 1]
        return Line([here], [0.0], here, inside[:2])
