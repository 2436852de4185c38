"""Gather all figures as one kind of thing: the mean of some areas, on the latent scale, with an error."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from spatialincome.area_model.evidence.figures import OTHER_AREAS, Pools
from spatialincome.area_model.evidence.panel import AreaPanel
from spatialincome.area_model.evidence.regional_spreads import regional_figures, spreads
from spatialincome.area_model.links import Link
from spatialincome.core.arrays import Bools, Floats, Ints, averaging_matrix

# A second margin and the regions have one sum, so one figure too many. This much error, in logs, lets
# both be evidence; the estimates are then made to meet them exactly.
_MARGIN_ERROR = 0.002
# When areas drop out of a region, the jump in its figure seems to reveal their income very exactly, and
# could bend a slope for the whole country. So it is given this error, times the absent share of its people.
_ABSENT_ERROR = 0.3
_EXACT_FOR_A_GAP = 10  # areas that are surveyed too; fewer would pass their sampling error on to every area


@dataclass(frozen=True, eq=False)
class _Observed:
    """Published means of one period, on the latent scale."""

    members: sparse.csr_array  # (r, n_units): the inhabitants of each area that a figure averages
    latent: Floats  # (r,)
    period: int
    error: Floats  # (r,) standard deviation
    is_survey: bool = False


@dataclass(frozen=True, eq=False)
class Evidence:
    """The figures of all periods: first the `n_pooled` of groups, then those of single areas, the survey's last."""

    members: sparse.csr_array
    latent: Floats
    period: Ints
    error: Floats
    is_survey: Bools
    direct: Floats  # the survey's figures as they were given
    cv: Floats  # and their relative errors
    n_pooled: int
    gap_of: Ints  # for each period, the one whose gap between survey and other figures it has, or -1
    level_spread: float  # of the latent value between regions
    growth_spread: float | None  # of its change in a year, where periods show it

    @property
    def single_areas(self) -> Ints:
        """The area of each figure after the pooled ones."""
        return self.members[self.n_pooled :].indices

    def observed(self, link: Link, estimate: Floats, gaps: Floats) -> tuple[Floats, Floats]:
        """Return each figure's latent value and error. Those of a surveyed rate depend on the last estimates."""
        latent, error = self.latent.copy(), self.error.copy()
        if self.is_survey.any():
            cells = (self.period[self.is_survey], self.members[self.is_survey].indices)
            near = estimate[cells] + self.intercepts[self.is_survey, len(self.gap_of) :] @ gaps
            latent[self.is_survey], error[self.is_survey] = link.surveyed(self.direct, self.cv, near)
        return latent, error

    @property
    def gap_periods(self) -> Ints:
        return np.unique(self.gap_of[self.gap_of >= 0])

    @property
    def intercepts(self) -> Floats:
        """Mark the figures that have each period's level, and then those that have each gap."""
        gaps = self.is_survey[:, None] & (self.gap_of[self.period, None] == self.gap_periods)
        return np.hstack([np.eye(len(self.gap_of))[self.period], gaps])


