"""Change a sheet's shape: years from columns to rows, indicators from rows to columns, and chosen rows."""

import re
from collections import Counter
from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd

from spatialincome.core.arrays import Ints
from spatialincome.core.errors import refusal
from spatialincome.core.names import plain
from spatialincome.core.periods import in_time_order
from spatialincome.core.text.messages import Message, listing
from spatialincome.io.cells import period_of, text_of
from spatialincome.io.codes import code_cells
from spatialincome.io.layout.period_cells import guess_period, is_word_for_period
from spatialincome.io.sheet import Sheet
from spatialincome.io.size_limits import check_shape

PERIOD = "period"  # the column that years move to
# gdp_2020 or "Renta (2020)", but not the table number S1901.
_NAME_THEN_YEAR = re.compile(r"(?![A-Z]\d{4}$)(.{0,200}[^\W\d_])[ _.(-]*((?:19|20)\d\d)\)?")
_NUMBERED_VARIABLE = re.compile(r"[Vv]\d+")  # V2021 is a year, but not beside a questionnaire's V1028
_VALUES_NAMED = 4
_VALUE_HEADINGS = ("value", "obsvalue", "observation")


def has_years_as_columns(sheet: Sheet) -> bool:
    return bool(_dated_columns(sheet, wanted=False)) and not guess_period(sheet)


def years_to_rows(sheet: Sheet, *, wanted: bool = False) -> Sheet:
    """Turn columns headed by periods, alone or with an indicator, into rows with a `period`.

    Where periods are `wanted`, a year among the parts of one heading counts too: "ogółem;2018;[osoba]".
    """
    dated = _dated_columns(sheet, wanted=wanted)
    if not dated or guess_period(sheet):
        return _sections_to_rows(sheet)
    if len(set(dated.values())) < len(dated):
        if _is_a_series(dated.values()):
            raise refusal("repeated_indicator_and_year", source=sheet.source)
        _describe_by_indicator(sheet, dated)  # each indicator has a year of its own
        return sheet
    fixed, blocks = sheet.cells.drop(columns=list(dated)), []
    check_shape(sheet.source, len(sheet) * len({when for when, _ in dated.values()}), fixed.shape[1] + 1)
    for period in in_time_order(pd.Series([when for when, _ in dated.values()])):
        own = {name: indicator for name, (when, indicator) in dated.items() if when == period}
        values = sheet.cells[list(own)].astype(object).rename(columns=own)
        values.columns = pd.Index([f"{name} (2)" if name in (*fixed, PERIOD) else name for name in values])
        blocks.append(pd.concat([fixed.assign(**{PERIOD: period}), values], axis=1))
    sheet.note(f"Years were columns; they are now rows, in {PERIOD!r}.")
    return sheet.with_cells(pd.concat(blocks).sort_index(kind="stable"), period=PERIOD)


def describe_without_date(sheet: Sheet) -> None:
    """Where every dated heading has the same period, let its indicator alone name the column too."""
    dated = _dated_columns(sheet, wanted=False)
    if len({period for period, _ in dated.values()}) == 1:
        _describe_by_indicator(sheet, dated)


def _is_a_series(columns: Collection[tuple[str, str]]) -> bool:
    """Tell whether most indicators come in several periods."""
    counts = Counter(indicator for _, indicator in set(columns))
    return 2 * sum(count > 1 for count in counts.values()) >= len(counts)


def _describe_by_indicator(sheet: Sheet, dated: dict[str, tuple[str, str]]) -> None:
    counts = Counter(indicator for _, indicator in dated.values())
    for name, (_, indicator) in dated.items():
        if counts[indicator] == 1:
            sheet.account.descriptions.setdefault(name, indicator)


def _dated_columns(sheet: Sheet, *, wanted: bool) -> dict[str, tuple[str, str]]:
    """Return the period and the indicator of each column whose heading has a period."""
    dated, by_suffix = {}, []
    for name, parts in sheet.account.header_parts.items():
        if name not in sheet.cells:
            continue
        parts = tuple(name.split(";")) if wanted and len(parts) == 1 else parts
        periods = [(part, period) for part in parts if (period := period_of(part))]
        if len(periods) == 1:
            label, period = periods[0]
            words = [part for part in parts if part != label and not is_word_for_period(part)]
            dated[name] = (period, " ".join(words) or "value")
        elif suffixed := _NAME_THEN_YEAR.fullmatch(name):
            dated[name] = (suffixed[2], suffixed[1])
            by_suffix += [] if periods else [name]
    # One column such as "census_2011" is an indicator with that name; only a series of them is a panel.
    counts = Counter(indicator for _, indicator in dated.values())
    dated = {name: pair for name, pair in dated.items() if name not in by_suffix or counts[pair[1]] > 1}
    numbered = [name for name in sheet.cells if _NUMBERED_VARIABLE.fullmatch(name)]
    are_years = all(name in dated for name in numbered) and (wanted or len(numbered) > 1)
    return {name: pair for name, pair in dated.items() if are_years or name not in numbered}


