"""Checks on a frame of people's records. Messages name a column and a row, and never quote a cell."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from spatialincome.core.arrays import Floats, Ints
from spatialincome.core.codes import keys
from spatialincome.core.errors import refusal
from spatialincome.core.frame_kinds import as_floats, as_pandas, with_index_as_columns
from spatialincome.core.frames import require_columns
from spatialincome.core.names import plain
from spatialincome.core.periods import is_period_name
from spatialincome.core.text.messages import Message
from spatialincome.microdata.compiling import compiled


class Records:
    def __init__(self, frame: Any, source: str) -> None:
        frame = as_pandas(frame, source)
        self.frame, self.index = with_index_as_columns(frame), frame.index
        self.source = str(frame.attrs.get("source", source))
        if not len(frame):
            raise refusal("no_rows", source=self.source)

    def refuse(self, wrong: Any, column: str, state: Message) -> None:
        if wrong.any():
            row = np.argmax(wrong) + 1
            raise refusal(
                "bad_records", source=self.source, column=column, state=state, records=wrong.sum(), row=row
            )

    def numbers(self, column: str, *, blanks: bool = False) -> Floats:
        require_columns(self.frame, [column], self.source)
        raw = self.frame[column]
        values = as_floats(raw)
        if not np.isfinite(values.sum()):
            blank = raw.isna().to_numpy()
            self.refuse(~np.isfinite(values) & ~blank, column, Message("not_finite"))
            self.refuse(blank & (not blanks), column, Message("blank"))
        return values

    def groups(self, columns: str | Sequence[str]) -> tuple[Ints, pd.DataFrame]:
        """Return each record's group, numbered in the order of their codes, and each group's labels."""
        names: list[Any] = list(columns) if pd.api.types.is_list_like(columns) else [columns]
        require_columns(self.frame, names, self.source)
        group, labels = np.zeros(len(self.frame), dtype=np.intp), pd.DataFrame(index=range(1))
        for name in names:
            position, distinct = pd.factorize(self.frame[name])
            rank, text = pd.factorize(keys(distinct), sort=True)
            if position.min() < 0 or "" in text:
                self.refuse(
                    (position < 0) | (np.append(text[rank], "")[position] == ""), name, Message("blank")
                )
            own = pd.Index(distinct)[np.unique(rank, return_index=True)[1]]
            if len(labels) == 1:
                group, pairs = rank[position], np.arange(len(text))
            else:
                pairs, group = np.unique(group * len(text) + rank[position], return_inverse=True)
            labels = labels.iloc[pairs // len(text)].reset_index(drop=True)
            labels[name] = own[pairs % len(text)]
        return group, labels


def period_columns(names: Iterable[Any]) -> list[Any]:
    """Return the columns that say which period a record is of. An interview's date or time does not."""
    return [name for name in names if is_period_name(name) and plain(name) not in ("date", "fecha", "time")]


@compiled()
def grouped_positions(group: Ints, n_groups: int) -> tuple[Ints, Ints]:
    """Return where each record goes when groups are gathered, keeping their order, and where each starts."""
    starts, position = np.zeros(n_groups + 1, dtype=np.intp), np.empty(len(group), dtype=np.intp)
    for g in group:
        starts[g + 1] += 1
    starts = np.cumsum(starts)
    free = starts.copy()
    for i, g in enumerate(group):
        position[i] = free[g]
        free[g] += 1
    return position, starts


def placed(values: Any, position: Ints) -> Any:
    """Return `values` moved to their positions."""
    moved = np.empty(len(values), dtype=values.dtype)
    moved[position] = values
    return moved
