"""The rows of a results file: what each cell under its header means."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

from evopr_asktell import _checks as check
from evopr_asktell._cli.sheets import cells, delimited
from evopr_asktell._cli.sheets.grid import MOST_MIB, Start
from evopr_asktell._cli.sheets.header import Header, Headings
from evopr_asktell._cli.sheets.rows import Kinds, Row
from evopr_asktell._cli.sheets.text import ARCHIVE, decode, read_bytes
from evopr_asktell._run.settings import Settings

SUMMARY = "a total or another summary"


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
    kinds, units, rows = Kinds(settings.space), [], []
    for row, under_header in _rows(header, len(settings.space.names), len(headings.known)):
        if under_header and kinds.is_units(row):
            units.append(row)
            _check_same("units", header.start.where, *map(_read_cells, (units[0], row)))
        else:
            rows.append(row)
    summaries = kinds.summaries(rows)
    skipped = {"units": [row.line for row in units], SUMMARY: sorted(summaries)}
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
    read = {*places.values(), *header.constraints}
    for line, given in start.below():
        if not (first := next((cell for cell in given if cell.strip()), "")):
            continue
        if extra := next((cell for cell in given[width:] if cell.strip()), None):
            raise ValueError(
                f"{start.where} {line}: {check.show(extra)} stands in no column, for the header "
                f"has {width}. A number with a decimal comma needs quotes or semicolons."
            )
        unread = {1 + place: cell for place, cell in enumerate(given) if cell and place not in read}
        given += [""] * (width - len(given))
        if cells.folded(given[value]) == cells.folded(start.cells[value]):  # two sheets were joined
            above, here = ([row[place] for place in sorted(read)] for row in (start.cells, given))
            _check_same("headings", start.where, (start.line, above), (line, here))
            under_header = True
            continue
        id, *own, _, reason, unused, curve = (
            given[places[k]] if k in places else "" for k in range(known)
        )
        values = list(map(cells.filled, own[variables:]))
        limits = [cells.filled(given[place]) for place in header.constraints]
        texts = reason.strip(), unused, curve, {0: first} | unread
        yield Row(line, cells.filled(id), own[:variables], values, limits, *texts), under_header
        under_header = False


def _read_cells(row: Row) -> tuple[int, list[str]]:
    return row.line, [*row.params, *row.values, *row.constraints]


def _check_same(
    what: str, where: str, first: tuple[int, list[str]], second: tuple[int, list[str]]
) -> None:
    """The rows of joined sheets are read alike, which is wrong if their columns differ."""
    for old, new in zip(first[1], second[1], strict=True):
        if cells.folded(old) != cells.folded(new.lstrip("\ufeff")):
            raise ValueError(
                f"{where} {second[0]}: these {what} have {check.show(new)} where those of "
                f"{where.rpartition(' ')[2]} {first[0]} have {check.show(old)}. Make the two parts "
                "alike, or tell each as a file of its own. Nothing was recorded."
            )
