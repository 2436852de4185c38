"""Text files: their encoding, their separator, and their cells."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv as arrow_csv

from spatialincome.core.errors import InputError
from spatialincome.core.periods import is_period_name
from spatialincome.io.cells import PROVES_POINT
from spatialincome.io.size_limits import LIMITS, check_limit, check_shape
from spatialincome.io.table_layout import HEAD_ROWS, Header, find_header

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_HEAD_BYTES, _TEXT = 1 << 19, pa.large_string()


def to_utf8(data: bytes, source: str, encoding: str | None = None) -> tuple[bytes, str]:
    """Decode by the byte-order mark, else as strict UTF-8, else as cp1252. Returns the encoding too."""
    if encoding is None:
        encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    head = data[:2000]
    if encoding is None and head.count(0) > len(head) / 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    if encoding is None and data.isascii():
        return data, "utf-8"
    for name in [encoding] if encoding else ["utf-8", "cp1252", "latin-1"]:
        if name == "cp1252" and not encoding:
            _check_western(data, source)
        try:
            return data.decode(name).encode().removeprefix(codecs.BOM_UTF8), name
        except (UnicodeError, LookupError) as error:
            problem = (
                f"byte {error.start:,} is not valid"
                if isinstance(error, UnicodeDecodeError)
                else "it is unknown"
            )
    raise InputError(
        f"{source} cannot be read as {encoding}: {problem}. Correct the setting encoding, "
        "or save it as UTF-8."
    )


def _check_western(data: bytes, source: str) -> None:
    """Refuse to guess cp1252 for text that is plainly something else."""
    pairs, high = (
        len(re.findall(pattern, data[:_HEAD_BYTES]))
        for pattern in (rb"[\xc2-\xc3][\x80-\xbf]", rb"[\x80-\xff]")
    )
    if pairs > high / 4:
        raise InputError(f"{source} mixes UTF-8 with another encoding. Save it again as UTF-8.")
    if re.search(rb"[\xa1-\xff]{4}", data[:_HEAD_BYTES]):
        raise InputError(
            f'{source} is neither UTF-8 nor Western European. Set encoding, such as "cp1251", or save it as UTF-8.'
        )


def read_delimited(
    data: bytes, source: str, separator: str | None, header: Sequence[int] | None, points: bool
) -> tuple[Header, pd.DataFrame, str]:
    """Return the header, the rows below it indexed by line, and the separator.

    Cells are text. In a large file, unless `points` is false, plain decimals and years come parsed.
    """
    data = data.rstrip(b"\x1a\x00") if data[-1:] in b"\x1a\x00" else data
    head = data[:_HEAD_BYTES].decode(errors="ignore")
    if "\x00" in head:
        raise InputError(f"{source} is not text, nor any format that can be read. Save it as CSV.")
    declared = re.match(r'"?sep=(.)"?[\r\n]', head)
    separator = {"\\t": "\t", "tab": "\t"}.get(separator or "", separator) or (
        declared[1] if declared else _sniffed(head)
    )
    if len(separator) != 1 or not separator.isascii() or separator in '"\r\n':
        raise InputError(f'separator = {separator!r} must be one character, such as ";".')
    check_limit(source, "columns", head.partition("\n")[0].partition("\r")[0].count(separator) + 1)
    first = list(islice(_rows(data, source, separator), HEAD_ROWS))
    found = find_header([row for _, row in first], source, header)
    skipped, below = first[found.rows[-1]][0], [row for _, row in first[found.rows[-1] + 1 :] if row]
    width = max((j + 1 for j, parts in enumerate(found.parts) if parts), default=1)
    if len(data) > min(LIMITS["rows"], LIMITS["cells"] / width):  # a row takes at least a byte
        check_shape(source, data.count(b"\n") or data.count(b"\r"), width)
    regular = {len(row) for row in below} == {width} and separator != " "
    if (
        regular and data.find(b'"', len(head.partition("\n")[0].encode())) >= 0
    ):  # Arrow forgives an open quote, and keeps one that follows a space
        regular = f'{separator} "' not in head and data.count(b'"') % 2 == 0
    table, short = None, list[int]()
    if regular and len(data) > _HEAD_BYTES and points:
        types = [_plain_type(*pair) for pair in zip(found.parts, zip(*below, strict=True), strict=False)]
        table = _by_arrow(data, separator, skipped, types)
    if regular and table is None:
        table = _by_arrow(data, separator, skipped, [_TEXT] * width)
    if table is None:
        table, lines, short = _by_rows(
            islice(_rows(data, source, separator), found.rows[-1] + 1, None), source, width
        )
    else:
        lines = pd.RangeIndex(skipped + 1, skipped + 1 + len(table))
    body = table.to_pandas(split_blocks=True, types_mapper={_TEXT: pd.StringDtype("pyarrow", np.nan)}.get)
    return replace(found, short_lines=tuple(short)), body.set_axis(lines), separator


def _sniffed(head: str) -> str:
    """Choose the separator that gives the most rows the same number of cells. Commas also sit in numbers."""
    lines, scores = re.split(r"\r\n|\r|\n", head, maxsplit=HEAD_ROWS)[:HEAD_ROWS], {}
    for candidate, bonus in (("\t", 1.25), (";", 1.25), ("|", 1.25), (",", 1.0)):
        try:
            counts = Counter(
                len(row)
                for row in csv.reader(lines, delimiter=candidate, skipinitialspace=True)
                if len(row) > 1
            )
        except csv.Error:
            continue
        common = counts.most_common(1)[0][0] if counts else 0
        scores[candidate] = bonus * (counts[common] + 0.9 * (counts[common - 1] + counts[common + 1] > 0))
    if scores and max(scores.values()) > 0.3 * sum(map(bool, lines)):
        return max(scores, key=lambda candidate: scores[candidate])
    if len({len(line.split()) for line in lines if line.strip()}) == 1 and len(lines[0].split()) > 1:
        return " "
    return max(scores, key=lambda candidate: (scores[candidate], candidate == ",")) if scores else ","


def _rows(data: bytes, source: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    """Yield each row with the line on which it ends."""
    reader = csv.reader(
        io.TextIOWrapper(io.BytesIO(data), "utf-8", newline=""), delimiter=separator, skipinitialspace=True
    )
    line = 0
    try:
        for row in reader:
            if (
                reader.line_num > line + 1
                and any(cell.count(separator) > 1 and "\n" in cell.replace("\r", "\n") for cell in row)
                and data.count(b'"') % 2
            ):
                raise csv.Error
            line = reader.line_num
            yield line, row
    except csv.Error:
        raise InputError(
            f"{source}: line {line + 1} opens a quotation mark that never closes. Correct that line."
        ) from None


def _by_arrow(data: bytes, separator: str, skipped: int, types: list[Any]) -> Any:
    """Read the rows after the first `skipped` lines, or return None unless all fit these column types."""
    start = next(islice(re.finditer(rb"\r\n|\r|\n", data), skipped - 1, None)).end()
    columns = {str(j): kind for j, kind in enumerate(types)}
    try:
        return arrow_csv.read_csv(
            pa.py_buffer(data)[start:],
            arrow_csv.ReadOptions(column_names=list(columns), block_size=1 << 21),
            arrow_csv.ParseOptions(
                delimiter=separator, newlines_in_values=data.find(b'"', start) >= 0, ignore_empty_lines=False
            ),
            arrow_csv.ConvertOptions(check_utf8=False, column_types=columns, null_values=["", "NA"]),
        )
    except pa.ArrowInvalid:
        return None


def _plain_type(label: tuple[str, ...], cells: Sequence[str]) -> Any:
    """Return the type that Arrow may parse a column as: a number only if its first cells leave no doubt."""
    if all(re.fullmatch(r"-?\d+(\.\d*)?", cell) for cell in cells) and re.search(
        PROVES_POINT, " ".join(cells)
    ):
        return pa.float64()
    whole = all(re.fullmatch(r"0|-?[1-9]\d*", cell) for cell in cells)
    return pa.int64() if whole and label and is_period_name(label[-1]) else _TEXT


def _by_rows(rows: Iterator[tuple[int, list[str]]], source: str, width: int) -> tuple[Any, Any, list[int]]:
    """Read rows of uneven length. Extra cells are an error; the lines of short rows are returned."""
    names, batches, lines, short, long = [str(j) for j in range(width)], [], [], [], []
    while chunk := list(islice(rows, 100_000)):
        cells = []
        for line, row in chunk:
            filled = [cell for cell in row if cell.strip()] if len(row) != width else row
            is_note = (
                len(filled) < 2
                or filled[0].startswith("#")
                or not any(cell.strip()[-1:].isdigit() for cell in filled[1:])
            )
            if "".join(row[width:]).strip():
                if is_note and not row[0].strip()[:1].isdigit():
                    row = [" ".join(filled)]
                else:
                    long.append((line, len(row)))
            elif len(row) < width and not is_note:
                short.append(line)
            cells.append((row + [""] * width)[:width])
        lines.append(np.array([line for line, _ in chunk]))
        batches.append(
            pa.table(
                [pa.array(column, pa.large_string()) for column in zip(*cells, strict=True)], names=names
            )
        )
    if long:
        raise InputError(
            f"{source}: line {long[0][0]} has {long[0][1]} cells, but the header has {width}. "
            "Put quotes around a name or number that holds the separator, or name the extra column."
        )
    if not batches:
        raise InputError(f"{source} has a header but no rows.")
    return pa.concat_tables(batches), np.concatenate(lines), short
