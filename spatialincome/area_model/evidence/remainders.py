"""A figure found by subtraction carries the doubt of the whole, and of all that was subtracted.

A hamlet among anchors would take its region's rounding a thousand times over. So would what remains of a region take
the difference of those who were left out of it.
"""

from dataclasses import replace

import numpy as np

from spatialincome.area_model.evidence.figures import Exact, Pools
from spatialincome.core.arrays import Bools, Floats, sums_by
from spatialincome.core.benchmarking import NEGLIGIBLE_GAP
from spatialincome.core.rounding import UNIFORM

# Deviations on the latent scale. Less doubt than the first is lost beside that of any area among others. With more
# than the second, areas that hold at most this share of their group are left to the model.
_NEGLIGIBLE, _TOO_DOUBTFUL, _SMALL_SHARE = 0.005, 0.02, 0.1
IMPLAUSIBLE = float(np.log(2))  # the distance of a remainder from what was expected, on the latent scale
_FEWEST_WHOLE_GROUPS = 3


def with_doubts(pools: Pools, population: Floats, known: Exact, is_pinned: Bools) -> Pools:
    """Return the pools with their `doubt` and `is_loose`. Another grouping settles the areas that are pinned."""
    size, is_known = len(pools.values), ~np.isnan(known.values)
    people, rest = pools.remainders(population, known.values)
    everyone = sums_by(pools.group, population, size)
    is_open = pools.is_exact & (people > 0)
    share = np.where(is_open, people, 1.0) / np.where(is_open, everyone, 1.0)
    n_inhabited = sums_by(pools.group, population > 0, size)
    n_free = sums_by(pools.group, (population > 0) & ~is_known & ~is_pinned, size)
    slope = pools.link.slope(pools.values)

    # A rounded figure at a bound, too, would settle each of its areas.
    is_subtracted = (n_free < n_inhabited) | ((slope == 0) & (n_inhabited > 1))
    whole = replace(
        pools, rounding=is_subtracted * _rounding(pools, population, known, share, rest)
    ).own_doubt
    doubt = np.where(is_open, whole / share, 0.0)
    doubt[(n_free > 1) & (doubt <= _NEGLIGIBLE * slope)] = 0.0
    is_loose = (doubt > _TOO_DOUBTFUL * slope) & (share <= _SMALL_SHARE) & (slope > 0)
    return replace(pools, doubt=doubt, is_loose=is_loose)


def _rounding(pools: Pools, population: Floats, known: Exact, share: Floats, rest: Floats) -> Floats:
    """Return how far each group's figure and its known areas may be at odds, as a deviation of the group's mean."""
    size, link = len(pools.values), pools.link
    everyone = np.maximum(sums_by(pools.group, population, size), np.finfo(float).tiny)
    errors = np.where(np.isnan(known.values), 0.0, population * known.rounding) / everyone[pools.group]
    rounding = np.hypot(pools.rounding, np.sqrt(sums_by(pools.group, errors**2, size)))
    allowance = pools.allowance(sums_by(pools.group, errors, size))

    # Groups that are wholly known show it too, whatever its cause.
    means = sums_by(pools.group, np.where(population > 0, population * known.values, 0.0), size) / everyone
    misses = ((means - pools.values) / link.size(pools.values))[np.abs(means - pools.values) <= allowance]
    if len(misses) >= _FEWEST_WHOLE_GROUPS and (usual := np.sqrt(np.mean(misses**2))) > NEGLIGIBLE_GAP:
        rounding = np.maximum(rounding, usual * link.size(pools.values))

    # Where a slight disagreement would explain a wild remainder, it is taken to.
    is_possible = link.admits(rest) & (link.slope(pools.values) > 0)
    distance = link.latent(np.where(is_possible, rest, 1.0)) - link.latent(
        np.where(is_possible, pools.values, 1.0)
    )
    is_wild = (np.abs(distance) > IMPLAUSIBLE) & (np.abs(rest - pools.values) * share <= allowance)
    excess = np.abs(rest - np.clip(rest, 0, link.most)) * share
    is_explained = is_wild | (~link.admits(rest) & (excess <= allowance))
    return np.where(is_explained, np.maximum(rounding, allowance / UNIFORM), rounding)
