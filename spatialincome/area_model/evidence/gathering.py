"""Every published figure as one kind of thing: the mean of some areas in one period, with an error.

Regions, a nation, the groups of a second margin, anchors, a base and a survey's direct estimates differ only
in which areas they average, and in how exact they are.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from spatialincome.area_model.evidence.panel import Moment, Panel
from spatialincome.area_model.evidence.regional_spreads import regional_figures, spreads
from spatialincome.area_model.inputs.territory import Pools
from spatialincome.area_model.links import Link
from spatialincome.core.arrays import Bools, Floats, Ints, averaging_matrix

# A second margin and the regions have one sum, so one figure too many. This much error, in logs, lets
# both be evidence; the estimates are then made to meet them exactly.
_MARGIN_ERROR = 0.002
# When areas drop out of a region, the jump in its figure seems to reveal their income very exactly, and
# could bend a slope for the whole country. So it is given this error, times the absent share of its people.
_ABSENT_ERROR = 0.3
_ANCHORS_FOR_A_GAP = 10  # that are surveyed too; fewer would pass their sampling error on to every area


@dataclass(frozen=True, eq=False)
class Figures:
    """Published means of one period, on the latent scale."""

    members: sparse.csr_array  # (r, n_units): the inhabitants of each area that a figure averages
    latent: Floats  # (r,)
    moment: int
    error: Floats  # (r,) standard deviation
    is_survey: bool = False


@dataclass(frozen=True, eq=False)
class Evidence:
    """The figures of all periods: first the `n_pooled` of groups, then those of single areas, the survey's last."""

    members: sparse.csr_array
    latent: Floats
    moment: Ints
    error: Floats
    is_survey: Bools
    direct: Floats  # the survey's figures as they were given
    cv: Floats  # and their relative errors
    n_pooled: int
    gap_of: (
        Ints  # for each moment, the one whose gap between survey and published figures it has; -1 for none
    )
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
            cells = (self.moment[self.is_survey], self.members[self.is_survey].indices)
            near = estimate[cells] + self.intercepts[self.is_survey, len(self.gap_of) :] @ gaps
            latent[self.is_survey], error[self.is_survey] = link.surveyed(self.direct, self.cv, near)
        return latent, error

    @property
    def gap_moments(self) -> Ints:
        return np.unique(self.gap_of[self.gap_of >= 0])

    @property
    def intercepts(self) -> Floats:
        """Mark the figures that have each period's level, and then those that have each gap."""
        gaps = self.is_survey[:, None] & (self.gap_of[self.moment, None] == self.gap_moments)
        return np.hstack([np.eye(len(self.gap_of))[self.moment], gaps])


def evidence_of(panel: Panel, withheld: pd.Index | None = None) -> Evidence:
    """Gather the figures. For a check, those of the `withheld` regions are left out, but for a base."""
    pooled, singles, surveys, regional, each_area, samples = [], [], [], [], [], []
    for number, moment in enumerate(panel.moments):
        territory = moment.territory
        is_shown = ~territory.region_codes.isin([] if withheld is None else withheld)
        known = _single_incomes(moment, is_shown[territory.region])
        given = np.flatnonzero(~np.isnan(known))
        latent, error = panel.link.as_evidence(known[given], territory.people[given])
        singles.append(Figures(_each_alone(panel, number, given), latent, number, error))
        each_area.append(pd.Series(latent, panel.columns[number][given]))
        if moment.survey:
            survey = moment.survey.without(~is_shown[territory.region[moment.survey.position]])
            samples.append(survey)
            surveys.append(
                Figures(
                    _each_alone(panel, number, survey.position), survey.latent, number, survey.error, True
                )
            )
        regional.append(regional_figures(moment)[is_shown | (moment.base is not None)])
        if moment.base is not None or not moment.is_estimated:
            continue
        is_given = is_shown[territory.region] | (not territory.has_regions)
        pooled.append(_remainders(panel, number, territory.official, known, is_given))
        if territory.margin and is_shown.all():
            everywhere = np.ones(len(known), dtype=bool)
            pooled.append(
                _remainders(panel, number, territory.margin.pools, known, everywhere, _MARGIN_ERROR)
            )
    every = pooled + singles + surveys
    counts = [len(figures.latent) for figures in every]
    level_spread, growth_spread = spreads(panel, regional, each_area)
    return Evidence(
        members=sparse.csr_array(sparse.vstack([figures.members for figures in every])),
        latent=np.concatenate([figures.latent for figures in every]),
        moment=np.repeat([figures.moment for figures in every], counts),
        error=np.concatenate([figures.error for figures in every]),
        is_survey=np.repeat([figures.is_survey for figures in every], counts),
        direct=np.concatenate([[], *(survey.direct for survey in samples)]),
        cv=np.concatenate([[], *(survey.cv for survey in samples)]),
        n_pooled=sum(counts[: len(pooled)]),
        gap_of=_gaps(panel, pooled, singles, surveys),
        level_spread=level_spread,
        growth_spread=growth_spread,
    )


