"""A table as a file holds it, whose columns are turned into numbers or labels only when asked for."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from spatialincome.core.arrays import Floats, Ints
from spatialincome.core.errors import refusal, warn
from spatialincome.core.names import find_name, match_name
from spatialincome.core.text.messages import Message, listing, quoted
from spatialincome.io.account import Account
from spatialincome.io.cells import is_missing, is_numeric, text_of, unguarded
from spatialincome.io.number_formats import OTHER, Reading, brackets_mean_negative, read_column

_NAMED = 4
_CELLS_SAMPLED = 200  # to tell numbers from words, however long the column


class _Labels(NamedTuple):
    position: Ints  # of each row among `distinct`
    distinct: list[str]
    is_clean: bool  # the column already holds exactly these texts


@dataclass(frozen=True, eq=False)
class Sheet:
    source: str
    cells: pd.DataFrame  # indexed by line or row number
    account: Account
    decimal: str | None = None  # as the user declared it
    private: bool = False  # cells are people's records, and never appear in a message
    # What `arrange` settles: the columns of codes, of the names that came in one cell with them, and of
    # periods; and the file's own columns that made the code.
    code: str | None = None
    name: str | None = None
    period: str | None = None
    code_sources: tuple[str, ...] = ()
    whole: "Sheet | None" = None  # the file before rows were chosen: all of it is evidence
    _readings: dict[str, Reading] = field(default_factory=dict)
    _labels: dict[str, _Labels] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.cells)

    def with_cells(self, cells: pd.DataFrame, **changes: Any) -> "Sheet":
        return replace(self, cells=cells, whole=self.whole or self, _readings={}, _labels={}, **changes)

    def note(self, text: str) -> None:
        self.account.steps.append(text)

    def has(self, column: Any) -> bool:
        known = (self.cells.columns, self._other_names(), self.account.repeated_names)
        return any(match_name(column, names) for names in known)

    def name_of(self, column: Any) -> str:
        """Return a column's own name, given that or its description."""
        if isinstance(column, str) and column in self.cells:
            return column
        if repeated := match_name(column, self.account.repeated_names):
            raise refusal("ambiguous_heading", source=self.source, column=repeated)
        if not match_name(column, self.cells.columns) and (
            described := match_name(column, self._other_names())
        ):
            return self._other_names()[described]
        return find_name(column, self.cells.columns, self.source)

    def _other_names(self) -> dict[str, str]:
        return {text: name for name, text in self.account.descriptions.items() if name in self.cells}

    def is_typed_as_text(self, name: str) -> bool:
        """Tell whether the file itself says that a column is text, so that it cannot have lost any zeros."""
        cells = self.cells[name]
        return self.account.format != "text" and pd.api.types.infer_dtype(cells, skipna=True) == "string"

    def distinct_labels(self, column: Any) -> tuple[Ints, list[str]]:
        """Return each row's position among a column's values, and those as trimmed text.

        The guards that spreadsheets put around codes are removed.
        """
        name = self.name_of(column)
        if name not in self._labels:
            position, distinct = pd.factorize(self.cells[name], use_na_sentinel=False)
            raw = distinct.tolist()
            clean = [
                cell
                if isinstance(cell, str) and cell.isalnum()
                else unguarded(text_of(None if pd.isna(cell) else cell))
                for cell in raw
            ]
            is_clean = isinstance(self.cells[name].dtype, pd.StringDtype) and clean == raw
            self._labels[name] = _Labels(position, clean, is_clean)
        return self._labels[name].position, self._labels[name].distinct

    def labels(self, column: Any) -> pd.Series:
        position, distinct = self.distinct_labels(column)
        cells = self.cells[self.name_of(column)]
        return (
            cells.astype("str")
            if self._labels[cells.name].is_clean
            else pd.Series(pd.Series(distinct, dtype="str").array[position], cells.index)
        )

    def reading(self, name: str) -> Reading:
        if name not in self._readings:
            self._readings[name] = read_column(self.cells[name])
        return self._readings[name]

    def was_read(self, name: str) -> bool:
        return name in self._readings

    def numbers(self, column: Any) -> Floats:
        """Return a column as numbers, with NaN for a missing mark. Anything else is an error."""
        name = self.name_of(column)
        reading, decimal = self.reading(name), self._decimal_of(name)
        wrong = np.flatnonzero(reading.invalid(decimal))
        if len(wrong):
            other = not reading.invalid(OTHER[decimal])[wrong[0]]
            with_mark = Message("not_a_number_with_a_mark", mark="point" if decimal == "." else "comma")
            reason = with_mark if other else Message("is_not_a_number")
            more = Message("so_are_others", more_cells=len(wrong) - 1) if len(wrong) > 1 else ""
            raise refusal("not_a_number", cell=self.describe(name, wrong[0]), reason=reason, more=more)
        return self._signed(name, decimal)

    def _signed(self, name: str, decimal: str) -> Floats:
        """Settle the signs that rest on brackets or a trailing minus, and say how."""
        reading = self.reading(name)
        values, bracketed, negative = reading.values[decimal], reading.bracketed, reading.with_trailing_minus
        if bracketed is None or negative is None:
            return values
        if bracketed.any():
            is_continental = decimal == "," or self.account.separator == ";"
            if brackets_mean_negative(values, bracketed, is_continental=is_continental):
                values, negative = np.where(bracketed, -np.abs(values), values), negative | bracketed
            else:
                cell = self.describe(name, bracketed.argmax())
                warn("brackets_read_as_uncertain", cell=cell, values=bracketed.sum())
        if negative.any():
            warn("marks_read_as_negative", cell=self.describe(name, negative.argmax()), values=negative.sum())
        return values

    def warn_of_marks(self, columns: Iterable[Any]) -> None:
        """Count the cells of these columns whose value was withheld, and those that lost a mark or a unit."""
        readings = {name: self.reading(name) for name in map(self.name_of, columns)}
        marks = sum((Counter(reading.marks) for reading in readings.values()), Counter[str]())
        if marks:
            holders = quoted((name for name, reading in readings.items() if reading.marks), _NAMED)
            counts = [Message("count_of", count=count, what=mark) for mark, count in marks.most_common()]
            kinds = "" if self.private else Message("in_brackets", items=listing(counts, _NAMED))
            warn("withheld_cells", source=self.source, columns=holders, cells=marks.total(), kinds=kinds)
        if trailers := {name: reading.trailers for name, reading in readings.items() if reading.trailers}:
            example = "" if self.private else Message("as_in", example=next(iter(trailers.values()))[0])
            holders, count = quoted(trailers, _NAMED), sum(map(len, trailers.values()))
            warn("marked_numbers", source=self.source, columns=holders, values=count, example=example)

    def describe(self, name: str, position: Any) -> Message:
        line = self.cells.index[position]
        if self.private:
            return Message("private_cell", source=self.source, column=name, line=line)
        code = text_of(self.cells[self.code].iloc[position]) if self.code in self.cells else None
        area = "" if code is None else Message("for_code", code=code)
        value = text_of(self.cells[name].iloc[position])
        return Message("cell_in_line", source=self.source, column=name, value=value, area=area, line=line)

    def looks_numeric(self, name: str) -> bool:
        cells = self.cells[name]
        if pd.api.types.is_numeric_dtype(cells):
            return True
        sample = [
            text
            for text in map(text_of, cells.iloc[:: len(cells) // _CELLS_SAMPLED + 1])
            if re.search(r"\w\w|\d", text) and not is_missing(text)
        ]
        return sum(map(is_numeric, sample)) >= len(sample) / 2

    def _decimal_of(self, name: str) -> str:
        """Decide by the user's setting, else by the column's own cells, else by the rest of the file."""
        reading = self.reading(name)
        if self.decimal:
            return self.decimal
        if len(reading.evidence) == 2:  # mixed: the error will name the first cell of the minority
            return min(OTHER, key=lambda mark: reading.invalid(mark).sum())
        if not reading.evidence and not reading.ambiguous.any():
            return "."
        whole, evidence = self.whole or self, reading.evidence
        if not evidence and name in whole.cells:
            evidence = whole.reading(name).evidence
        if not evidence:
            evidence = set().union(*(whole.reading(other).evidence for other in whole.numeric_columns()))
            evidence |= {"."} if self.account.has_parsed_points else set()
            evidence |= {reading.hint} if evidence and reading.hint else set()
        if len(evidence) != 1:
            raise refusal("unclear_decimal_mark", cell=self.describe(name, np.argmax(reading.ambiguous)))
        self.account.decimal_marks.update(evidence)
        return next(iter(evidence))

    def numeric_columns(self) -> Iterable[str]:
        return (name for name in self.cells if name != self.code and self.looks_numeric(name))
