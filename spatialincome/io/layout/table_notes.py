"""Remove what is not data from the rows below a header: notes, empty rows and repeats of the header."""

from typing import Any

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from spatialincome.core.arrays import Bools, Ints
from spatialincome.io.cells import COMMENT_MARK, is_code, is_missing, is_numeric, shape_of, text_of
from spatialincome.io.layout.table_layout import NOTE_OPENING, Header
from spatialincome.io.number_formats import as_text

# The last rows are always read in full, since a footnote may end in a digit: "Fuente: INE, 2022".
_FOOT_ROWS = 30
_WORDS_IN_A_SENTENCE = 4  # no mark for a missing value is this long


def without_notes(body: pd.DataFrame, header: Header) -> tuple[pd.DataFrame, list[str]]:
    """Remove empty rows, repeated headers and notes. The index keeps each row's line."""
    names = [parts[-1] if parts else "" for parts in header.parts]
    numeric = set(header.numeric)
    doubtful = np.flatnonzero(~_plainly_data(body, names, numeric))
    keep, notes = np.ones(len(body), dtype=bool), list[str]()
    first_labels = [text_of(cell) for cell in body.iloc[:_FOOT_ROWS, 0]]
    foot = _start_of_foot(body, doubtful, numeric, first_labels)
    # Where areas are known by name alone, one whose values are all blank is a lone cell too.
    lists_names = numeric.issuperset(range(1, body.shape[1])) and not any(map(is_code, first_labels))
    below_data = True  # rows are read from the bottom up, and none has been data yet
    for i, cells in zip(doubtful[::-1], body.iloc[doubtful].to_numpy()[::-1], strict=True):
        row = [text_of(cell) for cell in cells]
        if not any(row) or row == names[: len(row)]:
            keep[i] = False
        elif lists_names and not below_data and row[0] and not row[0].startswith(COMMENT_MARK):
            continue
        elif i >= foot or _is_note(row, numeric, below_data=below_data, in_foot=len(body) - i <= _FOOT_ROWS):
            keep[i] = False
            notes.append(" ".join(filter(None, row)))
        else:
            below_data = False
    return (body if keep.all() else body[keep]), notes[::-1]


def _start_of_foot(body: pd.DataFrame, doubtful: Ints, numeric: set[int], first_labels: list[str]) -> int:
    """Return the row from which all is notes: a blank or a note that no value and no area follows."""
    value_columns = numeric - {0}
    shapes = {shape_of(label) for label in first_labels[: max(len(first_labels) // 3, 1)] if is_code(label)}
    start = len(body)
    if not value_columns:
        return start
    for expected, i in zip(range(len(body) - 1, -1, -1), doubtful[::-1], strict=False):
        row = [text_of(cell) for cell in body.iloc[i]]
        values = [row[j] for j in value_columns if j < len(row) and row[j]]
        is_an_area = shape_of(row[0]) in shapes and any(row[1:])
        # A legend explains the marks for missing values, so those alone make a row data, and not beside words.
        is_all_marks = bool(values) and all(map(is_missing, filter(None, row[min(value_columns) :])))
        if (
            i != expected
            or (is_an_area and not _has_prose(values))
            or is_all_marks
            or any(map(is_numeric, values))
        ):
            break
        if not any(row) or NOTE_OPENING.match(row[0]):
            start = int(i)
    return start


def _has_prose(cells: list[str]) -> bool:
    return any(len(cell.split()) >= _WORDS_IN_A_SENTENCE and not is_numeric(cell) for cell in cells)


def _plainly_data(body: pd.DataFrame, names: list[str], numeric: set[int]) -> Bools:
    """Mark the rows with a value in the last numeric column, which settles nearly all of them at once."""
    width = body.shape[1]
    last = max((j for j in numeric if j < width), default=width - 1)
    column = body.iloc[:, last]
    if pd.api.types.is_numeric_dtype(column):
        is_data = column.notna().to_numpy(copy=True)
    else:
        text = as_text(column)
        has_value = _ends_in_a_digit(text) if numeric else pc.not_equal(text, "")
        is_data = np.array(pc.and_(has_value, pc.not_equal(text, names[last])), dtype=bool)
    is_data[-_FOOT_ROWS:] = False
    return is_data


def _ends_in_a_digit(text: Any) -> Any:
    return pc.ascii_is_decimal(pc.utf8_slice_codeunits(text, -1))


def _is_note(row: list[str], numeric: set[int], *, below_data: bool, in_foot: bool) -> bool:
    """Judge a row that is not empty. Among the data, less is taken for a note than below it."""
    filled = [j for j, cell in enumerate(row) if cell]
    first = row[filled[0]]
    if first.startswith(COMMENT_MARK) or (below_data and NOTE_OPENING.match(first)):
        return True
    values = [row[j] for j in filled[1:] if j in numeric]
    if below_data and in_foot and _has_prose(values) and not any(map(is_numeric, values)):
        return True
    if is_code(first):
        return False
    if len(row) == 1:  # in a table of one column, only words below numbers stand out
        return below_data and bool(numeric)
    if len(filled) == 1:
        return True
    return below_data and in_foot and _is_split_sentence(row, filled, numeric)


def _is_split_sentence(row: list[str], filled: list[int], numeric: set[int]) -> bool:
    """Tell a note that its own commas cut into cells: it stops short, and has no value where one is due."""
    values_are_due = bool(numeric - {0})  # numbers in the first column are codes
    has_value = any(is_numeric(row[j]) or is_missing(row[j]) for j in filled[1:] if j in numeric)
    return values_are_due and not has_value and len(filled) < len(row)
