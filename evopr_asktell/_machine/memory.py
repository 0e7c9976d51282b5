"""Remembers points, so that none is asked twice where proposals collide."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from hashlib import blake2b
from itertools import islice
from typing import Any

import numpy as np

from evopr_asktell._machine.tally import Tally
from evopr_asktell._searches.base import FAILED, LARGEST_VALUE, Constrained, Detail, Score, Several
from evopr_asktell._space.box import Array, Box, Mask

# With a continuous variable in the space, only recent points are likely to come up again.
_RECENT = 2**11
_CELLS = 2.0**42  # along a continuous axis: points in the same cell count as one
_WALK = 30
_MOST_BRANCHES = 64


@dataclass(eq=False)
class Memory:
    box: Box
    learns: bool  # if not, it knows only the record that it began with
    scores: dict[int, Score] = field(default_factory=dict)
    in_flight: dict[int, Array] = field(default_factory=dict)
    # An evaluation stands for every point that differs from it only on the axes it did not use.
    branches: list[Mask] = field(default_factory=list)
    implied: float = 0.0  # how many more points are known that way
    tally: Tally = field(default_factory=Tally)  # of a finite space
    cursor: int = 0  # how far `untried` has counted through the space
    latest: tuple[Array | None, int] = None, 0  # a point and its key
    # The scores that it began with, or that a finite space was loaded with, stay arrays in the
    # order of their keys: a dict of 100,000 takes longer to make than the rest of an `evopr ask`.
    loaded_keys: Any = field(default_factory=lambda: np.empty(0, np.uint64))
    loaded_scores: Array = field(default_factory=lambda: _packed([]))

    @classmethod
    def of(cls, box: Box, told: list[tuple[Array, Score, Detail | None]], learns: bool) -> Memory:
        self, best = cls(box, learns), dict[int, Score]()
        for x, score, detail in told:
            if self.covers(x):
                key, others = self._branch_key(x, score, detail)
                self.implied += others * (key not in best)
                best[key] = min(score, best.get(key, FAILED))
                self._count(key, x, score)
        self.loaded_keys = np.array(sorted(best), dtype=np.uint64)
        self.loaded_scores = _packed([best[key] for key in sorted(best)])
        return self

    def covers(self, x: Array) -> bool:
        """Whether a point could be asked. No other may count towards exhaustion."""
        return math.isinf(self.box.size) or self.box.on_grid(x)

    def recall(self, x: Array) -> Score | None:
        """The score of a point that was asked before. One still in flight has none to give."""
        key = self._key(x)
        if self.branches and self._score(key) is None:
            keys = (self._key(x, unused) for unused in self.branches)
            key = next((each for each in keys if self._score(each) is not None), key)
        if self.tally.scatter and (mean := self.tally.mean(key)) is not None:
            known = self._score(key)
            return (
                Constrained.of(mean, known.constraints)
                if isinstance(known, Constrained)
                else (0.0, mean)
            )
        return self._score(key) or (FAILED if key in self.in_flight else None)

    def expect(self, x: Array) -> None:
        if self.learns and self._score(key := self._key(x)) is None:
            self.in_flight[key] = x

    def settle(self, x: Array, score: Score | None, detail: Detail | None = None) -> None:
        """Notes a point's score. With None, the point counts as untried again."""
        if not self.learns:
            return
        self.in_flight.pop(self._key(x), None)
        if score is None:
            return
        key, others = self._branch_key(x, score, detail)
        self._count(key, x, score)
        if (known := self._score(key)) is None or score < known:
            self.implied += others * (known is None)
            if (place := self._place(key)) is not None:
                self.loaded_keys = np.delete(self.loaded_keys, place)
                self.loaded_scores = np.delete(self.loaded_scores, place, axis=0)
            self.scores[key] = score
        if len(self.scores) > 2 * _RECENT and math.isinf(self.box.size):
            self.scores = dict(islice(self.scores.items(), _RECENT, None))

    @property
    def known(self) -> int:
        return len(self.scores) + len(self.loaded_keys)

    @property
    def exhausted(self) -> bool:
        return self.known + self.implied >= self.box.size or (not self.in_flight and self._swept())

    @property
    def all_asked(self) -> bool:
        return self.known + self.implied + len(self.in_flight) >= self.box.size or self._swept()

    def untried(self, near: Array, rng: np.random.Generator) -> Array:
        """A point not asked yet, if there is one: by a random walk from `near`, else by count."""
        box, point = self.box, near.copy()
        for _ in range(_WALK):
            point[rng.integers(len(point))] = rng.random()
            x = box.decode(point)
            if self.all_asked or self.recall(x) is None:
                return x
        if math.isfinite(box.size) and box.counted and (new := self._next_untried()) is not None:
            return new
        if box.ruled or self.branches:  # the walk may have been held at a wall, or in a branch
            fresh = map(box.decode, box.spread(rng.random((_WALK, len(point)))))
            x = next((each for each in fresh if self.recall(each) is None), x)
        return x

    def _count(self, key: int, x: Array, score: Score) -> None:
        if isinstance(score, Several):
            return
        if score[0] or not abs(score[1]) < LARGEST_VALUE:
            self.tally.fail(key)
        elif math.isfinite(self.box.size):
            self.tally.add(key, x, score[1])

    def _branch_key(self, x: Array, score: Score, detail: Detail | None) -> tuple[int, float]:
        """An evaluation's key, and how many other points it stands for."""
        box, unused = self.box, detail and detail.unused
        # One that did not end may have stopped before it read the settings of its choices.
        if detail is None or unused is None or score[1] == math.inf:
            return self._key(x), 0.0
        if detail.cut and box.unordered[~unused].all():
            return self._key(x), 0.0
        if not any((unused == branch).all() for branch in self.branches):
            if len(self.branches) == _MOST_BRANCHES:
                return self._key(x), 0.0
            self.branches.append(unused)
        if box.ruled or math.isinf(box.size):
            return self._key(x, unused), 0.0
        return self._key(x, unused), math.prod(box.levels[unused].tolist()) - 1

    def _swept(self) -> bool:
        """Under rules, nothing says how many points are implied. They have to be gone through."""
        box = self.box
        if not (self.branches and box.ruled and box.counted and math.isfinite(box.size)):
            return False
        return self._next_untried() is None and self.cursor >= box.size

    def _next_untried(self) -> Array | None:
        """By counting. What is implied may be too much for that, so it goes a part at a time."""
        for _ in range(self.known + len(self.in_flight) + 1 + 1000 * bool(self.branches)):
            if self.recall(x := self.box.numbered(self.cursor)) is None:
                return x
            self.cursor += 1
        return None

    def _key(self, x: Array, unused: Mask | None = None) -> int:
        if x is self.latest[0] and unused is None:  # it is recalled, expected and settled in a row
            return self.latest[1]
        # A computed variable is left out: it may have been rounded on its way back.
        box = self.box
        cell = x[box.free] if math.isfinite(box.size) else np.rint(box.encode(x) * _CELLS)
        if unused is not None:
            cell[unused] = math.inf
        key = int.from_bytes(blake2b(cell.tobytes(), digest_size=8).digest(), "little")
        if unused is None:
            self.latest = x, key
        return key

    def _score(self, key: int) -> Score | None:
        if (place := self._place(key)) is None:
            return self.scores.get(key)
        return _unpacked(self.loaded_scores[place].tolist())

    def _place(self, key: int) -> int | None:
        if not len(keys := self.loaded_keys):
            return None
        place = int(keys.searchsorted(np.uint64(key))) % len(keys)
        return place if int(keys[place]) == key else None

    def __getstate__(self) -> dict[str, Any]:
        keys = np.array(list(self.scores), dtype=np.uint64)
        scores = _packed(list(self.scores.values()))
        state = {**vars(self), "scores": (keys, scores)}
        state["latest"] = None, 0
        if math.isfinite(self.box.size):
            keys, both = np.append(self.loaded_keys, keys), (self.loaded_scores, scores)
            width = max(part.shape[1] for part in both)
            scores = np.vstack([np.pad(a, ((0, 0), (0, width - a.shape[1]))) for a in both])
            order = np.argsort(keys, kind="stable")
            state["scores"] = keys[:0], scores[:0]
            state["loaded_keys"], state["loaded_scores"] = keys[order], scores[order]
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        keys, scores = state["scores"]
        by_key = dict(zip(keys.tolist(), map(_unpacked, scores.tolist()), strict=True))
        vars(self).update(state, scores=by_key)


def _packed(scores: list[Score]) -> Array:
    """A row for each score: its pair, how many constraints and losses it has, and those."""
    rows = []
    for score in scores:
        given = score.constraints if isinstance(score, Constrained) else ()
        losses = score.losses if isinstance(score, Several) else ()
        rows.append((*score, len(given), len(losses), *given, *losses))
    width = max(map(len, rows), default=4)
    return np.array([row + (0,) * (width - len(row)) for row in rows], float).reshape(-1, width)


def _unpacked(row: list[float]) -> Score:
    violation, value, count, objectives, *rest = row
    given, losses = tuple(rest[: int(count)]), tuple(rest[int(count) :][: int(objectives)])
    if losses:
        return Several.having(losses, given)
    return Constrained.of(value, given) if given else (violation, value)
