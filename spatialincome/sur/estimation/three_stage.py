"""Three-stage least squares for the lag models (Kelejian and Prucha 2004). It needs no determinant."""

import numpy as np
from scipy import linalg

from spatialincome.core.arrays import Floats
from spatialincome.core.errors import refusal
from spatialincome.sur.restrictions import Subspace
from spatialincome.sur.system import System


def three_stage(system: System, free: Subspace, kind: str) -> tuple[Floats, Floats, Floats]:
    """Return θ, Σ from the two-stage residuals, and the covariance of the user's coefficients.

    W y_s is instrumented by X, W X and W² X of its own equation and of every period that feeds it.
    """
    layout, n = system.layout, len(system.y)
    equation, columns = layout.equation, system.columns
    projected = columns.linear(layout)[0]
    powers = [columns.x, columns.wx, system.w @ columns.wx]
    feeds = np.eye(layout.n_equations, dtype=bool)
    for t, s in layout.lag:
        feeds[t] |= feeds[s]
    for t in range(layout.n_equations):
        instruments = np.hstack([power[:, feeds[t, equation[: layout.n_betas]]] for power in powers])
        basis = linalg.orth(
            instruments / np.maximum(np.linalg.norm(instruments, axis=0), 1e-300), rcond=1e-10
        )
        if not (equation == t).sum() <= basis.shape[1] < n:
            raise refusal(
                "too_few_instruments", instruments=basis.shape[1], coefficients=(equation == t).sum(), units=n
            )
        projected[:, equation == t] = basis @ (basis.T @ projected[:, equation == t])
    gram, moments = projected.T @ projected, projected.T @ system.y
    precision = np.diag(1 / system.y.var(axis=0))
    sigma = precision
    for stage in (2, 3):
        normal = gram * precision[np.ix_(equation, equation)]
        bread = free.inverse(normal)
        theta = free.origin + bread @ ((moments * precision[equation]).sum(axis=1) - normal @ free.origin)
        errors = system.residuals(theta)
        if stage == 2:
            sigma = errors.T @ errors / n
            precision = np.linalg.inv(sigma)
    if kind == "sandwich":
        scores = projected * (errors @ precision)[:, equation]
        bread = bread @ (scores.T @ scores) @ bread
    return theta, sigma, system.to_user @ bread @ system.to_user.T
