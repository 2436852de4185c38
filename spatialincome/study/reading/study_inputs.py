"""Everything that a study reads, checked and joined, under fixed column names."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from spatialincome.core.arrays import Bools
from spatialincome.core.codes import keys
from spatialincome.core.periods import in_time_order
from spatialincome.study.reading.left_out import COLUMNS


@dataclass(frozen=True, eq=False)
class RateInputs:
    """One of `[[rates]]`. Each table has `rate`, and `se` if that is given."""

    regions: pd.DataFrame
    by_area: dict[str, pd.DataFrame]  # "anchors", "base" and "survey", where given


@dataclass(eq=False)
class StudyInputs:
    """Rows are ordered by period, then code. Each frame names its file in `attrs["source"]`."""

    areas: pd.DataFrame  # area, name, region, period, population, coordinates, indicators
    regions: pd.DataFrame  # region, name, period, income_pc; perhaps se, coordinates and indicators
    indicators: list[str]
    shapes: Any = None  # a GeoSeries indexed by area code
    # Incomes by area: `area`, `income_pc`, and `period` if the file has any.
    anchors: pd.DataFrame | None = None
    base: pd.DataFrame | None = None
    reference: pd.DataFrame | None = None
    margin: pd.DataFrame | None = None  # `group`, `income_pc` or `total`, and perhaps `period`
    national: pd.DataFrame | None = None  # `period`, `income_pc`
    national_periods: list[str] = field(default_factory=list)  # those for which it stands in for the regions
    survey: pd.DataFrame | None = None  # as the incomes by area, with `se` and perhaps `n` and `clusters`
    survey_periods: list[str] = field(default_factory=list)  # those that have neither regions nor the nation
    rates: dict[str, RateInputs] = field(default_factory=dict)
    left_out: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=COLUMNS))

    @property
    def has_regional_figure(self) -> Bools:
        """For each row of the areas."""
        return np.asarray(~keys(self.areas["period"]).isin([*self.national_periods, *self.survey_periods]))

    def in_regional_periods(self) -> "StudyInputs":
        """Return the inputs without the periods that have no regional figures."""
        if self.has_regional_figure.all():
            return self
        areas = self.areas[self.has_regional_figure].reset_index(drop=True)
        return replace(self, areas=areas, national_periods=[], survey_periods=[])

    def incomes_by_area(self) -> dict[str, pd.DataFrame]:
        """Return the tables of incomes by area that the study has, by their names in the study file."""
        tables = {
            "anchors": self.anchors,
            "base": self.base,
            "reference": self.reference,
            "survey": self.survey,
        }
        return {role: table for role, table in tables.items() if table is not None}


def denominator_column(name: str) -> str:
    """Return where the areas keep a rate's denominator, which may also be an indicator."""
    return f"{name} (denominator)"


def ordered(frame: pd.DataFrame, code: str) -> pd.DataFrame:
    """Return the rows by period, then by the codes in the column `code`."""
    rank = {period: i for i, period in enumerate(in_time_order(frame["period"]))}
    order = np.lexsort((keys(frame[code]).to_numpy(dtype=str), frame["period"].map(rank).to_numpy()))
    return frame.iloc[order].reset_index(drop=True)
