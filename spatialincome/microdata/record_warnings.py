"""Plausibility checks of people's records. They quote codes and periods, and never an income."""

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from spatialincome.core.arrays import Floats
from spatialincome.core.checks.plausibility import warn_of_other_unit
from spatialincome.core.checks.subtotals import warn_of_subtotals
from spatialincome.core.checks.wild_values import looks_like_a_code
from spatialincome.core.codes import keys
from spatialincome.core.errors import warn
from spatialincome.core.frames import Rows
from spatialincome.core.periods import USUAL_PERIOD_COLUMNS
from spatialincome.core.text.messages import Message
from spatialincome.microdata.known_totals import COUNT
from spatialincome.microdata.records import Records, period_columns

# Codes among amounts have at least three digits. Losses and small incomes pass through all shorter ones.
_COMMON_CODES = np.array([sign * (10.0**digits - 1) for digits in range(3, 11) for sign in (-1, 1)])
_SHORTEST_CODE = 999
_RECORDS_IN_A_MEAN = 30  # the mean of fewer would tell too much about them
_HEAPED_SHARE, _FEWEST_HEAPED = 0.005, 5  # of the records; no true amount ending in nines is that common


def warn_of_pooled_periods(
    records: Records, kept_apart: Collection[Any] = (), totals: Rows | None = None
) -> None:
    """Warn where records of several periods are taken for one, or are not of their totals' period."""
    stated = {
        period
        for name in USUAL_PERIOD_COLUMNS
        if totals is not None and name in totals.frame
        for period in keys(totals.frame[name].dropna())
    }
    for name in (name for name in period_columns(records.frame.columns) if name not in kept_apart):
        periods = sorted(set(keys(records.frame[name].dropna().unique())))
        if len(periods) > 1:
            warn("periods_pooled", source=records.source, column=name, periods=periods)
        elif totals is not None and stated and periods and set(periods) != stated:
            source, period, theirs = records.source, periods[0], sorted(stated)
            warn(
                "records_of_another_period",
                source=source,
                column=name,
                period=period,
                totals=totals.source,
                stated=theirs,
            )


def warn_of_coded_amounts(records: Records, column: Any, values: Floats) -> None:
    """Warn of a code such as -999 or 9999999 that is the column's extreme, or that many records share."""
    given = values[~np.isnan(values)]
    if not len(given):
        return
    heaped, counts = np.unique(given[np.isin(given, _COMMON_CODES)], return_counts=True)
    suspects = {given.min(), given.max(), *heaped[counts >= max(_FEWEST_HEAPED, _HEAPED_SHARE * len(given))]}
    for code in sorted(
        value for value in suspects if abs(value) >= _SHORTEST_CODE and looks_like_a_code(value)
    ):
        marked = values == code
        row, source = np.argmax(marked) + 1, records.source
        warn("code_among_amounts", source=source, column=column, value=code, records=marked.sum(), row=row)


def warn_of_totals(
    totals: Rows, names: Sequence[str], x: Sequence[Floats], weights: Floats, source: str
) -> None:
    """Compare each known sum with its count times the whole sample's mean. `x` is what each total adds up."""
    if COUNT not in names:  # the weights may be on any scale, so only means compare
        return
    counts = totals.numbers(COUNT, blanks=True)
    warn_of_subtotals(totals, COUNT, counts)
    if len(weights) < _RECORDS_IN_A_MEAN or not weights.any():
        return
    for name, amounts in zip(names, x, strict=True):
        is_a_category = np.ptp(amounts) <= 1
        if not is_a_category:
            expected, sums = counts * (amounts @ weights) / weights.sum(), totals.numbers(name, blanks=True)
            against = Message("count_times_mean", source=source)
            warn_of_other_unit(totals, name, np.where(sums > 0, sums, np.nan), expected, against)
