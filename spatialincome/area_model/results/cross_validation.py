"""A check that needs no municipal truth: predict regions and anchors that the fit was not shown."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd
from scipy import sparse, special

from spatialincome.area_model.evidence.period import Period
from spatialincome.area_model.fitting.joint_fit import JointFit, PeriodFit
from spatialincome.core.arrays import Bools, Floats, averaging_matrix, sums_by
from spatialincome.core.periods import in_period
from spatialincome.core.text.tables import Page, Printable, Table

_TOLERANCE = 0.005  # of a refit. Its scores are means over many regions, in which such errors cancel.
_COLUMNS = ("official", "predicted", "lower", "upper", "baseline")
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
    if (
        period.known.sum() >= 2 and not period.given.anchors.is_relative
    ):  # the model itself set those ones' level
        fold = np.full(len(period.known), -1)
        fold[period.known] = random.permutation(period.known.sum()) % count
        outs = [_not_given_away(period.given, fold == i) for i in np.unique(fold[fold >= 0])]
        yield from (("anchor", out) for out in outs if out.any())


def _not_given_away(period: Period, out: Bools) -> Bools:
    """Subtraction finds an anchor that is the only unknown area of its region, which tests nothing."""
    pools = period.official
    is_unknown = (out | np.isnan(period.fixed)) & (period.territory.population > 0)
    return out & ~(pools.is_exact & (sums_by(pools.group, is_unknown, len(pools.values)) == 1))[pools.group]


def fold_job(period: PeriodFit, fold: Fold, level: float) -> Callable[[], dict[str, Floats]]:
    """Return a job that fits without the fold, and gives what that fit says of it. It holds none of this fit's draws.

    The fold is left out of every period but a base, or its other years would give it away.
    """
    kind, out = fold
    fit = replace(period.fit, tolerance=_TOLERANCE, start=period.fit.variances_of_the_base, levels_from=None)
    return partial(_anchors if kind == "anchor" else _regions, fit, period.position, out, level)


def _anchors(fit: JointFit, position: int, out: Bools, level: float) -> dict[str, Floats]:
    given = fit.periods[position].given
    hidden = given.territory.units[out]
    others = [np.where(one.territory.units.isin(hidden), np.nan, one.fixed) for one in fit.panel.periods]
    refit = fit.with_fixed(others)
    period = refit.periods[position]
    predicted, each = period.estimate[out], sparse.eye_array(len(out), format="csr")[out]
    lower, upper = _limits(period, predicted, each, 0.0, level)
    baseline = given.official.values[given.official.group[out]]
    refit.release()
    return dict(zip(_COLUMNS, (given.fixed[out], predicted, lower, upper, baseline), strict=True))


def _regions(fit: JointFit, position: int, out: Bools, level: float) -> dict[str, Floats]:
    given = fit.periods[position].given
    territory, official, link = given.territory, given.official.values, given.link
    refit = replace(fit, withheld=territory.region_codes[out])
    period = refit.periods[position]
    values = link.value(period.logs)
    shares = averaging_matrix(territory.region, territory.people * link.slope(values), len(out))
    # A surveyed figure lies off the truth too, and the interval is for that figure.
    error = given.official.sampling_errors[out]
    predicted = territory.regional_means(values)[out]
    lower, upper = _limits(period, predicted, shares[out], error, level)

    start = link.latent(territory.regional_means(link.value(_nearest_base(period))))
    published = link.as_evidence(official, sums_by(territory.region, territory.people))[0]
    baseline = link.value(start + (published - start)[~out].mean())
    refit.release()
    return dict(zip(_COLUMNS, (official[out], predicted, lower, upper, baseline[out]), strict=True))


def _limits(
    period: PeriodFit, predicted: Floats, shares: sparse.csr_array, error: Floats | float, level: float
) -> Floats:
    """Return the lower and upper limits of some means of the period's areas, each seen with this error."""
    panel, link = period.fit.panel, period.given.link
    on_grid = sparse.eye_array(panel.n_units, format="csr")[panel.columns[period.number]]
    variance = period.fit.posterior.variance_of_means(shares @ on_grid, period.number)
    margin = special.ndtri(0.5 + level / 2) * np.sqrt(np.maximum(variance, 0.0) + error**2)
    return link.value(link.latent(predicted) + np.outer([-1, 1], margin))


def _nearest_base(period: PeriodFit) -> Floats:
    """Return the log incomes of the base that is nearest in time, along the period's areas; zeros without one."""
    panel = period.fit.panel
    bases = [number for number, one in enumerate(panel.periods) if one.complete]
    if not bases:
        return np.zeros(len(period.logs))
    nearest = bases[np.abs(panel.times[bases] - panel.times[period.number]).argmin()]
    return period.fit.parts.total[nearest, panel.columns[period.number]]
