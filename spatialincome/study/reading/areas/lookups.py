"""The areas' regions, names and groups, where another file gives them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from spatialincome.core.codes import joint_keys, padded_as_prefixes
from spatialincome.core.errors import refusal
from spatialincome.core.names import match_name
from spatialincome.io.codes.code_cells import split_names
from spatialincome.study.reading.tables import Loaded
from spatialincome.study.schema import IndicatorsFile, Settings


def labels_offered(settings: Settings, extra: IndicatorsFile) -> dict[str, str]:
    """Return the heading of each label that a file gives the areas."""
    offered = {label: match_name(name, extra.headings) for label, name in settings.wanted_labels().items()}
    return {label: extra.headings[name] for label, name in offered.items() if name}


def own_labels(settings: Settings) -> dict[str, str]:
    """Return the heading of each label that no other file gives."""
    offered = settings.offered_columns()
    return {label: name for label, name in settings.wanted_labels().items() if not match_name(name, offered)}


def labels_in(loaded: Loaded, column: str, label: str) -> pd.Series:
    """Read a column of text. A region's code may have lost its zeros, or share its cell with a name."""
    labels = loaded.sheet.labels(column).reset_index(drop=True)
    if label != "region":
        return labels
    labels = labels.str.replace(r"^(\d+)\.0$", r"\1", regex=True)
    labels = (split_names(labels) or [labels])[0]
    if not (is_given := labels != "").any():
        return labels
    return padded_as_prefixes(labels[is_given], loaded.keys["code"][is_given]).reindex(
        labels.index, fill_value=""
    )


@dataclass(frozen=True, eq=False)
class Lookup:
    """One column of text. Its file may list an area several times, as one of smaller places does."""

    loaded: Loaded
    column: str
    values: pd.Series  # for each of its rows

    def of(self, areas: pd.DataFrame, *, may_disagree: bool) -> pd.Series:
        """Return the value of each row's `code` in its `period`, or else the one that it has in every period.

        It is "" where there is none, or where rows `may_disagree` and do.
        """
        rows = self.loaded.keys.assign(value=self.values.array)
        rows = rows[rows["value"] != ""]
        ours, theirs = (
            joint_keys([one["code"], one.get("period", np.zeros(len(one)))]) for one in (areas, rows)
        )
        values = rows["value"].set_axis(theirs)
        now, ever = values.groupby(level=[0, 1]), values.groupby(level=0)
        then, always = (
            own.agg(["first", "nunique"]).reindex(index).set_axis(areas.index)
            for own, index in ((now, ours), (ever, ours.get_level_values(0)))
        )
        found = then.combine_first(always)
        if (is_unclear := found["nunique"] > 1).any() and not may_disagree:
            codes = areas["code"][is_unclear].unique()
            raise refusal("labels_disagree", source=self.loaded.source, column=self.column, areas=codes)
        return found["first"].mask(is_unclear).fillna("").astype("str")


def looked_up(labels: pd.DataFrame, lookups: dict[str, Lookup], settings: Settings) -> pd.DataFrame:
    """Add what the lookups say. An area that they lack keeps what it has, such as its largest part's."""
    labels = labels.copy()
    for label, lookup in lookups.items():
        found = lookup.of(labels, may_disagree=label == "region" and settings.leaves_out)
        labels[label] = found.mask(found == "", labels.get(label, ""))
    return labels
