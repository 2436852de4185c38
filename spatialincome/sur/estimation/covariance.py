"""The covariance of maximum-likelihood estimates, three ways."""

import numpy as np

from spatialincome.core.arrays import Floats, diagonals
from spatialincome.sur.estimation.information import expected_information, own_products
from spatialincome.sur.estimation.likelihood import derivatives, whitened
from spatialincome.sur.restrictions import Subspace
from spatialincome.sur.system import System


def covariance_of(
    system: System, free: Subspace, theta: Floats, sigma: Floats, kind: str
) -> tuple[Floats, float]:
    """Return the covariance of the user's coefficients, and the relative error that random traces leave.

    θ, Σ and the covariance are stacks.
    """

    def for_user(internal: Floats) -> Floats:
        matrix = system.to_user @ internal @ system.to_user.T
        return (matrix + matrix.mT) / 2

    if kind != "expected":
        bread = free.inverse(-derivatives(system, theta).hessian)
        if kind == "observed":
            return for_user(bread), 0.0
        meat = np.array([_score_variance(system.of(i), one) for i, one in enumerate(theta)])
        return for_user(bread @ meat @ bread), 0.0
    information = expected_information(system, theta, sigma)
    covariance = for_user(free.inverse(information.matrix))
    if not information.batches:
        return covariance, 0.0
    variances = np.array([diagonals(for_user(free.inverse(batch))) for batch in information.batches])
    spread = variances.std(axis=0, ddof=1) / np.sqrt(len(variances))
    return covariance, float((spread / np.maximum(2 * diagonals(covariance), 1e-300)).max())


def _score_variance(system: System, theta: Floats) -> Floats:
    """Estimate the variance of the score without assuming normal errors of equal variance.

    Units' own contributions give the outer product. Each unit's spatial lag also holds its neighbours'
    errors, so the contributions are correlated; that part is a trace, which needs no distribution.
    """
    layout, n = system.layout, system.n_units
    errors, wu = system.columns.residuals(layout, theta[None])
    white, whiten = whitened(errors, n)
    own, products = (
        np.empty((layout.size, n)),
        np.zeros((layout.size, layout.n_equations, layout.n_equations)),
    )
    for start in range(0, n, 10_000):
        rows = slice(start, start + 10_000)
        jacobian = system.columns.take(rows).jacobian(layout, theta[None], wu[:, rows], whiten)[0]
        own[:, rows] = np.einsum("ptn,nt->pn", jacobian, white[0, rows])
        products += jacobian @ white[0, rows]
    own -= (
        products.reshape(layout.size, -1) @ (white[0, :, :, None] * white[0, :, None, :]).reshape(n, -1).T / n
    )
    variance = own @ own.T
    if len(layout.bounded):
        traces, squares = own_products(system, theta)
        variance[np.ix_(layout.bounded, layout.bounded)] += (
            squares - (squares != 0) * np.outer(traces, traces) / n
        )
    return variance
