"""Check the frames given to the area-to-point model, and join them by code into one territory a period."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from spatialincome.area_model.evidence.known_areas import anchor_positions, check_anchors, warn_of_anchors
from spatialincome.area_model.evidence.national_figures import (
    check_inhabited,
    check_national,
    national_incomes,
)
from spatialincome.area_model.inputs.continuity import warn_of_breaks_between_periods
from spatialincome.area_model.inputs.territory import Pools, Territory
from spatialincome.area_model.quantities import Quantity
from spatialincome.core.arrays import Floats, Ints, sums_by
from spatialincome.core.benchmarking import (
    link_regions,
)
from spatialincome.core.checks.plausibility import (
    screened_indicators,
    warn_of_absent_areas,
    warn_of_wild_cells,
    warn_of_wild_columns,
    warn_of_wild_places,
)
from spatialincome.core.checks.sampling_errors import check_error_unit, standard_errors
from spatialincome.core.checks.subtotals import warn_of_subtotals
from spatialincome.core.codes import key
from spatialincome.core.errors import refusal, warn
from spatialincome.core.frames import Rows
from spatialincome.core.periods import in_period
from spatialincome.core.places import read_places
from spatialincome.core.text.messages import Message

ONE_REGION = "all"  # of areas that have none


@dataclass(frozen=True, eq=False)
class Inputs:
    areas: Rows
    regions: Rows | None
    indicators: Sequence[str]
    region: str
    population: str
    quantity: Quantity
    impute: bool
    national: Rows | None
    se: str | None = None  # the regions' column of standard errors
    hold_regions: bool = False
    survey: Rows | None = None

    def region_labels(self, rows: Ints) -> pd.Index:
        if self.regions is None and self.region not in self.areas.frame:
            return pd.Index([ONE_REGION] * len(rows))
        return self.areas.take(rows).labels(self.region)


def territories(inputs: Inputs, anchors: Rows | None, same_concept: bool) -> list[Territory]:
    areas, regions, quantity = inputs.areas, inputs.regions, inputs.quantity
    people = areas.numbers(inputs.population, sign="non-negative")
    nation = national_incomes(inputs.national, areas, regions, quantity, people)
    group = _linked_regions(inputs, people, nation.index)
    fix = Message("fill_in_or_impute")
    values, places = areas.matrix(inputs.indicators, blanks=inputs.impute, fix=fix), read_places(areas).points
    areas.timeline().check_order(areas.source, needed=False)
    warn_of_absent_areas(areas)
    warn_of_wild_places(areas)
    screened = screened_indicators(areas, inputs.indicators, values, people)
    is_wild = np.asarray((np.isnan(screened) & ~np.isnan(values)).any(axis=1))
    published = _anchors(inputs, anchors, group, same_concept)
    errors = _regional_errors(inputs, group, people)
    found: list[Territory] = []
    for period in areas.period_labels():
        rows = areas.positions_in(period)
        if regions is not None and group[rows[0]] >= 0:
            region_rows = regions.positions_in(period)
            region, region_codes = pd.Index(region_rows).get_indexer(group[rows]), regions.codes[region_rows]
        else:
            region_rows = rows[:0]
            region, region_codes = pd.factorize(inputs.region_labels(rows), sort=True)
        bare = np.setdiff1d(np.arange(len(region_codes)), region)
        extra = _stand_ins(
            inputs, region_rows[bare], people[rows].sum() / len(np.unique(region)), places.shape[1]
        )
        region, population = np.append(region, bare), np.append(people[rows], extra[0])
        inhabitants = sums_by(region, population)
        if regions is not None and len(region_rows):
            figures = quantity.of_groups(regions.take(region_rows), inhabitants)
            official = Pools(region, figures, errors[region_rows], quantity.link)
        else:
            check_inhabited(areas, period, region_codes[inhabitants == 0])
            figure = np.array([nation.get(key(period), np.nan)])
            official = Pools(np.zeros_like(region), figure, link=quantity.link)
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
            is_held=inputs.hold_regions,
        )
        _check_indicators(inputs, territory)
        if anchors is not None and same_concept:
            check_anchors(regions, anchors.source, territory)
        found.append(territory)
    warn_of_breaks_between_periods(areas, inputs.indicators, found)
    return found


def _linked_regions(inputs: Inputs, people: Floats, national_periods: pd.Index) -> Ints:
    """Return each area's row among the regions; -1 in a period that has only a national figure or a survey."""
    areas, regions, survey = inputs.areas, inputs.regions, inputs.survey
    group = np.full(len(areas), -1)
    if regions is None:
        warn_of_wild_cells(areas, inputs.population, people, Message("used_as_it_stands"), codes_only=True)
        warn_of_subtotals(areas, inputs.population, people, pd.factorize(areas.periods)[0])
        return group
    is_apart = areas.periods.isin(national_periods)
    if survey is not None and areas.periods.isin(regions.periods).any():
        is_apart |= areas.periods.isin(survey.periods.difference(regions.periods))
    rows = np.flatnonzero(~is_apart)
    linked, standing_in = areas.take(rows), all(name in regions.frame for name in inputs.indicators)
    group[rows] = link_regions(linked, inputs.region, regions, people[rows], partial=standing_in)
    check_national(
        inputs.national, regions, inputs.quantity, sums_by(group[rows], people[rows], len(regions))
    )
    inputs.quantity.check_regions(linked, regions, group[rows], inputs.population)
    return group


