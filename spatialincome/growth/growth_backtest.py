"""Estimate each known step of growth from the ones before it, beside the two pro rata rules."""

from collections.abc import Callable, Sequence
from contextlib import suppress

import numpy as np
import pandas as pd

from spatialincome.core.arrays import Floats
from spatialincome.core.errors import InputError
from spatialincome.growth.growth_posterior import GrowthPrior, posterior
from spatialincome.growth.past_errors import spread_of

_COLUMNS = ["period", "region", "actual", "estimate", "lower", "upper", "pro_rata", "indicator_pro_rata"]


def backtest(
    prior_from: Callable[[Sequence[int]], GrowthPrior],
    first: int,
    values: Floats,
    drivers: Floats,
    level: float,
) -> tuple[pd.DataFrame, Floats]:
    """Return the backtest from step `first` on, with periods and regions by position, and all past errors.

    The steps before `first` have too little past. Each is estimated from the others among them, which gives
    the first intervals their errors.
    """
    n, tables, errors = values.shape[1], [], list[Floats]()
    for t in range(len(values) - 1):
        weights, actual = values[t] / values[t].sum(), values[t + 1] / values[t] - 1
        national = weights @ actual
        with suppress(InputError):  # with no shrinkage, the first years are too few for a prior
            known = [step for step in range(max(t, first)) if step != t]
            found = posterior(prior_from(known), weights, national, drivers[t])
            estimate, spread = found.mean[:n], spread_of(np.reshape(errors, (-1, n)), level)
            margin = spread.margin if spread else found.margin(level)[:n]
            errors.append(actual - estimate)
            followed = 1 + drivers[t][:, 0]
            by_indicator = followed * (1 + national) / (weights @ followed) - 1
            columns = (
                t + 1,
                np.arange(n),
                actual,
                estimate,
                estimate - margin,
                estimate + margin,
                national,
                by_indicator,
            )
            if t >= first:
                tables.append(np.column_stack(np.broadcast_arrays(*columns)))
    table = pd.DataFrame(np.vstack(tables) if tables else None, columns=_COLUMNS, dtype=float)
    return table.astype({"period": int, "region": int}), np.reshape(errors, (-1, n))
