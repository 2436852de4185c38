"""Turn the prior's table into a linear model of one panel."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from spatialincome.area_model.evidence.gathering import Evidence
from spatialincome.area_model.evidence.panel import AreaPanel
from spatialincome.area_model.inference.linear_model import Hyperprior, Model
from spatialincome.area_model.inference.posterior import Posterior
from spatialincome.area_model.inference.random_effects import Effect, drifting, passing
from spatialincome.area_model.inference.slopes import Slopes
from spatialincome.area_model.inputs.spatial_field import Field
from spatialincome.area_model.prior.patterns import Patterns, Scores, oddness_of_regions
from spatialincome.area_model.prior.prior_table import Own, PriorTable, Regressor, Shared, Term, Time, Unit
from spatialincome.core.arrays import Floats, Ints
from spatialincome.core.caching import cached

_USUAL_AREAS_PER_REGION = 30  # where the fineness is 1
LEVEL_KNOTS, DRIFT_KNOTS = 512, 64


@dataclass(frozen=True, eq=False)
class Prior:
    """Some of the model depends on the estimates, so each pass of the fit asks for it anew."""

    panel: AreaPanel
    evidence: Evidence
    slope_means: Mapping[int, float]  # by indicator, as multiples of the spread between regions
    table: PriorTable

    @cached
    def scores(self) -> Scores:
        return self.panel.kept("scores", lambda: Scores.of(self.panel, self.table))

    @cached
    def terms(self) -> dict[str, Term]:
        """The table's terms by name. One period has only the lasting ones."""
        has_change = len(self.panel.periods) > 1
        return {term.name: term for term in self.table.terms if has_change or term.time is Time.LASTING}

    @cached
    def _units(self) -> dict[Unit, float]:
        table, areas = self.table, ~self.panel.is_stand_in
        # Regions that happen to be alike do not prove that their areas are.
        levels = max(self.evidence.level_spread, table.least_spread)
        shown = self.evidence.growth_spread
        growth = table.usual_growth * levels if shown is None else max(shown, table.least_spread * levels)
        per_region = areas.sum() / len(np.unique(self.panel.region[areas]))
        fineness = (
            max(per_region, table.fewest_per_region) / _USUAL_AREAS_PER_REGION
        ) ** table.fineness_power
        return {
            Unit.ONE: 1.0,
            Unit.FINENESS: fineness,
            Unit.LEVELS: levels,
            Unit.SHARED_LEVELS: levels / self.scores.usual[Regressor.INDICATORS].shape[1],
            Unit.FINE_LEVELS: levels * fineness,
            Unit.GROWTH: growth,
            Unit.FINE_GROWTH: growth * fineness,
        }

    def _deviation(self, term: Term) -> float:
        return term.size * self._units[term.unit]

    def model(self, last: Posterior | None, estimate: Floats) -> Model:
        """Return the model, given the last pass's posterior and the estimate that the figures are linearised at."""
        patterns = Patterns(self.panel, self.table, self.scores, last, self.panel.at_reference(estimate))
        slopes = [
            self._slopes(term, patterns.regressors(term.space))
            for term in self.terms.values()
            if isinstance(term.space, Regressor)
        ]
        effects = self._shared_effects + self._own_effects(patterns)
        learnt = [self.terms[name] for effect in effects for name in effect.kernels]
        return Model(patterns.offset, slopes, effects, self._hyperprior(learnt))

    def _slopes(self, term: Term, values: Floats) -> Slopes:
        times, count = self.panel.times, values.shape[-1]
        time = times - self.panel.at_reference(times) if term.time is Time.TRENDING else np.ones(len(times))
        means, scales = np.zeros(count), np.full(count, self._deviation(term))
        if term.space is not Regressor.INDICATORS:
            return Slopes(term.name, values, time, means, scales)
        for column, mean in self.slope_means.items():
            means[column] = mean * self._units[Unit.LEVELS]
        return Slopes(term.name, values, time, means, scales, self.table.slope_tails)

    @cached
    def _shared_effects(self) -> list[Effect]:
        region = self.panel.region
        groups = {Shared.REGION: region, Shared.ODD_REGION: region, Shared.GROUP: self.panel.margin_group}
        effects = []
        for term in self.terms.values():
            if term.space is Shared.FIELD:
                effects.append(self.panel.kept(term.name, lambda term=term: self._field(term)))  # type: ignore[misc]
            elif isinstance(term.space, Shared) and (group := groups[term.space]) is not None:
                shape = np.ones(group.max() + 1)
                if term.space is Shared.ODD_REGION:
                    shape = oddness_of_regions(self.panel, self.scores, self.table)
                effects.append(Effect(self._shared_time(term.time), _membership(group), {term.name: shape}))
        return effects

    def _field(self, term: Term) -> Effect:
        panel, knots = self.panel, LEVEL_KNOTS if term.time is Time.LASTING else DRIFT_KNOTS
        field = Field.over(panel.points, panel.is_stand_in, panel.region, knots)
        return Effect(
            self._shared_time(term.time), field.basis, {term.name: field.kernel(self.table.roughness)}
        )

    def _shared_time(self, time: Time) -> Floats:
        """A walk starts in the reference period, so that growth says nothing of the levels there."""
        panel = self.panel
        if time is Time.LASTING:
            return np.ones((len(panel.periods), 1))
        # Some years set regions apart far more than others, and one without regional figures may be such a year.
        is_unseen = np.array([not period.territory.has_regions for period in panel.periods])
        walk = drifting(
            np.diff(panel.times) * np.where(is_unseen[1:] | is_unseen[:-1], self.table.unseen, 1.0)
        )
        return walk - panel.at_reference(walk)

    def _own_effects(self, patterns: Patterns) -> list[Effect]:
        """Return an effect for each pattern in time, with the terms that have it as its kernels."""
        kernels: dict[Time, dict[str, Floats]] = {}
        for term in self.terms.values():
            if isinstance(term.space, Own) and (shape := patterns.own_shape(term.space)) is not None:
                kernels.setdefault(term.time, {})[term.name] = shape
        return [
            Effect(self._own_time(time), None, own, self.table.area_tails) for time, own in kernels.items()
        ]

    def _own_time(self, time: Time) -> Floats:
        """A walk starts in the latest period. So what was an area's own in an earlier one partly fades."""
        panel = self.panel
        if time is Time.LASTING:
            return np.ones((len(panel.periods), 1))
        if time is Time.PASSING:
            return passing(len(panel.periods))
        has_indicators = all(period.is_estimated for period in panel.periods)
        walk = drifting(np.diff(panel.times) * (1.0 if has_indicators else self.table.unseen))
        return walk - walk[panel.latest]

    def _hyperprior(self, terms: list[Term]) -> Hyperprior:
        """Lasting variances move together, and so do those of change. What the data show of one corrects the rest."""
        table = self.table
        is_scaled = np.array([term.unit not in (Unit.ONE, Unit.FINENESS) for term in terms])
        is_lasting = np.array([term.time is Time.LASTING for term in terms])
        doubt = np.where(is_scaled, table.scaled_doubt, table.other_doubt)
        covariance = np.outer(doubt, doubt) * (is_lasting[:, None] == is_lasting)
        covariance += table.separate_doubt**2 * np.eye(len(terms))
        return Hyperprior(2 * np.log([self._deviation(term) for term in terms]), np.linalg.inv(covariance))


def _membership(group: Ints) -> sparse.csr_array:
    return sparse.csr_array((np.ones(len(group)), (np.arange(len(group)), group)))
