"""What the page, the workbook and the layer of a study are made from: plain tables and settings."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import pandas as pd

from spatialincome.core.text.tables import Table

Spread: TypeAlias = Sequence[float]  # the tenth, middle and ninetieth centiles over areas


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
class SurveyScores:
    """The model against the survey, in the tables of its check."""

    areas: pd.DataFrame
    overall: pd.DataFrame


@dataclass(frozen=True, eq=False)
class RateEstimates:
    name: str
    per: float
    estimates: pd.DataFrame  # `area`, `period`, `rate`, `lower`, `upper`, `population` and `count`
    spread: Spread  # in its last period


@dataclass(frozen=True, eq=False)
class StudyContents:
    """A part that the study did not compute is None."""

    title: str | None
    note: str | None
    unit: str | None  # of income
    language: str
    headline: str  # the method behind `estimates`
    level: float
    record: dict[str, Any]  # as in `run.json`
    areas: pd.DataFrame  # `area`, `name`, `period` and the location
    regions: pd.DataFrame  # `region`, `name`, `period`, `income_pc`
    indicators: list[str]
    shapes: Any  # a GeoSeries indexed by area code
    estimates: pd.DataFrame
    methods: pd.DataFrame  # the rows of `estimates`, with a column for each of `method_names`
    method_names: list[str]
    deviations: pd.DataFrame
    left_out: pd.DataFrame  # the areas and regions that were set aside
    changes: pd.DataFrame | None  # `area`, `from`, `to`, `change`, `lower`, `upper`, `probability`
    spread: Spread  # of income in the last period
    growth_spread: Spread | None  # of its change over the last span of `changes`
    is_spread_drawn: bool  # those are of the true figures, from the draws, and not of the estimates
    national_periods: list[str]  # in which only the nation's income is published
    survey_periods: list[str]  # in which only a survey is
    regional_errors: str  # "", or what the areas then add up to: "modelled" or "held"
    survey: SurveyScores | None
    rates: list[RateEstimates]
    tested_areas: int  # whose own published income the headline method has seen
    effects: pd.DataFrame | None
    fit_checks: pd.DataFrame | None  # `measure`, `check`, `value` and `ok`, of income and of each rate
    variances: pd.DataFrame | None  # `measure`, `term`, `prior` and `posterior`
    holdout: pd.DataFrame | None  # the scores of left-out regions and anchors
    loadings: (
        pd.DataFrame | None
    )  # `period`, `indicator` and each factor; a period ends with its explained variance
    models: RegionalModels | None
    scores: ReferenceScores | None
