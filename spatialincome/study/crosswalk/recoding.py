"""Move a study's tables from old areas to new ones through mergers and splits, keeping totals."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import pandas as pd

from spatialincome.core.arrays import Bools, Floats
from spatialincome.core.codes import keys, mapped, respelled
from spatialincome.core.errors import refusal
from spatialincome.core.periods import UNDATED


@dataclass(frozen=True, eq=False)
class AreaColumns:
    """What one file says of its areas. All parts have the same rows, numbered from 0."""

    source: str
    labels: pd.DataFrame  # `code`, and where known `period`, `name`, `region` and `group`
    values: pd.DataFrame  # numbers, under the study's names for them
    people: Floats | None = None  # the file's own population, where it is not the study's

    @property
    def periods(self) -> pd.Series:
        """Each row's period as text."""
        return pd.Series(
            keys(self.labels["period"]) if "period" in self.labels else UNDATED, self.labels.index
        )


@dataclass(frozen=True, eq=False)
class Moves:
    """How one table's rows pass through the crosswalk."""

    table: AreaColumns
    links: pd.DataFrame  # spelled as the table is
    touched: Bools  # the rows whose code is in the crosswalk
    # For each new area and period, its parts, largest first: the table's `row` and `old` code, the new `code`,
    # the period as text in `when`, the `share` of the old area that it gets, and the `weight` of that.
    new_areas: list[pd.DataFrame]


def moves_of(
    table: AreaColumns, links: pd.DataFrame, weight: pd.Series | Floats | None, exists: Bools
) -> Moves:
    """Find the parts of each new area among the rows that `exists` marks."""
    spelled = respelled({*links["old"], *links["new"]}, table.labels["code"])
    links = links.assign(
        old=mapped(links["old"], spelled),
        new=mapped(links["new"], spelled),
        through=[tuple(spelled.get(code, code) for code in codes) for codes in links["through"]],
    )
    touched = table.labels["code"].isin({*links["old"], *links["new"]}).to_numpy()
    parts = table.labels.assign(
        row=table.labels.index, when=table.periods, weight=np.nan if weight is None else weight
    )
    parts = parts[touched & exists].merge(links, how="left", left_on="code", right_on="old")
    parts = _without_finished_splits(parts.assign(old=parts["code"], code=parts["new"].fillna(parts["code"])))
    parts["weight"] *= parts["share"]
    largest_first = parts.sort_values("weight", ascending=False, kind="stable")
    return Moves(table, links, touched, [own for _, own in largest_first.groupby(["code", "when"])])


def _without_finished_splits(parts: pd.DataFrame) -> pd.DataFrame:
    """Where the area that a split created has a row of its own, the one that it left is not cut again."""
    present, wanted = (pd.MultiIndex.from_frame(parts[[name, "when"]]) for name in ("old", "code"))
    parts = parts[~(parts["creates"].eq(True) & wanted.isin(present))]
    shares = parts["share"].fillna(1.0)
    return parts.assign(share=shares / shares.groupby(parts["row"]).transform("sum"))


def existing(table: AreaColumns, counts: Collection[str], weight: pd.Series | Floats | None) -> Bools:
    """Mark the rows of areas that existed. Offices list one with blanks or zeros in years when it did not."""
    if table.values.columns.empty and table.people is None:
        return np.ones(len(table.labels), dtype=bool)
    figures = [table.values[name] for name in table.values if name in counts]
    figures += [] if table.people is None else [table.people]
    has_something = np.nan_to_num(np.column_stack(figures) if figures else table.values).any(axis=1)
    is_inhabited = False if weight is None else np.asarray(weight) > 0
    return np.asarray(has_something | (is_inhabited & table.values.notna().any(axis=1)))


def recoded(moves: Moves, counts: Collection[str], errors: Collection[str] = ()) -> AreaColumns:
    """Return the table under the new codes.

    Counts are shared out and summed. Other numbers are averaged by weight, and text is taken from the
    largest part. `errors` are standard errors, whose parts add as squares. A new area with a blank part is blank.
    """
    table, touched, new_areas = moves.table, moves.touched, moves.new_areas

    def extended(kept: pd.DataFrame, rows: list[dict[str, object]]) -> pd.DataFrame:
        added = pd.DataFrame(rows, columns=kept.columns).astype(kept.dtypes.to_dict())
        return pd.concat([kept[~touched], added], ignore_index=True)

    people = table.people
    if people is not None:
        people = np.append(people[~touched], [people[own["row"]] @ own["share"] for own in new_areas])
    labels = extended(table.labels, [_labels_of(own) for own in new_areas])
    values = extended(table.values, [_values_of(table, own, counts, errors) for own in new_areas])
    return AreaColumns(table.source, labels, values, people)


def can_average(parts: pd.DataFrame) -> bool:
    return len(parts) == 1 or bool(parts["weight"].notna().all())


def _values_of(
    table: AreaColumns, parts: pd.DataFrame, counts: Collection[str], errors: Collection[str]
) -> dict[str, object]:
    weights, merged = parts["weight"].to_numpy(), dict[str, object]()
    weights = weights if weights.any() else np.ones(len(weights))  # uninhabited parts count alike
    for name in table.values:
        if name in counts:
            factors = parts["share"].to_numpy()
        elif can_average(parts):
            factors = weights / weights.sum() if len(parts) > 1 else np.ones(1)
        else:
            area = parts["code"].iloc[0]
            raise refusal(
                "merger_needs_populations", source=table.source, parts=parts["old"], area=area, column=name
            )
        terms = factors * table.values[name].to_numpy()[parts["row"]]
        merged[name] = np.linalg.norm(terms) if name in errors else terms.sum()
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
