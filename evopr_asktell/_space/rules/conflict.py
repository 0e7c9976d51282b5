"""Makes the region of some rules, or says which of them leave no point."""

from __future__ import annotations

import numpy as np

from evopr_asktell import _checks as check
from evopr_asktell._space.rules.book import Book
from evopr_asktell._space.rules.region import FIRST_NODES, Region
from evopr_asktell._space.rules.system import NoPoint, Undecided

_MOST_TRIALS, _MOST_SHOWN = 40, 6


def region_of(book: Book, texts: list[str]) -> Region:
    try:
        return _region(book, list(range(len(texts))), FIRST_NODES)
    except NoPoint:
        culprits = [texts[place] for place in _culprits(book, len(texts))]
    except Undecided:
        raise ValueError(
            f"require has {_listed(texts)}, and a search for a point that obeys found none. If "
            "there is one, narrow the ranges around it, or write the rules with rounder numbers."
        ) from None
    steps = " and steps" * bool((book.grid.counted & ~book.grid.fixed).any())
    fault = "cannot hold" if len(culprits) == 1 else "cannot hold together"
    raise ValueError(
        f"require leaves no point: {_listed(culprits)} {fault} within the variables' "
        f"ranges{steps}. Loosen a rule, or widen a range."
    )


def _region(book: Book, places: list[int], nodes: int) -> Region:
    wanted = set(places)
    chosen = [row for row, rule in enumerate(book.rules) if rule.place in wanted]
    try:
        with np.errstate(over="raise", invalid="raise", divide="raise"):
            return Region(book, chosen, nodes)
    except (ArithmeticError, np.linalg.LinAlgError):  # ranges and factors near the end of floats
        raise Undecided from None


def _culprits(book: Book, count: int) -> list[int]:
    """Drops rules, in ever smaller groups, for as long as the rest still leave no point."""
    kept, size, trials = list(range(count)), count, 0
    while size > 1:
        size, start = (size + 1) // 2, 0
        while start < len(kept) and trials < _MOST_TRIALS:
            rest, trials = kept[:start] + kept[start + size :], trials + 1
            if rest and _hopeless(book, rest):
                kept = rest
            else:
                start += size
    return kept


def _hopeless(book: Book, places: list[int]) -> bool:
    try:
        _region(book, places, FIRST_NODES // 10)
    except (NoPoint, Undecided) as outcome:
        return isinstance(outcome, NoPoint)
    return False


def _listed(texts: list[str]) -> str:
    shown = [check.show(text) for text in texts[:_MOST_SHOWN]]
    if len(texts) > _MOST_SHOWN:
        shown.append(f"{len(texts) - _MOST_SHOWN} more")
    return " and ".join(filter(None, [", ".join(shown[:-1]), shown[-1]]))
