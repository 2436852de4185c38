"""Which of a period's figures for single areas are the truth, and which only stand in for it.

A base is the truth where it agrees with the published means, in their unit or in one other. Elsewhere it is scaled,
and so are relative anchors. A scaled figure is known, but not exact: it moves in the draws.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from spatialincome.area_model.evidence.adding_up import benchmarked
from spatialincome.area_model.evidence.figures import OTHER_CONCEPT, Exact
from spatialincome.area_model.evidence.period import Period
from spatialincome.area_model.evidence.remainders import IMPLAUSIBLE
from spatialincome.core.arrays import Bools, Floats, sums_by
from spatialincome.core.benchmarking import NEGLIGIBLE_GAP
from spatialincome.core.rounding import UNIFORM

_BOUND_DECIMALS = 8  # a rate of 0 or 100 comes back from its log odds a hair off
_ENOUGH_GROUPS = 5  # to tell another unit from another concept, and to measure how far that lies from ours
_NEARLY_ALL, _LEAST_P_VALUE = 0.8, 0.001
_TINY, _FLOATING_ERROR = 1e-300, 1e-9


@dataclass(frozen=True, eq=False)
class Settled:
    period: Period  # whose fixed figures are the exact ones
    latent: Floats  # of every area, before benchmarking
    is_known: Bools
    concept_doubt: Floats  # how far each known figure may lie from the truth: a deviation of its latent value


def settled(given: Period, logs: Floats) -> Settled:
    """`logs` are the fit's latent values."""
    base = given.complete or Exact(np.full(len(logs), np.nan))
    if given.complete and given.anchors.is_relative:  # the base says all that they do, and more
        given = given.with_fixed(np.where(np.isnan(base.values), given.fixed, np.nan))
    values = np.where(np.isnan(given.fixed), base.values, given.fixed)
    is_known, link = ~np.isnan(values), given.link
    is_relative = ~np.isnan(given.fixed) & given.anchors.is_relative
    doubt: Floats = np.where(is_relative, OTHER_CONCEPT, 0.0)
    if not (given.complete or is_relative.any()):
        return Settled(given, logs, is_known, doubt)

    latent = np.where(is_known, link.latent(np.where(is_known, values, 1.0)), logs)
    is_at_a_bound = link.slope(values) == 0
    period = given.with_fixed(np.where(is_relative & ~is_at_a_bound, np.nan, given.fixed))
    if not given.complete:
        return Settled(period, latent, is_known, doubt)

    if (shifts := _shifts_to_surveyed_means(period, latent)) is not None:
        is_scaled = is_known & np.isnan(period.fixed) & ~is_at_a_bound
        return Settled(period, latent + shifts, is_known, np.where(is_scaled, OTHER_CONCEPT, 0.0))

    # Areas that the base lacks would pass their errors on to the others through a margin.
    is_lacking = ~is_known & (given.territory.population > 0)
    scaled = benchmarked(period.without_margin() if is_lacking.any() else period, latent[:, None])[:, 0]
    scaled[is_at_a_bound] = scaled[is_at_a_bound].round(_BOUND_DECIMALS)
    is_true, of_base = _agreement(period, base, values, scaled)
    exact = np.where(is_true | is_at_a_bound | ~np.isnan(period.fixed), scaled, np.nan)
    rounding = np.where(np.isnan(given.fixed), base.rounding, given.anchors.rounding)
    if is_true.any() and np.median(np.abs(scaled - values)[is_true] <= _allowance(period, base)[is_true]):
        exact = _with_subtraction(period, np.where(is_relative, np.nan, values), exact, rounding, logs)
    return Settled(
        period.with_fixed(exact, rounding), latent, is_known, np.maximum(doubt, of_base * np.isnan(exact))
    )


