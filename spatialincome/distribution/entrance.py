"""The two ways to a distribution for every area."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from spatialincome.area_model import AreaEstimates, AreaRates, AreaTraits, Sampling, sampling_of, traits_of
from spatialincome.core.arrays import Floats
from spatialincome.core.codes import advice_on_codes, keys
from spatialincome.core.errors import refusal, warn
from spatialincome.core.frame_kinds import as_pandas, with_index_as_columns
from spatialincome.core.frames import Rows
from spatialincome.core.periods import in_time_order
from spatialincome.core.threads import single_thread
from spatialincome.distribution.carrying_down import carried_down
from spatialincome.distribution.curves import Curves
from spatialincome.distribution.joining import PeriodEvidence, are_shares, joined_evidence
from spatialincome.distribution.own_brackets import own_batches
from spatialincome.distribution.prior import SHAPE_PRIOR
from spatialincome.distribution.result import Distribution
from spatialincome.distribution.shape_fit import N_SHAPE
from spatialincome.distribution.tables import bracket_table, described, figure_table, refuse_units
from spatialincome.distribution.uncertain_curves import UncertainCurves
from spatialincome.distribution.withheld import with_every_count

Frames: TypeAlias = pd.DataFrame | Sequence[pd.DataFrame]
_ROUNDED_MEAN = 0.005
_NOT_LABELS = ("lower", "upper", "count", "amount", "period", "year", "income_pc", "population")


def from_brackets(
    brackets: Frames,
    means: pd.DataFrame | None = None,
    *,
    level: float = 0.9,
    draws: int = 1000,
    seed: int = 0,
) -> Distribution:
    """Turn each area's own brackets of income into a whole distribution, with no model of other areas' incomes.

    Every published count is met, and any amount and mean. The intervals carry what the brackets leave open, but no
    sampling error of the counts.

    Parameters
    ----------
    brackets
        `area`, `period`, `lower`, `upper`, `count`, and optionally each bracket's `amount` of income; or a list of
        such frames. A blank limit is open, and a blank count is withheld. With one period, that column is optional.
    means
        `area`, `period` and `income_pc`, the mean of the units that the brackets count, for any of the areas. Where the
        counts are per cents, a `population` here weighs the areas in groups.
    level
        The level of the intervals, such as 0.9.
    draws
        How many joint draws there are.
    seed
        Fixes the random numbers, so that a run can be repeated.

    Returns
    -------
    Distribution
        The median, Gini and quantiles of every area, and any share or group.

    Examples
    --------
    >>> import pandas as pd
    >>> import spatialincome as si
    >>> limits = {"lower": [0, 10_000, 20_000], "upper": [10_000, 20_000, None]}
    >>> shape = si.from_brackets(pd.DataFrame({"area": "A", **limits, "count": [200, 300, 500]}))
    >>> round(shape.estimates["median"].item())
    20000
    """
    Sampling(level, draws, seed)
    table = bracket_table(brackets)
    if table.empty:
        raise refusal("no_evidence_of_a_distribution")
    refuse_units(table, table["level"] != table["level"].iloc[0], "brackets_of_two_levels")
    refuse_units(table, (table["period"] == "") & (table["period"] != "").any(), "distribution_needs_periods")
    table, has_counts = with_every_count(table), not are_shares(table)
    units = _with_means(table.groupby("unit").first().assign(size=table.groupby("unit").size()), means)
    refuse_units(
        units, (units["size"] == 1) & np.isinf(units["upper"]) & units["income_pc"].isna(), "one_open_bracket"
    )
    found = own_batches(table, units["income_pc"].to_numpy(), has_counts=has_counts)
    parts = [
        [(batch.units, curves) for curves in (batch.layout.curves, *batch.variants())] for batch in found
    ]
    curves, *variants = (Curves.assembled(own) for own in zip(*parts, strict=True))
    _check_means(table, units, curves.mean)

    counted = np.empty(len(units))
    for batch in found:  # the withheld counts may have moved
        is_published = batch.doubts == 0
        counted[batch.units] = (
            (batch.counts * is_published).sum(axis=1) / (batch.ranked.shares * is_published).sum(axis=1)
            if has_counts
            else np.nan
        )
    counted = np.where(np.isnan(counted), units["population"], counted)
    labels = _labels(units, brackets, means)
    periods: list[UncertainCurves] = []
    for period in in_time_order(units["when"]) if units["when"].notna().all() else [None]:
        rows = np.flatnonzero(units["when"].isna() | (units["when"] == period))
        shocks = np.random.SeedSequence([seed, len(periods)])
        own, codes = (
            [variant.take(rows) for variant in variants],
            pd.Index(units["code"].to_numpy()[rows], dtype=object),
        )
        periods.append(
            UncertainCurves(
                period,
                labels.iloc[rows].reset_index(drop=True),
                codes,
                counted[rows],
                curves.take(rows),
                own,
                shocks,
                draws,
            )
        )
    return Distribution(periods, level)


def _with_means(units: pd.DataFrame, means: Any) -> pd.DataFrame:
    if means is None:
        return units.assign(income_pc=np.nan, population=np.nan)
    level, periods = units["level"].iloc[0], units["period"].unique()
    rows = Rows.dated(means, "means", level, None, level)
    if len(periods) > 1 and not rows.time:
        raise refusal("one_table_has_periods", dated=units["source"].iloc[0], undated=rows.source)
    if periods[0] == "" and rows.periods.nunique() > 1:
        raise refusal("one_table_has_periods", dated=rows.source, undated=units["source"].iloc[0])
    is_by_period = bool(rows.time and periods[0])
    theirs = rows.index if is_by_period else rows.codes
    position = theirs.get_indexer(
        pd.MultiIndex.from_frame(units[["code", "period"]]) if is_by_period else units["code"]
    )
    if len(stray := np.setdiff1d(np.arange(len(rows)), position)):
        advice = advice_on_codes(rows.codes[stray], units["code"])
        if len(stray) == len(rows):
            raise refusal("means_match_nothing", source=rows.source, rows=rows.describe(stray), advice=advice)
        warn("means_without_brackets", source=rows.source, rows=rows.describe(stray), advice=advice)
    people = (
        rows.numbers("population", sign="non-negative", blanks=True)
        if "population" in rows.frame
        else np.full(len(rows), np.nan)
    )
    values = {"income_pc": rows.numbers("income_pc", blanks=True), "population": people}
    return units.assign(**{name: np.append(own, np.nan)[position] for name, own in values.items()})


def _labels(units: pd.DataFrame, brackets: Any, means: Any) -> pd.DataFrame:
    """Keep the other columns that are the same in all of an area's rows, to group by."""
    labels, level = pd.DataFrame({"area": units["label"].infer_objects()}), units["level"].iloc[0]
    for table in [
        *(brackets if isinstance(brackets, list | tuple) else [brackets]),
        *([] if means is None else [means]),
    ]:
        frame = with_index_as_columns(as_pandas(table, "brackets"))
        others = frame.loc[:, ~frame.columns.duplicated()].drop(
            columns=[*_NOT_LABELS, level, *labels], errors="ignore"
        )
        by_area = others.groupby(keys(frame[level]).to_numpy())
        labels = labels.join(
            by_area.first().loc[:, by_area.nunique().max() <= 1].reindex(units["code"]).set_axis(labels.index)
        )
    return labels


