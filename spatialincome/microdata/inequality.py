"""Tables of inequality: by group, along the Lorenz curve, and split within and between groups."""

from collections.abc import Sequence
from numbers import Real
from typing import Any, Literal

import numpy as np
import pandas as pd

from spatialincome.core.arrays import Floats
from spatialincome.core.errors import check_number, refusal, warn, warn_unused
from spatialincome.core.text.messages import Message
from spatialincome.microdata.calibration_result import Calibration, reweighting_of
from spatialincome.microdata.inputs.record_warnings import warn_of_coded_amounts, warn_of_pooled_periods
from spatialincome.microdata.inputs.records import Records
from spatialincome.microdata.measure_table import labelled, measured
from spatialincome.microdata.measuring.inequality_measures import (
    CUTS,
    INDICES,
    NO_WEIGHTS,
    REASONS,
    summarise,
)
from spatialincome.microdata.measuring.poverty_measures import USUAL_SHARE, PovertyLine
from spatialincome.microdata.measuring.resampling import BootstrapPlan
from spatialincome.microdata.measuring.sampling_units import sampling_units
from spatialincome.microdata.measuring.sorted_sample import By, Measures, Sample
from spatialincome.microdata.shrinking.shrinkage import shrunken


def inequality(
    data: Any,
    income: str = "income",
    weight: str | None = "weight",
    by: By = "area",
    bootstrap: int = 0,
    seed: int | None = 0,
    *,
    strata: By = None,
    cluster: By = None,
    interval: Literal["percentile", "normal"] = "percentile",
    level: float = 0.95,
    quantiles: Sequence[float] = (0.1, 0.25, 0.5, 0.75, 0.9),
    poverty_line: float | None = None,
    poverty_share: float = USUAL_SHARE,
    shrink: bool = False,
    n_jobs: int | None = None,
    progress: bool = True,
) -> pd.DataFrame:
    """Return one row for each group: `n`, the mean, indices, shares, quantiles, ratios and poverty.

    An undefined measure is NaN, and `reason` says why. Records of weight zero are ignored.

    Parameters
    ----------
    data
        A frame of records, or the result of `calibrate`. Only the latter is calibrated again in each
        replicate, which its intervals need.
    income
        The column of income.
    weight
        The column of weights; None if they are all equal.
    by
        The column or columns that make the groups; None for one row.
    bootstrap
        The number of replicates. Each measure gains `_se`, `_lower` and `_upper`, and each unshrunken index its
        `_bootstrap_mean`; `replicates` counts those that
        could be calibrated, and `caution` names intervals that rest on too few records.
    seed
        Fixes the random numbers, so that a run can be repeated. None draws new ones.
    strata
        The sample's strata, within which records are resampled. By default each group is one. Strata of a
        single record or cluster are collapsed, with a warning.
    cluster
        The column or columns of what was drawn whole, such as the household in a file of persons.
    interval
        `"percentile"` limits of the replicates, or `"normal"` ones from their standard error.
    level
        The level of the intervals, such as 0.9.
    quantiles
        The fractions at which to give income, in columns such as `p50`.
    poverty_line, poverty_share
        The poor have less than `poverty_line`, or by default than `poverty_share` of the national median.
    shrink
        Let each group borrow the shape of its distribution from the others, and keep its mean. This adds
        `own_weight`, the direct Gini, top 1% share and poverty rate, and intervals even without `bootstrap`.
    n_jobs
        The number of workers, or -1 for all. It changes no result.
    progress
        Show a progress bar in a terminal or notebook.

    Returns
    -------
    pandas.DataFrame
        The groups' labels, `n`, `mean`, `gini`, `atkinson_0.5`, `atkinson_1`, `theil`, the shares `top_1`,
        `top_0.5`, `top_0.1` and `q1` to `q5`, the quantiles, `s80_s20`, `p80_p20`, `poverty_rate`,
        `poverty_gap`, `median_poverty_gap`, `poverty_line` and `reason`. Shares and rates are fractions.

    Examples
    --------
    >>> import pandas as pd
    >>> import spatialincome as si
    >>> records = pd.DataFrame({"income": [10, 30], "weight": [1, 1]})
    >>> si.inequality(records)["gini"].item()
    0.25
    """
    if np.ndim(quantiles) != 1 or not all(isinstance(q, Real) and 0 <= q <= 1 for q in quantiles):
        raise refusal("bad_quantiles", quantiles=quantiles)
    plan = BootstrapPlan(
        BootstrapPlan.count_for(bootstrap, shrink), strata, cluster, interval, level, seed, n_jobs, progress
    )
    measures = Measures(tuple(quantiles), PovertyLine(poverty_line, poverty_share))
    return measured(_sample(data, income, weight, by), measures, plan, bool(shrink))


