"""The areas and regions that a study sets aside, each with its reason."""

import numpy as np
import pandas as pd

from spatialincome.core.arrays import Floats
from spatialincome.core.codes import keys
from spatialincome.core.errors import warn
from spatialincome.core.text.messages import Message, joined, listing

LEAVE_OUT_HINT = Message("leave_out_hint")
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
        Message("count_left_out_for", count=count, reason=reason)
        for reason, count in areas.groupby("reason")["area"].nunique().items()
    )
    parts = (
        [Message("areas_with_reasons", areas=areas["area"].nunique(), reasons=reasons)] if len(areas) else []
    )
    parts += [Message("regions_without_areas", regions=regions["region"].nunique())] if len(regions) else []
    shares = areas.groupby("region")["share_of_region"].max()
    shares = shares[(shares > 0) & (shares < 1)].sort_values(ascending=False)
    named = listing(
        (Message("share_in_region", per_cent=100 * share, region=region) for region, share in shares.items()),
        _REGIONS_NAMED,
    )
    kept_apart = Message("and_keep_their_share") if from_totals else ""
    people = Message("people_left_out", shares=named, kept_apart=kept_apart)
    what = joined(parts, Message("and"))
    warn("areas_left_out", what=what, advice=people if named else None)
