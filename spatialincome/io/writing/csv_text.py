"""A table as the text of a CSV file."""

from collections.abc import Collection, Iterable
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from spatialincome.core.arrays import Floats

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_LEAST_PLAIN, _MOST_PLAIN = 1e-4, 1e10  # between these, neither Arrow nor Python writes an exponent


def csv_text(table: pd.DataFrame, separator: str = ",", numbers: Collection[int] = ()) -> str:
    """Return a table as CSV. Text that a spreadsheet would run as a formula gets a leading apostrophe.

    The columns at the positions in `numbers` hold text that is meant to be read as numbers.
    """
    headings, table = table.columns, table.set_axis(range(table.shape[1]), axis=1)
    for position in table:
        column = table[position]
        if column.dtype == np.float64:
            table[position] = pd.Series(_digits(column.to_numpy()), column.index, dtype=object)
        elif not pd.api.types.is_numeric_dtype(column) and position not in numbers:
            risky = _guarded(column.unique().tolist())
            table[position] = column.replace(risky) if risky else column
    table = table.set_axis(headings, axis=1).rename(columns=_guarded(headings))
    return table.to_csv(index=False, sep=separator, lineterminator="\n")


def _guarded(cells: Iterable[Any]) -> dict[str, str]:
    return {cell: f"'{cell}" for cell in cells if isinstance(cell, str) and cell.startswith(_FORMULA_STARTS)}


def _digits(values: Floats) -> np.ndarray:
    """Return each number as Python prints it. Arrow gives a fraction the same digits, five times as quickly."""
    text = pa.array(values).cast(pa.string()).to_numpy(zero_copy_only=False)
    is_plain = (np.abs(values) >= _LEAST_PLAIN) & (np.abs(values) < _MOST_PLAIN)
    is_blank = np.isnan(values)
    text[is_plain & (values == np.floor(values))] += ".0"
    text[is_blank] = ""
    rest = ~is_plain & ~is_blank
    text[rest] = list(map(repr, values[rest].tolist()))
    return text
