"""Find a table's header in a grid of cells, and the titles above it."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from spatialincome.core.errors import refusal
from spatialincome.io.cells import COMMENT_MARK, is_code, is_missing, is_numeric, period_of, shape_of, text_of

HEAD_ROWS = 300  # how much of a file is searched for its header: room for any titles, and data below them
_MAX_HEADER_ROWS = 6  # such as an indicator, over a sex, over a year, each with the name of its variable
_MIN_ROW_CELLS = 2  # a title is one cell; a row of the table has at least a label and a value
_LEADING_SHARE = 0.25  # the first rows may be titles and header, so columns are judged on the rest
_NUMERIC_SHARE = 0.5  # of a column's values; the rest may be marks or words that `is_missing` does not know
_YEAR_SHARE = 0.8  # of a column's values; a few counts between 1900 and 2099 do not make a column of years
# From this width, a header may leave one cell blank, as over the codes in ",2020,2021,2022".
# In a narrower table, a title of two cells would then pass for the header.
_MIN_WIDTH_FOR_BLANK_NAME = 4
_YEARS = re.compile(r"(19|20)\d\d( ?[-–/] ?\d{2,4})*")  # "2019", "2014-2019" or "1979/85"
_FEWEST_AGES = 10
_CENSUS_HEADINGS = ("GEO_ID", "GEO.id")  # the US Census puts a row of descriptions under the names
# "Source:", "Notas :", "© Insee", or GENESIS's line of underscores.
NOTE_OPENING = re.compile(
    r"(?i)(sources?|fuente|fonte?|quelle|bron|källa|notes?|notas?|legenda?)\b ?:|©|_{5}"
)


@dataclass(frozen=True)
class Header:
    rows: list[int]  # counted from 0
    parts: list[tuple[str, ...]]  # each column's labels, from the top row down
    titles: list[str]
    numeric: list[int]  # the columns that hold numbers
    short_lines: tuple[int, ...] = ()  # rows below that have fewer cells
    descriptions: tuple[str, ...] = ()  # of each column, where a row under the names gives them


@dataclass(frozen=True)
class _Head:
    """A grid's first rows, and what their columns hold."""

    rows: list[list[str]]  # as text, all of one width
    table_rows: list[int]  # the rows that may be header or data: not blank, a lone title or a comment
    used: list[int]  # the columns that hold any value
    numeric: list[int]  # those of them that hold numbers
    dated: list[int]  # those of the numeric ones that hold years


def find_header(grid: Sequence[Sequence[Any]], source: str, given: Sequence[int] | None) -> Header:
    """Look at a grid's first rows. `given` are the header's row numbers, counted from 1."""
    head = _surveyed(grid, source)
    if (
        not given
        and head.rows[0][0] in _CENSUS_HEADINGS
        and len(head.rows) > 2
        and not is_code(head.rows[1][0])
    ):
        return Header([0, 1], _labels(head.rows[:1]), [], head.numeric, descriptions=tuple(head.rows[1]))
    if given:
        name_rows, unit_rows = _given_rows(head, given, source), list[int]()
        unit_rows += [name_rows[-1] + 1] if _gives_dates(head, name_rows[-1] + 1) else []
    else:
        name_rows, unit_rows = _names_and_units(head, _guessed_rows(head, source))
    titles = [" ".join(filter(None, row)) for row in head.rows[: name_rows[0]] if any(row)]
    labels = _labels([head.rows[i] for i in name_rows])
    return Header(name_rows + unit_rows, labels, titles, head.numeric)


def _surveyed(grid: Sequence[Sequence[Any]], source: str) -> _Head:
    width = max(map(len, grid), default=0)
    rows = [[text_of(cell) for cell in row] + [""] * (width - len(row)) for row in grid]
    if not any(map(any, rows)):
        raise refusal("empty_table", source=source)
    table_rows = _above_the_notes(rows, _table_rows(rows))
    n_leading = min(int(len(table_rows) * _LEADING_SHARE) + 1, len(table_rows) - 1)
    sample = [rows[i] for i in table_rows[n_leading:]]
    values = [[row[j] for row in sample if not is_missing(row[j])] for j in range(width)]
    used = [j for j in range(width) if values[j]]
    numeric = [j for j in used if _holds_numbers(values[j])]
    dated = [j for j in numeric if _holds_years(values[j])]
    return _Head(rows, table_rows, used, numeric, dated)


