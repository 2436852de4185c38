"""Read a column of periods."""

import re

import numpy as np
import pandas as pd

from spatialincome.io.sheet import Sheet

_YEAR = re.compile(r"(?<!\d)(?:19|20)\d\d(?!\d)")
_GROUPED_YEAR = re.compile(r"^([12])[., ](\d{3})$")  # 2.021, as a spreadsheet formats a number
_PART_OF_A_YEAR = re.compile(r"(?i)\d[-_ ]?[qtms]\d|[qt][1-4]\b|^\d{4}[-/]\d\d$")  # 2021Q1, T1, 2021-03
_WHOLE_NUMBER = re.compile(r"(\d{1,9})([.,]0)?")
_LATEST_YEAR = 9999  # a larger number may be a date, such as 20211231


def years_in(text: str) -> list[int]:
    return [int(year) for year in _YEAR.findall(text)]


def period_labels(sheet: Sheet, column: str) -> pd.Series:
    """Return periods as whole numbers where they are, or where each names a different year."""
    cells = sheet.cells[sheet.name_of(column)]
    if cells.dtype == np.int64 and cells.max() <= _LATEST_YEAR:
        return cells
    position, labels = sheet.distinct_labels(column)
    numbers = _as_years(labels) or _as_whole_numbers(labels)
    return pd.Series(np.array(numbers)[position], sheet.cells.index) if numbers else sheet.labels(column)


def _as_years(labels: list[str]) -> list[int]:
    named = [years_in(_GROUPED_YEAR.sub(r"\1\2", label)) for label in labels]
    if any(len(years) != 1 for years in named) or any(map(_PART_OF_A_YEAR.search, labels)):
        return []
    years = [year for (year,) in named]
    return years if len(set(years)) == len(set(labels)) else []


def _as_whole_numbers(labels: list[str]) -> list[int]:
    matches = [match for label in labels if (match := _WHOLE_NUMBER.fullmatch(label))]
    return [int(match[1]) for match in matches] if len(matches) == len(labels) else []
