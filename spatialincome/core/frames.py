"""Checks at the entrance: every frame becomes `Rows`, whose errors name the file, column, area and period."""

from collections.abc import Hashable, Iterable, Sequence
from typing import Any, Literal

import numpy as np
import pandas as pd

from spatialincome.core.arrays import Floats, Ints
from spatialincome.core.codes import key, keys
from spatialincome.core.errors import InputError, counted, listing, suggestion
from spatialincome.core.periods import in_time_order

Sign = Literal["any", "positive", "non-negative"]


def require_columns(frame: pd.DataFrame, columns: Iterable[Hashable], source: str) -> None:
    """Refuse a frame that lacks one of `columns`, or holds it twice."""
    for column in columns:
        if column not in frame.columns:
            raise InputError(f"{source} has no column {column!r}. {suggestion(column, frame.columns)}")
        if not frame.columns.is_unique and (frame.columns == column).sum() > 1:
            raise InputError(f"{source} has two columns named {column!r}. Rename or remove one.")


class Rows:
    """A frame with exactly one row for each code and period.

    `source` names it in messages; a frame that was read from a file carries that file's name in
    `attrs["source"]`, which wins.
    """

    def __init__(
        self, frame: pd.DataFrame, source: str, unit: str, time: str | None, noun: str = "area"
    ) -> None:
        if not isinstance(frame, pd.DataFrame):
            raise InputError(f"{source} must be a pandas DataFrame, not {type(frame).__name__}.")
        self.source = str(frame.attrs.get("source", source))
        in_index = [name for name in frame.index.names if name is not None and name not in frame.columns]
        self.frame = frame.reset_index(in_index) if in_index else frame
        self.unit, self.time, self.noun = unit, time, noun
        if len(frame) == 0:
            raise InputError(f"{self.source} has no rows.")
        self.codes = self.labels(unit)
        self.periods = self.labels(time) if time else pd.Index([""] * len(frame), dtype=object)
        self.index = pd.MultiIndex.from_arrays([self.codes, self.periods])
        if not self.index.is_unique:
            repeated = np.flatnonzero(self.index.duplicated())
            raise InputError(
                f"{self.source} has more than one row for {self.describe(repeated)}. Keep one row for each "
                f"{noun}{' and period' if time else ', or name the period column'}."
            )

    def __len__(self) -> int:
        return len(self.frame)

    def take(self, positions: Ints) -> "Rows":
        """Return some of the rows, without checking them again."""
        part = object.__new__(Rows)
        part.__dict__.update(self.__dict__)
        part.frame, part.index = self.frame.iloc[positions], self.index[positions]
        part.codes, part.periods = self.codes[positions], self.periods[positions]
        return part

    def period_labels(self) -> list[Any]:
        """Return the periods in time order, as the user wrote them; `[None]` without a period column."""
        return in_time_order(self.frame[self.time]) if self.time else [None]

    def positions_in(self, period: Any) -> Ints:
        """Return the positions of one period's rows, ordered by code."""
        found = np.flatnonzero(self.periods == key(period)) if self.time else np.arange(len(self))
        return found[np.argsort(self.codes.to_numpy()[found], kind="stable")]

    def describe(self, positions: Iterable[Any]) -> str:
        """Name rows as a reader knows them: "area 01001 (Alegría-Dulantzi) in 2021"."""
        names = self.frame["name"].to_numpy() if list(self.frame.columns).count("name") == 1 else None

        def one(i: int) -> str:
            named = names is not None and isinstance(names[i], str) and names[i] not in ("", self.codes[i])
            name = f" ({names[i]})" if names is not None and named else ""
            return f"{self.noun} {self.codes[i]}{name}{f' in {self.periods[i]}' if self.time else ''}"

        return listing(map(one, positions))

    def labels(self, column: str) -> pd.Index:
        """Return a column of codes as text, refusing blanks."""
        require_columns(self.frame, [column], self.source)
        values = self.frame[column]
        text = keys(values)
        blank = np.flatnonzero(values.isna().to_numpy() | (text == ""))
        if len(blank):
            where = self.describe(blank) if hasattr(self, "index") else f"data row {listing(blank + 1)}"
            raise InputError(f"{self.source}: column {column!r} is blank for {where}. Fill in the code.")
        return text

    def numbers(self, column: str, *, sign: Sign = "any", blanks: bool = False, fix: str = "") -> Floats:
        """Return a column as finite numbers; with `blanks`, a blank cell becomes NaN."""
        require_columns(self.frame, [column], self.source)
        return self.checked(self.frame[column].rename(column), sign=sign, blanks=blanks, fix=fix)

    def checked(self, raw: pd.Series, *, sign: Sign = "any", blanks: bool = False, fix: str = "") -> Floats:
        """Do as `numbers` does for a named series, with a value for each row, that is not in the frame."""
        numeric = raw if pd.api.types.is_numeric_dtype(raw) else pd.to_numeric(raw, errors="coerce")
        values = numeric.to_numpy(dtype=float, na_value=np.nan, copy=True)
        blank = raw.isna().to_numpy()
        self.refuse(~np.isfinite(values) & ~blank, raw, "which is not a finite number. Correct the cell.")
        if not blanks and blank.any():
            raise InputError(
                f"{self.source}: column {raw.name!r} is blank for {self.describe(np.flatnonzero(blank))}. "
                + (fix or "Fill in the value.")
            )
        if sign != "any":
            wrong = values <= 0 if sign == "positive" else values < 0
            self.refuse(wrong, raw, f"but it must be {sign}. Correct the cell.")
        return values

    def matrix(self, columns: Sequence[str], *, blanks: bool = False, fix: str = "") -> Floats:
        """Return several columns as an (n_rows, n_columns) array."""
        found = [self.numbers(column, blanks=blanks, fix=fix) for column in columns]
        return np.column_stack(found) if found else np.empty((len(self), 0))

    def refuse(self, wrong: Any, column: str | pd.Series, reason: str) -> None:
        """Raise for the first cell that `wrong` marks, in a column or a named series, quoting its value."""
        positions = np.flatnonzero(wrong)
        if len(positions):
            cells = column if isinstance(column, pd.Series) else self.frame[column]
            value = cells.iloc[positions[0]]
            shown = repr(value) if isinstance(value, str) else key(value)
            more = f" (and {counted(len(positions) - 1, 'more row')})" if len(positions) > 1 else ""
            raise InputError(
                f"{self.source}: column {cells.name!r} is {shown} for {self.describe(positions[:1])}{more}, {reason}"
            )


def check_indicators(indicators: Sequence[str]) -> list[str]:
    """Return the names of the indicators, refusing a bare string and repeats."""
    if isinstance(indicators, str):
        raise InputError(f"indicators must be a list of column names: write [{indicators!r}].")
    names = list(indicators)
    repeated = sorted({name for name in names if names.count(name) > 1})
    if repeated:
        raise InputError(f"indicators lists {listing(map(repr, repeated))} twice. List each column once.")
    return names
