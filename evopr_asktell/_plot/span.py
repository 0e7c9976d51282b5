"""Which stretch of an objective a picture shows, so that no outlier flattens the front."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from evopr_asktell._searches.base import LARGEST_VALUE
from evopr_asktell._space.box import Array


class Span(NamedTuple):
    low: float
    high: float
    log: bool

    @classmethod
    def around(cls, front: Array, values: Array, balanced: float) -> Span:
        """The front, and the `values` that are no farther from it than it is wide."""
        front, values = (each[np.abs(each) < LARGEST_VALUE] for each in (front, values))
        if not len(core := front if len(front) else values):
            return cls(0.0, 1.0, False)
        kept = np.array([balanced] * (abs(balanced) < LARGEST_VALUE))
        if log := _spans_decades(core):
            core, values, kept = (np.log10(each[each > 0]) for each in (core, values, kept))
        # A penalty can be on the front too, if its point is best in another objective.
        first, last = np.quantile(core, [0.1, 0.9], method="nearest")
        core = np.append(_near(core, first, last, 100 * (last - first) or np.inf), kept)
        low, high = core.min(), core.max()
        if not (reach := high - low) and (values != low).any():
            reach = 10 * np.quantile(np.abs(values[values != low] - low), 0.25, method="lower")
        shown = _near(values, low, high, reach)
        low, high = shown.min(initial=low), shown.max(initial=high)
        margin = max(0.05 * (high - low), 1e-12 * abs(low)) if high > low else 0.05 * abs(low) or 1
        ends = np.array([low - margin, high + margin])
        low, high = 10 ** ends.clip(-300, 300) if log else ends
        return cls(low, high, log)

    def shares(self, values: Array) -> Array:
        """From 0 at `low` to 1 at `high`. What lies far beyond comes near enough to be drawn."""
        values, low, high = values.clip(-LARGEST_VALUE, LARGEST_VALUE), self.low, self.high
        if self.log:
            values, low, high = np.log(values.clip(1e-310)), np.log(low), np.log(high)
        return np.clip(values - low, -10 * (high - low), 10 * (high - low)) / (high - low)


def _near(values: Array, low: float, high: float, reach: float) -> Array:
    return values[(low - reach <= values) & (values <= high + reach)]


def _spans_decades(values: Array) -> bool:
    """Whether the values crowd at the low end of a linear axis, and not on a logarithmic one."""
    low, middle, high = np.quantile(values, [0, 0.5, 1])
    if low <= 0 or middle - low >= 0.07 * (high - low):
        return False
    return bool(0.25 < (np.log(middle) - np.log(low)) / (np.log(high) - np.log(low)) < 0.75)
