"""Splits the text of a CSV file into cells, whatever its separator."""

from __future__ import annotations

import csv
import io
from collections.abc import Iterator
from contextlib import suppress
from functools import partial

from evopr_asktell._cli.sheets.grid import MOST_LINES, TITLE_LINES, Start

_DELIMITERS = ",;\t|"
_HEADER_LINES = 50  # a heading in quotes may have line breaks


def starts(path: str, text: str) -> Iterator[Start]:
    """Each of the first lines under each separator."""
    if (text := text.rstrip("\n")).count("\n") >= MOST_LINES:
        raise ValueError(f"{path} is too long: the limit is {MOST_LINES:,} lines. Split it.")
    lines = io.StringIO(text).readlines()
    for above in range(min(TITLE_LINES, len(lines))):
        for delimiter in _DELIMITERS:
            head = lines[above : above + _HEADER_LINES]
            reader = csv.reader(head, delimiter=delimiter, skipinitialspace=True)
            with suppress(csv.Error):
                cells = next(reader)
                below = partial(_records, path, lines, delimiter, above + reader.line_num)
                yield Start(
                    f"{path}, line", above + 1, cells, below, "," if delimiter == ";" else "."
                )


def _records(
    path: str, lines: list[str], delimiter: str, above: int
) -> Iterator[tuple[int, list[str]]]:
    # Strict, because a stray quote would otherwise swallow the rows below it.
    reader = csv.reader(lines[above:], delimiter=delimiter, skipinitialspace=True, strict=True)
    line = above + 1
    try:
        for cells in reader:
            yield line, cells
            line = above + reader.line_num + 1
    except csv.Error as error:
        raise ValueError(
            f"{path}, line {line}: a quote is not closed or a cell is too long ({error})."
        ) from None
