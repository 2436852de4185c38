"""The table of each group's measures, with their bootstrap intervals and cautions."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from spatialincome.core.arrays import Bools, Floats
from spatialincome.core.errors import refusal, warn
from spatialincome.core.text.messages import Message
from spatialincome.microdata.measuring.inequality_measures import (
    INDICES,
    NEGATIVE_WEIGHT,
    REASONS,
    TOP_SHARES,
)
from spatialincome.microdata.measuring.poverty_measures import POVERTY, PovertyLine
from spatialincome.microdata.measuring.resampling import BootstrapPlan, replicates
from spatialincome.microdata.measuring.sampling_units import sampling_units
from spatialincome.microdata.measuring.sorted_sample import Measures, Sample
from spatialincome.microdata.shrinking.shrinkage import Shrunken, shrunken

# Below these numbers of records or clusters, intervals cover clearly less than they claim (docs/calibration.md).
FEW_RECORDS, FEW_AT_THE_TOP = 100, 30
# Where a smaller share of replicates could be calibrated, those that could are no longer a fair sample.
_ENOUGH_REPLICATES = 0.9
_LOWEST_LINE, _HIGHEST_LINE = 0.1, 5  # times the median. A monthly line is about 0.05 of a yearly median.
_NO_DIFFERENCE, _NEGLIGIBLE_RATE = 1e-7, 0.002
# A figure that owes nothing to the sample, and is as good as the direct one, lies this far from it in variance.
_TWICE_THE_NOISE, _BY_CHANCE = 2, 0.05
_HARMFUL_GAP = 0.5  # common to all groups, against the usual standard error of one
SHOWN_BOTH_WAYS = ("gini", "top_1", "poverty_rate")  # with shrinkage, the direct figure stays beside these
_FRACTIONS = ("gini", "atkinson_0.5", "atkinson_1", *TOP_SHARES, "poverty_rate", "poverty_gap")


def interval_columns(measure: str) -> tuple[str, str, str]:
    """Return the names of the columns that the bootstrap adds to a measure."""
    return f"{measure}_se", f"{measure}_lower", f"{measure}_upper"


def measured(sample: Sample, measures: Measures, plan: BootstrapPlan, shrink: bool = False) -> pd.DataFrame:
    names, (values, reason) = measures.names, sample.statistics(measures)
    columns: dict[str, Any] = {
        "n": np.diff(sample.starts),
        **dict(zip(names, values.T, strict=True)),
        "poverty_line": sample.poverty_lines(measures.line, sample.weights),
        "reason": np.array(REASONS)[reason],
    }
    if n_negative := (reason == NEGATIVE_WEIGHT).sum():
        warn("no_distribution", groups=n_negative)
    _warn_of_line(sample, measures.line.amount, columns["poverty_line"])
    if plan.replicates:
        units = sampling_units(sample, plan.strata, plan.cluster)
        n_units = units.count_in_groups(sample)
        draws = replicates(sample, measures, plan, units)
        calibrated = (~np.isnan(draws[:, :, 0])).sum(axis=0)
        _blank_single_units(draws, sample, (n_units == 1) & ~np.isnan(values[:, 0]))
        for j, name in enumerate(names):
            interval = _interval(values[:, j], draws[:, :, j], plan.interval, plan.level)
            columns |= dict(zip(interval_columns(name), interval, strict=True))
            if name in INDICES[1:] and not shrink:
                usual = pd.DataFrame(draws[:, :, j]).mean().where(~np.isnan(interval[0]))
                columns[f"{name}_bootstrap_mean"] = usual.to_numpy()
        if shrink:
            found = shrunken(sample, measures, units, values[:, 0], columns["mean_se"])
            shrunk = [name for name in names if name not in POVERTY]
            rates = found.values[:, names.index(POVERTY[0])]
            if _fit_the_records(rates, columns[POVERTY[0]], columns[f"{POVERTY[0]}_se"], plan.replicates):
                shrunk = names
            else:
                warn("poverty_not_shrunken")
            columns |= _shrunken_columns(found, names, shrunk, columns, plan.level)
        is_thin = (n_units < FEW_RECORDS) | (calibrated < _ENOUGH_REPLICATES * plan.replicates)
        columns |= {
            "replicates": calibrated,
            "caution": _cautions(sample, ~np.isnan(columns["gini"]), is_thin),
        }
    return labelled(sample.labels, pd.DataFrame(columns))


def _warn_of_line(sample: Sample, amount: float | None, lines: Floats) -> None:
    """`lines` are the groups' own: the given `amount`, or else a share of the median."""
    if amount is None:
        if (lines <= 0).any():
            warn("no_poverty_line")
        return
    medians = sample.poverty_lines(PovertyLine(share=1.0), sample.weights)
    medians = medians[medians > 0]
    if (amount < _LOWEST_LINE * medians).any() or (amount > _HIGHEST_LINE * medians).any():
        warn("odd_poverty_line", amount=amount)


