"""Writes a workbook, in which numbers are numbers and text is never a formula or a date."""

from __future__ import annotations

import io
import math
from collections.abc import Iterable, Sequence
from itertools import chain
from typing import Any

from evopr_asktell._cli.sheets.cells import as_text

try:
    import xlsxwriter
except ImportError as error:
    raise ImportError(
        "Writing a workbook needs XlsxWriter, which the sheets extra brings: "
        'pip install ".[sheets]" in the folder of evopr. Or use --format csv.'
    ) from error


def workbook(headings: Sequence[str], rows: Iterable[Sequence[Any]]) -> bytes:
    book = xlsxwriter.Workbook(data := io.BytesIO(), {"in_memory": True})
    sheet, widths = book.add_worksheet("evopr"), [10] * len(headings)
    # The format "@" keeps text as text when someone edits the cell.
    head, text = (book.add_format({"num_format": "@", "bold": bold}) for bold in (True, False))
    for line, row in enumerate(chain([headings], rows)):
        for place, value in enumerate(row):
            if value is None:
                continue
            widths[place] = max(widths[place], len(str(value)))
            if _write(sheet, (line, place), value, text if line else head):
                raise ValueError(
                    f"Row {line + 1:,}, column {place + 1:,} does not fit in a workbook, which "
                    "holds 1,048,576 rows, 16,384 columns and 32,767 characters in a cell. "
                    "Use --format csv."
                )
    for place, width in enumerate(widths):  # a narrow column would show its numbers rounded
        sheet.set_column(place, place, min(width, 60) + 2)
    sheet.freeze_panes(1, 0)
    book.close()
    return data.getvalue()


def _write(sheet: Any, at: tuple[int, int], value: object, style: object) -> Any:
    """Gives XlsxWriter's code, which is 0 if the cell was written whole."""
    short_whole = type(value) is int and abs(value) < 1e15
    if short_whole or (isinstance(value, float) and math.isfinite(value)):
        return sheet.write_number(*at, value)
    # Also nan, whole numbers beyond 15 digits, and true, which LibreOffice would turn into 1.
    text = str(value) if isinstance(value, float) else as_text(value)
    if text.startswith("<r>") and text.endswith("</r>"):  # XlsxWriter would take it for markup
        return sheet.write_rich_string(*at, text[0], text[1], text[2:], style)
    return sheet.write_string(*at, text, style)
