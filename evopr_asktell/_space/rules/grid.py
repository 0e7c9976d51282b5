"""The variables that the rules name, in the coordinates in which the rules are solved."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from evopr_asktell._space.box import Array, axis_of
from evopr_asktell._space.rules.text import meant
from evopr_asktell._space.variables import Variable


class Grid:
    """A continuous variable's coordinate is its value. That of any other counts its steps.

    Attributes:
        named: The variables' indices in the space. All other arrays are in this order.
        counted: The variables with a whole coordinate: the discrete ones, and the fixed ones at 0.
    """

    def __init__(self, variables: Sequence[Variable], named: list[int]) -> None:
        axes = np.array([axis_of(variables[index]) for index in named], dtype=float)
        self.least, self.most, log, levels, first, step, scale = axes.T
        self.named, self.log = np.array(named), log > 0
        self.columns = {index: column for column, index in enumerate(named)}
        self.fixed = self.least == self.most
        self.counted = (levels > 0) | self.fixed
        self.first = np.where(self.fixed, self.least, first)
        self.step = np.where(self.counted, step * ~self.fixed, 1.0)
        self.scale = np.where(self.fixed, 1.0, scale)
        self.low = np.where(self.counted, 0.0, self.least)
        self.high = np.where(self.counted, np.maximum(levels - 1, 0), self.most)
        self.integral = (
            self.counted & (self.scale == 1) & (self.first % 1 == 0) & (self.step % 1 == 0)
        )
        self.reach = np.maximum(np.abs(self.least), np.abs(self.most))
        self._divisor = np.where(self.fixed, 1.0, self.step)

    def values(self, coordinates: Array) -> Array:
        values = (self.first + coordinates * self.step) / self.scale + 0.0  # never -0.0
        within: Array = np.minimum(np.maximum(values, self.least), self.most)
        return within

    def relaxed(self, values: Array) -> Array:
        """The coordinates of values that may lie between two steps."""
        coordinates: Array = (values * self.scale - self.first) / self._divisor
        return coordinates

    def coordinates(self, values: Array) -> Array:
        coordinates = self.relaxed(values)
        return np.where(self.counted, np.rint(coordinates), coordinates)

    def exactly(self, column: int) -> tuple[Fraction, Fraction]:
        """A counted variable's first value and its step."""
        first, step, scale = (meant(float(a[column])) for a in (self.first, self.step, self.scale))
        return first / scale, step / scale
