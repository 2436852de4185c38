"""Bring a sheet to one row for each area and period, whatever shape the office gave it."""

import re
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from spatialincome.core.codes import mapped, respelled
from spatialincome.core.errors import InputError, counted, listing, warn
from spatialincome.core.names import find_name
from spatialincome.core.periods import period_heading
from spatialincome.io import code_cells
from spatialincome.io.cells import text_of, year_of
from spatialincome.io.sheet import Sheet

CODE, NAME, PERIOD = "code", "name", "period"


def years_to_rows(sheet: Sheet) -> Sheet:
    """Turn columns headed by years, alone or with an indicator, into rows with a `period`."""
    if period_heading(sheet.cells):
        return sheet
    dated: dict[str, tuple[int, str]] = {}
    for name, parts in sheet.found["parts"].items():
        years = [part for part in parts if year_of(part)]
        suffix = re.fullmatch(r"(.*[^\W\d_])[ _.(-]*((?:19|20)\d\d)\)?", name)
        if len(years) == 1:
            dated[name] = (
                year_of(years[0]) or 0,
                " ".join(part for part in parts if part != years[0]) or "value",
            )
        elif suffix:
            dated[name] = (int(suffix[2]), suffix[1])
    counts = Counter(indicator for _, indicator in dated.values())
    alone = [name for name in dated if not any(year_of(part) for part in sheet.found["parts"][name])]
    dated = {name: pair for name, pair in dated.items() if name not in alone or counts[pair[1]] > 1}
    if not dated:
        return sheet
    if len(set(dated.values())) < len(dated):
        raise InputError(
            f"{sheet.source} has two columns for the same indicator and year. "
            "Name its header rows with the setting header."
        )
    fixed, blocks = sheet.cells.drop(columns=list(dated)), []
    for year in sorted({year for year, _ in dated.values()}):
        own = {name: indicator for name, (when, indicator) in dated.items() if when == year}
        values = sheet.cells[list(own)].astype(object).rename(columns=own)
        blocks.append(pd.concat([fixed.assign(**{PERIOD: str(year)}), values], axis=1))
    sheet.note(f"Years were columns; they are now rows, in {PERIOD!r}.")
    sheet.found["melted"] = True
    return sheet.with_cells(pd.concat(blocks).sort_index(kind="stable"))


def select(sheet: Sheet, where: Mapping[str, Any]) -> Sheet:
    """Keep the rows in which each column has the given value, or one of a list."""
    for column, wanted in where.items():
        labels = sheet.labels(column)
        values = [
            find_name(text_of(one), labels.unique(), f"{sheet.source}: column {column!r}", "value")
            for one in (wanted if isinstance(wanted, list) else [wanted])
        ]
        sheet = sheet.with_cells(sheet.cells[labels.isin(values).to_numpy()])
    return sheet


def rows_to_columns(sheet: Sheet, pivot: str, keys: list[str]) -> Sheet:
    """Make a column of each value in `pivot`, where indicators are rows."""
    name = sheet.name_of(pivot)
    measures = [
        c
        for c in sheet.numeric_columns()
        if c not in (name, *keys)
        and not code_cells.looks_like_code_column(c)
        and any(map(text_of, sheet.cells[c]))
    ]
    if len(measures) != 1:
        raise InputError(
            f"{sheet.source}: pivot needs one column of values, but there are {len(measures)}: "
            f"{listing(measures)}."
        )
    long = pd.DataFrame({key: sheet.labels(key) for key in [*keys, name]})
    twice = long.duplicated().to_numpy()
    if twice.any():
        raise InputError(
            f"{sheet.source} has more than one row for {listing(long[twice].iloc[0])}. "
            f"{narrowing_advice(sheet, [*keys, name])}"
        )
    sheet.numbers(measures[0])  # so that a bad cell is reported with its own line
    group = long.groupby(keys, sort=False).ngroup().to_numpy()
    first = np.unique(group, return_index=True)[1]
    wide = sheet.cells.iloc[first].drop(columns=[name, measures[0]])
    for indicator, at in long.groupby(name, sort=False).indices.items():
        column = np.full(len(first), np.nan)
        column[group[at]] = sheet.numbers(measures[0])[at]
        wide[indicator] = column
    sheet.note(f"The values of {name!r} are now columns.")
    return sheet.with_cells(wide)


