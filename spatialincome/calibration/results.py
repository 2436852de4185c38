"""The result of a calibration."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pandas as pd

from spatialincome.arrays import Floats, Ints
from spatialincome.calibration import diagnostics
from spatialincome.calibration.selection import Design, Selection, recalibrate
from spatialincome.errors import ResultWarning, check_choice
from spatialincome.frames import Rows
from spatialincome.records import Records, placed
from spatialincome.rendering import Page, Printable, Table, number


@dataclass(frozen=True, eq=False)
class Problem:
    records: Records
    weight: str
    totals: Rows
    total_row: Ints  # each area's row in the totals, or -1
    position: Ints  # where each of the sample's rows is in the design
    design: Design
    distance: str
    bounds: tuple[float, float]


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

    def __init__(
        self, problem: Problem, selection: Selection, areas: pd.DataFrame, unmatched: pd.DataFrame
    ) -> None:
        self._problem, self._selection, self._areas, self.unmatched = problem, selection, areas, unmatched
        self.weights = pd.Series(
            self._in_sample_order(selection.weights),
            problem.records.frame.index,
            name=problem.weight,
            copy=False,
        )

    @cached_property
    def areas(self) -> pd.DataFrame:
        sizes = diagnostics.effective_sizes(self._problem.design, self._selection.weights)
        return self._areas.assign(effective_size=sizes[:-1])

    def distances(self) -> pd.DataFrame:
        """Return, for each distance tried, in how many areas it `solved` with no negative weight, and was `chosen`."""
        return diagnostics.by_distance(self._selection)

    def ratios(self) -> pd.Series:
        """Return percentiles, the mean and the standard deviation of new ÷ design weight."""
        return diagnostics.ratio_summary(self._problem.design.weights, self._selection.weights)

    def densities(self, income: str = "income") -> pd.DataFrame:
        """Return the density of `income` over the solved areas, `before` and `after` calibration."""
        problem = self._problem
        return diagnostics.densities(
            placed(problem.records.numbers(income), problem.position),
            problem.design.weights,
            self._selection.weights,
        )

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
        interval: Literal["percentile", "normal"] = "percentile",
        level: float = 0.95,
        seed: int | None = 0,
        n_jobs: int | None = None,
    ) -> pd.DataFrame:
        """Return the municipal table, safe to publish. `withheld` says what was left blank, and why.

        An area is withheld if it is unsolved, has fewer than `min_population` inhabitants or `min_records`
        records, or if one record carries more than `max_share` of its income. `population` is indexed by
        area code, and defaults to that column of the totals. The other options are those of `inequality`.
        """
        from spatialincome.calibration.publication import Rules, municipal_table

        options: dict[str, Any] = {
            "bootstrap": bootstrap,
            "strata": strata,
            "interval": interval,
            "level": level,
            "seed": seed,
            "n_jobs": n_jobs,
        }
        return municipal_table(
            self, income, population, Rules(min_population, min_records, max_share), options
        )

    def plot(
        self, kind: Literal["density", "lorenz"] = "density", income: str = "income", *, ax: Any = None
    ) -> Any:
        """Draw the density or Lorenz curve of all solved areas, before and after, and return the matplotlib axes."""
        from spatialincome.report import figures

        check_choice("kind", kind, ("density", "lorenz"))
        return figures.curves(self.densities(income) if kind == "density" else self._lorenz(income), kind, ax)

    def _lorenz(self, income: str) -> pd.DataFrame:
        from spatialincome.distribution.tables import lorenz_curve

        problem, solved = self._problem, self.weights.notna().to_numpy()
        weights = {
            "before": problem.records.numbers(problem.weight) * solved,
            "after": np.nan_to_num(self.weights.to_numpy()),
        }
        frame = pd.DataFrame({"income": problem.records.numbers(income), **weights})
        points = int(np.clip(solved.sum() // 30, 1, 100))  # so that no step is a single record's income
        curves = {name: lorenz_curve(frame, weight=name, by=None, points=points) for name in weights}
        return curves["before"][["population_share"]].assign(
            **{name: curve["income_share"] for name, curve in curves.items()}
        )

    def _per_head(self) -> pd.DataFrame:
        """Return the table for use as a reference: secret, but with no population threshold."""
        with warnings.catch_warnings(action="ignore", category=ResultWarning):
            return self.table(min_population=0)

    def _in_sample_order(self, grouped: Any) -> Any:
        return grouped[self._problem.position]

    def _recalibrated(self, factors: Floats) -> Floats:
        """Calibrate again, with the design weights (grouped by area) multiplied by `factors`."""
        problem = self._problem
        design = replace(problem.design, weights=problem.design.weights * factors)
        return recalibrate(design, self._selection, problem.distance, problem.bounds)

    def _page(self) -> Page:
        statuses = ", ".join(
            f"{count:,} {status}" for status, count in self._areas["status"].value_counts().items()
        )
        distances = [[r.distance, f"{r.solved:,}", f"{r.chosen:,}"] for r in self.distances().itertuples()]
        ratios = self.ratios()
        tables = [
            Table("Areas by distance", ["distance", "solved", "chosen"], distances),
            Table(
                "New weight ÷ design weight", list(ratios.index), [[number(value, 3) for value in ratios]], 0
            ),
        ]
        return Page([f"Calibration of {len(self.weights):,} records. Areas: {statuses}."], tables)

    def __repr__(self) -> str:
        return self.summary()