def _sections_to_rows(sheet: Sheet) -> Sheet:
    """Read a table in which a row that holds only a period heads that period's rows, as GENESIS writes some."""
    top = [text_of(cell) for cell in sheet.cells.iloc[0]]
    if len(top) < 2 or not period_of(top[0]) or any(top[1:]) or PERIOD in sheet.cells:
        return sheet
    first, *others = (sheet.labels(name) for name in sheet.cells)
    is_heading = first.map(period_of).notna() & np.all([labels == "" for labels in others], axis=0)
    if is_heading.all():
        return sheet
    sheet.note(f"Periods headed their rows; they are now in {PERIOD!r}.")
    cells = sheet.cells.assign(**{PERIOD: first.where(is_heading).ffill()})
    return sheet.with_cells(cells[~is_heading.to_numpy()], period=PERIOD)


def rows_to_columns(sheet: Sheet, pivot: str, keys: list[str]) -> Sheet:
    """Make a column of each value in `pivot`, where indicators are rows."""
    name = sheet.name_of(pivot)
    measures = _measures(sheet, name, keys)
    if len(measures) != 1:
        raise refusal("pivot_needs_one_column", source=sheet.source, count=len(measures), columns=measures)
    long = pd.DataFrame({key: sheet.labels(key) for key in [*keys, name]})
    twice = long.duplicated().to_numpy()
    if twice.any():
        advice = narrowing_advice(sheet, [*keys, name])
        raise refusal("repeated_pivot_row", source=sheet.source, labels=long[twice].iloc[0], advice=advice)
    values = sheet.numbers(measures[0])  # now, so that a bad cell is reported with its own line
    sheet.warn_of_marks(measures)
    group = long.groupby(keys, sort=False).ngroup().to_numpy()
    first = np.unique(group, return_index=True)[1]
    wide = sheet.cells.iloc[first].drop(columns=[name, measures[0]])
    check_shape(sheet.source, len(first), wide.shape[1] + long[name].nunique())
    for other in wide.columns.drop(keys):
        if (texts := _of_every_indicator(sheet, other, group, sheet.distinct_labels(name)[0])) is not None:
            wide[other] = texts
    columns = {}
    for indicator, at in long.groupby(name, sort=False).indices.items():
        column = np.full(len(first), np.nan)
        column[group[at]] = values[at]
        columns[f"{indicator} (2)" if indicator in wide else indicator or "blank"] = column
    wide = pd.concat([wide, pd.DataFrame(columns, wide.index)], axis=1)
    sheet.note(f"The values of {name!r} are now columns.")
    return sheet.with_cells(wide)


def _of_every_indicator(sheet: Sheet, column: str, group: Ints, indicator: Ints) -> Any:
    """Return a column such as the unit with all its values in each new row, or None if each row has only one."""
    position, labels = sheet.distinct_labels(column)
    grid = np.full((group.max() + 1, indicator.max() + 1), -1)
    grid[group, indicator] = position
    if (grid.max(axis=1)[group] == position).all():
        return None
    patterns, row = np.unique(grid, axis=0, return_inverse=True)
    texts = [
        "; ".join(dict.fromkeys(labels[i] for i in own if i >= 0 and labels[i])) for own in patterns.tolist()
    ]
    return np.array(texts, dtype=object)[row.ravel()]


def _measures(sheet: Sheet, pivot: str, keys: list[str]) -> list[str]:
    """Return the columns that may hold a long table's values: numbers that are not labels of its rows."""
    numeric = [
        name
        for name in sheet.numeric_columns()
        if name not in (pivot, *keys)
        and not code_cells.looks_like_code_column(name)
        and _has_numbers(sheet, name)
    ]
    if named := [name for name in numeric if plain(name) in _VALUE_HEADINGS]:
        return named
    if len(numeric) < 2:
        return numeric
    # A line number or a unit's code follows from the indicator alone, and a region's from the area alone.
    by_each = [sheet.labels(name).to_numpy() for name in (pivot, keys[0])]
    return [
        name for name in numeric if all(sheet.labels(name).groupby(by).nunique().max() > 1 for by in by_each)
    ]


def _has_numbers(sheet: Sheet, name: str) -> bool:
    return not all(np.isnan(values).all() for values in sheet.reading(name).values.values())


def narrowing_advice(sheet: Sheet, keys: list[str]) -> str:
    """Say which column makes rows repeat, and how to choose among them."""
    groups = [sheet.labels(key).to_numpy() for key in keys]
    period = guess_period(sheet)
    for name in sheet.cells:
        if name in keys or (sheet.looks_numeric(name) and name != period):
            continue
        labels = sheet.labels(name)
        if (labels.groupby(groups).nunique() > 1).mean() > 0.5:
            if name == period:
                return Message("name_this_period_column", column=name)
            values = listing(labels.unique(), _VALUES_NAMED)
            return Message("rows_differ_in", column=name, values=values, first=labels.iloc[0])
    return Message("keep_one_row")
