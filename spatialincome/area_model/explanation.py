"""Why an estimate is what it is: the indicators' effects, each area's parts, and unusual areas."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from spatialincome.area_model.period_fit import Period
from spatialincome.area_model.territory import Territory
from spatialincome.core.arrays import Bools, Floats, averaging_matrix


def effects(period: Period, names: Sequence[str], level: float) -> pd.DataFrame:
    """Return the per cent change in income for one more deviation of each indicator, within a region."""
    posterior = period.base.posterior if period.base else period.posterior
    model, terms = posterior.model, posterior.model.terms
    share, found = model.people / model.people.sum(), []
    raw = np.column_stack([model.imputation.values, np.log(model.people)])
    for j, name in enumerate([*names, "log population"][: terms.n_main]):
        score, within = terms.values[:, j], model.within(terms.values[:, j])
        score = within if share @ within**2 > 1e-6 else score
        if share @ score**2 > 0:
            owned = terms.owners == j  # the slope of everything that the indicator contributes
            slope = (share * score) @ terms.values[:, owned] / (share @ score**2)
            limits = np.quantile(posterior.sample.beta[:, owned] @ slope, [0.5 - level / 2, 0.5 + level / 2])
            step = np.sqrt(share @ (raw[:, j] - share @ raw[:, j]) ** 2)
            found.append([name, step, *100 * np.expm1([posterior.beta[owned] @ slope, *limits])])
    return pd.DataFrame(found, columns=["indicator", "step", "effect", "lower", "upper"])


def components(period: Period) -> dict[str, Floats]:
    """Split each estimate, in money. All parts but the first average zero over a region."""
    territory, parts, nobody = period.territory, period.parts, np.zeros(len(period.anchored), dtype=bool)
    regression, field = parts.regression, parts.field + np.where(period.anchored, 0.0, parts.own)
    if period.inherited is not None:
        regression = regression - period.inherited.field - period.inherited.own
        field = field + period.inherited.field
    by_indicators, by_both = period.benchmarked(np.column_stack([regression, regression + field]), nobody).T
    regional = territory.income[territory.region]
    own = period.estimate - by_both if period.anchored.any() or period.inherited else np.zeros(len(regional))
    return {
        "regional": regional,
        "indicators": by_indicators - regional,
        "neighbourhood": by_both - by_indicators,
        "own": own,
    }


def outlying(territory: Territory) -> Bools:
    """Mark the areas that lie beyond the regions' range of some indicator by more than that range's width.

    Anchors widen the range, since the model has seen them too.
    """
    values = territory.imputation.values
    seen = averaging_matrix(territory.region, territory.people, len(territory.income)) @ values
    seen = np.vstack([seen, values[~np.isnan(territory.anchors)]])
    low, high = seen.min(axis=0), seen.max(axis=0)
    return ((values < 2 * low - high) | (values > 2 * high - low)).any(axis=1)
