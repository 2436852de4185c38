"""How a calibration went, in figures that give no record's value away."""

import numpy as np
import pandas as pd

from spatialincome.core.arrays import Floats
from spatialincome.core.text.tables import Table, number
from spatialincome.microdata.inputs.records import Records
from spatialincome.microdata.measuring.sorted_sample import Sample
from spatialincome.microdata.solving.calibration_solver import CHI_SQUARED, DISTANCES, OK
from spatialincome.microdata.solving.distance_choice import Selection
from spatialincome.microdata.solving.reweighting import Reweighting

_PERCENTILES = (1, 5, 10, 25, 50, 75, 90, 95, 99)
# A curve, or one step of it, that rests on fewer records would show single incomes.
_RECORDS_IN_A_CURVE = 30
_MOST_LORENZ_STEPS = 100


def by_distance(selection: Selection) -> pd.DataFrame:
    rows = []
    for kind, name in enumerate(DISTANCES):
        outcome = selection.outcomes[kind]
        usable = (outcome == OK) & ((selection.negatives == 0) | (kind != CHI_SQUARED))
        rows += [(name, (outcome >= 0).sum(), usable.sum(), (selection.kind == kind).sum())] * bool(
            (outcome >= 0).any()
        )
    return pd.DataFrame(rows, columns=["distance", "tried", "solved", "chosen"])


def ratio_summary(design: Floats, weights: Floats) -> pd.Series:
    used = (design > 0) & ~np.isnan(weights)
    ratios = weights[used] / design[used] if used.any() else np.full(1, np.nan)
    values = [*np.percentile(ratios, _PERCENTILES), ratios.mean(), ratios.std()]
    return pd.Series(values, [*(f"p{p}" for p in _PERCENTILES), "mean", "sd"], name="ratio")


def densities(income: Floats, before: Floats, after: Floats) -> pd.DataFrame:
    """Return Gaussian kernel densities on a grid with round ends, smoothed over at least two grid steps."""
    from scipy.ndimage import gaussian_filter1d

    solved = (before > 0) & ~np.isnan(after)
    if solved.sum() < _RECORDS_IN_A_CURVE:
        return pd.DataFrame(columns=["income", "before", "after"], dtype=float)
    income, before, after = income[solved], before[solved], after[solved]
    low, first, third, high = np.quantile(
        income, [0.005, 0.25, 0.75, 0.98], weights=before, method="inverted_cdf"
    )
    unit = 10 ** np.floor(np.log10(max(high - low, abs(high) / 10, 1e-9)) - 0.3)
    low, high = np.floor(min(low, 0) / unit) * unit, (np.floor(high / unit) + 1) * unit
    step = (high - low) / 100
    edges = low + step * (np.arange(-50, 152) - 0.5)  # beyond the grid, so that smoothing sees both sides
    width = max(0.9 * (third - first) / 1.34 * len(income) ** -0.2 / step, 2.0)
    curves = {
        name: gaussian_filter1d(
            np.histogram(income, edges, weights=w)[0] / (w.sum() * step), width, mode="constant"
        )[50:151]
        for name, w in (("before", before), ("after", after))
    }
    return pd.DataFrame({"income": low + step * np.arange(101), **curves})


def ratio_table(ratios: pd.Series) -> Table:
    """Lay out the result of `ratio_summary`."""
    return Table(
        "New weight ÷ design weight", list(ratios.index), [[number(value, 3) for value in ratios]], 0
    )


def lorenz_curves(reweighting: Reweighting, income: str) -> pd.DataFrame:
    """Return the Lorenz curve of all solved areas together, `before` and `after` calibration."""
    records, solved = reweighting.problem.records, ~np.isnan(reweighting.weights)
    weights = {
        "before": records.numbers(reweighting.problem.weight) * solved,
        "after": np.nan_to_num(reweighting.weights),
    }
    pooled = Records(pd.DataFrame({"income": records.numbers(income), **weights}), records.source)
    cuts = np.linspace(0, 1, int(np.clip(solved.sum() // _RECORDS_IN_A_CURVE, 1, _MOST_LORENZ_STEPS)) + 1)
    curves = {name: Sample.of(pooled, "income", name, None).summarised(cuts)[1][0] for name in weights}
    return pd.DataFrame({"population_share": cuts, **curves})
