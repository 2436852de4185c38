"""The prior of log income: a lasting level for each area, and its changes about that level.

No setting here has a unit or belongs to a country. The shared variances are relative to how far the
regions differ in income and in growth; an area's own come from `travelling_spread`.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from spatialincome.area_model import travelling_spread
from spatialincome.area_model.area_panel import Panel
from spatialincome.area_model.evidence import Evidence
from spatialincome.area_model.panel_terms import PASS_THROUGH, PanelTerms
from spatialincome.area_model.random_effects import Effect, drifting, lasting, passing, trending
from spatialincome.area_model.regression_terms import Terms
from spatialincome.area_model.spatial_field import Field
from spatialincome.area_model.variance_search import Hyperprior
from spatialincome.core.arrays import Floats, Ints

_LEAST_SCALE = 0.02  # regions that happen to be alike do not prove that their areas are
# The spread of regions' growth, as a share of that of their levels: at least, and where periods do not show it.
_LEAST_GROWTH, _USUAL_GROWTH = 0.02, 0.1
# The prior scales of the main coefficients add up to this multiple of the spread between regions, so that
# fewer indicators carry more each. Beyond this many, none is made smaller.
_COEFFICIENTS, _MOST_SHARING = 0.4, 9
# Where a period has no indicators of its own, their moves add to the areas' drift, by this factor in variance.
_DRIFT_UNSEEN = 1.6
# Some years set regions apart far more than others. One with only a national figure counts as this many.
_YEAR_UNSEEN = 1.6
_LEVERAGE_POWER = 1.5  # a region's misfit grows as the cube of its indicators' distance
# Of the exponential kernels, as fractions of the median distance across the map.
_RANGES = {"short range": 0.05, "middle range": 0.3, "long range": 4.0}
_DRIFT_RANGES = {"spatial drift": 0.3}
_LEVEL_KNOTS, _DRIFT_KNOTS = 512, 64

# Prior medians of the shared variances, as shares of the variance of regions' levels, and of their growth.
_LEVEL_SHARES = {
    "short range": 0.04,
    "middle range": 0.25,
    "long range": 2.0,
    "region": 0.005,
    "leverage": 0.1,
    "group": 0.2,
}
_GROWTH_SHARES = {"spatial drift": 0.4, "regional drift": 0.15, "group drift": 0.3, "slopes' drift": 0.006}

# Log variances move together by these factors, so that what the data show of one corrects the others.
# An area's changes follow its lasting error: their ratio is the persistence.
_FACTORS = (
    dict.fromkeys(_LEVEL_SHARES, 0.7)
    | dict.fromkeys(("every area", "small area", "village", "city", "far above", "far below"), 0.28),
    dict.fromkeys(
        ("every area", "small area", "village", "city", "own drift", "passing", "village passing"), 0.3
    ),
    {"every area": 0.3, "own drift": 0.2},
    {"small area": 0.5, "passing": 0.5},
    {"village": 0.5, "village passing": 0.5},
    dict.fromkeys(_GROWTH_SHARES, 0.5) | dict.fromkeys(("own drift", "passing", "village passing"), 0.2),
)
# Each also moves alone: a shared one by this much, and an area's own by less.
_SHARED_APART, _OWN_APART = 0.8, 0.35


@dataclass(frozen=True, eq=False)
class Model:
    terms: Terms  # its values are (periods, areas, k)
    offset: Floats  # (periods, areas)
    beta_means: Floats
    beta_scales: Floats
    effects: list[Effect]
    hyperprior: Hyperprior
    setting: travelling_spread.Setting


@dataclass(frozen=True, eq=False)
class Prior:
    """Some of the model depends on the estimates, so each pass of the fit asks for it anew."""

    panel: Panel
    evidence: Evidence
    slope_means: Mapping[int, float]  # by indicator, as multiples of the spread between regions

    @cached_property
    def _terms(self) -> PanelTerms:
        return self.panel.kept("terms", lambda: PanelTerms(self.panel, self.slope_means))

    def _setting(self, estimate: Floats | None, beta: Floats | None) -> travelling_spread.Setting:
        panel, growth, areas = self.panel, self.evidence.growth_spread, ~self.panel.is_stand_in
        scale = max(self.evidence.level_spread, _LEAST_SCALE)
        explained = unexplained = scale / 2  # until a first pass has measured them
        if estimate is not None and beta is not None:
            predicted = self._terms.predicted(beta)
            explained = panel.spread_within(predicted)
            unexplained = panel.regional_means(estimate.mean(axis=0) - predicted).std()
        return travelling_spread.Setting(
            scale=scale,
            explained=explained,
            unexplained=unexplained,
            areas_per_region=areas.sum() / len(np.unique(panel.region[areas])),
            growth=_USUAL_GROWTH * scale if growth is None else max(growth, _LEAST_GROWTH * scale),
        )

    def model(self, estimate: Floats | None = None, betas: Floats | None = None) -> Model:
        """Return the model, given the last pass's log incomes and its draws of the coefficients."""
        beta = None if betas is None else betas.mean(axis=0)
        setting, times = self._setting(estimate, beta), self.panel.times
        # An area's departure from its mean over the periods is about this share of its level's spread.
        change = setting.growth / setting.scale * np.sqrt((drifting(times) ** 2).sum() / len(times))
        terms = self._terms.terms(beta, change)
        shapes = self._own_shapes(beta)
        effects = [*self._shared_levels, Effect("own", lasting(times), None, shapes)]
        if len(times) > 1:
            has_indicators = all(moment.is_estimated for moment in self.panel.moments)
            drift = shapes["every area"] * (1.0 if has_indicators else _DRIFT_UNSEEN)
            slopes = sparse.csr_array(self._terms.drivers(estimate, beta))
            effects += [
                *self._shared_drifts,
                Effect(
                    "indicators",
                    self.panel.from_reference(trending(times)),
                    slopes,
                    {"slopes' drift": np.ones(slopes.shape[1])},
                ),
                Effect("own", drifting(times), None, {"own drift": drift}),
                Effect(
                    "own",
                    passing(times),
                    None,
                    {"passing": shapes["small area"], "village passing": shapes["village"]},
                ),
            ]
        effects += self._margin_effects() + self._imputation_effects(betas)
        return Model(
            terms,
            self._terms.foreseen(beta),
            setting.scale * terms.means,
            _COEFFICIENTS / min(self._terms.n_indicators, _MOST_SHARING) * setting.scale * terms.scales,
            effects,
            _hyperprior([name for effect in effects for name in effect.kernels], setting),
            setting,
        )

    def _own_shapes(self, beta: Floats | None) -> dict[str, Floats]:
        panel, areas = self.panel, ~self.panel.is_stand_in
        departure = np.zeros(panel.n_units) if beta is None else panel.within(self._terms.predicted(beta))
        size = panel.people / np.median(panel.people[areas])
        shapes = travelling_spread.own_shapes(size, departure, panel.is_anchor | panel.is_surveyed)
        # A whole region averages its areas' own errors away, as the regions with areas do.
        shares = (panel.people / np.bincount(panel.region, panel.people)[panel.region])[areas]
        averaged = (shares**2).sum() / len(np.unique(panel.region[areas]))
        return {
            name: np.where(areas, shape, averaged * (name == "every area")) for name, shape in shapes.items()
        }

    @cached_property
    def _regions(self) -> sparse.csr_array:
        return _indicator(self.panel.region)

    @cached_property
    def _shared_levels(self) -> list[Effect]:
        time = lasting(self.panel.times)
        misfit = _leverage(self.panel.regional_means(self._terms.main))
        return [
            self._field("levels", time, _LEVEL_KNOTS, _RANGES),
            Effect(
                "neighbourhood", time, self._regions, {"region": np.ones(len(misfit)), "leverage": misfit}
            ),
        ]

    @cached_property
    def _shared_drifts(self) -> list[Effect]:
        is_national = np.array([not moment.territory.has_regions for moment in self.panel.moments])
        gaps = np.diff(self.panel.times) * np.where(is_national[1:] | is_national[:-1], _YEAR_UNSEEN, 1.0)
        time = drifting(np.append(0.0, gaps.cumsum()))
        return [
            self._field("drifts", time, _DRIFT_KNOTS, _DRIFT_RANGES),
            Effect("neighbourhood", time, self._regions, {"regional drift": np.ones(self._regions.shape[1])}),
        ]

    def _field(self, name: str, time: Floats, knots: int, ranges: dict[str, float]) -> Effect:
        def effect() -> Effect:
            field = Field.over(self.panel.points, knots)
            return Effect("neighbourhood", time, field.basis, field.kernels(ranges))

        return self.panel.kept(name, effect)

    def _margin_effects(self) -> list[Effect]:
        """Let a second margin's groups differ for reasons of their own, so that they need not bend the slopes."""
        if self.panel.margin_group is None:
            return []
        basis, times = _indicator(self.panel.margin_group), self.panel.times
        each = np.ones(basis.shape[1])
        effects = [Effect("neighbourhood", lasting(times), basis, {"group": each})]
        if len(times) > 1:
            effects.append(Effect("neighbourhood", drifting(times), basis, {"group drift": each}))
        return effects

    def _imputation_effects(self, betas: Floats | None) -> list[Effect]:
        """Return the doubt that filled-in indicators add to an area's level, and to its changes."""
        extra, times = self._terms.imputation_variance(betas), self.panel.times
        if extra is None:
            return []
        effects = [Effect("own", lasting(times), None, {"imputed level": extra})]
        if len(times) > 1:
            effects.append(Effect("own", passing(times), None, {"imputed change": PASS_THROUGH**2 * extra}))
        return effects


