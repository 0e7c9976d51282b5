"""How finely some numbers are given, judged by their digits."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

_ALL_DIGITS = 15


@dataclass(eq=False)
class Digits:
    """The most that any of them has shown, which suits both `%.6g` and `%.3f`."""

    significant: int = 0
    decimals: int = -400
    single: bool = True  # whether all are numbers of single precision

    @property
    def exact(self) -> bool:
        return self.significant >= _ALL_DIGITS and not self.single

    def notice(self, value: float) -> None:
        if value and math.isfinite(value):
            mantissa, exponent = f"{abs(value):.{_ALL_DIGITS - 1}e}".split("e")
            count = len(mantissa.rstrip("0")) - 1
            self.significant = max(self.significant, count)
            self.decimals = max(self.decimals, count - 1 - int(exponent))
            self.single &= abs(value) < 1e38 and float(np.float32(value)) == value

    def step(self, value: float) -> float:
        """The gap between `value` and the next number that could be given, or 0 if it is exact."""
        if self.exact or not (self.significant and math.isfinite(value)):
            return 0.0
        place = math.floor(math.log10(abs(value))) + 1 - self.significant if value else -400
        return max(10.0 ** max(place, -self.decimals), 1e-7 * abs(value) * self.single)
