"""Turn latent values into figures that meet everything that a period must meet."""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from spatialincome.area_model.evidence.figures import Pools
from spatialincome.area_model.evidence.period import Period
from spatialincome.core.arrays import Floats, Ints, sums_by

_MOST_STEPS, _SOLVED = 100, 1e-11  # of the search that meets a margin; the tolerance is relative
_LONGEST_STEP = 1.0  # of a latent value
_RIDGE = (
    1e-6  # moving every group alike changes nothing, so the system of their shifts is singular without it
)


def benchmarked(
    period: Period, latent: Floats, centre: Floats | None = None, shocks: Floats | None = None
) -> Floats:
    """Return figures, (n, k), that keep the fixed ones and add up to every published mean.

    Where that has a sampling error, or is lacking or loose, they add up to the model's own. For draws, `centre`
    is their mean, (n, 1), and `shocks` are standard normal, with a row for each official group and then for each
    of the margin's.
    """
    pools, targets = period.official, None
    own_shocks, margin_shocks = (None, None) if shocks is None else np.split(shocks, [len(pools.values)])
    if not pools.is_exact.all() or np.any(pools.doubt):
        targets = _targets(period, latent, latent if centre is None else centre, own_shocks)
    values = pools.benchmarked(latent, period.territory.population, period.fixed, targets)
    return _meeting_margin(period, values, margin_shocks)


def _targets(period: Period, latent: Floats, centre: Floats, shocks: Floats | None) -> Floats:
    """Return what each group's unknown areas average. It is linear in the draws, as in the fit."""
    pools, link, population = period.official, period.link, period.territory.population
    averaging, values = pools.averaging(population, period.fixed), link.value(centre)
    slopes = link.slope(values)
    move = (averaging @ (slopes * (latent - centre))) / (averaging @ slopes)
    modelled = link.value(link.latent(averaging @ values) + move)
    return np.where(pools.must_be_met[:, None], _remainders(period, pools, shocks), modelled)


def _remainders(period: Period, pools: Pools, shocks: Floats | None) -> Floats:
    """Return what each published figure leaves to its unknown areas, moved by these shocks as far as it is in doubt."""
    link, population = period.link, period.territory.population
    people, rest = pools.remainders(population, period.fixed)
    is_used = pools.must_be_met & (people > 0)
    left = np.where(is_used, rest, pools.values)[:, None]
    if shocks is None:
        return left
    error = np.where(is_used, pools.remainder_errors(population, period.fixed), 0.0)[:, None]
    at_a_bound = np.clip(left + (pools.doubt * is_used)[:, None] * shocks, 0, link.most)
    return np.where(error > 0, link.value(link.latent(left) + error * shocks), at_a_bound)


def _meeting_margin(period: Period, values: Floats, shocks: Floats | None) -> Floats:
    """Shift each group's latent values until it has its figure, and each region's to keep its own: for income, RAS.

    Newton's method finds the groups' shifts, and after each step the regions are met exactly.
    """
    margin, official, link = period.margin, period.official, period.link
    if margin is None:
        return values
    population = period.territory.population
    is_loose = [np.broadcast_to(one.is_loose, len(one.values))[one.group] for one in (official, margin)]
    is_free = np.isnan(period.fixed) & (population > 0) & ~np.any(is_loose, axis=0)
    shape = (len(margin.values), len(official.values))
    cell = np.ravel_multi_index((margin.group, official.group), shape)
    to_cells = _summing(cell, population * is_free, shape[0] * shape[1])
    to_groups = _summing(margin.group, population * np.isnan(period.fixed), shape[0])
    in_regions = official.averaging(population, np.where(is_free, np.nan, 0.0))
    regional, latent = in_regions @ values, link.latent(values)

    wanted = to_groups.sum(axis=1)[:, None] * _remainders(period, margin, shocks)
    room = (to_cells @ link.slope(values).mean(axis=1)).reshape(shape) * margin.must_be_met[:, None]
    is_open = room.any(axis=1)
    sizes = np.where(is_open, sums_by(margin.group, population, shape[0]) * link.size(margin.values), 1.0)
    wanted = wanted - _imbalances(np.where(is_open[:, None], wanted - to_groups @ values, 0.0), room)
    for _ in range(_MOST_STEPS):
        met = np.where(is_free[:, None], link.shifted(latent, in_regions, official.group, regional), values)
        gaps = np.where(is_open[:, None], wanted - to_groups @ met, 0.0)
        if (np.abs(gaps).max(axis=1) / sizes).max() < _SOLVED:
            break
        cells = (to_cells @ link.slope(met)).T.reshape(-1, *shape)
        latent += _newton_step(cells, gaps, sizes)[margin.group]
    return met


def _imbalances(gaps: Floats, room: Floats) -> Floats:
    """Share out what rounding leaves between the sums of the groups and of the regions that they are linked to.

    `room`, (groups, regions), is how far each cell's total can move.
    """
    links = sparse.csr_array(room)
    linked = csgraph.connected_components(links @ links.T, directed=False)[1]
    own = room.sum(axis=1)
    share = own / np.maximum(sums_by(linked, own), np.finfo(float).tiny)[linked]
    return share[:, None] * (_summing(linked, np.ones(len(linked)), linked.max() + 1) @ gaps)[linked]


def _newton_step(cells: Floats, gaps: Floats, sizes: Floats) -> Floats:
    """`cells`, (k, groups, regions), holds how far a shift moves each cell's total, before its region takes it back."""
    shares = cells / np.maximum(cells.sum(axis=1, keepdims=True), np.finfo(float).tiny)
    own = (cells.sum(axis=2) + _RIDGE * sizes)[:, :, None] * np.eye(len(sizes))
    step = np.linalg.solve(own - shares @ cells.transpose(0, 2, 1), gaps.T[:, :, None])[:, :, 0].T
    return step / np.maximum(1.0, np.abs(step).max(axis=0) / _LONGEST_STEP)


def _summing(group: Ints, weight: Floats, n_groups: int) -> sparse.csr_array:
    return sparse.csr_array((weight, (group, np.arange(len(group)))), (n_groups, len(group)))
