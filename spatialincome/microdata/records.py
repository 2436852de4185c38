"""Checks on a frame of people's records. Messages name a column and a row, and never quote a cell."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numba import njit

from spatialincome.core.arrays import Floats, Ints
from spatialincome.core.codes import keys
from spatialincome.core.errors import InputError, counted
from spatialincome.core.frames import require_columns


class Records:
    def __init__(self, frame: pd.DataFrame, source: str) -> None:
        if not isinstance(frame, pd.DataFrame):
            raise InputError(f"{source} must be a pandas DataFrame, not {type(frame).__name__}.")
        self.frame, self.source = frame, str(frame.attrs.get("source", source))
        if not len(frame):
            raise InputError(f"{self.source} has no rows.")

    def refuse(self, wrong: Any, column: str, state: str, fix: str = "Correct or remove") -> None:
        if wrong.any():
            raise InputError(
                f"{self.source}: column {column!r} is {state} in {counted(wrong.sum(), 'record')}, "
                "first in data "
                f"row {np.argmax(wrong) + 1:,}. {fix} those records."
            )

    def numbers(self, column: str, *, blanks: bool = False) -> Floats:
        require_columns(self.frame, [column], self.source)
        raw = self.frame[column]
        numeric = raw if pd.api.types.is_numeric_dtype(raw) else pd.to_numeric(raw, errors="coerce")
        values = np.asarray(numeric.to_numpy(dtype=float, na_value=np.nan))
        if not np.isfinite(values.sum()):
            blank = raw.isna().to_numpy()
            self.refuse(~np.isfinite(values) & ~blank, column, "not a finite number")
            self.refuse(blank & (not blanks), column, "blank")
        return values

    def groups(self, columns: str | Sequence[str]) -> tuple[Ints, pd.DataFrame]:
        """Return each record's group, numbered in the order of their codes, and each group's labels."""
        names = [columns] if isinstance(columns, str) else list(columns)
        require_columns(self.frame, names, self.source)
        group, labels = np.zeros(len(self.frame), dtype=np.intp), pd.DataFrame(index=range(1))
        for name in names:
            position, distinct = pd.factorize(self.frame[name])
            rank, text = pd.factorize(keys(distinct), sort=True)
            if position.min() < 0 or "" in text:
                self.refuse((position < 0) | (np.append(text[rank], "")[position] == ""), name, "blank")
            own = pd.Index(distinct)[np.unique(rank, return_index=True)[1]]
            if len(labels) == 1:
                group, pairs = rank[position], np.arange(len(text))
            else:
                pairs, group = np.unique(group * len(text) + rank[position], return_inverse=True)
            labels = (
                labels.iloc[pairs // len(text)]
                .reset_index(drop=True)
                .assign(**{name: own[pairs % len(text)]})
            )
        return group, labels


@njit(cache=True, nogil=True)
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
