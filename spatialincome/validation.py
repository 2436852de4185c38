"""Score estimates against a reference, always beside giving every area its region's mean."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from spatialincome.arrays import Floats, averaging_matrix, group_members
from spatialincome.errors import InputError, counted, warn
from spatialincome.frames import Rows, period_column, require_columns, unmatched

BASELINE = "region-mean"
MEASURES = ["n", "mape", "weighted_mape", "rmse", "bias", "pearson", "spearman"]


@dataclass(frozen=True, eq=False)
class Validation:
    """Errors of each method and of the baseline, `region-mean`, in each period.

    The three tables hold `n` (areas scored), `mape` and `weighted_mape` (per cent; the second weighted by
    population), `rmse` and `bias` (in the unit of income; bias is estimate minus reference), and the
    `pearson` and `spearman` correlations.

    Attributes
    ----------
    overall, by_region, by_size
        One row for each period and method, and for each `region` or `size` class in the last two.
    unmatched
        The areas that could not be scored: `area`, `period`, `missing_from`.
    """

    overall: pd.DataFrame
    by_region: pd.DataFrame
    by_size: pd.DataFrame
    unmatched: pd.DataFrame

    def summary(self) -> str:
        """Return the overall table as text."""
        return self.overall.to_string(index=False, float_format="{:,.2f}".format, na_rep="")

    def __repr__(self) -> str:
        return self.summary()


def validate(
    estimates: pd.DataFrame,
    reference: pd.DataFrame,
    *,
    methods: Sequence[str] | None = None,
    size_classes: Sequence[float] = (1_000, 5_000, 20_000, 100_000),
    area: str = "area",
    region: str = "region",
    period: str | None = None,
    population: str = "population",
    income: str = "income_pc",
) -> Validation:
    """Compare benchmarked income per head with a reference, joined by area and period.

    Parameters
    ----------
    estimates
        Every area of each region, with its region, population and `income`. The baseline is their
        population-weighted mean. Rows marked true in a column `known` were given, not estimated, and
        are not scored.
    reference
        Area, period and `income`. Areas that it lacks or leaves blank are listed in `unmatched`.
    methods
        Columns of `estimates` to score side by side, in place of `income`.
    size_classes
        Populations at which a new size class begins.
    period
        The period column of both frames. By default "period" or "year", where there is one.
    """
    ours = Rows(estimates, "estimates", area, period_column(estimates, period))
    theirs = Rows(reference, "reference", area, period_column(reference, period))
    people = ours.numbers(population, sign="non-negative")
    columns = _method_columns(ours, methods, income)
    columns[BASELINE] = _regional_means(ours, region, people, list(columns.values()))
    truth, left_out = _join(ours, theirs, income)
    scored = ~np.isnan(truth)
    if "known" in ours.frame:
        scored &= ~ours.frame["known"].to_numpy(dtype=bool)
    labels = pd.DataFrame(
        {
            "period": ours.frame[ours.time].to_numpy() if ours.time else None,
            "region": ours.frame[region].to_numpy(),
            "size": _size_classes(people, size_classes),
        }
    )[scored]

    def table(by: list[str]) -> pd.DataFrame:
        found: list[list[Any]] = []
        groups = labels.groupby(by, observed=True, dropna=False).ngroup().to_numpy()
        cells = labels[by].to_numpy()
        for members in group_members(groups) if len(labels) else []:
            at = labels.index.to_numpy()[members]
            for name, values in columns.items():
                found.append([name, *cells[members[0]], *_measures(values[at], truth[at], people[at])])
        return pd.DataFrame(found, columns=["method", *by, *MEASURES])

    return Validation(table(["period"]), table(["period", "region"]), table(["period", "size"]), left_out)


def _method_columns(rows: Rows, methods: Sequence[str] | None, income: str) -> dict[str, Floats]:
    if methods is not None:
        return {name: rows.numbers(name, blanks=True) for name in methods}
    named = rows.frame["method"].unique() if "method" in rows.frame else []
    return {str(named[0]) if len(named) == 1 else "estimate": rows.numbers(income, blanks=True)}


def _regional_means(rows: Rows, region: str, people: Floats, columns: list[Floats]) -> Floats:
    group, cells = pd.factorize(pd.MultiIndex.from_arrays([rows.labels(region), rows.periods]))
    if (np.bincount(group, people) == 0).any():
        raise InputError(f"{rows.source}: a whole region has population 0. Correct the populations.")
    means = np.full(len(cells), np.nan)
    for values in columns:  # a method may have left a region empty
        means = np.where(np.isnan(means), averaging_matrix(group, people, len(cells)) @ values, means)
    return means[group]


def _join(ours: Rows, theirs: Rows, income: str) -> tuple[Floats, pd.DataFrame]:
    """Return the reference value for each of our rows (NaN where there is none) and the unmatched rows."""
    require_columns(theirs.frame, [income], theirs.source)
    values = theirs.numbers(income, sign="positive", blanks=True)
    if ours.time and theirs.time:
        position = theirs.index.get_indexer(ours.index)
        ours_due, theirs_due = ours.periods.isin(theirs.periods), theirs.periods.isin(ours.periods)
    elif ours.periods.nunique() == theirs.periods.nunique() == 1:
        position = theirs.codes.get_indexer(ours.codes)
        ours_due, theirs_due = np.ones(len(ours), dtype=bool), np.ones(len(theirs), dtype=bool)
    else:
        raise InputError(
            f"Only one of {ours.source} and {theirs.source} has periods. Name the period column."
        )
    truth = np.where(position >= 0, values[position], np.nan)
    if np.isnan(truth).all():
        sides = (ours.periods, theirs.periods) if not ours_due.any() else (ours.codes, theirs.codes)
        raise InputError(
            f"{theirs.source} has no income for any estimated area and period. "
            + unmatched(*sides, ours.source, theirs.source)
        )
    theirs_due[position[position >= 0]] = False
    parts = []
    for rows, lost, other in (
        (ours, ours_due & np.isnan(truth), "reference"),
        (theirs, theirs_due, "estimates"),
    ):
        when = rows.frame[rows.time].to_numpy()[lost] if rows.time else None
        parts.append(pd.DataFrame({"area": rows.codes[lost], "period": when, "missing_from": other}))
        if lost.any():
            warn(
                f"Not scored, because missing from the {other}: {counted(lost.sum(), 'row')} "
                f"({rows.describe(np.flatnonzero(lost)[:3])}{', ...' if lost.sum() > 3 else ''})."
            )
    return truth, pd.concat(parts, ignore_index=True)


def _size_classes(people: Floats, limits: Sequence[float]) -> pd.Categorical:
    if not len(limits) or (np.diff([0, *limits]) <= 0).any():
        raise InputError(f"size_classes = {limits!r} must be positive populations in rising order.")
    middle = [f"{low:,.0f} to {high - 1:,.0f}" for low, high in pairwise(limits)]
    names = [f"under {limits[0]:,.0f}", *middle, f"{limits[-1]:,.0f} or more"]
    return pd.Categorical.from_codes(np.searchsorted(limits, people, side="right"), names, ordered=True)


def _measures(estimate: Floats, truth: Floats, people: Floats) -> list[float]:
    given = ~np.isnan(estimate)
    if not given.any():
        return [0, *[np.nan] * (len(MEASURES) - 1)]
    estimate, truth, people = estimate[given], truth[given], people[given]
    error = estimate - truth
    percent = 100 * np.abs(error) / truth
    return [
        len(error),
        percent.mean(),
        percent @ people / people.sum() if people.any() else np.nan,
        np.sqrt(np.mean(error**2)),
        error.mean(),
        _correlation(estimate, truth),
        _correlation(_ranks(estimate), _ranks(truth)),
    ]


def _ranks(values: Floats) -> Floats:
    _, position, ties = np.unique(values, return_inverse=True, return_counts=True)
    return (np.cumsum(ties) - (ties - 1) / 2)[position]


def _correlation(a: Floats, b: Floats) -> float:
    if min(np.ptp(a) - 1e-12 * np.abs(a).max(), np.ptp(b) - 1e-12 * np.abs(b).max()) <= 0:
        return np.nan
    return float(np.corrcoef(a, b)[0, 1])
