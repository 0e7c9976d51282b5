"""Measures the noise with five tiny steps along a line, as in Moré and Wild's ECnoise."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from evopr_asktell._searches.base import Batch, Context, Score, Solution
from evopr_asktell._searches.default.ruler import Ruler
from evopr_asktell._space.box import Array

_FINEST = 1e-7
_COARSEST, _COARSEST_IF_ROUNDED = 1e-4, 3e-3
_CLEAR = 3e-3  # slopes mean something if the noise is below this share of the steps' rise


@dataclass(eq=False)
class Checkup:
    """Widens its steps until their rise stands clear of the noise, or gives up."""

    ruler: Ruler
    steepness: float  # of the objective, or 0 if that is not known
    strict: bool  # if not, slopes are known to work, and only the noise is wanted
    spacing: float  # infinite once it has given up

    @classmethod
    def start(cls, ruler: Ruler, score: Score, steepness: float, strict: bool) -> Checkup:
        # Rounding shows only over several of its steps. Chance shows at any spacing.
        blur = 0.0 if ruler.random else ruler.blur(score)
        spacing = 1000 * blur / steepness if steepness else 0.0
        return cls(ruler, steepness, strict, min(max(spacing, _FINEST), _COARSEST_IF_ROUNDED))

    def probes(self, start: Solution, context: Context) -> Batch | None:
        continuous = context.box.levels == 0
        if self.spacing == math.inf or not continuous.any():
            return None
        # Along all axes at once, so that one which is flat or stepped does not spoil the rest.
        inwards = np.copysign(context.rng.uniform(0.2, 1, context.n), 0.5 - start.point)
        return [start.point + k * self.spacing * inwards * continuous for k in range(1, 6)]

    def judge(self, score: Score, rises: Array) -> float:
        """The slope along the line if it is smooth, and else 0. Third differences are all noise."""
        ruler, size = self.ruler, float(np.abs(rises).max())
        noise = float(np.abs(np.diff([0.0, *rises], 3)).max()) / 4
        slope = max(size / self.spacing / 2, 1e-300)
        if ruler.random:
            slope, clear = self.steepness, noise < _CLEAR * self.steepness
        else:
            clear = noise < _CLEAR * size and len(set(rises)) == len(rises)
        if size < math.inf and (clear or not self.strict):
            explained = noise < 4 * replace(ruler, noise=0.0).blur(score)
            ruler.measure(score, 0.0 if explained else noise)
            return slope
        coarsest = _COARSEST if ruler.digits.exact else _COARSEST_IF_ROUNDED
        wider = self.strict and not ruler.random and self.spacing < coarsest / 5
        self.spacing = min(300 * self.spacing, coarsest) if wider else math.inf
        return 0.0 if self.strict else self.steepness
