"""Reads a text file in whichever way an editor or a spreadsheet saved it."""

from __future__ import annotations

import codecs
import sys
from contextlib import nullcontext

from evopr_asktell._cli.console import say

# UTF-32 comes first, because its little-endian mark begins like that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
ARCHIVE = b"PK\x03\x04"  # such as .xlsx and .ods
_OLD_WORKBOOK = b"\xd0\xcf\x11\xe0"  # .xls, and .xlsx with a password


def read_text(path: str, most_mib: int) -> str:
    return decode(path, read_bytes(path, most_mib))


def read_bytes(path: str, most_mib: int) -> bytes:
    """Those of a file, or of standard input for "-"."""
    with nullcontext(sys.stdin.buffer) if path == "-" else open(path, "rb") as file:
        data = file.read(most_mib * 2**20 + 1)  # a pipe has no size to ask for
    if len(data) > most_mib * 2**20:
        raise ValueError(f"{path} is too large: the limit for such a file is {most_mib} MiB.")
    return data


def decode(path: str, data: bytes) -> str:
    """The text, with "\\n" between its lines."""
    if data.startswith(ARCHIVE):
        raise ValueError(f"{path} is a workbook or an archive: save it as text.")
    if data.startswith(_OLD_WORKBOOK):
        raise ValueError(
            f"{path} is an old .xls workbook, or has a password. Save a space as text, and "
            "results as .xlsx, .ods or CSV without a password."
        )
    encoding = _encoding(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(encoding, "replace").count("\n") + 1
        raise ValueError(
            f"{path}, line {line}: this is not {encoding} text. Save the file as UTF-8."
        ) from None
    if "\0" in text:
        raise ValueError(f"{path} is not a text file: save it as UTF-8 text.")
    if encoding == "windows-1252":
        say(f"{path} is not UTF-8: reading it as Windows-1252.")
    # Files that were joined have marks in the middle, and `copy` on Windows ends with Ctrl-Z.
    text = text.replace("\ufeff", "").removesuffix("\x1a")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero half of each digit and separator.
    even, odd = data[:1000:2].count(0), data[1:1000:2].count(0)
    if abs(even - odd) > len(data[:1000]) / 8:
        return "utf-16-be" if even > odd else "utf-16-le"
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        # Letters in UTF-8 beside a stray byte are a damaged file, which a guess would garble.
        if data.decode("utf-8", "ignore").isascii():
            return "windows-1252"
    return "utf-8"
