"""The spatial part of log income: a smooth field on a few hundred knots, and an effect for each region."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg, sparse
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist, pdist

from spatialincome.core.arrays import Floats, Ints

RANGES = (0.05, 0.3, 1.5)  # of the exponential kernels, as fractions of the median distance across the map
_HALVINGS = 9  # at most 512 knots
_KNOTS_FOR_AN_AREA = 4  # the field is interpolated from the nearest ones
# Of the distance to the furthest of those. It is added to each, so that one very near knot does not take all.
_SMOOTHING = 0.3
_JITTER = 1e-9  # lets a kernel with repeated knots be factorised


@dataclass(frozen=True, eq=False)
class Field:
    """`basis @ latent` gives each area's value. The latent vector is the knots, then the regions."""

    basis: sparse.csr_array  # (n, m)
    kernels: Floats  # (len(RANGES) + 1, m, m): one for each range, and the regions' identity

    @cached_property
    def roots(self) -> list[Floats]:
        jitter = _JITTER * np.eye(self.kernels.shape[1])
        return [np.linalg.cholesky(kernel + jitter) for kernel in self.kernels]

    @classmethod
    def over(cls, points: Floats, region: Ints) -> "Field":
        knots = _knots(points)
        n_near, n_regions = min(_KNOTS_FOR_AN_AREA, len(knots)), region.max() + 1
        distance, nearest = KDTree(knots).query(points, list(range(1, n_near + 1)))
        weight = 1 / (distance**2 + (_SMOOTHING * distance[:, -1:]) ** 2 + 1e-18)
        if len(knots) == len(points):
            weight[:, 1:] = 0.0
        weight = np.column_stack([weight / weight.sum(axis=1, keepdims=True), np.ones(len(points))])
        columns = np.column_stack([nearest, len(knots) + region])
        starts = np.arange(0, weight.size + 1, n_near + 1)
        basis = sparse.csr_array(
            (weight.ravel(), columns.ravel(), starts), (len(points), len(knots) + n_regions)
        )
        apart = pdist(knots)
        size = np.median(apart[apart > 0]) if apart.any() else 1.0
        between, nothing = cdist(knots, knots), np.zeros((n_regions, n_regions))
        kernels = [linalg.block_diag(np.exp(-between / (share * size)), nothing) for share in RANGES]
        return cls(basis, np.array([*kernels, linalg.block_diag(0 * between, np.eye(n_regions))]))


def normalised(points: Floats) -> Floats:
    """Centre and scale the map. Rounding makes ties between distances break the same way in any unit."""
    centred = points - points.mean(axis=0)
    return np.round(centred / (np.sqrt((centred**2).sum(axis=1).mean()) or 1.0), 7)


def _knots(points: Floats) -> Floats:
    """Halve the areas along their longer side, again and again, so that knots are dense where areas are."""
    parts = [np.arange(len(points))]
    for _ in range(_HALVINGS):
        halves = []
        for members in parts:
            own = points[members]
            order = members[np.argsort(own[:, own.var(axis=0).argmax()], kind="stable")]
            halves += [half for half in np.array_split(order, 2) if len(half)]
        parts = halves
    return np.array([points[members].mean(axis=0) for members in parts])
