"""Spreadsheets: xlsx, xls and ods."""

import io
import re
import string
import zipfile
from collections.abc import Sequence
from typing import Any

import pandas as pd

from spatialincome.core.errors import refusal
from spatialincome.core.names import find_name
from spatialincome.io.cells import is_missing, is_numeric, text_of
from spatialincome.io.formats.containers import UNPACKING_ERRORS, ZIP_MAGIC
from spatialincome.io.layout.table_layout import HEAD_ROWS, Header, find_header
from spatialincome.io.size_limits import check_limit, check_shape

_MIN_DATA_ROWS = 2  # a sheet of notes may well have one row with a number, such as "Year | 2021"

# In an xlsx, each sheet is an XML file, and a cell with a value is written <c r="AB12" ...>...</c>.
_SHEET_MEMBER = re.compile(r"xl/worksheets/[^/]+\.xml")
_CELL_START, _CELL_END = b'<c r="', b"</c>"
_FILLED_CELL_COLUMN = re.compile(rb'<c r="([A-Z]+)[0-9]+"[^>/]*>')  # not <c .../>, which is only formatted
_CELL_ROW = re.compile(rb'<c r="[A-Z]+([0-9]+)')
_CELL_ADDRESS_BYTES = 30  # room for the furthest address, <c r="XFD1048576"


def read_workbook(
    data: bytes, source: str, sheet: str | None, header: Sequence[int] | None
) -> tuple[Header, pd.DataFrame, str]:
    """Return the header, the rows below it indexed by row number, and the sheet's name."""
    grids = _grids(data, source, sheet)
    chosen = _sheet_with_table(grids, source)
    grid = grids[chosen]
    check_shape(source, len(grid), len(grid[0]))
    layout = find_header(grid[:HEAD_ROWS], source, header)
    start = layout.rows[-1] + 1
    body = pd.DataFrame(
        grid[start:], index=range(start + 1, len(grid) + 1), columns=range(len(grid[0])), dtype=object
    )
    return layout, body, chosen


def _grids(data: bytes, source: str, sheet: str | None) -> dict[str, list[list[Any]]]:
    """Return the cells of the named sheet, or of every sheet."""
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        _check_extent(data, source)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        names = book.sheet_names if sheet is None else [find_name(sheet, book.sheet_names, source, "sheet")]
        return {name: _cells_of(book.get_sheet_by_name(name)) for name in names}
    except BaseException as error:
        # Some damage makes the Rust reader panic, with an exception whose class cannot be imported.
        is_panic = type(error).__module__ == "pyo3_runtime"
        if not (is_panic or isinstance(error, (CalamineError, OSError, *UNPACKING_ERRORS))):
            raise
        raise refusal("unreadable_workbook", source=source, cause=str(error)) from None


def _cells_of(sheet: Any) -> list[list[Any]]:
    """Return a sheet's rows. A label that is merged down over rows of values is repeated in each."""
    grid: list[list[Any]] = sheet.to_python(skip_empty_area=False)
    for (top, left), (bottom, _) in sheet.merged_cell_ranges or ():
        rows = grid[top : bottom + 1]
        if len(rows) > 1 and left < len(rows[0]) and all(_has_a_value(row[left + 1 :]) for row in rows):
            for row in rows[1:]:
                row[left] = rows[0][left]
    return grid


def _has_a_value(cells: list[Any]) -> bool:
    texts = filter(None, map(text_of, cells))
    return any(is_missing(text) or is_numeric(text) for text in texts)


def sheets_with_tables(data: bytes, source: str) -> list[str]:
    return [name for name, grid in _grids(data, source, None).items() if _holds_a_table(grid)]


def _sheet_with_table(grids: dict[str, list[list[Any]]], source: str) -> str:
    """Return the only sheet that holds a table; if none does, the first that holds anything."""
    tables = [name for name, grid in grids.items() if _holds_a_table(grid)]
    if len(tables) > 1:
        raise refusal("unclear_sheet", source=source, sheets=tables)
    candidates = tables or [name for name, grid in grids.items() if grid]
    if not candidates:
        raise refusal("empty_workbook", source=source)
    return candidates[0]


def _holds_a_table(grid: list[list[Any]]) -> bool:
    """Tell a sheet of data from one of notes."""
    rows = [[text for text in map(text_of, row) if text] for row in grid[:HEAD_ROWS]]
    return sum(len(row) > 1 and any(map(is_numeric, row)) for row in rows) >= _MIN_DATA_ROWS


def _check_extent(data: bytes, source: str) -> None:
    """Refuse a sheet whose stray far cell would make the reader fill billions of empty ones."""
    if not data.startswith(ZIP_MAGIC):
        return
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        for name in filter(_SHEET_MEMBER.fullmatch, archive.namelist()):
            xml = archive.read(name)
            check_limit(source, "workbook cells", _last_column(xml) * _last_row(xml))


def _last_column(xml: bytes) -> int:
    """Return the number of the furthest column with a value: 1 for A, 27 for AA, and 0 if there is none."""
    letters = max(set(_FILLED_CELL_COLUMN.findall(xml)), key=lambda name: (len(name), name), default=b"")
    number = 0
    for letter in letters.decode():
        number = number * len(string.ascii_uppercase) + string.ascii_uppercase.index(letter) + 1
    return number


def _last_row(xml: bytes) -> int:
    """Return the row of the last cell with a value, or 0 if there is none."""
    start = xml.rfind(_CELL_START, 0, xml.rfind(_CELL_END))
    address = _CELL_ROW.match(xml[start : start + _CELL_ADDRESS_BYTES])
    return int(address[1]) if address else 0