def _fit_the_records(rates: Floats, direct: Floats, errors: Floats, replicates: int) -> bool:
    """Tell whether shrunken rates lie as near the direct ones as sampling explains. If not, those are the better."""
    used = ~np.isnan(rates + direct + errors)
    gaps, variance = (rates - direct)[used], max(float(np.sum(errors[used] ** 2)), _NO_DIFFERENCE**2)
    if not used.any() or np.abs(gaps).mean() < _NEGLIGIBLE_RATE:
        return True
    count = np.sum(errors[used] ** 2) ** 2 / max(float(np.sum(errors[used] ** 4)), _NO_DIFFERENCE**4) or 1.0
    tests = [(count, gaps @ gaps / variance / _TWICE_THE_NOISE)]
    # A smaller common gap costs less than the noise does.
    if abs(gaps.mean()) > _HARMFUL_GAP * np.sqrt(variance / len(gaps)):
        tests.append((1, gaps.sum() ** 2 / variance / _TWICE_THE_NOISE))
    return all(
        special.fdtrc(freedom, count * (replicates - 1), ratio) > _BY_CHANCE for freedom, ratio in tests
    )


def _shrunken_columns(
    found: Shrunken, names: list[str], shrunk: list[str], direct: dict[str, Any], level: float
) -> dict[str, Any]:
    """Return the columns that replace the direct ones, but for the mean's, and those that stand beside them."""
    columns: dict[str, Any] = {f"{name}_direct": direct[name] for name in SHOWN_BOTH_WAYS}
    for name, value, error in list(zip(names, found.values.T, found.errors.T, strict=True))[1:]:
        if name not in shrunk:
            continue
        # What the calibration settles stays settled.
        is_known = (direct[f"{name}_se"] < _NO_DIFFERENCE) & (np.abs(value - direct[name]) < _NO_DIFFERENCE)
        error = np.where(is_known, 0.0, error)
        margin = special.ndtri(0.5 + level / 2) * error
        limits = value + np.array([-margin, margin])
        if (
            name in _FRACTIONS
        ):  # a limit cannot pass the range of its measure, unless losses take the estimate there
            limits = np.clip(limits, np.minimum(value, 0), np.maximum(value, 1))
        columns |= {name: value, **dict(zip(interval_columns(name), (error, *limits), strict=True))}
    return columns | {
        "reason": np.where(np.isnan(found.own_weight), direct["reason"], np.array(REASONS)[found.reason]),
        "own_weight": found.own_weight,
    }


def labelled(labels: pd.DataFrame, figures: pd.DataFrame) -> pd.DataFrame:
    """Put the groups' labels before their figures."""
    if clashes := [name for name in labels if name in figures]:
        raise refusal("group_column_clashes", column=clashes[0])
    return labels.join(figures)


def _blank_single_units(draws: Floats, sample: Sample, is_single: Bools) -> None:
    """A group drawn as one unit is the same in every replicate, which would pass for certainty."""
    if is_single.any():
        draws[:, is_single] = np.nan
        groups = sample.labels[is_single]
        named = Message("in_brackets", items=groups.iloc[:, 0]) if len(groups.columns) else ""
        warn("intervals_left_blank", groups=is_single.sum(), codes=named)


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


def _cautions(sample: Sample, defined: Bools, is_thin: Bools) -> list[str]:
    thin = (sample.support()[:, : len(TOP_SHARES)] < FEW_AT_THE_TOP) & defined[:, None]
    everything = is_thin & defined
    cautions = [
        "all" if whole else ", ".join(np.array(TOP_SHARES)[row])
        for whole, row in zip(everything, thin, strict=True)
    ]
    if any(cautions):
        pairs = [
            (Message("every_measure"), everything.sum()),
            *zip(TOP_SHARES, thin.sum(axis=0), strict=True),
        ]
        counts = [Message("measure_in_groups", measure=name, count=count) for name, count in pairs if count]
        warn("thin_intervals", counts=counts, groups=len(cautions))
    return cautions
