"""Match each known total with what it adds up in the sample, and refuse margins that contradict each other."""

import re

import numpy as np
import pandas as pd

from spatialincome.core.arrays import Bools, Floats
from spatialincome.core.codes import key, keys
from spatialincome.core.errors import refusal, suggestion, warn
from spatialincome.core.frames import Rows
from spatialincome.core.periods import USUAL_PERIOD_COLUMNS
from spatialincome.core.text.messages import Message
from spatialincome.microdata.inputs.records import Records

COUNT = "count"
_MOST_LABELS_NAMED = 10
# Columns of the totals that describe an area, and are carried to its table.
DESCRIPTIVE = ("name", "region", "population", *USUAL_PERIOD_COLUMNS)


def total_names(totals: Rows, columns: pd.Index) -> list[str]:
    """Return the columns to calibrate to, with the count first. A level of the index is none of them."""
    names = [name for name in columns if name not in (totals.unit, *DESCRIPTIVE)]
    if not names:
        raise refusal("no_totals", source=totals.source, count_column=COUNT)
    return sorted(names, key=lambda name: name != COUNT)


def category_of(name: str, columns: pd.Index) -> tuple[str, str] | None:
    """Read "sex=F" or "sex_F" as the number of records whose `sex` is F."""
    for column in sorted(map(str, columns), key=len, reverse=True):
        if found := re.fullmatch(rf"{re.escape(column)} ?[=_] ?(.+)", name, flags=re.I):
            return column, found[1]
    return None


def auxiliary(sample: Records, name: str, source: str) -> Floats:
    """Return what one total adds up, for each record."""
    if name == COUNT:
        return np.broadcast_to(1.0, len(sample.frame))
    if name in sample.frame:
        return sample.numbers(name)
    category = category_of(str(name), sample.frame.columns)
    if category is not None:
        group, labels = sample.groups(category[0])
        is_it = _is_label(keys(labels[category[0]]), key(category[1]))
        if is_it.any() or "=" in name:
            return is_it[group].astype(float)
    hint = suggestion(name, [COUNT, *sample.frame.columns])
    raise refusal("total_without_a_column", source=source, total=name, sample=sample.source, suggestion=hint)


def _is_label(labels: pd.Index, wanted: str) -> Bools:
    """Match exactly if any label does; else let 1 stand for True, 0 for False, and ignore case."""
    exact = labels == wanted
    if exact.any():
        return np.asarray(exact)
    loose = {"true": "1", "false": "0", "1.0": "1", "0.0": "0"}
    spellings = [loose.get(text.casefold(), text.casefold()) for text in (wanted, *labels)]
    return np.array(spellings[1:]) == spellings[0]


def unknown_categories(sample: Records, totals: Rows, names: list[str], x: list[Floats]) -> list[int]:
    """Return the totals that count a label which no record has, and warn of those that need any."""
    unknown = []
    for j, name in enumerate(names):
        category = (
            None if name == COUNT or name in sample.frame else category_of(str(name), sample.frame.columns)
        )
        if category is None or x[j].any() or not np.nansum(totals.numbers(name, blanks=True)):
            continue
        labels = sample.groups(category[0])[1][category[0]]
        # A column with many values may hold amounts, which are never quoted.
        offer = Message("its_labels_are", labels=labels) if len(labels) <= _MOST_LABELS_NAMED else ""
        warn(
            "category_without_records",
            source=totals.source,
            total=name,
            sample=sample.source,
            label=category[1],
            column=category[0],
            offer=offer,
        )
        unknown.append(j)
    return unknown


def check_margins(x: list[Floats], targets: Floats, names: list[str], totals: Rows) -> None:
    """Refuse sets of categories that each cover every record, but add up to different numbers."""
    binary = (
        [
            j
            for j, column in enumerate(x)
            if all(((part == 0) | (part == 1)).all() for part in (column[:50], column))
        ]
        if len(x) > 2
        else []
    )
    empty = [j for j in binary if not x[j].any()]
    sets: list[tuple[list[int], Floats]] = []
    for j in (j for j in binary if j not in empty and (names[j] == COUNT or not x[j].all())):
        home = next((one for one in sets if not one[1] @ x[j]), None)
        if home is None:
            sets.append(([j], x[j].copy()))
        else:
            home[0].append(j)
            np.add(home[1], x[j], out=home[1])
    whole = [members for members, covered in sets if covered.all()]
    for members in whole[1:]:
        first, second = targets[:, whole[0]].sum(axis=1), targets[:, members].sum(axis=1)
        # A category with a total and no record makes an area infeasible, which its status reports.
        wrong = np.flatnonzero(
            (np.abs(first - second) > 1e-9 * np.abs(first)) & ~targets[:, empty].any(axis=1)
        )
        if len(wrong):
            sides = [" + ".join(names[j] for j in part) for part in (whole[0], members)]
            others = Message("so_do", areas=totals.codes[wrong[1:]]) if len(wrong) > 1 else ""
            raise refusal(
                "totals_disagree",
                source=totals.source,
                rows=totals.describe(wrong[:1]),
                first_sum=sides[0],
                first=first[wrong[0]],
                second_sum=sides[1],
                second=second[wrong[0]],
                others=others,
            )
