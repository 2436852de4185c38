"""Check the areas, and join them by code to their regions, into one territory a period."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from spatialincome.area_model.inputs.continuity import warn_of_breaks_between_periods
from spatialincome.area_model.inputs.territory import Territory
from spatialincome.area_model.quantities import Quantity
from spatialincome.core.arrays import Floats, Ints, sums_by
from spatialincome.core.benchmarking import link_regions
from spatialincome.core.caching import cached
from spatialincome.core.checks.plausibility import (
    screened_indicators,
    warn_of_absent_areas,
    warn_of_wild_cells,
    warn_of_wild_columns,
    warn_of_wild_places,
)
from spatialincome.core.checks.subtotals import warn_of_subtotals
from spatialincome.core.errors import refusal
from spatialincome.core.frames import Rows
from spatialincome.core.periods import in_period
from spatialincome.core.places import read_places
from spatialincome.core.text.messages import Message

ONE_REGION = "all"  # of areas that have none


@dataclass(frozen=True)
class ColumnNames:
    """What the user's frames call them."""

    area: str = "area"
    region: str = "region"
    period: str | None = None
    population: str = "population"


@dataclass(frozen=True, eq=False)
class Inputs:
    areas: Rows
    regions: Rows | None  # the frame of regional figures, which also says what regions there are
    indicators: Sequence[str]
    columns: ColumnNames
    quantity: Quantity
    impute: bool

    @cached
    def people(self) -> Floats:
        return self.areas.numbers(self.columns.population, sign="non-negative")

    def region_labels(self, rows: Ints) -> pd.Index:
        if self.regions is None and self.columns.region not in self.areas.frame:
            return pd.Index([ONE_REGION] * len(rows))
        return self.areas.take(rows).labels(self.columns.region)


def territories(inputs: Inputs, without_regions: Collection[str]) -> list[Territory]:
    """`without_regions` are the periods that need no regional figures."""
    areas, regions, people = inputs.areas, inputs.regions, inputs.people
    group = _linked_regions(inputs, without_regions)
    values = areas.matrix(inputs.indicators, blanks=inputs.impute, fix=Message("fill_in_or_impute"))
    places = read_places(areas).points
    areas.timeline().check_order(areas.source, needed=False)
    warn_of_absent_areas(areas)
    warn_of_wild_places(areas)
    screened = screened_indicators(areas, inputs.indicators, values, people)
    is_wild = np.asarray((np.isnan(screened) & ~np.isnan(values)).any(axis=1))

    found: list[Territory] = []
    for period in areas.period_labels():
        rows = areas.positions_in(period)
        if regions is not None and group[rows[0]] >= 0:
            region_rows = regions.positions_in(period)
            region, region_codes = pd.Index(region_rows).get_indexer(group[rows]), regions.codes[region_rows]
        else:
            region_rows = rows[:0]
            region, region_codes = pd.factorize(inputs.region_labels(rows), sort=True)
            if len(deserted := region_codes[sums_by(region, people[rows]) == 0]):
                raise refusal(
                    "deserted_regions", source=areas.source, regions=deserted, when=in_period(period)
                )
        bare = np.setdiff1d(np.arange(len(region_codes)), region)
        typical_population = people[rows].sum() / len(np.unique(region))
        extra = _stand_ins(inputs, region_rows[bare], typical_population, places.shape[1])
        territory = Territory(
            period=period,
            rows=rows,
            codes=areas.codes[rows],
            region_codes=region_codes,
            region_rows=region_rows,
            region=np.append(region, bare),
            population=np.append(people[rows], extra[0]),
            places=np.vstack([places[rows], extra[1]]),
            indicators=np.vstack([screened[rows], extra[2]]),
            is_wild=is_wild[rows],
        )
        _check_indicators(inputs, territory)
        found.append(territory)
    warn_of_breaks_between_periods(areas, inputs.indicators, found)
    return found


def _linked_regions(inputs: Inputs, without_regions: Collection[str]) -> Ints:
    """Return each area's row among the regions; -1 in a period that has no regional figures."""
    areas, regions, people, column = inputs.areas, inputs.regions, inputs.people, inputs.columns.population
    group = np.full(len(areas), -1)
    if regions is None:
        warn_of_wild_cells(areas, column, people, Message("used_as_it_stands"), codes_only=True)
        warn_of_subtotals(areas, column, people, pd.factorize(areas.periods)[0])
        return group
    rows = np.flatnonzero(~areas.periods.isin(without_regions))
    linked, standing_in = areas.take(rows), all(name in regions.frame for name in inputs.indicators)
    group[rows] = link_regions(linked, inputs.columns.region, regions, people[rows], partial=standing_in)
    inputs.quantity.check_regions(linked, regions, group[rows], column)
    return group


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
    counted = inputs.columns.population in bare.frame or inputs.quantity.total is not None
    people = (
        bare.numbers(inputs.columns.population, sign="positive")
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
