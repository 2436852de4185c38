"""`read`: show how a file is understood."""

import re
from pathlib import Path
from typing import Any

import pandas as pd

from spatialincome.cli.invocation import Invocation
from spatialincome.core.errors import refusal
from spatialincome.core.periods import is_period_name
from spatialincome.core.text.messages import counted, listing
from spatialincome.core.text.tables import Page, Table
from spatialincome.io.read_table import read_table
from spatialincome.io.writing.csv_text import csv_text
from spatialincome.io.writing.result_files import write_beside

# The file may hold people's records, so values are shown only for labels that many rows share.
_MOST_LABELS = 60
_ROWS_FOR_EACH_LABEL = 5
_CONDITION = re.compile(r"(.+?)(!=|>=|<=|=)(.*)")
_NUMBER = re.compile(r"-?(0|[1-9]\d*)(\.\d+)?")
_LABELS_SHOWN, _WIDTH_OF_LABELS = 3, 50


def read(invocation: Invocation, file: Path, out: Path | None, where: list[str], **options: Any) -> None:
    """`options` are those of `read_table`."""
    wanted = _wanted_values(where)
    if out is not None and out.resolve() == file.resolve():
        raise refusal("output_is_the_file_read", path=out)
    table = read_table(file, where=wanted, **options)
    if out is not None:
        write_beside(out, csv_text(table))
    lines = [f"{table.attrs['source']}: {counted(len(table), 'row')}", *table.attrs["reading"]]
    rows = [_description(str(name), column) for name, column in table.items()]
    columns = Table("", ["column", "type", "values", "distinct", "blank"], rows, n_labels=3)
    invocation.say(Page(lines, [columns]).text(), f"Wrote {out}." if out else "")


def _wanted_values(where: list[str]) -> dict[str, Any]:
    wanted: dict[str, Any] = {}
    for text in where:
        match = _CONDITION.fullmatch(text)
        if match is None:
            raise refusal("where_without_value", text=text)
        column, sign, value = match.groups()
        conditions = wanted.setdefault(column, [] if sign == "=" else {})
        if isinstance(conditions, list) != (sign == "="):
            raise refusal("where_with_values_and_limits", column=column)
        if sign == "=":
            conditions.append(value)
        elif sign == "!=":
            conditions.setdefault("not", []).append(value)
        else:
            conditions["min" if sign == ">=" else "max"] = float(value) if _NUMBER.fullmatch(value) else value
    return wanted


def _description(name: str, column: pd.Series) -> list[str]:
    is_number, n_distinct = pd.api.types.is_numeric_dtype(column), column.nunique()
    holds_labels = not is_number or is_period_name(name)
    widely_shared = n_distinct <= min(_MOST_LABELS, len(column) / _ROWS_FOR_EACH_LABEL)
    labels = listing(column.dropna().unique(), _LABELS_SHOWN) if holds_labels and widely_shared else ""
    kind = "number" if is_number else "text"
    return [name, kind, str(labels)[:_WIDTH_OF_LABELS], f"{n_distinct:,}", f"{column.isna().sum():,}"]
