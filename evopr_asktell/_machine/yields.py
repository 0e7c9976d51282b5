"""What each source of points has lately added to a front's hypervolume."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from evopr_asktell._searches.default.weaving import Move
from evopr_asktell._space.box import Array

# The sources are the moves, and then these. Each competes with all that come before it.
SIEVE, ERRAND, MODEL = range(len(Move), len(Move) + 3)
# Odds are this power of how many times better a source does, but within these limits.
_ODDS = {SIEVE: (2, 1 / 4, 6.0), ERRAND: (1, 0.3, 2.0), MODEL: (2, 1 / 9, 9.0)}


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
        """How many points it should get for each one of the sources before it."""
        worth, tries, (power, least, most) = self.worth, self.tries[:source], _ODDS[source]
        others = (worth[:source] * tries).sum() / (tries.sum() + 1e-9)
        return min(max(float((worth[source] / (others + 1e-9)) ** power), least), most)

    def share(self, source: int) -> float:
        return (odds := self.odds(source)) / (1 + odds)
