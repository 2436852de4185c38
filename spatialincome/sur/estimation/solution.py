"""Estimate one system by the chosen estimator, and note what the user must know about the result."""

from dataclasses import dataclass

import numpy as np

from spatialincome.core.arrays import Floats
from spatialincome.core.text.messages import Message
from spatialincome.sur.estimation.covariance import covariance_of
from spatialincome.sur.estimation.maximisation import maximise
from spatialincome.sur.estimation.three_stage import three_stage
from spatialincome.sur.restrictions import Subspace
from spatialincome.sur.specification import Specification
from spatialincome.sur.system import System
from spatialincome.weights.spectrum import N_FACTORISATIONS


@dataclass(frozen=True, eq=False)
class Solution:
    """Estimates in the user's units."""

    params: Floats
    covariance: Floats
    sigma: Floats
    llf: float
    converged: bool
    approximations: list[str]
    problems: list[Message]  # plain text, in a fit that was saved


def free_space(system: System, rows: Floats) -> Subspace:
    """Turn restrictions on the user's coefficients into a subspace of the internal ones."""
    return Subspace.meeting(np.column_stack([rows[:, :-1] @ system.to_user, rows[:, -1]]))


def solve(system: System, rows: Floats, spec: Specification) -> Solution:
    free, n = free_space(system, rows), len(system.y)
    if spec.estimator == "3sls":
        theta, sigma, covariance = three_stage(system, free, spec.covariance)
        outside = [rho for rho in theta[system.layout.bounded] if not system.w.admits(rho)]
        problems = [Message("three_stage_out_of_bounds", rho=rho) for rho in outside]
        return Solution(*pinned(system.to_user @ theta, covariance, rows), sigma, np.nan, True, [], problems)
    top = maximise(system, free)
    errors = system.residuals(top.theta)
    sigma, llf = errors.T @ errors / n, top.llf
    approximations, problems = [], [top.problem] if top.problem else []
    covariances, noise = likelihood_covariance(system, free, top.theta[None], sigma[None], spec)
    params, covariance = pinned(system.to_user @ top.theta, covariances[0], rows)
    if not (np.diag(covariance) >= 0).all():
        covariance = np.full(covariance.shape, np.nan)
        problems.append(Message("singular_information"))
    rho = top.theta[system.layout.bounded]
    if len(rho) and not system.exact:
        gaps = np.array([system.w.log_determinant(value) for value in rho]) - system.spectrum.log_determinant(
            rho
        )
        llf += gaps.sum()
        approximations.append(
            f"The log-determinant was interpolated from {N_FACTORISATIONS} sparse factorisations; "
            "its error at "
            f"the estimates is {np.abs(gaps).max():.1e}, and the log-likelihood shown is exact."
        )
        if np.abs(gaps).max() > 1e-3 * np.sqrt(n):
            problems.append(Message("rough_log_determinant"))
    if noise:
        approximations.append(
            f"Traces in the expected information come from random probes; the relative error of the "
            f"standard errors is about {noise:.1e}."
        )
    return Solution(params, covariance, sigma, float(llf), top.converged, approximations, problems)


def likelihood_covariance(
    system: System, free: Subspace, theta: Floats, sigma: Floats, spec: Specification
) -> tuple[Floats, float]:
    """Return `covariance_of` a stack of fits, with NaN for those whose information is singular."""
    try:
        covariance, noise = covariance_of(system, free, theta, sigma, spec.covariance)
    except np.linalg.LinAlgError:
        if len(theta) == 1:
            return np.full((*theta.shape, theta.shape[1]), np.nan), 0.0
        alone = [
            likelihood_covariance(system.of([i]), free, theta[[i]], sigma[[i]], spec)
            for i in range(len(theta))
        ]
        return np.concatenate([covariance for covariance, _ in alone]), max(noise for _, noise in alone)
    if spec.model == "ols":
        covariance *= system.n_units / (system.n_units - system.layout.size)
    return covariance, noise


def pinned(params: Floats, covariance: Floats, rows: Floats) -> tuple[Floats, Floats]:
    """Give the coefficients that the restrictions fix their exact value and no variance."""
    if len(rows):
        inverse = np.linalg.pinv(rows[:, :-1])
        fixed = np.diag(inverse @ rows[:, :-1]) > 1 - 1e-13
        params = np.where(fixed, -inverse @ rows[:, -1] + 0.0, params)
        covariance = covariance * np.outer(~fixed, ~fixed)
    return params, covariance
