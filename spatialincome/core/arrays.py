"""Array types, and sums by group."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]
Bools = NDArray[np.bool_]


def sums_by(group: Ints, values: Any, n_groups: int = 0) -> Floats:
    """Return the sum of `values` in each group."""
    return np.asarray(np.bincount(group, values, n_groups), dtype=float)


def averaging_matrix(group: Ints, weight: Floats, n_groups: int) -> sparse.csr_array:
    """Return the (n_groups, n) matrix that takes the weighted mean of each group."""
    share = weight / np.bincount(group, weight, n_groups)[group]
    members = np.argsort(group, kind="stable")
    starts = np.searchsorted(group[members], np.arange(n_groups + 1))
    return sparse.csr_array((share[members], members, starts), shape=(n_groups, len(group)))


def standardised(columns: Floats, weights: Floats) -> Floats:
    """Give each column a weighted mean of 0 and deviation of 1. A constant becomes 0."""
    centred = columns - np.average(columns, axis=0, weights=weights)
    deviation = np.sqrt(np.average(centred**2, axis=0, weights=weights))
    return centred / np.where(deviation > 1e-10 * np.abs(columns).max(axis=0), deviation, np.inf)


def group_members(group: Ints) -> list[Ints]:
    """Return the positions of each group's members, for groups numbered 0, 1, ..."""
    order = np.argsort(group, kind="stable")
    return np.split(order, np.cumsum(np.bincount(group))[:-1])


def diagonals(matrices: Floats) -> Floats:
    """Return the diagonal of a matrix, or of each in a stack."""
    return np.diagonal(matrices, axis1=-2, axis2=-1)
