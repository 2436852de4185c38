"""The area model of one quantity, from its sources to its result."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from spatialincome.area_model.evidence.adding_up import benchmarked
from spatialincome.area_model.evidence.gathering import evidence_of
from spatialincome.area_model.evidence.panel import AreaPanel
from spatialincome.area_model.evidence.period import Period
from spatialincome.area_model.evidence.sources import Source, periods_of
from spatialincome.area_model.fitting.joint_fit import JointFit
from spatialincome.area_model.fitting.limits import check_size
from spatialincome.area_model.inputs.area_inputs import Inputs
from spatialincome.area_model.prior.indicator_kinds import slope_means, turned_to
from spatialincome.area_model.prior.prior_table import PRIOR_TABLE
from spatialincome.area_model.results.area_estimates import AreaEstimates
from spatialincome.area_model.results.diagnostics import warn_of_failures
from spatialincome.area_model.results.explanation import outlying
from spatialincome.core.arrays import Bools, Floats, averaging_matrix, sums_by
from spatialincome.core.benchmarking import ROUNDING_ALLOWANCE
from spatialincome.core.errors import check_level, check_number, refusal, warn
from spatialincome.core.periods import in_period
from spatialincome.core.progress import track

_FEW = 15  # regions and anchors; with fewer, the prior outweighs them
_FEWEST_DRAWS = 100  # with fewer, a limit rests on a handful of them
# Measured incomes lie at least 1.2% from what indicators and neighbours predict, at the median, in every set tried.
# A model's lie nearer than this, in logs and as a share of their distance from their region's:
_TOO_NEAR, _TOO_NEAR_A_SHARE, _ENOUGH_FIGURES = 0.005, 0.15, 30
Result = TypeVar("Result", bound=AreaEstimates)


@dataclass(frozen=True)
class Sampling:
    level: float
    draws: int
    seed: int
    progress: bool = True

    def __post_init__(self) -> None:
        check_level(self.level)
        check_number("draws", self.draws, least=_FEWEST_DRAWS, whole=True)
        check_number("seed", self.seed, least=0, whole=True)


class AreaModel:
    """Making one runs every check of the inputs, and fits nothing."""

    def __init__(self, inputs: Inputs, sources: Sequence[Source], kinds: Mapping[str, str] | None) -> None:
        means = slope_means(kinds, inputs.indicators, PRIOR_TABLE)
        self._inputs, self._panel = inputs, AreaPanel.of(periods_of(inputs, sources))
        self._slope_means = turned_to(means, self._panel)
        self.periods = [period for period in self._panel.periods if period.is_estimated]

    def check(self, draws: int) -> None:
        """Check that there are figures enough for a fit, and that it is not too large."""
        check_size(self._panel, evidence_of(self._panel), draws)
        if any(period.complete for period in self._panel.periods):
            return
        count = max(
            len(period.territory.region_rows) * period.is_estimated
            + (~np.isnan(period.fixed)).sum()
            + (len(period.sample.position) if period.sample else 0)
            for period in self._panel.periods
        )
        if count < 2:
            raise refusal("one_region")
        if count < _FEW:
            warn("few_regions", count=count)

    def estimated(self, result: type[Result], sampling: Sampling) -> Result:
        self.check(sampling.draws)
        fit = JointFit(self._panel, self._slope_means, PRIOR_TABLE, int(sampling.seed), int(sampling.draws))
        for _ in track([fit], "Fitting the area-to-point model", 1, sampling.progress):
            if any(period.anchors.is_relative for period in self._panel.periods):
                fit = _with_relative_figures_levelled(fit)
            _warn_of_scaling(fit)
            _warn_of_modelled_figures(fit)
            fit.complete()
        estimates = result(self._inputs, fit, sampling.level, sampling.progress)
        warn_of_failures(estimates.diagnostics, self._inputs.quantity.noun)
        return estimates

    def known(self) -> Bools:
        """Mark the rows of the areas whose figure will not be an estimate."""
        known = np.zeros(len(self._inputs.areas), dtype=bool)
        for period in self.periods:
            values = np.fmax(period.fixed, period.complete.values if period.complete else np.nan)
            known[period.territory.rows] = ~np.isnan(values[: period.territory.n_areas])
        return known

    def outlying(self) -> Bools:
        """Mark the rows of the areas whose indicators are unusual, for a method that sees no area's own figure."""
        marked = np.zeros(len(self._inputs.areas), dtype=bool)
        for territory in (period.territory for period in self.periods):
            marked[territory.rows] = outlying(territory, np.zeros(len(territory.region), dtype=bool))
        return marked


