"""Reads the cells of an .xlsx or .ods file."""

from __future__ import annotations

import io
import zipfile
import zlib
from collections.abc import Iterator
from functools import partial
from itertools import islice
from typing import Any
from xml.etree.ElementTree import ParseError

from evopr_asktell import _checks as check
from evopr_asktell._cli.sheets.cells import Numeric, Verbatim
from evopr_asktell._cli.sheets.grid import TITLE_LINES, Start
from evopr_asktell._cli.sheets.survey import PERCENT, Marks, TooLarge, survey

try:
    from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum
except ImportError as error:
    raise ImportError(
        "Reading a workbook needs python-calamine, which the sheets extra brings: "
        'pip install ".[sheets]" in the folder of evopr. Or save the sheet as CSV.'
    ) from error

MOST_UNPACKED_MIB = 128
# What a damaged archive raises. A RuntimeError stands for a password or an unknown compression.
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    RuntimeError,
    ParseError,
    LookupError,
    ValueError,
)


def starts(path: str, data: bytes, wanted: str | None) -> Iterator[Start]:
    """The first rows of the sheet that is wanted, or of each one that is not hidden."""
    try:
        parts = _unpacked(data)
        marks = survey(parts)
        book = CalamineWorkbook.from_filelike(_packed(parts))
        names = [
            sheet.name
            for sheet in book.sheets_metadata
            if (sheet.name == wanted if wanted else sheet.visible == SheetVisibleEnum.Visible)
        ]
        grids = {name: book.get_sheet_by_name(name).to_python(False) for name in names}
    except TooLarge as error:
        raise ValueError(f"{path} is too large: {error}. Copy the results to a new file.") from None
    except (CalamineError, *_DAMAGE) as error:
        raise ValueError(
            f"{path} is damaged, has a password, or is no .xlsx or .ods workbook ({error}). "
            "Save it again as one of those, or as CSV."
        ) from None
    if wanted:
        check.one_of("--sheet", wanted, book.sheet_names)
    for name, grid in grids.items():
        rows = partial(_rows, grid, marks.get(name, {}))
        for line, cells in islice(rows(0), TITLE_LINES):
            yield Start(f"{path}, sheet {name!r}, row", line, cells, partial(rows, line), "", name)


def _unpacked(data: bytes) -> dict[str, bytes]:
    """The parts that can hold cells. Pictures are left packed, and do not count."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        parts = [
            p for p in archive.infolist() if p.filename.endswith((".xml", ".rels", "mimetype"))
        ]
        if sum(part.file_size for part in parts) > MOST_UNPACKED_MIB * 2**20:
            raise TooLarge(f"the limit is {MOST_UNPACKED_MIB} MiB when it is unpacked")
        # With a size to read, a part that is larger than it claims is not unpacked any further.
        return {part.filename: archive.open(part).read(part.file_size) for part in parts}


def _packed(parts: dict[str, bytes]) -> io.BytesIO:
    """An archive for calamine, which so reads only what has passed the limits."""
    with zipfile.ZipFile(data := io.BytesIO(), "w") as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    data.seek(0)
    return data


def _rows(grid: list[list[Any]], marks: Marks, above: int) -> Iterator[tuple[int, list[str]]]:
    for line in range(above, len(grid)):
        yield line + 1, [_cell(v, marks.get((line, place))) for place, v in enumerate(grid[line])]


def _cell(value: object, mark: str | None) -> str:
    if mark and mark != PERCENT:
        return mark
    if isinstance(value, bool):
        return str(value).lower()
    return Numeric.of(value, bool(mark)) if isinstance(value, int | float) else Verbatim(value)
