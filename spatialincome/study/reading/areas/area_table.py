"""A study's areas, and the columns that its files add to them."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from spatialincome.core.arrays import Floats
from spatialincome.core.codes import joint_keys, keys, unmatched
from spatialincome.core.errors import refusal, warn_with
from spatialincome.core.frames import Rows, Sign
from spatialincome.core.periods import UNDATED
from spatialincome.core.text.messages import Message, listing
from spatialincome.study.crosswalk.recoding import AreaColumns
from spatialincome.study.reading.left_out import (
    COLUMNS,
    LEAVE_OUT_HINT,
    NO_INHABITANTS,
    NO_MATCH,
    NO_POPULATION,
)
from spatialincome.study.schema import Step

KEYS = ["code", "period"]


@dataclass(eq=False)
class AreaTable:
    source: str
    labels: pd.DataFrame  # `code`, `period`, `name`, `region`, and `group` for a second margin
    values: pd.DataFrame  # numbers, under the study's names for them
    origins: dict[str, str]  # the file that each came from
    other_populations: dict[str, Floats] = field(default_factory=dict)  # as other files give them, by file
    # Where incomplete areas are left out: the first reason found for each row, and those already removed.
    marks: dict[int, tuple[str, str]] = field(default_factory=dict)
    left_out: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=COLUMNS))
    parts: pd.DataFrame = field(default_factory=pd.DataFrame)  # of the areas that a crosswalk made

    @property
    def is_dated(self) -> bool:
        return not (self.labels["period"] == UNDATED).all()

    def rows(self, name: str) -> Rows:
        """Return the areas, for messages about a column under the name of its own file."""
        return Rows(self.labels, self.origins[name], "code", "period" if self.is_dated else None)

    def numbers(self, name: str, *, sign: Sign = "any", blanks: bool = False, fix: str = "") -> Floats:
        return self.rows(name).checked(self.values[name], sign=sign, blanks=blanks, fix=fix)

    def mark(self, incomplete: Any, reason: str, file: str) -> None:
        """Note rows to leave out. They stay until `remove_marked`, so that their population can still be read."""
        for row in np.flatnonzero(incomplete).tolist():
            self.marks.setdefault(row, (reason, file))

    def remove_marked(self, population: str) -> None:
        people = self.values.get(population, pd.Series(np.nan, self.labels.index))
        if population in self.values:  # an empty area often lacks all else too, so that reason comes first
            for row in np.flatnonzero(people.fillna(0) == 0).tolist():
                self.marks[row] = (
                    NO_INHABITANTS if people[row] == 0 else NO_POPULATION,
                    self.origins[population],
                )
        rows = sorted(self.marks)
        if not rows:
            return
        if len(rows) == len(self.labels):
            reasons = listing(dict.fromkeys(f"{reason} in {file}" for reason, file in self.marks.values()))
            raise refusal("every_area_left_out", source=self.source, reasons=reasons)
        causes = pd.DataFrame([self.marks[row] for row in rows], rows, ["reason", "file"])
        gone = self.labels.loc[rows].rename(columns={"code": "area"}).join(causes).assign(population=people)
        self.left_out = pd.concat([self.left_out, gone]) if len(self.left_out) else gone
        self.labels, self.values = (
            part.drop(index=rows).reset_index(drop=True) for part in (self.labels, self.values)
        )
        self.other_populations = {file: np.delete(own, rows) for file, own in self.other_populations.items()}
        self.marks = {}

    def join(self, added: AreaColumns, *, impute: bool, leave_out: bool) -> None:
        """Add another file's columns, by code and, if it has periods, by period."""
        position = self._rows_in(added, impute, leave_out)

        def aligned(values: Floats) -> Floats:
            return np.where(position >= 0, values[position], np.nan)

        columns = {name: aligned(added.values[name].to_numpy()) for name in added.values}
        self.values = pd.concat([self.values, pd.DataFrame(columns, self.values.index)], axis=1)
        self.origins |= dict.fromkeys(columns, added.source)
        if added.people is not None:
            self.other_populations[added.source] = aligned(added.people)

    def derive(self, name: str, step: Step) -> None:
        """Add a column that is a sum, a ratio or a logarithm of others."""
        inputs = [self.values[one] for one in step.inputs]
        if step.sum:
            values = np.sum(inputs, axis=0)
        elif step.ratio:
            values = inputs[0] / inputs[1].where(inputs[1] != 0)  # a ratio over zero is a blank
        else:
            self.rows(step.inputs[0]).refuse(inputs[0] <= 0, inputs[0], "log_of_not_positive")
            values = np.log(inputs[0])
        self.values = self.values.assign(**{name: step.multiply * values}).copy()
        self.origins[name] = self.origins[step.inputs[0]]

    def _rows_in(self, added: AreaColumns, impute: bool, leave_out: bool) -> np.ndarray:
        """Return each area's row in another file, or -1 where it has none and that is allowed."""
        by = KEYS if self._joins_by_period(added) else ["code"]
        ours, theirs = (joint_keys(part[name] for name in by) for part in (self.labels, added.labels))
        position = theirs.get_indexer(ours)
        lacking = position < 0
        problem = unmatched(self.labels["code"], added.labels["code"], self.source, added.source)
        if leave_out and not lacking.all():
            self.mark(lacking, NO_MATCH, added.source)
            problem = unmatched(
                self.labels["code"][~lacking], added.labels["code"], self.source, added.source
            )
        elif lacking.any() and (not impute or lacking.all()):
            cells = Rows(self.labels, self.source, "code", "period").describe(np.flatnonzero(lacking))
            problem = problem or Message("no_row_for", source=added.source, rows=cells)
            raise refusal("areas_without_rows", problem=problem, advice=LEAVE_OUT_HINT)
        if problem:
            warn_with(problem)
        return position

    def _joins_by_period(self, added: AreaColumns) -> bool:
        if "period" not in added.labels:
            return False
        periods = set(keys(added.labels["period"]))
        if not self.is_dated:
            if len(periods) > 1:
                raise refusal("only_the_indicators_are_dated", source=added.source, areas=self.source)
            return False
        if absent := sorted(set(keys(self.labels["period"])) - periods):
            raise refusal("indicators_lack_periods", source=added.source, periods=absent)
        return True
