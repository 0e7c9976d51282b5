"""One evaluation: as the record keeps it, and as a user sees it."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain, islice
from typing import Any, overload

import numpy as np

from evopr_asktell._searches.base import (
    LARGEST_VALUE,
    Constrained,
    Detail,
    Phase,
    Score,
    Several,
    failure,
)
from evopr_asktell._space.box import Array
from evopr_asktell._space.space import Space

Value = Any  # a float, or with several objectives a tuple of them
Senses = bool | tuple[bool, ...]  # whether to maximize: likewise
Curve = tuple[tuple[float, float], ...]  # steps in order, each with the value there


@dataclass(eq=False, slots=True)
class Row:
    """A point and all that is known of it. Once it has a number it is replaced, never changed."""

    x: Array
    id: int | None = None  # an added point has no id or phase
    phase: Phase | None = None
    outside: dict[str, Any] | None = None  # its params, if the space or a rule leaves it out
    number: int = 0  # from 1, in the order told; 0 while it is pending
    value: Value = math.nan
    constraints: tuple[float, ...] = ()
    reason: str | None = None  # why it failed
    unused: tuple[str, ...] = ()  # the variables that had no bearing on it
    curve: Curve = ()

    def score(self, maximize: Senses) -> Score:
        if isinstance(maximize, tuple):
            losses = [-v if up else v for v, up in zip(self.value, maximize, strict=True)]
            if not all(loss < math.inf for loss in losses):
                return failure(self.constraints)
            tame = [min(max(loss, -LARGEST_VALUE), LARGEST_VALUE) for loss in losses]
            return Several.having(tuple(tame), self.constraints)
        loss = -self.value if maximize else self.value
        if not loss < math.inf:
            return failure(self.constraints)
        return Constrained.of(loss, self.constraints) if self.constraints else (0.0, loss)

    @property
    def cut_short(self) -> bool:
        return (
            bool(self.curve) and math.isnan(self.value) and abs(self.curve[-1][1]) < LARGEST_VALUE
        )

    def failed(self, maximize: Senses) -> bool:
        return self.score(maximize)[1] == math.inf and not self.cut_short

    def outcome(self, space: Space, maximize: Senses) -> tuple[Score, Detail | None]:
        """What the searches are told."""
        if not (self.unused or self.curve):
            return self.score(maximize), None
        unused = np.array([name in self.unused for name in space.names])[space.box.free]
        steps = [(step, -v if maximize else v) for step, v in self.curve if abs(v) < LARGEST_VALUE]
        shown = replace(self, value=self.curve[-1][1]) if self.cut_short else self
        return shown.score(maximize), Detail(
            unused if 0 < unused.sum() < len(unused) else None,
            np.array(steps) if steps else None,
            self.cut_short,
        )

    def params(self, space: Space) -> dict[str, Any]:
        return space.params(self.x) if self.outside is None else dict(self.outside)

    def carried(self, old: Space, new: Space) -> Row:
        x, outside = new.locate(self.params(old))
        return replace(self, x=x, outside=outside)

    def corrected(
        self, value: Value, constraints: tuple[float, ...] | None, reason: str | None = None
    ) -> Row:
        """With another value and, unless they are None, other constraints."""
        kept = self.constraints if constraints is None else constraints
        curve = self.curve if value == value else ()  # or a failure would pass for an early stop
        return replace(self, value=value, constraints=kept, reason=reason, curve=curve)

    def shown(self, space: Space) -> Evaluation:
        told = self.value, self.constraints, self.phase, self.reason, self.unused, dict(self.curve)
        return Evaluation(self.number, self.id, self.x.copy(), self.params(space), *told)


@dataclass(frozen=True, eq=False)
class Evaluation:
    """A point with what was told of it, from `evaluations` or `Result.front`.

    Attributes:
        number: Counts from 1, in the order told. It never changes, so a forgotten evaluation
            leaves a gap.
        id: The id of its candidate, or None if you gave the point to `add`.
        x: The point as an array. A choice that the space no longer has is NaN here.
        params: The point as a dict by name.
        value: The value as told, with NaN in place of None. With several objectives, a tuple.
        constraints: Its constraint values, if it was told with any.
        phase: The `Phase` that proposed it, or None if you gave the point to `add`.
        reason: Why it failed, if `minimize` or the command knew.
        unused: The names of the variables that you said had no effect on it.
        curve: The values that you told on the way to the final one, as a dict by step.
    """

    number: int
    id: int | None
    x: Array
    params: dict[str, Any]
    value: Value
    constraints: tuple[float, ...]
    phase: Phase | None
    reason: str | None
    unused: tuple[str, ...] = ()
    curve: dict[float, float] = field(default_factory=dict)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Evaluation) and self._contents() == other._contents()

    def __hash__(self) -> int:
        return self.number

    def _contents(self) -> tuple[Any, ...]:
        numbers = [*self.x.tolist(), *listed(self.value), *self.constraints]
        return self.number, self.id, self.reason, [None if math.isnan(v) else v for v in numbers]


def value_of(score: Score, maximize: Senses) -> Value:
    """As the user told it."""
    if isinstance(score, Several) and isinstance(maximize, tuple):
        return tuple(-v if up else v for v, up in zip(score.losses, maximize, strict=True))
    return -score[1] if maximize else score[1]


def listed(value: Value) -> tuple[float, ...]:
    return value if isinstance(value, tuple) else (value,)


class Evaluations(Sequence[Evaluation]):
    """The evaluations of some moment: a view of a list that only grows, so it is free to make."""

    def __init__(self, rows: list[Row], last: list[Row], space: Space) -> None:
        self._rows, self._count, self._last, self._space = rows, len(rows), last, space

    def __len__(self) -> int:
        return self._count + len(self._last)

    @overload
    def __getitem__(self, index: int) -> Evaluation: ...
    @overload
    def __getitem__(self, index: slice) -> list[Evaluation]: ...
    def __getitem__(self, index: int | slice) -> Evaluation | list[Evaluation]:
        if isinstance(index, slice):
            return [self[place] for place in range(len(self))[index]]
        place = range(len(self))[index]
        row = self._rows[place] if place < self._count else self._last[place - self._count]
        return row.shown(self._space)

    def __iter__(self) -> Iterator[Evaluation]:
        return (row.shown(self._space) for row in self.rows())

    def rows(self) -> Iterator[Row]:
        return chain(islice(self._rows, self._count), self._last)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Sequence) and list(self) == list(other)

    def __repr__(self) -> str:
        return f"<{len(self):,} evaluations>"

    def __reduce__(self) -> tuple[Any, ...]:
        return list, (list(self),)
