"""Every published figure as one kind of thing: the mean income of some areas in one period.

Regions, a nation, the groups of a second margin, anchors and a base differ only in which areas they average.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd
from scipy import sparse

from spatialincome.area_model.area_panel import Moment, Panel
from spatialincome.area_model.territory import Pools
from spatialincome.core.arrays import Bools, Floats, Ints, averaging_matrix

# A second margin and the regions have one sum, so one figure too many. This much error, in logs, lets
# both be evidence; the estimates are then made to meet them exactly.
_MARGIN_ERROR = 0.002
# When areas drop out of a region, the jump in its figure seems to reveal their income very exactly, and
# could bend a slope for the whole country. So it is given this error, times the absent share of its people.
_ABSENT_ERROR = 0.3
_REGIONS_FOR_A_SPREAD = 10  # with fewer, single areas help to measure how incomes differ


@dataclass(frozen=True, eq=False)
class Figures:
    """Published means of one period."""

    members: sparse.csr_array  # (r, n_units): the inhabitants of each area that a figure averages
    income: Floats  # (r,)
    moment: int
    error: Floats  # (r,) standard deviation, in logs


@dataclass(frozen=True, eq=False)
class Evidence:
    """The figures of all periods: first the `n_pooled` of groups, then those of single areas."""

    members: sparse.csr_array
    income: Floats
    moment: Ints
    error: Floats
    n_pooled: int
    level_spread: float  # of log income between regions
    growth_spread: float | None  # of its change in a year, where periods show it

    @property
    def single_areas(self) -> Ints:
        """The area of each figure after the pooled ones."""
        return self.members[self.n_pooled :].indices


def evidence_of(panel: Panel, withheld: pd.Index | None = None) -> Evidence:
    """Gather the figures. For a check, those of the `withheld` regions are left out, but for a base."""
    pooled, singles, regional, each_area = [], [], [], []
    for number, (moment, columns) in enumerate(zip(panel.moments, panel.columns, strict=True)):
        territory = moment.territory
        is_shown = ~territory.region_codes.isin([] if withheld is None else withheld)
        known = _single_incomes(moment, is_shown[territory.region])
        given = np.flatnonzero(~np.isnan(known))
        cells = (np.ones(len(given)), (np.arange(len(given)), columns[given]))
        singles.append(
            Figures(
                sparse.csr_array(cells, (len(given), panel.n_units)),
                known[given],
                number,
                np.zeros(len(given)),
            )
        )
        each_area.append(known)
        regional.append(_regional_incomes(moment)[is_shown | (moment.base is not None)])
        if moment.base is not None or not moment.is_estimated:
            continue
        is_given = is_shown[territory.region] | territory.is_national
        pooled.append(_remainders(panel, number, territory.official, known, is_given))
        if territory.margin and is_shown.all():
            everywhere = np.ones(len(known), dtype=bool)
            pooled.append(
                _remainders(panel, number, territory.margin.pools, known, everywhere, _MARGIN_ERROR)
            )
    every = pooled + singles
    counts = [len(figures.income) for figures in every]
    by_region = np.log(pd.concat(regional, axis=1).to_numpy(dtype=float).T)
    compared = by_region
    if np.isfinite(by_region).sum(axis=1).max() < _REGIONS_FOR_A_SPREAD:
        compared = np.hstack([by_region, np.log(panel.gridded(each_area))])
    return Evidence(
        members=sparse.csr_array(sparse.vstack([figures.members for figures in every])),
        income=np.concatenate([figures.income for figures in every]),
        moment=np.repeat([figures.moment for figures in every], counts),
        error=np.concatenate([figures.error for figures in every]),
        n_pooled=sum(counts[: len(pooled)]),
        level_spread=_level_spread(compared),
        growth_spread=_growth_spread(compared, panel.times),
    )


def _single_incomes(moment: Moment, is_shown: Bools) -> Floats:
    """Return the incomes of single areas. A base may be another concept, so anchors are not mixed into it."""
    return np.where(is_shown, moment.anchors, np.nan) if moment.base is None else moment.base


def _remainders(
    panel: Panel, number: int, pools: Pools, known: Floats, is_shown: Bools, error: float = 0.0
) -> Figures:
    """Return what each group's figure says beyond its known areas."""
    territory = panel.moments[number].territory
    _, income = pools.remainders(territory.population, known)
    is_used = income > 0
    is_used[pools.group[~is_shown]] = False
    areas = np.flatnonzero(is_used[pools.group] & np.isnan(known))
    cells = ((np.cumsum(is_used) - 1)[pools.group[areas]], panel.columns[number][areas])
    members = sparse.csr_array((territory.people[areas], cells), (is_used.sum(), panel.n_units))
    turnover = averaging_matrix(pools.group, territory.people, len(income)) @ _turnover(panel, number)
    return Figures(members, income[is_used], number, np.hypot(error, _ABSENT_ERROR * turnover[is_used]))


def _turnover(panel: Panel, number: int) -> Floats:
    """Return, for each area of a moment, the share of its region's people who live in areas that are absent then."""
    columns, is_absent = panel.columns[number], np.ones(panel.n_units)
    is_absent[columns] = 0.0
    return panel.regional_means(is_absent)[panel.region[columns]]


def _regional_incomes(moment: Moment) -> pd.Series:
    """Return each region's income as published, or as a base implies it, or else NaN."""
    territory = moment.territory
    if moment.is_estimated and not territory.is_national:
        return pd.Series(territory.official.income, territory.region_codes)
    if moment.base is None:
        return pd.Series(np.nan, territory.region_codes)
    covered = territory.regional_means(1.0 * ~np.isnan(moment.base))
    means = territory.regional_means(np.nan_to_num(moment.base)) / np.where(covered > 0, covered, np.nan)
    return pd.Series(means, territory.region_codes)


def _level_spread(logs: Floats) -> float:
    """Return the deviation within periods of log incomes, (periods, places), which has NaN for the unknown."""
    given = [row[np.isfinite(row)] for row in logs]
    return float(np.concatenate([row - row.mean() for row in given if len(row)]).std())


def _growth_spread(logs: Floats, times: Floats) -> float | None:
    """Return how far places' growth differs, for the root of a year, as in a random walk."""
    dated = np.flatnonzero(np.isfinite(logs).any(axis=1))
    yearly = []
    for before, after in pairwise(dated):
        growth = logs[after] - logs[before]
        if np.isfinite(growth).sum() >= _REGIONS_FOR_A_SPREAD:
            yearly.append(np.nanvar(growth) / (times[after] - times[before]))
    return float(np.sqrt(np.mean(yearly))) if yearly else None
