"""Score estimates against a reference, always beside giving every area its region's mean."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, Protocol, runtime_checkable

import numpy as np
import pandas as pd

from spatialincome.core.arrays import Bools, Floats, Ints, averaging_matrix, group_members, sums_by
from spatialincome.core.checks.earlier_estimates import own_estimates
from spatialincome.core.checks.plausibility import warn_of_other_unit, warn_of_unnamed_periods
from spatialincome.core.codes import joint_index, joint_keys, key, keys, respelled, unmatched
from spatialincome.core.errors import refusal, warn
from spatialincome.core.frames import Rows
from spatialincome.core.periods import UNDATED
from spatialincome.core.text.messages import Message, counted
from spatialincome.core.text.tables import Page, Printable, Table, fixed, number

BASELINE = "region-mean"
MEASURES = [
    "n",
    "mape",
    "weighted_mape",
    "rmse",
    "bias",
    "pearson",
    "spearman",
    "relative_mape",
    "relative_spearman",
]
# Where a reference has no income per head, the first of these that it has is divided by population.
TOTALS = ("income_total", "disposable_total", "gross_total")
_ROUNDING = 1e-12  # relative
_NARROW = 0.02  # an interval's width, relative to its limit


@runtime_checkable
class _GivesReference(Protocol):
    """Another method's result that has incomes by area, as a calibration does."""

    def _as_reference(self) -> pd.DataFrame: ...


@dataclass(frozen=True, eq=False, repr=False)
class Validation(Printable):
    """Errors of each method and of the baseline, `region-mean`, in each period.

    The three tables hold `n` (areas scored), `mape` and `weighted_mape` (per cent; the second weighted by
    population), `rmse` and `bias` (in the unit of income; bias is estimate minus reference), and the
    `pearson` and `spearman` correlations. `relative_mape` and `relative_spearman` first divide each side by
    its own regional mean, so they hold across concepts of income. `coverage` is the per cent of intervals
    that hold the reference. `overall` also counts the areas that were `copied` from the input, and so not scored.

    Attributes
    ----------
    overall, by_region, by_size
        One row for each period and method, and for each `region` or `size` class in the last two.
    disagreements
        Every scored area under the first method, those furthest from the reference first: `estimate`,
        `reference`, `error` and `relative_error` in per cent.
    unmatched
        The areas that could not be scored: `area`, `period`, `missing_from`.
    """

    overall: pd.DataFrame
    by_region: pd.DataFrame
    by_size: pd.DataFrame
    disagreements: pd.DataFrame
    unmatched: pd.DataFrame

    def _page(self) -> Page:
        scores = [
            [
                *(r.method, "" if pd.isna(r.period) else str(r.period), f"{r.n:,}"),
                *(fixed(value, 2) for value in (r.mape, r.weighted_mape, r.relative_mape, r.spearman)),
                *(number(r.bias, 3), fixed(r.coverage, 0)),
            ]
            for r in self.overall.itertuples()
        ]
        header = [
            "method",
            "period",
            "areas",
            "error %",
            "weighted %",
            "relative %",
            "rank corr.",
            "bias",
            "covered %",
        ]
        worst = [
            [
                f"{r.area} {getattr(r, 'name', '')}".strip(),
                "" if pd.isna(r.period) else str(r.period),
                number(r.estimate),
                number(r.reference),
                fixed(r.relative_error, 0),
            ]
            for r in self.disagreements.head(5).itertuples()
        ]
        tables = [
            Table("Against the reference", header, scores, 2),
            Table(
                "Areas that disagree most",
                ["area", "period", "estimate", "reference", "relative %"],
                worst,
                2,
            ),
        ]
        relative = "Relative errors compare each area with its region, on both sides."
        return Page([], tables, [relative, *copies_in_words(self.overall)])

    def __repr__(self) -> str:
        return self.summary()


