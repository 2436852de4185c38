"""Tables of inequality: by group, along the Lorenz curve, and split within and between groups."""

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
import pandas as pd
from scipy import special

from spatialincome.arrays import Floats
from spatialincome.distribution.bootstrap import replicates
from spatialincome.distribution.measures import CUTS, INDICES, REASONS, SHARES, summarise
from spatialincome.distribution.sample import By, Sample
from spatialincome.errors import InputError, check_choice, check_level, counted, listing, warn

# Below these numbers of records, intervals cover clearly less than they claim (docs/calibration.md).
FEW_RECORDS, FEW_AT_THE_TOP = 100, 30


def inequality(
    data: Any,
    income: str = "income",
    weight: str | None = "weight",
    by: By = "area",
    bootstrap: int = 0,
    seed: int | None = None,
    *,
    strata: By = None,
    interval: Literal["percentile", "normal"] = "percentile",
    level: float = 0.95,
    quantiles: Sequence[float] = (0.1, 0.25, 0.5, 0.75, 0.9),
    n_jobs: int | None = None,
    progress: bool = True,
) -> pd.DataFrame:
    """Return one row for each group: `n`, the mean, indices, shares (fractions) and quantiles (`p50`).

    An undefined measure is NaN, and `reason` says why. Records of weight zero are ignored.

    Parameters
    ----------
    data
        A frame of records, or the result of `calibrate`. Only the latter is calibrated again in each
        replicate, which its intervals need.
    by
        The column or columns that make the groups; None for one row.
    bootstrap
        The number of replicates. Each measure gains `_se`, `_lower` and `_upper`; `replicates` counts those
        that could be calibrated, and `caution` names intervals that rest on too few records.
    strata
        The sample's strata, within which records are resampled. By default each group is one.
    """
    if not all(0 <= q <= 1 for q in quantiles):
        raise InputError(f"quantiles = {quantiles!r} must be fractions; write 0.5 for the median.")
    return measured(
        Sample.of(data, income, weight, by),
        tuple(quantiles),
        bootstrap,
        strata,
        interval,
        level,
        seed,
        n_jobs,
        progress,
    )


def measured(
    sample: Sample,
    quantiles: tuple[float, ...],
    bootstrap: int,
    strata: By,
    interval: str,
    level: float,
    seed: int | None,
    n_jobs: int | None,
    progress: bool = True,
) -> pd.DataFrame:
    check_choice("interval", interval, ("percentile", "normal"))
    check_level(level)
    if not isinstance(bootstrap, int | np.integer) or bootstrap < 0 or bootstrap == 1:
        raise InputError(f"bootstrap = {bootstrap!r} must be 0 or a number of replicates, such as 200.")
    names = [*INDICES, *SHARES, *(f"p{100 * q:g}" for q in quantiles)]
    values, reason = sample.statistics(quantiles)
    columns = {
        "n": np.diff(sample.starts),
        **dict(zip(names, values.T, strict=True)),
        "reason": np.array(REASONS)[reason],
    }
    if (reason == 3).any():
        warn(
            f"{counted((reason == 3).sum(), 'group')} with negative weights is not a distribution, "
            "and is left blank."
        )
    if bootstrap:
        draws = replicates(sample, quantiles, bootstrap, strata, seed, n_jobs, progress)
        for j, name in enumerate(names):
            columns |= dict(
                zip(
                    (f"{name}_se", f"{name}_lower", f"{name}_upper"),
                    _interval(values[:, j], draws[:, :, j], interval, level),
                    strict=True,
                )
            )
        columns["replicates"] = (~np.isnan(draws[:, :, 0])).sum(axis=0)
        columns["caution"] = _cautions(
            sample, ~np.isnan(values[:, 1]), columns["replicates"] < 0.9 * bootstrap
        )
    return sample.labels.join(pd.DataFrame(columns))