def _check_means(table: pd.DataFrame, units: pd.DataFrame, met: Floats) -> None:
    units = units.assign(nearest=met)
    is_missed = (units["income_pc"] - met).abs() > _ROUNDED_MEAN * units["income_pc"].abs()
    has_withheld = table.groupby("unit")["doubt"].max() > 0
    refuse_units(
        units, is_missed & ~has_withheld, "mean_outside_the_brackets", mean="income_pc", nearest="nearest"
    )
    if is_missed.any():
        warn(
            "mean_missed_for_withheld_counts",
            source=units["source"].iloc[0],
            rows=described(units[is_missed]),
        )


def area_distribution(
    result: AreaEstimates, brackets: Frames | None = None, figures: Frames | None = None
) -> Distribution:
    """Give every area of a fit a distribution of income, from what is published of its region's or its own.

    Each area's mean is its estimate, and each region's distribution is the mixture of its areas'. Only the periods
    that have brackets or figures are estimated.

    Parameters
    ----------
    result
        From `area_to_point`. Its populations and means must be of the units that the brackets count.
    brackets
        `area` or `region`, `period`, `lower`, `upper`, `count`, and optionally `amount`; or a list of such frames.
        A blank limit is open, and a blank count is withheld. With one period, that column is optional.
    figures
        `area` or `region`, `period`, and any of `gini`, `median` and `p10` to `p90`; or a list of such frames. Each is
        exact, unless its standard error is in `gini_se` or the like. A calibration's table serves as it is.

    Returns
    -------
    Distribution
        The median, Gini and quantiles of every area, and any share or group. Its draws go with the result's.

    Examples
    --------
    >>> import spatialincome as si
    >>> tables = si.example_tables()
    >>> result = si.area_to_point(tables["areas"], tables["regions"], ["graduates", "unemployment"])
    >>> shape = si.area_distribution(result, tables["brackets"])
    >>> shape.estimates["gini"].between(0.2, 0.5).all().item()
    True
    """
    if not isinstance(result, AreaEstimates) or isinstance(result, AreaRates):
        raise refusal("not_a_fit_of_income", kind=type(result).__name__)
    level, n_draws, seed = sampling_of(result)
    evidence = check_evidence(traits_of(result), brackets, figures)
    codes = pd.Index(sorted({code for one in evidence for code in one.areas.codes}))
    normals = np.random.default_rng([seed, 7]).standard_normal(
        (len(codes), N_SHAPE, -(-n_draws // 2)), dtype=np.float32
    )
    with single_thread():
        periods = [
            carried_down(
                one,
                SHAPE_PRIOR,
                normals if len(one.units) == len(codes) else normals[codes.get_indexer(one.areas.codes)],
                n_draws,
                seed,
            )
            for one in evidence
        ]
        return Distribution(periods, level)


def check_evidence(
    periods: list[AreaTraits], brackets: Frames | None, figures: Frames | None
) -> list[PeriodEvidence]:
    return joined_evidence(periods, bracket_table(brackets), figure_table(figures))
