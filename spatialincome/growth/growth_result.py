"""The result of growth disaggregation: Tables 1 to 3 of Rojo and Sanz (2004), and a backtest."""

from typing import Any

import numpy as np
import pandas as pd

from spatialincome.core.arrays import Floats
from spatialincome.core.text.messages import Message
from spatialincome.core.text.tables import Page, Printable, Table, number
from spatialincome.growth.growth_posterior import GrowthPosterior
from spatialincome.growth.past_errors import spread_of

# All regions share a calm or a rough year, so a check of coverage counts years, not regions.
_PERIODS_TO_CHECK = 5
_RIVALS = {
    "pro_rata": Message("pro_rata_at_the_national_rate"),
    "indicator_pro_rata": Message("pro_rata_by_the_first_indicator"),
}


class Disaggregation(Printable):
    """Regional values and growth rates that add up to the national ones.

    Attributes
    ----------
    estimates
        For each region and estimated period: `previous`, `value` with `lower` and `upper`, and `rate` with
        `rate_std_error`, `rate_lower` and `rate_upper`. Later values carry the earlier steps' uncertainty.
        `posterior_lower` and `posterior_upper` are the paper's own limits for the rate.
    coefficients
        For each period and indicator: `estimate`, `std_error`, `lower`, `upper`.
    correlations, coefficient_correlations
        Posterior correlations between regions and between coefficients, indexed by period and label.
    backtest
        For each known period that has enough history before it: the `actual` rate, the `estimate` with its
        limits, and the rates of `pro_rata` and `indicator_pro_rata`.
    errors
        The backtest's mean absolute error of each of the three, in percentage points.
    """

    estimates: pd.DataFrame
    coefficients: pd.DataFrame
    correlations: pd.DataFrame
    coefficient_correlations: pd.DataFrame
    backtest: pd.DataFrame
    errors: pd.Series

    def __init__(
        self,
        steps: list[tuple[Any, Floats, GrowthPosterior]],
        regions: pd.Index,
        indicators: list[str],
        level: float,
        backtest: pd.DataFrame,
        past_errors: Floats | None = None,
    ) -> None:
        self.backtest, self._level = backtest, level
        past_errors = np.empty((0, len(regions))) if past_errors is None else past_errors
        spread = spread_of(past_errors, level)
        self._years_of_errors = len(past_errors) if spread else 0
        n, persistence = len(regions), spread.persistence if spread else 0.0
        carried, lingering = np.zeros(n), np.zeros(n)
        estimates, coefficients, between, among = [], [], {}, {}
        for period, base, found in steps:
            error, credible = np.sqrt(np.diag(found.covariance)), found.margin(level)
            table = pd.DataFrame(
                {
                    "estimate": found.mean,
                    "std_error": error,
                    "lower": found.mean - credible,
                    "upper": found.mean + credible,
                }
            )
            rate, margin = found.mean[:n], spread.margin if spread else credible[:n]
            # Errors that persist add up faster than independent ones.
            step = margin / (1 + rate)
            carried = np.sqrt(carried**2 + step**2 + 2 * step * lingering)
            lingering = persistence * (lingering + step)
            value = base * (1 + rate)
            columns = {
                "region": regions,
                "period": period,
                "previous": base,
                "value": value,
                "lower": value * (1 - carried),
                "upper": value * (1 + carried),
                "rate": rate,
                "rate_std_error": spread.std_error if spread else error[:n],
                "rate_lower": rate - margin,
                "rate_upper": rate + margin,
                "posterior_lower": rate - credible[:n],
                "posterior_upper": rate + credible[:n],
            }
            estimates.append(pd.DataFrame(columns))
            coefficients.append(
                pd.DataFrame({"period": period, "indicator": indicators}).join(
                    table[n:].reset_index(drop=True)
                )
            )
            correlation = found.covariance / np.outer(error, error)
            between[period], among[period] = (
                pd.DataFrame(correlation[:n, :n], regions, regions),
                pd.DataFrame(correlation[n:, n:], indicators, indicators),
            )
        self.estimates, self.coefficients = (
            pd.concat(estimates, ignore_index=True),
            pd.concat(coefficients, ignore_index=True),
        )
        self.correlations = pd.concat(between, names=["period", "region"])
        self.coefficient_correlations = pd.concat(among, names=["period", "indicator"])
        self.errors = 100 * backtest[["estimate", *_RIVALS]].sub(backtest["actual"], axis=0).abs().mean()

    @property
    def pro_rata_wins(self) -> bool:
        """Whether either pro rata rule had the smaller error in the backtest."""
        return bool((self.errors[list(_RIVALS)] < self.errors["estimate"]).any())

    @property
    def verdict(self) -> Message:
        """The backtest's outcome in words."""
        test, errors = self.backtest, self.errors
        if test.empty:
            return Message("no_backtest", advice=self._on_intervals())
        rival = errors[list(_RIVALS)].idxmin()
        count, ours, theirs = test["period"].nunique(), errors["estimate"], errors[rival]
        name = _RIVALS[rival]
        if self.pro_rata_wins:
            verdict = Message("pro_rata_wins", periods=count, rival_error=theirs, error=ours, rival=name)
        else:
            verdict = Message("method_wins", periods=count, error=ours, rival_error=theirs, rival=name)
        return verdict.advising(self._on_intervals())

    def _on_intervals(self) -> Message:
        if not self._years_of_errors:
            return Message("intervals_from_the_posterior")
        test, source = self.backtest, Message("intervals_from_past_errors", count=self._years_of_errors)
        if test.empty:
            return source.advising(Message("intervals_unchecked"))
        covered = test["actual"].between(test["lower"], test["upper"]).mean()
        caveat = Message("too_little_history") if test["period"].nunique() < _PERIODS_TO_CHECK else ""
        return source.advising(
            Message("intervals_checked", level=self._level, covered=covered, caveat=caveat)
        )

    def _page(self) -> Page:
        estimates = [
            [
                str(r.region),
                str(r.period),
                number(r.previous),
                number(r.value),
                *(f"{100 * v:.2f}" for v in (r.rate, r.rate_lower, r.rate_upper)),
            ]
            for r in self.estimates.itertuples()
        ]
        coefficients = [
            [str(r.period), r.indicator, *map(number, (r.estimate, r.lower, r.upper))]
            for r in self.coefficients.itertuples()
        ]
        tables = [
            Table(
                "Estimates",
                ["region", "period", "previous", "value", "growth %", "lower", "upper"],
                estimates,
                2,
            ),
            Table("Coefficients", ["period", "indicator", "estimate", "lower", "upper"], coefficients, 2),
        ]
        return Page([], tables, [self.verdict])

    def __repr__(self) -> str:
        return self.summary()
