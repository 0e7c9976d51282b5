"""The rules of a space, as the rest of the library meets them."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from evopr_asktell import _checks as check
from evopr_asktell._space.box import Array
from evopr_asktell._space.rules import given
from evopr_asktell._space.rules.book import Book
from evopr_asktell._space.rules.conflict import region_of
from evopr_asktell._space.rules.grid import Grid
from evopr_asktell._space.rules.ruled_box import RuledBox
from evopr_asktell._space.rules.text import CONSTANT
from evopr_asktell._space.variables import Variable


class Rules:
    """Checked rules that leave a point. Its methods take points in the user's coordinates."""

    def __init__(
        self, texts: list[str], names: list[str], variables: Sequence[Variable], named: bool
    ) -> None:
        rules = given.rules(texts, names, variables, named)
        grid = Grid(variables, sorted({i for rule in rules for i in rule.terms} - {CONSTANT}))
        self._texts, self._names, self._book = texts, names, Book(rules, grid)
        self._region = region_of(self._book, texts)
        self.box = RuledBox.around(variables, self._region)

    def broken(self, x: Array) -> str | None:
        """The rule that an evaluated point breaks by more than rounding, if there is one."""
        rule = self._book.broken(x[self._book.grid.named], self._region.tight, measured=True)
        return None if rule is None else self._texts[rule.place]

    def start(self, argument: str, x: Array) -> Array:
        """A point that the user wants asked. If it misses by rounding only, it is put right."""
        book, tight, named = self._book, self._region.tight, self._book.grid.named
        if (rule := book.broken(x[named], tight, measured=False)) is None:
            if book.kept(x[named], tight):
                return x
            mended = x.copy()
            mended[named] = self._region.mend(x[named])
            if np.array_equal(mended[named][book.grid.counted], x[named][book.grid.counted]):
                return mended
            rule = book.nearest(x[named], tight)
        values = {self._names[index]: float(x[index]) for index in rule.terms if index != CONSTANT}
        less, more = rule.sides(dict(enumerate(x.tolist())))
        raise ValueError(
            f"{argument} breaks the rule {check.show(self._texts[rule.place])}: with "
            f"{check.show(values)} it says {less} {rule.relation} {more}. Give a point that obeys "
            f"the rules, or leave {argument} out."
        )

    @property
    def meaning(self) -> set[tuple[str, frozenset[tuple[int, Fraction]]]]:
        """What stays the same when the rules are spaced, ordered or scaled in another way."""
        meaning = set()
        for rule in self._book.rules:
            terms = sorted((index, factor) for index, factor in rule.terms.items() if factor)
            unit = terms[-1][1] if terms else Fraction(1)
            unit = unit if rule.relation == "==" else abs(unit)
            meaning.add((rule.relation, frozenset((i, factor / unit) for i, factor in terms)))
        return meaning
