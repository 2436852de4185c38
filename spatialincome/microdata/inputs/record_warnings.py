"""Plausibility checks of people's records. They quote codes and periods, and never an income."""

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from spatialincome.core.arrays import Floats, Ints
from spatialincome.core.checks.plausibility import warn_of_other_unit
from spatialincome.core.checks.subtotals import warn_of_subtotals
from spatialincome.core.checks.wild_values import looks_like_a_code
from spatialincome.core.codes import keys
from spatialincome.core.errors import warn
from spatialincome.core.frames import Rows
from spatialincome.core.periods import USUAL_PERIOD_COLUMNS
from spatialincome.core.text.messages import Message
from spatialincome.microdata.inputs.known_totals import COUNT
from spatialincome.microdata.inputs.records import Records, period_columns

# Codes among amounts have at least three digits. Losses and small incomes pass through all shorter ones.
_COMMON_CODES = np.array([sign * (10.0**digits - 1) for digits in range(3, 11) for sign in (-1, 1)])
_SHORTEST_CODE = 999
_NEXT_HIGHEST, _TIMES_AS_MANY = 10, 2  # amounts under a top code, and its records against any of theirs
_RECORDS_IN_A_MEAN = 30  # the mean of fewer would tell too much about them
_HEAPED_SHARE, _FEWEST_HEAPED = 0.005, 5  # of the records; no true amount ending in nines is that common
_NEAR, _FEW_NEIGHBOURS = 3.0, 0.05  # a factor; and the other records within it, for each one in the heap
_FEWEST_AMOUNTS, _RECORDS_SAMPLED = 20, 10_000  # a column with fewer distinct values holds classes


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
    """Warn of a code such as -999 or 9999999 that is the column's extreme, and of any heap apart from the rest."""
    given = values[~np.isnan(values)]
    if not len(given):
        return
    heaps, counts = _heaps(given)
    suspects = {given.min(), given.max(), *heaps[np.isin(heaps, _COMMON_CODES)]}
    codes = {value for value in suspects if abs(value) >= _SHORTEST_CODE and looks_like_a_code(value)}
    others = given[~np.isin(given, [0, *heaps, *codes])] if len(heaps) else given
    if len(heaps) and len(np.unique(others[:_RECORDS_SAMPLED])) >= _FEWEST_AMOUNTS:
        codes |= {heap for heap, count in zip(heaps, counts, strict=True) if _lies_apart(heap, count, others)}
        if heaps[-1] == given.max() and heaps[-1] not in codes and _outnumbers_the_next(counts[-1], given):
            warn(
                "top_coded_amounts", source=records.source, column=column, value=heaps[-1], records=counts[-1]
            )
    for code in sorted(codes):
        marked = values == code
        row, source = np.argmax(marked) + 1, records.source
        warn("code_among_amounts", source=source, column=column, value=code, records=marked.sum(), row=row)


def _heaps(amounts: Floats) -> tuple[Floats, Ints]:
    """Return the amounts, but for zero, that too many records share for chance, and how many do."""
    ordered, least = np.sort(amounts), max(_FEWEST_HEAPED, int(_HEAPED_SHARE * len(amounts)))
    heaps = np.unique(
        ordered[least - 1 :][ordered[least - 1 :] == ordered[: max(len(ordered) - least + 1, 0)]]
    )
    heaps = heaps[heaps != 0]
    return heaps, np.searchsorted(ordered, heaps, side="right") - np.searchsorted(ordered, heaps)


def _outnumbers_the_next(count: int, amounts: Floats) -> bool:
    """In a file of persons, every household's income is repeated, and the highest too."""
    next_highest = np.unique(amounts, return_counts=True)[1][-_NEXT_HIGHEST - 1 : -1]
    return bool(count > _TIMES_AS_MANY * next_highest.max())


def _lies_apart(heap: float, count: int, others: Floats) -> bool:
    """A flat pension lies among other incomes, or at their edge. A code has hardly any near it."""
    ratios = others / heap
    return bool(np.count_nonzero((ratios > 1 / _NEAR) & (ratios < _NEAR)) < _FEW_NEIGHBOURS * count)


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
