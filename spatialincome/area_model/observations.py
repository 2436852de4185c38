"""The linear Gaussian model of the observed means, y = Xβ + U·latent + noise, and its variance parameters.

Observed groups never overlap, so their own noise is independent and the covariance is a diagonal plus a
low-rank part. Solves cost the cube of the lesser of the number of groups and the number of knots.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg, sparse

from spatialincome.core.arrays import Floats

_ROWS_AT_ONCE = 4000  # of the loadings, which bounds the dense block that their leverage needs
# The search for the variances' mode: a step that lowers the posterior is cut by this factor, none moves a
# log variance further than this, and it ends when a step promises under a hundredth of a nat.
_STEP_CUT, _LONGEST_STEP, _SETTLED_DECREMENT = 3, 1.5, 0.02


@dataclass(frozen=True, eq=False)
class Observations:
    y: Floats  # (r,)
    x: Floats  # (r, 1 + k), an intercept first
    loadings: sparse.csr_array  # U, (r, m)
    kernels: Floats  # (n_kernels, m, m)
    diagonals: Floats  # (n_diagonals, r)
    known_noise: Floats  # (r,)

    @cached_property
    def reduced(self) -> tuple[Any, Floats]:
        """Return U and the kernels, moved to the space of the observations if that is smaller."""
        u = self.loadings
        if u.shape[0] > u.shape[1]:
            return u, self.kernels
        return sparse.eye_array(u.shape[0], format="csr"), np.array(
            [u @ (u @ kernel).T for kernel in self.kernels]
        )


class Covariance:
    """C = D + U K U' for one choice of variances: those of the kernels, then those of the diagonals."""

    def __init__(self, observations: Observations, variances: Floats) -> None:
        self.variances = variances
        self.u, kernels = observations.reduced
        self.noise = variances[len(kernels) :] @ observations.diagonals + observations.known_noise
        self.kernels = kernels
        self.gram = sparse.csr_array(self.u.T @ (self.u * (1 / self.noise)[:, None]))
        system = self.gram @ self.latent()
        system.flat[:: len(system) + 1] += 1.0
        self.factors = linalg.lu_factor(system, overwrite_a=True, check_finite=False)  # of I + U'D⁻¹U K
        self.log_determinant = np.log(self.noise).sum() + np.log(np.abs(np.diag(self.factors[0]))).sum()

    def latent(self) -> Floats:
        return np.tensordot(self.variances[: len(self.kernels)], self.kernels, 1)

    def solve(self, rhs: Floats) -> Floats:
        """Return C⁻¹ rhs, for (r, k) rhs, by Woodbury's identity."""
        scaled = rhs / self.noise[:, None]
        inner = self.latent() @ linalg.lu_solve(self.factors, self.u.T @ scaled, check_finite=False)
        return scaled - self.u @ inner / self.noise[:, None]

    def traces(self, diagonals: Floats) -> Floats:
        """Return tr(C⁻¹ B) for each component B of the covariance."""
        inverse = linalg.lu_solve(self.factors, np.eye(self.gram.shape[0]), check_finite=False)
        posterior = self.latent() @ inverse
        chunks = (self.u[i : i + _ROWS_AT_ONCE] for i in range(0, len(self.noise), _ROWS_AT_ONCE))
        leverage = np.concatenate([chunk.multiply(chunk @ posterior).sum(axis=1) for chunk in chunks])
        own = (1 - leverage / self.noise) / self.noise
        return np.append(np.tensordot(self.kernels, self.gram @ inverse.T, 2), diagonals @ own)


@dataclass(frozen=True, eq=False)
class Hyperprior:
    """A normal prior on the log variances."""

    mean: Floats
    precision: Floats

    def log_density(self, log_variances: Floats) -> Floats:
        gap = log_variances - self.mean
        return -0.5 * ((gap @ self.precision) * gap).sum(axis=-1)


def posterior_mode(
    observations: Observations, prior: Hyperprior, beta_precision: Floats, start: Floats, steps: int
) -> tuple[Floats, Floats]:
    """Return log variances near their posterior mode, and the curvature there (average-information REML).

    They only centre an importance sample, whose weights correct for any distance from the mode.
    """
    (u, kernels), x, y = observations.reduced, observations.x, observations.y
    point, step, best, curvature = start, np.zeros(len(start)), -np.inf, prior.precision
    for _ in range(steps):
        variances = np.exp(point + step)
        covariance = Covariance(observations, variances)
        solved = covariance.solve(np.column_stack([x, y]))
        solved_x, normal = solved[:, :-1], x.T @ solved[:, :-1] + np.diag(np.append(0.0, beta_precision))
        spread = np.linalg.solve(normal, solved_x.T).T
        alpha = solved[:, -1] - spread @ (x.T @ solved[:, -1])
        value = (
            prior.log_density(point + step)
            - (y @ alpha + covariance.log_determinant + np.linalg.slogdet(normal)[1]) / 2
        )
        if value < best - 1e-6:
            step = step / _STEP_CUT
            continue
        point, best = point + step, value
        images = (
            np.column_stack([u @ (kernels @ (u.T @ alpha)).T, (observations.diagonals * alpha).T]) * variances
        )
        absorbed = np.append(
            np.tensordot(kernels, (u.T @ spread) @ (u.T @ solved_x).T, 2),
            observations.diagonals @ (spread * solved_x).sum(axis=1),
        )
        gradient = (alpha @ images - variances * (covariance.traces(observations.diagonals) - absorbed)) / 2
        gradient -= prior.precision @ (point - prior.mean)
        curvature = (
            images.T @ (covariance.solve(images) - spread @ (solved_x.T @ images)) / 2 + prior.precision
        )
        step = np.linalg.solve(curvature, gradient)
        if step @ gradient < _SETTLED_DECREMENT:
            break
        step /= max(1.0, np.abs(step).max() / _LONGEST_STEP)
    return point, curvature