def narrowing_advice(sheet: Sheet, keys: list[str]) -> str:
    """Say which column makes rows repeat, and how to choose among them."""
    groups = [sheet.labels(key).to_numpy() for key in keys]
    for name in (
        name
        for name in sheet.cells
        if name not in keys and (not sheet.looks_numeric(name) or name == period_heading(sheet.cells))
    ):
        labels = sheet.labels(name)
        if (labels.groupby(groups).nunique() > 1).mean() > 0.5:
            if name == period_heading(sheet.cells):
                return f'Name its period column: period = "{name}".'
            return (
                f"They differ in {name!r} ({listing(labels.unique(), 4)}). "
                f'Set where = {{"{name}" = "{labels.iloc[0]}"}} or pivot = "{name}".'
            )
    return "Keep one row for each."


def with_codes(
    sheet: Sheet, columns: Sequence[str], digits: int | None, known: Collection[str] = (), strict: bool = True
) -> Sheet:
    """Give the sheet a clean column of codes, and set aside totals and rows of other levels.

    `known` are the codes that it must join to, which settle the level. Unless `strict`, any row without
    a code counts as a total.
    """
    names = [sheet.name_of(column) for column in columns]
    cells, target, whole = sheet.cells.copy(deep=False), names[0], {}
    if len(names) > 1:
        code, target = composed_code(sheet, names, digits), _free(CODE, cells)
        cells.insert(0, target, code.array)
    elif code_cells.split_names(pd.Series(sheet.distinct_labels(target)[1][:500])) and (
        split := code_cells.split_names(sheet.labels(target))
    ):
        code, target, strict = split[0], _free(CODE, cells), False
        position = list(cells).index(names[0])
        cells.insert(position, _free(NAME, cells), split[1].array)
        cells.insert(position, target, code.array)
        cells = cells.drop(columns=names[0])
        sheet.found["split"] = names[0]
        sheet.note(
            f"{names[0]!r} held a code and a name; they are now {target!r} and {list(cells)[position + 1]!r}."
        )
    else:
        code = sheet.labels(target)
        whole = code_cells.undecorated(sheet.distinct_labels(target)[1])
        code = mapped(code, whole)
    distinct = (
        code.unique().tolist()
        if target != names[0] or whole
        else list(dict.fromkeys(sheet.distinct_labels(target)[1]))
    )
    keep = ~_totals(sheet, code, distinct, strict)
    distinct = list(filter(None, distinct if keep.all() else code[keep].unique().tolist()))
    width = code_cells.lost_width(distinct) if not digits or code_cells.levels(distinct) else digits
    if width and any(len(one) < width and one.isdecimal() for one in distinct):
        code = code.where(~code.str.isdigit(), code.str.zfill(width))
        sheet.note(f"Leading zeros were restored, to {width} digits.")
    elif widths := code_cells.levels(distinct):
        chosen = digits or _likely_level(widths, distinct, known)
        other = keep & ~code.str.len().isin((0, chosen)).to_numpy()
        message = (
            f"Codes of {listing(widths)} digits are mixed. Those of {chosen} are kept, "
            f"and {counted(other.sum(), 'row')} set aside"
        )
        sheet.note(f"{message}.")
        sheet.found["digits"] = chosen
        if not (digits or known):
            warn(f"{sheet.source}: {message}; choose another level with the setting digits.")
        keep &= ~other
    cells[target] = code.array
    if not keep.any():
        raise InputError(
            f"{sheet.source}: column {names[0]!r} holds no codes{f' of {digits} digits' if digits else ''}. "
            "Name the right column."
        )
    return sheet.with_cells(cells if keep.all() else cells[keep], code=target)