def _table_rows(rows: list[list[str]]) -> list[int]:
    """Return the rows that may be header or data, or else the first row."""
    filled = [_count_filled(row) for row in rows]
    least = min(_MIN_ROW_CELLS, max(filled))  # a table may have one column
    table_rows = [
        i for i, row in enumerate(rows) if filled[i] >= least and not row[0].startswith(COMMENT_MARK)
    ]
    return table_rows or [0]


def _above_the_notes(rows: list[list[str]], table_rows: list[int]) -> list[int]:
    """Leave out a legend under the last row with a number, which would make its columns look like text."""
    with_numbers = [i for i in table_rows if any(map(is_numeric, rows[i][1:]))]
    if len(with_numbers) < 2:
        return table_rows
    below = range(with_numbers[-1] + 1, len(rows))
    end = next((i for i in below if _count_filled(rows[i]) < _MIN_ROW_CELLS), len(rows))
    return [i for i in table_rows if i < end]


def _count_filled(row: list[str]) -> int:
    return sum(map(bool, row))


def _holds_numbers(values: list[str]) -> bool:
    return sum(map(is_numeric, values)) >= _NUMERIC_SHARE * len(values)


def _holds_years(values: list[str]) -> bool:
    return sum(period_of(value) is not None for value in values) >= _YEAR_SHARE * len(values)


def _given_rows(head: _Head, given: Sequence[int], source: str) -> list[int]:
    chosen = sorted(number - 1 for number in given)
    if chosen[0] < 0 or chosen[-1] >= len(head.rows):
        raise refusal("header_outside", source=source, header=list(given), count=len(head.rows))
    return chosen


def _guessed_rows(head: _Head, source: str) -> list[int]:
    """Find the header's lowest row, then add the rows above for as long as the names are incomplete."""
    chosen = [_lowest_header_row(head, source)]
    while len(chosen) < _MAX_HEADER_ROWS and chosen[0] > 0 and _needs_row_above(head, chosen):
        chosen.insert(0, chosen[0] - 1)
    return chosen


def _lowest_header_row(head: _Head, source: str) -> int:
    """Return the first full row that has data just below it; if none has, the first full row."""
    above_data = [
        i
        for i, below in pairwise(head.table_rows)
        if not _is_data(head, head.rows[i]) and _is_data(head, head.rows[below])
    ]
    first = head.table_rows[0]
    if not above_data and _is_data(head, head.rows[first]):
        raise refusal("no_header", source=source, line=first + 1)
    filled = {i: _count_filled(head.rows[i]) for i in head.table_rows}
    usual_width = Counter(filled.values()).most_common(1)[0][0]
    may_lack_a_name = bool(above_data) and usual_width >= _MIN_WIDTH_FOR_BLANK_NAME
    enough = usual_width - 1 if may_lack_a_name else usual_width
    # Rows with enough cells tie, and `max` returns the first of them.
    return max(above_data or head.table_rows, key=lambda i: min(filled[i], enough))


def _is_data(head: _Head, row: list[str]) -> bool:
    """Tell a row of data from a row of headings, which may be numbers too: "Municipio;2020;2021"."""
    with_number = [j for j in head.numeric if is_numeric(row[j])]
    if not with_number:  # still data if it is an area whose values are all marked missing: "01001;..;.."
        marks = [row[j] for j in head.numeric]
        is_an_area = is_code(row[0]) or (
            bool(row[0]) and not any(map(str.isalpha, marks))
        )  # x or n may be headings
        return any(marks) and all(map(is_missing, marks)) and is_an_area
    if _heads_single_years_of_age(head, row):
        return False
    only_year_headings = all(period_of(row[j]) and j not in head.dated for j in with_number)
    if only_year_headings:
        return is_code(row[0]) and not period_of(row[0]) and _is_like_the_codes(head, row[0])
    return True


