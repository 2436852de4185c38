"""Turn latent values into figures that meet everything that a period must meet."""

import numpy as np
from scipy import sparse

from spatialincome.area_model.evidence.period import Period
from spatialincome.core.arrays import Floats, Ints, sums_by
from spatialincome.core.benchmarking import NEGLIGIBLE_GAP
from spatialincome.core.errors import refusal
from spatialincome.core.periods import in_period
from spatialincome.core.text.messages import listing

_MOST_STEPS, _SOLVED = 100, 1e-11  # of the search that meets a margin; the tolerance is relative
_LONGEST_STEP = 1.0  # of a latent value
_RIDGE = (
    1e-6  # moving every group alike changes nothing, so the system of their shifts is singular without it
)


def benchmarked(
    period: Period, latent: Floats, centre: Floats | None = None, shocks: Floats | None = None
) -> Floats:
    """Return figures, (n, k), that keep the fixed ones and add up to every published mean.

    Where that has a sampling error, or is lacking, they add up to the model's own. For draws, `centre`
    is their mean, (n, 1), and `shocks` are standard normal, (n_groups, k).
    """
    pools, targets = period.official, None
    if not pools.is_exact.all():
        targets = _targets(period, latent, latent if centre is None else centre, shocks)
    values = pools.benchmarked(latent, period.territory.population, period.fixed, targets)
    return meeting_margin(period, values)


def _targets(period: Period, latent: Floats, centre: Floats, shocks: Floats | None) -> Floats:
    """Return what each group's unknown areas average. It is linear in the draws, as in the fit."""
    pools, link, population = period.official, period.link, period.territory.population
    averaging, values = pools.averaging(population, period.fixed), link.value(centre)
    slopes = link.slope(values)
    move = (averaging @ (slopes * (latent - centre))) / (averaging @ slopes)
    modelled = link.value(link.latent(averaging @ values) + move)
    people, rest = pools.remainders(population, period.fixed)
    published = np.where(pools.must_be_met & (people > 0), rest, pools.values)[:, None]
    if pools.is_held and shocks is not None:
        error = pools.remainder_errors(population, period.fixed)[:, None]
        published = np.where(error > 0, link.value(link.latent(published) + error * shocks), published)
    return np.where(pools.must_be_met[:, None], published, modelled)


def meeting_margin(period: Period, values: Floats) -> Floats:
    """Shift each group's and each region's latent values until both have their figures. For income, that is RAS.

    Newton's method finds the groups' shifts, and after each step the regions are met exactly.
    """
    margin, official, link = period.margin, period.official, period.link
    if margin is None:
        return values
    population = period.territory.population
    is_free = np.isnan(period.fixed) & (population > 0)
    shape = (len(margin.values), len(official.values))
    cell = np.ravel_multi_index((margin.group, official.group), shape)
    to_cells = _summing(cell, population * is_free, shape[0] * shape[1])
    to_groups, people = (
        _summing(margin.group, population, shape[0]),
        sums_by(margin.group, population, shape[0]),
    )
    is_given = ~np.isnan(margin.values) & (people > 0)
    sizes = np.where(is_given, people * link.size(margin.values), 1.0)

    latent = link.latent(values)
    for _ in range(_MOST_STEPS):
        met = official.benchmarked(latent, population, period.fixed)
        gaps = np.where(is_given[:, None], (people * margin.values)[:, None] - to_groups @ met, 0.0)
        misses = np.abs(gaps).max(axis=1) / sizes
        if misses.max() < _SOLVED:
            break
        cells = (to_cells @ link.slope(met)).T.reshape(-1, *shape)
        latent += _newton_step(cells, gaps, sizes)[margin.group]
    if len(missed := np.flatnonzero(~(misses < NEGLIGIBLE_GAP))) and margin.labels is not None:
        groups, when = listing(margin.labels[missed]), in_period(period.label)
        raise refusal("margin_cannot_be_met", when=when, groups=groups)
    return np.where(is_free[:, None], met, values)


def _newton_step(cells: Floats, gaps: Floats, sizes: Floats) -> Floats:
    """`cells`, (k, groups, regions), holds how far a shift moves each cell's total, before its region takes it back."""
    shares = cells / np.maximum(cells.sum(axis=1, keepdims=True), np.finfo(float).tiny)
    own = (cells.sum(axis=2) + _RIDGE * sizes)[:, :, None] * np.eye(len(sizes))
    step = np.linalg.solve(own - shares @ cells.transpose(0, 2, 1), gaps.T[:, :, None])[:, :, 0].T
    return step / np.maximum(1.0, np.abs(step).max(axis=0) / _LONGEST_STEP)


def _summing(group: Ints, weight: Floats, n_groups: int) -> sparse.csr_array:
    return sparse.csr_array((weight, (group, np.arange(len(group)))), (n_groups, len(group)))
