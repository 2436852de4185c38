"""The areas and regions that a study sets aside, each with its reason."""

import numpy as np
import pandas as pd

from spatialincome.core.arrays import Floats
from spatialincome.core.codes import keys
from spatialincome.core.errors import counted, listing, warn

LEAVE_OUT_HINT = 'To set such areas aside and list them, set incomplete = "leave-out" under [areas].'
NO_INHABITANTS, NO_PLACE, NO_MATCH = "no inhabitants", "no place", "no match"
NO_REGION, NO_REGIONAL_INCOME, NO_AREAS = "no region", "no income for its region", "region without areas"
# `file` is the one that lacks something, and `share_of_region` the share of the region's people that went.
COLUMNS = ["area", "name", "region", "period", "reason", "file", "population", "share_of_region"]
_REGIONS_NAMED = 5


def people_by_region(areas: pd.DataFrame, regions: pd.DataFrame) -> Floats:
    """Return, for each row of `regions`, the people that these areas have in it."""
    by = [keys(areas[name]) for name in ("region", "period")]
    people = areas["population"].astype(float).groupby(by).sum()
    wanted = pd.MultiIndex.from_arrays([keys(regions[name]) for name in ("region", "period")])
    return people.reindex(wanted).fillna(0.0).to_numpy() if len(people) else np.zeros(len(regions))


def left_out_table(areas: pd.DataFrame, regions: pd.DataFrame, kept: pd.DataFrame) -> pd.DataFrame:
    """Return one table of the `areas` and `regions` that were left out, given the areas that were `kept`."""
    table = pd.concat([part for part in (areas, regions) if len(part)] or [areas], ignore_index=True).reindex(
        columns=COLUMNS
    )
    gone, stayed = (people_by_region(part, table) for part in (areas, kept))
    table["share_of_region"] = np.where(stayed > 0, gone / np.maximum(gone + stayed, 1e-300), 1.0)
    return table.sort_values(["region", "area"], kind="stable", ignore_index=True)


def warn_of_left_out(table: pd.DataFrame, *, from_totals: bool) -> None:
    if table.empty:
        return
    areas, regions = table[table["area"].notna()], table[table["area"].isna()]
    reasons = listing(
        f"{count:,} with {reason}" for reason, count in areas.groupby("reason")["area"].nunique().items()
    )
    parts = [f"{counted(areas['area'].nunique(), 'area')} ({reasons})"] if len(areas) else []
    parts += [counted(regions["region"].nunique(), "region") + " without areas"] if len(regions) else []
    message = f"Left out: {' and '.join(parts)}. left_out.csv lists each."
    shares = areas.groupby("region")["share_of_region"].max()
    shares = shares[(shares > 0) & (shares < 1)].sort_values(ascending=False)
    if len(shares):
        named = listing(
            (f"{100 * share:.3g}% in region {region}" for region, share in shares.items()), _REGIONS_NAMED
        )
        kept_apart = ", and keep their share of its total" if from_totals else ""
        message += (
            f" Of the people of regions that stay, they hold {named}. Those people are taken to have their "
            f"region's income per head{kept_apart}, so the other areas average the official figure."
        )
    warn(message)
