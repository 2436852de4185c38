"""Checks at the entrance: every frame becomes `Rows`, whose errors name the file, column, area and period."""

from collections.abc import Hashable, Iterable, Sequence
from typing import Any, Literal

import numpy as np
import pandas as pd

from spatialincome.core.arrays import Bools, Floats, Ints
from spatialincome.core.codes import joint_index, key, keys
from spatialincome.core.errors import refusal, suggestion
from spatialincome.core.frame_kinds import as_floats, as_pandas, with_index_as_columns
from spatialincome.core.periods import Timeline, in_period, period_column, timeline
from spatialincome.core.text.messages import Listing, Message, listing

WHOLE = "as a whole"  # the code of a row that is the nation
Sign = Literal["any", "positive", "non-negative"]
_YES, _NO = ("true", "1", "yes", "t", "sí"), ("false", "0", "no", "f", "")


def require_columns(frame: pd.DataFrame, columns: Iterable[Hashable], source: str) -> None:
    """Refuse a frame that lacks one of `columns`, or holds it twice."""
    if isinstance(frame.columns, pd.MultiIndex):
        raise refusal("several_levels_of_columns", source=source)
    for column in columns:
        if not isinstance(column, Hashable) or column not in frame.columns:
            raise refusal(
                "no_column", source=source, column=column, suggestion=suggestion(column, frame.columns)
            )
        if not frame.columns.is_unique and (frame.columns == column).sum() > 1:
            raise refusal("repeated_column", source=source, column=column)


