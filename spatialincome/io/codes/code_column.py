"""Give a sheet one clean column of codes, and set aside its totals and its rows of other levels."""

from collections import Counter
from collections.abc import Collection, Sequence
from typing import NamedTuple

import pandas as pd

from spatialincome.core.arrays import Bools
from spatialincome.core.codes import mapped, respelled
from spatialincome.core.errors import refusal, warn, warn_unused
from spatialincome.core.text.messages import Message, counted, listing
from spatialincome.io.codes import code_cells
from spatialincome.io.codes.total_rows import total_rows
from spatialincome.io.sheet import Sheet

_LABELS_SAMPLED = 500  # to see whether cells hold a name beside the code, before splitting them all
_MUNICIPAL_DIGITS = 5  # of a municipality or county in many countries
_MOST_REGIONS = 60  # a level with more units than this is taken for the areas


class _Codes(NamedTuple):
    cells: pd.DataFrame  # the sheet's, with any new columns
    column: str
    values: pd.Series
    distinct: list[str]
    name_column: str | None = None  # where the names went, if they shared a cell with the codes


def with_codes(sheet: Sheet, columns: Sequence[str], digits: int | None, known: Collection[str]) -> Sheet:
    """`known` are the codes that the sheet must join to, which settle the level."""
    names = [sheet.name_of(column) for column in columns]
    codes = (
        _composed(sheet, names, digits)
        if len(names) > 1
        else _split(sheet, names[0]) or _plain(sheet, names[0])
    )
    values = codes.values
    keep = ~total_rows(sheet, values.rename(names[0]), codes.distinct)
    distinct = list(filter(None, codes.distinct if keep.all() else values[keep].unique().tolist()))

    if stems := code_cells.without_passing_check_digit(distinct):
        values, distinct = mapped(values, stems), list(dict.fromkeys(map(stems.get, distinct, distinct)))
        ours, theirs = min(stems.items())
        warn("check_digit_assumed", source=sheet.source, ours=ours, theirs=theirs)
        digits = len(theirs) if digits == len(ours) else digits
    levels = code_cells.levels(distinct)
    if digits and not levels and any(len(code) == digits for code in distinct):
        # A finer level need not start with its parent's code, as Berlin's boroughs do not.
        keep = _without_longer_codes(sheet, values, keep, digits)
        distinct = [code for code in distinct if len(code) <= digits]
        levels = code_cells.levels(distinct)
    may_have_lost_zeros = len(names) > 1 or not sheet.is_typed_as_text(names[0])
    width = (
        digits if digits and not levels else code_cells.lost_width(distinct) if may_have_lost_zeros else None
    )
    if width and any(len(code) < width and code.isdecimal() for code in distinct):
        values = values.where(~values.str.isdigit(), values.str.zfill(width))
        sheet.note(f"Leading zeros were restored, to {width} digits.")
    elif levels:
        keep = _at_one_level(sheet, values, keep, levels, digits, known)
    if digits and not levels and min(map(len, distinct), default=0) > digits:
        warn_unused(f"digits = {digits}", Message("codes_are_longer", source=sheet.source))
    if not keep.any():
        length = Message("of_digits", digits=digits) if digits else ""
        raise refusal("no_codes", source=sheet.source, column=names[0], length=length)
    cells = codes.cells
    cells[codes.column] = values.array
    return sheet.with_cells(
        cells if keep.all() else cells[keep],
        code=codes.column,
        name=codes.name_column
        or (sheet.account.declared_name if names == [sheet.account.declared_code] else None),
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


def _without_longer_codes(sheet: Sheet, codes: pd.Series, keep: Bools, digits: int) -> Bools:
    is_longer = keep & ((codes.str.len() > digits) & codes.str.contains(r"\d")).to_numpy()
    if is_longer.any():
        sheet.note(f"Codes of more than {digits} digits were set aside: {counted(is_longer.sum(), 'row')}.")
    return keep & ~is_longer


def _at_one_level(
    sheet: Sheet, codes: pd.Series, keep: Bools, widths: list[int], digits: int | None, known: Collection[str]
) -> Bools:
    """Narrow `keep` to the level that was asked for, or that joins, or that municipalities usually have."""
    distinct = list(filter(None, codes[keep].unique().tolist()))
    joining = {*respelled(distinct, known), *(set(distinct) & set(known))} if known else set()
    is_numbered = sum(code[0].isdigit() for code in distinct) > len(distinct) / 2
    if not (digits or joining or is_numbered):  # such as NUTS, where any level may be the one wanted
        warn("mixed_levels_kept", source=sheet.source, widths=widths)
        return keep
    chosen = digits or (
        Counter(map(len, joining)).most_common(1)[0][0] if joining else _usual_level(widths, distinct)
    )
    own = {code for code in distinct if len(code) == chosen}
    if is_numbered and own:
        own |= _undivided(distinct, chosen)
    other = keep & ~codes.isin({"", *own, *(() if digits else joining)}).to_numpy()
    rows = counted(other.sum(), "row")
    sheet.note(
        f"Codes of {listing(widths)} digits are mixed. Those of {chosen} are kept, and {rows} set aside."
    )
    sheet.account.chosen_digits = chosen
    if not (digits or joining):
        warn("mixed_levels", source=sheet.source, widths=widths, chosen=chosen, rows=rows)
    return keep & ~other


def _usual_level(widths: list[int], distinct: list[str]) -> int:
    if _MUNICIPAL_DIGITS in widths:
        return _MUNICIPAL_DIGITS
    counts = Counter(map(len, distinct))
    return next((width for width in widths if counts[width] > _MOST_REGIONS), widths[-1])


def _undivided(distinct: list[str], width: int) -> set[str]:
    """Return the shorter codes that are not divided down to this level, as Hamburg's 02 is not into districts."""
    upper = [code for code in distinct if len(code) <= width]
    divided = {code[:length] for code in upper for length in range(1, len(code))}
    return {code for code in upper if code not in divided and code.isdecimal() and code.strip("0")}
