"""The variances: their prior, the search for their mode, and points about it to integrate over."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from spatialincome.area_model.observations import Observations
from spatialincome.core.arrays import Floats

# A step that lowers the posterior is cut by this factor, none moves a log variance further than this, and
# the search ends when a step promises under a tenth of a nat.
_STEP_CUT, _LONGEST_STEP, _SETTLED_DECREMENT = 3, 1.5, 0.2
_STEPS = 8  # each pass of the fit starts from the last one's mode, so few are needed
# Simulated data sets stand in for the traces in the gradient. This many move the mode by about a fifth
# of the posterior's own deviation.
_SIMULATIONS = 24
# Multiples of their square roots fill a cube evenly. There is one for each variance that a model can have.
_PRIMES = [n for n in range(2, 100) if all(n % divisor for divisor in range(2, n))]


@dataclass(frozen=True, eq=False)
class Hyperprior:
    """A normal prior on the log variances."""

    mean: Floats
    precision: Floats

    def log_density(self, log_variances: Floats) -> Floats:
        gap = log_variances - self.mean
        return -0.5 * ((gap @ self.precision) * gap).sum(axis=-1)


def posterior_mode(
    seen: Observations, prior: Hyperprior, beta_deviations: Floats, start: Floats
) -> tuple[Floats, Floats]:
    """Return log variances near their posterior mode, and the curvature there.

    This is average-information REML with simulated traces (Matilainen and others 2013), under normal
    coefficients. Its random numbers are fixed, so the mode does not depend on the user's seed.
    """
    x = np.column_stack([seen.intercepts, seen.x])
    beta_precision = np.append(np.diag(seen.intercept_precision), beta_deviations**-2.0)
    by_variance, rest = _simulated(seen, beta_deviations)
    point, step, best, curvature = start, np.zeros(len(start)), -np.inf, prior.precision
    for _ in range(_STEPS):
        variances = np.exp(point + step)
        covariance = seen.covariance(variances)
        data = np.column_stack([seen.y, np.tensordot(np.sqrt(variances), by_variance, 1) + rest])
        solved_x, solved = np.split(covariance.solve(np.hstack([x, data])), [x.shape[1]], axis=1)
        normal = x.T @ solved_x + np.diag(beta_precision)
        alphas = solved - solved_x @ np.linalg.solve(normal, x.T @ solved)
        misfit = seen.y @ alphas[:, 0] + covariance.log_determinant + np.linalg.slogdet(normal)[1]
        value = prior.log_density(point + step) - misfit / 2
        if value < best - _SETTLED_DECREMENT:
            step = step / _STEP_CUT
            continue
        point, best = point + step, value
        images = seen.images(alphas)
        squares = np.einsum("jrk,rk->jk", images, alphas)
        gradient = variances * (squares[:, 0] - squares[:, 1:].mean(axis=1)) / 2
        gradient -= prior.precision @ (point - prior.mean)
        observed = images[:, :, 0].T * variances
        projected = covariance.solve(observed) - solved_x @ np.linalg.solve(normal, solved_x.T @ observed)
        curvature = observed.T @ projected / 2 + prior.precision
        step = np.linalg.solve(curvature, gradient)
        if step @ gradient < _SETTLED_DECREMENT:
            break
        step /= max(1.0, np.abs(step).max() / _LONGEST_STEP)
    return point, curvature


def _simulated(seen: Observations, beta_deviations: Floats) -> tuple[Floats, Floats]:
    """Return observations simulated with each variance alone at 1, and the part that no variance scales."""
    random, by_variance = np.random.default_rng(0), []
    for effect, u in zip(seen.effects, seen.loadings, strict=True):
        for alone in np.eye(len(effect.kernels)):
            by_variance.append(u @ effect.draw(np.tile(alone[:, None], _SIMULATIONS), random))
    betas = beta_deviations[:, None] * random.standard_normal((len(beta_deviations), _SIMULATIONS))
    errors = np.sqrt(seen.error_variance)[:, None] * random.standard_normal((len(seen.y), _SIMULATIONS))
    return np.array(by_variance), seen.x @ betas + errors


def importance_sample(
    mode: Floats, curvature: Floats, prior: Hyperprior, count: int
) -> tuple[Floats, Floats]:
    """Return log variances spread normally about their mode, and the log of prior ÷ that normal at each."""
    if count == 1:
        return mode[None], np.zeros(1)
    normal = _even_normals(count, len(mode))
    points = mode + np.linalg.solve(np.linalg.cholesky(curvature).T, normal.T).T
    return points, prior.log_density(points) + (normal**2).sum(axis=1) / 2


def _even_normals(count: int, size: int) -> Floats:
    """Return fixed points that fill a standard normal evenly, with its exact mean and covariance."""
    steps = np.sqrt(_PRIMES[:size])
    half = special.ndtri((0.5 + np.arange(1, count // 2 + 1)[:, None] * steps) % 1)
    left, _, right = np.linalg.svd(half, full_matrices=False)
    half = left @ right * np.sqrt(len(half))
    return np.vstack([half, -half])
