"""A study's crosswalk, with what the study's own files say of the areas before it."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from spatialincome.core.codes import keys
from spatialincome.core.periods import UNDATED, in_time_order
from spatialincome.study.crosswalk.recoding import AreaColumns


@dataclass(eq=False)
class Crosswalk:
    source: str
    # `old`, `new` and `share`; the codes that a chain passes `through`; and whether a split `creates` the new area.
    links: pd.DataFrame
    population: str  # the study's name for that column
    # By column, period and code, under the codes of the file that has the column. Periods are in order.
    _sizes: dict[str, dict[str, dict[str, float]]] = field(default_factory=dict)

    def remember(self, table: AreaColumns, counts: set[str]) -> None:
        """Keep a file's counts under its own codes, to weigh the parts of a merger in other files."""
        periods = table.periods.to_numpy()
        order = keys(in_time_order(table.labels["period"])) if "period" in table.labels else [UNDATED]
        for column in counts.intersection(table.values):
            sizes = table.values[column].set_axis(table.labels["code"])
            self._sizes[column] = {when: sizes[periods == when].dropna().to_dict() for when in order}

    @property
    def codes(self) -> set[str]:
        """The codes that the remembered files have."""
        return {code for periods in self._sizes.values() for own in periods.values() for code in own}

    def knows(self, when: str) -> bool:
        """Tell whether the populations on file are those of this very period."""
        periods = self._sizes.get(self.population, {})
        return when in periods or len(periods) == 1

    def sizes_in(self, when: str, column: str | None = None) -> dict[str, float]:
        """Return a column by code in a period, or else in the latest that has the most old codes."""
        periods = self._sizes.get(column or self.population, {})
        if when in periods:
            return periods[when]
        old = set(self.links["old"])
        return max(
            reversed(periods.values()),
            key=lambda sizes: sum(sizes.get(code, 0) > 0 for code in old),
            default={},
        )

    def weights(self, table: AreaColumns, column: str | None = None) -> pd.Series:
        """Return the population, or another count, of each row's area under its own code; NaN if unknown."""
        weights = pd.Series(np.nan, table.labels.index)
        for when, codes in table.labels["code"].groupby(table.periods):
            weights[codes.index] = codes.map(self.sizes_in(str(when), column))
        return weights
