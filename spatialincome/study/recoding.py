"""Move a study's tables from old areas to new ones through mergers and splits, keeping totals."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import pandas as pd

from spatialincome.core.arrays import Floats
from spatialincome.core.codes import respelled
from spatialincome.core.errors import InputError, listing


@dataclass(frozen=True, eq=False)
class AreaColumns:
    """What one file says of its areas. All parts have the same rows, numbered from 0."""

    source: str
    labels: pd.DataFrame  # `code`, and where known `period`, `name`, `region` and `group`
    values: pd.DataFrame  # numbers, under the study's names for them
    people: Floats | None = None  # the file's own population, where it is not the study's


def recoded(
    table: AreaColumns, links: pd.DataFrame, counts: Collection[str], weight: pd.Series | Floats | None
) -> AreaColumns:
    """Return `table` under the new codes.

    Counts are shared out and summed. Other numbers are averaged by `weight`, and text is taken from the
    largest part. A new area with a blank part is blank.
    """
    spelled = respelled({*links["old"], *links["new"]}, table.labels["code"])
    links = links.assign(old=links["old"].replace(spelled), new=links["new"].replace(spelled))
    touched = table.labels["code"].isin({*links["old"], *links["new"]}).to_numpy()
    parts = table.labels.assign(row=table.labels.index, weight=np.nan if weight is None else weight)
    parts = parts[touched & _existed(table, counts)]
    if parts.empty:
        return table
    parts = parts.merge(links, how="left", left_on="code", right_on="old")
    parts = parts.assign(
        old=parts["code"], code=parts["new"].fillna(parts["code"]), share=parts["share"].fillna(1.0)
    )
    parts["weight"] *= parts["share"]
    largest_first = parts.sort_values("weight", ascending=False, kind="stable")
    new_areas = [
        own for _, own in largest_first.groupby([name for name in ("code", "period") if name in parts])
    ]

    def extended(kept: pd.DataFrame, rows: list[dict[str, object]]) -> pd.DataFrame:
        added = pd.DataFrame(rows, columns=kept.columns).astype(kept.dtypes.to_dict())
        return pd.concat([kept[~touched], added], ignore_index=True)

    people = table.people
    if people is not None:
        people = np.append(people[~touched], [_summed(people, own) for own in new_areas])
    labels = extended(table.labels, [_labels_of(own) for own in new_areas])
    values = extended(table.values, [_values_of(table, own, counts) for own in new_areas])
    return AreaColumns(table.source, labels, values, people)


def _existed(table: AreaColumns, counts: Collection[str]) -> np.ndarray:
    """Mark the rows with any figure. Offices list an area with empty cells in years when it did not exist."""
    figures = [table.values[name] for name in table.values if name in counts]
    figures += [] if table.people is None else [table.people]
    return np.asarray(np.nan_to_num(np.column_stack(figures) if figures else table.values).any(axis=1))


def _summed(values: Floats, parts: pd.DataFrame) -> float:
    return float(values[parts["row"]] @ parts["share"].to_numpy())


def _values_of(table: AreaColumns, parts: pd.DataFrame, counts: Collection[str]) -> dict[str, object]:
    weights, merged = parts["weight"].to_numpy(), dict[str, object]()
    for name in table.values:
        values = table.values[name].to_numpy()
        if name in counts:
            merged[name] = _summed(values, parts)
        elif len(parts) == 1:
            merged[name] = values[parts["row"].iloc[0]]
        elif weights.sum() > 0:
            merged[name] = values[parts["row"]] @ weights / weights.sum()
        else:
            raise InputError(
                f"{table.source}: merging {listing(parts['old'])} into {parts['code'].iloc[0]} needs their "
                f"populations, to average {name!r}. Name a population column for this file, "
                "or list it under [areas] counts."
            )
    return merged


def _labels_of(parts: pd.DataFrame) -> dict[str, object]:
    """Return the largest part's labels. An area that keeps its code keeps its name; others get a telling one."""
    labels = dict(parts.iloc[0])
    if "name" in parts and (len(parts) > 1 or labels["share"] < 1):
        survivor = parts.loc[parts["old"] == labels["code"], "name"]
        if len(survivor):
            labels["name"] = survivor.iloc[0]
        elif len(parts) > 1:
            labels["name"] = "-".join(sorted(parts["name"]))
        else:
            labels["name"] = f"{labels['name']} (part)"
    return labels
