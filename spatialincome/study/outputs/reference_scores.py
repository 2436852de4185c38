"""What a study says of its scores against a reference."""

import pandas as pd

from spatialincome.validation import Validation

_WEAK_GAIN = 0.05  # a method that cuts the error of the region's mean by less than this is called weak


def last_scores(validation: Validation) -> pd.DataFrame:
    """Return each method's scores in the last period that has a reference, with the baseline last."""
    overall = validation.overall
    return overall[overall["period"].isin(overall["period"].tail(1))]


def weak_methods(validation: Validation) -> list[str]:
    errors = last_scores(validation).set_index("method")["relative_mape"]
    if errors.empty:
        return []
    methods, baseline = errors.iloc[:-1], errors.iloc[-1]
    return list(methods.index[methods > (1 - _WEAK_GAIN) * baseline])
