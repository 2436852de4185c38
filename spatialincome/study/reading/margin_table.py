"""Read a second margin, and give each area its group."""

import re
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from spatialincome.core.codes import keys
from spatialincome.core.errors import refusal
from spatialincome.study.crosswalk.transfers import Transfers
from spatialincome.study.measures import Measure
from spatialincome.study.reading.left_out import people_by, share_left_out
from spatialincome.study.reading.study_inputs import Areas
from spatialincome.study.reading.tables import Files, labelled, load
from spatialincome.study.schema import MarginFile


def read_margin(files: Files, settings: MarginFile, measure: Measure, areas: Areas) -> pd.DataFrame:
    """Return `group`, `period` if the file has any, and the figure per head. Size classes are added to the areas."""
    loaded = load(files, settings, "group")
    figures, labels = (
        loaded.figures(settings, measure, blanks=False),
        loaded.keys.rename(columns={"code": "group"}),
    )
    groups = labels if loaded.dated else labels.assign(period=areas.frame["period"].iloc[0])
    kept, gone, parts = areas.frame, areas.left_out, areas.parts
    if (limits := settings.size_classes) is not None:
        is_used = keys(groups["period"]).isin(keys(kept["period"]))
        classes = partial(_size_classes, groups[is_used], limits, loaded.source)
        kept["group"], gone = classes(kept, "population"), gone.assign(group=classes(gone, "population"))
        if len(parts):
            parts = parts.assign(group=classes(parts, "size"), former_group=classes(parts, "former_size"))
    people = people_by(kept, groups, "group") + people_by(gone, groups, "group")
    transfers = Transfers.of(parts, "group", groups)
    if settings.total:  # a group without people is left for the model to refuse
        covered = transfers.before(people)
        figures = figures.div(np.where(covered > 0, covered, 1.0), axis=0)
    left_out = share_left_out(gone, kept, groups, "group")
    return labelled(labels, transfers.carried(figures, measure.quantity.name, people, left_out))


def _size_classes(
    groups: pd.DataFrame, limits: list[float], source: str, areas: pd.DataFrame, size: str
) -> Any:
    """Return each area's class, or "" in a period that has no `groups`."""
    found = np.full(len(areas), "", dtype=object)
    for period, labels in groups["group"].groupby(keys(groups["period"]).to_numpy()):
        rows, classes = (
            keys(areas["period"]) == period,
            np.array(_by_size(keys(labels), limits, source), dtype=object),
        )
        found[rows] = classes[np.searchsorted(sorted(limits), areas[size][rows].fillna(0.0), side="right")]
    return found


def _by_size(labels: pd.Index, limits: list[float], source: str) -> list[str]:
    """Return the label of each size class, smallest first, recognised by the population at which it starts."""

    def start(label: str) -> float:
        number = re.search(r"\d+", re.sub(r"(?<=\d)[., ](?=\d{3})", "", label))
        from_zero = re.match(r"(?i)\s*(<|≤|under|less|below|up to|menos|hasta|menor)", label)
        return 0 if from_zero else float(number[0]) if number else np.nan

    ordered, wanted = sorted(labels, key=start), [0, *sorted(limits)]
    if len(ordered) != len(wanted) or not all(
        abs(start(label) - limit) <= 1 for label, limit in zip(ordered, wanted, strict=True)
    ):
        raise refusal(
            "size_classes_differ", source=source, labels=labels, starts=[f"{limit:g}" for limit in wanted]
        )
    return ordered