def copies_in_words(overall: pd.DataFrame) -> list[str]:
    """Say how many areas of the last period are not scored, if any."""
    count = int(overall["copied"].iloc[-1]) if len(overall) else 0
    return [f"Not scored, because the input gives their figure: {counted(count, 'area')}."] if count else []


def validate(
    estimates: Any,
    reference: Any,
    *,
    methods: Sequence[str] | None = None,
    size_classes: Sequence[float] = (1_000, 5_000, 20_000, 100_000),
    area: str = "area",
    region: str = "region",
    period: str | None = None,
    population: str = "population",
    income: str = "income_pc",
    total: str | None = None,
) -> Validation:
    """Compare benchmarked income per head with a reference, joined by area and period.

    Parameters
    ----------
    estimates
        A result, or a frame of every area of each region with its region, population and `income`. The
        baseline is their population-weighted mean. Rows marked true in a column `known` were given, not
        estimated, and are not scored; nor is the only other area of a region.
    reference
        Area, period and `income`; or the result of `calibrate`, its table, or a published tax table. Areas
        that it lacks or leaves blank are listed in `unmatched`.
    methods
        Columns of `estimates` to score side by side, in place of `income`.
    size_classes
        Populations at which a new size class begins.
    area
        The column of area codes.
    region
        The column of region codes.
    period
        The period column of both frames. By default "period" or "year", where there is one.
    population
        The column of populations.
    income
        The column of income per head.
    total
        A column of the reference with each area's total income. It is divided by the reference's own
        population, or else by that of the estimates.

    Returns
    -------
    Validation
        The errors, overall and by region and size.

    Examples
    --------
    >>> import spatialincome as si
    >>> tables = si.example_tables()
    >>> result = si.area_to_point(tables["areas"], tables["regions"], ["graduates", "unemployment"])
    >>> errors = si.validate(result, tables["truth"]).overall.groupby("method")["mape"].mean()
    >>> errors.idxmax()
    'region-mean'
    """
    if not isinstance(estimates, pd.DataFrame):
        estimates = getattr(estimates, "estimates", estimates)
    ours = Rows.dated(estimates, "estimates", area, period)
    people = ours.numbers(population, sign="non-negative")
    if isinstance(reference, _GivesReference):
        reference = reference._as_reference().rename(columns={"area": area})
    theirs = Rows.dated(reference, "reference", area, period)
    columns = _method_columns(ours, methods, income)
    cell = pd.factorize(joint_index([ours.labels(region), ours.periods]))[0]
    columns[BASELINE] = _regional_means(ours, cell, people, list(columns.values()))
    truth, left_out = _join(ours, theirs, income, total, population, columns[BASELINE])
    is_copied = ~np.isnan(truth) & _copied(ours, cell, people)
    scored = ~np.isnan(truth) & ~is_copied
    if not scored.any():
        warn("nothing_scored", estimates=ours.source, reference=theirs.source)
    labels = pd.DataFrame(
        {
            "period": ours.frame[ours.time].to_numpy() if ours.time else None,
            "region": ours.frame[region].to_numpy(),
            "size": _size_classes(people, size_classes),
        }
    )[scored]

    def relative(values: Floats) -> Floats:
        weight = np.where(scored, np.maximum(people, 1e-9), 1e-300)
        return values / (averaging_matrix(cell, weight, cell.max() + 1) @ np.where(scored, values, 1.0))[cell]

    first, relatives, place = (
        next(iter(columns)),
        {name: relative(values) for name, values in columns.items()},
        relative(truth),
    )
    covered = np.full(len(ours), np.nan)
    if "lower" in ours.frame and "upper" in ours.frame:
        lower, upper = ours.matrix(["lower", "upper"], blanks=True).T
        covered = 100.0 * ((lower * (1 - 1e-6) <= truth) & (truth <= upper * (1 + 1e-6)))

    def table(by: list[str]) -> pd.DataFrame:
        found: list[list[Any]] = []
        groups = labels.groupby(by, observed=True, dropna=False).ngroup().to_numpy()
        cells = labels[by].to_numpy()
        for members in group_members(groups) if len(labels) else []:
            at = labels.index.to_numpy()[members]
            for name, values in columns.items():
                within = _measures(relatives[name][at], place[at], people[at])
                scores = [*_measures(values[at], truth[at], people[at]), within[1], within[-1]]
                found.append(
                    [name, *cells[members[0]], *scores, covered[at].mean() if name == first else np.nan]
                )
        return pd.DataFrame(found, columns=["method", *by, *MEASURES, "coverage"])

    names = {"area": ours.frame[area].to_numpy()} | (
        {"name": ours.frame["name"].to_numpy()} if "name" in ours.frame else {}
    )
    figures = {
        "population": people,
        "estimate": columns[first],
        "reference": truth,
        "error": 100 * (columns[first] / truth - 1),
    }
    figures["relative_error"] = 100 * (relatives[first] / place - 1)
    each = pd.DataFrame(names)[scored].join(labels[["region", "period"]]).join(pd.DataFrame(figures))
    worst = each.sort_values(
        "relative_error", key=lambda error: -error.abs(), kind="stable", ignore_index=True
    )
    overall = table(["period"])
    copied = (
        keys(overall["period"]).map(ours.periods[is_copied].value_counts()) if ours.time else is_copied.sum()
    )
    overall["copied"] = np.nan_to_num(copied).astype(int)
    return Validation(overall, table(["period", "region"]), table(["period", "size"]), worst, left_out)


