"""Check the frames given to the area-to-point model, and join them by code into one territory a period."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from spatialincome.area_model.national_figures import check_inhabited, check_national, national_incomes
from spatialincome.area_model.territory import Pools, Territory
from spatialincome.core.arrays import Bools, Floats, Ints, sums_by
from spatialincome.core.benchmarking import (
    NEGLIGIBLE_GAP,
    ROUNDING_ALLOWANCE,
    link_regions,
    regional_income,
    warn_of_regions,
)
from spatialincome.core.codes import differ_in_zeros, key, unmatched
from spatialincome.core.errors import InputError, listing, warn
from spatialincome.core.frame_kinds import as_floats
from spatialincome.core.frames import Rows
from spatialincome.core.names import match_name
from spatialincome.core.periods import UNDATED, in_period
from spatialincome.core.places import read_places
from spatialincome.core.plausibility import (
    OTHER_PERIOD_UNIT,
    OTHER_TABLE_UNIT,
    screened_indicators,
    warn_of_absent_areas,
    warn_of_other_unit,
    warn_of_populations,
    warn_of_unnamed_periods,
    warn_of_wild_columns,
    warn_of_wild_places,
)

# What anchors leave to a region's other areas is implausible beyond this factor of the region's income,
# and beyond this many deviations of the regions' own log incomes.
_ODD_REMAINDER, _ODD_DEVIATIONS = 2, 5
_LEAST_BASE_COVER = 0.5  # of the areas; fewer are better used as anchors
TAX_COLUMNS = ("filers", "returns")  # which only a table made from tax returns has


@dataclass(frozen=True, eq=False)
class Inputs:
    areas: Rows
    regions: Rows
    indicators: Sequence[str]
    region: str
    population: str
    income: str
    total: str | None
    impute: bool
    national: Rows | None


def territories(inputs: Inputs, anchors: Rows | None, same_concept: bool) -> list[Territory]:
    areas, regions = inputs.areas, inputs.regions
    people = areas.numbers(inputs.population, sign="non-negative")
    standing_in = len(inputs.indicators) > 0 and all(name in regions.frame for name in inputs.indicators)
    nation = national_incomes(inputs.national, areas, regions, inputs.income, inputs.total, people)
    with_regions = np.flatnonzero(~areas.periods.isin(nation.index))
    group = np.full(len(areas), -1)
    linked = areas.take(with_regions)
    group[with_regions] = link_regions(
        linked, inputs.region, regions, people[with_regions], partial=standing_in
    )
    check_national(
        inputs.national,
        regions,
        inputs.income,
        inputs.total,
        sums_by(group[with_regions], people[with_regions], len(regions)),
    )
    fix = 'Fill in the value, or set missing = "impute".'
    values, places = areas.matrix(inputs.indicators, blanks=inputs.impute, fix=fix), read_places(areas).points
    areas.timeline().check_order(areas.source, needed=False)
    warn_of_absent_areas(areas)
    warn_of_regions(linked, regions, group[with_regions], inputs.population, inputs.income, inputs.total)
    warn_of_wild_places(areas)
    screened = screened_indicators(areas, inputs.indicators, values, people)
    is_wild = np.asarray((np.isnan(screened) & ~np.isnan(values)).any(axis=1))
    published = np.full(len(areas), np.nan)
    if anchors is not None:
        position = _anchor_positions(areas, anchors, inputs.income)
        published[position[position >= 0]] = anchors.numbers(inputs.income, blanks=True)[position >= 0]
        _warn_of_anchors(inputs, anchors, position, group, same_concept)
    found: list[Territory] = []
    for period in areas.period_labels():
        rows = areas.positions_in(period)
        region_rows = regions.positions_in(period)
        if key(period) in nation:
            region, region_codes = pd.factorize(areas.take(rows).labels(inputs.region), sort=True)
        else:
            region, region_codes = pd.Index(region_rows).get_indexer(group[rows]), regions.codes[region_rows]
        bare = np.setdiff1d(np.arange(len(region_codes)), region)
        extra = _stand_ins(
            inputs, region_rows[bare], people[rows].sum() / len(np.unique(region)), places.shape[1]
        )
        region, population = np.append(region, bare), np.append(people[rows], extra[0])
        inhabitants = sums_by(region, population)
        if key(period) in nation:
            check_inhabited(areas, period, region_codes[inhabitants == 0])
            official = Pools(np.zeros_like(region), np.array([nation[key(period)]]))
        else:
            income = regional_income(regions.take(region_rows), inputs.income, inputs.total, inhabitants)
            official = Pools(region, income)
        territory = Territory(
            period=period,
            rows=rows,
            codes=areas.codes[rows],
            region_codes=region_codes,
            region_rows=region_rows,
            region=region,
            population=population,
            places=np.vstack([places[rows], extra[1]]),
            indicators=np.vstack([screened[rows], extra[2]]),
            is_wild=is_wild[rows],
            official=official,
            anchors=np.append(published[rows], np.full(len(bare), np.nan)),
        )
        _check_indicators(inputs, territory)
        if anchors is not None and same_concept:
            _check_anchors(regions, anchors.source, territory)
        found.append(territory)
    return found


def _stand_ins(
    inputs: Inputs, rows: Ints, typical_population: float, n_axes: int
) -> tuple[Floats, Floats, Floats]:
    """Return the population, place and indicators of the regions that have no areas."""
    if not len(rows):
        return np.empty(0), np.empty((0, n_axes)), np.empty((0, len(inputs.indicators)))
    bare = inputs.regions.take(rows)
    places = read_places(bare).points
    if places.shape[1] != n_axes:
        raise InputError(
            f"Locate {bare.source} and {inputs.areas.source} the same way: both planar, or both on the globe."
        )
    counted = inputs.population in bare.frame or inputs.total is not None
    people = (
        bare.numbers(inputs.population, sign="positive")
        if counted
        else np.full(len(rows), typical_population)
    )
    warn_of_wild_columns(bare, inputs.indicators)
    return people, places, bare.matrix(inputs.indicators)


def _check_indicators(inputs: Inputs, territory: Territory) -> None:
    when = in_period(territory.period)
    for name, column in zip(inputs.indicators, territory.indicators.T, strict=True):
        given = column[~np.isnan(column)]
        if not len(given) or np.ptp(given) <= 1e-10 * np.abs(given).max():
            state = "has one value" if len(given) else "is blank"
            raise InputError(
                f"{inputs.areas.source}: column {name!r} {state} for every area{when}. "
                "Remove it from the indicators."
            )


def are_both_dated(areas: Rows, other: Rows) -> bool:
    """Tell whether two tables' periods can be compared. A study gives undated areas a label that is no date."""
    return bool(areas.time and other.time) and (UNDATED in areas.periods) == (UNDATED in other.periods)


