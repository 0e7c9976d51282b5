"""Finds the header of a results file, and what each of its columns holds."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from evopr_asktell import _checks as check
from evopr_asktell._cli.sheets.cells import Spellings, folded
from evopr_asktell._cli.sheets.columns import detail_heading, headings
from evopr_asktell._cli.sheets.grid import Start
from evopr_asktell._run.settings import Settings

# A heading without its unit: "Yield (%)", "T [K]", "T / K", "T, K", "T in K", "T °C", "Yield %".
_UNIT = re.compile(r"\s*(\([^()]*(\([^()]*\)[^()]*)*\)|\[[^][]*]|([/,]|\bin\s)\s*\S+|°\S*|%)\s*$")


@dataclass
class Header:
    start: Start
    places: dict[int, int] = field(default_factory=dict)  # among the known headings -> in the row
    constraints: list[int] = field(default_factory=list)
    ignored: list[str] = field(default_factory=list)  # the headings that mean nothing here
    fault: str = ""


class Headings:
    """The columns that a run knows: id, variables, values, phase, reason, unused and curve."""

    def __init__(self, settings: Settings, given: dict[str, str], with_ids: bool) -> None:
        """`given` has the user's own heading for some variables and values, by their usual one."""
        usual = headings(settings)
        self._variables = range(1, 1 + len(settings.space.names))
        self._values = range(self._variables.stop, len(usual))
        usual += ["phase", "reason", *(detail_heading(n, settings) for n in ("unused", "curve"))]
        self.known = [given.get(name, name) for name in usual]
        self._given = {place for place, name in enumerate(usual) if name in given}
        self._spellings = Spellings(self.known)
        self._bare = Spellings(map(_unbracketed, self.known))
        self._with_ids = with_ids

    def find(self, path: str, starts: Iterable[Start]) -> Header:
        """The first row that heads all that is needed. Only one sheet may have such a row."""
        found: dict[str, Header] = {}
        nearest = None
        for start in starts:
            if start.sheet in found or not any(map(str.strip, start.cells)):
                continue
            header = self._match(start)
            if not self._lacking(header):
                found[start.sheet] = header
                if not start.sheet:
                    break
            elif nearest is None or _likeness(header) > _likeness(nearest):
                nearest = header
        if len(found) > 1:
            raise ValueError(
                f"{path} has results on the sheets {', '.join(map(repr, found))}: "
                "pick one with --sheet NAME."
            )
        if not (best := next(iter(found.values()), nearest)):
            raise ValueError(f"{path} is empty: it needs a header, and rows of results below it.")
        if fault := best.fault if found else self._explain(best):
            raise ValueError(f"{best.start.where} {best.start.line}: {fault}")
        return best

    def _match(self, start: Start) -> Header:
        header, cells = Header(start), start.cells
        left = [place for place, cell in enumerate(cells) if cell.strip()]
        for fits in self._exactly, self._with_unit:
            taken = set(header.places)
            for place in left:
                found = fits(cells[place]) - taken
                found = found & self._given or found
                if len(found) > 1 or found & header.places.keys():
                    header.fault = self._clash(header, cells[place], found)
                header.places |= dict.fromkeys(found, place)
            used = set(header.places.values())
            left = [place for place in left if place not in used]
        for place in left:
            if folded(cells[place]).startswith("constraint"):
                header.constraints.append(place)
            else:
                header.ignored.append(cells[place])
        # In the order of their headings, so that moving a column changes nothing.
        header.constraints.sort(
            key=lambda p: re.sub(r"\d+", lambda n: n[0].zfill(9), folded(cells[p]))
        )
        if not self._with_ids:
            header.places.pop(0, None)
        phase = self._values.stop
        if phase not in header.places:  # it is no export, so "curve" is a column of the user's
            header.ignored += [
                cells[header.places.pop(k)] for k in (phase + 2, phase + 3) if k in header.places
            ]
        return header

    def _clash(self, header: Header, cell: str, found: set[int]) -> str:
        """Why a heading is not clear: it fits several names, or another fits the same one."""
        first = min(found)
        if len(found) > 1:
            fault = f"the heading {check.show(cell)} fits several variables"
        elif folded(other := header.start.cells[header.places[first]]) == folded(cell):
            return f"the heading {check.show(cell)} stands there twice. Rename one of them."
        else:
            both = f"{check.show(other)} and {check.show(cell)}"
            fault = f"the headings {both} both fit {check.show(self.known[first])}"
        option = "--value HEADING" if first in self._values else "--column NAME=HEADING"
        return f"{fault}. Rename a column, or give the whole heading with {option}."

    def _exactly(self, cell: str) -> set[int]:
        return self._spellings.find(cell)

    def _with_unit(self, cell: str) -> set[int]:
        if len(cell) > 200:  # a paragraph of the title
            return set()
        cell = unicodedata.normalize("NFKC", cell)  # full-width brackets
        found = self._bare.find(_unbracketed(cell)) or self._spellings.find(_UNIT.sub("", cell))
        return {place for place in found if 0 < place < self._values.stop}

    def _lacking(self, header: Header) -> list[int]:
        needed = [*self._given, *self._values, *(() if 0 in header.places else self._variables)]
        return sorted(set(needed) - header.places.keys())

    def _explain(self, header: Header) -> str:
        lacking = self._lacking(header)
        values = [place for place in lacking if place in self._values]
        names = _some(self.known[place] for place in values or lacking)
        found = _some(cell for cell in header.start.cells if cell.strip())
        if len(header.start.cells) == 1:
            way = "If your spreadsheet showed all in one column, ask with --decimal comma."
        elif values:
            each = ", once for each objective" * (len(self._values) > 1)
            way = f"Say which column holds the results with --value HEADING{each}."
        else:
            way = "Say which column holds a variable with --column NAME=HEADING."
        return f"the header needs a column {names}, and its headings are {found}. {way}"


def _unbracketed(text: str) -> str:
    return re.sub(r"[][()]", " ", text)


def _likeness(header: Header) -> tuple[int, int]:
    return len(header.places), len(header.ignored)


def _some(texts: Iterator[str], most: int = 30) -> str:
    shown = list(map(check.show, texts))
    return ", ".join(shown[:most]) + ", ..." * (len(shown) > most)
