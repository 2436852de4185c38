"""The posterior of the coefficients for one choice of variances, and what it says of those variances."""

from dataclasses import dataclass

import numpy as np

from spatialincome.area_model.inference.covariances import Covariance
from spatialincome.area_model.inference.heavy_tails import NormalPrior
from spatialincome.area_model.inference.observations import Observations
from spatialincome.core.arrays import Floats
from spatialincome.core.caching import cached


@dataclass(frozen=True, eq=False)
class Likelihood:
    """What the figures say of the coefficients, the intercepts first, once the effects are integrated out."""

    seen: Observations
    covariance: Covariance

    @cached
    def _solved(self) -> Floats:
        return self.covariance.solve(np.column_stack([self.seen.design, self.seen.y]))

    @property
    def solved_design(self) -> Floats:
        return self._solved[:, :-1]

    @property
    def solved_y(self) -> Floats:
        return self._solved[:, -1]

    @cached
    def gram(self) -> Floats:
        return self.seen.design.T @ self.solved_design

    @cached
    def cross(self) -> Floats:
        return self.seen.design.T @ self.solved_y


@dataclass(frozen=True, eq=False)
class Conditional:
    likelihood: Likelihood
    prior: NormalPrior

    @cached
    def _precision(self) -> Floats:
        return self.likelihood.gram + self.prior.precision

    @cached
    def coefficient_root(self) -> Floats:
        """A square root of the coefficients' posterior covariance."""
        return np.linalg.inv(np.linalg.cholesky(self._precision)).T

    @cached
    def coefficients(self) -> Floats:
        root = self.coefficient_root
        return root @ (root.T @ (self.likelihood.cross + self.prior.shift))

    @cached
    def weights(self) -> Floats:
        """C⁻¹ times the residuals. An effect's posterior mean is its covariance with the figures times these."""
        return self.likelihood.solved_y - self.likelihood.solved_design @ self.coefficients

    @cached
    def absorbed(self) -> Floats:
        """V, (r, k), such that C⁻¹ − VV' is the figures' precision with the coefficients integrated out."""
        return self.likelihood.solved_design @ self.coefficient_root

    @property
    def log_likelihood(self) -> float:
        """Of the variances, up to a constant."""
        likelihood = self.likelihood
        explained = self.coefficients @ (likelihood.cross + self.prior.shift)
        determinants = likelihood.covariance.log_determinant + np.linalg.slogdet(self._precision)[1]
        return float(explained - likelihood.seen.y @ likelihood.solved_y - determinants) / 2

    def score(self) -> tuple[Floats, Floats]:
        """Return that likelihood's gradient in the log variances, and its average information.

        This is restricted maximum likelihood as Gilmour, Thompson and Cullis (1995) compute it.
        """
        covariance, vectors = self.likelihood.covariance, np.column_stack([self.weights, self.absorbed])
        squares, moves = [], np.empty((len(vectors), len(covariance.variances)))
        for j, image in enumerate(self.likelihood.seen.images(vectors)):
            squares.append(np.vdot(image, vectors))
            moves[:, j] = image[:, 0] * covariance.variances[j]
        gradient = covariance.variances * (squares - covariance.traces()) / 2
        projected = covariance.solve(moves) - self.absorbed @ (self.absorbed.T @ moves)
        return gradient, moves.T @ projected / 2
