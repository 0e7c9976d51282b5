"""A rising function of the values, under which they are simpler: a power, or an exponential."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from evopr_asktell._space.box import Array

Misfit = Callable[[Array, Array], Array]
"""From some values once warped, and the warp's slopes there. Both have a row for each warp."""

_LARGEST_EXPONENT = 300.0
_POWERS = np.linspace(-0.5, 4.5, 21) + 1e-9  # a power of 0 stands for the logarithm
_RATES = np.concatenate([-np.geomspace(12, 0.05, 12), np.geomspace(0.05, 40, 16)])


@dataclass(eq=False)
class Warp:
    """exp(rate * (t - origin)) / rate, where t is a value or, with a `sign`, its logarithm.

    The first undoes a logarithm, such as decibels. The second is a power, and undoes a root.
    """

    rate: float
    origin: float
    sign: float = 0.0  # that all values must have
    factor: float = 1.0

    @classmethod
    def straight(cls, origin: float) -> Warp:
        return cls(1e-100, origin)

    @classmethod
    def fit(cls, values: Array, misfit: Misfit, rounds: int, convex: bool) -> tuple[Warp, float]:
        """The warp that leaves the least misfit, and that misfit. Each round gains a digit."""
        sign, spread = float(np.sign(values[0])), float(np.ptp(values))
        families = [(values, np.ones(len(values)), _RATES / spread, 0.0)]
        if (sign * values > 0).all():
            families.append((sign * np.log(sign * values), sign / values, sign * _POWERS, sign))
        found = []
        for t, slopes, rates, sign in families:
            straight = sign  # the rate that changes nothing: 0, or for a power of 1 the sign
            origin, rates = float(t.min()), rates[rates > straight] if convex else rates
            for _ in range(rounds):
                exponents = np.clip(np.outer(rates, t - origin), -60, 60)
                misfits = misfit(np.expm1(exponents) / rates[:, None], np.exp(exponents) * slopes)
                at = int(np.where(np.isnan(misfits), np.inf, misfits).argmin())
                best = cls(float(rates[at]), origin, sign), float(misfits[at])
                rates = np.linspace(rates[max(at - 1, 0)], rates[min(at + 1, len(rates) - 1)], 20)
            found.append(best)
        return min(found, key=lambda each: each[1])

    def covers(self, value: float) -> bool:
        return not self.sign or self.sign * value > 0 or value == math.inf

    def rise(self, gaps: Array, reference: float) -> Array:
        """What these gaps above `reference` come to, once warped."""
        with np.errstate(all="ignore"):
            if self.sign:
                gaps = self.sign * np.log1p(np.maximum(gaps / reference, -1 + 1e-16))
            exponents = np.minimum(self.rate * gaps, _LARGEST_EXPONENT)
            rises = self._growth(reference) * (np.expm1(exponents) / self.rate)
        return np.where(np.isfinite(gaps) & (np.abs(rises) < 1e305), rises, np.inf)

    def slope(self, value: float) -> float:
        return self._growth(value) / (abs(value) + 1e-300 if self.sign else 1.0)

    def _growth(self, value: float) -> float:
        t = self.sign * math.log(abs(value) + 1e-300) if self.sign else value
        exponent = min(max(self.rate * (t - self.origin), -_LARGEST_EXPONENT), _LARGEST_EXPONENT)
        return self.factor * math.exp(exponent)
