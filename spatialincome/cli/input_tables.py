"""Read a command's files as the frames that a method expects."""

from collections.abc import Iterable, Mapping
from pathlib import Path

import pandas as pd

from spatialincome.core.codes import without_zeros
from spatialincome.core.errors import InputError, warn
from spatialincome.core.names import find_name, match_name, plain
from spatialincome.io.arranging import arrange, warn_of_totals
from spatialincome.io.cells import is_numeric
from spatialincome.io.codes.code_guessing import guess_id
from spatialincome.io.opening import open_sheet
from spatialincome.io.sheet import Sheet
from spatialincome.io.typed_frame import typed_frame

_DEEPEST_HEADER = 12  # rows; offices put a few lines of titles above a table, not more


def renamed(frame: pd.DataFrame, names: Mapping[str, str], optional: tuple[str, ...] = ()) -> pd.DataFrame:
    """Give columns the names that the library expects, whatever their case, accents and spacing."""
    source = frame.attrs.get("source", "The table")
    found = {find_name(given, frame.columns, source): wanted for wanted, given in names.items()}
    found |= {
        match: name for name in optional if (match := match_name(name, frame.columns)) and match not in found
    }
    return frame.drop(
        columns=[name for name in found.values() if name in frame and name not in found]
    ).rename(columns=found)


def read_dated(path: Path, decimal: str | None, code: str | None, name: str) -> pd.DataFrame:
    """Read a table with its codes under `name` and its periods under "period"."""
    sheet = open_sheet(path, decimal=decimal)
    columns = [code] if code else [name] if sheet.has(name) else guess_id(sheet) or [name]
    sheet = arrange(sheet, columns)
    table, period = typed_frame(sheet), sheet.period
    return renamed(
        table,
        {name: table.attrs["code"]} | ({"period": period} if period else {}),
        ("name", "region", "population"),
    )


def read_grid(
    path: Path, decimal: str | None, header: int | None = None, keep: Iterable[str] = ()
) -> pd.DataFrame:
    """Read a table whose first column labels its rows. A column of words is a remark, unless it is one to `keep`."""
    sheet = open_sheet(path, decimal=decimal, header=header)
    first, *rest = sheet.cells.columns
    sheet = arrange(sheet, [first], period=False, rows="groups")
    warn_of_totals(sheet)
    wanted = set(map(plain, keep))
    remarks = [name for name in rest if plain(name) not in wanted and _holds_no_number(sheet, name)]
    if 0 < len(remarks) < len(rest):
        warn("remarks_not_used", source=sheet.source, columns=remarks)
        rest = [name for name in rest if name not in remarks]
    labels = pd.Index(sheet.labels(first).to_numpy(), name=first)
    return pd.DataFrame({name: sheet.numbers(name) for name in rest}, labels)


def _holds_no_number(sheet: Sheet, name: str) -> bool:
    return not any(map(is_numeric, sheet.distinct_labels(name)[1]))


def header_holding(path: Path, labels: set[str]) -> int | None:
    """Return the first of a file's top rows whose cells, after the first, are mostly these labels."""
    bare = {without_zeros(plain(label)) for label in labels}
    for row in range(1, _DEEPEST_HEADER + 1):
        try:
            names = open_sheet(path, header=row).cells.columns[1:]
        except InputError:
            continue
        if len(names) and sum(without_zeros(plain(name)) in bare for name in names) > len(names) / 2:
            return row
    return None