def _copied(rows: Rows, cell: Ints, people: Floats) -> Bools:
    """Mark the areas whose figure was given, or follows from their region's because no other is unknown there."""
    known = rows.flags("known") if "known" in rows.frame else np.zeros(len(rows), dtype=bool)
    is_open = ~known & (people > 0)
    follows = is_open & (sums_by(cell, is_open)[cell] == 1)
    if (
        "lower" in rows.frame and "upper" in rows.frame
    ):  # an interval shows that the region left it open after all
        lower, upper = rows.matrix(["lower", "upper"], blanks=True).T
        follows &= ~(upper - lower > _NARROW * upper)
    elif (follows == is_open).all():  # the frame is a choice of areas, such as the capitals
        return known
    return known | follows


def _method_columns(rows: Rows, methods: Sequence[str] | None, income: str) -> dict[str, Floats]:
    if methods is not None:
        if not pd.api.types.is_list_like(methods) or not len(methods):
            raise refusal("methods_is_no_list", methods=methods)
        return {name: rows.numbers(name, blanks=True) for name in methods}
    named = rows.frame["method"].unique() if "method" in rows.frame else []
    return {str(named[0]) if len(named) == 1 else "estimate": rows.numbers(income, blanks=True)}


def _regional_means(rows: Rows, cell: Ints, people: Floats, columns: list[Floats]) -> Floats:
    if (np.bincount(cell, people) == 0).any():
        raise refusal("region_without_people", source=rows.source)
    means = np.full(cell.max() + 1, np.nan)
    for values in columns:  # a method may have left a region empty
        means = np.where(np.isnan(means), averaging_matrix(cell, people, len(means)) @ values, means)
    return means[cell]


