"""Find a file's column of periods, and read it."""

import re

import numpy as np
import pandas as pd

from spatialincome.core.calendar_spans import readings
from spatialincome.core.names import plain
from spatialincome.core.periods import is_period_name, period_heading
from spatialincome.io.cells import period_of
from spatialincome.io.codes.code_cells import names_a_code
from spatialincome.io.sheet import Sheet

_YEAR = re.compile(r"(?<![\dA-Za-z])(?:19|20)\d\d(?!\d)")  # not the 1901 of table S1901
_GROUPED_YEAR = re.compile(r"^([12])[., ](\d{3})$")  # 2.021, as a spreadsheet formats a number
_WHOLE_NUMBER = re.compile(r"(\d{1,9})([.,]0)?")
_YEAR_AND_MORE = re.compile(r"\d{4}[-/]\d\d")  # a month or a fiscal year
_LONGEST_DATE = 0.01  # years; a week is longer
_LATEST_YEAR = 9999  # a larger number may be a date, such as 20211231
_SEARCHED_COLUMNS = 12  # offices put the periods before the values
_FIRST_CELLS = 50  # they rule out nearly every column, without a pass over it
# In a column of periods, each has at least this share of the commonest one's rows. Years of founding do not.
_BALANCE = 0.2
# Further words for a period. Unlike the commonest ones, they count only over values that are periods.
_PERIOD_WORD = re.compile(r"vuosi|^ar$|^tid$|^rok$|jaar|zeit|stichtag|period|year|^an[no]|jahr|年")


def years_in(text: str) -> list[int]:
    return [int(year) for year in _YEAR.findall(text)]


def guess_period(sheet: Sheet) -> str | None:
    """Return the column that its format, its heading or its values show to hold the periods."""
    if sheet.account.declared_period in sheet.cells:
        return sheet.account.declared_period
    if named := period_heading(sheet.cells):
        return named
    holding = [name for name in sheet.cells.columns[:_SEARCHED_COLUMNS] if _holds_periods(sheet, name)]
    worded = [name for name in holding if _PERIOD_WORD.search(plain(name))]
    for name in worded or holding:
        position, labels = sheet.distinct_labels(name)
        counts = np.bincount(position)
        is_spelled_out = not all(map(str.isdecimal, labels))
        repeats = counts.max() > 1 and counts.min() >= _BALANCE * counts.max()
        if repeats or (counts.max() == 1 and (worded or is_spelled_out) and len(sheet) <= _FIRST_CELLS):
            return str(name)
    return None


def _holds_periods(sheet: Sheet, name: str) -> bool:
    if names_a_code(name) or sheet.account.descriptions.get(name):
        return False
    top = sheet.with_cells(sheet.cells[[name]].iloc[:_FIRST_CELLS])
    return all(all(map(period_of, part.distinct_labels(name)[1])) for part in (top, sheet))


def is_word_for_period(text: str) -> bool:
    return is_period_name(text) or plain(text) in ("stichtag", "zeit")


def period_labels(sheet: Sheet, column: str) -> pd.Series:
    """Return periods as whole numbers where they are, or where each stands for a different year."""
    cells = sheet.cells[sheet.name_of(column)]
    if cells.dtype == np.int64 and cells.max() <= _LATEST_YEAR:
        return cells
    position, labels = sheet.distinct_labels(column)
    numbers = _as_years(labels) or _as_whole_numbers(labels)
    return pd.Series(np.array(numbers)[position], sheet.cells.index) if numbers else sheet.labels(column)


def _as_years(labels: list[str]) -> list[int]:
    """A year, or one date in it, stands for that year. A quarter or a month does not."""
    years = []
    for label in (_GROUPED_YEAR.sub(r"\1\2", label) for label in labels):
        named, ways = years_in(period_of(label) or label), readings([label])
        is_a_part = bool(ways) and _LONGEST_DATE < ways[0][0].length < 1
        if len(named) != 1 or is_a_part or _YEAR_AND_MORE.fullmatch(label):
            return []
        years += named
    return years if len(set(years)) == len(set(labels)) else []


def _as_whole_numbers(labels: list[str]) -> list[int]:
    matches = [match for label in labels if (match := _WHOLE_NUMBER.fullmatch(label))]
    return [int(match[1]) for match in matches] if len(matches) == len(labels) else []