def _anchor_positions(areas: Rows, anchors: Rows, income: str) -> Ints:
    """Return each anchor's row among the areas, or -1 if it is not used. A blank income is not published."""
    values = anchors.numbers(income, sign="positive", blanks=True)
    if are_both_dated(areas, anchors):
        position = areas.index.get_indexer(anchors.index)
        due = anchors.periods.isin(areas.periods)  # the others are joined by `other_anchors`
    elif areas.periods.nunique() == anchors.periods.nunique() == 1:
        warn_of_unnamed_periods(areas, anchors)
        position, due = areas.codes.get_indexer(anchors.codes), np.ones(len(anchors), dtype=bool)
    else:
        raise InputError(
            f"Only one of {areas.source} and {anchors.source} has periods. Name the period column."
        )
    given = ~np.isnan(values)
    stray = np.flatnonzero(given & due & (position < 0))
    if len(stray):
        zeros = differ_in_zeros(anchors.codes[stray], areas.codes)
        raise InputError(
            f"{anchors.source} has {anchors.describe(stray)}, which {areas.source} lacks. "
            + (
                "Keep the codes' leading zeros on both sides."
                if zeros
                else "Correct the code, or remove the row."
            )
        )
    if not given.any():
        raise InputError(f"{anchors.source}: column {income!r} is blank in every row. Name the right column.")
    return np.where(given, position, -1)


def _warn_of_anchors(inputs: Inputs, anchors: Rows, position: Ints, group: Ints, same_concept: bool) -> None:
    people, used = inputs.areas.numbers(inputs.population), position >= 0
    summed = sums_by(group[group >= 0], people[group >= 0], len(inputs.regions))
    official = regional_income(
        inputs.regions, inputs.income, inputs.total, np.where(summed > 0, summed, np.nan)
    )
    warn_of_other_unit(
        anchors,
        inputs.income,
        anchors.numbers(inputs.income, blanks=True),
        np.where(used & (group[position] >= 0), official[group[position]], np.nan),
        f"its region in {inputs.regions.source}",
        OTHER_TABLE_UNIT if same_concept else np.inf,
    )
    if inputs.population in anchors.frame:
        stated = as_floats(anchors.frame[inputs.population])
        warn_of_populations(anchors, stated, np.where(used, people[position], np.nan), inputs.areas.source)
    if same_concept and any(match_name(name, map(str, anchors.frame)) for name in TAX_COLUMNS):
        warn(
            f"{anchors.source} looks like a tax table, whose income is seldom the regions' concept. Set "
            "rescale_anchors=True to use only its differences between areas, or pass only its incomes."
        )


