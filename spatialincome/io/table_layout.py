"""Find the table in a grid of cells: titles above it, its header rows, and notes below or among its rows."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from spatialincome.core.errors import InputError
from spatialincome.io.cells import is_code, is_missing, is_numeric, text_of, year_of
from spatialincome.io.number_formats import as_text

HEAD_ROWS = 300


@dataclass(frozen=True)
class Header:
    rows: list[int]  # counted from 0
    parts: list[tuple[str, ...]]  # each column's labels, from the top row down
    titles: list[str]
    numeric: list[int]  # the columns that hold numbers
    short_lines: tuple[int, ...] = ()  # rows below that have fewer cells


def find_header(grid: Sequence[Sequence[Any]], source: str, given: Sequence[int] | None) -> Header:
    """Look at a grid's first rows. `given` are the header's row numbers, counted from 1."""
    width = max(map(len, grid), default=0)
    rows = [[*map(text_of, row), *[""] * (width - len(row))] for row in grid]
    filled = [sum(map(bool, row)) for row in rows]
    if not any(filled):
        raise InputError(f"{source} is empty. Check the file, or name another sheet.")
    least = min(2, max(filled))
    full = [i for i, count in enumerate(filled) if count >= least and not rows[i][0].startswith("# ")] or [0]
    body = [rows[i] for i in full[min(len(full) // 4 + 1, len(full) - 1) :]]
    values = [[row[j] for row in body if not is_missing(row[j])] for j in range(width)]
    numeric = [j for j, cells in enumerate(values) if cells and sum(map(is_numeric, cells)) >= len(cells) / 2]
    dated = {
        j for j in numeric if sum(year_of(cell) is not None for cell in values[j]) >= 0.8 * len(values[j])
    }

    def is_data(row: list[str]) -> bool:
        numbers = [j for j in numeric if is_numeric(row[j])]
        if not numbers:
            return (
                any(row[j] for j in numeric) and all(is_missing(row[j]) for j in numeric) and is_code(row[0])
            )
        return not all(year_of(row[j]) and j not in dated for j in numbers) or (
            is_code(row[0]) and not year_of(row[0])
        )

    if given:
        chosen = sorted(i - 1 for i in given)
        if chosen[0] < 0 or chosen[-1] >= len(rows):
            raise InputError(
                f"{source}: header = {list(given)} is outside its first {len(rows)} rows. Correct it."
            )
    else:
        ends = [i for i, below in pairwise(full) if not is_data(rows[i]) and is_data(rows[below])]
        if numeric and not ends and is_data(rows[full[0]]):
            raise InputError(
                f"{source} starts with data in line {full[0] + 1}. Add a header row, "
                "or name it with the setting header."
            )
        typical = Counter(filled[i] for i in full).most_common(1)[0][0]
        last = max(ends or full, key=lambda i: (min(filled[i], typical - bool(ends) * (typical > 3)), -i))
        chosen = [last]
        while len(chosen) < 3 and chosen[0] and _needs_row_above(rows, chosen, values):
            chosen.insert(0, chosen[0] - 1)
    titles = [" ".join(filter(None, row)) for row in rows[: chosen[0]] if any(row)]
    named = chosen
    if not given and len(chosen) == 2 and _gives_units(rows[chosen[1]], rows[chosen[0]], values):
        named = chosen[:1]
    elif (
        not given
        and numeric
        and chosen[-1] + 1 < len(rows)
        and _gives_units(rows[chosen[-1] + 1], rows[chosen[-1]], values)
    ):
        chosen = [*chosen, chosen[-1] + 1]
    return Header(chosen, _labels([rows[i] for i in named]), titles, numeric)


def _gives_units(row: list[str], above: list[str], values: list[list[str]]) -> bool:
    """Tell a row of units from a header: it has no digits or label, under one that names every column."""
    names = [name for name, cells in zip(above, values, strict=True) if cells]
    return (
        all(names)
        and len(set(names)) == len(names)
        and any(row)
        and is_missing(row[0])
        and not re.search(r"\d", "".join(row))
    )


def _needs_row_above(rows: list[list[str]], chosen: list[int], values: list[list[str]]) -> bool:
    above, names = rows[chosen[0] - 1], _labels([rows[i] for i in chosen])
    used = [name for name, cells in zip(names, values, strict=True) if cells]
    only_years = any(len(name) == 1 and year_of(name[0]) for name in used)
    unnamed = any(
        not name and cell and cells
        for name, cell, cells in zip(names[1:], above[1:], values[1:], strict=True)
    )
    unnamed |= not names[0] and bool(above[0]) and sum(map(bool, above)) > 1
    repeated = len(set(filter(None, used))) < len(list(filter(None, used)))
    first_year = next((j for j, name in enumerate(names) if name and year_of(name[-1])), 0)
    return any(above[1:]) and (unnamed or repeated or (only_years and bool(above[first_year])))


def _labels(rows: list[list[str]]) -> list[tuple[str, ...]]:
    """Return each column's labels. A merged cell is written once, and spans the blanks to its right."""
    spans, labels = [""] * len(rows), []
    for column in zip(*rows, strict=True):
        for level, cell in enumerate(column):
            if cell:
                spans[level:] = [cell, *[""] * (len(rows) - level - 1)]
        if not column[-1]:
            spans = [""] * len(rows)
        labels.append(tuple(filter(None, spans if column[-1] else column)))
    return labels


def without_notes(body: pd.DataFrame, header: Header) -> tuple[pd.DataFrame, list[str]]:
    """Remove empty rows, repeated headers and notes. The index keeps each row's line."""
    # A row with a number in a late column is data, which settles nearly all of them at once.
    probe = body.iloc[:, max((j for j in header.numeric if j < body.shape[1]), default=body.shape[1] - 1)]
    if pd.api.types.is_numeric_dtype(probe):
        sure = probe.notna().to_numpy(copy=True)
    else:
        text, label = as_text(probe), header.parts[list(body).index(probe.name)]
        last = (
            pc.ascii_is_decimal(pc.utf8_slice_codeunits(text, -1))
            if header.numeric
            else pc.not_equal(text, "")
        )
        sure = np.array(pc.and_(last, pc.not_equal(text, label[-1] if label else "")), dtype=bool)
    sure[-30:] = False
    unsure = np.flatnonzero(~sure)
    keep, notes, ended = np.ones(len(body), dtype=bool), list[str](), True
    numeric, names = set(header.numeric), [parts[-1] if parts else "" for parts in header.parts]
    for i, raw in zip(unsure[::-1], body.iloc[unsure].to_numpy()[::-1], strict=True):
        row = [*map(text_of, raw)]
        filled = [j for j, cell in enumerate(row) if cell]
        if filled and row != names[: len(row)]:
            first = row[filled[0]]
            alone = len(filled) == 1 and (len(row) > 1 or (ended and bool(numeric)))
            numbers = any(is_numeric(row[j]) or is_missing(row[j]) for j in filled[1:] if j in numeric)
            wordy = (
                ended
                and len(body) - i <= 30
                and bool(numeric - {0})
                and not numbers
                and len(filled) < len(row)
            )
            remark = first.startswith("# ") or bool(
                ended and re.match(r"(?i)(source|fuente|font|notes?|notas?)\b ?:", first)
            )
            if not remark and (is_code(first) or not (alone or wordy)):
                ended = False
                continue
            notes.insert(0, " ".join(row[j] for j in filled))
        keep[i] = False
    return (body if keep.all() else body[keep]), notes
