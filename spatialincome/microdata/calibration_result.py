"""The result of a calibration."""

import warnings
from collections.abc import Sequence
from functools import cached_property
from typing import Any, Literal, get_args

import pandas as pd

from spatialincome.core.errors import ResultWarning, check_choice, refusal
from spatialincome.core.text.tables import Page, Printable, Table
from spatialincome.microdata import calibration_checks
from spatialincome.microdata.inputs.records import placed
from spatialincome.microdata.measuring.poverty_measures import USUAL_SHARE, PovertyLine
from spatialincome.microdata.measuring.resampling import BootstrapPlan
from spatialincome.microdata.municipal_table import municipal_table
from spatialincome.microdata.secrecy import SecrecyRules
from spatialincome.microdata.solving.reweighting import Reweighting

PlotKind = Literal["density", "lorenz", "ratios", "unsolved", "gini", "atkinson"]


class Calibration(Printable):
    """Calibrated weights, and what became of every area.

    Attributes
    ----------
    weights
        On the sample's index; NaN in areas that were not solved.
    areas
        `area`, `status`, the chosen `distance`, `reason`, `max_gap`, `records`, `negative_weights`, the
        logit's `lower_bound` and `upper_bound`, and Kish's `effective_size`. The status is "ok",
        "infeasible" (proved), "not_converged", "too_few_records", "no_records" or "no_totals".
    unmatched
        The sample's codes that the crosswalk could not place: `code`, `records`, `reason`.
    """

    weights: pd.Series
    unmatched: pd.DataFrame

    def __init__(self, reweighting: Reweighting, unmatched: pd.DataFrame) -> None:
        self._reweighting, self._problem, self._selection = (
            reweighting,
            reweighting.problem,
            reweighting.selection,
        )
        self.weights = pd.Series(
            reweighting.weights, self._problem.records.index, name=self._problem.weight, copy=True
        )
        self.unmatched = unmatched

    @cached_property
    def areas(self) -> pd.DataFrame:
        return self._reweighting.area_table()

    def distances(self) -> pd.DataFrame:
        """Return, for each distance tried, in how many areas it `solved` with no negative weight, and was `chosen`.

        Returns
        -------
        pandas.DataFrame
            A row for each distance.
        """
        return calibration_checks.by_distance(self._selection)

    def ratios(self) -> pd.Series:
        """Return percentiles, the mean and the standard deviation of new ÷ design weight.

        Returns
        -------
        pandas.Series
            The statistics, by name.
        """
        return calibration_checks.ratio_summary(self._problem.design.weights, self._selection.weights)

    def densities(self, income: str = "income", *, area: Any = None) -> pd.DataFrame:
        """Return the density of `income` over the solved areas, `before` and `after` calibration.

        Parameters
        ----------
        income
            The column of income.
        area
            One area's code, to have its density alone. With under 30 records, the table is empty.

        Returns
        -------
        pandas.DataFrame
            `income`, `before` and `after`.
        """
        reweighting = self._reweighting.of_area(area)
        problem = reweighting.problem
        incomes = placed(problem.records.numbers(income), problem.position)
        return calibration_checks.densities(incomes, problem.design.weights, reweighting.selection.weights)

    def table(
        self,
        income: str = "income",
        *,
        population: pd.Series | None = None,
        min_population: float = 5000,
        min_records: int = 30,
        max_share: float = 0.5,
        bootstrap: int = 0,
        strata: str | Sequence[str] | None = None,
        cluster: str | Sequence[str] | None = None,
        interval: Literal["percentile", "normal"] = "percentile",
        level: float = 0.95,
        poverty_line: float | None = None,
        poverty_share: float = USUAL_SHARE,
        shrink: bool = False,
        seed: int | None = 0,
        n_jobs: int | None = None,
    ) -> pd.DataFrame:
        """Return the municipal table, safe to publish. `withheld` says what was left blank, and why.

        An area is withheld if it is unsolved, has fewer than `min_population` inhabitants or `min_records`
        records, or if one record carries more than `max_share` of its income.

        Parameters
        ----------
        income
            The column of income.
        population
            Inhabitants, indexed by area code. By default, that column of the totals.
        min_population
            An area with fewer inhabitants is withheld.
        min_records
            So is one with fewer records.
        max_share
            So is one where a record carries more than this share of the income.
        bootstrap
            The number of replicates for intervals; 0 for none.
        strata
            The sample's strata, within which records are resampled.
        cluster
            The column or columns of what was drawn whole, such as households.
        interval
            `"percentile"` limits of the replicates, or `"normal"` ones from their standard error.
        level
            The level of the intervals, such as 0.9.
        poverty_line
            The poor have less income than this.
        poverty_share
            Or else they have less than this share of the national median.
        shrink
            Let each area borrow the shape of its distribution from the others, as in `inequality`.
        seed
            Fixes the random numbers, so that a run can be repeated.
        n_jobs
            The number of workers, or -1 for all. It changes no result.

        Returns
        -------
        pandas.DataFrame
            A row for each area: its filers, total and mean income, the measures of `inequality`, the
            `median` to three figures, and `withheld`.
        """
        rules = SecrecyRules(min_population, min_records, max_share)
        plan = BootstrapPlan(
            BootstrapPlan.count_for(bootstrap, shrink), strata, cluster, interval, level, seed, n_jobs
        )
        return municipal_table(
            self._reweighting,
            income,
            population,
            rules,
            plan,
            PovertyLine(poverty_line, poverty_share),
            bool(shrink),
        )

    def plot(
        self,
        kind: PlotKind = "density",
        income: str = "income",
        *,
        area: Any = None,
        table: pd.DataFrame | None = None,
        ax: Any = None,
    ) -> Any:
        """Draw a figure of Hortas-Rico, Onrubia and Pacifico (2013), and return the matplotlib axes.

        Parameters
        ----------
        kind
            The `"density"` or the `"lorenz"` curve, before and after; the `"ratios"` of new to design weights; the
            sizes of the `"unsolved"` areas; or the areas' `"gini"` or `"atkinson"` indices.
        income
            The column of income.
        area
            One area's code, for the first three kinds. By default, all solved areas together.
        table
            For the last two kinds, the rows of `table()` to draw, with any intervals. By default, its 40 largest areas.
        ax
            The matplotlib axes to draw on. By default, a new figure's.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.
        """
        from spatialincome.microdata import calibration_plots as plots

        check_choice("kind", kind, get_args(PlotKind))
        if area is not None and kind not in ("density", "lorenz", "ratios"):
            raise refusal("plot_takes_no_such_option", kind=kind, option="area", value=area)
        if kind in plots.INDICES:
            return plots.indices(plots.largest(self.table(income)) if table is None else table, kind, ax)
        if table is not None:
            raise refusal("plot_takes_no_such_option", kind=kind, option="table", value=type(table).__name__)
        if kind == "unsolved":
            return plots.unsolved(self._reweighting, ax)
        own = self._reweighting.of_area(area)
        if kind == "ratios":
            return plots.ratios(own, ax)
        curves = (
            self.densities(income, area=area)
            if kind == "density"
            else calibration_checks.lorenz_curves(own, income)
        )
        return plots.curves(curves, kind, area, ax)

    def _as_reference(self) -> pd.DataFrame:
        """Return the table for use as a reference: secret, but with no population threshold."""
        with warnings.catch_warnings(action="ignore", category=ResultWarning):
            return self.table(min_population=0)

    def _page(self) -> Page:
        statuses = ", ".join(
            f"{count:,} {status}" for status, count in self.areas["status"].value_counts().items()
        )
        distances = [[r.distance, f"{r.solved:,}", f"{r.chosen:,}"] for r in self.distances().itertuples()]
        tables = [
            Table("Areas by distance", ["distance", "solved", "chosen"], distances),
            calibration_checks.ratio_table(self.ratios()),
        ]
        return Page([f"Calibration of {len(self.weights):,} records. Areas: {statuses}."], tables)

    def __repr__(self) -> str:
        return self.summary()


def reweighting_of(calibration: Calibration) -> Reweighting:
    """Return a calibration's arrays, which are no part of the public interface."""
    return calibration._reweighting
