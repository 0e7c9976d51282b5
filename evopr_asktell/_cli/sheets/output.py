"""Writes a table that a spreadsheet leaves as it is."""

from __future__ import annotations

import io
import re
import sys
from collections.abc import Iterable, Sequence
from typing import Any

from evopr_asktell._cli.sheets.cells import as_text, protected

FORMATS = ("json", "csv", "excel")


def write_table(
    headings: Sequence[str], rows: Iterable[Sequence[Any]], format: str, decimal: str | None
) -> None:
    """Writes CSV in UTF-8. Where the decimal mark is a comma, a semicolon parts the cells."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        # Excel reads UTF-8 only behind a byte-order mark, which most other readers trip over.
        sys.stdout.reconfigure(encoding="utf-8", newline="\r\n" if format == "excel" else "\n")
    sys.stdout.write("\ufeff" * (format == "excel"))
    delimiter = ";" if decimal == "," else ","

    def cell(value: object) -> str:
        if isinstance(value, float):
            return repr(value).replace(".", decimal or ".")
        if value is None or isinstance(value, int):
            return "" if value is None else as_text(value)
        text = protected(as_text(value))
        # A spreadsheet may split at any of these, and then see a formula in the second half.
        return '"' + text.replace('"', '""') + '"' if re.search(r'[,;\t"\r\n]', text) else text

    print(delimiter.join(map(cell, headings)))
    for row in rows:
        print(delimiter.join(map(cell, row)) + delimiter * (len(headings) - len(row)))
