"""Let each group borrow the shape of its distribution from the others, as far as the data warrant.

A group's quantile function, relative to its mean, becomes a weighted mean of its own and the common one. The
result is one distribution, whose Gini and shares are the same weighted mean of the two. So the weight is that
of Fay and Herriot (1979) for the Gini: τ² ÷ (τ² + D), where τ² is how far the groups truly differ, and D
is the group's sampling variance. Own shapes use the design weights, since calibration bends the tail.
"""

from dataclasses import dataclass, replace

import numpy as np

from spatialincome.core.arrays import Floats, Ints, group_members
from spatialincome.core.errors import refusal
from spatialincome.microdata.inequality_measures import CUTS, INDICES
from spatialincome.microdata.resampling import SHRINKING_REPLICATES, Resampler
from spatialincome.microdata.sampling_units import SamplingUnits
from spatialincome.microdata.sorted_sample import Measures, Sample

FEWEST_GROUPS = 5  # with fewer, how far groups differ cannot be told from noise
_TINY = 1e-30  # stands in for zero as a divisor
_FEWEST_WIDENED = 5  # a smaller sample is widened no more than one of this size, since it hardly counts
_GINI = INDICES.index("gini")
# The common shape is constant between these shares of the population, which are closer towards the top.
_GRID = np.unique(np.concatenate([np.linspace(0, 1, 501), 1 - np.logspace(-5, -2, 40), CUTS]).round(12))
# τ is averaged over these shares of its largest plausible value, which is this many times the groups' spread.
_ON_THE_GRID, _WIDEST = np.linspace(0, 1, 401)[1:], 3


@dataclass(frozen=True, eq=False)
class Shrunken:
    values: Floats  # (groups, measures)
    errors: Floats  # their root mean squared errors
    reason: Ints
    own_weight: Floats  # (groups,)


def shrunken(
    sample: Sample, measures: Measures, units: SamplingUnits, means: Floats, mean_errors: Floats
) -> Shrunken:
    """Return the measures of each group's shrunken distribution, which has the mean in `means`."""
    design, lines = _by_design(sample), sample.poverty_lines(measures.line, sample.weights)
    sizes = _effective_sizes(design, units)
    design = _widened(design, sizes)
    own = _at_means(design, measures, design.weights, means, lines)
    usable = ~np.isnan(own[:, _GINI])
    # These replicates have their own seed, so that the estimates do not depend on the user's.
    resampler, random = Resampler(units), np.random.default_rng(0)
    draws = np.array(
        [
            _at_means(design, measures, design.weights * resampler.factors(random), means, lines)
            for _ in range(SHRINKING_REPLICATES)
        ]
    )
    weight, errors = np.full(len(own), np.nan), np.full(own.shape, np.nan)
    shapes = np.full((len(own), len(_GRID) - 1), np.nan)
    is_amount = np.isin(measures.names, measures.quantile_names)
    scale = np.where(is_amount, means[:, None], 1.0)
    lorenz = design.summarised(_GRID)[1]
    for period in group_members(sample.period_of_group):
        members = period[usable[period]]
        _check_enough(len(members))
        sampling = _sampling_variances(draws[:, members] / scale[members], sizes[members])
        between = np.array(
            [_between_variance(*pair) for pair in zip((own / scale)[members].T, sampling.T, strict=True)]
        )
        weight[members] = between[_GINI] / (between[_GINI] + sampling[:, _GINI])
        precision = 1 / (between[_GINI] + sampling[:, _GINI])
        share = precision / precision.sum()
        shapes[members] = share @ np.diff(lorenz[members]) / np.diff(_GRID)
        w = weight[members, None]
        of_common = np.nansum(share[:, None] ** 2 * (between + sampling), axis=0)
        errors[members] = np.sqrt(w**2 * sampling + (1 - w) ** 2 * (between + of_common)) * scale[members]
    values, reason = _blended(design, shapes, weight, means).statistics(measures, lines=lines)
    errors = np.hypot(
        errors, is_amount * values * np.nan_to_num(mean_errors / np.where(means > 0, means, np.nan))[:, None]
    )
    return Shrunken(values, np.where(np.isnan(values), np.nan, errors), reason, weight)


def _check_enough(count: int) -> None:
    if count < FEWEST_GROUPS:
        raise refusal("too_few_to_shrink", needed=FEWEST_GROUPS, count=count)


def _by_design(sample: Sample) -> Sample:
    if sample.calibration is None:
        return sample
    return replace(sample, weights=sample.calibration.problem.design.weights[sample.design_position])


def _widened(design: Sample, sizes: Floats) -> Sample:
    """Undo the narrowness of small samples, whose Gini is too low by about one part in their size.

    Raising incomes to the power n ÷ (n - 1) does so, and keeps their order and signs.
    """
    power = (1 + 1 / np.maximum(sizes - 1, _FEWEST_WIDENED - 1))[design.group]
    typical = design.sums(np.abs(design.income))[design.group] / np.diff(design.starts)[design.group]
    relative = design.income / np.where(typical > 0, typical, 1.0)
    return replace(design, income=np.sign(relative) * np.abs(relative) ** power)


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


def _between_variance(values: Floats, sampling: Floats) -> float:
    """Return τ², as its mean under the restricted likelihood with a flat prior on τ, so never quite zero."""
    given = ~np.isnan(values)
    if given.sum() < FEWEST_GROUPS:
        return np.nan
    values, sampling = values[given], sampling[given]
    candidates = (_ON_THE_GRID * _WIDEST * np.sqrt(values.var() + sampling.min())) ** 2
    precision = 1 / (candidates[:, None] + sampling)
    mean = precision @ values / precision.sum(axis=1)
    misfit = (precision * (values - mean[:, None]) ** 2).sum(axis=1)
    height = (np.log(precision).sum(axis=1) - np.log(precision.sum(axis=1)) - misfit) / 2
    return float(np.average(candidates, weights=np.exp(height - height.max())))


def _blended(design: Sample, shapes: Floats, weight: Floats, means: Floats) -> Sample:
    """Return records that trace each group's blended quantile function. A group with no weight has none."""
    incomes, weights, sizes = [], [], np.zeros(len(weight), dtype=np.intp)
    for g in np.flatnonzero(~np.isnan(weight)):
        own = slice(design.starts[g], design.starts[g + 1])
        ends = design.weights[own].cumsum() / design.weights[own].sum()
        ends[-1] = 1.0
        cuts = np.union1d(ends, _GRID)
        middles = (cuts[1:] + cuts[:-1]) / 2
        relative = design.income[own] / np.average(design.income[own], weights=design.weights[own])
        common = shapes[g, np.minimum(np.searchsorted(_GRID, middles), len(_GRID) - 1) - 1]
        blend = weight[g] * relative[np.searchsorted(ends, middles)] + (1 - weight[g]) * common
        incomes.append(means[g] * np.maximum.accumulate(blend))  # it rises already, but for rounding
        weights.append(np.diff(cuts))
        sizes[g] = len(middles)
    return replace(
        design,
        starts=np.append(0, sizes.cumsum()),
        income=np.concatenate(incomes),
        weights=np.concatenate(weights),
    )
