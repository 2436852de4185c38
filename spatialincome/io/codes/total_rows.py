"""Recognise the rows of a table that are totals of the others."""

import numpy as np
import pandas as pd

from spatialincome.core.arrays import Bools, Floats
from spatialincome.io.cells import text_of
from spatialincome.io.codes.code_cells import is_total
from spatialincome.io.sheet import Sheet

# A total may fall a little short of the sum of its rows, when both are rounded.
_NEARLY_THE_SUM = 0.95
_SUM_TOLERANCE = 0.001  # for a row that has a label of its own, and so may be a place
# Beside fewer rows, any row can be as large as the others together.
_FEWEST_OTHER_ROWS = 3
_MOST_SUSPECTS = 2000  # more are no totals, but a column of something else
_MEASURES_COMPARED = 20


def total_rows(sheet: Sheet, code: pd.Series, distinct: list[str]) -> Bools:
    """Mark the rows without a proper code that are named as totals, or whose figures show that they are.

    The sheet's account lists them. Any other row stays, with or without a code.
    """
    marked = np.zeros(len(code), dtype=bool)
    worded = [label for label in distinct if not label.isdecimal()]
    is_by_name = sum(not _has_digit(label) for label in worded) >= len(distinct) / 2
    unusual = [label for label in worded if not _has_digit(label) or is_total(label)]
    unusual += [label for label in distinct if label and not label.strip("0")]
    if sheet.private or not unusual:
        return marked
    suspect = code.isin(unusual).to_numpy()
    if is_by_name:
        suspect = code.isin([label for label in unusual if not label or is_total(label)]).to_numpy()
    text_columns = [name for name in sheet.cells if not sheet.looks_numeric(name)]
    adds_up = _adding_up(sheet, code, suspect, text_columns, is_by_name)
    labels = []
    for row in np.flatnonzero(suspect | adds_up):
        words = [code.iloc[row], *(text_of(sheet.cells[name].iloc[row]) for name in text_columns)]
        # The name is in the code itself, or in the first column of text.
        marked[row] = adds_up[row] or any(map(is_total, words[:2]))
        if marked[row]:
            labels.append(next(filter(None, words), f"line {code.index[row]}"))
    sheet.account.set_aside(labels)
    return marked


def _has_digit(label: str) -> bool:
    return any(map(str.isdigit, label))


def _adding_up(
    sheet: Sheet, code: pd.Series, suspect: Bools, text_columns: list[str], is_by_name: bool
) -> Bools:
    """Mark the rows that are sums of others in most columns of whole numbers, or else of any numbers."""
    found = np.zeros(len(code), dtype=bool)
    names = [name for name in sheet.cells if name not in (*text_columns, sheet.period, code.name)]
    if not names or suspect.sum() > _MOST_SUSPECTS:
        return found
    values = np.column_stack([_either_way(sheet, name) for name in names[:_MEASURES_COMPARED]])
    periods = sheet.labels(sheet.period).to_numpy() if sheet.period else np.zeros(len(code))
    for rows in pd.RangeIndex(len(code)).groupby(periods).values():
        own, doubted, is_blank = values[rows], suspect[rows], (code.iloc[rows] == "").to_numpy()
        for i in np.flatnonzero(doubted).tolist():
            found[rows[i]] = _is_sum(own[i], own[~doubted], is_blank[i]) or any(
                _is_sum(own[i], own[run], False) for run in _runs_beside(i, doubted)
            )
        if is_by_name:  # the whole country, under its own name
            largest = int(np.argmax(np.nan_to_num(own[:, 0])))
            rest = ~doubted & (np.arange(len(own)) != largest)
            found[rows[largest]] |= rest.sum() > _FEWEST_OTHER_ROWS and _is_sum(
                own[largest], own[rest], False
            )
    # A label that is a total in one period is one in all.
    return found | (code.isin(set(code[found]) - {""})).to_numpy()


def _either_way(sheet: Sheet, name: str) -> Floats:
    """Return a column under whichever decimal mark reads more of it."""
    return min(sheet.reading(name).values.values(), key=lambda reading: np.isnan(reading).sum())


def _runs_beside(row: int, suspect: Bools) -> list[Bools]:
    """Return the runs of ordinary rows just above and just below a row, of which it may be the subtotal."""
    run = np.cumsum(suspect)
    return [~suspect & (run == run[row] - 1), ~suspect & (run == run[row])]


def _is_sum(row: Floats, parts: Floats, may_exceed: bool) -> bool:
    """A row with no label at all `may_exceed` the sum, as where a file lists only some of a country's areas."""
    given = row > 0
    if len(parts) < _FEWEST_OTHER_ROWS or not given.any():
        return False
    ratio = row[given] / np.maximum(np.nansum(parts[:, given], axis=0), 1e-300)
    matches = ratio >= _NEARLY_THE_SUM if may_exceed else np.abs(ratio - 1) <= _SUM_TOLERANCE
    are_counts = row[given] % 1 == 0
    return bool(matches[are_counts].mean() > 0.5 if are_counts.any() else matches.mean() > 0.5)
