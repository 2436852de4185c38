"""A check that needs no municipal truth: predict regions and anchors that the fit was not shown."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from spatialincome.area_model.area_posterior import leverage
from spatialincome.area_model.period_fit import Period, fit_period
from spatialincome.core.arrays import Bools, Floats, averaging_matrix
from spatialincome.core.periods import in_period
from spatialincome.core.text_tables import Page, Printable, Table

_DRAWS = 400  # enough for a share of intervals that hold, though not for any one limit
FEWEST_REGIONS_TO_CHECK = 4  # a fit to two regions or fewer would only repeat the prior
Fold = tuple[str, Bools]  # "region" or "anchor", and which of them are left out


@dataclass(frozen=True, eq=False, repr=False)
class CrossValidation(Printable):
    """How well left-out regions and anchors were predicted.

    Attributes
    ----------
    overall
        For each `period` and kind `left_out`: `n`, `mape`, `baseline_mape` and `coverage`, in per cent.
        A region's baseline is the other regions' mean, or with a base their mean growth; an anchor's is
        its region's mean.
    details
        Each one's `code`, `official` income, `predicted`, `lower`, `upper` and `baseline`.
    """

    details: pd.DataFrame
    level: float

    @property
    def overall(self) -> pd.DataFrame:
        rows = self.details
        scores = rows.assign(
            mape=100 * (rows["predicted"] / rows["official"] - 1).abs(),
            baseline_mape=100 * (rows["baseline"] / rows["official"] - 1).abs(),
            coverage=100.0 * rows["official"].between(rows["lower"] * (1 - 1e-6), rows["upper"] * (1 + 1e-6)),
        ).groupby(["period", "left_out"], sort=False, dropna=False)
        return (
            scores[["mape", "baseline_mape", "coverage"]]
            .mean()
            .assign(n=scores.size())[["n", "mape", "baseline_mape", "coverage"]]
            .reset_index()
        )

    def _page(self) -> Page:
        rows = [
            [
                str(r.period) if in_period(r.period) and not pd.isna(r.period) else "",
                f"{r.left_out}s",
                f"{r.n:,}",
                f"{r.mape:.1f}",
                f"{r.baseline_mape:.1f}",
                f"{r.coverage:.0f}",
            ]
            for r in self.overall.itertuples()
        ]
        header = ["period", "left out", "n", "error %", "baseline %", f"in {self.level:.0%} interval %"]
        note = "Regions test the relation between regions. Only anchors test it inside them."
        return Page([], [Table("Predicting what the fit was not shown", header, rows, 2)], [note])

    def __repr__(self) -> str:
        return self.summary()


def folds_of(period: Period, count: int) -> Iterator[Fold]:
    random, n_regions = np.random.default_rng([period.seed, 2]), len(period.territory.income)
    if n_regions >= FEWEST_REGIONS_TO_CHECK:
        fold = random.permutation(n_regions) % count
        yield from (("region", fold == i) for i in np.unique(fold))
    if period.anchored.sum() >= 2:
        fold = np.full(len(period.anchored), -1)
        fold[period.anchored] = random.permutation(period.anchored.sum()) % count
        yield from (("anchor", fold == i) for i in np.unique(fold[fold >= 0]))


def predict_fold(period: Period, fold: Fold, level: float) -> dict[str, Floats]:
    """Fit without the fold, and return what the fit says of it."""
    (kind, out), territory = fold, period.territory
    if kind == "anchor":
        refit = fit_period(territory, period.base, period.seed, anchored=period.anchored & ~out)
        official, baseline = territory.anchors[out], territory.income[territory.region[out]]
        predicted, draws = refit.estimate[out], refit.draws(_DRAWS)[out[: territory.n_areas]]
    else:
        refit = fit_period(territory, period.base, period.seed, regions=~out)
        official, (predicted, draws, baseline) = territory.income[out], _regional(refit, out)
    lower, upper = np.quantile(draws, [0.5 - level / 2, 0.5 + level / 2], axis=1)
    return {
        "official": official,
        "predicted": predicted,
        "lower": lower,
        "upper": upper,
        "baseline": baseline,
    }


def _regional(refit: Period, out: Bools) -> tuple[Floats, Floats, Floats]:
    territory, posterior, logs = refit.territory, refit.posterior, refit.parts.total
    by_people = averaging_matrix(territory.region, territory.people, len(out))
    by_income = averaging_matrix(territory.region, territory.people * np.exp(logs - logs.mean()), len(out))
    errors = np.hstack([by_income @ (block - logs[:, None]) for block in refit.log_draws(_DRAWS)])
    misfit = leverage(by_income @ posterior.model.terms.values[:, : posterior.model.terms.n_main], ~out)
    errors += np.sqrt(posterior.variances[-1] * misfit)[:, None] * np.random.default_rng(
        [refit.seed, 3]
    ).standard_normal(errors.shape)
    predicted, start = by_people @ np.exp(logs), by_people @ np.exp(posterior.model.offset)
    baseline = start * np.exp(np.log(territory.income / start)[~out].mean())
    return predicted[out], (predicted[:, None] * np.exp(errors))[out], baseline[out]
