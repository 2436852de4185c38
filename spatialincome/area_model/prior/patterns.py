"""The shapes over the map that the prior's terms name. Some depend on what the last pass of the fit predicted."""

from dataclasses import dataclass

import numpy as np

from spatialincome.area_model.evidence.panel import AreaPanel
from spatialincome.area_model.inference.posterior import Posterior
from spatialincome.area_model.prior.indicator_scores import regressors_of
from spatialincome.area_model.prior.prior_table import Own, PriorTable, Regressor
from spatialincome.core.arrays import Floats, averaging_matrix, sums_by
from spatialincome.core.caching import cached

_NO_SPREAD = 1e-9  # of a score; less is floating-point error, and is not scaled up to a regressor
_WITHIN_A_DEVIATION = 0.68  # the share of a normal
_LEAST_REGIONAL_SPREAD = 0.1  # of a score


@dataclass(frozen=True, eq=False)
class Scores:
    """The regressors that the data alone make, on the grid. An absent area has its mean over the periods."""

    by_period: dict[Regressor, Floats]  # (periods, areas, k)
    usual: dict[Regressor, Floats]  # (areas, k), in the reference period

    @classmethod
    def of(cls, panel: AreaPanel, table: PriorTable) -> "Scores":
        territories = [period.territory for period in panel.periods]
        made = {territory: regressors_of(territory, table) for territory in set(territories)}
        by_period = {
            name: panel.filled([made[territory][name] for territory in territories])
            for name in made[territories[0]]
        }
        return cls(by_period, {name: panel.at_reference(values) for name, values in by_period.items()})

    @cached
    def main(self) -> Floats:
        """The indicators' usual scores, then that of log population."""
        return np.hstack([self.usual[Regressor.INDICATORS], self.usual[Regressor.SIZE]])

    def moves(self, name: Regressor) -> Floats:
        return self.by_period[name] - self.usual[name]


def oddness_of_regions(panel: AreaPanel, scores: Scores, table: PriorTable) -> Floats:
    """Return a variance's shape that is large for a region with a wrong cell, so that it cannot set a slope."""
    regional = panel.regional_means(scores.usual[Regressor.INDICATORS])
    distance = np.abs(regional - np.median(regional, axis=0))
    usual = np.quantile(distance, _WITHIN_A_DEVIATION, axis=0)
    furthest = (distance / np.maximum(usual, _LEAST_REGIONAL_SPREAD)).max(axis=1)
    return np.clip(furthest, 1, table.oddest) ** 6


@dataclass(frozen=True, eq=False)
class Patterns:
    panel: AreaPanel
    table: PriorTable
    scores: Scores
    last: Posterior | None  # of the last pass
    estimate: Floats  # (areas,) in the reference period

    @cached
    def _slopes(self) -> list[tuple[Regressor, Floats]]:
        """The last pass's coefficients of the regressors that the data alone make."""
        return [
            (term.space, self.last.slopes[term.name])
            for term in self.table.terms
            if self.last and isinstance(term.space, Regressor) and term.space in self.scores.usual
        ]

    @cached
    def _predicted(self) -> Floats:
        """The level that each area's usual indicators predict."""
        return sum(
            (self.scores.usual[name] @ beta for name, beta in self._slopes), np.zeros(self.panel.n_units)
        )

    @cached
    def offset(self) -> Floats:
        """The change, (periods, areas), that the indicators' moves are expected to bring.

        It is no regressor, because regions' growth is known far more exactly than their levels are predicted,
        and would decide the slopes over the map.
        """
        moves = (self.scores.moves(name) @ beta for name, beta in self._slopes)
        return self.table.pass_through * sum(moves, np.zeros(self.panel.shape))

    @cached
    def _weights(self) -> Floats:
        return self.panel.weights_in_a_mean(self.estimate)

    @cached
    def _scores_inside(self) -> Floats:
        """Distances from the region's mean, weighted as its figure is, so that the figure cannot see them."""
        region, main = self.panel.region, self.scores.main
        inside = main - (averaging_matrix(region, self._weights, region.max() + 1) @ main)[region]
        spread = np.sqrt((inside[~self.panel.is_stand_in] ** 2).mean(axis=0))
        return inside / np.where(spread > _NO_SPREAD, spread, np.inf)

    def regressors(self, name: Regressor) -> Floats:
        """Return (areas, k), or (periods, areas, k) for regressors that move."""
        panel, scores = self.panel, self.scores
        match name:
            case Regressor.INDICATORS:
                return scores.usual[name]
            case Regressor.SIZE | Regressor.SQUARES | Regressor.BY_SIZE | Regressor.NEIGHBOURS:
                # Only the regions that have areas can teach these, by how they differ from each other.
                is_area = ~panel.is_stand_in
                mean = np.average(scores.usual[name], axis=0, weights=self._weights * is_area)
                return (scores.usual[name] - mean) * is_area[:, None]
            case Regressor.SCORES:
                return scores.main
            case Regressor.INSIDE:
                return self._scores_inside / np.sqrt(scores.main.shape[1])
            case Regressor.MOVES:
                return np.concatenate(
                    [scores.moves(Regressor.INDICATORS), scores.moves(Regressor.SIZE)], axis=2
                )
            case Regressor.POPULATION_GROWTH:
                return (panel.log_people - panel.at_reference(panel.log_people))[:, :, None]

    def own_shape(self, name: Own) -> Floats | None:
        """Return how much of a variance each area has, or None if this fit has no such areas."""
        panel = self.panel
        if (shape := self._shape_of_areas(name)) is None:
            return None
        # A whole region averages its areas' own values away, as the regions with areas do.
        areas = ~panel.is_stand_in
        shares = panel.people / sums_by(panel.region, panel.people)[panel.region]
        return np.where(areas, shape, (shares**2 * shape)[areas].sum() / len(np.unique(panel.region[areas])))

    def _shape_of_areas(self, name: Own) -> Floats | None:
        panel = self.panel
        size = panel.people / np.median(panel.people[~panel.is_stand_in])
        match name:
            case Own.RATE:  # a rate also depends on how income is shared inside the area
                return None if panel.link.is_income else np.ones(panel.n_units)
            case Own.SMALL:
                return 1 / (1 + size)
            case Own.VILLAGE:
                return 1 / (1 + (size / self.table.village) ** 2)
            case Own.FAR:
                level = self._predicted + panel.regional_means(self.estimate - self._predicted)[panel.region]
                return (level - np.average(level, weights=panel.people)) ** 2
            case Own.POPULOUS_REGION:
                people = sums_by(panel.region, panel.people)
                return np.sqrt(people / people.mean())[panel.region]
            case Own.IMPUTED:
                return self._imputation_variance()
            case _:
                return np.ones(panel.n_units)

    def _imputation_variance(self) -> Floats | None:
        """Return each area's extra variance in its worst period, if any indicator is blank."""
        panel, imputations = self.panel, [period.territory.imputation for period in self.panel.periods]
        if not any(imputation.blank.any() for imputation in imputations):
            return None
        if self.last is None:
            return np.zeros(panel.n_units)
        name = next(term.name for term in self.table.terms if term.space is Regressor.INDICATORS)
        beta, root = self.last.slopes[name], self.last.slope_roots[name]
        periods = zip(imputations, self.scores.by_period[Regressor.INDICATORS], panel.columns, strict=True)
        variances = [
            imputation.variance(scores[columns], np.outer(beta, beta) + root @ root.T)
            for imputation, scores, columns in periods
        ]
        return np.nanmax(panel.gridded(variances), axis=0)