def composed_code(sheet: Sheet, names: list[str], digits: int | None) -> pd.Series:
    sheet.note(f"The code is {' followed by '.join(map(repr, names))}.")
    return code_cells.composed([sheet.labels(name) for name in names], digits)


def _free(name: str, cells: pd.DataFrame) -> str:
    return name if name not in cells else f"{name}_{sum(column.startswith(name) for column in cells)}"


def _likely_level(widths: list[int], distinct: list[str], known: Collection[str]) -> int:
    if known:
        hits = Counter(len(code) for code in {*respelled(distinct, known), *(set(distinct) & set(known))})
        if hits:
            return hits.most_common(1)[0][0]
    counts = Counter(map(len, distinct))  # five digits mark a municipality or county in many countries
    return 5 if 5 in widths else next((width for width in widths if counts[width] > 60), widths[-1])


def _totals(sheet: Sheet, code: pd.Series, distinct: list[str], strict: bool) -> Any:
    """Mark the rows that are totals: named so, or without a code and as large as all the others together."""
    worded = [one for one in distinct if not one.isdecimal() or not one.strip("0")]
    digitless = [one for one in worded if not any(map(str.isdigit, one))]
    odd = [one for one in worded if not one.strip("0") or code_cells.is_total(one)]
    odd += digitless if len(digitless) < len(distinct) / 2 else []
    if sheet.private or not odd:
        return np.zeros(len(code), dtype=bool)
    marked = code.isin(odd).to_numpy(copy=True)
    texts = [name for name in sheet.cells if not sheet.looks_numeric(name)]
    period = period_heading(sheet.cells)
    n_periods, sums = sheet.labels(period).nunique() if period else 1, []
    for name in (
        name
        for name in sheet.cells
        if name not in (*texts, period, sheet.code) and (~marked).sum() > 2 * n_periods
    ):
        values = min(sheet.reading(name).values.values(), key=lambda found: np.isnan(found).sum())
        sums.append((values > 0) & (values >= 0.95 * np.nansum(np.abs(values[~marked]) / n_periods)))
    as_large = np.mean(sums, axis=0) > 0.5 if sums else np.zeros(len(code), dtype=bool)
    names = []
    for i in np.flatnonzero(marked):
        words = [code.iloc[i], *(text_of(sheet.cells[name].iloc[i]) for name in texts)]
        marked[i] = any(map(code_cells.is_total, words[:2])) or (not words[0] and (not strict or as_large[i]))
        names += [next(filter(None, words), f"line {code.index[i]}")] if marked[i] else []
    if names:
        sheet.note(f"{counted(len(names), 'total row')} set aside: {listing(dict.fromkeys(names), 5)}.")
    return marked


def period_labels(sheet: Sheet, column: str) -> pd.Series:
    """Return periods as whole numbers where they are, or where each names a different year."""
    cells = sheet.cells[sheet.name_of(column)]
    if cells.dtype == np.int64 and cells.max() < 10_000:
        return cells
    position, labels = sheet.distinct_labels(column)
    years = [
        re.findall(r"(?<!\d)(?:19|20)\d\d(?!\d)", re.sub(r"^([12])[., ](\d{3})$", r"\1\2", label))
        for label in labels
    ]
    within_year = any(
        re.search(r"(?i)\d[-_ ]?[qtms]\d|[qt][1-4]\b|^\d{4}[-/]\d\d$", label) for label in labels
    )
    if (
        all(len(found) == 1 for found in years)
        and len({found[0] for found in years}) == len(set(labels))
        and not within_year
    ):
        return pd.Series(np.array([int(found[0]) for found in years])[position], sheet.cells.index)
    if all(re.fullmatch(r"\d{1,9}([.,]0)?", label) for label in labels):
        return pd.Series(
            np.array([int(re.split("[.,]", label)[0]) for label in labels])[position], sheet.cells.index
        )
    return sheet.labels(column)