def _interval(estimate: Floats, draws: Floats, kind: str, level: float) -> Floats:
    """Return the standard error and limits; NaN where the estimate or most replicates are undefined."""
    count = (~np.isnan(draws)).sum(axis=0)
    usable = ~np.isnan(estimate) & (count >= max(2, len(draws) / 2))
    found, ordered = np.full((3, len(estimate)), np.nan), np.sort(draws[:, usable], axis=0)
    error = np.nanstd(ordered, axis=0, ddof=1)  # the replicates' own spread, not divided by √B
    if kind == "normal":
        limits = estimate[usable] + np.outer([-1, 1], special.ndtri(0.5 + level / 2) * error)
    else:
        position = np.clip(
            np.outer([0.5 - level / 2, 0.5 + level / 2], count[usable] + 1) - 1, 0, count[usable] - 1
        )
        below, above = (
            np.take_along_axis(ordered, side(position).astype(int), axis=0) for side in (np.floor, np.ceil)
        )
        limits = below + (above - below) * (position % 1)
    found[:, usable] = error, *limits
    return found


def _cautions(sample: Sample, defined: Any, often_failed: Any) -> list[str]:
    thin = (sample.support()[:, :3] < FEW_AT_THE_TOP) & defined[:, None]
    everything = ((np.diff(sample.starts) < FEW_RECORDS) | often_failed) & defined
    cautions = [
        "all" if whole else ", ".join(np.array(SHARES[:3])[row])
        for whole, row in zip(everything, thin, strict=True)
    ]
    if any(cautions):
        counts = [
            f"{name} in {count:,}"
            for name, count in zip(
                ("every measure", *SHARES[:3]), (everything.sum(), *thin.sum(axis=0)), strict=True
            )
            if count
        ]
        warn(
            "Some intervals rest on too few records and cover less than they claim: "
            f"{listing(counts)} of {counted(len(cautions), 'group')}. See the column 'caution'."
        )
    return cautions


def lorenz_curve(
    data: Any, income: str = "income", weight: str | None = "weight", by: By = "area", *, points: int = 100
) -> pd.DataFrame:
    """Return each group's `income_share` held by its poorest `population_share`, at equal steps. See `inequality`."""
    if points < 1:
        raise InputError(f"points = {points!r} must be 1 or more.")
    sample, cuts = Sample.of(data, income, weight, by), np.linspace(0, 1, points + 1)
    table = sample.labels.loc[sample.labels.index.repeat(len(cuts))].reset_index(drop=True)
    return table.assign(
        population_share=np.tile(cuts, len(sample.labels)), income_share=sample.summarised(cuts)[1].ravel()
    )


def inequality_split(
    data: Any, income: str = "income", weight: str | None = "weight", by: By = "area"
) -> pd.DataFrame:
    """Split each index of all groups together: `total` = `within` + `between` + `remainder`.

    The remainder is zero for Theil, the overlap of the groups for Gini, and minus the product of the two
    parts for Atkinson. Groups without weights are left out, with a warning. See `inequality`.
    """
    sample = Sample.of(data, income, weight, by)
    own, _, _, reason = sample.summarised(CUTS)
    kept, records = reason != 4, ~np.isnan(sample.weights)
    if (~kept & (np.diff(sample.starts) > 0)).any():
        warn(f"The split leaves out the groups without weights: {listing(sample.labels.iloc[~kept, 0])}.")
    people, own = sample.sums(sample.weights)[kept], own[kept]

    def pooled(values: Floats, weights: Floats) -> tuple[Floats, str]:
        order = np.argsort(values)
        found = summarise(
            values[order],
            np.log(np.where(values > 0, values, 1.0))[order],
            weights[order],
            np.array([0, len(order)]),
            CUTS,
        )
        return found[0][0], REASONS[found[3][0]]

    total, why = pooled(sample.income[records], sample.weights[records])
    between = pooled(np.nan_to_num(own[:, 0]), people)[0]
    share = people * own[:, 0] / (people @ own[:, 0] or np.nan)
    own = np.where((share == 0)[:, None], 0.0, own)
    within = share @ own
    within[1] = (share * people / people.sum()) @ own[:, 1]
    with np.errstate(all="ignore"):
        between[2:4] = 1 - (1 - total[2:4]) / (1 - within[2:4])
    table = pd.DataFrame({"measure": INDICES, "total": total, "within": within, "between": between}).iloc[1:]
    table.loc[table["total"].isna(), ["within", "between"]] = np.nan
    table["remainder"] = table["total"] - table["within"] - table["between"]
    table["reason"] = np.where(table["remainder"].isna(), why or "undefined_in_a_group", "")
    return table.reset_index(drop=True)
