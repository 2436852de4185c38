"""The national figure of a period whose regional figures are not out yet."""

from typing import Any

import numpy as np
import pandas as pd

from spatialincome.area_model.quantities import Quantity
from spatialincome.core.arrays import Floats
from spatialincome.core.benchmarking import ROUNDING_ALLOWANCE
from spatialincome.core.checks.plausibility import OTHER_TABLE_UNIT
from spatialincome.core.errors import InputError, listing, warn, warn_unused
from spatialincome.core.frame_kinds import as_pandas
from spatialincome.core.frames import Rows, period_column
from spatialincome.core.periods import in_period

_NATION = "nation"


def national_rows(frame: Any, period: str | None) -> Rows:
    frame = as_pandas(frame, "national")
    column = period_column(frame, period)
    if column is None:
        raise InputError("national has no periods. Give it a column of them, named as in the areas.")
    return Rows(frame.assign(**{_NATION: "as a whole"}), "national", _NATION, column, _NATION)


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
            raise InputError(
                f"{national.source} serves a period that has no regional figures, so {table.source} needs "
                "periods too. Name its period column."
            )
    lacking = areas.periods.difference([] if regions is None else regions.periods)
    due = national.take(np.flatnonzero(national.periods.isin(lacking)))
    if not len(due):
        warn_unused(national.source, f"none of its periods is in {areas.source} and lacks regional figures")
        return pd.Series(dtype=float)
    if regions is not None and areas.periods.isin(due.periods).all():
        raise InputError(
            f"{areas.source} has no period with regional figures. Add the areas of {listing(regions.periods.unique())}."
        )
    inhabitants = pd.Series(people).groupby(areas.periods.to_numpy()).sum()[due.periods].to_numpy()
    return pd.Series(_per_head(due, quantity, np.where(inhabitants > 0, inhabitants, np.nan)), due.periods)


def check_national(national: Rows | None, regions: Rows, quantity: Quantity, people: Floats) -> None:
    """Check that the nation is the sum of the regions. `people` is each region's, summed over its areas."""
    if national is None:
        return
    if (people == 0).any():
        raise InputError(
            f"{national.source} covers every region, but {regions.describe(np.flatnonzero(people == 0))} "
            "has no areas. Give the areas of every region, or leave the national figure out."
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
            f"{national.source} has {stated[row]:,.6g}{in_period(national.periods[row])}, but the regions "
            f"add up to {summed[row]:,.6g}, and are used. If it measures something else, that gap will pass "
            "for growth: scale it to the regions."
        )


def check_inhabited(areas: Rows, period: Any, deserted: pd.Index) -> None:
    if len(deserted):
        raise InputError(
            f"{areas.source}: the population of region {listing(deserted)}{in_period(period)} is 0. "
            "Correct the populations."
        )
