"""A normal stand-in for the heavy-tailed priors of coefficients, which gives their exact posterior mean and covariance.

Such a coefficient is normal given a scale of its own, and the scales are integrated out on a Sobol sequence. With few
regions, either of two indicators may explain them, and an approximation about one mode would be far too sure.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
import scipy  # loads scipy.stats, which is slow, only when a model is fitted
from scipy import special

from spatialincome.core.arrays import Floats

_POINTS = 4096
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
    precisions = gram + np.exp(-2 * tails * points)[:, :, None] * np.eye(len(cross))
    covariances = np.linalg.inv(precisions)
    means = covariances @ cross
    log_likelihood = (means @ cross - np.linalg.slogdet(precisions)[1]) / 2 - points @ tails
    log_prior_over_density = -offsets @ centre
    weights = special.softmax(log_likelihood + log_prior_over_density)
    mean = weights @ means
    between = (weights * (means - mean).T) @ (means - mean)
    return mean, np.tensordot(weights, covariances, 1) + between, weights @ points


@cache
def _normal_points(dimensions: int) -> Floats:
    return special.ndtri(scipy.stats.qmc.Sobol(dimensions, scramble=False).random(_POINTS) + 0.5 / _POINTS)