class Rows:
    """A copy of a frame that has exactly one row for each code and period.

    `source` names it in messages. A frame that was read from a file carries that file's name in
    `attrs["source"]`, which wins, and may say in `attrs["origins"]` which file and heading a column came from.
    """

    def __init__(self, frame: Any, source: str, unit: str, time: str | None, noun: str = "area") -> None:
        frame = as_pandas(frame, source)
        self.source = str(frame.attrs.get("source", source))
        self._origins: dict[str, tuple[str, str]] = frame.attrs.get("origins", {})
        self.frame = with_index_as_columns(frame).copy()
        self.unit, self.time, self.noun = unit, time, noun
        if len(frame) == 0:
            raise refusal("no_rows", source=self.source)
        self.codes = self.labels(unit)
        self.periods = self.labels(time) if time else pd.Index([""] * len(frame), dtype=object)
        self.index = joint_index([self.codes, self.periods])
        self._check_unique()

    def _check_unique(self) -> None:
        if not self.index.is_unique:
            repeated = np.flatnonzero(self.index.duplicated())
            rest = Message("and_period") if self.time else Message("or_name_the_period")
            raise refusal(
                "repeated_rows", source=self.source, rows=self.describe(repeated), noun=self.noun, rest=rest
            )

    @classmethod
    def dated(cls, frame: Any, source: str, unit: str, period: str | None, noun: str = "area") -> "Rows":
        """Return rows whose periods are in `period`, or else in the usual column if the frame has one."""
        frame = as_pandas(frame, source)
        return cls(frame, source, unit, period_column(frame, period), noun)

    def __len__(self) -> int:
        return len(self.frame)

    def take(self, positions: Ints) -> "Rows":
        """Return some of the rows, without checking them again."""
        part = object.__new__(Rows)
        part.__dict__.update(self.__dict__)
        part.frame, part.index = self.frame.iloc[positions], self.index[positions]
        part.codes, part.periods = self.codes[positions], self.periods[positions]
        return part

    def timeline(self) -> Timeline:
        return timeline(self.frame[self.time]) if self.time else Timeline([None])

    def period_labels(self) -> list[Any]:
        """Return the periods in time order, as the user wrote them; `[None]` without a period column."""
        return self.timeline().labels

    def cite(self, column: Any) -> Message:
        """Name a column as its own file does: "areas.csv: column 'Paro'"."""
        source, heading = self._origins.get(column, (self.source, column))
        return Message("column_of_a_file", source=source, column=heading)

    def heading(self, column: Any) -> Any:
        """Return what a column is called in its own file."""
        return self._origins.get(column, (self.source, column))[1]

    def positions_in(self, period: Any) -> Ints:
        """Return the positions of one period's rows, ordered by code."""
        found = np.flatnonzero(self.periods == key(period)) if self.time else np.arange(len(self))
        return found[np.argsort(self.codes.to_numpy()[found], kind="stable")]

    def describe(self, positions: Iterable[Any]) -> Listing:
        """Name rows as a reader knows them: "area 01001 (Alegría-Dulantzi) in 2021"."""
        names = self.frame["name"].to_numpy() if list(self.frame.columns).count("name") == 1 else None

        def one(i: int) -> Message:
            code = Message("as_a_whole") if self.codes[i] == WHOLE else self.codes[i]
            named = names is not None and isinstance(names[i], str) and names[i] not in ("", self.codes[i])
            name = Message("in_brackets", items=names[i]) if names is not None and named else ""
            return Message("row", noun=self.noun, code=code, name=name, when=in_period(self.periods[i]))

        return listing(map(one, positions))

    def labels(self, column: str) -> pd.Index:
        """Return a column of codes as text, refusing blanks."""
        require_columns(self.frame, [column], self.source)
        values = self.frame[column]
        text = keys(values)
        blank = np.flatnonzero(values.isna().to_numpy() | (text == ""))
        if len(blank):
            where = self.describe(blank) if hasattr(self, "index") else Message("data_rows", lines=blank + 1)
            raise refusal("blank_code", source=self.source, column=column, rows=where)
        return text

    def numbers(self, column: str, *, sign: Sign = "any", blanks: bool = False, fix: str = "") -> Floats:
        """Return a column as finite numbers; with `blanks`, a blank cell becomes NaN."""
        require_columns(self.frame, [column], self.source)
        return self.checked(self.frame[column].rename(column), sign=sign, blanks=blanks, fix=fix)

    def checked(self, raw: pd.Series, *, sign: Sign = "any", blanks: bool = False, fix: str = "") -> Floats:
        """Do as `numbers` does for a named series, with a value for each row, that is not in the frame."""
        values = as_floats(raw)
        blank = raw.isna().to_numpy()
        self.refuse(~np.isfinite(values) & ~blank, raw, "not_a_finite_number")
        if not blanks and blank.any():
            rows, advice = self.describe(np.flatnonzero(blank)), fix or Message("fill_in_the_value")
            raise refusal("blank_value", source=self.source, column=raw.name, rows=rows, advice=advice)
        if sign == "positive":
            self.refuse(values <= 0, raw, "not_positive")
        elif sign == "non-negative":
            self.refuse(values < 0, raw, "negative_value")
        return values

    def flags(self, column: str) -> Bools:
        """Return a column of yes or no, however it was stored. A blank is no."""
        require_columns(self.frame, [column], self.source)
        words = keys(self.frame[column]).str.lower()
        is_yes, is_no = words.isin(_YES), words.isin(_NO) | self.frame[column].isna().to_numpy()
        self.refuse(~(is_yes | is_no), column, "not_true_or_false")
        return np.asarray(is_yes)

    def matrix(self, columns: Sequence[str], *, blanks: bool = False, fix: str = "") -> Floats:
        """Return several columns as an (n_rows, n_columns) array."""
        found = [self.numbers(column, blanks=blanks, fix=fix) for column in columns]
        return np.column_stack(found) if found else np.empty((len(self), 0))

    def refuse(self, wrong: Any, column: str | pd.Series, code: str, /, **fields: Any) -> None:
        """Raise for the first cell that `wrong` marks, in a column or a named series, quoting its value."""
        positions = np.flatnonzero(wrong)
        if len(positions):
            cells = column if isinstance(column, pd.Series) else self.frame[column]
            value = cells.iloc[positions[0]]
            shown = repr(value) if isinstance(value, str) else key(value)
            more = Message("and_more_rows", more_rows=len(positions) - 1) if len(positions) > 1 else ""
            rows = self.describe(positions[:1])
            cell = Message(
                "cell_of_a_row", source=self.source, column=cells.name, value=shown, rows=rows, more=more
            )
            raise refusal(code, cell=cell, **fields)


def check_indicators(indicators: Sequence[str]) -> list[str]:
    """Return the names of the indicators, refusing a bare string and repeats."""
    if isinstance(indicators, str):
        raise refusal("indicators_is_text", indicators=indicators)
    names = list(indicators) if isinstance(indicators, Iterable) else [[]]
    if not all(isinstance(name, Hashable) for name in names):
        raise refusal("indicators_is_no_list", indicators=indicators)
    repeated = [name for name in dict.fromkeys(names) if names.count(name) > 1]
    if repeated:
        raise refusal("repeated_indicators", repeated=repeated)
    return names
