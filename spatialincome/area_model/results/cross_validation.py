"""A check that needs no municipal truth: predict regions and anchors that the fit was not shown."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import special

from spatialincome.area_model.fitting.joint_fit import PeriodFit
from spatialincome.core.arrays import Bools, Floats, averaging_matrix, sums_by
from spatialincome.core.periods import in_period
from spatialincome.core.text.tables import Page, Printable, Table

_DRAWS = 400  # enough for a share of intervals that hold, though not for any one limit
_TOLERANCE = 0.005  # of a refit. Its scores are means over many regions, in which such errors cancel.
_REGION_DRAWS = 200  # a mean of many areas is normal, so these only have to measure its deviation
FEWEST_REGIONS_TO_CHECK = 4  # a fit to two regions or fewer would only repeat the prior
WHAT_REGIONS_TEST = (
    "Regions that are left out test only the relation between regions, not the estimates inside them."
)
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
        official = rows["official"].where(rows["official"] > 0)  # a rate of zero has no relative error
        scores = rows.assign(
            mape=100 * (rows["predicted"] / official - 1).abs(),
            baseline_mape=100 * (rows["baseline"] / official - 1).abs(),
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
        note = WHAT_REGIONS_TEST
        if (self.details["left_out"] == "anchor").any():
            note += " Anchors that are left out do test those."
        return Page([], [Table("Predicting what the fit was not shown", header, rows, 2)], [note])

    def __repr__(self) -> str:
        return self.summary()


def folds_of(period: PeriodFit, count: int) -> Iterator[Fold]:
    random, n_regions = np.random.default_rng([period.fit.seed, 2]), len(period.territory.region_rows)
    if n_regions >= FEWEST_REGIONS_TO_CHECK:
        fold = random.permutation(n_regions) % count
        yield from (("region", fold == i) for i in np.unique(fold))
    if period.known.sum() >= 2:
        fold = np.full(len(period.known), -1)
        fold[period.known] = random.permutation(period.known.sum()) % count
        yield from (("anchor", fold == i) for i in np.unique(fold[fold >= 0]))


def predict_fold(period: PeriodFit, fold: Fold, level: float) -> dict[str, Floats]:
    """Fit without the fold, and return what the fit says of it.

    The fold is left out of every period but a base, or its other years would give it away.
    """
    kind, out = fold
    official, predicted, draws, baseline = (_anchors if kind == "anchor" else _regions)(period, out)
    lower, upper = np.quantile(draws, [0.5 - level / 2, 0.5 + level / 2], axis=1)
    return {
        "official": official,
        "predicted": predicted,
        "lower": lower,
        "upper": upper,
        "baseline": baseline,
    }


def _anchors(period: PeriodFit, out: Bools) -> tuple[Floats, Floats, Floats, Floats]:
    fit, territory = replace(period.fit, n_draws=_DRAWS, tolerance=_TOLERANCE), period.territory
    hidden = territory.units[out]
    others = [np.where(one.territory.units.isin(hidden), np.nan, one.fixed) for one in fit.panel.periods]
    refit = fit.with_fixed(others).periods[period.position]
    baseline = period.given.official.values[period.given.official.group[out]]
    return period.given.fixed[out], refit.estimate[out], refit.draws()[out[: territory.n_areas]], baseline


def _regions(period: PeriodFit, out: Bools) -> tuple[Floats, Floats, Floats, Floats]:
    territory, official = period.territory, period.given.official.values
    fit = replace(
        period.fit, n_draws=_REGION_DRAWS, withheld=territory.region_codes[out], tolerance=_TOLERANCE
    )
    refit = fit.periods[period.position]
    logs, link = refit.logs, period.given.link
    shares = averaging_matrix(territory.region, territory.people * link.slope(link.value(logs)), len(out))
    predicted = territory.regional_means(link.value(logs))
    moves = shares @ (refit.log_draws(np.arange(_REGION_DRAWS)) - logs[:, None])
    # A surveyed figure lies off the truth too, and the interval is for that figure.
    error = period.given.official.remainder_errors(territory.population, np.nan * logs)
    deviation = np.hypot(error, moves.std(axis=1, ddof=1))
    moves = np.outer(deviation, special.ndtri((np.arange(_DRAWS) + 0.5) / _DRAWS))
    draws = link.value(link.latent(predicted)[:, None] + moves)
    start = link.latent(territory.regional_means(link.value(_nearest_base(refit))))
    published = link.as_evidence(official, sums_by(territory.region, territory.people))[0]
    baseline = link.value(start + (published - start)[~out].mean())
    return official[out], predicted[out], draws[out], baseline[out]


def _nearest_base(period: PeriodFit) -> Floats:
    """Return the log incomes of the base that is nearest in time, along the period's areas; zeros without one."""
    panel = period.fit.panel
    bases = [number for number, one in enumerate(panel.periods) if one.complete]
    if not bases:
        return np.zeros(len(period.logs))
    nearest = bases[np.abs(panel.times[bases] - panel.times[period.number]).argmin()]
    return period.fit.parts.total[nearest, panel.columns[period.number]]
