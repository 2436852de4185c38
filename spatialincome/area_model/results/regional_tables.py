"""What a fit says of the regions themselves, in one period."""

import numpy as np
import pandas as pd

from spatialincome.area_model.fitting.joint_fit import PeriodFit
from spatialincome.area_model.inputs.area_inputs import Inputs
from spatialincome.core.frames import Rows
from spatialincome.core.intervals import limits


def regional_estimates(period: PeriodFit, inputs: Inputs, level: float) -> pd.DataFrame:
    territory, pools, given = period.territory, period.given.official, inputs.regions
    if given is not None and territory.has_regions:
        labels, official = given.frame[given.unit].to_numpy()[territory.region_rows], pools.values
        is_exact = pools.is_exact
    else:
        own = inputs.areas.take(territory.rows).frame.get(
            inputs.columns.region, territory.region_codes[territory.region]
        )
        labels = pd.Series(own.to_numpy()).groupby(territory.region).first().to_numpy()
        official, is_exact = np.full(len(labels), np.nan), np.zeros(len(labels), dtype=bool)
    estimate = lower = upper = official
    if not is_exact.all():
        estimate = np.where(is_exact, official, territory.regional_means(period.estimate))
        drawn = limits(estimate, territory.regional_means(period.draws(with_stand_ins=True)), level)
        lower, upper = np.where(is_exact, official, drawn)
    table = pd.DataFrame({"region": labels, "period": territory.period, "official": official})
    return table.assign(**{inputs.quantity.name: estimate}, lower=lower, upper=upper)


def regional_deviations(period: PeriodFit, regions: Rows) -> pd.DataFrame:
    """Return the total before benchmarking ÷ the official one, for each region that has areas."""
    territory, official = period.territory, period.given.official.values
    ratio = territory.regional_means(period.given.link.value(period.logs)) / np.where(
        official > 0, official, np.nan
    )
    covered = np.unique(territory.region[: territory.n_areas])
    codes = regions.frame[regions.unit].to_numpy()[territory.region_rows[covered]]
    return pd.DataFrame({"region": codes, "period": territory.period, "ratio": ratio[covered]})
