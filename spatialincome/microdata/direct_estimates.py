"""From a survey's records to each area's mean and its design-based standard error."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from spatialincome.core.arrays import Floats, Ints, sums_by
from spatialincome.core.errors import warn
from spatialincome.core.text.messages import Message, listing
from spatialincome.microdata.inputs.record_warnings import warn_of_coded_amounts, warn_of_pooled_periods
from spatialincome.microdata.inputs.records import Records
from spatialincome.microdata.measure_table import labelled
from spatialincome.microdata.measuring.sampling_units import collapsed, warn_of_restarting_clusters
from spatialincome.microdata.measuring.sorted_sample import By, dominance
from spatialincome.microdata.replicate_weights import Centre, Replication
from spatialincome.microdata.secrecy import FEWEST_RECORDS_IN_A_FIGURE, SecrecyRules

_NO_VARIANCE = 1e-12  # a standard error below this share of the mean is rounding error


def direct_estimates(
    sample: Any,
    income: str = "income",
    weight: str | None = "weight",
    by: str | Sequence[str] = "area",
    strata: str | Sequence[str] | None = None,
    cluster: str | Sequence[str] | None = None,
    *,
    min_records: int = FEWEST_RECORDS_IN_A_FIGURE,
    max_share: float = 0.9,
    replicates: Sequence[str] | None = None,
    replicate_scale: float | Sequence[float] | None = None,
    replicate_centre: Centre = "mean",
) -> pd.DataFrame:
    """Estimate each area's mean from its own records, with a standard error by linearisation or from replicate weights.

    Clusters are taken as drawn with replacement within strata, and each area as a domain of the whole sample.

    Parameters
    ----------
    sample
        One row for each person. For a file of households, give income per member, and the household's weight
        times its size.
    income
        The column to average. For a rate, give one of 0 and 100.
    weight
        The column of design weights; None if they are all equal.
    by
        The column of area codes, or a list such as `["area", "year"]`.
    strata
        The column or columns of strata. Strata of one cluster are collapsed, with a warning.
    cluster
        The column or columns of what was drawn whole. By default each record was drawn alone.
    min_records
        An area with fewer records is withheld, since its mean would give their incomes away.
    max_share
        So is an area where one record carries more than this share of the income.
    replicates
        The columns of replicate weights, each a whole weight and not a factor. They replace `strata` and `cluster`.
    replicate_scale
        What multiplies the sum of squares over R replicates, or each square: (R - 1) / R for a jackknife, 1 / R for
        balanced half-samples, 4 / R for the US Census Bureau's. By default a bootstrap's 1 / (R - 1), with a warning.
    replicate_centre
        The squares are about the replicates' `"mean"`, as in R's `svrepdesign`, or about the `"estimate"`, as with
        its `mse = TRUE` and at the US Census Bureau.

    Returns
    -------
    pandas.DataFrame
        The `survey` of `area_to_point`: the `by` columns, `income_pc`, `se`, the numbers of records `n` and
        of `clusters`, and why a figure is `withheld`. `se` is blank where the sample shows no variance, as in
        an area with one cluster.

    Examples
    --------
    >>> import spatialincome as si
    >>> tables = si.example_tables()
    >>> survey = si.direct_estimates(tables["persons"], cluster="section")
    >>> survey.columns.tolist()
    ['area', 'income_pc', 'se', 'n', 'clusters', 'withheld']
    """
    rules, records = SecrecyRules(0, min_records, max_share), Records(sample, "sample")
    group, labels = records.groups(by)
    weights = np.ones(len(group)) if weight is None else records.numbers(weight)
    records.refuse(weights < 0, str(weight), Message("negative"))
    values = records.numbers(income, blanks=True)
    records.refuse(np.isnan(values) & (weights > 0), income, Message("blank"))
    warn_of_pooled_periods(records, kept_apart=list(labels))
    warn_of_coded_amounts(records, income, values)

    values, is_used, count = np.nan_to_num(values), weights > 0, len(labels)
    people = sums_by(group, weights, count)
    people[people == 0] = np.nan
    mean = sums_by(group, weights * values, count) / people
    n = np.bincount(group[is_used], minlength=count)
    replication = Replication.checked(replicates, replicate_scale, replicate_centre, strata, cluster)
    if replication:
        se, clusters = replication.standard_errors(records, weights, values, group, mean), n
    else:
        unit, stratum = _design(records, strata, cluster, list(labels))
        influence = weights * (values - mean[group]) / people[group]
        se, clusters = _standard_errors(influence[is_used], group[is_used], unit[is_used], stratum, count)

    is_dominated = dominance(weights * values, group, count) > rules.max_share
    is_a_count = len(np.unique(values[is_used])) <= 2  # whoever alone is counted shows no amount
    withheld = np.select(
        [n < max(rules.min_records, 1), is_dominated & (not is_a_count)], ["few_records", "dominance"], ""
    )
    has_no_variance = ((clusters < 2) | (se <= _NO_VARIANCE * np.abs(mean))) & (withheld == "")
    _warn(labels, withheld, has_no_variance)
    table = pd.DataFrame({"income_pc": mean, "se": np.where(has_no_variance, np.nan, se)})
    table[withheld != ""] = np.nan
    return labelled(labels, table.assign(n=n, clusters=clusters, withheld=withheld))


def _design(records: Records, strata: By, cluster: By, by: list[Any]) -> tuple[Ints, Ints]:
    """Return each record's sampling unit, and each unit's stratum. Clusters are told apart within strata."""
    stratum, labels = records.groups([] if strata is None else strata)
    unit = np.arange(len(stratum))
    if cluster is not None:
        label, distinct = records.groups(cluster)
        _, first, unit = np.unique(stratum * len(distinct) + label, return_index=True, return_inverse=True)
        stratum = stratum[first]
        warn_of_restarting_clusters(records, cluster, by, np.arange(len(unit)), unit, stratum)
    if strata is not None:
        stratum = collapsed(stratum, labels, "record" if cluster is None else "cluster", records.source)
    return unit, stratum


def _standard_errors(
    influence: Floats, group: Ints, unit: Ints, stratum: Ints, count: int
) -> tuple[Floats, Ints]:
    """Return each group's standard error and number of units. A unit with none of its records counts as zero."""
    cells = pd.DataFrame({"group": group, "unit": unit, "total": influence})
    units = cells.groupby(["group", "unit"], as_index=False).sum()
    units = units.assign(stratum=stratum[units["unit"]], square=units["total"] ** 2)
    strata = units.groupby(["group", "stratum"], as_index=False)[["total", "square"]].sum()
    size = np.bincount(stratum)[strata["stratum"]]
    parts = (size * strata["square"] - strata["total"] ** 2) / np.maximum(size - 1, 1)
    variance = sums_by(strata["group"].to_numpy(), np.maximum(parts, 0.0), count)
    return np.sqrt(variance), np.bincount(units["group"], minlength=count)


def _warn(labels: pd.DataFrame, withheld: Any, has_no_variance: Any) -> None:
    if (withheld != "").any():
        reasons = pd.Series(withheld[withheld != ""]).value_counts()
        named = listing(
            Message("count_with_reason", count=count, reason=reason) for reason, count in reasons.items()
        )
        warn("figures_withheld", areas=(withheld != "").sum(), reasons=named)
    if has_no_variance.any():
        areas = labels[has_no_variance]
        codes = Message("in_brackets", items=listing(areas.iloc[:, 0], 5)) if len(areas.columns) else ""
        warn("no_standard_error_shown", areas=has_no_variance.sum(), codes=codes)
