"""Lay a cube of figures out as a table, for PC-Axis and JSON-stat."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from spatialincome.core.names import is_a_place_name, plain
from spatialincome.io.account import Account
from spatialincome.io.cells import period_of
from spatialincome.io.codes.code_cells import split_names
from spatialincome.io.layout.table_layout import Header

# Words for areas in the countries that publish cubes, beyond those that any table may have.
_AREA_WORD = re.compile(
    r"^(alue|kommun|kunta|lan$|fylke|omrade|gemeinde|kanton|gemeente|concelho|sveitar|obcin|geo)"
)
_AREA_CODE = re.compile(r"[A-Z]{0,4}\d[\dA-Z]+")
_AREA_SHARE = 0.8  # of a dimension's codes; the rest may be totals
_MIN_AREAS = 5  # a shorter list is taken for categories, such as the sexes, unless its name says otherwise


@dataclass(frozen=True, eq=False)
class Dimension:
    name: str
    codes: list[str]
    labels: list[str]


def likely_areas(dimensions: Sequence[Dimension]) -> Dimension | None:
    """Return the largest dimension that is named for areas, or else that has codes and names like areas'."""
    named = [one for one in dimensions if is_a_place_name(one.name) or _AREA_WORD.search(plain(one.name))]
    alike = [one for one in dimensions if _is_like_areas(one) or codes_in_labels(one)]
    return max(named or alike, key=lambda one: len(one.codes), default=None)


def codes_in_labels(dimension: Dimension) -> bool:
    """Tell whether the labels are such as "42001 Abejar"."""
    parts = split_names(pd.Series(dimension.labels))
    return parts is not None and parts[0].str.fullmatch(_AREA_CODE.pattern).mean() > _AREA_SHARE


def _is_like_areas(dimension: Dimension) -> bool:
    """Ages and years have codes too, but their labels start with a number."""
    pairs = zip(dimension.codes, dimension.labels, strict=True)
    places = sum(
        bool(_AREA_CODE.fullmatch(code)) and label[:1].isalpha() and not period_of(code)
        for code, label in pairs
    )
    return len(dimension.codes) >= _MIN_AREAS and places > _AREA_SHARE * len(dimension.codes)


def cube_table(
    dimensions: list[Dimension],
    values: Any,
    account: Account,
    *,
    across: list[Dimension],
    areas: Dimension | None,
    titles: list[str],
    by_code: bool,
) -> tuple[Header, pd.DataFrame]:
    """Return a column for each combination of the dimensions `across`, and a row for each of the others'.

    `values` has the last dimension changing fastest. The areas give a code and a name. With `by_code`, the
    other dimensions are shown by their codes, each beside its labels; else by their labels alone.
    """
    down = [one for one in dimensions if one not in across]
    shape = [len(one.codes) for one in dimensions]
    n_rows = math.prod(len(one.codes) for one in down)
    figures = np.moveaxis(
        values.reshape(shape), [dimensions.index(one) for one in down + across], range(len(shape))
    )
    names, columns, run = [], [], n_rows
    for dimension in down:
        run //= max(len(dimension.codes), 1)
        position = np.arange(n_rows) // max(run, 1) % max(len(dimension.codes), 1)
        for name, texts in _columns_for(dimension, dimension is areas, by_code).items():
            names.append((name,))
            columns.append(np.array(texts, dtype=object)[position])
    if areas is not None:
        account.declared_code, account.declared_name = (areas.name if by_code else "code"), "name"
        account.descriptions.setdefault("name", areas.name)
    headings = (
        list(product(*(one.codes if by_code else one.labels for one in across))) if across else [("value",)]
    )
    body = pd.DataFrame(dict(enumerate([*columns, *figures.reshape(n_rows, len(headings)).T])))
    return Header([], [*names, *headings], titles, []), body.set_axis(body.index + 1)


def _columns_for(dimension: Dimension, is_areas: bool, by_code: bool) -> dict[str, list[str]]:
    if is_areas:
        names = [
            re.sub(rf"^{re.escape(code)}[ :.–-]+", "", label)
            for code, label in zip(dimension.codes, dimension.labels, strict=True)
        ]
        return {dimension.name if by_code else "code": dimension.codes, "name": names}
    if not by_code:
        return {dimension.name: dimension.labels}
    labelled = {f"{dimension.name}_label": dimension.labels} if dimension.labels != dimension.codes else {}
    return {dimension.name: dimension.codes, **labelled}