def _join(
    ours: Rows, theirs: Rows, income: str, total: str | None, population: str, regional: Floats
) -> tuple[Floats, pd.DataFrame]:
    """Return the reference value for each of our rows (NaN where there is none) and the unmatched rows."""
    offered = [name for name in TOTALS if name in theirs.frame]
    if total is None and offered and (income not in theirs.frame or theirs.frame[income].isna().all()):
        total = offered[0]
        if len(offered) > 1:
            warn("reference_divided_by_population", source=theirs.source, total=total)
    values = theirs.numbers(total or income, sign="positive", blanks=True)
    if own_estimates(theirs.frame, values).any():
        warn("reference_is_our_own", source=theirs.source)
    spelled = respelled(theirs.codes, ours.codes)
    codes = pd.Index([spelled.get(code, code) for code in theirs.codes], dtype=object)
    are_dated = [rows.time and set(rows.periods) != {UNDATED} for rows in (ours, theirs)]
    if all(are_dated):
        position = joint_keys([codes, theirs.periods]).get_indexer(ours.index)
        ours_due, theirs_due = ours.periods.isin(theirs.periods), theirs.periods.isin(ours.periods)
    elif theirs.periods.nunique() == 1:
        warn_of_unnamed_periods(ours, theirs)
        ours.timeline().check_order(ours.source, needed=False)
        last = key(ours.period_labels()[-1]) if ours.time else ""
        ours_due, theirs_due = ours.periods == last, np.ones(len(theirs), dtype=bool)
        position = np.where(ours_due, codes.get_indexer(ours.codes), -1)
        if not ours_due.all():
            warn("undated_reference", source=theirs.source, period=last)
    else:
        raise refusal("reference_has_periods", reference=theirs.source, estimates=ours.source)
    values = values[position]
    if total:
        own = population in theirs.frame and theirs.frame[population].notna().any()
        people = theirs.numbers(population, blanks=True)[position] if own else ours.numbers(population)
        values = values / np.where(people > 0, people, np.nan)
    truth = np.where(position >= 0, values, np.nan)
    if np.isnan(truth).all():
        sides = (ours.periods, theirs.periods) if not ours_due.any() else (ours.codes, theirs.codes)
        problem = unmatched(*sides, ours.source, theirs.source)
        raise refusal("reference_matches_nothing", source=theirs.source, unmatched=problem)
    found = np.flatnonzero(position >= 0)
    against = Message("its_region_in", source=ours.source)
    warn_of_other_unit(theirs.take(position[found]), total or income, truth[found], regional[found], against)
    theirs_due[position[found]] = False
    parts = []
    for rows, lost, other in (
        (ours, ours_due & np.isnan(truth), "reference"),
        (theirs, theirs_due, "estimates"),
    ):
        when = rows.frame[rows.time].to_numpy()[lost] if rows.time else None
        parts.append(pd.DataFrame({"area": rows.codes[lost], "period": when, "missing_from": other}))
        if lost.any():
            side = Message("the_reference") if other == "reference" else Message("the_estimates")
            rows_named = rows.describe(np.flatnonzero(lost)[:3])
            more = ", ..." if lost.sum() > 3 else ""
            warn("not_scored", side=side, count=lost.sum(), rows=rows_named, more=more)
    return truth, pd.concat(parts, ignore_index=True)


def _size_classes(people: Floats, limits: Sequence[float]) -> pd.Categorical:
    if np.ndim(limits) != 1 or not len(limits) or (np.diff([0, *limits]) <= 0).any():
        raise refusal("bad_size_classes", limits=limits)
    middle = [f"{low:,.0f} to {high - 1:,.0f}" for low, high in pairwise(limits)]
    names = [f"under {limits[0]:,.0f}", *middle, f"{limits[-1]:,.0f} or more"]
    return pd.Categorical.from_codes(np.searchsorted(limits, people, side="right"), names, ordered=True)


def _measures(estimate: Floats, truth: Floats, people: Floats) -> list[float]:
    given = ~np.isnan(estimate)
    if not given.any():
        return [0, *[np.nan] * 6]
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
    """Values that differ only by floating-point error share their mean rank."""
    order = np.argsort(values)
    rising = values[order]
    tie = np.append(0, np.cumsum(np.diff(rising) > _ROUNDING * np.abs(rising[1:])))
    sizes, ranks = np.bincount(tie), np.empty(len(values))
    ranks[order] = (np.cumsum(sizes) - (sizes - 1) / 2)[tie]
    return ranks


def _correlation(a: Floats, b: Floats) -> float:
    if min(np.ptp(a) - _ROUNDING * np.abs(a).max(), np.ptp(b) - _ROUNDING * np.abs(b).max()) <= 0:
        return np.nan
    return float(np.corrcoef(a, b)[0, 1])
