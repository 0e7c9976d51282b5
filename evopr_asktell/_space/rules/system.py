"""Solves the equalities, which leaves inequalities over the variables that stay free."""

from __future__ import annotations

import math
from collections.abc import Iterable
from fractions import Fraction

import numpy as np

from evopr_asktell._space.box import Array, Indices, Mask
from evopr_asktell._space.rules import lattice
from evopr_asktell._space.rules.book import EPSILON, Book
from evopr_asktell._space.rules.text import CONSTANT
from evopr_asktell._space.variables import LARGEST_INTEGER

_CANCELLED = 1e-13  # a difference this much smaller than its parts is only their rounding
_LOG_PENALTY = 1e-3  # a variable that is computed loses its logarithmic scale


class NoPoint(Exception):
    """The rules leave no point."""


class Undecided(Exception):
    """No point was found, and neither was proof that there is none."""


class System:
    """rows @ free coordinates <= limits, and how the other coordinates follow from those.

    A row's `source` counts through the rules, then the lower bounds, then the upper ones. The
    `pinched` ones are taken as equalities.
    """

    def __init__(self, book: Book, chosen: Iterable[int], pinched: set[int]) -> None:
        self.book, self.grid = book, book.grid
        grid, count, n = book.grid, len(book.rules), len(book.grid.named)
        self._equations: list[lattice.Whole] = []
        self._pivots: dict[int, int] = {}  # the row that gives each computed column
        moving = np.flatnonzero(~grid.fixed)
        sources = np.r_[list(chosen), count + moving, count + n + moving].astype(int)
        equal = np.r_[book.equal, np.zeros(2 * n, dtype=bool)]
        equal[list(pinched)] = True
        strict = np.r_[book.strict, np.zeros(2 * n, dtype=bool)]
        self._tabulate(sources, equal, strict)
        self._eliminate(sources[equal[sources]])
        self.computed = np.array(sorted(self._pivots), dtype=int)
        self.free = np.setdiff1d(moving, self.computed)
        self.whole = grid.counted[self.free]
        self.low, self.high = grid.low[self.free], grid.high[self.free]
        giving = self._table[[self._pivots[column] for column in self.computed]]
        self._slopes, self._offsets = -giving[:, self.free].T, giving[:, -1]
        self._summed = np.count_nonzero(giving, axis=1) > 2  # the others are mere multiples
        self._find_lattice()

        sources = sources[~equal[sources]]
        varies = self._table[np.ix_(sources, self.free)].any(axis=1)
        idle = sources[~varies]
        room = self._table[idle, -1]
        if (room < 0).any() or strict[idle[room == 0]].any():
            raise NoPoint
        # The limit of a rule in whole numbers has been moved, so the rule itself may have room.
        self.tight = [s for s in [*pinched, *idle[room == 0]] if s < count and not self._counted[s]]
        self.source: Indices = sources[varies]
        self.rows: Array = self._table[np.ix_(self.source, self.free)]
        self.limits: Array = self._table[self.source, -1]
        self.sizes: Array = self._sizes[self.source, -1]  # what the limits were added up from
        self.strict: Mask = strict[self.source]
        own = np.r_[count + self.free, count + n + self.free]
        self.walls: Mask = ~np.isin(self.source, own)  # all but the free variables' own bounds
        del self._table, self._sizes

    def complete(self, free: Array) -> tuple[Array, Mask]:
        """For each row of free coordinates: all values, and whether their variables hold them."""
        grid, computed = self.grid, self.computed
        coordinates = np.zeros((len(free), len(grid.named)))
        coordinates[:, self.free] = free
        if not computed.size:
            return grid.values(coordinates), np.ones(len(free), dtype=bool)
        found, counted = free @ self._slopes + self._offsets, grid.counted[computed]
        noise = 64 * EPSILON * self.bulk(free) * ~counted
        found = np.where(counted, np.rint(found), found)
        low, high = grid.low[computed], grid.high[computed]
        held: Mask = ((found >= low - noise) & (found <= high + noise)).all(axis=1)
        # A share that is 0 but for rounding must be 0, or a rule that says so would not hold.
        noise *= self._summed
        found = np.where(found <= low + noise, low, np.where(found >= high - noise, high, found))
        coordinates[:, computed] = found
        if self._exact is not None:
            whole = (coordinates * grid.counted).astype(np.int64).astype(self._exact.dtype)
            held &= (whole @ self._exact[:, :-1].T == self._exact[:, -1]).all(axis=1)
        return grid.values(coordinates), held

    def bulk(self, free: Array) -> Array:
        """The size of what each computed coordinate is added up from."""
        bulk: Array = np.abs(free) @ np.abs(self._slopes) + np.abs(self._offsets)
        return bulk

    def _tabulate(self, sources: Indices, equal: Mask, strict: Mask) -> None:
        """Makes a row for every source, with its limit last."""
        book, grid = self.book, self.grid
        start, unit = grid.first / grid.scale, np.eye(len(grid.named))
        factors = np.vstack([book.factors * (grid.step / grid.scale), -unit, unit])
        limits = np.r_[-book.constants - book.factors @ start, -grid.low, grid.high]
        self._table = np.column_stack([factors, limits])
        self._sizes = np.abs(self._table)
        self._sizes[: len(book.rules), -1] = book.size(start)
        self._table[np.abs(self._table) <= _CANCELLED * self._sizes] = 0.0
        self._counted = ~nonzero(factors[:, ~grid.counted]) & nonzero(factors)
        for source in sources[self._counted[sources]]:
            if source < len(book.rules):
                row = self._in_whole_numbers(source)
                # A float holds no whole number of any size, but it holds their ratios.
                shift = 2 ** max(0, max(map(abs, row[:-1])).bit_length() - 53)
                self._table[source] = [entry / shift for entry in row]
                self._sizes[source], strict[source] = np.abs(self._table[source]), False
            else:
                row = [int(entry) for entry in self._table[source]]
            if equal[source]:
                self._equations.append(row)

    def _in_whole_numbers(self, source: int) -> lattice.Whole:
        """A rule over counted variables, with its limit moved to the last sum that is allowed."""
        rule, grid = self.book.rules[source], self.grid
        factors, limit = [Fraction(0)] * len(grid.named), -rule.terms[CONSTANT]
        for index, factor in rule.terms.items():
            if index != CONSTANT and factor:
                first, step = grid.exactly(grid.columns[index])
                factors[grid.columns[index]], limit = factor * step, limit - factor * first
        whole, limit = lattice.cleared(factors, limit)
        # Such numbers as a step of pi / 10 are themselves rounded.
        if not self.book.integral[source] and abs(limit - round(limit)) * 10**15 <= abs(limit):
            limit = Fraction(round(limit))
        if rule.relation == "==" and limit.denominator > 1:
            raise NoPoint
        return [*whole, math.ceil(limit) - 1 if rule.relation == "<" else math.floor(limit)]

    def _eliminate(self, equalities: Indices) -> None:
        """Computes a continuous variable from each equality that has one, else a discrete one."""
        grid, table = self.grid, self._table
        wish = (grid.high - grid.low) * np.where(grid.log, _LOG_PENALTY, 1.0)
        for source in equalities[~self._counted[equalities]]:
            row = table[source]
            # The one that can make up for the most has the bounds that are least in the way.
            if (sway := np.abs(row[:-1]) * wish * ~grid.counted).any():
                self._pivot(source, len(sway) - 1 - int(sway[::-1].argmax()))
            elif row[:-1].any():
                self._equations.append(_guessed(row))
            elif row[-1]:
                raise NoPoint
        if (found := lattice.solved(self._equations, wish.tolist())) is None:
            raise NoPoint
        self._simple = all(entry.denominator == 1 for row in found.values() for entry in row)
        added = np.array(list(found.values()), dtype=float).reshape(-1, table.shape[1])
        self._table, self._sizes = np.vstack([table, added]), np.vstack([self._sizes, abs(added)])
        for source, column in enumerate(found, len(table)):
            self._pivot(source, column)

    def _pivot(self, source: int, column: int) -> None:
        table, sizes = self._table, self._sizes
        sizes[source] /= abs(table[source, column])
        table[source] /= table[source, column]
        others = np.setdiff1d(np.flatnonzero(table[:, column]), [source])
        times = table[others, column, None]
        rest = table[others] - times * table[source]
        # Only the newest parts count: a sum of all that went before would grow without end.
        sizes[others] = np.maximum(sizes[others], np.abs(times * table[source]))
        table[others] = np.where(np.abs(rest) <= _CANCELLED * sizes[others], 0.0, rest)
        self._pivots[column] = source

    def _find_lattice(self) -> None:
        """The whole free coordinates that solve the equations are origin + counts @ steps."""
        grid, whole = self.grid, self.free[self.whole]
        self.origin, self.steps, self._exact = np.zeros(len(whole)), np.eye(len(whole)), None
        if not self._equations:
            return
        exact = np.array(self._equations, dtype=object)
        reach = [*(int(high) for high in grid.high * grid.counted), 1]
        small = (np.abs(exact) @ np.array(reach, dtype=object)).max() < LARGEST_INTEGER
        if not (small and self._simple):
            self._exact = exact.astype(np.int64) if small else exact
        if self._simple:
            return
        columns = np.flatnonzero(grid.counted & ~grid.fixed).tolist()
        if (found := lattice.solutions(self._equations, columns)) is None:
            raise NoPoint
        vectors = np.array([found[0], *found[1]], dtype=float)[:, np.isin(columns, whole)]
        self.origin, self.steps = vectors[0], vectors[1:]


def nonzero(rows: Array) -> Mask:
    return np.asarray(rows.any(axis=1))


def _guessed(row: Array) -> lattice.Whole:
    """An equation in whole numbers, from one that elimination has left in floats."""
    ratios = (row / np.abs(row[:-1][row[:-1] != 0]).min()).tolist()
    *factors, limit = (Fraction(ratio).limit_denominator(10**6) for ratio in ratios)
    whole, limit = lattice.cleared(factors, limit)
    if abs(limit - round(limit)) > 1e-12 * (abs(limit) + 1):
        raise NoPoint
    if not np.allclose(np.array(factors, dtype=float), ratios[:-1], rtol=1e-12, atol=0):
        raise Undecided
    return [*whole, round(limit)]
