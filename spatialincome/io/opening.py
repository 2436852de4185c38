"""The one reader behind every command: from a path to a `Sheet`."""

from collections import Counter
from collections.abc import Collection, Sequence
from pathlib import Path

import pandas as pd

from spatialincome.core.errors import check_choice, refusal, warn, warn_unused
from spatialincome.core.text.messages import Message
from spatialincome.io.account import Account
from spatialincome.io.cells import text_of, unguarded
from spatialincome.io.formats.containers import Content, open_content
from spatialincome.io.formats.delimited import read_delimited
from spatialincome.io.formats.dialects import in_plain_form, without_annotated_values
from spatialincome.io.formats.json_tables import read_json_table
from spatialincome.io.formats.pcaxis import declared_encoding, read_pcaxis
from spatialincome.io.formats.spreadsheets import read_workbook
from spatialincome.io.formats.text_encodings import to_utf8
from spatialincome.io.formats.typed_formats import read_typed
from spatialincome.io.layout.table_layout import Header
from spatialincome.io.layout.table_notes import without_notes
from spatialincome.io.sheet import Sheet
from spatialincome.io.writing.renames import Renames

_OPTIONS_BY_FORMAT = {
    "text": ("encoding", "separator", "header"),
    "px": ("encoding",),
    "json": ("encoding", "sheet"),  # the sheet is one of several data sets
    "workbook": ("sheet", "header"),
    "parquet": (),
    "stata": ("encoding",),
    "spss": ("encoding",),
    "geometry": ("sheet", "encoding"),  # the sheet is its layer
}


def open_sheet(
    path: Path,
    *,
    sheet: str | None = None,
    member: str | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    header: int | Sequence[int] | None = None,
    private: bool = False,
    as_text: Collection[str] = (),
) -> Sheet:
    """`private` cells are people's records. The columns `as_text` hold codes, and are never parsed as numbers."""
    if decimal is not None:
        check_choice("decimal", decimal, (".", ","))
    content = open_content(path, member)
    if Renames.unfinished(path.parent):
        warn("read_from_unfinished_write", source=content.name)
    source, rows = content.name, [header] if isinstance(header, int) else header
    account = Account(content.format)
    given = {"sheet": sheet, "encoding": encoding, "separator": separator, "header": header}
    _warn_of_unused_options(content, given | {"member": member})
    if content.format in ("text", "px", "json"):
        declared = declared_encoding(content.data) if content.format == "px" else None
        data, account.encoding = to_utf8(content.data, source, encoding or declared)
    if content.format == "text":
        labels, body, account.separator = read_delimited(
            data, source, separator, rows, decimal != ",", as_text
        )
        account.has_parsed_points = any(kind.kind == "f" for kind in body.dtypes)
    elif content.format == "workbook":
        labels, body, account.sheet = read_workbook(content.data, source, sheet, rows)
    elif content.format == "px":
        labels, body = read_pcaxis(data.decode(), account, source)
    elif content.format == "json":
        labels, body = read_json_table(data, account, source, sheet)
    else:
        from spatialincome.io.formats.boundaries import read_shapes

        body = (
            pd.DataFrame(read_shapes(path, member, sheet, encoding=encoding)).drop(columns="geometry")
            if content.format == "geometry"
            else read_typed(content, encoding)
        )
        labels, body = (
            Header([], [(text_of(name),) for name in body], [], []),
            body.set_axis(range(1, len(body) + 1)),
        )
    if labels.rows and len(body):
        body, account.notes = without_notes(body, labels)
    if short := [line for line in labels.short_lines if line in body.index]:
        warn("short_lines", source=source, lines=short)
    if not len(body):
        raise refusal("header_without_rows", source=source)
    account.titles, account.header_lines = labels.titles, [i + 1 for i in labels.rows]
    cells = _named(body, labels, account)
    if cells.columns.empty:
        raise refusal("no_columns", source=source)
    if account.repeated_names:
        warn("repeated_headings", source=source, columns=sorted(account.repeated_names))
    opened = Sheet(
        source, cells, account, "." if content.format == "json" and not decimal else decimal, private
    )
    return in_plain_form(opened) if content.format in ("text", "json") else without_annotated_values(opened)


def _warn_of_unused_options(content: Content, options: dict[str, object]) -> None:
    usable = {*_OPTIONS_BY_FORMAT[content.format], *(["member"] if content.member else [])}
    for name, value in options.items():
        if value is not None and name not in usable:
            reason = Message("format_needs_none", source=content.name)
            if name == "member":
                reason = Message("is_no_zip", source=content.name)
            warn_unused(f"{name} = {value!r}", reason)


def _named(body: pd.DataFrame, header: Header, account: Account) -> pd.DataFrame:
    """Name the columns, leaving out those that have neither a name nor a value."""
    parts, seen = dict[str, tuple[str, ...]](), Counter[str]()
    kept = [
        j
        for j, labels in enumerate(header.parts[: body.shape[1]])
        if labels or any(map(text_of, body.iloc[:, j]))
    ]
    names = {j: unguarded(" ".join(header.parts[j])) or f"column {j + 1}" for j in kept}
    account.repeated_names = {name for name, count in Counter(names.values()).items() if count > 1}
    for j, name in names.items():
        while name in account.repeated_names or name in parts:
            seen[names[j]] += 1
            name = f"{names[j]} ({seen[names[j]]})"
        parts[name] = header.parts[j]
        if j < len(header.descriptions) and header.descriptions[j]:
            account.descriptions[name] = header.descriptions[j]
    account.header_parts = parts
    return body.iloc[:, kept].set_axis(list(parts), axis=1)
