"""Why an estimate is what it is: the indicators' effects, each area's parts, and unusual areas."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import special

from spatialincome.area_model.evidence.figures import Pools
from spatialincome.area_model.fitting.joint_fit import JointFit, PeriodFit
from spatialincome.area_model.inputs.territory import Territory
from spatialincome.area_model.prior.indicator_scores import deviations_of_areas
from spatialincome.area_model.prior.prior_table import Regressor, Time
from spatialincome.core.arrays import Bools, Floats, averaging_matrix

_NO_SPREAD = 1e-6  # a score's variance inside regions; with less, its effect is taken between them
_MADE_OF_ONE_SCORE = {
    Regressor.INDICATORS,
    Regressor.SIZE,
    Regressor.SQUARES,
    Regressor.BY_SIZE,
    Regressor.NEIGHBOURS,
    Regressor.INSIDE,
}


def effects(period: PeriodFit, names: Sequence[str], level: float) -> pd.DataFrame:
    """Return the per cent change in income, or in the odds, for one more deviation of each indicator."""
    fit, territory = period.fit, period.territory
    areas, columns = slice(territory.n_areas), fit.panel.columns[period.number]
    people, rows = territory.people, []
    raw = np.column_stack([territory.imputation.values, np.log(people)])
    for j, name in enumerate([*names, "log population"]):
        score = fit.prior.scores.main[columns, j]
        inside = score - territory.regional_means(score)[territory.region]
        score = inside if np.average(inside[areas] ** 2, weights=people[areas]) > _NO_SPREAD else score
        if not score.any():
            continue
        contrast = np.zeros(fit.panel.n_units)
        contrast[columns] = people * score / (people @ score**2)
        slope, deviation = _slope_of_all_parts(fit, j, contrast)
        margin = special.ndtri(0.5 + level / 2) * deviation
        changes = 100 * np.expm1(period.given.link.stretch * (slope + np.array([0, -margin, margin])))
        rows.append([name, _step(raw[:, j], territory, is_size=j == len(names)), *changes])
    return pd.DataFrame(rows, columns=["indicator", "step", "effect", "lower", "upper"])


def _slope_of_all_parts(fit: JointFit, column: int, contrast: Floats) -> tuple[float, float]:
    """Return the mean and deviation of a contrast between areas, in all that one of the main scores adds to them."""
    posterior, n_indicators = fit.posterior, fit.prior.scores.main.shape[1] - 1
    mean, root = 0.0, np.zeros(len(posterior.conditional.coefficients))
    for block in posterior.model.slopes:
        term = fit.prior.terms[block.name]
        own = column - n_indicators if term.space is Regressor.SIZE else column
        if term.time is Time.LASTING and term.space in _MADE_OF_ONE_SCORE and 0 <= own < len(block.means):
            weight = contrast @ block.values[:, own]
            mean += weight * posterior.slopes[block.name][own]
            root += weight * posterior.slope_roots[block.name][own]
    return mean, float(np.linalg.norm(root))


def _step(values: Floats, territory: Territory, *, is_size: bool) -> float:
    """Return the deviation that a score of 1 stands for. A whole region's population is no area's."""
    areas = slice(territory.n_areas)
    if is_size:
        return float(np.sqrt(np.cov(values[areas], aweights=territory.people[areas], ddof=0)))
    return float(deviations_of_areas(values[:, None], territory)[0])


def components(period: PeriodFit) -> dict[str, Floats]:
    """Split each estimate, in its own unit. All parts but the first average zero over a region."""
    territory, parts, panel = period.territory, period.fit.parts, period.fit.panel
    is_published = np.zeros(panel.n_units, dtype=bool)  # in any period
    is_published[period.fit.prior.evidence.single_areas] = True
    regression = period.along(parts.indicators)
    # Where only a region's total speaks of an area, its own effect is its share of what the region shows.
    field = period.along(parts.neighbourhood + np.where(is_published, 0.0, parts.own))
    is_exact = territory.has_regions and period.given.official.is_exact.all()
    income = period.given.official.values if is_exact else territory.regional_means(period.estimate)
    pools, latent = (
        Pools(territory.region, income, period.given.link),
        np.column_stack([regression, regression + field]),
    )
    by_indicators, by_both = pools.benchmarked(latent, territory.population, np.nan * regression).T
    regional = income[territory.region]
    has_own = is_published.any() or period.given.margin or period.is_held
    own = period.estimate - by_both if has_own else np.zeros(len(regional))
    return {
        "regional": regional,
        "indicators": by_indicators - regional,
        "neighbourhood": by_both - by_indicators,
        "own": own,
    }


def outlying(territory: Territory, is_known: Bools) -> Bools:
    """Mark the areas that lie beyond the regions' range of some indicator by more than that range's width.

    Known areas widen the range, since the model has seen them too. An implausible indicator also marks its area.
    """
    values = territory.imputation.values
    seen = averaging_matrix(territory.region, territory.people, len(territory.region_codes)) @ values
    seen = np.vstack([seen, values[is_known]])
    low, high = seen.min(axis=0), seen.max(axis=0)
    is_beyond = ((values < 2 * low - high) | (values > 2 * high - low)).any(axis=1)
    return is_beyond[: territory.n_areas] | territory.is_wild
