"""What each source of points has lately added to a front's hypervolume."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from evopr_asktell._searches.default.weaving import Move
from evopr_asktell._space.box import Array

# The sources are the moves, and then these. Each competes with all that come before it.
SIEVE, ERRAND, MODEL = range(len(Move), len(Move) + 3)


@dataclass(eq=False)
class Yields:
    gains: Array = field(default_factory=lambda: np.zeros(MODEL + 1))
    tries: Array = field(default_factory=lambda: np.zeros(MODEL + 1))

    def note(self, source: int, gain: float, evaluations: int) -> None:
        keep = 1 - 1 / (20 + evaluations / 10)  # it remembers about the last tenth of the run
        self.gains *= keep
        self.tries *= keep
        self.gains[source] += gain
        self.tries[source] += 1

    @property
    def worth(self) -> Array:
        """Of a point from each source, as a multiple of the mean. An untried one is worth 1."""
        mean = self.gains.sum() / max(self.tries.sum(), 1) + 1e-300
        worth: Array = (self.gains / mean + 1) / (self.tries + 1)
        return worth

    def odds(self, source: int) -> float:
        """How many times better it does than those before it."""
        worth, tries = self.worth, self.tries[:source]
        return float(worth[source] / ((worth[:source] * tries).sum() / (tries.sum() + 1e-9) + 1e-9))
