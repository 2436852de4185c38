"""What the page, the workbook and the layer of a study are made from: plain tables and settings."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

import pandas as pd

from spatialincome.core.arrays import Floats
from spatialincome.core.text.language import Language
from spatialincome.core.text.tables import Table
from spatialincome.report.measure_styles import Style

Spread: TypeAlias = Sequence[float]  # the tenth, middle and ninetieth centiles over areas
WHOLE, REGION, AREA = "whole", "region", "area"  # the kinds of row in a bulletin


@dataclass(frozen=True, eq=False)
class ReferenceScores:
    """The estimates against a reference, in the tables of `validate`."""

    overall: pd.DataFrame
    by_size: pd.DataFrame
    disagreements: pd.DataFrame
    weak_methods: list[str]  # those that hardly beat the region's mean


@dataclass(frozen=True, eq=False)
class RegionalModels:
    """The paper's fits to the regions."""

    tables: list[Table]  # side by side, for reading
    coefficients: pd.DataFrame
    tests: pd.DataFrame  # each under the name that a reader knows
    moran: pd.DataFrame  # `period`, `name`, the standardised income `score`, and its spatial `lag`
    replicates: int  # of the bootstrap; 0 if the p-values are asymptotic alone
    chosen: str | None  # by the specification search


@dataclass(frozen=True, eq=False)
class Bulletin:
    # `kind`, `code`, `name`, `population`, `value`, `lower`, `upper`, `grade`, `index`, `rank`, `best`, `worst` and
    # `change`; and `rate 1` with `grade 1` for the first rate, if it has this period
    rows: pd.DataFrame
    step: float | None  # to which incomes are rounded
    withheld: Sequence[str]  # grades


@dataclass(frozen=True, eq=False)
class MappedMeasure:
    """Any figure that every area has, with its limits."""

    name: str  # as the tables of all measures have it
    style: Style
    estimates: pd.DataFrame
    changes: pd.DataFrame | None  # `area`, `from`, `to`, `change`, `lower`, `upper`, `probability`

    @property
    def values(self) -> pd.Series:
        return self.estimates[self.style.column]

    @property
    def decimals(self) -> int:
        return self.style.decimals(self.values)


@dataclass(frozen=True, eq=False)
class DistributionContents:
    table: pd.DataFrame  # as in its file
    measures: list[MappedMeasure]
    incomes: Floats  # evenly spaced
    shares: pd.DataFrame  # at or below each of those, by area, in its last period


@dataclass(frozen=True, eq=False)
class MeasureContents(MappedMeasure):
    """Income, or a rate. A part that the study did not compute is None."""

    revisions: pd.DataFrame | None
    contributions: pd.DataFrame | None  # in its last period
    spread: Spread  # in its last period
    change_spread: Spread | None  # over the last span of `changes`
    is_spread_drawn: bool  # those are of the true figures, from the draws, and not of the estimates
    national_periods: list[str]  # in which only the nation's figure is published
    survey_periods: list[str]  # in which only a survey is
    regional_errors: str  # "", or what the areas then add up to: "modelled" or "held"
    table_prefix: str  # of the names of its CSV files
    tested_areas: int  # whose own figure the headline method has seen
    surveyed_areas: pd.DataFrame | None  # the two tables of the check against the survey
    survey: pd.DataFrame | None
    effects: pd.DataFrame | None
    fit_checks: pd.DataFrame | None
    variances: pd.DataFrame | None
    holdout: pd.DataFrame | None  # the scores of left-out regions and anchors


@dataclass(frozen=True, eq=False)
class StudyContents:
    title: str | None
    note: str | None
    language: str
    measure: str | None  # the user's name for income
    headline: str  # the method behind the estimates of income
    level: float
    record: dict[str, Any]  # as in `run.json`
    areas: pd.DataFrame  # `area`, `name`, `period` and the location
    regions: pd.DataFrame  # `region`, `name`, `period`
    indicators: list[str]
    shapes: Any  # a GeoSeries indexed by area code
    left_out: pd.DataFrame  # the areas and regions that were set aside
    measures: list[MeasureContents]  # income first
    distribution: DistributionContents | None
    groups: pd.DataFrame | None  # of every measure, and of real income
    price_base: str | None  # the period whose money real figures are in
    is_held: bool  # to the figures of an earlier run
    bulletin: Bulletin | None
    ranks: pd.DataFrame  # `rank`, `best` and `worst` of income in the last period, by area
    # The rest compares methods, and is of income alone.
    methods: pd.DataFrame  # the rows of its estimates, with a column for each of `method_names`
    method_names: list[str]
    deviations: pd.DataFrame
    # `period`, `indicator` and each factor; a period ends with its explained variance
    loadings: pd.DataFrame | None
    models: RegionalModels | None
    scores: ReferenceScores | None

    @property
    def income(self) -> MeasureContents:
        return self.measures[0]

    @property
    def mapped(self) -> list[MappedMeasure]:
        return [*self.measures, *(self.distribution.measures if self.distribution else [])]

    @cached_property
    def words(self) -> Language:
        words = Language(self.language)
        return words.calling_income(self.measure) if self.measure else words


def stacked(measures: list[MeasureContents], part: str, words: Language) -> pd.DataFrame | None:
    """Return a part of every measure that has it, with the measure's title in the first column."""
    tables = {one.style.title(words): table for one in measures if (table := getattr(one, part)) is not None}
    if not tables:
        return None
    return pd.concat(tables, names=["measure", None]).reset_index("measure").reset_index(drop=True)
