"""A generation of a covariance run, of which only as much is evaluated as a model needs."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from evopr_asktell._models.gaussian import Gaussian
from evopr_asktell._models.surrogate import Surrogate, agreement
from evopr_asktell._searches.base import Score, Solution, by_score
from evopr_asktell._searches.default.archive import Archive
from evopr_asktell._searches.default.ruler import Ruler
from evopr_asktell._space.box import Array, clip

_MOST_POINTS, _LARGEST = 140, 14  # that the model is fitted to, and the n that they suffice for
_TESTED, _TRUSTED = 15, 0.5  # it ranks the rest if it foresees this many new points so well


@dataclass(eq=False)
class Brood:
    """Evaluates the most promising points first, until the model ranks the newest ones rightly."""

    gaussian: Gaussian
    ruler: Ruler
    archive: Archive | None  # without one, every point is evaluated
    waiting: Array
    told: list[Solution] = field(default_factory=list)
    model: Surrogate | None = None
    trusted: bool = False

    @property
    def over(self) -> bool:
        return not len(self.waiting) or (self.trusted and bool(self.told))

    def next(self, width: int) -> Array:
        count = len(self.waiting)
        if self.model is not None:
            self.waiting = self._ranked(self.model, self.waiting)
            count = max(1 + count // 50, (len(self.told) + 1) // 2, width)
        batch, self.waiting = self.waiting[:count], self.waiting[count:]
        return batch

    def fit(self, reference: Score) -> None:
        self.model, self.trusted, n = None, False, len(self.gaussian.mean)
        if self.archive is None or n > _LARGEST:
            return
        points, gaps = self.archive.newest(reference, min((n + 1) * (n + 2), _MOST_POINTS))
        with np.errstate(all="ignore"), suppress(np.linalg.LinAlgError):
            Z, heights = self.gaussian.whitened(points), self.ruler.warped(gaps, reference)
            if len(Z) < n + 2 or not 0 < (unit := np.abs(heights).max()) < math.inf:
                return
            model = Surrogate.fit(Z, heights / unit)
            new = max(_TESTED, min(len(self.told), len(self.waiting) * 3))
            if np.isfinite(model.H).all():
                self.model = model
                self.trusted = agreement(model.unseen[:new], heights[:new]) >= _TRUSTED

    def ranking(self, extras: list[Solution]) -> Array:
        """All its points and these, best first."""
        told = sorted(self.told + extras, key=by_score)
        points = np.array([solution.point for solution in told])
        if self.model is None or not len(self.waiting):
            return points
        usable = sum(solution.score[0] == told[0].score[0] for solution in told)
        foreseen = self._ranked(self.model, np.vstack([points[:usable], self.waiting]))
        return np.vstack([foreseen, points[usable:]])

    def lowest(self) -> Array | None:
        """The model's minimum."""
        if self.model is not None:
            with np.errstate(all="ignore"), suppress(np.linalg.LinAlgError):
                return clip(self.gaussian.at(np.nan_to_num(self.model.lowest())))
        return None

    def _ranked(self, model: Surrogate, points: Array) -> Array:
        with np.errstate(all="ignore"):
            ranked: Array = points[model(self.gaussian.whitened(points)).argsort()]
        return ranked
