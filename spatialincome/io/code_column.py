"""Give a sheet one clean column of codes, and set aside its totals and its rows of other levels."""

from collections import Counter
from collections.abc import Collection, Sequence
from typing import NamedTuple

import pandas as pd

from spatialincome.core.arrays import Bools
from spatialincome.core.codes import mapped, respelled
from spatialincome.core.errors import InputError, counted, listing, warn, warn_unused
from spatialincome.io import code_cells
from spatialincome.io.sheet import Sheet
from spatialincome.io.total_rows import total_rows

_LABELS_SAMPLED = 500  # to see whether cells hold a name beside the code, before splitting them all
_MUNICIPAL_DIGITS = 5  # of a municipality or county in many countries
_MOST_REGIONS = 60  # a level with more units than this is taken for the areas


class _Codes(NamedTuple):
    cells: pd.DataFrame  # the sheet's, with any new columns
    column: str
    values: pd.Series
    distinct: list[str]
    name_column: str | None = None  # where the names went, if they shared a cell with the codes


def with_codes(
    sheet: Sheet, columns: Sequence[str], digits: int | None, known: Collection[str], *, strict: bool
) -> Sheet:
    """`known` are the codes that the sheet must join to, which settle the level. See `total_rows` for `strict`."""
    names = [sheet.name_of(column) for column in columns]
    codes = (
        _composed(sheet, names, digits)
        if len(names) > 1
        else _split(sheet, names[0]) or _plain(sheet, names[0])
    )
    values = codes.values
    keep = ~total_rows(sheet, values, codes.distinct, strict=strict and codes.name_column is None)
    distinct = list(filter(None, codes.distinct if keep.all() else values[keep].unique().tolist()))

    levels = code_cells.levels(distinct)
    width = digits if digits and not levels else code_cells.lost_width(distinct)
    if width and any(len(code) < width and code.isdecimal() for code in distinct):
        values = values.where(~values.str.isdigit(), values.str.zfill(width))
        sheet.note(f"Leading zeros were restored, to {width} digits.")
    elif levels:
        chosen = digits or _likely_level(levels, distinct, known)
        keep = _at_level(sheet, values, keep, levels, chosen, is_a_guess=not (digits or known))
    if digits and not levels and min(map(len, distinct), default=0) > digits:
        warn_unused(f"digits = {digits}", f"every code in {sheet.source} is longer")
    if not keep.any():
        raise InputError(
            f"{sheet.source}: column {names[0]!r} holds no codes{f' of {digits} digits' if digits else ''}. "
            "Name the right column."
        )
    cells = codes.cells
    cells[codes.column] = values.array
    return sheet.with_cells(
        cells if keep.all() else cells[keep],
        code=codes.column,
        name=codes.name_column,
        code_sources=tuple(columns),
    )


def _composed(sheet: Sheet, names: list[str], digits: int | None) -> _Codes:
    """Make the code from several columns, such as the province and the municipality's number in it."""
    sheet.note(f"The code is {' followed by '.join(map(repr, names))}.")
    values = code_cells.composed([sheet.labels(name) for name in names], digits)
    cells, column = sheet.cells.copy(deep=False), _unused("code", sheet.cells)
    cells.insert(0, column, values.array)
    return _Codes(cells, column, values, values.unique().tolist())


def _split(sheet: Sheet, name: str) -> _Codes | None:
    """Take the code out of cells such as "28001 Acebeda, La", if the column holds those."""
    sample = pd.Series(sheet.distinct_labels(name)[1][:_LABELS_SAMPLED])
    parts = code_cells.split_names(sheet.labels(name)) if code_cells.split_names(sample) else None
    if parts is None:
        return None
    cells, position = sheet.cells.copy(deep=False), list(sheet.cells).index(name)
    column, name_column = _unused("code", cells), _unused("name", cells)
    cells.insert(position, name_column, parts[1].array)
    cells.insert(position, column, parts[0].array)
    sheet.note(f"{name!r} held a code and a name; they are now {column!r} and {name_column!r}.")
    return _Codes(cells.drop(columns=name), column, parts[0], parts[0].unique().tolist(), name_column)


def _plain(sheet: Sheet, name: str) -> _Codes:
    labels = sheet.distinct_labels(name)[1]
    digits_of = code_cells.undecorated(labels)
    distinct = list(dict.fromkeys(map(digits_of.get, labels, labels) if digits_of else labels))
    return _Codes(sheet.cells.copy(deep=False), name, mapped(sheet.labels(name), digits_of), distinct)


def _unused(name: str, cells: pd.DataFrame) -> str:
    return name if name not in cells else f"{name}_{sum(column.startswith(name) for column in cells)}"


def _likely_level(widths: list[int], distinct: list[str], known: Collection[str]) -> int:
    joining = {*respelled(distinct, known), *(set(distinct) & set(known))} if known else set()
    if joining:
        return Counter(map(len, joining)).most_common(1)[0][0]
    if _MUNICIPAL_DIGITS in widths:
        return _MUNICIPAL_DIGITS
    counts = Counter(map(len, distinct))
    return next((width for width in widths if counts[width] > _MOST_REGIONS), widths[-1])


def _at_level(
    sheet: Sheet, codes: pd.Series, keep: Bools, widths: list[int], chosen: int, *, is_a_guess: bool
) -> Bools:
    """Narrow `keep` to the codes of the chosen length, and say so."""
    other = keep & ~codes.str.len().isin((0, chosen)).to_numpy()
    message = (
        f"Codes of {listing(widths)} digits are mixed. Those of {chosen} are kept, "
        f"and {counted(other.sum(), 'row')} set aside"
    )
    sheet.note(f"{message}.")
    sheet.account.chosen_digits = chosen
    if is_a_guess:
        warn(f"{sheet.source}: {message}; choose another level with the setting digits.")
    return keep & ~other
