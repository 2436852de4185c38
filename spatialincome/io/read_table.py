"""`read_table`: any office's file as a tidy frame, with an account of how it was understood."""

from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from spatialincome.core.errors import listing
from spatialincome.core.names import plain
from spatialincome.core.periods import period_heading
from spatialincome.io import code_cells, reshaping
from spatialincome.io.cells import is_numeric, text_of
from spatialincome.io.code_guessing import guess_id
from spatialincome.io.number_formats import as_text
from spatialincome.io.opening import open_sheet
from spatialincome.io.sheet import Sheet


def read_table(
    path: str | PathLike[str],
    *,
    id: str | Sequence[str] | None = None,
    where: Mapping[str, Any] | None = None,
    pivot: str | None = None,
    digits: int | None = None,
    sheet: str | None = None,
    member: str | None = None,
    header: int | Sequence[int] | None = None,
    decimal: str | None = None,
    separator: str | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """Read a table as its office published it. Codes come back as text, and missing marks as NaN.

    `frame.attrs["reading"]` tells how the file was understood. Every option is found from the file when
    it is left out; where the file is ambiguous, the error names the option that decides.

    Parameters
    ----------
    id
        The column of area codes, or the columns that together make the code.
    where
        Keep only the rows with these values, such as `{"Sexo": "Total"}`.
    pivot
        The column that names the indicators, where they are rows.
    digits
        The length of a code: restores lost zeros, and chooses one level where several are mixed.
    sheet, member
        The sheet of a workbook, and the file inside a zip.
    header
        The header's row number or numbers, counted from 1.
    """
    opened = open_sheet(
        Path(path),
        sheet=sheet,
        member=member,
        encoding=encoding,
        separator=separator,
        decimal=decimal,
        header=header,
    )
    return tidy(opened, id, where or {}, pivot, digits)


def tidy(
    sheet: Sheet,
    id: str | Sequence[str] | None,
    where: Mapping[str, Any],
    pivot: str | None,
    digits: int | None,
) -> pd.DataFrame:
    sheet = reshaping.select(reshaping.years_to_rows(sheet), where)
    columns = [id] if isinstance(id, str) else list(id or guess_id(sheet))
    period = period_heading(sheet.cells)
    if columns:
        sheet = reshaping.with_codes(sheet, columns, digits, strict=False)
    if pivot:
        sheet = reshaping.rows_to_columns(
            sheet, pivot, [key for key in (sheet.code or sheet.cells.columns[0], period) if key]
        )
    found = {
        name: sheet.cells[name]
        if name == sheet.code
        else reshaping.period_labels(sheet, name)
        if name == period
        else _typed(sheet, name)
        for name in sheet.cells
    }
    frame = pd.DataFrame(
        {name: getattr(column, "array", column) for name, column in found.items()}, copy=False
    )
    if (
        sheet.code
        and len(frame[sheet.code].iloc[0]) == 6
        and code_cells.has_spanish_check_digit(frame[sheet.code].unique().tolist())
    ):
        frame[sheet.code] = frame[sheet.code].str[:5]
        sheet.note(f"The sixth digit of {sheet.code!r} is INE's check digit, and was removed.")
    frame.attrs = {"source": sheet.source, "code": sheet.code, "reading": account(sheet, columns, period)}
    return frame


def _typed(sheet: Sheet, name: str) -> Any:
    """Return a column as numbers, unless it holds codes or words."""
    cells = sheet.cells[name]
    if pd.api.types.is_bool_dtype(cells) or pd.api.types.is_datetime64_any_dtype(cells):
        return cells
    head = [text_of(cell) for cell in cells.iloc[: 500 if code_cells.CODE_NAME.search(plain(name)) else 0]]
    is_code = code_cells.CODE_NAME.search(plain(name)) and all(text.isdecimal() or not text for text in head)
    if (
        is_code
        or not sheet.looks_numeric(name)
        or (not pd.api.types.is_numeric_dtype(cells) and _has_leading_zero(cells))
    ):
        labels = sheet.labels(name)
        width = (
            code_cells.lost_width([one for one in labels.unique().tolist() if one])
            if labels.iloc[0].isdecimal()
            else None
        )
        return (labels.str.zfill(width) if width else labels).mask(labels == "")
    if (
        cells.dtype == float
        and (cells.to_numpy()[:500] % 1 > 0).any()
        and not np.isinf(cells.to_numpy()).any()
    ):
        return cells
    reading = sheet.reading(name)
    unread = np.flatnonzero(reading.invalid(".") & reading.invalid(","))
    words = [text for text in map(text_of, cells.iloc[unread[:1000]]) if not is_numeric(text)]
    if words:
        sheet.note(f"{name!r} is kept as text, because it holds {words[0]!r}.")
        return sheet.labels(name)
    values = sheet.numbers(name)
    whole = (
        (values[:500] % 1 == 0).all() and (values == np.rint(values)).all() and np.abs(values).max() < 2**53
    )
    return values.astype(np.int64) if whole else values


def _has_leading_zero(cells: pd.Series) -> bool:
    text = as_text(cells)
    return bool(
        pc.any(pc.match_substring_regex(text.filter(pc.starts_with(text, "0"))[:5000], "^0[0-9]+$")).as_py()
    )


def account(sheet: Sheet, columns: list[str], period: str | None) -> list[str]:
    """Describe how the file was understood, a line for each finding."""
    found = sheet.found
    marks = {sheet.decimal} if sheet.decimal else found.get("decimal", ())
    lines = {
        "Format": ", ".join(
            filter(
                None,
                [
                    found["format"],
                    found.get("encoding"),
                    "separator" in found and f"separated by {found['separator']!r}",
                ],
            )
        ),
        "Sheet": found.get("sheet"),
        "Titles": None if sheet.private else listing((title[:70] for title in found["titles"]), 4),
        "Header": found["header"] and f"line {listing(found['header'])}",
        "Notes": listing((note[:70] for note in found.get("notes", ())), 4),
        "Decimal mark": listing(map(repr, sorted(marks))),
        "Code": listing(map(repr, columns)),
        "Period": period and repr(period),
    }
    return [f"{name}: {value}" for name, value in lines.items() if value] + found.get("steps", [])
