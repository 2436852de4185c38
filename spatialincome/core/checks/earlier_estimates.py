"""Recognise a table of estimates that is given as if its figures had been measured."""

from collections.abc import Iterable
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from spatialincome.core.arrays import Bools, Floats
from spatialincome.core.codes import keys
from spatialincome.core.errors import warn
from spatialincome.core.frame_kinds import as_floats
from spatialincome.core.names import plain
from spatialincome.core.text.messages import LANGUAGES, catalogue

_GRADES = ("exact", "good", "fair", "poor")
# The columns that mark each of our other tables: the methods', the components', Fay-Herriot's and `benchmark`'s.
_SIGNATURES = (
    {"area-to-point"},
    {"indicators", "neighbourhood"},
    {"direct", "mse"},
    {"prediction", "income_total"},
)
_ERRORS = ("se", "cv", "moe")
_TERMS = {"reliability", "official", "lower", "upper", "income_total", "population", *_ERRORS}.union(
    *_SIGNATURES
)
_ROUNDED = 0.005  # the figures may have been, for printing


@cache
def _our_names(terms: frozenset[str]) -> dict[str, str]:
    """Map the terms to our own names for them, as a CSV file or a workbook in any language writes them."""
    written = {catalogue(code).terms.get(term, term): term for code in LANGUAGES for term in terms}
    return {plain(text): term for text, term in (written | {term: term for term in terms}).items()}


def telling_columns(headings: Iterable[Any]) -> dict[str, Any]:
    """Return the heading of each column that says whether the figures are estimates, by our own name for it."""
    names = _our_names(frozenset(_TERMS))
    return {names[plain(heading)]: heading for heading in headings if plain(heading) in names}


def own_estimates(frame: pd.DataFrame, values: Floats) -> Bools:
    """Mark the `values` that this package estimated, if the other columns show that it wrote the table."""
    columns = {name: frame[[heading]].iloc[:, 0] for name, heading in telling_columns(frame).items()}
    is_given = ~np.isnan(values)
    if not _belong_together(columns, values):
        return np.zeros(len(values), dtype=bool)
    if "reliability" in columns:
        grades = keys(columns["reliability"]).map(plain).map(_our_names(frozenset(_GRADES)))
        if grades[is_given].notna().all() and ("lower" in columns or "exact" in grades or "good" in grades):
            return is_given & np.asarray(grades != "exact")
    return is_given & any(signature <= set(columns) for signature in _SIGNATURES)


def _belong_together(columns: dict[str, pd.Series], values: Floats) -> bool:
    """A user may have put real figures beside ours, or in their place."""
    if {"lower", "upper"} <= set(columns):
        lower, upper = as_floats(columns["lower"]), as_floats(columns["upper"])
        slack = _ROUNDED * np.abs(values) + 0.5 * (values % 1 == 0)
        if ((values < lower - slack) | (values > upper + slack)).any():
            return False
    if {"income_total", "population"} <= set(columns):
        total, people = as_floats(columns["income_total"]), as_floats(columns["population"])
        misses = np.minimum(np.abs(values * people - total), np.abs(values - total))
        return not (misses > _ROUNDED * np.abs(total)).any()
    return True


def stated_error(frame: pd.DataFrame) -> Any:
    """Return the heading of a column that gives the figures an error, if there is one."""
    headings = telling_columns(frame)
    columns = {name: as_floats(frame[[heading]].iloc[:, 0]) for name, heading in headings.items()}
    if {"lower", "upper"} <= set(columns):
        columns["upper"] = columns["upper"] - columns["lower"]
    stating = [*_ERRORS, *(["upper"] if "lower" in columns else [])]
    return next((headings[name] for name in stating if name in columns and (columns[name] > 0).any()), None)


def warn_of_estimated_regions(frame: pd.DataFrame, source: str) -> None:
    if "official" in frame and stated_error(frame) is not None:
        warn("regions_are_our_own", source=source)
