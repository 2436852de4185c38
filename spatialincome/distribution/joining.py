"""Join brackets and figures to the areas and regions of a fit, and check that they are of the same income."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from spatialincome.area_model import AreaTraits
from spatialincome.core.arrays import Floats, sums_by
from spatialincome.core.codes import advice_on_codes, key
from spatialincome.core.errors import refusal, warn
from spatialincome.core.periods import in_period
from spatialincome.distribution.own_brackets import own_batches
from spatialincome.distribution.tables import UNIT, described, refuse_units
from spatialincome.distribution.withheld import with_every_count

# The mean that brackets imply, against the model's. A tail may hide much, and few limits show little.
_TOO_RICH, _TOO_POOR, _ENOUGH_BRACKETS, _WITH_FEW_BRACKETS = 1.3, 0.4, 4, 2.5
_FEWER_UNITS, _RICH_WITH_FEWER = 0.6, 1.15  # households, then, and not people
_OTHER_UNITS = 0.15  # the difference between a region's counts and its population
_MEDIANS = (0.15, 1.2)  # as shares of the mean
_PER_CENT_ROUNDING = 0.02


@dataclass(frozen=True, eq=False)
class PeriodEvidence:
    """Both tables have each unit's `position` among the areas or regions, its `people`, and its `mean`."""

    areas: AreaTraits
    brackets: pd.DataFrame
    figures: pd.DataFrame
    units: Floats  # that each area's distribution counts


def are_shares(table: pd.DataFrame) -> bool:
    """Tell brackets in per cents or fractions from counts."""
    totals = table.groupby("unit")["count"].sum()
    return any(((totals / whole - 1).abs() < _PER_CENT_ROUNDING).mean() > 0.5 for whole in (1, 100))


def joined_evidence(
    periods: list[AreaTraits], brackets: pd.DataFrame, figures: pd.DataFrame
) -> list[PeriodEvidence]:
    """Return the periods that have any."""
    names, found = [key(one.period) for one in periods], []
    brackets, figures = (_in_periods(table, names) for table in (brackets, figures))
    for name, areas in zip(names, periods, strict=True):
        own, stated = (_joined(table[table["period"] == name], areas) for table in (brackets, figures))
        stated = stated.assign(**{name: stated[name] * _to_our_unit(stated) for name in ("value", "se")})
        _check_medians(stated)
        if len(own):
            own = with_every_count(
                own.assign(unit=own.groupby(UNIT, sort=False).ngroup()).reset_index(drop=True)
            )
            _check_brackets(own)
        if len(own) or len(stated):
            found.append(PeriodEvidence(areas, own, stated, _units(own, areas)))
    if not found:
        raise refusal("no_evidence_of_a_distribution")
    return found


def _in_periods(table: pd.DataFrame, names: list[str]) -> pd.DataFrame:
    is_undated = table["period"] == ""
    if len(names) > 1:
        refuse_units(table, is_undated, "distribution_needs_periods")
    elif not in_period(names[0]) and table["period"].nunique() == 1:
        is_undated |= True
    table = table.assign(period=table["period"].mask(is_undated, names[0]))
    for source, rows in table[~table["period"].isin(names)].groupby("source"):
        warn("distribution_period_not_used", source=source, periods=rows["period"].unique())
    return table


def _joined(table: pd.DataFrame, areas: AreaTraits) -> pd.DataFrame:
    table = table[(table["level"] == "area") | ~table["code"].isin(areas.other_regions)]
    is_area = (table["level"] == "area").to_numpy()
    position = np.where(
        is_area, *(codes.get_indexer(table["code"]) for codes in (areas.codes, areas.region_codes))
    )
    if (is_stray := position < 0).any():
        advice = advice_on_codes(table["code"][is_stray], [*areas.codes, *areas.region_codes])
        raise refusal(
            "units_not_estimated",
            source=table["source"][is_stray].iloc[0],
            rows=described(table[is_stray]),
            advice=advice,
        )
    people = sums_by(areas.region, areas.population)
    means = sums_by(areas.region, areas.population * areas.means) / people
    own = np.where(np.isnan(areas.errors), np.nan, areas.means)  # before a fit, only regions have a mean
    at = position + len(people) * is_area
    return table.assign(
        position=position,
        people=np.maximum(np.append(people, areas.population)[at], 1.0),
        mean=np.append(means, own)[at],
    )


