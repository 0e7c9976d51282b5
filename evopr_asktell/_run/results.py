"""What the optimizer hands to its user: candidates, elite solutions and the result."""

from __future__ import annotations

import math
import warnings
from array import array
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, overload

import numpy as np

from evopr_asktell._run.advice import Advice, Recommendation
from evopr_asktell._run.evaluations import Evaluation, Row, Senses, Value, listed
from evopr_asktell._run.frame import data_frame
from evopr_asktell._searches.base import Phase
from evopr_asktell._space.box import Array
from evopr_asktell._space.space import Space

# Stored histories hold places in this tuple, so it may only grow at its end.
PHASE_CODES = (
    None,
    Phase.DESIGN,
    Phase.RELINKING,
    Phase.IMPROVEMENT,
    Phase.ELITE_UPDATE,
    Phase.REBUILD,
)


class Candidate:
    """A point to evaluate, from `EvoPR.ask`.

    Attributes:
        id: A number that is unique within the run. `tell` takes the candidate or this number.
        x: The point as an array with an entry for each variable. It is a copy, so changing it
            does no harm.
        params: The point as a dict of plain Python values by name.
        phase: The `Phase` of the search that proposed it. It is never `ELITE_UPDATE`, because
            that phase evaluates nothing.
    """

    __slots__ = ("_asked", "_params", "_source", "id", "phase", "x")

    def __init__(self, id: int, x: Array, phase: Phase, params: Space | dict[str, Any]) -> None:
        self.id = id
        self.x = x.copy()
        self.phase = phase
        self._asked = x
        self._source = params
        self._params: dict[str, Any] | None = None  # most callers never read them

    @property
    def params(self) -> dict[str, Any]:
        if self._params is None:
            self._params = asked_params(self)
        return self._params

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Candidate):
            return NotImplemented
        return self.id == other.id and np.array_equal(self._asked, other._asked, equal_nan=True)

    def __hash__(self) -> int:
        return self.id

    def __repr__(self) -> str:
        return f"Candidate(id={self.id}, phase={self.phase}, params={_brief(self.params)})"

    def __getstate__(self) -> tuple[int, list[float], Phase, dict[str, Any]]:
        return self.id, self._asked.tolist(), self.phase, self.params

    def __setstate__(self, state: tuple[int, list[float], Phase, dict[str, Any]]) -> None:
        self.id, x, self.phase, self._source = state
        self._params = None
        self.x, self._asked = np.array(x), np.array(x)


def asked_params(candidate: Candidate) -> dict[str, Any]:
    """A candidate's `params`, whatever its user has done to them since."""
    source = candidate._source
    return source.params(candidate._asked) if isinstance(source, Space) else dict(source)


def note_move(candidate: Candidate, x: Array) -> None:
    """Lets a candidate stand for the point that was evaluated in its place."""
    candidate._source, candidate._asked = asked_params(candidate), x


def stands_for(candidate: Candidate, row: Row, space: Space) -> bool:
    """Whether a candidate is that point, which it may have been asked as in an earlier space."""
    asked = candidate._asked
    return (
        asked is row.x
        or np.array_equal(asked, row.x)
        or same_point(asked_params(candidate), row, space)
    )


def same_point(params: dict[str, Any], row: Row, space: Space) -> bool:
    return params.keys() == set(space.names) and np.array_equal(
        space.locate(params)[0], row.x, equal_nan=True
    )


@dataclass(frozen=True, eq=False)
class Elite:
    """One of the good points that the search builds on, from `EvoPR.elite`.

    Attributes:
        x: The point as an array.
        params: The point as a dict by name.
        fun: Its value. With several objectives, a tuple of them.
        feasible: Whether it meets all constraints.
    """

    x: Array
    params: dict[str, Any]
    fun: Value
    feasible: bool


class Improvement(NamedTuple):
    """A moment at which the run found a new best point: a named tuple in `Result.history`.

    Attributes:
        nfev: How many evaluations there were by then, this one included.
        fun: The new best value.
        phase: The `Phase` that proposed the point, or None if you gave it to `add`.
        feasible: Whether the point meets all constraints.
    """

    nfev: int
    fun: float
    phase: Phase | None
    feasible: bool