def _heads_single_years_of_age(head: _Head, row: list[str]) -> bool:
    """Tell "Code, All ages, 0, 1, 2, ..." from data: it counts up, and has a word over a column of numbers."""
    cells = [row[j] for j in head.numeric if row[j]]
    numbers = [int(cell) for cell in cells if re.fullmatch("[0-9]{1,3}", cell)]
    counts_up = len(numbers) >= _FEWEST_AGES and all(b == a + 1 for a, b in pairwise(numbers))
    return counts_up and not all(is_numeric(cell) or is_missing(cell) for cell in cells)


def _is_like_the_codes(head: _Head, label: str) -> bool:
    """Tell "2021 lower layer", over codes such as E01011954, from an area whose value looks like a year."""
    shapes = {shape_of(head.rows[i][0]).rstrip("9") for i in head.table_rows if head.rows[i][0] != label}
    return shape_of(label).rstrip("9") in shapes or not label[:4].isdigit() or not period_of(label[:4])


def _needs_row_above(head: _Head, chosen: list[int]) -> bool:
    """Tell whether the row above the `chosen` ones completes their names."""
    above = head.rows[chosen[0] - 1]
    if not any(above[1:]):  # blank, or a title
        return False
    names = _labels([head.rows[i] for i in chosen])
    return (
        _shares_a_blank_stub(above, names, head)
        or _names_a_blank(above, names, head.used)
        or _has_repeats(names, head.used)
        or _names_bare_years(above, names, head.used)
    )


def _shares_a_blank_stub(above: list[str], names: list[tuple[str, ...]], head: _Head) -> bool:
    """Tell whether neither row names the codes, and `above` names every column that the row below does."""
    named = [j for j in head.used if names[j]]
    return not above[0] and not names[0] and bool(named) and all(above[j] for j in named)


def _names_a_blank(above: list[str], names: list[tuple[str, ...]], used: list[int]) -> bool:
    """Tell whether `above` has a cell over a nameless column: the first, or any that holds values."""
    return any(above[j] and not names[j] for j in [0, *used])


def _has_repeats(names: list[tuple[str, ...]], used: list[int]) -> bool:
    """Tell whether two columns share a name, as "Men" does under each of several years."""
    written = [names[j] for j in used if names[j]]
    return len(set(written)) < len(written)


def _names_bare_years(above: list[str], names: list[tuple[str, ...]], used: list[int]) -> bool:
    """Tell whether a column is named by a year alone, and `above` has a cell over the first year."""
    has_bare_year = any(len(names[j]) == 1 and period_of(names[j][0]) for j in used)
    first_year = next((j for j, name in enumerate(names) if name and period_of(name[-1])), 0)
    return has_bare_year and bool(above[first_year])


def _names_and_units(head: _Head, chosen: list[int]) -> tuple[list[int], list[int]]:
    """Return the rows of names, and any row of units: the second of two chosen, or the one below them."""
    if len(chosen) == 2 and _gives_units(head, chosen[1]):
        return chosen[:1], chosen[1:]
    below = chosen[-1] + 1
    if head.numeric and below < len(head.rows) and _gives_units(head, below):
        return chosen, [below]
    return chosen, []


def _gives_units(head: _Head, i: int) -> bool:
    """Tell a row of units from a header: it has no digits or label, under one that names every column."""
    row, above = head.rows[i], head.rows[i - 1]
    names = [above[j] for j in head.used]
    names_suffice = all(names) and len(set(names)) == len(names)
    return names_suffice and any(row) and is_missing(row[0]) and not re.search(r"\d", "".join(row))


def _gives_dates(head: _Head, i: int) -> bool:
    """Tell a row that has no label, and under each heading only the year or years of that column."""
    cells = list(filter(None, head.rows[i])) if i < len(head.rows) and not head.rows[i][0] else []
    return len(cells) > 1 and all(map(_YEARS.fullmatch, cells))


def _labels(rows: list[list[str]]) -> list[tuple[str, ...]]:
    """Return each column's labels. A merged cell is written once, and spans the blanks to its right."""
    spans, labels = [""] * len(rows), []
    for column in zip(*rows, strict=True):
        for level, cell in enumerate(column):
            if cell:  # it starts a span, and ends those below it
                spans[level:] = [cell, *[""] * (len(rows) - level - 1)]
        if not column[-1]:  # no span crosses a column whose lowest cell is blank
            spans = [""] * len(rows)
        labels.append(tuple(filter(None, spans if column[-1] else column)))
    return labels
