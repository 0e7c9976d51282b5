"""Foresees where an evaluation that was cut short would have ended."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from evopr_asktell._space.box import Array

_KEPT, _STEPS = 32, 32  # curves of each kind, and steps of each


@dataclass(eq=False)
class Curves:
    """The newest learning curves: rows of a step and a loss, each with the loss at its end."""

    whole: list[tuple[Array, float]] = field(default_factory=list)
    cut: list[tuple[Array, float]] = field(default_factory=list)
    best: float = math.inf  # of the feasible evaluations that ran to their end
    guessed: bool = False  # whether an end was foreseen with no whole curve to go by

    def add(self, curve: Array, end: float) -> None:
        self.whole = [*self.whole[1 - _KEPT :], (_thinned(curve), end)]

    @property
    def outdated(self) -> bool:
        """Whether those guesses can now be bettered. They may even be in the wrong units."""
        return self.guessed and bool(self.whole)

    def foresee(self, curve: Array) -> float:
        """It ranks among those that went further as it did at its last step, but never first."""
        step, end = map(float, curve[-1])
        self.guessed |= not self.whole
        further = [*self.whole, *(each for each in self.cut if each[0][-1, 0] > step)]
        if further:
            then = np.sort([np.interp(step, *other.T) for other, _ in further])
            ends = np.sort([later for _, later in further])
            end = float(np.interp(end, then, ends) + end - np.clip(end, then[0], then[-1]))
        if end <= self.best < math.inf:
            end = math.nextafter(self.best, math.inf)
        if len(curve) > 1:
            self.cut = [*self.cut[1 - _KEPT :], (_thinned(curve), end)]
        return end


def _thinned(curve: Array) -> Array:
    """The early steps stay close together: there a curve bends most, and most are cut."""
    if len(curve) <= _STEPS:
        return curve
    kept: Array = curve[np.unique(np.geomspace(1, len(curve), _STEPS).round().astype(int)) - 1]
    return kept
