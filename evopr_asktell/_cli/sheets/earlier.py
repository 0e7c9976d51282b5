"""Finds the recorded evaluation that a row without an id stands for."""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Iterable, Sequence
from functools import cached_property
from itertools import chain

import numpy as np

from evopr_asktell._cli.sheets.cells import Number
from evopr_asktell._run.evaluations import Row, listed
from evopr_asktell._space.box import Array


class Earlier:
    """Each evaluation answers for one row, so a repeated experiment still counts."""

    def __init__(self, rows: Iterable[Row]) -> None:
        self._rows = sorted(
            (_key(listed(row.value)[0]), row.x.tolist(), row.number, row) for row in rows
        )

    def near(self, first: Number) -> list[Row]:
        """Those that no row has answered for and whose first coordinate fits, oldest first."""
        rows, places = self._unmatched
        reach = first.rounding + 2e-14 * abs(first.value)
        fits = np.isnan(places) if math.isnan(first.value) else abs(places - first.value) <= reach
        return [rows[place] for place in np.flatnonzero(fits)]

    @cached_property
    def _unmatched(self) -> tuple[list[Row], Array]:
        rows = sorted((entry[-1] for entry in self._rows), key=lambda row: row.number)
        return rows, np.array([row.x[0] for row in rows])

    def take(self, outcome: list[Number], coordinates: list[Number]) -> Row | None:
        value, rows = outcome[0], self._rows
        key = _key(value.value)
        reach = value.rounding * value.measured + 2e-14 * abs(key) if math.isfinite(key) else 0
        # The exact match comes first, lest a row take the place of its close neighbour.
        exact = bisect_left(rows, (key, [number.value for number in coordinates]))
        near = range(
            bisect_left(rows, (key - reach,)), bisect_left(rows, (key + reach, [math.inf]))
        )
        for place in chain(range(exact, near.stop)[:1], near):
            _, x, _, row = rows[place]
            if repeats(coordinates, x) and repeats(outcome, (*listed(row.value), *row.constraints)):
                del rows[place]
                return row
        return None


def _key(value: float) -> float:
    return math.inf if math.isnan(value) else value


def repeats(numbers: Sequence[Number], exact: Sequence[float]) -> bool:
    return len(numbers) == len(exact) and all(map(Number.repeats, numbers, exact))
