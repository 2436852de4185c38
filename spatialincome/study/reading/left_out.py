"""The areas and regions that a study sets aside, each with its reason."""

import numpy as np
import pandas as pd

from spatialincome.core.arrays import Bools, Floats
from spatialincome.core.codes import are_unlike, joint_keys, keys
from spatialincome.core.errors import warn
from spatialincome.core.text.messages import Message, joined, listing

LEAVE_OUT_HINT = Message("leave_out_hint")
NO_INHABITANTS, NO_POPULATION, NO_PLACE, NO_MATCH = (
    "no inhabitants",
    "no population figure",
    "no place",
    "no match",
)
NO_REGION, NO_REGIONAL_INCOME, NO_AREAS = "no region", "no income for its region", "region without areas"
# `file` is the one that lacks something, and `share_of_region` the share of the region's people that went.
COLUMNS = ["area", "name", "region", "period", "reason", "file", "population", "share_of_region"]
_REGIONS_NAMED = 5


def people_by(areas: pd.DataFrame, table: pd.DataFrame, grouping: str = "region") -> Floats:
    """Return, for each row of a table of regions or groups, the people that these areas have in it."""
    if not len(areas):
        return np.zeros(len(table))
    people = (
        areas["population"].astype(float).groupby([keys(areas[name]) for name in (grouping, "period")]).sum()
    )
    wanted = joint_keys(table[name] for name in (grouping, "period"))
    return people.reindex(wanted).fillna(0.0).to_numpy()


def share_left_out(
    gone: pd.DataFrame, kept: pd.DataFrame, table: pd.DataFrame, grouping: str = "region"
) -> Floats:
    """Return the share of each row's people that went. An area of unknown size counts as one of the usual size."""
    gone = gone.assign(population=gone["population"].astype(float).fillna(kept["population"].median()))
    left, stayed = (people_by(areas, table, grouping) for areas in (gone, kept))
    return np.where(stayed > 0, left / np.maximum(left + stayed, 1e-300), 0.0)


def left_out_table(areas: pd.DataFrame, regions: pd.DataFrame, kept: pd.DataFrame) -> pd.DataFrame:
    """Return one table of the `areas` and `regions` that were left out, given the areas that were `kept`."""
    table = pd.concat([part for part in (areas, regions) if len(part)] or [areas], ignore_index=True).reindex(
        columns=COLUMNS
    )
    gone, stayed = (people_by(part, table) for part in (areas, kept))
    table["share_of_region"] = np.where(stayed > 0, gone / np.maximum(gone + stayed, 1e-300), 1.0)
    table = table.sort_values(["region", "area"], kind="stable")
    return table.iloc[np.argsort(_of_other_levels(table, kept), kind="stable")].reset_index(drop=True)


def _of_other_levels(table: pd.DataFrame, kept: pd.DataFrame) -> Bools:
    """Mark the rows whose codes are unlike all that stay. They are seldom a loss, and would bury those that are."""
    is_area, marked = table["area"].notna().to_numpy(), np.zeros(len(table), dtype=bool)
    for column, rows in (("area", is_area), ("region", ~is_area)):
        marked[rows] = are_unlike(table[column][rows], kept[column])
    lost_regions = table["region"][~is_area & ~marked]  # their areas are real, whatever their codes
    marked &= ~table["region"].isin(lost_regions).to_numpy()
    return marked


def warn_of_left_out(table: pd.DataFrame, kept: pd.DataFrame, *, from_totals: bool) -> None:
    if table.empty:
        return
    is_other = _of_other_levels(table, kept)
    other_codes, table = table["area"].fillna(table["region"])[is_other].unique(), table[~is_other]
    areas, regions = table[table["area"].notna()], table[table["area"].isna()]
    reasons = listing(
        Message("count_left_out_for", count=count, reason=reason)
        for reason, count in areas.groupby("reason")["area"].nunique().items()
    )
    parts = (
        [Message("areas_with_reasons", areas=areas["area"].nunique(), reasons=reasons)] if len(areas) else []
    )
    parts += [Message("regions_without_areas", regions=regions["region"].nunique())] if len(regions) else []
    if len(other_codes):
        examples = listing(other_codes, _REGIONS_NAMED)
        parts.append(Message("codes_of_other_levels", count=len(other_codes), codes=examples))
    unsized = areas[areas["population"].isna() & (areas["share_of_region"] < 1)]
    if from_totals and len(unsized):
        warn("totals_include_unsized_areas", areas=unsized["area"].unique())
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
