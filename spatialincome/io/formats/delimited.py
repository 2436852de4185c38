"""Split a text file into cells: with Arrow where its rows are regular, and one by one where they are not."""

import csv
import io
import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from itertools import islice

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv as arrow_csv

from spatialincome.core.arrays import Ints
from spatialincome.core.errors import refusal
from spatialincome.core.names import plain
from spatialincome.core.periods import is_period_name
from spatialincome.io.cells import PROVES_POINT, is_code, shape_of
from spatialincome.io.codes.code_cells import looks_like_code_column
from spatialincome.io.formats.separators import LINE_END, choose_separator
from spatialincome.io.layout.table_layout import HEAD_ROWS, Header, find_header
from spatialincome.io.size_limits import LIMITS, check_limit, check_shape

_HEAD_BYTES = 512 * 1024  # the start of a file, which is searched for its separator and its ways of quoting
_LARGE_FILE_BYTES = 512 * 1024  # above this, Arrow parses the plain numbers too, which saves a pass over them
_ARROW_BLOCK_BYTES = 2 * 1024 * 1024  # what one of Arrow's threads parses at a time
_LONGEST_CELL = 100_000_000  # characters; the boundary of one area, as well-known text, can take millions
_BATCH_ROWS = 100_000  # uneven rows move to Arrow in batches, since Python's strings take far more memory
_END_PADDING = b"\x1a\x00"  # DOS's end-of-file mark, and zero bytes
_ARROW_MISSING = ["", "NA"]  # as pandas and R write it; a number column with any other mark is read as text
_PLAIN_DECIMAL = re.compile(r"-?\d+(\.\d*)?")
_PLAIN_INTEGER = re.compile(r"0|-?[1-9]\d*")  # with no leading zero to lose
_TEXT = pa.large_string()

_NumberedRows = Iterator[tuple[int, list[str]]]  # each row, after the line on which it ends


def read_delimited(
    data: bytes,
    source: str,
    separator: str | None,
    header: Sequence[int] | None,
    points: bool,
    as_text: Collection[str] = (),
) -> tuple[Header, pd.DataFrame, str]:
    """Return the header, the rows below it indexed by line, and the separator.

    Cells are text. In a large file, unless `points` is false, plain decimals and years come parsed,
    except in the columns named `as_text`.
    """
    previous = csv.field_size_limit(_LONGEST_CELL)
    try:
        return _read(data, source, separator, header, points, as_text)
    finally:
        csv.field_size_limit(previous)


def _read(
    data: bytes,
    source: str,
    separator: str | None,
    header: Sequence[int] | None,
    points: bool,
    as_text: Collection[str],
) -> tuple[Header, pd.DataFrame, str]:
    data = data.rstrip(_END_PADDING)
    head = _head_text(data, source)
    separator = choose_separator(head, separator)
    first_line = head.partition("\n")[0].partition("\r")[0]
    check_limit(source, "columns", first_line.count(separator) + 1)

    first_rows = list(islice(_rows(data, source, separator), HEAD_ROWS))
    layout = find_header([row for _, row in first_rows], source, header)
    width = max((j + 1 for j, parts in enumerate(layout.parts) if parts), default=1)
    _check_size(data, source, width)

    first_data_row = layout.rows[-1] + 1
    header_line, _ = first_rows[layout.rows[-1]]
    sample = [row for _, row in first_rows[first_data_row:] if row]
    table = None
    if {len(row) for row in sample} == {width} and _arrow_splits_alike(data, head, separator):
        if points and len(data) > _LARGE_FILE_BYTES:
            table = _by_arrow(data, separator, header_line, _plain_types(layout, sample, as_text))
        if table is None:
            table = _by_arrow(data, separator, header_line, [_TEXT] * width)
    if table is not None:
        lines = pd.RangeIndex(header_line + 1, header_line + 1 + len(table))
    else:
        rows = islice(_rows(data, source, separator), first_data_row, None)
        table, lines, short_lines = _by_rows(rows, source, width)
        layout = replace(layout, short_lines=tuple(short_lines))
    return layout, _as_frame(table).set_axis(lines), separator


def _head_text(data: bytes, source: str) -> str:
    head = data[:_HEAD_BYTES].decode(errors="ignore")
    if "\x00" in head:
        raise refusal("not_text", source=source)
    return head


def _check_size(data: bytes, source: str, width: int) -> None:
    most_rows = min(LIMITS["rows"], LIMITS["cells"] / width)
    if len(data) > most_rows:  # a row takes at least a byte, so a smaller file's lines need no counting
        check_shape(source, data.count(b"\n") or data.count(b"\r"), width)


def _as_frame(table: pa.Table) -> pd.DataFrame:
    return table.to_pandas(split_blocks=True, types_mapper={_TEXT: pd.StringDtype("pyarrow", np.nan)}.get)


def _rows(data: bytes, source: str, separator: str) -> _NumberedRows:
    """Yield each row with the line on which it ends."""
    text = io.TextIOWrapper(io.BytesIO(data), "utf-8", newline="")
    reader = csv.reader(text, delimiter=separator, skipinitialspace=True)
    line = 0
    try:
        for row in reader:
            spans_lines = reader.line_num > line + 1
            if spans_lines and _swallows_rows(row, separator, data):
                raise csv.Error
            line = reader.line_num
            yield line, row
    except csv.Error:
        raise refusal("open_quotation", source=source, line=line + 1) from None


