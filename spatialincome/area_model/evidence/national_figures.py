"""The national figure of a period whose regional figures are not out yet."""

from typing import Any

import numpy as np
import pandas as pd

from spatialincome.area_model.quantities import Quantity
from spatialincome.core.arrays import Floats
from spatialincome.core.benchmarking import ROUNDING_ALLOWANCE
from spatialincome.core.checks.plausibility import OTHER_TABLE_UNIT
from spatialincome.core.errors import refusal, warn, warn_unused
from spatialincome.core.frame_kinds import as_pandas
from spatialincome.core.frames import WHOLE, Rows
from spatialincome.core.periods import in_period, period_column
from spatialincome.core.text.messages import Message, listing

_NATION = "nation"


def national_rows(frame: Any, period: str | None) -> Rows:
    frame = as_pandas(frame, "national")
    column = period_column(frame, period)
    if column is None:
        raise refusal("undated_national_figures")
    return Rows(frame.assign(**{_NATION: WHOLE}), "national", _NATION, column, _NATION)


def _per_head(national: Rows, quantity: Quantity, people: Any) -> Floats:
    """Read the figures as the regions' are, though beside regional totals they may also be per head."""
    return (
        quantity.of_groups(national, people) if quantity.total in national.frame else quantity.read(national)
    )


def national_incomes(
    national: Rows | None, areas: Rows, regions: Rows | None, quantity: Quantity, people: Floats
) -> pd.Series:
    """Return the national income per head of each period that has areas but no regions."""
    if national is None:
        return pd.Series(dtype=float)
    for table in (areas, regions):
        if table is not None and not table.time:
            raise refusal("national_needs_periods", source=national.source, other=table.source)
    lacking = areas.periods.difference([] if regions is None else regions.periods)
    due = national.take(np.flatnonzero(national.periods.isin(lacking)))
    if not len(due):
        warn_unused(national.source, Message("no_period_needs_it", source=areas.source))
        return pd.Series(dtype=float)
    if regions is not None and areas.periods.isin(due.periods).all():
        raise refusal("no_regional_period", source=areas.source, periods=listing(regions.periods.unique()))
    inhabitants = pd.Series(people).groupby(areas.periods.to_numpy()).sum()[due.periods].to_numpy()
    return pd.Series(_per_head(due, quantity, np.where(inhabitants > 0, inhabitants, np.nan)), due.periods)


def check_national(national: Rows | None, regions: Rows, quantity: Quantity, people: Floats) -> None:
    """Check that the nation is the sum of the regions. `people` is each region's, summed over its areas."""
    if national is None:
        return
    if (people == 0).any():
        raise refusal(
            "national_covers_bare_regions",
            source=national.source,
            rows=regions.describe(np.flatnonzero(people == 0)),
        )
    money = people * quantity.of_groups(regions, people)
    sums = pd.DataFrame({"money": money, "people": people}).groupby(regions.periods.to_numpy()).sum()
    latest = sums.loc[regions.periods[regions.positions_in(regions.period_labels()[-1])[0]]]
    sums = sums.reindex(national.periods)
    is_shared = sums["people"].notna().to_numpy()
    sums = sums.fillna(latest)
    summed = (sums["money"] / sums["people"]).to_numpy()
    stated = _per_head(national, quantity, sums["people"].to_numpy())
    quantity.check_unit(national, stated, summed, regions.source, OTHER_TABLE_UNIT)
    for row in np.flatnonzero(is_shared & (np.abs(stated - summed) > ROUNDING_ALLOWANCE * summed)):
        warn(
            "national_differs_from_regions",
            source=national.source,
            national=stated[row],
            when=in_period(national.periods[row]),
            regional=summed[row],
        )


def check_inhabited(areas: Rows, period: Any, deserted: pd.Index) -> None:
    if len(deserted):
        raise refusal(
            "deserted_regions", source=areas.source, regions=listing(deserted), when=in_period(period)
        )
