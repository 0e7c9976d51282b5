"""What Gaussian processes expect of several objectives, and what that would add to the front."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import compress

import numpy as np

from evopr_asktell._models.ceiling import penalties
from evopr_asktell._models.normal import log_chance
from evopr_asktell._models.process import Posterior, Process
from evopr_asktell._searches.base import Score, Several
from evopr_asktell._searches.default.atlas import limits_of
from evopr_asktell._searches.default.picker import taught
from evopr_asktell._searches.default.skyline import Skyline
from evopr_asktell._space.box import Array

_FAR = 10  # times the front's extent


@dataclass(eq=False)
class Forecast:
    """It fits heights: logarithms of the shares, which draw in what lies far behind the front."""

    fits: list[Posterior]
    base: Array
    mean: Array
    spread: Array

    @classmethod
    def of(
        cls,
        processes: list[Process],
        news: int,
        points: Array,
        scores: list[Score],
        skyline: Skyline,
    ) -> Forecast:
        """The processes divide the objectives among them, and the last has the constraints too.

        Points beyond the scores are in flight. Some score must have values.
        """
        valued = {k: score.losses for k, score in enumerate(scores) if isinstance(score, Several)}
        shares = skyline.shares(losses := np.array(list(valued.values())))
        # A penalty counts as a failure. On the front, such a value is just a high price.
        sound = np.asarray(~(penalties(losses) & (shares > _FAR)).any(axis=1))
        sound |= not sound.any()
        order = list(compress(valued, sound))
        order += sorted(set(range(len(scores))) - set(order))
        points = np.concatenate([points[order], points[len(scores) :]])
        shares, scores = shares[sound], [scores[place] for place in order]
        heights = np.log1p(shares - (base := shares.min(axis=0)))
        mean, spread = heights.mean(axis=0), heights.std(axis=0) + 1e-12
        parts = np.array_split((heights - mean) / spread, len(processes), axis=1)
        limits = limits_of(scores, len(shares))
        fits = [
            taught(process, news, points, part, limits if part is parts[-1] else part[:, :0])
            for process, part in zip(processes, parts, strict=True)
        ]
        return cls(fits, base, mean, spread)

    def __call__(self, points: Array, daring: float) -> tuple[Array, Array]:
        """The shares that points have if they are lucky, and the log of their chance to count."""
        fitted, m = [fit(points) for fit in self.fits], len(self.base)
        means = np.hstack([mean for mean, _ in fitted])
        errors = np.hstack([np.broadcast_to(error[:, None], mean.shape) for mean, error in fitted])
        heights = (means - daring * errors)[:, :m] * self.spread + self.mean
        chance = log_chance(-means[:, m:] / errors[:, m:]).sum(axis=1)
        return self.base + np.expm1(np.minimum(heights, 20)), chance


def log_gains(skyline: Skyline, lengths: Array, reach: Array) -> Array:
    """In hypervolume, on some rays. Of points that would gain nothing, the nearest are best."""
    gains = np.maximum(skyline.volume(lengths) - skyline.volume(reach), 0).sum(axis=1)
    logs: Array = np.log(gains + 1e-9) + 100 * np.minimum((lengths - reach).max(axis=1), 0)
    return logs
