"""The rows of a workbook's long tables, written a column at a time.

XlsxWriter makes the workbook, with its styles, headers and each table's first row, but takes most of a run's
time if given every cell. The other rows are put into its sheets here, in the form of ECMA-376 §18.3.
"""

import io
import re
import zipfile
from dataclasses import dataclass
from typing import Any
from xml.sax.saxutils import escape

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import compute
from xlsxwriter.utility import xl_col_to_name

from spatialincome.core.arrays import Ints

_ROW = re.compile(r'<row r="(\d+)".*?</row>', re.DOTALL)
_DIMENSION = re.compile(r"<dimension [^>]*/>")
# XML cannot hold these characters, so Excel writes them as _x001B_. Text that looks like that is escaped too.
_UNWRITABLE = re.compile("[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9a-fA-F]{4}_)")
_LONGEST_TEXT = 32_767  # in a cell, counted in UTF-16


def fitting_a_cell(text: str) -> str:
    """Cut text that Excel would refuse, and show by an ellipsis that it is cut."""
    units = text.encode("utf-16-le", "surrogatepass")
    if len(units) <= 2 * _LONGEST_TEXT:
        return text
    return units[: 2 * (_LONGEST_TEXT - 1)].decode("utf-16-le", "ignore") + "…"


@dataclass(frozen=True, eq=False)
class Block:
    """Rows that start in the first column."""

    rows: Ints  # counted from 0
    columns: list[pd.Series]
    number_formats: list[Any]  # one for each column, already used in the workbook
    text_formats: list[Any]  # likewise

    def xml(self) -> pa.Array:
        numbers = _text(pa.array(self.rows + 1))
        cells = (self._cells(j, numbers) for j in range(len(self.columns)))
        return _joined('<row r="', numbers, '">', *(own.fill_null("") for own in cells), "</row>")

    def _cells(self, j: int, numbers: pa.Array) -> pa.Array:
        """A blank is null."""
        column, start = self.columns[j], f'<c r="{xl_col_to_name(j)}'
        if column.dtype.kind in "fiu":
            values = column.to_numpy(dtype=float, na_value=np.nan)
            digits = _text(pa.array(values, mask=~np.isfinite(values)))
            return _joined(
                start, numbers, f'" s="{self.number_formats[j].xf_index or 0}"><v>', digits, "</v></c>"
            )
        position, distinct = pd.factorize(column)
        endings = pa.array([self._ending(value, j) for value in distinct], pa.large_string())
        return _joined(start, numbers, '" ', endings.take(pa.array(position, mask=position < 0)))

    def _ending(self, value: Any, j: int) -> str:
        if isinstance(value, int | float | np.number):
            return f's="{self.number_formats[j].xf_index or 0}"><v>{value:.16g}</v></c>'
        text = escape(_UNWRITABLE.sub(lambda found: f"_x{ord(found[0]):04X}_", fitting_a_cell(str(value))))
        return f's="{self.text_formats[j].xf_index}" t="inlineStr"><is><t xml:space="preserve">{text}</t></is></c>'


def _text(numbers: pa.Array) -> pa.Array:
    return numbers.cast(pa.large_string())


def _joined(*parts: str | pa.Array) -> pa.Array:
    """Join the parts row by row. A row with a null part is null."""
    columns = (pa.scalar(part, pa.large_string()) if isinstance(part, str) else part for part in (*parts, ""))
    return compute.binary_join_element_wise(*columns)


def with_blocks(workbook: bytes, blocks: dict[int, list[Block]]) -> bytes:
    """Return the workbook with these blocks in its sheets, which are counted from 0."""
    parts = {f"xl/worksheets/sheet{sheet + 1}.xml": own for sheet, own in blocks.items()}
    buffer = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(workbook)) as source, zipfile.ZipFile(buffer, "w") as target:
        for member in source.infolist():
            content = source.read(member)
            if member.filename in parts:
                content = _merged(content.decode(), parts[member.filename]).encode()
            target.writestr(member, content, zipfile.ZIP_DEFLATED, compresslevel=1)
    return buffer.getvalue()


def _merged(sheet: str, blocks: list[Block]) -> str:
    head, rest = sheet.split("<sheetData>")
    body, tail = rest.split("</sheetData>")
    own = list(_ROW.finditer(body))
    numbers = np.concatenate([[int(found[1]) - 1 for found in own], *(block.rows for block in blocks)])
    rows = pa.concat_arrays(
        [pa.array([found[0] for found in own], pa.large_string()), *(block.xml() for block in blocks)]
    )
    last = xl_col_to_name(max(len(block.columns) for block in blocks) - 1) + str(numbers.max() + 1)
    head = _DIMENSION.sub(f'<dimension ref="A1:{last}"/>', head)
    return f"{head}<sheetData>{''.join(rows.take(np.argsort(numbers)).to_pylist())}</sheetData>{tail}"
