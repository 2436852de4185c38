"""Move a study's tables from old areas to new ones through mergers and splits, keeping totals."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from spatialincome.core.codes import respelled
from spatialincome.core.errors import InputError, listing


def recoded(
    table: pd.DataFrame, links: pd.DataFrame, counts: Collection[str], weight: pd.Series | None, source: str
) -> pd.DataFrame:
    """Return `table`, keyed by `code` and perhaps `period`, under the new codes.

    Counts are shared out and summed. Other numbers are averaged by `weight`, and text is taken from the
    largest part. A new area with a blank part is blank.
    """
    spelled = respelled(set(links["old"]) | set(links["new"]), table["code"])
    links = links.assign(old=links["old"].replace(spelled), new=links["new"].replace(spelled))
    keys = [name for name in ("code", "period") if name in table]
    numeric = [name for name in table if name not in keys and pd.api.types.is_float_dtype(table[name])]
    touched = table["code"].isin({*links["old"], *links["new"]})
    # Offices list an area with empty cells in the years when it did not exist.
    existed = table[[name for name in numeric if name in counts] or numeric].fillna(0).ne(0).any(axis=1)
    parts = table.assign(_weight=np.nan if weight is None else weight)[touched & existed]
    if parts.empty:
        return table
    parts = parts.merge(links, how="left", left_on="code", right_on="old")
    parts = parts.assign(
        old=parts["code"], code=parts["new"].fillna(parts["code"]), share=parts["share"].fillna(1.0)
    )
    parts["_weight"] *= parts["share"]
    rows = []
    for _, group in parts.sort_values("_weight", ascending=False, kind="stable").groupby(keys):
        row, weights = group.iloc[0][list(table)].copy(), group["_weight"].to_numpy()
        for name in numeric:
            values = group[name].to_numpy()
            if name in counts:
                row[name] = values @ group["share"].to_numpy()
            elif len(group) > 1 and not weights.sum() > 0:
                raise InputError(
                    f"{source}: merging {listing(group['old'])} into {row['code']} needs their populations, "
                    "to "
                    f"average {name!r}. Name a population column for this file, "
                    "or list it under [areas] counts."
                )
            elif len(group) > 1:
                row[name] = values @ weights / weights.sum()
        if "name" in row and (len(group) > 1 or group["share"].iloc[0] < 1):
            own = group.loc[group["old"] == row["code"], "name"]
            row["name"] = (
                own.iloc[0]
                if len(own)
                else "-".join(sorted(group["name"]))
                if len(group) > 1
                else f"{row['name']} (part)"
            )
        rows.append(row)
    return pd.concat([table[~touched], pd.DataFrame(rows).astype(table.dtypes.to_dict())], ignore_index=True)
