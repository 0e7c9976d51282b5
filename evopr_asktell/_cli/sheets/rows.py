"""A row of a results file, and whether it is a result, the units or a summary."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import groupby, pairwise, product
from typing import NamedTuple

import numpy as np

from evopr_asktell._cli.sheets import cells
from evopr_asktell._space.space import Space
from evopr_asktell._space.variables import Choice

# The labels of summaries, by what they work out.
_WORDS = {
    "sum": "(grand |sub)?(totals?|totale|sum|summe|gesamt|somme|suma)|\u03c3",
    "mean": "mean|average|avg|mittel(wert)?|durchschnitt|moyenne|media|promedio|\xf8",
    "median": "median",
    "spread": r"sd|std|st(andar)?d?\.? ?dev(iation)?",
    "count": "count",
    "pick": "min(imum)?|max(imum)?|best",  # these may also name a person or a sample
}
_ANY = "|".join(f"(?P<{kind}>{words})" for kind, words in _WORDS.items())
_LABEL = re.compile(rf"^(?:{_ANY})( \D*)?[.:]?$")
_WORD = re.compile(rf"\b(?:{_ANY})\b")  # within a longer label, as in "Mean (n=3)"


@dataclass(frozen=True)
class Row:
    """The cells of a row by what they mean. One that the file lacks is empty."""

    line: int
    id: str
    params: list[str]  # in the order of the space
    values: list[str]
    constraints: list[str]
    reason: str
    unused: str
    curve: str
    labels: dict[int, str]  # at 0 its first cell that is not empty; from 1 the columns not read


class _Word(NamedTuple):
    """A word such as "mean" in a row."""

    kind: str  # as in _WORDS
    place: int  # among the row's labels


class Kinds:
    """Tells results from the other rows that people keep in a table."""

    def __init__(self, space: Space) -> None:
        self._choices = [
            cells.Spellings(map(cells.as_text, v.choices)) if isinstance(v, Choice) else None
            for v in space.variables
        ]

    def is_units(self, row: Row) -> bool:
        numbers = map(cells.readings, (*row.values, *row.constraints))
        return not (_has_id(row) or any(numbers) or any(self._settings(row)))

    def summaries(self, rows: list[Row]) -> set[int]:
        """Those with a label such as "Mean" or no point at the end, and subtotals on the way."""
        filled = [row for row in rows if any(row.values)]
        words = self._words(filled)
        found, at_end = _computed(filled, words), True
        for row in reversed(filled):
            if row.line in found:
                continue
            word = words.get(row.line)
            if _has_id(row):
                summary = False
            elif word and word.place == 0 and _LABEL.match(cells.folded(row.labels[0])):
                summary = (at_end and word.kind != "pick") or not all(self._settings(row))
            else:  # among the user's own ids, a row with one of them and no point is a mistake
                named = bool(row.id) and not _has_id(rows[0])
                summary = at_end and not (row is rows[0] or named or any(self._settings(row)))
            if summary:
                found.add(row.line)
            at_end &= summary
        return found

    def _words(self, rows: list[Row]) -> dict[int, _Word]:
        """The first word of each row that has one, by its line.

        A word that most rows have in the same place names samples, as in "Media A" and "Media B".
        """
        named = [(row.line, word) for row in rows if not _has_id(row) for word in self._named(row)]
        counts = Counter(word for _, word in named)
        return {line: word for line, word in reversed(named) if 2 * counts[word] <= len(rows)}

    def _named(self, row: Row) -> Iterator[_Word]:
        """The word in each of its labels, unless that is a choice."""
        own = zip(row.params, self._choices, strict=True)
        chosen = {cell for cell, known in own if known and known.find(cell)}
        for place, cell in row.labels.items():
            word = cell not in chosen and _WORD.search(cells.folded(cell))
            if word and not (place and word["pick"]):  # a remark may well say "best so far"
                yield _Word(str(word.lastgroup), place)

    def _settings(self, row: Row) -> Iterator[bool]:
        """For each variable, whether its cell could be a setting."""
        for cell, known in zip(row.params, self._choices, strict=True):
            yield bool(cells.readings(cell) or (known and known.find(cell)))


def _has_id(row: Row) -> bool:
    return row.id[:1].isdigit()


def _computed(rows: list[Row], words: dict[int, _Word]) -> set[int]:
    """The rows with a word such as "mean" whose value follows from the rows above them."""
    found: set[int] = set()
    groups = [list(group) for _, group in groupby(rows, lambda row: row.line in words)]
    for above, group in pairwise(groups):
        if group[0].line not in words:
            continue
        last, scopes = group is groups[-1], [_figures(above)]
        if last:
            scopes.append(_figures(row for row in rows[: -len(group)] if row.line not in found))
        for row in group:
            kind = words[row.line].kind
            if last or kind != "pick":
                figures = [f for scope in scopes for f in scope.get(kind, ())]
                shown = cells.readings(row.values[0]).values()
                if any(number.may_show(f) for number, f in product(shown, figures)):
                    found.add(row.line)
    return found


def _figures(rows: Iterable[Row]) -> dict[str, list[float]]:
    """What each kind of summary may give for the first value of these rows."""
    numbers = (next(iter(cells.readings(row.values[0]).values()), None) for row in rows)
    values = np.array([n.value for n in numbers if n and abs(n.value) < 1e100])
    if len(values) < 2:
        return {}
    return {
        "sum": [values.sum()],
        "mean": [values.mean()],
        "median": [float(np.median(values))],
        "spread": [values.std(ddof=1)],
        "count": [len(values)],
        "pick": [values.min(), values.max()],
    }
