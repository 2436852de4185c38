"""Why an estimate is what it is: the indicators' effects, each area's parts, and unusual areas."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from spatialincome.area_model.joint_fit import Period
from spatialincome.area_model.territory import Pools, Territory
from spatialincome.core.arrays import Bools, Floats, averaging_matrix


def effects(period: Period, names: Sequence[str], level: float) -> pd.DataFrame:
    """Return the per cent change in income, or in the odds, for one more deviation of each indicator."""
    posterior, territory = period.fit.posterior, period.territory
    terms, values = posterior.model.terms, period.along(posterior.model.terms.values)
    share, found = territory.people / territory.people.sum(), []
    raw = np.column_stack([territory.imputation.values, np.log(territory.people)])
    for j, name in enumerate([*names, "log population"][: terms.n_main]):
        score = values[:, j]
        within = score - territory.regional_means(score)[territory.region]
        score = within if share @ within**2 > 1e-6 else score
        if share @ score**2 > 0:
            owned = terms.owners == j  # the slope of everything that the indicator contributes
            slope = (share * score) @ values[:, owned] / (share @ score**2)
            limits = np.quantile(posterior.betas[:, owned] @ slope, [0.5 - level / 2, 0.5 + level / 2])
            step = np.sqrt(share @ (raw[:, j] - share @ raw[:, j]) ** 2)
            found.append(
                [
                    name,
                    step,
                    *100
                    * np.expm1(territory.link.stretch * np.append(posterior.beta[owned] @ slope, limits)),
                ]
            )
    return pd.DataFrame(found, columns=["indicator", "step", "effect", "lower", "upper"])


def components(period: Period) -> dict[str, Floats]:
    """Split each estimate, in its own unit. All parts but the first average zero over a region."""
    territory, parts, panel = period.territory, period.fit.parts, period.fit.panel
    is_published = np.zeros(panel.n_units, dtype=bool)  # in any period
    is_published[period.fit.prior.evidence.single_areas] = True
    regression = period.along(parts.indicators)
    # Where only a region's total speaks of an area, its own effect is its share of what the region shows.
    field = period.along(parts.neighbourhood + np.where(is_published, 0.0, parts.own))
    is_exact = territory.has_regions and territory.official.is_exact.all()
    income = territory.official.values if is_exact else territory.regional_means(period.estimate)
    by_indicators, by_both = (
        Pools(territory.region, income, link=territory.link)
        .benchmarked(
            np.column_stack([regression, regression + field]),
            territory.population,
            territory.anchors * np.nan,
        )
        .T
    )
    regional = income[territory.region]
    own = period.estimate - by_both if is_published.any() or territory.margin else np.zeros(len(regional))
    return {
        "regional": regional,
        "indicators": by_indicators - regional,
        "neighbourhood": by_both - by_indicators,
        "own": own,
    }


def outlying(territory: Territory) -> Bools:
    """Mark the areas that lie beyond the regions' range of some indicator by more than that range's width.

    Anchors widen the range, since the model has seen them too. An implausible indicator also marks its area.
    """
    values = territory.imputation.values
    seen = averaging_matrix(territory.region, territory.people, len(territory.region_codes)) @ values
    seen = np.vstack([seen, values[~np.isnan(territory.anchors)]])
    low, high = seen.min(axis=0), seen.max(axis=0)
    is_beyond = ((values < 2 * low - high) | (values > 2 * high - low)).any(axis=1)
    return is_beyond[: territory.n_areas] | territory.is_wild
