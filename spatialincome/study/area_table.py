"""A study's areas, and the columns that its files add to them."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from spatialincome.core.arrays import Floats
from spatialincome.core.codes import keys, unmatched
from spatialincome.core.errors import InputError, listing, warn
from spatialincome.core.frames import Rows, Sign
from spatialincome.core.periods import UNDATED
from spatialincome.study.recoding import AreaColumns
from spatialincome.study.study_schema import Step

KEYS = ["code", "period"]


@dataclass(eq=False)
class AreaTable:
    source: str
    labels: pd.DataFrame  # `code`, `period`, `name`, `region`, and `group` for a second margin
    values: pd.DataFrame  # numbers, under the study's names for them
    origins: dict[str, str]  # the file that each came from
    other_populations: dict[str, Floats] = field(default_factory=dict)  # as other files give them, by file

    @property
    def is_dated(self) -> bool:
        return not (self.labels["period"] == UNDATED).all()

    def rows(self, name: str) -> Rows:
        """Return the areas, for messages about a column under the name of its own file."""
        return Rows(self.labels, self.origins[name], "code", "period" if self.is_dated else None)

    def numbers(self, name: str, *, sign: Sign = "any", blanks: bool = False, fix: str = "") -> Floats:
        return self.rows(name).checked(self.values[name], sign=sign, blanks=blanks, fix=fix)

    def join(self, added: AreaColumns, *, impute: bool) -> None:
        """Add another file's columns, by code and, if it has periods, by period."""
        position = self._rows_in(added, impute)

        def aligned(values: Floats) -> Floats:
            return np.where(position >= 0, values[position], np.nan)

        for name in added.values:
            self.values[name], self.origins[name] = aligned(added.values[name].to_numpy()), added.source
        if added.people is not None:
            self.other_populations[added.source] = aligned(added.people)

    def derive(self, name: str, step: Step) -> None:
        """Add a column that is a sum, a ratio or a logarithm of others."""
        inputs = [self.values[one] for one in step.inputs]
        if step.sum:
            values = np.sum(inputs, axis=0)
        elif step.ratio:
            reason = "but a ratio cannot divide by zero. Correct the cell, or leave it blank."
            self.rows(step.ratio[1]).refuse(inputs[1] == 0, inputs[1], reason)
            values = inputs[0] / inputs[1]
        else:
            reason = (
                "but its logarithm needs a positive value. Correct the cell, or use the column without a log."
            )
            self.rows(step.inputs[0]).refuse(inputs[0] <= 0, inputs[0], reason)
            values = np.log(inputs[0])
        self.values[name], self.origins[name] = step.multiply * values, self.origins[step.inputs[0]]

    def _rows_in(self, added: AreaColumns, impute: bool) -> np.ndarray:
        """Return each area's row in another file, or -1 where it has none and that is allowed."""
        by = KEYS if self._joins_by_period(added) else ["code"]
        ours, theirs = (
            pd.MultiIndex.from_arrays([keys(part[name]) for name in by])
            for part in (self.labels, added.labels)
        )
        position = theirs.get_indexer(ours)
        lacking = position < 0
        problem = unmatched(self.labels["code"], added.labels["code"], self.source, added.source)
        if lacking.any() and (not impute or lacking.all()):
            cells = listing(
                f"{code} in {period}" for code, period in self.labels.loc[lacking, KEYS].to_numpy()
            )
            raise InputError(
                f"{problem or f'{added.source} has no row for {cells}.'} If areas merged or split, "
                'add a [crosswalk]; otherwise add the rows, or set missing = "impute".'
            )
        if problem:
            warn(problem)
        return position

    def _joins_by_period(self, added: AreaColumns) -> bool:
        if "period" not in added.labels:
            return False
        periods = set(keys(added.labels["period"]))
        if not self.is_dated:
            if len(periods) > 1:
                raise InputError(
                    f"{added.source} has several periods, but {self.source} has none. Name its period, "
                    "or choose one with where."
                )
            return False
        if absent := sorted(set(keys(self.labels["period"])) - periods):
            raise InputError(
                f"{added.source} has no rows for {listing(absent)}. Leave out its period to use it in every "
                "period, or choose periods with where."
            )
        return True
