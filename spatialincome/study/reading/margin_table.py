"""Read a second margin, and give each area its group."""

import re

import numpy as np
import pandas as pd

from spatialincome.core.codes import keys
from spatialincome.core.errors import refusal
from spatialincome.study.measures import Measure
from spatialincome.study.reading.tables import Files, labelled, load
from spatialincome.study.schema import MarginFile


def read_margin(files: Files, settings: MarginFile, measure: Measure, areas: pd.DataFrame) -> pd.DataFrame:
    """Return `group`, `period` if the file has any, and the figure per head. Size classes are added to `areas`."""
    loaded = load(files, settings, "group")
    table = labelled(
        loaded.keys.rename(columns={"code": "group"}), loaded.figures(settings, measure, blanks=False)
    )
    if settings.size_classes is not None:
        areas["group"] = ""
    for period in keys(areas["period"]).unique():
        rows = keys(areas["period"]) == period
        own = keys(table["period"]) == period if loaded.dated else np.ones(len(table), dtype=bool)
        people, labels = areas["population"][rows], table["group"][own]
        if own.any() and settings.size_classes is not None:
            classes = np.array(_by_size(keys(labels), settings.size_classes, loaded.source), dtype=object)
            areas.loc[rows, "group"] = classes[
                np.searchsorted(sorted(settings.size_classes), people, side="right")
            ]
        if settings.total:  # a group without people is left for the model to refuse
            by_group = labels.map(people.groupby(keys(areas["group"][rows]).to_numpy()).sum())
            table.loc[own, measure.quantity.name] /= by_group.where(by_group > 0, 1.0)
    return table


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
