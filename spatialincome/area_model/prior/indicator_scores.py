"""One period's indicators as scores, and the other regressors that are made from those."""

import numpy as np
from scipy.spatial import KDTree

from spatialincome.area_model.inputs.territory import Territory
from spatialincome.area_model.prior.prior_table import PriorTable, Regressor
from spatialincome.core.arrays import Floats, averaging_matrix
from spatialincome.core.checks.wild_values import fences, softened_scores

# The smallest of this many classes of areas by population is compared with the two above the middle.
_SIZE_CLASSES = 5
# Areas in a class. Between these the comparison counts in part, so that one area more or fewer changes little.
_TOO_FEW_IN_A_CLASS, _ENOUGH_IN_A_CLASS = 10, 20


def regressors_of(territory: Territory, table: PriorTable) -> dict[Regressor, Floats]:
    """Return the regressors that one period's data make, each (n, k).

    A region without areas has only its mean scores. Its population is no town's, and its squared mean is not
    its towns' mean square, so in the other regressors it is left at zero.
    """
    n_areas = territory.n_areas
    people, points = territory.people[:n_areas], territory.points[:n_areas]
    scores = _indicator_scores(territory, table.softening)
    scores[:n_areas] = _steadied(scores[:n_areas], people, points, table)

    def scored(values: Floats) -> Floats:
        return softened_scores(values, people, table.softening)

    size = scored(np.log(people)[:, None])
    main = np.hstack([scores[:n_areas], size])
    of_areas = {
        Regressor.SIZE: size,
        Regressor.SQUARES: scored(main**2),
        Regressor.BY_SIZE: scored(scores[:n_areas] * size),
        Regressor.NEIGHBOURS: _neighbourhood_means(main, people, points, table.neighbours),
    }
    stand_ins = ((0, len(scores) - n_areas), (0, 0))
    return {Regressor.INDICATORS: scores} | {name: np.pad(own, stand_ins) for name, own in of_areas.items()}


def _indicator_scores(territory: Territory, softening: float) -> Floats:
    """Standardise as if every region had areas. Regions differ far less than areas do."""
    values, n_areas = territory.imputation.values, territory.n_areas
    low, high = fences(values[:n_areas])
    if n_areas < len(values):
        regional_low, regional_high = fences(values[n_areas:])
        low, high = np.minimum(low, regional_low), np.maximum(high, regional_high)
    scores = _standardised_by_areas(np.clip(values, low, high), territory)
    return _standardised_by_areas(np.arcsinh(scores / softening), territory)


def _standardised_by_areas(values: Floats, territory: Territory) -> Floats:
    centred = values - np.average(values, axis=0, weights=territory.people)
    return centred / deviations_of_areas(values, territory)


def deviations_of_areas(values: Floats, territory: Territory) -> Floats:
    """Return each column's deviation by population. Regions without areas are taken to vary inside like the rest."""
    people, region, areas = territory.people, territory.region, slice(territory.n_areas)
    centred = values - np.average(values, axis=0, weights=people)
    inside = values - (averaging_matrix(region, people, region.max() + 1) @ values)[region]
    unseen_share = 1 - people[areas].sum() / people.sum()
    seen = np.average(centred**2, axis=0, weights=people)
    return np.sqrt(seen + unseen_share * np.average(inside[areas] ** 2, axis=0, weights=people[areas]))


def _steadied(scores: Floats, people: Floats, points: Floats, table: PriorTable) -> Floats:
    """Move small places' scores towards their neighbours', for in a village a rate is partly chance.

    An indicator moves the more, the more it scatters among small places than among middling ones. Areas of
    the median size or more stay as they are.
    """
    smallest, _, *middling, _ = np.array_split(np.argsort(people, kind="stable"), _SIZE_CLASSES)
    trust = np.interp(len(people) / _SIZE_CLASSES, [_TOO_FEW_IN_A_CLASS, _ENOUGH_IN_A_CLASS], [0, 1])
    if not trust:
        return scores
    size = (people / np.median(people))[:, None]
    nearby = _neighbourhood_means(scores, np.minimum(size[:, 0], 1.0), points, table.neighbours)
    scatter = (scores - nearby) ** 2
    usual = np.median(scatter[np.concatenate(middling)], axis=0)
    ratio = np.median(scatter[smallest], axis=0) / (usual + 1e-12)
    chance = np.maximum(ratio - table.real_scatter, 0) * np.median(size[smallest])
    kept = np.minimum(1, (1 + chance) * size / (size + chance))
    return scores + trust * (1 - kept) * (nearby - scores)


def _neighbourhood_means(values: Floats, weights: Floats, points: Floats, count: int) -> Floats:
    """Average each column over an area and its nearest neighbours."""
    nearest = KDTree(points).query(points, list(range(1, min(count + 1, len(points)) + 1)))[1]
    shares = weights[nearest] / weights[nearest].sum(axis=1, keepdims=True)
    return np.einsum("nk,nkj->nj", shares, values[nearest])
