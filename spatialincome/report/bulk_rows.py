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
from xlsxwriter.utility import xl_col_to_name

_ROW = re.compile(r'<row r="(\d+)".*?</row>', re.DOTALL)
_DIMENSION = re.compile(r"<dimension [^>]*/>")
# XML cannot hold these characters, so Excel writes them as _x001B_. Text that looks like that is escaped too.
_UNWRITABLE = re.compile("[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9a-fA-F]{4}_)")


@dataclass(frozen=True, eq=False)
class Block:
    """Rows that start in the first column."""

    first_row: int  # counted from 0
    columns: list[pd.Series]
    number_formats: list[Any]  # one for each column, already used in the workbook
    text_format: Any

    def rows(self) -> list[tuple[int, str]]:
        numbers = range(self.first_row + 1, self.first_row + 1 + len(self.columns[0]))
        columns = [self._cells(j, numbers) for j in range(len(self.columns))]
        return [
            (row, f'<row r="{row}">{"".join(cells)}</row>')
            for row, *cells in zip(numbers, *columns, strict=True)
        ]

    def _cells(self, j: int, numbers: range) -> list[str]:
        column, letter, style = self.columns[j], xl_col_to_name(j), self.number_formats[j].xf_index or 0
        if column.dtype.kind in "fiu":
            values = column.to_numpy(dtype=float, na_value=np.nan)
            triples = zip(numbers, values.tolist(), np.isfinite(values).tolist(), strict=True)
            return [
                f'<c r="{letter}{row}" s="{style}"><v>{value:.16g}</v></c>' if given else ""
                for row, value, given in triples
            ]
        position, distinct = pd.factorize(column)
        endings = [self._ending(value, style) for value in distinct]
        return [
            f'<c r="{letter}{row}" {endings[i]}' if i >= 0 else ""
            for row, i in zip(numbers, position.tolist(), strict=True)
        ]

    def _ending(self, value: Any, style: int) -> str:
        if isinstance(value, int | float | np.number):
            return f's="{style}"><v>{value:.16g}</v></c>'
        text = escape(_UNWRITABLE.sub(lambda found: f"_x{ord(found[0]):04X}_", str(value)))
        return (
            f's="{self.text_format.xf_index}" t="inlineStr"><is><t xml:space="preserve">{text}</t></is></c>'
        )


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
    rows = [(int(found[1]), found[0]) for found in _ROW.finditer(body)]
    rows += [row for block in blocks for row in block.rows()]
    last = xl_col_to_name(max(len(block.columns) for block in blocks) - 1) + str(max(rows)[0])
    head = _DIMENSION.sub(f'<dimension ref="A1:{last}"/>', head)
    return f"{head}<sheetData>{''.join(row for _, row in sorted(rows))}</sheetData>{tail}"
