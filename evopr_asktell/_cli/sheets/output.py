"""Writes a table that a spreadsheet leaves as it is."""

from __future__ import annotations

import io
import os
import re
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any, BinaryIO

from evopr_asktell._cli.sheets.cells import as_text, protected

FORMATS = ("json", "csv", "excel", "xlsx")
_ENDINGS = {".json": "json", ".jsonl": "json", ".csv": "csv", ".xlsx": "xlsx"}


def format_of(given: str | None, path: str | None, usual: str) -> str:
    """The format that was asked for, or that the name of the output file stands for."""
    ending = os.path.splitext(path or "")[1].lower()
    if ending in (".ods", ".xls", ".xlsm") or (ending == ".xlsx" and given not in (None, "xlsx")):
        raise ValueError(
            f"--output is {path}, a name that does not suit the format. For a workbook, use a name "
            "that ends in .xlsx, which Excel and LibreOffice both open, and give no --format."
        )
    if given == "xlsx" and path is None and sys.stdout.isatty():
        raise ValueError("A workbook cannot be shown in a terminal: add --output batch.xlsx.")
    return given or _ENDINGS.get(ending, usual)


def encoded(
    headings: Sequence[str], rows: Iterable[Sequence[Any]], format: str, decimal: str | None
) -> bytes:
    """A workbook, or CSV in UTF-8. Where the decimal mark is a comma, ";" parts the cells."""
    if format == "xlsx":
        from evopr_asktell._cli.sheets.xlsx import workbook

        return workbook(headings, rows)
    delimiter = ";" if decimal == "," else ","

    def cell(value: object) -> str:
        if isinstance(value, float):
            return repr(value).replace(".", decimal or ".")
        if value is None or isinstance(value, int):
            return "" if value is None else as_text(value)
        text = protected(as_text(value))
        # A spreadsheet may split at any of these, and then see a formula in the second half.
        return '"' + text.replace('"', '""') + '"' if re.search(r'[,;\t"\r\n]', text) else text

    # Excel reads UTF-8 only behind a byte-order mark, which most other readers trip over.
    text = io.StringIO(newline="\r\n" if format == "excel" else "\n")
    text.write("\ufeff" * (format == "excel"))
    print(delimiter.join(map(cell, headings)), file=text)
    for row in rows:
        print(delimiter.join(map(cell, row)) + delimiter * (len(headings) - len(row)), file=text)
    return text.getvalue().encode(errors="backslashreplace")


def _print(data: bytes) -> None:
    if not isinstance(sys.stdout, io.TextIOWrapper):  # as in a notebook
        sys.stdout.write(data.decode())
        return
    left = memoryview(data)
    while left:  # under python -u, a write may take only a part
        left = left[sys.stdout.buffer.write(left) :]


@contextmanager
def destination(path: str | None, force: bool) -> Iterator[BinaryIO]:
    """Takes bytes for a file or standard output, which gets them only if nothing goes wrong."""
    if path is None:
        yield (held := io.BytesIO())
        _print(held.getvalue())
        return
    if os.path.lexists(path) and not (force and os.path.isfile(path)):
        way = ", or add --force to replace it" * os.path.isfile(path)
        raise ValueError(f"{path} already exists, and may hold results. Choose another name{way}.")
    draft = f"{os.path.realpath(path)}.{os.getpid()}.part"
    try:
        with open(draft, "xb") as file:
            yield file
        os.replace(draft, os.path.realpath(path))
    except OSError as error:
        error.filename = path if error.filename == draft else error.filename
        raise
    finally:
        with suppress(OSError):
            os.remove(draft)
