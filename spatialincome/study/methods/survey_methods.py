"""The two methods that a survey offers by itself, to set beside the headline: its direct estimates, and Fay-Herriot."""

from functools import partial

import numpy as np
import pandas as pd

from spatialincome.area_model import AreaModel, Period
from spatialincome.core.arrays import Floats
from spatialincome.core.errors import held_warnings, warn_with
from spatialincome.core.periods import in_period
from spatialincome.core.text.messages import Message
from spatialincome.fay_herriot_model import fay_herriot
from spatialincome.study.methods.attempts import optional
from spatialincome.study.schema import Settings

DIRECT, FAY_HERRIOT = "direct", "fay-herriot"


def run_survey_methods(
    model: AreaModel | None, n_rows: int, settings: Settings
) -> tuple[dict[str, Floats], list[pd.DataFrame]]:
    """Return each method's incomes for the rows of the areas, blank where there is no survey, and the deviations."""
    incomes = {name: np.full(n_rows, np.nan) for name in (DIRECT, FAY_HERRIOT) if name in settings.methods}
    deviations = []
    for period in model.periods if model else []:
        territory = period.territory
        if period.sample is None:
            continue
        if DIRECT in incomes:
            incomes[DIRECT][territory.rows[period.sample.position]] = period.sample.direct
        if FAY_HERRIOT in incomes and (estimate := _fay_herriot(period)) is not None:
            pools = period.official
            ratio = pools.averaging(territory.population, np.nan * estimate) @ estimate / pools.values
            benchmarked = estimate / np.where(pools.is_exact, ratio, 1.0)[pools.group]
            incomes[FAY_HERRIOT][territory.rows] = benchmarked[: territory.n_areas]
            if territory.has_regions:
                labels = {"region": territory.region_codes, "period": territory.period, "method": FAY_HERRIOT}
                covered = np.unique(territory.region[: territory.n_areas])
                deviations.append(pd.DataFrame(labels | {"ratio": ratio}).iloc[covered])
    return incomes, deviations


def _fay_herriot(period: Period) -> Floats | None:
    """Fit the log form, on the indicators and log population, with the smoothed variances."""
    territory, survey = period.territory, period.sample
    assert survey is not None
    regressors = np.column_stack([territory.imputation.values, np.log(territory.people)])
    regressors = regressors[:, np.ptp(regressors, axis=0) > 0]
    data = pd.DataFrame(regressors).add_prefix("x")
    formula = f"direct ~ {' + '.join(data.columns)}"
    direct = pd.DataFrame({"direct": survey.direct, "se": survey.direct * survey.cv}, survey.position)
    job = partial(fay_herriot, formula, data.join(direct).assign(area=data.index), transform="log")
    with held_warnings() as messages:
        fit = optional(FAY_HERRIOT, job, in_period(period.label))
    if fit is None:
        warn_with(messages[-1])
        return None
    for message in messages:
        warn_with(message.about(Message("code_in_period", code=FAY_HERRIOT, when=in_period(period.label))))
    return fit.estimates["estimate"].to_numpy()
