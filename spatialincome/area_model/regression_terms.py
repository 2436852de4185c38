"""Regressors from indicators. Each enters four ways: itself, squared, by size, and as its neighbours' mean."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from spatialincome.core.arrays import Floats, Ints, averaging_matrix
from spatialincome.core.wild_values import fenced

SECONDARY = 0.1  # prior scale of the last three ways, relative to the first
N_NEIGHBOURS = 10  # about two rings of areas around one
# An area with this share of the median population has its scores moved halfway to its region's.
_HALF_TRUSTED_SIZE = 0.05
_SOFTENING = 5  # deviations; beyond about this many, a score grows only as a logarithm
_MOST_SMALLNESS = 3  # the smallest areas add this many times the median area's extra variance


@dataclass(frozen=True, eq=False)
class Terms:
    """Columns of a regression. The first `n_main` are the indicators, then log population if it is used."""

    values: Floats  # (n, k)
    scales: Floats  # (k,) relative prior scale of each coefficient
    owners: Ints  # (k,) the main column that each derives from; -1 for none
    n_main: int

    def joined(self, values: Floats, scale: float, owners: Ints | int = -1) -> "Terms":
        """Return these terms and some more."""
        width = values.shape[1]
        return Terms(
            np.hstack([self.values, values]),
            np.append(self.scales, np.full(width, scale)),
            np.append(self.owners, np.broadcast_to(owners, width)),
            self.n_main,
        )


def build_terms(indicators: Floats, people: Floats, region: Ints, points: Floats, *, plain: bool) -> Terms:
    """Return the terms. With `plain`, only the indicators: whole regions have no comparable size."""
    share = people / people.sum()
    own = scores(indicators, share)
    # In the smallest places a rate is mostly chance, so their scores move towards the region's.
    regional = (averaging_matrix(region, people, region.max() + 1) @ own)[region]
    own = regional + (own - regional) * (people / (people + _HALF_TRUSTED_SIZE * np.median(people)))[:, None]
    if plain:
        return Terms(own, np.ones(own.shape[1]), np.arange(own.shape[1]), own.shape[1])
    size = scores(np.log(people)[:, None], share)
    main = np.hstack([own, size])
    every = np.arange(main.shape[1])
    return (
        Terms(main, np.ones(len(every)), every, len(every))
        .joined(scores(main**2, share), SECONDARY, every)
        .joined(scores(own * size, share), SECONDARY, every[:-1])
        .joined(neighbourhood_means(main, people, points), SECONDARY, every)
    )


def neighbourhood_means(values: Floats, people: Floats, points: Floats) -> Floats:
    """Average each column over an area and its nearest neighbours, by population."""
    nearest = KDTree(points).query(points, list(range(1, min(N_NEIGHBOURS + 1, len(points)) + 1)))[1]
    nearby = people[nearest] / people[nearest].sum(axis=1, keepdims=True)
    return np.einsum("nk,nkj->nj", nearby, values[nearest])


def scores(values: Floats, share: Floats) -> Floats:
    """Standardise by population, so that no extreme value sets the scale. A constant becomes 0."""

    def standardised(columns: Floats) -> Floats:
        centred = columns - share @ columns
        deviation = np.sqrt(share @ centred**2)
        return centred / np.where(deviation > 1e-10 * np.abs(columns).max(axis=0), deviation, np.inf)

    return standardised(np.arcsinh(standardised(fenced(values)) / _SOFTENING))


def smallness(people: Floats) -> Floats:
    """Return 1 for the median area, falling as 1/population above it and levelling off at 3 below."""
    return _MOST_SMALLNESS / (1 + (_MOST_SMALLNESS - 1) * people / np.median(people))
