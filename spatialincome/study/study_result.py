"""The result of a study, and the files that it writes."""

from collections.abc import Mapping
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from spatialincome.core.codes import key, keys
from spatialincome.core.errors import InputError, listing
from spatialincome.core.frames import Rows
from spatialincome.core.progress import track
from spatialincome.core.text_tables import Page, Printable
from spatialincome.io.result_files import csv_text, write_results
from spatialincome.study.pipeline import Outcome
from spatialincome.study.study_inputs import StudyInputs
from spatialincome.study.study_schema import Settings
from spatialincome.study.study_summary import study_page
from spatialincome.sur.comparison import Comparison, compare

_MODEL_COLUMNS = [
    "model",
    "equation",
    "term",
    "estimate",
    "std_error",
    "statistic",
    "p_value",
    "lower",
    "upper",
]
_TEST_COLUMNS = ["model", "test", "equation", "statistic", "df", "p_value", "term"]


class StudyResult(Printable):
    """Everything that a study found.

    Attributes
    ----------
    estimates, methods, deviations
        The tables of the same names that `write` saves.
    fits, factors
        The paper's regional fits by method, and the factors that they use.
    area_to_point
        That model's own result, with its draws; None if it could not be computed. It knows no `[margin]`.
    cross_validation, validation
        The check on left-out regions, and the scores against `[reference]`; None where there is none.
    warnings
        What to know before publishing.
    """

    def __init__(
        self,
        settings: Settings,
        inputs: StudyInputs,
        outcome: Outcome,
        record: dict[str, Any],
        sources: list[Path],
    ) -> None:
        self._settings, self._inputs, self._record, self._sources = settings, inputs, record, sources
        self.estimates, self.methods, self.deviations = outcome.estimates, outcome.methods, outcome.deviations
        self.fits, self.factors, self.area_to_point = (
            outcome.paper.fits,
            outcome.paper.factors,
            outcome.kriged,
        )
        self.cross_validation, self.validation = outcome.cross_validation, outcome.validation
        self.warnings: list[str] = record["warnings"]

    def write(self, folder: str | PathLike[str]) -> None:
        """Write the tables, the workbook, the report and `run.json`: all of them, or none."""
        write_study_files(self, Path(folder), {})

    def plot(
        self, column: str = "income_pc", *, period: Any = None, region: Any = None, ax: Any = None
    ) -> Any:
        """Map a column of `estimates`, or a method by name, in natural-breaks classes; return the matplotlib axes."""
        from spatialincome.core import figures

        areas = self._inputs.areas
        chosen = keys(areas["period"]) == key(areas["period"].iloc[-1] if period is None else period)
        chosen &= True if region is None else keys(areas["region"]) == key(region)
        if not chosen.any():
            raise InputError(
                f"No area has that period and region. The periods are {listing(areas['period'].unique())}."
            )
        table = Rows(
            (self.methods if column in self.methods else self.estimates)[chosen], "estimates", "area", None
        )
        return figures.choropleth(
            areas[chosen], self._inputs.shapes, table.numbers(column, blanks=True), column, ax
        )

    @cached_property
    def _comparison(self) -> Comparison | None:
        return compare(self.fits) if self.fits else None

    @property
    def _language(self) -> str:
        return self._settings.language or self._settings.model.language or "en"

    def _last_scores(self) -> pd.DataFrame:
        """Return each method's scores in the last period that has a reference, with the baseline last."""
        overall = (
            pd.DataFrame(columns=["method", "period", "relative_mape"])
            if self.validation is None
            else self.validation.overall
        )
        return overall[overall["period"].isin(overall["period"].tail(1))]

    def _weak_methods(self) -> list[str]:
        """Return the methods that gain under 5% on the region's mean."""
        errors = self._last_scores().set_index("method")["relative_mape"]
        return errors.index[:-1][errors.iloc[:-1] > 0.95 * errors.iloc[-1]].tolist() if len(errors) else []

    def _tables(self) -> dict[str, pd.DataFrame]:
        tables = {"estimates": self.estimates, "methods": self.methods, "deviations": self.deviations}
        tables |= {
            "models": pd.DataFrame(columns=_MODEL_COLUMNS),
            "diagnostics": pd.DataFrame(columns=_TEST_COLUMNS),
        }
        if self._comparison is not None and self.factors is not None:
            fit = self._comparison.statistics.rename(columns={"llf": "log_likelihood"}).melt(
                "model", var_name="test", value_name="statistic"
            )
            tables |= {
                "models": self._comparison.coefficients,
                "diagnostics": pd.concat([self._comparison.diagnostics, fit]),
            }
            tables["factors"] = self.factors.loadings.reset_index()
        if self.area_to_point is not None:
            tables["effects"] = self.area_to_point.effects
            if not self._settings.margin:
                tables["components"] = self.area_to_point.components
        if self.cross_validation is not None:
            tables["cross_validation"] = self.cross_validation.details
        if self.validation is not None:
            scores, overall = self.validation, self.validation.overall
            tables["validation"] = self._last_scores()
            details = pd.concat([overall, scores.by_size, scores.by_region], ignore_index=True)
            tables["validation_details"] = details.reindex(
                columns=["method", "period", "size", "region", *overall.columns[2:]]
            )
            tables["disagreements"] = scores.disagreements.head(200)
        return tables

    def _write(self, folder: Path, more: Mapping[str, str | bytes]) -> None:
        from spatialincome.report import geopackage, study_report, workbook

        makers: dict[str, Any] = {
            "report.html": study_report.render,
            "estimates.xlsx": workbook.study_workbook,
        }
        if self._inputs.shapes is not None:
            makers["estimates.gpkg"] = geopackage.study_layer
        files: dict[str, str | bytes] = {
            f"{name}.csv": csv_text(table) for name, table in self._tables().items()
        }
        files |= {name: make(self) for name, make in track(makers.items(), "Writing", len(makers))}
        write_results(folder, {**files, **more}, self._record, self._sources)

    def _page(self) -> Page:
        return study_page(self)

    def __repr__(self) -> str:
        return self.summary()


def write_study_files(result: StudyResult, folder: Path, more: Mapping[str, str | bytes]) -> None:
    result._write(folder, more)
