"""The points that the rules allow, and the way to one of them from any other."""

from __future__ import annotations

import numpy as np

from evopr_asktell._space.box import Array, Mask
from evopr_asktell._space.rules.book import EPSILON, Book
from evopr_asktell._space.rules.interior import interior
from evopr_asktell._space.rules.projection import normalized, project
from evopr_asktell._space.rules.system import NoPoint, Undecided, nonzero

_MARGIN = 1e-13  # of a rule's terms: how far inside it a mended point lies
_RETRIES = 4
FIRST_NODES, _NODES = 3_000, 100  # of the search for the first point, and for each later one
_REMEMBERED = 64


class Region:
    """Points come and go as the values of the variables that the rules name. Nothing is random.

    Attributes:
        anchor: An allowed point, for when the search for a nearer one takes too long.
        tight: The rules that need no check: the equalities and what amounts to one, which hold
            by construction, and those not chosen.
    """

    def __init__(self, book: Book, chosen: list[int], nodes: int = FIRST_NODES) -> None:
        self.inside = interior(book, chosen)
        self.system = system = self.inside.system
        self.book, self.grid = book, book.grid
        self.tight = book.equal | ~np.isin(np.arange(len(book.rules)), chosen)
        self.tight[system.tight] = True
        self._rules = np.flatnonzero(system.source < len(book.rules))  # the rows that are rules
        self._smooth = nonzero(system.rows[:, ~system.whole])
        self._tying = np.ones(len(book.rules), dtype=bool)
        self._tying[system.source[self._rules[self._smooth[self._rules]]]] = False
        self._mended: dict[bytes, Array] = {}
        self.anchor = self._search(self.inside.centre, nodes)

    def allowed(self, free: Array, tying: Mask | None = None) -> tuple[Array, Mask]:
        """For each row of free coordinates: all its values, and whether they obey the rules."""
        values, held = self.system.complete(free)
        tying = self._tying if tying is None else tying
        return values, held & self.book.obeyed(values, tying, self.tight)

    def free(self, values: Array) -> Array:
        return self.grid.coordinates(values)[..., self.system.free]

    def mend(self, values: Array) -> Array:
        """The point with its computed values filled in, and moved only if it breaks a rule."""
        free = self.free(values)
        if (mended := self.tried(free)) is not None:
            return mended
        if (key := free.tobytes()) not in self._mended:  # a search rounds one point many times
            if len(self._mended) >= _REMEMBERED:
                self._mended.clear()
            try:
                self._mended[key] = self._search(free, _NODES + 3 * len(free))
            except (NoPoint, Undecided):
                self._mended[key] = self.anchor
        return self._mended[key]

    def tried(self, free: Array, tying: Mask | None = None) -> Array | None:
        values, allowed = self.allowed(free[None], tying)
        return values[0] if allowed[0] else None

    def _search(self, free: Array, nodes: int) -> Array:
        """Depth-first branch and bound on the whole coordinates, the nearest values first.

        They move only if the continuous ones cannot mend the point alone.
        """
        system, width, whole = self.system, self.inside.width, self.system.whole
        if not whole.any():
            if (found := self._slide(free)) is None:
                raise Undecided if len(free) else NoPoint
            return found
        counting = np.zeros((len(system.steps), len(free)))
        counting[:, whole] = np.linalg.pinv(system.steps).T
        zero = counting[:, whole] @ system.origin
        rows, lengths = normalized(np.vstack([system.rows, counting, -counting]) * width)
        limits = system.limits - 1e-10 * system.strict * lengths[: len(system.rows)]
        endless = np.full(len(zero), 1e30)
        stack, seen = [(free, -endless, endless)], set[bytes]()
        for node in range(nodes):
            if not stack:
                raise NoPoint
            point, low, high = stack.pop()
            if node:
                ends = np.concatenate([limits, high + zero + 1e-9, 1e-9 - low - zero])
                if (moved := project(point / width, rows, ends / lengths)[0]) is None:
                    continue
                point = moved * width
            counts = counting @ point - zero
            nearest = np.clip(np.rint(counts), low, high) + 0.0
            if (key := nearest.tobytes()) not in seen:
                seen.add(key)
                rounded = point.copy()
                rounded[whole] = system.origin + nearest @ system.steps
                if (found := self._slide(rounded)) is not None:
                    return found
            if not node:
                stack.append((point, low, high))
            elif (low < high).any():
                axis = int(np.where(low < high, np.abs(counts - nearest), -1).argmax())
                at = nearest[axis]
                sides = [(low[axis], at - 1), (at + 1, high[axis])]
                for least, most in [*sides[:: 1 if counts[axis] > at else -1], (at, at)]:
                    if least <= most:
                        stack.append((point, low.copy(), high.copy()))
                        stack[-1][1][axis], stack[-1][2][axis] = least, most
        raise Undecided

    def _slide(self, free: Array) -> Array | None:
        """An allowed point that differs only in its continuous coordinates, if there is one."""
        system, smooth = self.system, ~self.system.whole
        rigid = system.rows[~self._smooth]
        excess = rigid @ free - system.limits[~self._smooth]
        if (excess > 1e-12 * (np.abs(rigid) @ np.abs(free) + system.sizes[~self._smooth])).any():
            return None
        if not smooth.any():
            return self.tried(free)
        width, log = self.inside.width, self.grid.log[system.free] & smooth
        free = np.where(smooth, np.clip(free, system.low, system.high), free)
        if log.any():  # as the searches measure it, a small value is moved by little
            local = width.copy()
            local[log] = free[log] * (np.log(system.high[log]) - np.log(system.low[log]))
            if (
                found := self._project(free, np.clip(local, 1e-6 * width, 1e3 * width))
            ) is not None:
                return found
        return self._project(free, width)

    def _project(self, free: Array, width: Array) -> Array | None:
        system, smooth, moving = self.system, ~self.system.whole, self._smooth
        low, high, width = system.low[smooth], system.high[smooth], width[smooth]
        factors = system.rows[:, smooth]
        limits = system.limits - system.rows[:, ~smooth] @ free[~smooth]
        rows, lengths = normalized(factors[moving] * width)
        # With y at 0, `x <= 10*y` leaves x one value and no room for a margin.
        room = limits - np.minimum(factors * low, factors * high).sum(axis=1)
        roomy, free, retries = moving.copy(), free.copy(), 0
        while retries < _RETRIES:
            margins = self._margins(free) * 8**retries
            roomy &= room > margins
            start, ends = free[smooth], (limits - margins * roomy)[moving]
            point, weights = project(start / width, rows, ends / lengths)
            if point is None:
                pinching = np.flatnonzero(moving)[weights > 0]
                if not (margins * roomy)[pinching].any():
                    return None
                roomy[pinching] = False
                continue
            point = np.where(point == start / width, start, point * width)
            noise = 8 * EPSILON * (np.abs(start) + np.abs(point))
            point = np.where(
                point <= low + noise, low, np.where(point >= high - noise, high, point)
            )
            tying, free[smooth] = self._tying.copy(), point
            tying[system.source[self._rules]] = ~roomy[self._rules]
            if (found := self.tried(free, tying)) is not None:
                return found
            if not roomy[moving].all():  # a tie holds only at a value that is exactly right
                tidy = np.where(np.abs(point) < 1e-13 * width, 0.0, point).tolist()
                free[smooth] = np.clip([float(f"{value:.12g}") for value in tidy], low, high)
                if (found := self.tried(free, tying)) is not None:
                    return found
            free[smooth], retries = point, retries + 1
        return None

    def _margins(self, free: Array) -> Array:
        """For each row, enough to outlast the user's arithmetic and a trip to the unit box."""
        system, grid, book = self.system, self.grid, self.book
        bulk = np.abs(system.complete(free[None])[0][0])
        bulk[system.computed] += system.bulk(free) * ~grid.counted[system.computed]
        by_rule = (_MARGIN + 4 * book.rounding) * book.size(bulk)
        by_rule += 4 * EPSILON * np.abs(book.factors) @ (grid.reach * ~grid.log * ~grid.counted)
        margins = np.zeros(len(system.rows))
        margins[self._rules] = by_rule[system.source[self._rules]]
        return margins
