"""A smooth field over the map, carried by a few hundred knots."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from spatialincome.core.arrays import Bools, Floats, Ints

_KNOTS_FOR_AN_AREA = 4  # the field is interpolated from the nearest ones
# Of the distance to the furthest of those. It is added to each, so that one very near knot does not take all.
_SMOOTHING = 0.3
_LEVEL = 2  # times the largest semivariance, which makes the kernel positive definite


@dataclass(frozen=True, eq=False)
class Field:
    basis: sparse.csr_array  # (n, m): it carries the knots' values to the areas
    distances: Floats  # (m, m) between the knots, as multiples of the usual distance between two areas

    def kernel(self, roughness: float) -> Floats:
        """Return a covariance whose semivariogram is distance to this power. Its level is of no account."""
        semivariogram = self.distances**roughness
        return _LEVEL * max(semivariogram.max(), 1.0) - semivariogram

    @classmethod
    def over(cls, points: Floats, is_stand_in: Bools, region: Ints, most_knots: int) -> "Field":
        """A region without areas is a knot of its own, and spans the map as a usual region's areas would."""
        areas = points[~is_stand_in]
        knots = np.unique(np.vstack([_knots(areas, most_knots), points[is_stand_in]]), axis=0)
        n_near = min(_KNOTS_FOR_AN_AREA, len(knots))
        distance, nearest = KDTree(knots).query(points, list(range(1, n_near + 1)))
        weight = 1 / (distance**2 + (_SMOOTHING * distance[:, -1:]) ** 2 + 1e-18)
        weight[is_stand_in | (len(areas) <= most_knots), 1:] = 0.0
        weight /= weight.sum(axis=1, keepdims=True)
        starts = np.arange(0, weight.size + 1, n_near)
        basis = sparse.csr_array((weight.ravel(), nearest.ravel(), starts), (len(points), len(knots)))
        basis.eliminate_zeros()
        counts = np.where(is_stand_in, len(areas) / len(np.unique(region[~is_stand_in])), 1.0)
        shares, distances = counts @ basis / counts.sum(), cdist(knots, knots)
        return cls(basis, distances / (shares @ distances @ shares or 1.0))


def normalised(points: Floats) -> Floats:
    """Centre and scale the map. Rounding makes ties between distances break the same way in any unit."""
    centred = points - points.mean(axis=0)
    return np.round(centred / (np.sqrt((centred**2).sum(axis=1).mean()) or 1.0), 7)


def _knots(points: Floats, most: int) -> Floats:
    """Halve the areas along their longer side, again and again, so that knots are dense where areas are."""
    if len(points) <= most:
        return points
    parts = [np.arange(len(points))]
    for _ in range(int(np.log2(most))):
        halves = []
        for members in parts:
            own = points[members]
            order = members[np.argsort(own[:, own.var(axis=0).argmax()], kind="stable")]
            halves += np.array_split(order, 2)
        parts = halves
    return np.array([points[members].mean(axis=0) for members in parts])


def compact_groups(points: Floats, most: int) -> Ints:
    """Number the points by compact groups, halving the map along its longer side until none has over `most`."""
    group, waiting, count = np.zeros(len(points), dtype=np.intp), [np.arange(len(points))], 0
    while waiting:
        members = waiting.pop()
        if len(members) <= most:
            group[members], count = count, count + 1
        else:
            along = points[members, points[members].std(axis=0).argmax()]
            waiting += np.array_split(members[np.argsort(along, kind="stable")], 2)
    return group
