"""Keep estimates from coming back as evidence. They hold nothing new, and would narrow every interval."""

import numpy as np
import pandas as pd

from spatialincome.core.arrays import Bools, Floats
from spatialincome.core.checks.earlier_estimates import own_estimates, stated_error, telling_columns
from spatialincome.core.errors import warn

LEAST_COVER = 0.5  # of the areas, in a base; fewer are better used as anchors


def measured_rows(frame: pd.DataFrame, values: Floats, periods: pd.Index, source: str, role: str) -> Bools:
    """Mark the rows to use of the "anchors", a "base" or a "survey", and warn of the others."""
    is_estimate = own_estimates(frame, values)
    if role == "survey" and "reliability" not in telling_columns(
        frame
    ):  # another model's output is a fair survey
        return np.ones(len(values), dtype=bool)
    if not is_estimate.any():
        if role != "survey" and (column := stated_error(frame)) is not None:
            warn("figures_have_errors", source=source, column=column)
        return ~is_estimate
    share = pd.Series(is_estimate).groupby(np.asarray(periods)).transform("mean").to_numpy()
    is_used = ~is_estimate & (role != "survey") & ((role != "base") | (share <= 1 - LEAST_COVER))
    warn("own_estimates_not_used", source=source, rows=(~is_used).sum())
    return is_used
