"""Everything that a study reads, checked and joined, under fixed column names."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from spatialincome.core.arrays import Bools, Floats
from spatialincome.core.codes import keys
from spatialincome.core.periods import in_time_order
from spatialincome.core.text.messages import Message
from spatialincome.study.measures import Measure
from spatialincome.study.reading.published_folder import Published

LABELS = ["area", "name", "region", "period"]


@dataclass(frozen=True, eq=False)
class Areas:
    # `area`, `name`, `region`, `period`, `population`, coordinates, indicators, denominators and any `group`
    frame: pd.DataFrame
    indicators: list[str]
    shapes: Any  # a GeoSeries indexed by area code, or None
    left_out: pd.DataFrame
    parts: pd.DataFrame  # of the areas that a crosswalk made


@dataclass(frozen=True, eq=False)
class MeasureInputs:
    measure: Measure
    # By the area model's names for them: "regions", "national", "margin", "anchors", "base" and "survey". Each has
    # its codes, the measure's column, `period` if its file has any, and `se`, `n` and `clusters` where given.
    tables: dict[str, pd.DataFrame]
    national_periods: list[str]  # those in which the nation stands in for the regions
    survey_periods: list[str]  # those that have neither

    def has_regional_figure(self, areas: pd.DataFrame) -> Bools:
        regional = self.tables["regions"]["period"] if "regions" in self.tables else []
        return np.asarray(keys(areas["period"]).isin(keys(regional)))

    def estimated(self, areas: pd.DataFrame) -> pd.DataFrame:
        """Return the rows of the periods that have figures to set this measure's level."""
        others = keys(areas["period"]).isin([*self.national_periods, *self.survey_periods])
        return areas[self.has_regional_figure(areas) | others]


@dataclass(frozen=True, eq=False)
class Prices:
    base: str  # the period whose money the real figures are in
    factors: Floats  # into that money, for each row of the areas


@dataclass(frozen=True, eq=False)
class StudyInputs:
    """Areas and regions are ordered by period, then code. Each frame names its file in `attrs["source"]`."""

    areas: pd.DataFrame
    indicators: list[str]
    shapes: Any
    left_out: pd.DataFrame  # areas and regions
    regions: pd.DataFrame  # region, name, period, income_pc; perhaps se, coordinates and indicators
    measures: list[MeasureInputs]
    reference: pd.DataFrame | None  # `area`, `income_pc`, and `period` if the file has any
    proposals: list[Message]  # of aliases
    prices: Prices | None = None
    published: Published | None = None
    brackets: Sequence[pd.DataFrame] = ()  # of the distribution, as the method takes them
    figures: Sequence[pd.DataFrame] = ()

    @property
    def income(self) -> MeasureInputs:
        return self.measures[0]


def ordered(frame: pd.DataFrame, code: str) -> pd.DataFrame:
    """Return the rows by period, then by the codes in the column `code`."""
    rank = {period: i for i, period in enumerate(in_time_order(frame["period"]))}
    order = np.lexsort((keys(frame[code]).to_numpy(dtype=str), frame["period"].map(rank).to_numpy()))
    return frame.iloc[order].reset_index(drop=True)
