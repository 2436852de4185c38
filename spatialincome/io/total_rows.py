"""Recognise the rows of a table that are totals of the others."""

import numpy as np
import pandas as pd

from spatialincome.core.arrays import Bools
from spatialincome.core.periods import period_heading
from spatialincome.io.cells import text_of
from spatialincome.io.code_cells import is_total
from spatialincome.io.sheet import Sheet

# A total may fall a little short of the sum of its rows, when both are rounded.
_NEARLY_THE_SUM = 0.95
# Beside two rows or fewer, any row can be as large as the others together.
_FEWEST_OTHER_ROWS = 3


def total_rows(sheet: Sheet, code: pd.Series, distinct: list[str], *, strict: bool) -> Bools:
    """Mark the rows that are totals: named so, or without a code and as large as all the others together.

    Unless `strict`, any row without a code counts as one. The sheet's account lists them.
    """
    suspects = _suspect_codes(distinct)
    if sheet.private or not suspects:
        return np.zeros(len(code), dtype=bool)
    marked = code.isin(suspects).to_numpy(copy=True)
    text_columns = [name for name in sheet.cells if not sheet.looks_numeric(name)]
    as_large, labels = _as_large_as_the_rest(sheet, marked, text_columns), []
    for row in np.flatnonzero(marked):
        words = [code.iloc[row], *(text_of(sheet.cells[name].iloc[row]) for name in text_columns)]
        is_named_so = any(map(is_total, words[:2]))  # in the code itself, or in the first column of text
        is_uncoded = not words[0]
        marked[row] = is_named_so or (is_uncoded and (not strict or as_large[row]))
        if marked[row]:
            labels.append(next(filter(None, words), f"line {code.index[row]}"))
    sheet.account.set_aside(labels)
    return marked


def _suspect_codes(distinct: list[str]) -> list[str]:
    """Return the codes that are blank, all zeros or a word for a total, and words among numbered codes."""
    unusual = [code for code in distinct if not code.isdecimal() or not code.strip("0")]
    suspects = [code for code in unusual if not code.strip("0") or is_total(code)]
    digitless = [code for code in unusual if not any(map(str.isdigit, code))]
    return suspects + digitless if len(digitless) < len(distinct) / 2 else suspects


def _as_large_as_the_rest(sheet: Sheet, suspect: Bools, text_columns: list[str]) -> Bools:
    """Mark the rows that, in most columns of numbers, reach one period's sum of the rows above suspicion."""
    period = period_heading(sheet.cells)
    n_periods = sheet.labels(period).nunique() if period else 1
    measures = [name for name in sheet.cells if name not in (*text_columns, period, sheet.code)]
    if not measures or (~suspect).sum() <= (_FEWEST_OTHER_ROWS - 1) * n_periods:
        return np.zeros(len(suspect), dtype=bool)
    votes = []
    for name in measures:
        values = min(sheet.reading(name).values.values(), key=lambda reading: np.isnan(reading).sum())
        rest = np.nansum(np.abs(values[~suspect]) / n_periods)
        votes.append((values > 0) & (values >= _NEARLY_THE_SUM * rest))
    return np.asarray(np.mean(votes, axis=0) > 0.5)
