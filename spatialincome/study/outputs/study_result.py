"""The result of a study, as users hold it."""

from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from spatialincome.area_model import AreaEstimates, AreaRates, CrossValidation
from spatialincome.core.codes import key, keys
from spatialincome.core.errors import refusal
from spatialincome.core.frames import Rows
from spatialincome.core.text.messages import Message
from spatialincome.core.text.tables import Page, Printable
from spatialincome.distribution import Distribution
from spatialincome.study.completed_study import CompletedStudy
from spatialincome.study.outputs.folder import write_study_files
from spatialincome.study.outputs.summary import study_page
from spatialincome.sur import Factors, Fit
from spatialincome.validation import Validation


class StudyResult(Printable):
    """Everything that a study found.

    Attributes
    ----------
    estimates, methods, deviations, left_out
        The tables of the same names that `write` saves.
    changes, groups, revisions
        Likewise; None with one period, without `[[groups]]`, and without `[published]`.
    fits, factors
        The paper's regional fits by method, and the factors that they use.
    area_to_point
        That model's own result, with its draws; None if it could not be computed.
    cross_validation, validation
        The check on left-out regions, and the scores against `[reference]`; None where there is none.
    rates
        The result of each of `[[rates]]`, by its name.
    distribution
        The result of `[distribution]`, or None.
    warnings
        What to know before publishing. Each is text that also has a `code` and `fields`.
    """

    estimates: pd.DataFrame
    methods: pd.DataFrame
    deviations: pd.DataFrame
    left_out: pd.DataFrame
    changes: pd.DataFrame | None
    groups: pd.DataFrame | None
    revisions: pd.DataFrame | None
    fits: dict[str, Fit]
    factors: Factors | None
    area_to_point: AreaEstimates | None
    cross_validation: CrossValidation | None
    validation: Validation | None
    rates: dict[str, AreaRates]
    distribution: Distribution | None
    warnings: list[Message]

    def __init__(self, study: CompletedStudy) -> None:
        self._study, self._inputs, outcome = study, study.inputs, study.outcome
        income, *others = outcome.measures
        self.estimates = income.estimates
        self.methods = outcome.methods
        self.deviations = outcome.deviations
        self.left_out = study.inputs.left_out.copy()
        self.changes, self.groups, self.revisions = (
            None if table is None else table.copy()
            for table in (income.changes, study.publication.groups, income.revisions)
        )
        self.fits = outcome.paper.fits
        self.factors = outcome.paper.factors
        self.area_to_point = income.result
        self.cross_validation = income.cross_validation
        self.validation = outcome.validation
        self.rates = {one.measure.name: one.result for one in others if isinstance(one.result, AreaRates)}
        self.distribution = study.publication.shapes.result if study.publication.shapes else None
        self.warnings = study.record["warnings"]

    def write(self, folder: str | PathLike[str]) -> None:
        """Write the tables, the workbook, the report and `run.json`: all of them, or none.

        Parameters
        ----------
        folder
            Where to write. It is made if it does not exist.
        """
        write_study_files(self._as_it_stands(), Path(folder), {})

    def plot(
        self, column: str = "income_pc", *, period: Any = None, region: Any = None, ax: Any = None
    ) -> Any:
        """Map a column of `estimates`, or a method by name, in natural-breaks classes; return the matplotlib axes.

        Parameters
        ----------
        column
            A column of `estimates`, or a method.
        period
            The period. By default, the last.
        region
            The code of the one region to show. By default, all.
        ax
            The matplotlib axes to draw on. By default, a new figure's.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.
        """
        from spatialincome.core.drawing import figures

        areas = self._inputs.areas
        chosen = keys(areas["period"]) == key(areas["period"].iloc[-1] if period is None else period)
        chosen &= True if region is None else keys(areas["region"]) == key(region)
        if not chosen.any():
            raise refusal("nothing_to_plot", periods=areas["period"].unique())
        table = self.methods if column in self.methods else self.estimates
        values = figures.values_to_map(table, column, areas["area"][chosen], areas["period"][chosen].iloc[0])
        return figures.choropleth(areas[chosen], self._inputs.shapes, values, column, ax)

    def _as_it_stands(self) -> CompletedStudy:
        """Return the study with its tables as the user has left them, but in their own order again."""
        areas = self._inputs.areas
        estimates, methods = (_in_order_of(areas, table) for table in (self.estimates, self.methods))
        income, *others = self._study.outcome.measures
        measures = [replace(income, estimates=estimates)]
        measures += [replace(one, estimates=one.result.estimates) for one in others if one.result]
        outcome = replace(self._study.outcome, measures=measures, methods=methods, deviations=self.deviations)
        return replace(self._study, outcome=outcome)

    def _page(self) -> Page:
        return study_page(self._as_it_stands())

    def __repr__(self) -> str:
        return self.summary()


def _in_order_of(areas: pd.DataFrame, table: pd.DataFrame) -> pd.DataFrame:
    """Give each row the position of its area and period as its index, and sort by that."""
    ours, theirs = (Rows(frame, "estimates", "area", "period") for frame in (areas, table))
    position = ours.index.get_indexer(theirs.index)
    if (position < 0).any():
        raise refusal("result_was_changed", rows=theirs.describe(np.flatnonzero(position < 0)))
    return theirs.frame.set_axis(position).sort_index()