def _hyperprior(names: list[str], setting: travelling_spread.Setting) -> Hyperprior:
    shared = {name: share * setting.scale**2 for name, share in _LEVEL_SHARES.items()}
    shared |= {name: share * setting.growth**2 for name, share in _GROWTH_SHARES.items()}
    own = travelling_spread.own_variances(setting, travelling_spread.CONSTANTS)
    medians = shared | own | {"imputed level": 1.0, "imputed change": 1.0}
    loadings = np.array([[factor.get(name, 0.0) for factor in _FACTORS] for name in names])
    apart = np.array([_SHARED_APART if name in shared else _OWN_APART for name in names])
    covariance = loadings @ loadings.T + np.diag(apart**2)
    return Hyperprior(np.log([medians[name] for name in names]), np.linalg.inv(covariance))


def _indicator(group: Ints) -> sparse.csr_array:
    return sparse.csr_array((np.ones(len(group)), (np.arange(len(group)), group)))


def _leverage(main: Floats) -> Floats:
    """Return the shape of the variance that a region adds by having indicators far from the others'.

    A linear relation is trusted least there, so that one odd region cannot set a slope.
    """
    distance = ((main - main.mean(axis=0)) ** 2).sum(axis=1)
    return (distance / (distance.mean() + 1e-12)) ** _LEVERAGE_POWER
