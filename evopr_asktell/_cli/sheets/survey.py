"""What calamine does not tell of a workbook.

It gives an empty cell for #DIV/0! and 0.68 for 68%. And it fills the whole rectangle around a
sheet's cells, so that one stray cell far out would take all the memory there is.
"""

from __future__ import annotations

import io
import posixpath
import re
from collections.abc import Iterator
from itertools import product
from typing import NamedTuple
from xml.etree.ElementTree import Element, fromstring, iterparse

from evopr_asktell._cli.sheets.grid import MOST_LINES

MOST_CELLS = 5_000_000
PERCENT = "%"
_UNCOMPUTED = "#FORMULA (not calculated yet)"

Marks = dict[tuple[int, int], str]  # PERCENT or the text of an error, by row and column from 0


class TooLarge(Exception):
    pass


class _Block(NamedTuple):
    """Equal cells that are not empty."""

    sheet: str
    rows: range
    columns: range
    mark: str | None


def survey(parts: dict[str, bytes]) -> dict[str, Marks]:
    """The marks of each sheet by its name, if the sheets are within the limits."""
    marks: dict[str, Marks] = {}
    sizes: dict[str, tuple[int, int]] = {}
    total = 0
    for sheet, rows, columns, mark in _ods(parts) if "content.xml" in parts else _xlsx(parts):
        old = sizes.get(sheet, (0, 0))
        height, width = sizes[sheet] = max(old[0], rows.stop), max(old[1], columns.stop)
        total += height * width - old[0] * old[1]
        if height > MOST_LINES or total > MOST_CELLS:
            raise TooLarge(
                f"sheet {sheet!r} reaches row {height:,} and column {width:,}, and the limits are "
                f"{MOST_LINES:,} rows, and {MOST_CELLS:,} cells in all sheets with the empty ones"
            )
        if mark:
            marks.setdefault(sheet, {}).update(dict.fromkeys(product(rows, columns), mark))
    return marks


def _xlsx(parts: dict[str, bytes]) -> Iterator[_Block]:
    parts = {name.lower().replace("\\", "/"): content for name, content in parts.items()}
    links = fromstring(parts["xl/_rels/workbook.xml.rels"])
    targets = {link.get("Id"): posixpath.join("/xl", link.get("Target", "")) for link in links}
    percent = _percent_styles(fromstring(parts.get("xl/styles.xml", b"<none/>")))
    book = fromstring(parts["xl/workbook.xml"])
    # XlsxWriter saves 0 for every formula, and asks the spreadsheet to calculate them all.
    stale = any(each.get("fullCalcOnLoad") in ("1", "true") for each in book.iterfind("{*}calcPr"))
    blank = (None, "", "0") if stale else (None, "")
    for sheet in book.iterfind(".//{*}sheet"):
        part, line = posixpath.normpath(targets[_attributes(sheet)["id"]])[1:].lower(), 0
        for _, row in iterparse(io.BytesIO(parts[part])):
            if _local(row.tag) != "row":
                continue
            line, place = int(row.get("r", line + 1)), 0
            for cell in row:
                at, place = line, place + 1
                if address := cell.get("r"):
                    letters = address.rstrip("0123456789")
                    at, place = int(address[len(letters) :]), _column(letters)
                if inner := {_local(child.tag): child.text for child in cell}:
                    mark = PERCENT if cell.get("s", "0") in percent else None
                    if cell.get("t") == "e":
                        mark = inner.get("v") or "#ERROR"
                    elif "f" in inner and inner.get("v") in blank and cell.get("t") != "str":
                        mark = _UNCOMPUTED
                    yield _Block(
                        sheet.attrib["name"], range(at - 1, at), range(place - 1, place), mark
                    )
            row.clear()


def _percent_styles(styles: Element) -> set[str]:
    formats = {"9", "10"}  # those that are built in
    for each in styles.iterfind("{*}numFmts/{*}numFmt"):
        # In quotes or behind a backslash, the sign is a unit and does not divide by 100.
        if "%" in re.sub(r'"[^"]*"|[\\_*].|\[[^]]*]', "", each.get("formatCode", "")):
            formats.add(each.get("numFmtId", ""))
    cells = styles.iterfind("{*}cellXfs/{*}xf")
    return {str(place) for place, style in enumerate(cells) if style.get("numFmtId") in formats}


def _ods(parts: dict[str, bytes]) -> Iterator[_Block]:
    sheet, rows = "", range(0)
    for event, node in iterparse(io.BytesIO(parts["content.xml"]), ("start", "end")):
        if (tag := _local(node.tag)) == "table" and event == "start":
            sheet, rows = _attributes(node).get("name", ""), range(0)
        if tag != "table-row" or event == "start":
            continue
        rows, columns = _following(rows, _attributes(node).get("number-rows-repeated")), range(0)
        for cell in node:
            given = _attributes(cell)
            columns = _following(columns, given.get("number-columns-repeated"))
            kind, mark = given.get("value-type"), None
            if kind == "percentage":
                mark = PERCENT
            elif kind == "error":
                mark = "".join(cell.itertext()) or "#ERROR"
            elif kind is None and "formula" in given and not len(cell):
                mark = _UNCOMPUTED
            if kind or "formula" in given or any("value" in name for name in given):
                yield _Block(sheet, rows, columns, mark)
        node.clear()


def _following(before: range, count: str | None) -> range:
    return range(before.stop, before.stop + int(count or 1))


def _column(letters: str) -> int:
    number = 0
    for letter in letters.upper():
        number = 26 * number + ord(letter) - ord("A") + 1
    return number


def _local(name: str) -> str:
    return name.rpartition("}")[2]


def _attributes(node: Element) -> dict[str, str]:
    """Without their namespaces. LibreOffice's own come last, and so win."""
    return {_local(name): value for name, value in node.attrib.items()}
