"""Turn an arranged sheet into a frame, deciding for each column whether it holds numbers, codes or words."""

import re
from typing import Any

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from spatialincome.core.errors import warn
from spatialincome.core.names import plain
from spatialincome.io.cells import is_numeric, text_of
from spatialincome.io.codes import code_cells
from spatialincome.io.layout.period_cells import period_labels
from spatialincome.io.number_formats import as_text, may_hold_stand_ins
from spatialincome.io.sheet import Sheet

# The first cells usually settle a column's type, which saves a pass over a long one.
_FIRST_CELLS = 500
_UNREAD_CELLS_EXAMINED = 1000
_ZERO_LED_CELLS_EXAMINED = 5000
_LARGEST_EXACT_INTEGER = 2**53  # in a float
_PLAINLY_A_CODE, _DOTTED = re.compile("^[ck]od|code"), re.compile(r"\d+([.-]\d+)+")
_TRUTH_VALUES = ("True", "False", "TRUE", "FALSE", "true", "false")
_INE_DIGITS = 5  # of a Spanish municipal code, without its check digit


def typed_frame(sheet: Sheet) -> pd.DataFrame:
    """Return the frame that `read_table` gives, with its source, code column and account in `attrs`."""
    columns = {name: _column(sheet, name) for name in sheet.cells}
    frame = pd.DataFrame(
        {name: getattr(column, "array", column) for name, column in columns.items()}, copy=False
    )
    if sheet.code and _has_check_digit(frame[sheet.code]):
        frame[sheet.code] = frame[sheet.code].str[:_INE_DIGITS]
        sheet.note(f"The sixth digit of {sheet.code!r} is INE's check digit, and was removed.")
    figures = [name for name in frame if name != sheet.period and frame[name].dtype.kind in "fi"]
    sheet.warn_of_marks(filter(sheet.was_read, figures))
    if sheet.code and (uncoded := sheet.cells.index[np.asarray(frame[sheet.code] == "")]).size:
        warn("uncoded_lines_kept", source=sheet.source, lines=uncoded.unique())
    reading = sheet.account.lines(sheet.decimal, list(sheet.code_sources), sheet.period)
    frame.attrs = {"source": sheet.source, "code": sheet.code, "period": sheet.period, "reading": reading}
    return frame


def _has_check_digit(codes: pd.Series) -> bool:
    return len(codes.iloc[0]) == _INE_DIGITS + 1 and code_cells.has_spanish_check_digit(
        codes.unique().tolist()
    )


def _column(sheet: Sheet, name: str) -> Any:
    cells = sheet.cells[name]
    if name == sheet.period and name != sheet.code:
        return period_labels(sheet, name)
    if name == sheet.name:
        return _labels(sheet, name)
    if name == sheet.code or pd.api.types.is_bool_dtype(cells) or pd.api.types.is_datetime64_any_dtype(cells):
        return cells
    if _holds_truth_values(cells):
        return (sheet.labels(name).str.lower() == "true").to_numpy()
    if _is_named_as_a_code(name, cells) or not sheet.looks_numeric(name) or _has_leading_zero(cells):
        return _labels(sheet, name)
    return cells if _holds_decimals(cells) else _numbers(sheet, name)


def _is_named_as_a_code(name: str, cells: pd.Series) -> bool:
    if not code_cells.names_a_code(name):
        return False
    texts = [text for text in map(text_of, cells.iloc[:_FIRST_CELLS]) if text]
    # Only a heading that says "code" outright makes 1.10 one.
    may_be_dotted = _PLAINLY_A_CODE.search(plain(name)) and cells.dtype != float
    return all(text.isdecimal() or (may_be_dotted and _DOTTED.fullmatch(text)) for text in texts)


def _holds_truth_values(cells: pd.Series) -> bool:
    return str(cells.iloc[0]) in _TRUTH_VALUES and all(str(cell) in _TRUTH_VALUES for cell in cells.unique())


def _has_leading_zero(cells: pd.Series) -> bool:
    if pd.api.types.is_numeric_dtype(cells):
        return False
    text = as_text(cells)
    zero_led = text.filter(pc.or_(pc.starts_with(text, "0"), pc.starts_with(text, " ")))[
        :_ZERO_LED_CELLS_EXAMINED
    ]
    return bool(pc.any(pc.match_substring_regex(zero_led, "^ *0[0-9]+ *$")).as_py())


def _holds_decimals(cells: pd.Series) -> bool:
    """Tell whether a column came parsed, finite and not whole, so that nothing is left to do."""
    if cells.dtype != float:
        return False
    values = cells.to_numpy()
    return bool(
        (values[:_FIRST_CELLS] % 1 > 0).any()
        and not np.isinf(values).any()
        and not may_hold_stand_ins(values)
    )


def _labels(sheet: Sheet, name: str) -> pd.Series:
    labels = sheet.labels(name)
    return labels.mask(labels == "")


def _numbers(sheet: Sheet, name: str) -> Any:
    """Return numbers, whole where they all are; or the text, if some cell is a word and not a faulty number."""
    reading = sheet.reading(name)
    unread = np.flatnonzero(reading.invalid(".") & reading.invalid(","))[:_UNREAD_CELLS_EXAMINED]
    words = [text for text in map(text_of, sheet.cells[name].iloc[unread]) if not is_numeric(text)]
    if words:
        sheet.note(f"{name!r} is kept as text, because it holds {words[0]!r}.")
        return sheet.labels(name)
    values = sheet.numbers(name)
    is_whole = (values[:_FIRST_CELLS] % 1 == 0).all() and (values == np.rint(values)).all()
    return values.astype(np.int64) if is_whole and np.abs(values).max() < _LARGEST_EXACT_INTEGER else values
