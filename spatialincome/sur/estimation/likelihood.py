"""The Gaussian log-likelihood with Σ concentrated out, and its exact derivatives.

    ln L = -(NT/2)(ln 2π + 1) - (N/2) ln|E'E/N| + Σ_t ln|I - G_tt W| + Σ_t ln|I - L_tt W|

Every function takes a stack of θ, (S, P), so that many starting points, or the fits of many simulated
outcomes, advance together.
"""

from dataclasses import dataclass

import numpy as np

from spatialincome.core.arrays import Floats
from spatialincome.sur.system import System


@dataclass(frozen=True, eq=False)
class Derivatives:
    gradient: Floats  # (S, P)
    hessian: Floats  # (S, P, P)
    gauss_newton: Floats  # (S, P, P): the normal equations of generalised least squares


def log_likelihood(system: System, theta: Floats) -> Floats:
    """Return ln L for each θ, and -inf outside the bounds."""
    n, n_equations, layout = system.n_units, system.layout.n_equations, system.layout
    errors = system.compressed.residuals(layout, theta)[0]
    # The QR factor of E keeps digits that E'E would lose when Σ is nearly singular.
    deviations = np.abs(np.diagonal(np.linalg.qr(errors, mode="r"), axis1=1, axis2=2)) / np.sqrt(n)
    value = -n * (
        n_equations * (np.log(2 * np.pi) + 1) / 2 + np.log(np.maximum(deviations, 1e-300)).sum(axis=1)
    )
    if not len(layout.bounded):
        return value
    rho, (lower, upper) = theta[:, layout.bounded], system.spectrum.bounds
    inside = ((rho > lower * (1 - 1e-12)) & (rho < upper * (1 - 1e-12))).all(axis=1)
    value[inside] += system.spectrum.log_determinant(rho[inside]).sum(axis=1)
    return np.where(inside & np.isfinite(value), value, -np.inf)


def whitened(errors: Floats, n: int) -> tuple[Floats, Floats]:
    """Return E C and C, where C C' is the inverse of Σ = E'E/n."""
    basis, triangle = np.linalg.qr(errors)
    return basis * np.sqrt(n), np.linalg.inv(triangle) * np.sqrt(n)


def residual_derivatives(system: System, theta: Floats) -> Derivatives:
    """Return the derivatives of -(N/2) ln|E'E/N|."""
    n, layout, columns = system.n_units, system.layout, system.compressed
    errors, wu = columns.residuals(layout, theta)
    white, whiten = whitened(errors, n)
    jacobian = columns.jacobian(layout, theta, wu, whiten)
    flat = jacobian.reshape(len(theta), layout.size, -1)
    products = (flat.reshape(len(theta), -1, len(columns.x)) @ white).reshape(*jacobian.shape[:3], -1)
    through_sigma = (products + products.mT).reshape(len(theta), layout.size, -1)
    gauss_newton = flat @ flat.mT
    hessian = through_sigma @ through_sigma.mT / (2 * n) - gauss_newton
    if len(layout.error):  # ε is bilinear in L and the other parameters
        n_linear = layout.n_linear
        cross = (columns.linear(layout)[1].mT @ white @ whiten.mT)[:, :, layout.error[:, 0]]
        cross *= layout.equation[:n_linear, None] == layout.error[:, 1]
        hessian[:, :n_linear, n_linear:] -= cross
        hessian[:, n_linear:, :n_linear] -= cross.mT
    return Derivatives(np.trace(products, axis1=2, axis2=3), hessian, gauss_newton)


def derivatives(system: System, theta: Floats) -> Derivatives:
    """Return the derivatives of ln L."""
    found, bounded = residual_derivatives(system, theta), system.layout.bounded
    if theta[:, bounded].any():
        first, second = system.spectrum.derivatives(theta[:, bounded])
        found.gradient[:, bounded] += first
        found.hessian[:, bounded, bounded] += second
    elif len(bounded):  # at zero, as in a Lagrange multiplier test, no spectrum is needed
        found.hessian[:, bounded, bounded] -= (system.w.values * system.w.values.T).sum()
    return found
