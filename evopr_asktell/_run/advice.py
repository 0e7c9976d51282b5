"""Which point to recommend. Under noise the best evaluation is only the luckiest."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, islice
from types import SimpleNamespace
from typing import Any

import numpy as np

from evopr_asktell._run.evaluations import Row
from evopr_asktell._run.settings import Settings
from evopr_asktell._run.smoothing import TWINS, neighbours, safest
from evopr_asktell._space.box import Array, Box

_SCANNED = 2**12  # evaluations in which noise is looked for


@dataclass(frozen=True, eq=False)
class Recommendation:
    """The point to use. Without noise it is the best one evaluated.

    Attributes:
        x: The point, of shape (n,). Under noise it may lie between those evaluated.
        params: The same point by name.
        fun: An estimate of its value without the noise.
        error: The standard error of `fun`: 0 without noise, and NaN if it cannot be told yet.
    """

    x: Array
    params: dict[str, Any]
    fun: float
    error: float


@dataclass(eq=False)
class Advice:
    """A recommendation that is worked out when it is first wanted."""

    settings: Settings
    best: Row | None
    rows: Callable[[], Iterable[Row]]

    @cached_property
    def given(self) -> Recommendation | None:
        return recommend(self.settings, self.best, self.rows())

    def __reduce__(self) -> tuple[Any, ...]:
        return SimpleNamespace, (), {"given": self.given}


def recommend(settings: Settings, best: Row | None, rows: Iterable[Row]) -> Recommendation | None:
    if best is None:
        return None
    rows, maximize, x = iter(rows), settings.maximize, best.x.copy()
    first = list(islice(rows, _SCANNED * (settings.noisy is None)))
    noisy = _shows_noise(first, settings.space.box) if settings.noisy is None else settings.noisy
    if not (noisy and _usable(best, maximize)):
        return Recommendation(x, settings.space.params(x), best.value, 0.0)
    told = [row for row in chain(first, rows) if row.outside is None]
    good, sign = [row for row in told if _usable(row, maximize)], -1 if maximize else 1
    xs, losses = np.array([row.x for row in good]), sign * np.array([row.value for row in good])
    # A point that was never evaluated might fail, or break a constraint.
    free = len(good) == len(told) and not any(row.constraints for row in told)
    loss, error = sign * best.value, math.nan
    if len(losses) > 3 and np.ptp(losses):
        with np.errstate(all="ignore"), suppress(np.linalg.LinAlgError):
            x, loss, error = safest(xs, losses, settings.space.box, free)
    return Recommendation(x, settings.space.params(x), sign * loss, error)


def _usable(row: Row, maximize: bool) -> bool:
    return abs(row.value) < 1e150 and not row.score(maximize)[0]


def _shows_noise(rows: list[Row], box: Box) -> bool:
    """Whether a point has had two values, or the first points that are all but one have."""
    rows = [row for row in rows if row.outside is None and abs(row.value) < 1e150]
    if len(rows) < 2:
        return False
    points, values = np.array([box.encode(r.x) for r in rows]), np.array([r.value for r in rows])
    order, gaps, changes = neighbours(points, values)
    early = np.abs(values[:16] - np.median(values[:16]))
    size = np.median(early[early > 0]) if early.any() else 0.0
    differ = changes > 1e4 * gaps * size + 1e-12 * np.abs(values[order[1:]])
    # Later twins may lie on two sides of a jump that the search has closed in on.
    twins = np.flatnonzero(gaps < TWINS)
    first = twins[np.maximum(order[twins], order[twins + 1]).argsort()[:4]]
    return bool(differ[gaps == 0].any() or differ[first].sum() >= 3)
