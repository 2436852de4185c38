"""The regressors of all periods: what an area's indicators usually are, and how they have moved."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from spatialincome.area_model.area_panel import Panel
from spatialincome.area_model.regression_terms import Terms, build_terms, scores
from spatialincome.core.arrays import Floats

# A change in an indicator moves income by less than the same difference between areas.
PASS_THROUGH = 0.5
# Prior scales, relative to an indicator's: of the corrections to that and for population growth, of the
# difference in slopes between anchors and the rest, and of a slope whose kind gives it a mean.
_CHANGE_TERMS, _OWN_SLOPES, _KNOWN_KIND = 0.1, 0.15, 2.5
_OWN_PASS_THROUGH = 0.05  # likewise, of the difference between a slope over time and over the map
_NO_MOVEMENT = 1e-9  # in logs


@dataclass(frozen=True, eq=False)
class PanelTerms:
    panel: Panel
    slope_means: Mapping[int, float]

    @cached_property
    def _by_period(self) -> Terms:
        """Each period's own terms, on the grid, with NaN for an absent area."""
        plain, built = bool(self.panel.is_stand_in.any()), {}
        for one in (moment.territory for moment in self.panel.moments):
            if one not in built:
                built[one] = build_terms(
                    one.imputation.values, one.people, one.region, one.points, plain=plain
                )
        every = [built[moment.territory] for moment in self.panel.moments]
        return replace(every[0], values=self.panel.gridded([terms.values for terms in every]))

    @cached_property
    def _usual(self) -> Floats:
        """Each area's terms in the periods in which most areas are known, or else their mean."""
        values = self._by_period.values
        return self.panel.at_reference(np.where(np.isnan(values), np.nanmean(values, axis=0), values))

    @cached_property
    def _moves(self) -> Floats:
        return np.nan_to_num(self._by_period.values - self._usual)

    @property
    def main(self) -> Floats:
        return self._usual[:, : self._by_period.n_main]

    @property
    def n_indicators(self) -> int:
        return self.panel.moments[0].territory.indicators.shape[1]

    def predicted(self, beta: Floats) -> Floats:
        """Return the level that each area's usual indicators predict."""
        return self._usual @ beta[: self._usual.shape[1]]

    def terms(self, beta: Floats | None, change: float) -> Terms:
        """Return the terms, (periods, areas, k). `change` is the size of changes in income beside its levels."""
        if len(self.panel.moments) == 1:
            return self._levels
        log_people = self.panel.log_people
        population = np.nan_to_num(log_people - np.nanmean(log_people, axis=0))
        moves = np.column_stack(
            [self.panel.from_reference(one).ravel() for one in (self.foreseen(beta), population)]
        )
        standard = _standardised(moves, np.tile(self.panel.people, len(population)))
        return self._levels.joined(self._moves[:, :, : self._levels.n_main], _OWN_PASS_THROUGH).joined(
            self.panel.from_reference(standard.reshape(*population.shape, -1)), _CHANGE_TERMS * change
        )

    def foreseen(self, beta: Floats | None) -> Floats:
        """Return the change in log income, (periods, areas), that the indicators' moves are expected to bring.

        It enters as an offset, from the last pass's slopes. Regions' growth is known far more exactly than
        their levels are predicted, and would otherwise decide the slopes over the map.
        """
        if beta is None:
            return np.zeros(self.panel.shape)
        return PASS_THROUGH * self._moves @ beta[: self._moves.shape[2]]

    @cached_property
    def _levels(self) -> Terms:
        terms = self._by_period
        means, scales = terms.means.copy(), terms.scales.copy()
        for column, mean in self.slope_means.items():
            means[column], scales[column] = mean, _KNOWN_KIND
        values = np.broadcast_to(self._usual, terms.values.shape)
        terms = replace(terms, values=values, means=means, scales=scales)
        rest = ~self.panel.is_anchor
        if rest.all() or not rest.any():
            return terms
        # Anchors are no random sample, so the other areas may differ in level and in every slope.
        slopes = (self.main - self.main[rest].mean(axis=0)) * rest[:, None]
        terms = terms.joined(slopes, _OWN_SLOPES, np.arange(terms.n_main))
        return terms.joined(rest[:, None].astype(float), 1.0)

    def drivers(self, estimate: Floats | None, beta: Floats | None) -> Floats:
        """Return what growth may follow, (areas, k): the indicators, and the income that they do not explain.

        The slope on the last is how fast that fades, so that regions' growth informs the persistence.
        """
        residual = np.zeros(self.panel.n_units)
        if estimate is not None and beta is not None:
            residual = self.panel.at_reference(estimate) - self.predicted(beta)
        return np.hstack([self.main, _standardised(residual[:, None], self.panel.people)])

    def imputation_variance(self, betas: Floats | None) -> Floats | None:
        """Return each area's extra variance of log income in its worst period, if any indicator is blank."""
        imputations = [moment.territory.imputation for moment in self.panel.moments]
        if not any(imputation.blank.any() for imputation in imputations):
            return None
        slopes = np.zeros((1, self.n_indicators)) if betas is None else betas[:, : self.n_indicators]
        variances = [
            imputation.variance(values[columns], slopes.T @ slopes / len(slopes))
            for imputation, values, columns in zip(
                imputations, self._by_period.values, self.panel.columns, strict=True
            )
        ]
        return np.nanmax(self.panel.gridded(variances), axis=0)


def _standardised(columns: Floats, people: Floats) -> Floats:
    """Return scores. A column that is only floating-point error is not scaled up to a regressor."""
    return scores(columns * (np.ptp(columns, axis=0) > _NO_MOVEMENT), people / people.sum())