def evidence_of(panel: AreaPanel, withheld: pd.Index | None = None) -> Evidence:
    """Gather the figures. For a check, those of the `withheld` regions are left out, but for complete ones."""
    pooled, singles, surveys, regional, each_area, samples = [], [], [], [], [], []
    for number, period in enumerate(panel.periods):
        territory = period.territory
        is_shown = ~territory.region_codes.isin([] if withheld is None else withheld)
        known = np.where(is_shown[territory.region], period.fixed, np.nan)
        known = period.complete.values if period.complete else known
        given = np.flatnonzero(~np.isnan(known))
        latent, error = panel.link.as_evidence(known[given], territory.people[given])
        singles.append(_Observed(_each_alone(panel, number, given), latent, number, error))
        each_area.append(pd.Series(latent, panel.columns[number][given]))
        if period.sample:
            survey = period.sample.without(~is_shown[territory.region[period.sample.position]])
            samples.append(survey)
            members = _each_alone(panel, number, survey.position)
            surveys.append(_Observed(members, survey.latent, number, survey.error, is_survey=True))
        regional.append(regional_figures(period)[is_shown | bool(period.complete)])
        if period.complete or not period.is_estimated:
            continue
        is_given = is_shown[territory.region] | (not territory.has_regions)
        pooled.append(_remainders(panel, number, period.official, known, is_given))
        if period.margin and is_shown.all():
            everywhere = np.ones(len(known), dtype=bool)
            pooled.append(_remainders(panel, number, period.margin, known, everywhere, _MARGIN_ERROR))
    every = pooled + singles + surveys
    counts = [len(figures.latent) for figures in every]
    level_spread, growth_spread = spreads(panel, regional, each_area)
    return Evidence(
        members=sparse.csr_array(sparse.vstack([figures.members for figures in every])),
        latent=np.concatenate([figures.latent for figures in every]),
        period=np.repeat([figures.period for figures in every], counts),
        error=np.concatenate([figures.error for figures in every]),
        is_survey=np.repeat([figures.is_survey for figures in every], counts),
        direct=np.concatenate([[], *(survey.direct for survey in samples)]),
        cv=np.concatenate([[], *(survey.cv for survey in samples)]),
        n_pooled=sum(counts[: len(pooled)]),
        gap_of=_gaps(panel, pooled, singles, surveys),
        level_spread=level_spread,
        growth_spread=growth_spread,
    )


def _each_alone(panel: AreaPanel, number: int, positions: Ints) -> sparse.csr_array:
    cells = (np.arange(len(positions)), panel.columns[number][positions])
    return sparse.csr_array((np.ones(len(positions)), cells), (len(positions), panel.n_units))


def _gaps(
    panel: AreaPanel, pooled: list[_Observed], singles: list[_Observed], surveys: list[_Observed]
) -> Ints:
    """A survey may run high or low. A period measures that gap if it has other figures, or else takes the nearest."""
    has_totals = {figures.period for figures in pooled if len(figures.latent)}
    surveyed = [figures for figures in surveys if len(figures.latent)]
    measured = [
        figures.period
        for figures in surveyed
        if figures.period in has_totals
        or panel.periods[figures.period].complete
        or np.isin(figures.members.indices, singles[figures.period].members.indices).sum() >= _EXACT_FOR_A_GAP
    ]
    gap_of = np.full(len(panel.periods), -1)
    for figures in surveyed if measured else []:
        distances = np.abs(panel.times[measured] - panel.times[figures.period])
        gap_of[figures.period] = measured[distances.argmin()]
    return gap_of


def _remainders(
    panel: AreaPanel, number: int, pools: Pools, known: Floats, is_shown: Bools, error: float = 0.0
) -> _Observed:
    """Return what each group's figure says beyond its known areas."""
    territory = panel.periods[number].territory
    people, rest = pools.remainders(territory.population, known)
    link, is_used = pools.link, pools.link.admits(rest)
    # A remainder that is mostly error says nothing, and is far from normal on the latent scale.
    is_used &= ~(
        pools.is_loose & (pools.doubt > OTHER_AREAS * np.fmin(link.slope(rest), link.slope(pools.values)))
    )
    is_used[pools.group[~is_shown]] = False
    areas = np.flatnonzero(is_used[pools.group] & np.isnan(known))
    cells = ((np.cumsum(is_used) - 1)[pools.group[areas]], panel.columns[number][areas])
    members = sparse.csr_array((territory.people[areas], cells), (is_used.sum(), panel.n_units))
    turnover = averaging_matrix(pools.group, territory.people, len(rest)) @ _turnover(panel, number)
    latent, at_a_bound = link.as_evidence(rest[is_used], people[is_used])
    sampling = pools.remainder_errors(territory.population, known)[is_used]
    variance = error**2 + (_ABSENT_ERROR * turnover[is_used]) ** 2 + at_a_bound**2 + sampling**2
    return _Observed(members, latent, number, np.sqrt(variance))


def _turnover(panel: AreaPanel, number: int) -> Floats:
    """Return, for each area of a period, the share of its region's people who live in areas that are absent then."""
    columns, is_absent = panel.columns[number], np.ones(panel.n_units)
    is_absent[columns] = 0.0
    return panel.regional_means(is_absent)[panel.region[columns]]