def _to_our_unit(figures: pd.DataFrame) -> Floats:
    return np.where(
        figures["of_mean"].notna() & (figures["name"] != "gini"), figures["mean"] / figures["of_mean"], 1.0
    ).astype(float)


def _check_medians(figures: pd.DataFrame) -> None:
    """Single areas' means are estimates, so their medians are judged together."""
    medians = figures[figures["name"] == "p50"]
    ratios = (medians["value"] / medians["mean"]).astype(float)
    ratios = ratios.where(medians["level"] == "region", ratios.groupby(medians["level"]).transform("median"))
    slack = np.where(medians["level"] == "area", _TOO_RICH, 1.0)
    refuse_units(
        medians,
        (ratios < _MEDIANS[0] / slack) | (ratios > _MEDIANS[1] * slack),
        "median_of_another_income",
        value="value",
        mean="mean",
    )


def _check_brackets(table: pd.DataFrame) -> None:
    by_unit, has_counts = table.groupby("unit"), not are_shares(table)
    units = by_unit.first().assign(total=by_unit["count"].sum(), size=by_unit.size(), implied=np.nan)
    for batch in own_batches(table, units["implied"].to_numpy(), has_counts=has_counts):
        units.loc[batch.units, "implied"] = (batch.layout.means * batch.ranked.shares).sum(axis=1)
    units["least"] = (table["count"] * table["lower"].clip(lower=0)).groupby(table["unit"]).sum() / units[
        "total"
    ]
    is_region, is_detailed = units["level"] == "region", units["size"] >= _ENOUGH_BRACKETS
    own = units["implied"].where(units["size"] > 1) / units["mean"]
    counted = units["total"] / units["people"] if has_counts else pd.Series(1.0, units.index)
    ratios = own.groupby(units["level"]).transform("median")
    slack = np.where(is_detailed, 1.0, _WITH_FEW_BRACKETS) * np.where(
        is_region | (len(units) >= _ENOUGH_BRACKETS), 1.0, _TOO_RICH
    )
    are_households = (counted.groupby(units["level"]).transform("median") < _FEWER_UNITS) & (
        ratios > _RICH_WITH_FEWER
    )
    refuse_units(
        units,
        are_households,
        "brackets_count_other_units",
        total="total",
        people="people",
        implied="implied",
        mean="mean",
    )
    is_off = (
        (ratios > _TOO_RICH * slack)
        | (ratios < _TOO_POOR / slack)
        | (is_region & (units["least"] >= units["mean"]))
    )
    refuse_units(units, is_off, "brackets_of_another_income", implied="implied", mean="mean")
    if (is_other := is_region & ((counted - 1).abs() > _OTHER_UNITS)).any():
        first = units[is_other].iloc[0]
        warn(
            "bracket_counts_differ",
            source=first["source"],
            rows=described(units[is_other]),
            total=first["total"],
            people=first["people"],
        )


def _units(brackets: pd.DataFrame, areas: AreaTraits) -> Floats:
    """Scale the populations to their regions' counts, so that the areas' counts add up to those."""
    if brackets.empty or are_shares(brackets):
        return areas.population
    units = brackets.groupby("unit").agg(
        level=("level", "first"),
        position=("position", "first"),
        total=("count", "sum"),
        people=("people", "first"),
    )
    factors = np.ones(len(areas.region_codes))
    regions, own = (units[units["level"] == level] for level in ("region", "area"))
    factors[regions["position"]] = regions["total"] / regions["people"]
    found, has_no_total = (
        areas.population * factors[areas.region],
        ~np.isin(areas.region[own["position"]], regions["position"]),
    )
    found[own["position"][has_no_total]] = own["total"][has_no_total]
    return found
