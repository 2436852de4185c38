"""Let each group borrow the shape of its distribution from the others, as far as the data warrant.

A group's quantile function, relative to its mean, becomes a weighted mean of its own and the common one. The
result is one distribution, whose Gini and shares are the same weighted mean of the two. So the weight is that
of Fay and Herriot (1979) for the Gini: τ² ÷ (τ² + D), where τ² is how far the groups truly differ, and D
is the group's sampling variance. `income_cells.py` has what the blend must leave alone.
"""

from dataclasses import dataclass, replace

import numpy as np

from spatialincome.core.arrays import Floats, Ints, group_members
from spatialincome.core.errors import refusal
from spatialincome.microdata.measuring.inequality_measures import INDICES
from spatialincome.microdata.measuring.resampling import SHRINKING_REPLICATES, Resampler
from spatialincome.microdata.measuring.sampling_units import SamplingUnits
from spatialincome.microdata.measuring.sorted_sample import Measures, Sample
from spatialincome.microdata.shrinking.borrowing import FEWEST_GROUPS, between_variance, widened
from spatialincome.microdata.shrinking.shrunken_records import shrunken_records

_TINY = 1e-30  # stands in for zero as a divisor
_GINI = INDICES.index("gini")


@dataclass(frozen=True, eq=False)
class Shrunken:
    values: Floats  # (groups, measures)
    errors: Floats  # their root mean squared errors
    reason: Ints
    own_weight: Floats  # (groups,)
    records: Sample  # that trace the distributions


def shrunken(
    sample: Sample, measures: Measures, units: SamplingUnits, means: Floats, mean_errors: Floats
) -> Shrunken:
    """Return the measures of each group's shrunken distribution, which has the mean in `means`."""
    shapes, lines = _own_shapes(sample), sample.poverty_lines(measures.line, sample.weights)
    sizes = _effective_sizes(shapes, units)
    wide = widened(shapes, sizes)
    own = _at_means(wide, measures, wide.weights, means, lines)
    usable = ~np.isnan(own[:, _GINI])
    # These replicates have their own seed, so that the estimates do not depend on the user's.
    resampler, random = Resampler(units), np.random.default_rng(0)
    resampled = (wide.resampled(resampler.factors(random)) for _ in range(SHRINKING_REPLICATES))
    draws = np.array([_at_means(wide, measures, weights, means, lines) for weights in resampled])
    (weight, precision), errors = np.full((2, len(own)), np.nan), np.full(own.shape, np.nan)
    is_amount = np.isin(measures.names, measures.quantile_names)
    scale = np.where(is_amount, means[:, None], 1.0)
    for period in group_members(sample.period_of_group):
        members = period[usable[period]]
        _check_enough(len(members))
        sampling = _sampling_variances(draws[:, members] / scale[members], sizes[members])
        between = np.array(
            [between_variance(*pair) for pair in zip((own / scale)[members].T, sampling.T, strict=True)]
        )
        precision[members] = 1 / (between[_GINI] + sampling[:, _GINI])
        weight[members] = between[_GINI] * precision[members]
        share, w = precision[members] / precision[members].sum(), weight[members, None]
        of_common = np.nansum(share[:, None] ** 2 * (between + sampling), axis=0)
        errors[members] = np.sqrt(w**2 * sampling + (1 - w) ** 2 * (between + of_common)) * scale[members]
    records = shrunken_records(sample, shapes, sizes, weight, precision)
    values, reason = records.statistics(measures, lines=lines)
    of_means = np.nan_to_num(mean_errors / np.where(means > 0, means, np.nan))[:, None]
    errors = np.hypot(errors, is_amount * values * of_means)
    return Shrunken(values, np.where(np.isnan(values), np.nan, errors), reason, weight, records)


def _check_enough(count: int) -> None:
    if count < FEWEST_GROUPS:
        raise refusal("too_few_to_shrink", needed=FEWEST_GROUPS, count=count)


def _own_shapes(sample: Sample) -> Sample:
    """Return the sample under weights that meet every total but that of income, which bends the tail."""
    if sample.calibration is None:
        return sample
    is_kept = np.asarray(~np.isclose(sample.totalled(), sample.income).all(axis=1))
    design = sample.calibration.problem.design
    if is_kept.sum() <= design.counted:
        return replace(sample, calibration=None, weights=design.weights[sample.design_position])
    calibration = sample.calibration.to_only(is_kept)
    return replace(sample, calibration=calibration, weights=calibration.weights[sample.order])


def _at_means(design: Sample, measures: Measures, weights: Floats, means: Floats, lines: Floats) -> Floats:
    """Return the measures under these weights, after scaling each group's incomes to its mean in `means`."""
    people = design.sums(weights)
    own = design.sums(weights * design.income) / np.where(people > 0, people, np.nan)
    factor = np.where((own > 0) & (means > 0), means, np.nan) / np.where(own > 0, own, np.nan)
    values = design.statistics(measures, weights, lines / factor)[0]
    values[:, np.isin(measures.names, measures.quantile_names)] *= factor[:, None]
    values[np.isnan(factor)] = np.nan
    return values


def _effective_sizes(design: Sample, units: SamplingUnits) -> Floats:
    """Return Kish's effective number of sampling units in each group."""
    cells, cell = np.unique(design.group * len(units.stratum) + units.of_record, return_inverse=True)
    weights, group = np.bincount(cell, design.weights), cells // len(units.stratum)
    sums, squares = (np.bincount(group, values, len(design.labels)) for values in (weights, weights**2))
    return sums**2 / np.maximum(squares, _TINY)


def _sampling_variances(draws: Floats, sizes: Floats) -> Floats:
    """Return the variance of each group's measures, as one figure for all over its effective size.

    A group's own variance is small just when its sample has missed the rich, so it is not used alone.
    """
    given = ~np.isnan(draws)
    count = given.sum(axis=0)
    centred = np.where(given, draws - np.nansum(draws, axis=0) / np.maximum(count, 1), 0.0)
    variances = (centred**2).sum(axis=0) / np.maximum(count - 1, 1)
    evidence = np.where(count > len(draws) / 2, sizes[:, None] - 1, 0.0)
    for_one = (evidence * variances * sizes[:, None]).sum(axis=0) / np.maximum(evidence.sum(axis=0), _TINY)
    return np.maximum(for_one, _TINY) / sizes[:, None]
