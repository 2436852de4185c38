"""The change of each area's headline estimate, from each period to the next, and from the first to the last."""

from itertools import pairwise

import numpy as np
import pandas as pd

from spatialincome.area_model.results.area_estimates import AreaEstimates, changes_by_code


def changes_table(estimates: pd.DataFrame, joint: AreaEstimates | None) -> pd.DataFrame | None:
    """Return the changes in per cent. Only the `joint` model, if it is the headline, gives them intervals."""
    by_period = {period: own.set_index("area") for period, own in estimates.groupby("period", sort=False)}
    periods = list(by_period)
    if len(periods) == 1:
        return None
    tables = []
    for first, second in dict.fromkeys([*pairwise(periods), (periods[0], periods[-1])]):
        before, after = by_period[first], by_period[second]
        after = after[after.index.isin(before.index)]
        if joint is not None:
            found = changes_by_code(joint, first, second)
        else:
            change = 100 * (after["income_pc"] / before["income_pc"] - 1)
            found = change.to_frame("change").assign(lower=np.nan, upper=np.nan, probability=np.nan)
        labels = after[["name", "region"]].assign(**{"from": first, "to": second})  # type: ignore[arg-type]
        tables.append(labels.join(found).rename_axis("area").reset_index())
    return pd.concat(tables, ignore_index=True)