def _each_alone(panel: Panel, number: int, positions: Ints) -> sparse.csr_array:
    cells = (np.arange(len(positions)), panel.columns[number][positions])
    return sparse.csr_array((np.ones(len(positions)), cells), (len(positions), panel.n_units))


def _gaps(panel: Panel, pooled: list[Figures], singles: list[Figures], surveys: list[Figures]) -> Ints:
    """A survey may run high or low. A period measures that gap if it has other figures, or else takes the nearest."""
    has_totals = {figures.moment for figures in pooled if len(figures.latent)}
    surveyed = [figures for figures in surveys if len(figures.latent)]
    measured = [
        figures.moment
        for figures in surveyed
        if figures.moment in has_totals
        or panel.moments[figures.moment].base is not None
        or np.isin(figures.members.indices, singles[figures.moment].members.indices).sum()
        >= _ANCHORS_FOR_A_GAP
    ]
    gap_of = np.full(len(panel.moments), -1)
    for figures in surveyed if measured else []:
        gap_of[figures.moment] = measured[
            np.abs(panel.times[measured] - panel.times[figures.moment]).argmin()
        ]
    return gap_of


def _single_incomes(moment: Moment, is_shown: Bools) -> Floats:
    """Return the incomes of single areas. A base may be another concept, so anchors are not mixed into it."""
    return np.where(is_shown, moment.anchors, np.nan) if moment.base is None else moment.base


def _remainders(
    panel: Panel, number: int, pools: Pools, known: Floats, is_shown: Bools, error: float = 0.0
) -> Figures:
    """Return what each group's figure says beyond its known areas."""
    territory = panel.moments[number].territory
    people, rest = pools.remainders(territory.population, known)
    link = pools.link
    is_used = (rest > 0) if link.most == np.inf else (rest >= 0) & (rest <= link.most)
    is_used[pools.group[~is_shown]] = False
    areas = np.flatnonzero(is_used[pools.group] & np.isnan(known))
    cells = ((np.cumsum(is_used) - 1)[pools.group[areas]], panel.columns[number][areas])
    members = sparse.csr_array((territory.people[areas], cells), (is_used.sum(), panel.n_units))
    turnover = averaging_matrix(pools.group, territory.people, len(rest)) @ _turnover(panel, number)
    latent, at_a_bound = link.as_evidence(rest[is_used], people[is_used])
    sampling = pools.remainder_errors(territory.population, known)[is_used]
    variance = error**2 + (_ABSENT_ERROR * turnover[is_used]) ** 2 + at_a_bound**2 + sampling**2
    return Figures(members, latent, number, np.sqrt(variance))


def _turnover(panel: Panel, number: int) -> Floats:
    """Return, for each area of a moment, the share of its region's people who live in areas that are absent then."""
    columns, is_absent = panel.columns[number], np.ones(panel.n_units)
    is_absent[columns] = 0.0
    return panel.regional_means(is_absent)[panel.region[columns]]