class History(Sequence[Improvement]):
    """The improvements so far: a view of a packed array, since a long run has millions."""

    FIELDS = 4

    def __init__(self, packed: array[float], forgotten: Sequence[int] = ()) -> None:
        self._packed, self._forgotten = packed, forgotten
        self._length = len(packed) // self.FIELDS

    def __len__(self) -> int:
        return self._length

    @overload
    def __getitem__(self, index: int) -> Improvement: ...
    @overload
    def __getitem__(self, index: slice) -> list[Improvement]: ...
    def __getitem__(self, index: int | slice) -> Improvement | list[Improvement]:
        if isinstance(index, slice):
            return [self[row] for row in range(self._length)[index]]
        start = range(self._length)[index] * self.FIELDS
        number, fun, phase, feasible = self._packed[start : start + self.FIELDS]
        nfev = int(number) - bisect_left(self._forgotten, number)
        return Improvement(nfev, fun, PHASE_CODES[int(phase)], bool(feasible))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Sequence) and list(self) == list(other)

    def __repr__(self) -> str:
        return f"<{len(self)} improvements>"

    def __reduce__(self) -> tuple[Any, ...]:
        return list, (list(self),)


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """The best point of a run and how the run stands, from `minimize` or `EvoPR.result`.

    With several objectives no point is best in all of them. `x`, `params` and `fun` are then those
    of the most balanced member of `front`: the one whose worst objective is least bad, when each
    objective is measured as a share of its range on the front.

    Attributes:
        x: The best point as an array. None until an evaluation has succeeded.
        params: The same point as a dict by name, or None.
        fun: Its value, or NaN. With several objectives, a tuple with a value for each.
        constraints: Its constraint values, if it was told with any.
        nfev: How many evaluations were told or added, failed ones included.
        nfail: How many of them failed.
        success: Whether there is a best point and it is feasible.
        message: Why the run ended, or that it has not.
        history: An `Improvement` for each new best point, in order. It is empty with several
            objectives.
    """

    x: Array | None
    params: dict[str, Any] | None
    fun: Value
    constraints: tuple[float, ...]
    nfev: int
    nfail: int
    success: bool
    message: str
    history: Sequence[Improvement]
    _evaluations: Sequence[Evaluation] = ()
    _names: Sequence[str] = ()
    _advice: Advice | None = None
    _objectives: Sequence[str] = ()
    _front: Sequence[Evaluation] = ()
    _maximize: Senses | None = None

    @property
    def front(self) -> Sequence[Evaluation]:
        """The best trade-offs between several objectives, each an `Evaluation`, in the order told.

        A feasible evaluation is on the front unless another is at least as good in every objective
        and better in one. With one objective, reading this raises `AttributeError`.
        """
        if not self._objectives:
            raise AttributeError(
                "This run has one objective, and so no front: its best point is x, with the value "
                "fun. For several, start a run with objectives=2 or more."
            )
        return self._front

    @property
    def recommended(self) -> Recommendation | None:
        """The point to use, as a `Recommendation`. None until an evaluation has succeeded.

        It is the best point, unless the values are noisy.
        """
        if self._advice is None and self.x is not None and self.params is not None:
            return Recommendation(self.x, self.params, self.fun, 0.0)
        return self._advice.given if self._advice else None

    @property
    def evaluations(self) -> Sequence[Evaluation]:
        """Each `Evaluation`, in the order told. It warns if memory held only some of them."""
        return held_evaluations(self)

    def to_dataframe(self) -> Any:
        """The evaluations as a pandas `DataFrame`, with a row for each. It needs pandas.

        The columns are `number`, `id`, the variables, `value` or each objective by its name,
        `constraint_1` and so on, `phase` and `reason`.
        """
        names = self._names or list(self.params or ())
        return data_frame(held_evaluations(self), names, self._objectives)

    def __repr__(self) -> str:
        failed = f" ({self.nfail:,} failed)" if self.nfail else ""
        lines = [self.message, f"  nfev:   {self.nfev:,}{failed}"]
        if self._objectives:
            which = ", of which the most balanced has" * bool(self._front)
            lines.append(f"  front:  {len(self._front):,} of them{which}")
        if self.params is not None:
            named = dict(zip(self._objectives, listed(self.fun), strict=False))
            fun = _brief(named, len(named)) if named else f"{self.fun:.8g}"
            lines.append(f"  fun:    {fun}{'' if self.success else ' (infeasible)'}")
            lines.append(f"  params: {_brief(self.params)}")
        if (advised := self.recommended) and advised.error and not self._objectives:
            lines.append(f"The values are noisy. Recommended, with fun about {about(advised)}:")
            lines.append(f"  params: {_brief(advised.params)}")
        return "\n".join(lines)


def about(advised: Recommendation) -> str:
    """An estimate with its error, to the digits that mean something."""
    if not 0 < advised.error < math.inf:
        return f"{advised.fun:.6g}, by too few values to say how surely"
    digits = 2 + math.floor(math.log10(max(abs(advised.fun) / advised.error, 1)))
    return f"{float(f'{advised.fun:.{digits}g}'):.15g} +/- {float(f'{advised.error:.2g}'):g}"


def objectives_of(result: Result) -> Sequence[str]:
    """Their names, if there are several."""
    return result._objectives


def senses_of(result: Result) -> Senses | None:
    """Whether it maximized. One that an earlier release pickled does not say."""
    return result._maximize


def held_evaluations(result: Result) -> Sequence[Evaluation]:
    if (held := len(result._evaluations)) < result.nfev:
        warnings.warn(
            f"These are only {held:,} of the run's {result.nfev:,} evaluations: the rest were not "
            "kept in memory. A run file has them all if it is a checkpoint or was saved often "
            "enough: read EvoPR.load(path).evaluations.",
            stacklevel=3,
        )
    return result._evaluations


def _brief(params: dict[str, Any], most: int = 8) -> str:
    shown = [
        f"{name!r}: {value:.6g}" if isinstance(value, float) else f"{name!r}: {value!r}"
        for name, value in list(params.items())[:most]
    ]
    if len(params) > most:
        shown.append(f"... {len(params) - most} more")
    return "{" + ", ".join(shown) + "}"