def meeting_the_margin(period: Period, values: Floats) -> Floats:
    """Make another method's figures for a period's areas, (n_areas, k), add up to its regions and its margin."""
    official, n_areas = period.official, period.territory.n_areas
    stand_ins = np.repeat(official.values[official.group[n_areas:], None], values.shape[1], axis=1)
    latent = period.link.latent(np.vstack([values, stand_ins]))
    return benchmarked(period.with_fixed(period.fixed * np.nan), latent)[:n_areas]


def with_doubt_of_totals(period: Period, draws: Floats, random: np.random.Generator) -> Floats:
    """Move another method's draws, (n_areas, k), as far as each region's figure may lie from its areas' true mean."""
    official, territory = period.with_fixed(period.fixed * np.nan).official, period.territory
    errors = official.remainder_errors(territory.population, period.fixed * np.nan)
    shocks = errors[:, None] * random.standard_normal((len(errors), draws.shape[1]))
    return draws * np.exp(shocks)[official.group[: territory.n_areas]]


def _with_relative_figures_levelled(fit: JointFit) -> JointFit:
    """Scale each region's fixed figures to the total that a fit without them gives those areas.

    A region's only figure has no proportion to any other, and says nothing.
    """
    periods = fit.panel.periods
    plain = fit.with_fixed([period.fixed * np.nan for period in periods])
    estimates = {period.territory.period: period.estimate for period in plain.periods}
    levelled = []
    for period in periods:
        territory, link, values = period.territory, period.link, period.fixed.copy()
        values[sums_by(territory.region, ~np.isnan(values))[territory.region] < 2] = np.nan
        if (given := ~np.isnan(values)).any():
            group = np.unique(territory.region[given], return_inverse=True)[1]
            averaging = averaging_matrix(group, territory.people[given], group.max() + 1)
            ours = averaging @ estimates[territory.period][given]
            values[given] = link.shifted(
                link.latent(values[given, None]), averaging, group, ours[:, None]
            ).ravel()
        levelled.append(values)
    return replace(fit.with_fixed(levelled), levels_from=plain)


def _warn_of_scaling(fit: JointFit) -> None:
    for period in fit.periods:
        if given := period.given.complete:
            ratios = period.estimate / np.where(given.values > 0, given.values, np.nan)
            if (worst := np.nanmax(np.abs(ratios - 1), initial=0.0)) > ROUNDING_ALLOWANCE:
                warn("base_scaled", source=given.source, period=period.given.label, gap=worst)


def _warn_of_modelled_figures(fit: JointFit) -> None:
    """Recognise estimates that have lost the columns which would show it."""
    for number, period in enumerate(fit.panel.periods):
        given, territory = period.complete or period.anchors, period.territory
        is_given = ~np.isnan(given.values) & (np.bincount(territory.region)[territory.region] > 1)
        if not period.link.is_income or is_given.sum() < _ENOUGH_FIGURES:
            continue
        own, logs = (part[number, fit.panel.columns[number]] for part in (fit.parts.own, fit.parts.total))
        inside = logs - territory.regional_means(logs)[territory.region]
        unexplained, usual = (np.median(np.abs(part[is_given])) for part in (own, inside))
        if unexplained < min(_TOO_NEAR, _TOO_NEAR_A_SHARE * usual):
            warn("figures_look_modelled", source=given.source, when=in_period(period.label))
