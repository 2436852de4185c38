"""The published means as a linear Gaussian model: y = Xβ + Σ U·latent + error."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from spatialincome.area_model.inference.random_effects import Effect, Matrix
from spatialincome.core.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Observations:
    """The means of groups come first. The last rows are single areas, which may be very many."""

    y: Floats  # (r,), less what the prior expects
    intercepts: Floats  # (r, periods and the survey's gaps)
    x: Floats  # (r, k)
    effects: list[Effect]
    loadings: list[sparse.csr_array]  # U, for each effect
    error_variance: Floats  # (r,)
    single_areas: Ints

    @property
    def n_pooled(self) -> int:
        return len(self.y) - len(self.single_areas)

    @cached_property
    def design(self) -> Floats:
        return np.hstack([self.intercepts, self.x])

    @cached_property
    def intercept_precision(self) -> Floats:
        """The intercepts' prior is flat, unless a check has left a period with no figure at all."""
        return np.where(self.intercepts.any(axis=0), 0.0, 1.0)

    def split(self, variances: Floats) -> list[Floats]:
        """Return the rows of `variances` that belong to each effect."""
        return np.split(variances, np.cumsum([len(effect.kernels) for effect in self.effects])[:-1])

    @cached_property
    def shared_loadings(self) -> sparse.csr_array:
        """The loadings, side by side, of the effects that areas share."""
        pairs = zip(self.effects, self.loadings, strict=True)
        return sparse.csr_array(sparse.hstack([u for effect, u in pairs if effect.basis is not None]))

    @property
    def is_few(self) -> bool:
        """Whether there are fewer figures than shared values and groups, so that a dense matrix is quickest."""
        return len(self.single_areas) <= self.shared_loadings.shape[1]

    @cached_property
    def kernels(self) -> list[list[Matrix]]:
        """Each effect's covariances of the figures. Shared ones are left out if they would be too large."""
        return [
            effect.seen_through(u) if self.is_few or effect.basis is None else []
            for effect, u in zip(self.effects, self.loadings, strict=True)
        ]

    def images(self, vectors: Floats) -> Floats:
        """Return each variance's part of the covariance times the vectors, as (variances, r, k)."""
        images = []
        for effect, u, kernels in zip(self.effects, self.loadings, self.kernels, strict=True):
            if kernels:
                images += [kernel @ vectors for kernel in kernels]
            else:
                images += [u @ image for image in effect.images(u.T @ vectors)]
        return np.array(images)
