"""Give every area its group in each of `[[groups]]`."""

from itertools import pairwise

import numpy as np
import pandas as pd

from spatialincome.core.errors import refusal, warn_unused
from spatialincome.core.frames import Rows
from spatialincome.core.periods import UNDATED
from spatialincome.core.text.language import Language
from spatialincome.core.text.messages import Message
from spatialincome.study.schema import GroupSettings


def groups_of(areas: pd.DataFrame, grouping: GroupSettings, source: str, words: Language) -> pd.Categorical:
    """Return each row's group, with the groups in the order of the tables. `source` has the column of groups."""
    labels = None if grouping.size_classes else areas[grouping.label]
    is_blank = np.zeros(len(areas), dtype=bool) if labels is None else (labels == "").to_numpy()
    if grouping.rest and not is_blank.any():
        warn_unused(Message("rest_of_a_grouping", name=grouping.name), Message("every_area_is_grouped"))
    if labels is None:
        return _size_classes(areas["population"], sorted(grouping.size_classes or []), words)
    if is_blank.all() or (is_blank.any() and not grouping.rest):
        is_dated = (areas["period"] != UNDATED).any()
        rows = Rows(areas, source, "area", "period" if is_dated else None).describe(np.flatnonzero(is_blank))
        raise refusal("areas_in_no_group", source=source, column=grouping.column, rows=rows)
    names = sorted(set(labels) - {"", grouping.rest}, key=lambda name: (name.isdecimal() and len(name), name))
    return pd.Categorical(labels.mask(is_blank, grouping.rest), [*names, *filter(None, [grouping.rest])])


def _size_classes(population: pd.Series, limits: list[float], words: Language) -> pd.Categorical:
    names = [
        words("size_under", limit=words.number(limits[0])),
        *(
            words("range", low=words.number(low), high=words.number(high - 1))
            for low, high in pairwise(limits)
        ),
        words("size_from", limit=words.number(limits[-1])),
    ]
    return pd.Categorical.from_codes(np.searchsorted(limits, population, side="right"), pd.Index(names))
