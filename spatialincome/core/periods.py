"""Periods: which column holds them, and their order in time."""

import re
from collections.abc import Iterable
from typing import Any

import pandas as pd

from spatialincome.core.codes import key, keys
from spatialincome.core.names import plain

# In a frame, the user can say which column holds the periods, so only these two are taken unasked.
USUAL_PERIOD_COLUMNS = ("period", "year")
_PERIOD_NAME = re.compile(
    r"(period[oe]?|year|ano|anio|any|annee|anno|jahr|ejercicio|time|timeperiod|fecha|date)"
)


def period_column(frame: Any, given: str | None) -> str | None:
    """Return `given`, or else the column called "period" or "year" if the frame has one."""
    if given is not None:
        return given
    return next((name for name in USUAL_PERIOD_COLUMNS if name in getattr(frame, "columns", ())), None)


def period_heading(headings: Iterable[str]) -> str | None:
    """Return the first of a file's headings that is an office's word for the period."""
    return next(filter(is_period_name, headings), None)


def is_period_name(name: Any) -> bool:
    return bool(_PERIOD_NAME.fullmatch(plain(name)))


def in_time_order(periods: pd.Series) -> list[Any]:
    """Return the distinct periods: in an ordered category's order, else with their numbers rising."""
    distinct = periods[~keys(periods).duplicated()]
    if isinstance(periods.dtype, pd.CategoricalDtype) and periods.dtype.ordered:
        return distinct.sort_values().tolist()
    if pd.api.types.is_numeric_dtype(periods):
        return sorted(distinct.tolist())

    def natural(label: Any) -> list[Any]:
        return [int(part) if i % 2 else part for i, part in enumerate(re.split(r"(\d+)", key(label)))]

    return sorted(distinct.tolist(), key=natural)
