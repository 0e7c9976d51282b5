"""Finds the table in a results file: its separator, its header and what each column holds."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

from evopr_asktell import _checks as check
from evopr_asktell._cli.sheets.cells import Spellings, folded
from evopr_asktell._cli.sheets.columns import detail_heading, headings, value_names
from evopr_asktell._cli.sheets.text import read_text
from evopr_asktell._run.settings import Settings

MOST_MIB = 32
MOST_LINES = 200_000
_TITLE_LINES = 100  # how far down the header may stand
_DELIMITERS = ",;\t|"


@dataclass(frozen=True)
class Row:
    """The cells of a row by what they mean. One that the file lacks is empty."""

    line: int
    id: str
    values: list[str]
    reason: str
    params: list[str]  # in the order of the space
    constraints: list[str]


@dataclass(frozen=True)
class Table:
    rows: list[Row]
    delimiter: str
    ignored: list[str]  # the headings that mean nothing here


def read_table(path: str, settings: Settings) -> Table:
    """The rows of a results file for this run, apart from the empty ones."""
    text = read_text(path, MOST_MIB).rstrip("\n")
    if text.count("\n") >= MOST_LINES:
        raise ValueError(f"{path} is too long: the limit is {MOST_LINES:,} lines. Split it.")
    names, count = value_names(settings), len(settings.space.names)
    details = [detail_heading(name, settings) for name in ("unused", "curve")]
    known = [*headings(settings), "phase", "reason", *details]
    spellings = Spellings(known)
    lines = io.StringIO(text)
    above, delimiter = _find_header(path, lines, spellings, names)
    records = _records(path, lines, delimiter, above)
    header_line, header = next(records)

    places: dict[int, int] = {}  # place among the known headings -> place in the row
    constraints, ignored = [], []
    for place, cell in enumerate(header):
        found = spellings.find(cell)
        if len(found) > 1 or found & places.keys():
            raise ValueError(
                f"{path}, line {header_line}: the heading {check.show(cell)} "
                + ("fits several variables." if len(found) > 1 else "stands there twice.")
                + " Head one column with each name, spelt as in the space."
            )
        if found:
            places[min(found)] = place
        elif folded(cell).startswith("constraint"):
            constraints.append(place)
        elif cell.strip():
            ignored.append(cell)
    # In the order of their headings, so that moving a column changes nothing.
    constraints.sort(key=lambda p: re.sub(r"\d+", lambda n: n[0].zfill(9), folded(header[p])))

    rows = []
    for line, cells in records:
        if extra := next((cell for cell in cells[len(header) :] if cell.strip()), None):
            raise ValueError(
                f"{path}, line {line}: {check.show(extra)} stands in no column, for the header "
                f"has {len(header)}. A number with a decimal comma needs quotes or semicolons."
            )
        cells += [""] * (len(header) - len(cells))
        id, *params, _, reason, _, _ = (
            cells[places[k]] if k in places else "" for k in range(len(known))
        )
        params, values = params[:count], [cell.strip() for cell in params[count:]]
        if folded(values[0]) != folded(names[0]):  # the header again, where two sheets were joined
            limits = [cells[place].strip() for place in constraints]
            rows.append(Row(line, id.strip(), values, reason.strip(), params, limits))
    return Table(rows, delimiter, ignored)


def _find_header(
    path: str, lines: io.StringIO, spellings: Spellings, names: tuple[str, ...]
) -> tuple[int, str]:
    """Moves to the header. Gives the number of lines above it, and the separator."""
    values, nearest, most = set().union(*map(spellings.find, names)), "", 0
    for above in range(_TITLE_LINES):
        start = lines.tell()
        line = lines.readline()
        for delimiter in _DELIMITERS:
            with suppress(csv.Error):
                cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
                found = set().union(*map(spellings.find, set(cells)))
                if values < found:
                    lines.seek(start)
                    return above, delimiter
                if len(found) > most:
                    nearest, most = f", line {above + 1}", len(found)
    wanted = " and ".join(map(repr, names))
    raise ValueError(
        f"{path}{nearest or ', line 1'}: the header needs a column {wanted}, "
        "and 'id' or one for "
        "each variable, as from `evopr ask --format csv`. If your spreadsheet showed all in one "
        "column, ask with --decimal comma."
    )


def _records(
    path: str, lines: io.StringIO, delimiter: str, above: int
) -> Iterator[tuple[int, list[str]]]:
    """Each record that is not empty, with the line on which it starts."""
    # Strict, because a stray quote would otherwise swallow the rows below it.
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
    line = above + 1
    try:
        for cells in reader:
            if "".join(cells).strip():
                yield line, cells
            line = above + reader.line_num + 1
    except csv.Error as error:
        raise ValueError(
            f"{path}, line {line}: a quote is not closed or a cell is too long ({error})."
        ) from None
