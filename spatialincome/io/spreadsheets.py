"""Spreadsheets: xlsx, xls and ods."""

import io
import re
import zipfile
from collections.abc import Sequence
from typing import Any

import pandas as pd

from spatialincome.core.errors import InputError, listing
from spatialincome.core.names import find_name
from spatialincome.io.cells import is_numeric, text_of
from spatialincome.io.size_limits import check_limit, check_shape
from spatialincome.io.table_layout import HEAD_ROWS, Header, find_header


def read_workbook(
    data: bytes, source: str, sheet: str | None, header: Sequence[int] | None
) -> tuple[Header, pd.DataFrame, str]:
    """Return the header, the rows below it indexed by row number, and the sheet's name."""
    from python_calamine import CalamineError, CalamineWorkbook

    _check_extent(data, source)
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        names = book.sheet_names if sheet is None else [find_name(sheet, book.sheet_names, source, "sheet")]
        grids = {name: book.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in names}
    except CalamineError as error:
        raise InputError(
            f"{source} cannot be opened as a workbook ({error}). Save it again, without a password."
        ) from None
    tables = [name for name, grid in grids.items() if _holds_a_table(grid)] or [
        n for n, grid in grids.items() if grid
    ][:1]
    if len(tables) != 1:
        raise InputError(
            f"{source} has tables in the sheets {listing(tables)}. Name one with the setting sheet."
            if tables
            else f"{source} is empty."
        )
    grid = grids[tables[0]]
    check_shape(source, len(grid), len(grid[0]))
    found = find_header(grid[:HEAD_ROWS], source, header)
    start = found.rows[-1] + 1
    body = pd.DataFrame(
        grid[start:], index=range(start + 1, len(grid) + 1), columns=range(len(grid[0])), dtype=object
    )
    return found, body, tables[0]


def _holds_a_table(grid: list[list[Any]]) -> bool:
    """Tell a sheet of data from one of notes."""
    rows = [[text for text in map(text_of, row) if text] for row in grid[:HEAD_ROWS]]
    return sum(len(row) > 1 and any(map(is_numeric, row)) for row in rows) > 1


def _check_extent(data: bytes, source: str) -> None:
    """Refuse a sheet whose stray far cell would make the reader fill billions of empty ones."""
    if data[:2] != b"PK":
        return
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        for name in (name for name in archive.namelist() if re.fullmatch(r"xl/worksheets/[^/]+\.xml", name)):
            xml = archive.read(name)
            letters = max(
                set(re.findall(rb'<c r="([A-Z]+)[0-9]+"[^>/]*>', xml)), key=lambda s: (len(s), s), default=b""
            )
            last = re.match(rb'<c r="[A-Z]+([0-9]+)', xml[xml.rfind(b'<c r="', 0, xml.rfind(b"</c>")) :][:30])
            columns = sum((letter - 64) * 26**i for i, letter in enumerate(reversed(letters)))
            check_limit(source, "workbook cells", columns * int(last[1]) if last else 0)
