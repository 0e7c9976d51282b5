"""Which point to recommend. Under noise the best evaluation is only the luckiest."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import accumulate, chain, compress, islice
from types import SimpleNamespace
from typing import Any

import numpy as np

from evopr_asktell._models.ceiling import Ceiling
from evopr_asktell._run.evaluations import Row, Value
from evopr_asktell._run.settings import Settings
from evopr_asktell._run.smoothing import TWINS, neighbours, safest
from evopr_asktell._searches.base import LARGEST_VALUE, Score
from evopr_asktell._space.box import Array

_AWAY = 1e-3  # on some axis, as a share of its range
_SCANNED = 2**12  # evaluations in which noise is looked for


@dataclass(frozen=True, eq=False)
class Recommendation:
    """The point to use, from `Result.recommended`.

    Without noise it is the best point evaluated. With noise that one may only have been lucky, so
    this point comes from a smooth fit to many evaluations.

    Attributes:
        x: The point as an array. With noise it may lie between the points evaluated.
        params: The same point as a dict by name.
        fun: An estimate of its value without the noise. With several objectives, the values of
            the most balanced point as they were told.
        error: The standard error of `fun`. It is 0 without noise, and NaN if it is not known.
    """

    x: Array
    params: dict[str, Any]
    fun: Value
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
    if isinstance(maximize, tuple):  # the most balanced point, as it was told
        error = math.nan if settings.noisy else 0.0
        return Recommendation(x, settings.space.params(x), best.value, error)
    noisy, first = settings.noisy, list[Row]()
    if noisy is None:
        noisy = _shows_noise(first := list(islice(rows, _SCANNED)), maximize)
    if not (noisy and _usable(best.score(maximize))):
        return Recommendation(x, settings.space.params(x), best.value, 0.0)
    told = [row for row in chain(first, rows) if row.outside is None]
    good, sign = _reliable(told, maximize) or [best], -1 if maximize else 1
    xs, losses = np.array([row.x for row in good]), sign * np.array([row.value for row in good])
    # A point that was never evaluated might fail, or break a constraint.
    free = len(good) == len(told) and not any(row.constraints for row in told)
    x, loss, error = xs[losses.argmin()], float(losses.min()), math.nan
    if len(losses) > 2 and not np.ptp(losses):
        error = 0.0
    elif len(losses) > 2:
        with np.errstate(all="ignore"), suppress(np.linalg.LinAlgError):
            x, loss, error = safest(xs, losses, settings.space.box, free)
    return Recommendation(x, settings.space.params(x), sign * loss, error)


def _usable(score: Score) -> bool:
    return abs(score[1]) < LARGEST_VALUE and not score[0]


def _reliable(rows: list[Row], maximize: bool) -> list[Row]:
    """Those with a feasible value that is no penalty, at points that mostly had one."""
    ceiling, balance = Ceiling(), Counter[bytes]()
    scores = [row.score(maximize) for row in rows]
    for _, loss in scores:
        ceiling.notice(loss)
    good = [_usable(score) and score[1] < ceiling.value for score in scores]
    for row, worked in zip(rows, good, strict=True):
        balance[row.x.tobytes()] += 1 if worked else -1
    return [row for row in compress(rows, good) if balance[row.x.tobytes()] >= 0]


def _shows_noise(rows: list[Row], maximize: bool) -> bool:
    """Whether a point has had two values, or the search's nudge has changed one.

    The nudge is the first set of twins away from the best point of its time. Any others may have
    closed in on a jump or a pole, where their values differ without any noise.
    """
    rows = [row for row in rows if abs(row.value) < LARGEST_VALUE]
    if len(rows) < 2:
        return False
    xs, values = np.nan_to_num([row.x for row in rows]), np.array([row.value for row in rows])
    points = (xs - xs[0]) / (np.ptp(xs, axis=0) + 1e-300)
    order, gaps, changes = neighbours(points, values)
    rounding = 1e-12 * np.abs(values[order[1:]])
    if (changes > rounding)[(xs[order[1:]] == xs[order[:-1]]).all(axis=1)].any():
        return True
    early = np.abs(values[:16] - np.median(values[:16]))
    size = np.median(early[early > 0]) if early.any() else 0.0
    differ = changes > 1e4 * gaps * size + rounding
    twins, scores = np.flatnonzero(gaps < 10 * TWINS), [row.score(maximize) for row in rows]
    leaders = list(accumulate(range(len(rows)), partial(min, key=scores.__getitem__)))
    times = np.maximum(order[twins], order[twins + 1])
    for time in np.sort(times):
        if np.abs(points[time] - points[leaders[time - 1]]).max() > _AWAY:
            same = np.abs(points[order[twins]] - points[time]).max(axis=1) < 100 * TWINS
            return bool(differ[twins[same]].any())
    return False