def _sample(data: Any, income: str, weight: str | None, by: By) -> Sample:
    source = reweighting_of(data) if isinstance(data, Calibration) else Records(data, "data")
    sample = Sample.of(source, income, weight, by)
    if sample.calibration is None:
        warn_of_pooled_periods(sample.records, kept_apart=list(sample.labels))
    elif weight not in ("weight", sample.calibration.problem.weight):
        warn_unused(f"weight = {weight!r}", Message("calibration_has_its_own"))
    warn_of_coded_amounts(sample.records, income, sample.records.numbers(income, blanks=True))
    return sample


def lorenz_curve(
    data: Any,
    income: str = "income",
    weight: str | None = "weight",
    by: By = "area",
    *,
    points: int = 100,
    shrink: bool = False,
    strata: By = None,
    cluster: By = None,
) -> pd.DataFrame:
    """Return each group's `income_share` held by its poorest `population_share`, at equal steps. See `inequality`.

    Parameters
    ----------
    data
        A frame of records, or the result of `calibrate`.
    income
        The column of income.
    weight
        The column of weights; None if they are all equal.
    by
        The column or columns that make the groups; None for one group.
    points
        The number of steps.
    shrink
        Give the curves of the shrunken distributions, whose Ginis `inequality` gives with the same options.
    strata, cluster
        The design, as in `inequality`. It decides how far each group is shrunken.

    Returns
    -------
    pandas.DataFrame
        The groups' labels, `population_share` and `income_share`.

    Examples
    --------
    >>> import pandas as pd
    >>> import spatialincome as si
    >>> records = pd.DataFrame({"income": [10, 30]})
    >>> si.lorenz_curve(records, weight=None, points=2)["income_share"].tolist()
    [0.0, 0.25, 1.0]
    """
    check_number("points", points, least=1, whole=True)
    sample, cuts = _sample(data, income, weight, by), np.linspace(0, 1, points + 1)
    if shrink:
        means, units = sample.summarised(CUTS)[0][:, 0], sampling_units(sample, strata, cluster)
        sample = shrunken(sample, Measures(), units, means, np.zeros(len(means))).records
    for name, columns in (("strata", strata), ("cluster", cluster)):
        if columns is not None and not shrink:
            warn_unused(f"{name} = {columns!r}", Message("nothing_is_shrunken"))
    table = sample.labels.loc[sample.labels.index.repeat(len(cuts))].reset_index(drop=True)
    curve = {
        "population_share": np.tile(cuts, len(sample.labels)),
        "income_share": sample.summarised(cuts)[1].ravel(),
    }
    return labelled(table, pd.DataFrame(curve))


def inequality_split(
    data: Any, income: str = "income", weight: str | None = "weight", by: By = "area"
) -> pd.DataFrame:
    """Split each index of all groups together: `total` = `within` + `between` + `remainder`.

    The remainder is zero for Theil, the overlap of the groups for Gini, and minus the product of the two
    parts for Atkinson. Groups without weights are left out, with a warning. See `inequality`.

    Parameters
    ----------
    data
        A frame of records, or the result of `calibrate`.
    income
        The column of income.
    weight
        The column of weights; None if they are all equal.
    by
        The column or columns that make the groups; None for one group.

    Returns
    -------
    pandas.DataFrame
        A row for each `measure`, with its parts.

    Examples
    --------
    >>> import spatialincome as si
    >>> tables = si.example_tables()
    >>> si.inequality_split(tables["tax_records"])["measure"].tolist()
    ['gini', 'atkinson_0.5', 'atkinson_1', 'theil']
    """
    sample = _sample(data, income, weight, by)
    own, _, _, reason = sample.summarised(CUTS)
    kept, records = reason != NO_WEIGHTS, ~np.isnan(sample.weights)
    if (~kept & (np.diff(sample.starts) > 0)).any():
        warn("split_lacks_groups", groups=sample.labels.iloc[~kept, 0])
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
