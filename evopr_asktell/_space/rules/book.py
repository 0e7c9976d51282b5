"""The rules as the user wrote them, which are the judge of every point."""

from __future__ import annotations

from decimal import Decimal

import numpy as np

from evopr_asktell._space.box import Array, Mask
from evopr_asktell._space.rules.grid import Grid
from evopr_asktell._space.rules.text import CONSTANT, Rule
from evopr_asktell._space.variables import LARGEST_INTEGER

EPSILON = 2.0**-52
# What a point that was measured or typed may miss a rule by, as shares of its continuous terms:
_SHORT_FLOAT, _WEIGHED, _THREE_DIGITS = 1e-6, 1e-3, 5e-3


class Book:
    """Its methods take the values of the variables that the rules name.

    The `tight` rules are the equalities, and the inequalities that amount to one.

    Attributes:
        rounding: For each rule, the share of its `size` that any order of summing stays within.
    """

    def __init__(self, rules: list[Rule], grid: Grid) -> None:
        self.rules, self.grid = rules, grid
        factors, sizes = np.zeros((2, len(rules), len(grid.named) + 1))
        for row, rule in enumerate(rules):
            for index, factor in rule.terms.items():
                column = grid.columns.get(index, CONSTANT)
                factors[row, column], sizes[row, column] = factor, rule.sizes[index]
        self.factors, self.constants = factors[:, :-1].copy(), factors[:, -1].copy()
        self._sizes, self._constant_sizes = sizes[:, :-1].copy(), sizes[:, -1].copy()
        self.strict = np.array([rule.relation == "<" for rule in rules])
        self.equal = np.array([rule.relation == "==" for rule in rules])
        self.integral = np.array([rule.whole for rule in rules]) & ~self.involves(~grid.integral)
        exact = self.integral & (self.size(grid.reach) < LARGEST_INTEGER)
        self.rounding = ~exact * (np.count_nonzero(sizes, axis=1) + 4) * EPSILON
        self._gap = self.strict * np.finfo(float).tiny

    def involves(self, variables: Mask) -> Mask:
        involved: Mask = self._sizes @ variables > 0
        return involved

    def size(self, values: Array) -> Array:
        size: Array = np.abs(values) @ self._sizes.T + self._constant_sizes
        return size

    def obeyed(self, values: Array, tying: Mask, tight: Mask) -> Mask:
        """For each row of values, whether the inequalities hold, however they are summed.

        A rule that may be `tying`, since it has no room for a margin, need only hold as written.
        """
        excess = values @ self.factors.T + self.constants
        margin = self.rounding * self.size(values) + self._gap
        clear = (excess <= -margin) | tight
        obeyed: Mask = clear.all(axis=1)
        if not obeyed.all():
            close = ~obeyed & (clear | (tying & (excess <= margin))).all(axis=1)
            for row in np.flatnonzero(close):
                ties = np.flatnonzero(~clear[row]).tolist()
                obeyed[row] = all(self._holds_tied(tie, values[row]) for tie in ties)
        return obeyed

    def kept(self, values: Array, tight: Mask) -> bool:
        """Whether a point is fit to be asked just as it is."""
        size = self.size(values)
        off = tight & (np.abs(self.factors @ values + self.constants) > 1e-13 * size)
        return not off.any() and bool(self.obeyed(values[None], ~tight, tight)[0])

    def nearest(self, values: Array, tight: Mask) -> Rule:
        """The rule that a point comes nearest to breaking, or breaks the most."""
        excess = self.factors @ values + self.constants
        shares = np.where(tight, np.abs(excess), excess) / (self.size(values) + 1e-300)
        return self.rules[int(shares.argmax())]

    def broken(self, values: Array, tight: Mask, measured: bool) -> Rule | None:
        """The first rule that a user's point misses by more than can be forgiven.

        An equality is always given some room. An inequality is only if the point was `measured`.
        """
        grid, excess = self.grid, self.factors @ values + self.constants
        excess = np.where(tight, np.abs(excess), excess)
        slack = self.rounding * self.size(values)
        if not (suspects := excess + self._gap > np.where(self.strict, -slack, slack)).any():
            return None
        # A value far from 0 is known more closely than its size says, if its range is narrow.
        known = np.minimum(np.abs(values), grid.most - grid.least) * ~grid.counted
        for row in map(int, np.flatnonzero(suspects)):
            weights = np.abs(self.factors[row]) * ~grid.counted
            room = slack[row] + (measured * _SHORT_FLOAT * weights) @ np.abs(values)
            if tight[row]:
                room += weights @ (_WEIGHED * known + 1e-12 * grid.reach)
            if tight[row] or measured:
                cut = _half_digit(values[weights > 0]) * weights.sum()
                room += min(cut, _THREE_DIGITS * weights @ known)
            tie = self.strict[row] and not (measured and weights.any())
            if excess[row] > room or (tie and not self._holds_tied(row, values)):
                return self.rules[row]
        return None

    def _holds_tied(self, row: int, values: Array) -> bool:
        """Whether an inequality holds as it was written, with sides that are all but equal."""
        rule = self.rules[row]
        if self.strict[row] and not self.integral[row]:
            return False  # it could only be by rounding
        pairs = zip(values.tolist(), self.grid.integral.tolist(), strict=True)
        plain = [int(value) if integral and value % 1 == 0 else value for value, integral in pairs]
        less, more = rule.sides(dict(zip(self.grid.columns, plain, strict=True)))
        return less < more if rule.relation == "<" else less <= more


def _half_digit(values: Array) -> float:
    """How far values may have been rounded, by the last decimal that any of them shows."""
    places = [int(Decimal(repr(v)).as_tuple().exponent) for v in values.tolist() if v % 1]
    return 10.0 ** min(places) / 2 if places else 0.0
