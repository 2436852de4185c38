"""`where`: keep the rows that have some values, lie in a range, or lack some values."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from spatialincome.core.arrays import Bools
from spatialincome.core.codes import keys, respelled
from spatialincome.core.errors import refusal, suggestion, warn_unused
from spatialincome.core.names import match_name
from spatialincome.core.text.messages import Message, quoted
from spatialincome.io.cells import text_of
from spatialincome.io.codes.code_cells import split_names
from spatialincome.io.layout.period_cells import period_labels
from spatialincome.io.sheet import Sheet

_CONDITIONS = ("min", "max", "not")


def select(sheet: Sheet, where: Mapping[str, Any]) -> Sheet:
    """Each column maps to a value, a list of values, or conditions: `min`, `max` (both included) and `not`."""
    for column, wanted in where.items():
        name = sheet.name_of(column)
        keep = (
            _meeting(sheet, name, wanted)
            if isinstance(wanted, Mapping)
            else _having(sheet, name, wanted, required=True)
        )
        if not keep.any():
            raise refusal("where_leaves_nothing", source=sheet.source, column=column, wanted=wanted)
        sheet = sheet.with_cells(sheet.cells[keep])
    return sheet


def _meeting(sheet: Sheet, name: str, conditions: Mapping[str, Any]) -> Bools:
    if not conditions or not set(conditions) <= set(_CONDITIONS):
        given = quoted(conditions) or Message("no_condition")
        raise refusal("unknown_condition", column=name, given=given, conditions=_CONDITIONS)
    keep = np.ones(len(sheet), dtype=bool)
    if "not" in conditions:
        keep &= ~_having(sheet, name, conditions["not"], required=False)
    for condition, compare in (("min", np.greater_equal), ("max", np.less_equal)):
        if condition in conditions:
            limit = conditions[condition]
            if not isinstance(limit, Real | str):
                raise refusal("bad_limit", column=name, condition=condition, limit=limit)
            keep &= compare(_comparable(sheet, name, limit), np.asarray(limit))
    return keep


def _comparable(sheet: Sheet, name: str, limit: Any) -> Any:
    """Return numbers for a limit that is a number, and labels for one that is text. A blank is in no range."""
    if isinstance(limit, str):
        return sheet.labels(name).to_numpy(dtype=str)
    if name == sheet.period and pd.api.types.is_numeric_dtype(years := period_labels(sheet, name)):
        return years.to_numpy()
    return sheet.numbers(name)


def _having(sheet: Sheet, name: str, wanted: Any, *, required: bool) -> Bools:
    """Mark the rows with any of these values. A value that no row has is an error only if it is `required`."""
    labels = sheet.labels(name)
    found = np.zeros(len(sheet), dtype=bool)
    for value in map(text_of, wanted if pd.api.types.is_list_like(wanted) else [wanted]):
        rows = _rows_with(sheet, name, value)
        if required and not rows.any():
            hint = suggestion(value, labels.unique())
            raise refusal("no_such_value", source=sheet.source, column=name, value=value, suggestion=hint)
        if not rows.any():
            warn_unused(
                Message("excluding", value=value),
                Message("column_lacks_the_value", column=name, source=sheet.source),
            )
        found |= rows
    return found


def _rows_with(sheet: Sheet, name: str, value: str) -> Bools:
    """Match a value as it is written, or else as the year or the code that a cell stands for."""
    labels = sheet.labels(name)
    if (written := match_name(value, labels.unique())) is not None:
        return np.asarray(labels == written)
    if name == sheet.period:
        return np.asarray(keys(period_labels(sheet, name)) == value)
    codes = (split_names(labels) or [labels])[0]
    return np.asarray(codes == respelled([value], codes.unique()).get(value, value))
