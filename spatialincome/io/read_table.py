"""`read_table`: any office's file as a tidy frame, with an account of how it was understood."""

from collections.abc import Mapping, Sequence
from os import PathLike
from typing import Any

import pandas as pd

from spatialincome.io.arranging import arrange
from spatialincome.io.formats.containers import as_path
from spatialincome.io.opening import open_sheet
from spatialincome.io.typed_frame import typed_frame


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
    path
        A table in any format that the manual lists.
    id
        The column of area codes, or the columns that together make the code.
    where
        Keep only the rows with these values, such as `{"Sexo": "Total"}`; in a range, `{"pop": {"min": 100}}`;
        or without some values, `{"code": {"not": ["99"]}}`.
    pivot
        The column that names the indicators, where they are rows.
    digits
        The length of a code: restores lost zeros, and chooses one level where several are mixed.
    sheet, member
        The sheet of a workbook, and the file inside a zip.
    header
        The header's row number or numbers, counted from 1.
    decimal
        The decimal mark, "." or ",".
    separator
        The character between cells.
    encoding
        The text encoding, such as "cp1250".

    Returns
    -------
    pandas.DataFrame
        One row for each code and period.

    Examples
    --------
    >>> from pathlib import Path
    >>> import spatialincome as si
    >>> _ = Path("income.csv").write_text("code;income\\n01001;12.345,5\\n01002;9.876,0\\n")
    >>> si.read_table("income.csv").to_dict("list")
    {'code': ['01001', '01002'], 'income': [12345.5, 9876.0]}
    """
    columns = [id] if isinstance(id, str) else list(id or ())
    opened = open_sheet(
        as_path(path),
        sheet=sheet,
        member=member,
        encoding=encoding,
        separator=separator,
        decimal=decimal,
        header=header,
        as_text=columns,
    )
    return typed_frame(arrange(opened, columns, where=where, pivot=pivot, digits=digits))
