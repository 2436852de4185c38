"""Regressors from indicators. Each enters four ways: itself, squared, by size, and as its neighbours' mean."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree

from spatialincome.core.arrays import Floats, Ints, averaging_matrix
from spatialincome.core.wild_values import fenced

# Prior scales of the last three ways, relative to the first.
_SQUARED, _BY_SIZE, _NEARBY = 0.12, 0.12, 0.1
# Likewise of log population. Regions differ little in it and areas very much, so its slope travels badly.
_SIZE = 0.25
N_NEIGHBOURS = 10  # about two rings of areas around one
# The smallest of this many classes of areas by population is compared with the two above the middle.
_SIZE_CLASSES, _FEWEST_IN_A_CLASS = 5, 20
_REAL_SCATTER = 2  # small places really differ more, by about this factor in variance; the rest is chance
_MOST_HALF_TRUSTED = 0.5  # at most, an area with this share of the median population moves about halfway
_HAMLET = 0.03  # and one with this share is then moved halfway to its region, whatever the indicator
_SOFTENING = 5  # deviations; beyond about this many, a score grows only as a logarithm


@dataclass(frozen=True, eq=False)
class Terms:
    """Columns of a regression. The first `n_main` are the indicators, then log population if it is used."""

    values: Floats  # (n, k), or (periods, n, k)
    means: Floats  # (k,) prior mean of each coefficient, as a multiple of the spread between regions
    scales: Floats  # (k,) relative prior scale of each coefficient
    owners: Ints  # (k,) the main column that each derives from; -1 for none
    n_main: int

    @classmethod
    def of(cls, main: Floats) -> "Terms":
        width = main.shape[1]
        return cls(main, np.zeros(width), np.ones(width), np.arange(width), width)

    def joined(self, values: Floats, scale: float, owners: Ints | int = -1) -> "Terms":
        """Return these terms and some more."""
        width = values.shape[-1]
        return Terms(
            np.concatenate([self.values, np.broadcast_to(values, (*self.values.shape[:-1], width))], axis=-1),
            np.append(self.means, np.zeros(width)),
            np.append(self.scales, np.full(width, scale)),
            np.append(self.owners, np.broadcast_to(owners, width)),
            self.n_main,
        )


def build_terms(indicators: Floats, people: Floats, region: Ints, points: Floats, *, plain: bool) -> Terms:
    """Return the terms. With `plain`, only the indicators: whole regions have no comparable size."""
    share = people / people.sum()
    own = scores(indicators, share)
    own = _steadied(own, people, region, points)
    if plain:
        return Terms.of(own)
    size = scores(np.log(people)[:, None], share)
    main = np.hstack([own, size])
    every = np.arange(main.shape[1])
    return (
        replace(Terms.of(main), scales=np.append(np.ones(own.shape[1]), _SIZE))
        .joined(scores(main**2, share), _SQUARED, every)
        .joined(scores(own * size, share), _BY_SIZE, every[:-1])
        .joined(neighbourhood_means(main, people, points), _NEARBY, every)
    )


def _steadied(own: Floats, people: Floats, region: Ints, points: Floats) -> Floats:
    """Move small places' scores towards their neighbours', for in a village a rate is partly chance.

    An indicator moves the more, the more it scatters among small places than among middling ones.
    """
    size = (people / np.median(people))[:, None]
    nearby = neighbourhood_means(own, np.minimum(size[:, 0], 1.0), points)
    by_size = np.argsort(people, kind="stable")
    smallest, _, *middling, _ = np.array_split(by_size, _SIZE_CLASSES)
    if len(smallest) >= _FEWEST_IN_A_CLASS:
        scatter = (own - nearby) ** 2
        ratio = np.median(scatter[smallest], axis=0) / (
            np.median(scatter[np.concatenate(middling)], axis=0) + 1e-12
        )
        half_trusted = np.clip((ratio - _REAL_SCATTER) * np.median(size[smallest]), 0, _MOST_HALF_TRUSTED)
        own = nearby + (own - nearby) * np.minimum(1, (1 + half_trusted) * size / (size + half_trusted))
    regional = (averaging_matrix(region, people, region.max() + 1) @ own)[region]
    return regional + (own - regional) * size / (size + _HAMLET)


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