def _swallows_rows(row: list[str], separator: str, data: bytes) -> bool:
    """Tell whether a cell that spans lines holds other rows, and is no note or address."""
    for position, cell in enumerate(row):
        later_lines = re.split(LINE_END, cell)[1:]
        if later_lines and cell.count(separator) > 1 and _has_unpaired_quote(data):
            return True
        # A second stray mark may close it. The lines between then start or divide as this row does.
        starts = [line.partition(separator)[0].strip() for line in later_lines if separator in line]
        if position and is_code(row[0]) and shape_of(row[0]) in map(shape_of, starts):
            return True
        if len(row) > 2 and any(line.count(separator) == len(row) - 1 for line in later_lines[:-1]):
            return True
    return False


def _has_unpaired_quote(data: bytes) -> bool:
    return data.count(b'"') % 2 == 1


def _arrow_splits_alike(data: bytes, head: str, separator: str) -> bool:
    """Tell whether Arrow would find the same cells as `_rows` does."""
    if separator == " ":  # to Arrow, a run of spaces is several separators
        return False
    first_line_bytes = len(head.partition("\n")[0].encode())
    if data.find(b'"', first_line_bytes) < 0:
        return True
    # Arrow keeps a quote that follows a space, and forgives an open one.
    return f'{separator} "' not in head and not _has_unpaired_quote(data)


def _by_arrow(data: bytes, separator: str, skipped: int, types: list[pa.DataType]) -> pa.Table | None:
    """Read the rows after the first `skipped` lines, or return None unless all fit these column types."""
    line_ends = re.finditer(LINE_END.encode(), data)
    start = next(islice(line_ends, skipped - 1, None)).end()
    has_quotes = data.find(b'"', start) >= 0
    columns = {str(j): kind for j, kind in enumerate(types)}
    try:
        table = arrow_csv.read_csv(
            pa.py_buffer(data)[start:],
            arrow_csv.ReadOptions(column_names=list(columns), block_size=_ARROW_BLOCK_BYTES),
            arrow_csv.ParseOptions(
                delimiter=separator, newlines_in_values=has_quotes, ignore_empty_lines=False
            ),
            arrow_csv.ConvertOptions(check_utf8=False, column_types=columns, null_values=_ARROW_MISSING),
        )
    except pa.ArrowInvalid:
        return None
    # Cells that span lines are left to `_rows`, which looks at what they swallowed and counts the lines.
    return None if has_quotes and len(table) < data.count(b"\n", start) else table


def _plain_types(header: Header, sample: list[list[str]], as_text: Collection[str]) -> list[pa.DataType]:
    """Codes such as 1.1 and 1.10 look like decimals, so a column that may hold codes stays text."""
    kept = {plain(name) for name in as_text}
    types = []
    for j, (label, cells) in enumerate(zip(header.parts, zip(*sample, strict=True), strict=False)):
        name = " ".join(label)
        may_be_codes = plain(name) in kept or looks_like_code_column(name)
        kind = _TEXT if may_be_codes else _plain_type(label, cells)
        types.append(_TEXT if j == 0 and kind == pa.float64() else kind)
    return types


def _plain_type(label: tuple[str, ...], cells: Sequence[str]) -> pa.DataType:
    """Return the type that Arrow may parse a column as: a number only if its first cells leave no doubt."""
    if all(map(_PLAIN_DECIMAL.fullmatch, cells)) and re.search(PROVES_POINT, " ".join(cells)):
        return pa.float64()
    if all(map(_PLAIN_INTEGER.fullmatch, cells)) and label and is_period_name(label[-1]):
        return pa.int64()
    return _TEXT


def _by_rows(rows: _NumberedRows, source: str, width: int) -> tuple[pa.Table, Ints, list[int]]:
    """Read rows of uneven length. Return them, their lines, and the lines of those that are short.

    Extra cells are an error, unless the row is a note.
    """
    tables, lines, short_lines, long_rows = [], [], [], []
    while batch := list(islice(rows, _BATCH_ROWS)):
        fitted = []
        for line, row in batch:
            if "".join(row[width:]).strip():
                starts_with_digit = row[0].strip()[:1].isdigit()  # as an area's code does
                if _reads_as_note(row) and not starts_with_digit:
                    row = [" ".join(_filled(row))]
                else:
                    long_rows.append((line, len(row)))
            elif len(row) < width and not _reads_as_note(row):
                short_lines.append(line)
            fitted.append((row + [""] * width)[:width])
        lines.append(np.array([line for line, _ in batch]))
        tables.append(_text_table(fitted))
    if long_rows:
        line, n_cells = long_rows[0]
        raise refusal("too_many_cells", source=source, line=line, n_cells=n_cells, width=width)
    if not tables:
        raise refusal("header_without_rows", source=source)
    return pa.concat_tables(tables), np.concatenate(lines), short_lines


def _filled(row: list[str]) -> list[str]:
    return [cell for cell in row if cell.strip()]


def _reads_as_note(row: list[str]) -> bool:
    """Tell whether a row is a lone cell, a comment, or has no number after its first cell."""
    filled = _filled(row)
    if len(filled) <= 1 or filled[0].startswith("#"):
        return True
    return not any(cell.strip()[-1:].isdigit() for cell in filled[1:])


def _text_table(rows: list[list[str]]) -> pa.Table:
    return pa.table({str(j): pa.array(column, _TEXT) for j, column in enumerate(zip(*rows, strict=True))})