def _check_anchors(regions: Rows, source: str, territory: Territory) -> None:
    """Refuse anchors that cannot be reconciled with their region, and warn of those that barely can."""
    anchored, official, group = (
        ~np.isnan(territory.anchors),
        territory.official.income,
        territory.official.group,
    )
    people, rest = territory.official.remainders(territory.population, territory.anchors)
    weights = territory.population * anchored
    mean = np.bincount(group, weights * np.nan_to_num(territory.anchors)) / np.maximum(
        np.bincount(group, weights), 1e-300
    )
    gap = np.where(people > 0, 0.0, np.abs(mean / official - 1))
    fix = "Anchors must measure the same income, in the same unit, as the regions."

    def place(r: np.intp) -> str:
        if territory.is_national:
            return f"the nation{in_period(territory.period)}"
        return regions.describe([territory.region_rows[r]])

    def named(mask: Bools) -> str:
        return listing(
            f"{place(r)} (official {official[r]:,.6g}, "
            f"anchors {mean[r]:,.6g}"
            + (f", leaving {rest[r]:,.6g} for the other areas)" if people[r] > 0 else ", no other area)")
            for r in np.flatnonzero(mask)
        )

    if ((rest <= 0) | (gap > ROUNDING_ALLOWANCE)).any():
        raise InputError(
            f"{source}: the anchors cannot add up to {named((rest <= 0) | (gap > ROUNDING_ALLOWANCE))}. {fix}"
        )
    if (gap > NEGLIGIBLE_GAP).any():
        warn(
            f"{source}: the anchors are kept as published, "
            f"so they miss by up to {gap.max():.3%} the figure of {named(gap > NEGLIGIBLE_GAP)}."
        )
    odd = np.abs(np.log(rest / official)) > max(
        np.log(_ODD_REMAINDER), _ODD_DEVIATIONS * np.log(official).std()
    )
    if odd.any():
        warn(f"{source}: the anchors leave an implausible income in {named(odd)}. {fix}")


def _given_in(table: Rows, period: object, territory: Territory, income: str) -> pd.Series:
    """Return a table's incomes in one period, by code, after checking their unit against a territory's."""
    rows = table.take(table.positions_in(period))
    given = pd.Series(rows.numbers(income, sign="positive", blanks=True), rows.codes).dropna()
    pools = territory.official
    official = pd.Series(pools.income[pools.group[: territory.n_areas]], territory.codes)
    warn_of_other_unit(
        rows,
        income,
        rows.numbers(income, blanks=True),
        official.reindex(rows.codes).to_numpy(),
        "its region",
        OTHER_TABLE_UNIT if key(period) == key(territory.period) else OTHER_PERIOD_UNIT,
    )
    return given


def other_anchors(anchors: Rows, period: object, territory: Territory, income: str) -> Floats:
    """Return the anchors of a period that is not estimated, along the territory nearest to it in time."""
    given = _given_in(anchors, period, territory, income)
    if len(stray := given.index.difference(territory.codes)):
        warn(
            f"{anchors.source}: the anchors of {listing(stray)}{in_period(period)} are not used, since there is "
            f"no such area{in_period(territory.period)}."
        )
    return given.reindex(territory.units).to_numpy()


def base_incomes(base: Rows, period: object, territory: Territory, income: str) -> Floats:
    """Return a base period's income along a territory, with NaN where it has none."""
    given = _given_in(base, period, territory, income)
    values = given.reindex(territory.codes).to_numpy()
    problem = unmatched(territory.codes, given.index, "the areas", base.source)
    if (~np.isnan(values)).mean() < _LEAST_BASE_COVER or (~np.isnan(values)).sum() < 2:
        raise InputError(
            f"{base.source} has an income for only {(~np.isnan(values)).sum():,} of {len(values):,} areas. "
            f"{problem} A base must cover most areas; give a few published ones as anchors."
        )
    if problem:
        warn(
            f"The base does not match the areas. {problem} Areas without a base are estimated from their "
            "indicators."
        )
    return given.reindex(territory.units).to_numpy()
