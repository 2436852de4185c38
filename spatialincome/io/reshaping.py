"""Change a sheet's shape: years from columns to rows, indicators from rows to columns, and chosen rows."""

import re
from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from spatialincome.core.errors import InputError, listing
from spatialincome.core.names import find_name
from spatialincome.core.periods import period_heading
from spatialincome.io import code_cells
from spatialincome.io.cells import text_of, year_of
from spatialincome.io.sheet import Sheet

PERIOD = "period"  # the column that years move to
_NAME_THEN_YEAR = re.compile(r"(.*[^\W\d_])[ _.(-]*((?:19|20)\d\d)\)?")  # gdp_2020, "Renta (2020)"
_VALUES_NAMED = 4


def has_years_as_columns(sheet: Sheet) -> bool:
    return not period_heading(sheet.cells) and bool(_dated_columns(sheet.account.header_parts))


def years_to_rows(sheet: Sheet) -> Sheet:
    """Turn columns headed by years, alone or with an indicator, into rows with a `period`."""
    if not has_years_as_columns(sheet):
        return sheet
    dated = _dated_columns(sheet.account.header_parts)
    if len(set(dated.values())) < len(dated):
        raise InputError(
            f"{sheet.source} has two columns for the same indicator and year. "
            "Name its header rows with the setting header."
        )
    fixed, blocks = sheet.cells.drop(columns=list(dated)), []
    for year in sorted({year for year, _ in dated.values()}):
        own = {name: indicator for name, (when, indicator) in dated.items() if when == year}
        values = sheet.cells[list(own)].astype(object).rename(columns=own)
        blocks.append(pd.concat([fixed.assign(**{PERIOD: str(year)}), values], axis=1))
    sheet.note(f"Years were columns; they are now rows, in {PERIOD!r}.")
    return sheet.with_cells(pd.concat(blocks).sort_index(kind="stable"), period=PERIOD)


def _dated_columns(header_parts: Mapping[str, tuple[str, ...]]) -> dict[str, tuple[int, str]]:
    """Return the year and the indicator of each column whose heading has a year."""
    dated, by_suffix = {}, []
    for name, parts in header_parts.items():
        years = [(part, year) for part in parts if (year := year_of(part))]
        if len(years) == 1:
            label, year = years[0]
            dated[name] = (year, " ".join(part for part in parts if part != label) or "value")
        elif suffixed := _NAME_THEN_YEAR.fullmatch(name):
            dated[name] = (int(suffixed[2]), suffixed[1])
            by_suffix += [] if years else [name]
    # One column such as "census_2011" is an indicator with that name; only a series of them is a panel.
    counts = Counter(indicator for _, indicator in dated.values())
    return {name: pair for name, pair in dated.items() if name not in by_suffix or counts[pair[1]] > 1}


def select(sheet: Sheet, where: Mapping[str, Any]) -> Sheet:
    """Keep the rows in which each column has the given value, or one of a list."""
    for column, wanted in where.items():
        labels = sheet.labels(column)
        values = [
            find_name(text_of(one), labels.unique(), f"{sheet.source}: column {column!r}", "value")
            for one in (wanted if isinstance(wanted, list) else [wanted])
        ]
        sheet = sheet.with_cells(sheet.cells[labels.isin(values).to_numpy()])
    return sheet


def rows_to_columns(sheet: Sheet, pivot: str, keys: list[str]) -> Sheet:
    """Make a column of each value in `pivot`, where indicators are rows."""
    name = sheet.name_of(pivot)
    measures = [
        c
        for c in sheet.numeric_columns()
        if c not in (name, *keys)
        and not code_cells.looks_like_code_column(c)
        and any(map(text_of, sheet.cells[c]))
    ]
    if len(measures) != 1:
        raise InputError(
            f"{sheet.source}: pivot needs one column of values, but there are {len(measures)}: "
            f"{listing(measures)}."
        )
    long = pd.DataFrame({key: sheet.labels(key) for key in [*keys, name]})
    twice = long.duplicated().to_numpy()
    if twice.any():
        raise InputError(
            f"{sheet.source} has more than one row for {listing(long[twice].iloc[0])}. "
            f"{narrowing_advice(sheet, [*keys, name])}"
        )
    sheet.numbers(measures[0])  # so that a bad cell is reported with its own line
    group = long.groupby(keys, sort=False).ngroup().to_numpy()
    first = np.unique(group, return_index=True)[1]
    wide = sheet.cells.iloc[first].drop(columns=[name, measures[0]])
    for indicator, at in long.groupby(name, sort=False).indices.items():
        column = np.full(len(first), np.nan)
        column[group[at]] = sheet.numbers(measures[0])[at]
        wide[indicator] = column
    sheet.note(f"The values of {name!r} are now columns.")
    return sheet.with_cells(wide)


def narrowing_advice(sheet: Sheet, keys: list[str]) -> str:
    """Say which column makes rows repeat, and how to choose among them."""
    groups = [sheet.labels(key).to_numpy() for key in keys]
    for name in (
        name
        for name in sheet.cells
        if name not in keys and (not sheet.looks_numeric(name) or name == period_heading(sheet.cells))
    ):
        labels = sheet.labels(name)
        if (labels.groupby(groups).nunique() > 1).mean() > 0.5:
            if name == period_heading(sheet.cells):
                return f'Name its period column: period = "{name}".'
            return (
                f"They differ in {name!r} ({listing(labels.unique(), _VALUES_NAMED)}). "
                f'Set where = {{"{name}" = "{labels.iloc[0]}"}} or pivot = "{name}".'
            )
    return "Keep one row for each."