def _shifts_to_surveyed_means(period: Period, latent: Floats) -> Floats | None:
    """Return how to move a base that means with sampling errors show to be another concept; None if they do not."""
    pools, link, population = period.official, period.link, period.territory.population
    is_surveyed = (pools.sampling_errors > 0) & ~pools.must_be_met
    if not is_surveyed.any():
        return None
    means = pools.averaging(population, np.nan * population) @ link.value(latent)
    gaps = (link.latent(pools.values) - link.latent(means))[is_surveyed]
    variances = pools.sampling_errors[is_surveyed] ** 2
    common = np.average(gaps, weights=1 / variances)
    in_common, in_all = common**2 * np.sum(1 / variances), np.sum(gaps**2 / variances)
    if min(special.chdtrc(1, in_common), special.chdtrc(len(gaps), in_all)) > _LEAST_P_VALUE:
        return None
    shifts = np.full(len(means), common)
    shifts[is_surveyed] += (gaps - common) * OTHER_CONCEPT**2 / (OTHER_CONCEPT**2 + variances)
    return shifts[pools.group]


def _allowance(period: Period, base: Exact) -> Floats:
    """Return how far scaling may move each figure of a base that is the truth."""
    pools, population, link = period.official, period.territory.population, period.link
    absent = pools.averaging(population, np.nan * population) @ np.isnan(base.values)
    with_absent = replace(pools, outsiders=pools.outsiders + absent)
    allowance = with_absent.allowance(np.nanmedian(base.rounding)) / np.maximum(
        link.slope(pools.values), _TINY
    )
    return np.nan_to_num(allowance[pools.group] * link.slope(base.values)) + _FLOATING_ERROR * link.size(
        base.values
    )


def _agreement(period: Period, base: Exact, values: Floats, scaled: Floats) -> tuple[Bools, Floats]:
    """Mark the figures that are the truth once scaled, and return the doubt of those that scaling shows are not."""
    pools, link, is_given = period.official, period.link, ~np.isnan(base.values)
    is_whole = sums_by(pools.group, np.isnan(values) * period.territory.population, len(pools.values)) == 0
    is_tested = is_given & is_whole[pools.group]
    latent = link.latent(np.where(is_given, values, 1.0))
    moves, has_enough = link.latent(scaled) - latent, len(np.unique(pools.group[is_tested])) >= _ENOUGH_GROUPS
    unit = float(np.median(moves[is_tested])) if has_enough else 0.0
    expected = link.value(latent + unit)
    allowance = _allowance(period, base) * link.slope(expected) / np.maximum(link.slope(values), _TINY)
    is_off = is_given & (np.abs(scaled - expected) > allowance) & (link.slope(values) > 0)
    if is_off[is_given].mean() > 1 - _NEARLY_ALL:
        is_off = is_given
    doubt = np.sqrt(np.mean((moves[is_off] - unit) ** 2)) if has_enough and is_off.any() else OTHER_CONCEPT
    # A figure that agrees may still have been moved, towards a mean that covers other people too.
    rounding = UNIFORM * (np.broadcast_to(pools.rounding, len(pools.values))[pools.group] + base.rounding)
    is_moved = is_tested & (np.abs(scaled - expected) > rounding + NEGLIGIBLE_GAP * link.size(expected))
    is_true = is_given & ~is_off & ~is_moved & (is_tested | ~pools.is_exact[pools.group])
    return is_true, np.select([is_off, is_moved], [doubt, np.abs(moves - unit)], 0.0)


def _with_subtraction(
    period: Period, values: Floats, exact: Floats, rounding: Floats, logs: Floats
) -> Floats:
    """A base that is shown to be the truth stays as it is, and the areas that it lacks get what it leaves."""
    pools, population, link = (
        period.with_fixed(values, rounding).official,
        period.territory.population,
        period.link,
    )
    rest = pools.remainders(population, values)[1]
    modelled = pools.averaging(population, values) @ link.value(logs)
    is_possible = link.admits(rest)
    distance = np.abs(link.latent(np.where(is_possible, rest, modelled)) - link.latent(modelled))
    is_plausible = pools.is_loose | (is_possible & (distance < IMPLAUSIBLE))
    # Beside anchors, scaling the other areas would be a subtraction too.
    is_beside_anchors = (np.broadcast_to(period.official.doubt, len(rest)) > 0)[pools.group] & ~np.isnan(
        exact
    )
    return np.where(is_plausible[pools.group] | is_beside_anchors, values, exact)
