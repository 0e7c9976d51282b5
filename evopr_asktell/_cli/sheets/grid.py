"""What a CSV file and a workbook have in common: rows of cells, of which one is the header."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

MOST_MIB = 32
MOST_LINES = 200_000
TITLE_LINES = 100  # how far down the header may stand


class Start(NamedTuple):
    """A row that may be the header."""

    where: str  # what stands before the number of a row in a message
    line: int
    cells: list[str]
    below: Callable[[], Iterator[tuple[int, list[str]]]]  # the rows with their numbers
    mark: str  # the likely decimal mark, or "" if nothing hints at one
    sheet: str = ""
