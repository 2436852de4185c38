"""Normal stand-ins for the heavy-tailed priors of coefficients, by expectation propagation (Minka 2001).

Each stand-in is chosen so that its coefficient's posterior has the mean and variance that the real prior gives it,
with the other coefficients under their stand-ins. Nothing is simulated.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from spatialincome.core.arrays import Floats

# The logarithm of a coefficient's own scale is integrated over these standard normal values.
_GRID = np.linspace(-4, 4, 33)
_MOST_SWEEPS, _SETTLED = 200, 1e-4  # the tolerance is in posterior deviations
_DAMPING = 0.5  # all stand-ins move at once, so each goes only part of the way


@dataclass(frozen=True, eq=False)
class NormalPriors:
    """Independent priors, each in proportion to exp(shift × β − precision × β² ÷ 2)."""

    precision: Floats
    shift: Floats


def matched_priors(
    gram: Floats, cross: Floats, start: NormalPriors, scales: Floats, tails: Floats
) -> NormalPriors:
    """Return the priors, with a new stand-in wherever `tails` is positive.

    The likelihood is in proportion to exp(cross'β − β'·gram·β ÷ 2).
    """
    heavy, normal = np.flatnonzero(tails > 0), np.flatnonzero(tails == 0)
    # The other coefficients are integrated out once, and these are measured in their scales.
    links = gram[np.ix_(heavy, normal)]
    transfer = np.linalg.solve(gram[np.ix_(normal, normal)] + np.diag(start.precision[normal]), links.T).T
    unit = scales[heavy]
    own_gram = (gram[np.ix_(heavy, heavy)] - transfer @ links.T) * np.outer(unit, unit)
    own_cross = (cross[heavy] - transfer @ (cross + start.shift)[normal]) * unit
    own = NormalPriors(start.precision[heavy] * unit**2, start.shift[heavy] * unit)
    own = _propagated(own_gram, own_cross, own, np.exp(2 * tails[heavy, None] * _GRID))
    precision, shift = start.precision.copy(), start.shift.copy()
    precision[heavy], shift[heavy] = own.precision / unit**2, own.shift / unit
    return NormalPriors(precision, shift)


def _propagated(gram: Floats, cross: Floats, priors: NormalPriors, variances: Floats) -> NormalPriors:
    """`variances`, (k, grid), are those of the normals that each real prior mixes."""
    precision, shift = priors.precision, priors.shift
    # A stand-in is never wider than the real prior, which keeps the posterior proper.
    least = 1 / (variances @ special.softmax(-(_GRID**2) / 2))
    for _ in range(_MOST_SWEEPS):
        covariance = np.linalg.inv(gram + np.diag(precision))
        mean, variance = covariance @ (cross + shift), np.diag(covariance)
        rest = NormalPriors(np.maximum(1 / variance - precision, 0.0), mean / variance - shift)
        real_mean, real_variance = _under_the_real_prior(rest, variances)
        new_precision = np.maximum(1 / real_variance - rest.precision, least)
        new_shift = real_mean * (rest.precision + new_precision) - rest.shift
        gaps = np.abs(real_mean - mean) / np.sqrt(variance) + np.abs(new_precision - precision) * variance
        if gaps.max(initial=0.0) < _SETTLED:
            break
        precision = precision + _DAMPING * (new_precision - precision)
        shift = shift + _DAMPING * (new_shift - shift)
    return NormalPriors(precision, shift)


def _under_the_real_prior(rest: NormalPriors, variances: Floats) -> tuple[Floats, Floats]:
    """Return each coefficient's mean and variance, given what the data and the other priors say of it."""
    narrowed = variances / (1 + variances * rest.precision[:, None])
    means = narrowed * rest.shift[:, None]
    log_weights = (np.log(narrowed / variances) + means * rest.shift[:, None] - _GRID**2) / 2
    weights = special.softmax(log_weights, axis=1)
    mean = (weights * means).sum(axis=1)
    return mean, (weights * (narrowed + (means - mean[:, None]) ** 2)).sum(axis=1)
