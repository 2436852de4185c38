"""The one reader behind every command: from a path to a `Sheet`."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from spatialincome.core.errors import InputError, check_choice, listing, warn, warn_unused
from spatialincome.io.account import Account
from spatialincome.io.cells import text_of
from spatialincome.io.containers import Content, open_content
from spatialincome.io.delimited import read_delimited
from spatialincome.io.pcaxis import read_pcaxis
from spatialincome.io.sheet import Sheet
from spatialincome.io.spreadsheets import read_workbook
from spatialincome.io.table_layout import Header
from spatialincome.io.table_notes import without_notes
from spatialincome.io.text_encodings import to_utf8
from spatialincome.io.typed_formats import read_typed

_OPTIONS_BY_FORMAT = {
    "text": ("encoding", "separator", "header"),
    "px": ("encoding",),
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
) -> Sheet:
    if decimal is not None:
        check_choice("decimal", decimal, (".", ","))
    content = open_content(path, member)
    source, rows = content.name, [header] if isinstance(header, int) else header
    account = Account(content.format)
    given = {"sheet": sheet, "encoding": encoding, "separator": separator, "header": header}
    _warn_of_unused_options(content, given | {"member": member})
    if content.format in ("text", "px"):
        data, account.encoding = to_utf8(content.data, source, encoding)
    if content.format == "text":
        labels, body, account.separator = read_delimited(data, source, separator, rows, decimal != ",")
        account.has_parsed_points = any(kind.kind == "f" for kind in body.dtypes)
    elif content.format == "workbook":
        labels, body, account.sheet = read_workbook(content.data, source, sheet, rows)
    elif content.format == "px":
        labels, body = read_pcaxis(data.decode(), source)
    else:
        from spatialincome.io.boundaries import read_shapes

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
        warn(f"{source}: line {listing(short)} has fewer cells than the header; the rest are read as blank.")
    if not len(body):
        raise InputError(f"{source} has a header but no rows.")
    account.titles, account.header_lines = labels.titles, [i + 1 for i in labels.rows]
    return Sheet(source, _named(body, labels, account), account, decimal, private)


def _warn_of_unused_options(content: Content, options: dict[str, object]) -> None:
    usable = {*_OPTIONS_BY_FORMAT[content.format], *(["member"] if content.member else [])}
    for name, value in options.items():
        if value is not None and name not in usable:
            reason = "is no zip" if name == "member" else "has a format that needs none"
            warn_unused(f"{name} = {value!r}", f"{content.name} {reason}")


def _named(body: pd.DataFrame, header: Header, account: Account) -> pd.DataFrame:
    """Name the columns, leaving out those that have neither a name nor a value."""
    parts, seen = {}, Counter[str]()
    kept = [
        j
        for j, labels in enumerate(header.parts[: body.shape[1]])
        if labels or any(map(text_of, body.iloc[:, j]))
    ]
    for j in kept:
        name = " ".join(header.parts[j]) or f"column {j + 1}"
        seen[name] += 1
        if seen[name] > 1:
            account.repeated_names.add(name)
            name = f"{name} ({seen[name]})"
        parts[name] = header.parts[j]
    account.header_parts = parts
    return body.iloc[:, kept].set_axis(list(parts), axis=1)
