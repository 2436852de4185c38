"""The normal-gamma posterior of regional growth rates d, given the national rate a.

Its density is τ^(α + N + K/2 - 1) exp(-τ (2β + Q) / 2) on the plane ω'd = a, where
Q = (d - a)'P(d - a) + (δ - δ̄)'P_δ(δ - δ̄) + |d - Zδ|². So τ is gamma with shape α + (N + 1)/2, and (d, δ) is
Student t with twice that many degrees of freedom, centred where Q is least.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, special

from spatialincome.core.arrays import Floats
from spatialincome.core.errors import refusal

LEAST_HISTORY = 3  # growth rates


@dataclass(frozen=True, eq=False)
class GrowthPrior:
    alpha: float
    beta: float
    precision: Floats  # P
    coefficients: Floats  # δ̄
    coefficient_precision: Floats  # P_δ


@dataclass(frozen=True, eq=False)
class GrowthPosterior:
    mean: Floats  # d, then δ
    scale: Floats  # of the Student t
    shape: float
    rate: float

    @property
    def covariance(self) -> Floats:
        return self.scale * self.shape / (self.shape - 1)

    def margin(self, level: float) -> Floats:
        """Return half the width of each credible interval."""
        return special.stdtrit(2 * self.shape, 0.5 + level / 2) * np.sqrt(np.diag(self.scale))


def posterior(prior: GrowthPrior, weights: Floats, national: float, indicators: Floats) -> GrowthPosterior:
    n, k = indicators.shape
    basis = linalg.block_diag(linalg.null_space(weights[None]), np.eye(k))
    centre = np.append(np.full(n, national), prior.coefficients)
    misfit = np.hstack([np.eye(n), -indicators])
    curvature = (
        basis.T
        @ (linalg.block_diag(prior.precision, prior.coefficient_precision) + misfit.T @ misfit)
        @ basis
    )
    start = misfit @ centre
    pull = basis.T @ misfit.T @ start
    solved = np.linalg.solve(curvature, np.column_stack([pull, basis.T]))
    shape, rate = prior.alpha + (n + 1) / 2, prior.beta + (start @ start - pull @ solved[:, 0]) / 2
    return GrowthPosterior(centre - basis @ solved[:, 0], basis @ solved[:, 1:] * rate / shape, shape, rate)


def prior_from_history(
    rates: Floats, national: Floats, indicators: Floats, shrinkage: float | None
) -> GrowthPrior:
    """Build the prior of §6 from H years: rates (H, N), national rates (H,) and indicators' rates (H, N, K)."""
    (years, n), k = rates.shape, indicators.shape[2]
    fits = [np.linalg.lstsq(z, d) for z, d in zip(indicators, rates, strict=True)]
    if n <= k or min(fit[2] for fit in fits) < k:
        raise refusal("collinear_growth")
    deltas = np.array([fit[0] for fit in fits])
    variances = ((rates - (indicators @ deltas[:, :, None])[..., 0]) ** 2).sum(axis=1) / (n - k)
    if variances.mean() < 1e-20:
        raise refusal("indicator_copies_values")
    alpha = 2 + variances.mean() ** 2 / max(variances.var(), 1e-6 * variances.mean() ** 2)

    def precision(values: Floats) -> Floats:
        """Return mean variance × the inverse covariance, shrunk as if by one more year for each variable."""
        covariance = np.atleast_2d(np.cov(values.T, ddof=0))
        share = len(covariance) / (len(covariance) + years) if shrinkage is None else shrinkage
        diagonal = np.maximum(np.diag(covariance), 1e-6 * np.trace(covariance) / len(covariance))
        shrunk = (1 - share) * covariance + share * np.diag(diagonal)
        if (
            not diagonal.all()
            or np.linalg.eigvalsh(shrunk / np.sqrt(np.outer(diagonal, diagonal)))[0] < 1e-10
        ):
            raise refusal("singular_history", years=years)
        return np.asarray(variances.mean() * np.linalg.inv(shrunk))

    return GrowthPrior(
        alpha,
        (alpha - 1) * variances.mean(),
        precision(rates - national[:, None]),
        deltas.mean(axis=0),
        precision(deltas),
    )
