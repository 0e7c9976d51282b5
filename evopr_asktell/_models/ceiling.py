"""Tells a penalty, such as 1e10 for a design that cannot be built, from a high value."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from itertools import islice, pairwise

import numpy as np

from evopr_asktell._space.box import Array, Mask

_LEVELS, _MOST_PENALTIES = 8, 3
_TOP = 32  # of a table's distinct values, the highest that are looked at
_HUGE = 1e6
_SAME = 1e-3  # values are on one level if they agree to this share of their height
_LONE, _REPEATED = 1e3, 20.0  # how many times higher than all others a penalty is


@dataclass(eq=False)
class Ceiling:
    """The highest levels that the values have reached, and the cliff among them, if any."""

    value: float = math.inf  # anything higher is a penalty
    low: float = math.inf
    levels: list[tuple[float, int]] = field(default_factory=list)  # from the top, with counts

    def notice(self, value: float) -> None:
        if len(self.levels) == _LEVELS and self.low <= value < self.levels[-1][0]:
            return
        if not math.isfinite(value):
            return
        self.low = low = min(self.low, value)
        merged: list[tuple[float, int]] = []
        for level, count in sorted([*self.levels, (value, 1)], reverse=True):
            if merged and merged[-1][0] - level <= _SAME * (level - low):
                count += merged.pop()[1]
            merged.append((level, count))
        self.levels, self.value = merged[:_LEVELS], math.inf
        top, count = merged[0]
        if len(merged) < 3 and count > 1 and top >= _HUGE:  # too few other values to go by
            self.value = top / 2 if top == low or top > _REPEATED * abs(low) else math.inf
        above_the_best = merged[:-1]  # the best's own level has no height to compare with
        for (level, count), (below, _) in islice(pairwise(above_the_best), _MOST_PENALTIES):
            if level - low > (_LONE if count == 1 else _REPEATED) * (below - low):
                self.value = below / 2 + level / 2


def penalties(table: Array) -> Mask:
    """The entries that lie above a cliff in their column."""
    limits = []
    for column in table.T:
        (levels, counts), ceiling = np.unique(column, return_counts=True), Ceiling()
        top = np.repeat(levels[-_TOP:], np.minimum(counts[-_TOP:], 2))
        for value in *levels[:-_TOP][:1].tolist(), *top[::-1].tolist():
            ceiling.notice(value)
        limits.append(ceiling.value)
    return table > np.array(limits)