def _regional_figures(inputs: Inputs, regions: Rows, group: Ints, people: Floats) -> Floats:
    """Return each region's figure. A total is NaN where the region has no areas to share it."""
    summed = sums_by(group[group >= 0], people[group >= 0], len(regions))
    return inputs.quantity.of_groups(regions, np.where(summed > 0, summed, np.nan))


def _regional_errors(inputs: Inputs, group: Ints, people: Floats) -> Floats:
    """Return the standard error of each region's figure per head; zero where it is exact."""
    regions, quantity = inputs.regions, inputs.quantity
    if regions is None or inputs.se is None:
        return np.zeros(0 if regions is None else len(regions))
    stated = regions.numbers(quantity.total or quantity.column)
    at_a_bound = quantity.link.slope(stated) == 0
    errors = standard_errors(regions, stated, inputs.se, may_be_zero=at_a_bound)
    check_error_unit(regions, inputs.se, stated, errors)
    if len(blank := np.flatnonzero(np.isnan(errors))):
        warn("regions_taken_as_exact", cited=regions.cite(inputs.se), rows=regions.describe(blank))
    if quantity.total:
        summed = sums_by(group[group >= 0], people[group >= 0], len(regions))
        errors /= summed if summed.all() else np.where(summed > 0, summed, regions.numbers(inputs.population))
    return np.nan_to_num(errors)


def _anchors(inputs: Inputs, anchors: Rows | None, group: Ints, same_concept: bool) -> Floats:
    """Return each area's published figure, or NaN."""
    areas, quantity = inputs.areas, inputs.quantity
    published, people = np.full(len(areas), np.nan), areas.numbers(inputs.population)
    if anchors is None:
        return published
    position = anchor_positions(areas, anchors, quantity)
    used, official = position >= 0, np.full(len(anchors), np.nan)
    published[position[used]] = quantity.read(anchors, blanks=True)[used]
    if inputs.regions is not None:
        figures = _regional_figures(inputs, inputs.regions, group, people)
        official = np.where(used & (group[position] >= 0), figures[group[position]], np.nan)
    warn_of_anchors(
        anchors,
        quantity,
        official,
        (inputs.population, np.where(used, people[position], np.nan)),
        same_concept,
    )
    return published


def _stand_ins(
    inputs: Inputs, rows: Ints, typical_population: float, n_axes: int
) -> tuple[Floats, Floats, Floats]:
    """Return the population, place and indicators of the regions that have no areas."""
    if inputs.regions is None or not len(rows):
        return np.empty(0), np.empty((0, n_axes)), np.empty((0, len(inputs.indicators)))
    bare = inputs.regions.take(rows)
    places = read_places(bare).points
    if places.shape[1] != n_axes:
        raise refusal("located_differently", regions=bare.source, areas=inputs.areas.source)
    counted = inputs.population in bare.frame or inputs.quantity.total is not None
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
            state = Message("has_one_value") if len(given) else Message("is_blank")
            raise refusal(
                "indicator_does_not_vary", source=inputs.areas.source, column=name, state=state, when=when
            )
