"""The one way from an opened file to a row for each code and period, for every command and `read_table`."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal

from spatialincome.core.errors import warn, warn_unused
from spatialincome.core.periods import period_heading
from spatialincome.io import reshaping
from spatialincome.io.code_cells import is_total
from spatialincome.io.code_column import with_codes
from spatialincome.io.code_guessing import guess_id
from spatialincome.io.sheet import Sheet


def arrange(
    sheet: Sheet,
    id: Sequence[str] = (),
    *,
    period: str | bool = True,
    where: Mapping[str, Any] | None = None,
    pivot: str | None = None,
    digits: int | None = None,
    known: Collection[str] = (),
    rows: Literal["any", "areas", "groups"] = "any",
) -> Sheet:
    """Return the sheet with its `code` and `period` settled, and its totals set aside.

    Parameters
    ----------
    id
        The columns that make the code. Without any, they are guessed.
    period
        The column of periods, which years across the top stand in for; True to find it; False for none.
    known
        The codes that the table must join to.
    rows
        What the rows are. Among "areas", a row without a code stays unless it is plainly a total, so that
        the caller can refuse it. "groups" have labels, not codes, which are left as they are written.
    """
    sheet = reshaping.select(_with_period(sheet, period), where or {})
    columns = list(id) or guess_id(sheet)
    if rows == "groups":
        sheet = _with_labels(sheet, columns[0])
        if digits:
            warn_unused("digits", f"the groups of {sheet.source} have labels, not codes")
    elif columns:
        sheet = with_codes(sheet, columns, digits, known, strict=rows == "areas")
    if pivot:
        keys = [sheet.code or sheet.cells.columns[0], *filter(None, [sheet.period])]
        sheet = reshaping.rows_to_columns(sheet, pivot, keys)
    return sheet


def warn_of_totals(sheet: Sheet) -> None:
    """Say which rows were set aside, where no account of the reading is shown."""
    if sheet.account.total_rows:
        warn(f"{sheet.source}: {sheet.account.totals_in_words()}")


def _with_period(sheet: Sheet, period: str | bool) -> Sheet:
    if period is False:
        return sheet
    if period is True or not sheet.has(period):
        sheet = reshaping.years_to_rows(sheet)
    if sheet.period:
        return sheet
    return replace(sheet, period=period_heading(sheet.cells) if period is True else sheet.name_of(period))


def _with_labels(sheet: Sheet, column: str) -> Sheet:
    labels = sheet.labels(column)
    totals = labels.map(is_total).to_numpy(dtype=bool)
    sheet.account.set_aside(labels[totals].tolist())
    return sheet.with_cells(sheet.cells[~totals], code=sheet.name_of(column), code_sources=(column,))
