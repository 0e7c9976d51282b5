"""The rows of a results file: which of them are results, and what each cell means."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import groupby, pairwise, product

import numpy as np

from evopr_asktell import _checks as check
from evopr_asktell._cli.sheets import cells, delimited
from evopr_asktell._cli.sheets.grid import MOST_MIB, Start
from evopr_asktell._cli.sheets.header import Header, Headings
from evopr_asktell._cli.sheets.text import ARCHIVE, decode, read_bytes
from evopr_asktell._run.settings import Settings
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
    first: str  # the first cell that is not empty


@dataclass(frozen=True)
class Table:
    where: str  # what stands before the number of a row in a message
    mark: str  # the likely decimal mark, or ""
    rows: list[Row]
    skipped: dict[str, list[int]]  # the lines that hold no result, by what they are
    ignored: list[str]  # the headings that mean nothing here
    absent: list[str]  # the variables that have no column


def read_table(
    path: str, settings: Settings, given: dict[str, str], sheet: str | None, with_ids: bool
) -> Table:
    """The rows of a results file for this run. `given` is as in `Headings`."""
    headings = Headings(settings, given, with_ids)
    header = headings.find(path, _starts(path, sheet))
    kinds, units, rows = _Kinds(settings.space), [], []
    for row, under_header in _rows(header, len(settings.space.names), len(headings.known)):
        if under_header and kinds.is_units(row):
            units.append(row.line)
        else:
            rows.append(row)
    summaries = kinds.summaries(rows)
    skipped = {"units": units, "a total or another summary": sorted(summaries)}
    rows = [row for row in rows if row.line not in summaries]
    absent = [name for k, name in enumerate(settings.space.names, 1) if k not in header.places]
    return Table(header.start.where, header.start.mark, rows, skipped, header.ignored, absent)


def _starts(path: str, sheet: str | None) -> Iterator[Start]:
    if (data := read_bytes(path, MOST_MIB)).startswith(ARCHIVE):
        from evopr_asktell._cli.sheets.workbook import starts

        return starts(path, data, sheet)
    text = decode(path, data)
    if sheet is not None:
        raise ValueError(f"--sheet is {sheet!r}, but {path} is no workbook: leave --sheet out.")
    return delimited.starts(path, text)


def _rows(header: Header, variables: int, known: int) -> Iterator[tuple[Row, bool]]:
    """Each row that is not empty, and whether it is the first under a header."""
    start, places, under_header = header.start, header.places, True
    width, value = len(start.cells), places[1 + variables]
    for line, given in start.below():
        if not (first := next((cell for cell in given if cell.strip()), "")):
            continue
        if extra := next((cell for cell in given[width:] if cell.strip()), None):
            raise ValueError(
                f"{start.where} {line}: {check.show(extra)} stands in no column, for the header "
                f"has {width}. A number with a decimal comma needs quotes or semicolons."
            )
        given += [""] * (width - len(given))
        if cells.folded(given[value]) == cells.folded(start.cells[value]):  # two sheets were joined
            under_header = True
            continue
        id, *own, _, reason, unused, curve = (
            given[places[k]] if k in places else "" for k in range(known)
        )
        values = list(map(cells.filled, own[variables:]))
        limits = [cells.filled(given[place]) for place in header.constraints]
        texts = reason.strip(), unused, curve, first
        yield Row(line, cells.filled(id), own[:variables], values, limits, *texts), under_header
        under_header = False


class _Kinds:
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
        found, at_end = set(self._computed(rows)), True
        for row in reversed(rows):
            if not any(row.values) or row.line in found:
                continue
            if _has_id(row):
                summary = False
            elif label := self._label(row, _LABEL):
                summary = (at_end and not label["pick"]) or not all(self._settings(row))
            else:  # among the user's own ids, a row with one of them and no point is a mistake
                named = bool(row.id) and not _has_id(rows[0])
                summary = at_end and not (row is rows[0] or named or any(self._settings(row)))
            if summary:
                found.add(row.line)
            at_end &= summary
        return found

    def _computed(self, rows: list[Row]) -> Iterator[int]:
        """Those with a word such as "mean", whose value follows from the rows above them."""
        filled = (row for row in rows if any(row.values))
        groups = [list(g) for _, g in groupby(filled, lambda row: bool(self._label(row, _WORD)))]
        for above, group in pairwise(groups):
            if not self._label(group[0], _WORD):
                continue
            last, scopes = group is groups[-1], [_figures(above)]
            if last:
                scopes.append(_figures(row for each in groups[-2::-2] for row in each))
            for row in group:
                word = self._label(row, _WORD)
                if word and (last or not word["pick"]):
                    figures = [f for scope in scopes for f in scope.get(str(word.lastgroup), ())]
                    shown = cells.readings(row.values[0]).values()
                    if any(number.may_show(f) for number, f in product(shown, figures)):
                        yield row.line

    def _label(self, row: Row, pattern: re.Pattern[str]) -> re.Match[str] | None:
        """The pattern in its first cell, unless that is a choice or the row has an id."""
        if _has_id(row) or not (match := pattern.search(cells.folded(row.first))):
            return None
        own = zip(row.params, self._choices, strict=True)
        chosen = any(known and cell == row.first and known.find(cell) for cell, known in own)
        return None if chosen else match

    def _settings(self, row: Row) -> Iterator[bool]:
        """For each variable, whether its cell could be a setting."""
        for cell, known in zip(row.params, self._choices, strict=True):
            yield bool(cells.readings(cell) or (known and known.find(cell)))


def _has_id(row: Row) -> bool:
    return row.id[:1].isdigit()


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
