"""A normal stand-in for the heavy-tailed priors of coefficients, which gives their exact posterior mean and covariance.

Such a coefficient is normal given a scale of its own, and the scales are integrated out on a lattice. With few
regions, either of two indicators may explain them, and an approximation about one mode would be far too sure.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import special

from spatialincome.core.arrays import Floats

_POINTS, _MULTIPLIER = 4093, 1516  # of a Korobov lattice (L'Ecuyer and Lemieux 2000)
# The points are moved to where the scales' posterior lies, until they are this near, in its prior deviations.
_MOST_MOVES, _CENTRED = 10, 0.3
# In units of the scales. It keeps the stand-in proper, so the posterior is never wider than under a flat prior.
_LEAST_PRECISION = 1e-3


@dataclass(frozen=True, eq=False)
class NormalPrior:
    """In proportion to exp(shift'β − β'·precision·β ÷ 2)."""

    precision: Floats  # (k, k)
    shift: Floats
    centre: Floats  # of each heavy tail's standardised log scale, where the next integration starts


def matched_prior(
    gram: Floats, cross: Floats, precisions: Floats, tails: Floats, centre: Floats | None = None
) -> NormalPrior:
    """Return the prior of coefficients that have these `precisions`, and lognormal scales where `tails` is positive.

    The likelihood is in proportion to exp(cross'β − β'·gram·β ÷ 2).
    """
    heavy, normal = np.flatnonzero(tails > 0), np.flatnonzero(tails == 0)
    precision, shift = np.diag(precisions), np.zeros(len(precisions))
    centre = np.zeros(len(heavy)) if centre is None else centre
    if not len(heavy):
        return NormalPrior(precision, shift, centre)
    # The other coefficients are integrated out once, and these are measured in their scales.
    links = gram[np.ix_(heavy, normal)]
    transfer = np.linalg.solve((gram + precision)[np.ix_(normal, normal)], links.T).T
    unit = precisions[heavy] ** -0.5
    own_gram = (gram[np.ix_(heavy, heavy)] - transfer @ links.T) * np.outer(unit, unit)
    own_cross = (cross[heavy] - transfer @ cross[normal]) * unit
    for _ in range(_MOST_MOVES):
        start = centre
        mean, covariance, centre = _moments(own_gram, own_cross, tails[heavy], start)
        if np.abs(centre - start).max() < _CENTRED:
            break
    values, vectors = np.linalg.eigh(np.linalg.inv(covariance) - own_gram)
    own_precision = (vectors * np.maximum(values, _LEAST_PRECISION)) @ vectors.T
    precision[np.ix_(heavy, heavy)] = own_precision / np.outer(unit, unit)
    shift[heavy] = ((own_gram + own_precision) @ mean - own_cross) / unit
    return NormalPrior(precision, shift, centre)


def _moments(gram: Floats, cross: Floats, tails: Floats, centre: Floats) -> tuple[Floats, Floats, Floats]:
    """Return the coefficients' posterior mean and covariance, and the mean of their standardised log scales."""
    offsets = _normal_points(len(cross))
    points = centre + offsets
    covariances, log_determinants = _inverses(gram, np.exp(-2 * tails * points))
    means = np.tensordot(cross, covariances, 1).T
    log_likelihood = (means @ cross - log_determinants) / 2 - points @ tails
    log_prior_over_density = -offsets @ centre
    weights = special.softmax(log_likelihood + log_prior_over_density)
    mean = weights @ means
    between = (weights * (means - mean).T) @ (means - mean)
    return mean, covariances @ weights + between, weights @ points


def _inverses(gram: Floats, diagonals: Floats) -> tuple[Floats, Floats]:
    """Return the inverses, (k, k, points), and log determinants of the gram plus each diagonal.

    Each grows by a row and a column at a time. For many small matrices that is several times as quick as LAPACK.
    """
    inverses, log_determinants = np.empty((*gram.shape, len(diagonals))), np.zeros(len(diagonals))
    for j, diagonal in enumerate(diagonals.T):
        solved = np.einsum("a,abp->bp", gram[j, :j], inverses[:j, :j])
        pivot = gram[j, j] + diagonal - gram[j, :j] @ solved
        inverses[j, :j] = inverses[:j, j] = -solved / pivot
        inverses[:j, :j] -= solved[:, None] * inverses[j, :j]
        inverses[j, j] = 1 / pivot
        log_determinants += np.log(pivot)
    return inverses, log_determinants


@cache
def _normal_points(dimensions: int) -> Floats:
    steps = np.array([pow(_MULTIPLIER, j, _POINTS) for j in range(dimensions)])
    return special.ndtri((np.outer(np.arange(_POINTS), steps) % _POINTS + 0.5) / _POINTS)
