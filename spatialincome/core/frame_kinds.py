"""Accept a table from pandas, Polars or Arrow, and a column of any type that holds numbers."""

from typing import Any

import numpy as np
import pandas as pd

from spatialincome.core.arrays import Floats
from spatialincome.core.errors import refusal


def is_foreign_frame(table: Any) -> bool:
    """Tell a Polars, Arrow or other frame by what it offers, so that none of those libraries is needed."""
    if isinstance(table, pd.DataFrame | pd.Series):
        return False
    is_lazy = hasattr(table, "collect_schema")
    return (
        is_lazy
        or (hasattr(table, "__arrow_c_stream__") and not hasattr(table, "dtype"))
        or hasattr(table, "schema")
    )


def as_pandas(table: Any, source: str) -> pd.DataFrame:
    """Return a pandas frame as it is, and any other kind converted."""
    if isinstance(table, pd.DataFrame):
        return table
    if is_foreign_frame(table):
        import pyarrow as pa

        table = table.collect() if hasattr(table, "collect") else table
        try:
            return (table if hasattr(table, "to_pandas") else pa.table(table)).to_pandas()
        except (pa.ArrowException, TypeError, ValueError) as error:
            raise refusal("unreadable_frame", source=source, cause=str(error)) from None
    raise refusal("not_a_frame", source=source, kind=type(table).__name__)


def with_index_as_columns(frame: pd.DataFrame) -> pd.DataFrame:
    """Return the frame with each named level of its index as a column, unless a column has that name."""
    names = list(frame.index.names)
    levels = [
        name for name in names if name is not None and name not in frame.columns and names.count(name) == 1
    ]
    return frame.reset_index(levels) if levels else frame


def as_floats(column: pd.Series) -> Floats:
    """Return a new array, with NaN for a cell that is blank or no number. A date is no number."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        column = column.astype(object)
    if column.dtype.kind in "mMc":
        return np.full(len(column), np.nan)
    if not pd.api.types.is_numeric_dtype(column):
        column = pd.to_numeric(column.astype(object), errors="coerce")
    return np.asarray(column.to_numpy(dtype=float, na_value=np.nan, copy=True))


def as_grid(table: Any, source: str) -> pd.DataFrame:
    """Return a table labelled on both axes. A frame with no index has its row labels in its first column."""
    if is_foreign_frame(table):
        frame = as_pandas(table, source)
        has_labels = frame.index.name is None and not pd.api.types.is_float_dtype(frame.iloc[:, 0])
        return frame.set_index(frame.columns[0]) if has_labels else frame
    try:
        return pd.DataFrame(table)
    except (TypeError, ValueError):
        raise refusal("not_a_table", source=source, kind=type(table).__name__) from None


def as_labelled(values: Any, source: str) -> pd.Series:
    """Return figures by label: from a Series, a mapping, a list, or a frame of a label and a figure."""
    if isinstance(values, pd.DataFrame) or is_foreign_frame(values):
        table = as_pandas(values, source)
        if table.shape[1] not in (1, 2):
            raise refusal("not_labels_and_figures", source=source, count=table.shape[1])
        figures = table.iloc[:, -1]
        return figures if table.shape[1] == 1 else figures.set_axis(pd.Index(table.iloc[:, 0]))
    try:
        return pd.Series(values)
    except (TypeError, ValueError):
        raise refusal("not_a_series", source=source, kind=type(values).__name__) from None
