"""The one way from an opened file to a row for each code and period, for every command and `read_table`."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal

from spatialincome.core.errors import refusal, warn_unused, warn_with
from spatialincome.core.text.messages import Message
from spatialincome.io.codes.code_cells import is_total, split_names
from spatialincome.io.codes.code_column import with_codes
from spatialincome.io.codes.code_guessing import guess_id
from spatialincome.io.layout import reshaping
from spatialincome.io.layout.footnote_marks import without_footnote_marks
from spatialincome.io.layout.period_cells import guess_period
from spatialincome.io.layout.row_filters import select
from spatialincome.io.sheet import Sheet

_MADE_CODE = "code"


def arrange(
    sheet: Sheet,
    id: Sequence[str] = (),
    *,
    period: str | bool = True,
    where: Mapping[str, Any] | None = None,
    pivot: str | None = None,
    digits: int | None = None,
    known: Collection[str] = (),
    rows: Literal["areas", "groups"] = "areas",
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
        What the rows are. "groups" have labels, not codes, which are left as they are written.
    """
    sheet = with_period(sheet, period)
    if not isinstance(where, Mapping | None):
        raise refusal("where_is_no_mapping", where=where)
    sheet = without_footnote_marks(sheet, spared=str(where))
    # A filter on a column that reading makes, such as the code or a pivoted indicator, has to wait for it.
    later = {column: wanted for column, wanted in (where or {}).items() if not sheet.has(column)}
    columns = _code_columns(sheet, list(id), pivot)
    sheet = select(sheet, {column: wanted for column, wanted in (where or {}).items() if column not in later})
    if rows == "groups":
        sheet = _with_labels(sheet, columns[0])
        if digits:
            warn_unused(f"digits = {digits}", Message("rows_have_labels", source=sheet.source))
    elif columns:
        sheet = with_codes(sheet, columns, digits, known)
    if pivot:
        keys = [sheet.code or sheet.cells.columns[0], *filter(None, [sheet.period])]
        sheet = reshaping.rows_to_columns(sheet, pivot, keys)
    return select(sheet, later)


def _code_columns(sheet: Sheet, given: list[str], pivot: str | None) -> list[str]:
    """Guess the columns if none is given, or if they are called "code", as reading calls a code that it makes."""
    if given and (given != [_MADE_CODE] or sheet.has(_MADE_CODE)):
        return given
    guessed = guess_id(sheet, pivot)
    if not given:
        return guessed
    is_made = len(guessed) > 1 or (guessed and split_names(sheet.labels(guessed[0])))
    unnamed = [
        name for name in [*guessed, sheet.cells.columns[0]] if not sheet.account.header_parts.get(name, True)
    ]
    return guessed if is_made else unnamed[:1] or given


def warn_of_totals(sheet: Sheet) -> None:
    """Say which rows were set aside, where no account of the reading is shown."""
    if sheet.account.total_rows:
        warn_with(sheet.account.totals_in_words().about(sheet.source))


def with_period(sheet: Sheet, period: str | bool) -> Sheet:
    if period is False:
        reshaping.describe_without_date(sheet)
        return sheet
    if period is True or not sheet.has(period):
        sheet = reshaping.years_to_rows(sheet, wanted=period is not True)
    if sheet.period:
        return sheet
    if period is True or (period == reshaping.PERIOD and not sheet.has(period) and guess_period(sheet)):
        return replace(sheet, period=guess_period(sheet))
    return replace(sheet, period=sheet.name_of(period))


def _with_labels(sheet: Sheet, column: str) -> Sheet:
    labels = sheet.labels(column)
    totals = labels.map(is_total).to_numpy(dtype=bool)
    sheet.account.set_aside(labels[totals].tolist())
    return sheet.with_cells(sheet.cells[~totals], code=sheet.name_of(column), code_sources=(column,))
