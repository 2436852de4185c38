"""The Gaussian parts of log income. Each is a pattern over the map, times a pattern over the periods."""

from dataclasses import dataclass
from functools import cache, cached_property
from typing import TypeAlias

import numpy as np
from scipy import sparse, special

from spatialincome.core.arrays import Floats, Ints

Matrix: TypeAlias = Floats | sparse.csr_array

_QUANTILES = 4096  # draws are looked up among this many, which is several times as quick


@dataclass(frozen=True, eq=False)
class Effect:
    """`time ⊗ basis` carries a latent array, (q × m, draws), to the grid. Its q layers are independent.

    Each layer's covariance is a sum of `kernels`, each times the variance of that name. A kernel is a
    matrix, (m, m), or the variances of independent values, (m,). Without a basis, each area has its own.
    """

    time: Floats  # (periods, q)
    basis: sparse.csr_array | None  # (n, m)
    kernels: dict[str, Floats]
    tails: float = np.inf  # independent values are drawn from Student's t with these degrees of freedom

    @cached_property
    def _stack(self) -> Floats:
        return np.array(list(self.kernels.values()))

    @cached_property
    def _roots(self) -> list[Floats]:
        return [np.linalg.cholesky(kernel) for kernel in self._stack]

    @property
    def _is_independent(self) -> bool:
        return self._stack.ndim == 2

    def _layers(self, latent: Floats) -> Floats:
        return latent.reshape(self.time.shape[1], self._stack.shape[1], -1)

    def loadings(self, shares: sparse.csr_array, moment: Ints) -> sparse.csr_array:
        """Return the matrix from the latent array to some means of areas, each in its own period."""
        spatial = shares if self.basis is None else shares @ self.basis
        layers = sparse.csr_array(sparse.hstack([spatial * weight[moment, None] for weight in self.time.T]))
        layers.eliminate_zeros()
        return layers

    def cells(self, moment: int) -> sparse.csr_array:
        """Return the matrix from the latent array to every area in one period."""
        spatial = sparse.eye_array(self._stack.shape[1]) if self.basis is None else self.basis
        layers = sparse.csr_array(sparse.kron(self.time[moment, None], spatial, format="csr"))
        layers.eliminate_zeros()
        return layers

    def layer_covariance(self, variances: Floats) -> Floats:
        """Return a matrix, or the variances of independent values."""
        return np.tensordot(variances, self._stack, 1)

    def seen_through(self, loadings: sparse.csr_array) -> list[Matrix]:
        """Return each kernel's covariance of the means. They are sparse if the values are independent."""
        if self._is_independent:
            return [(loadings * np.tile(kernel, self.time.shape[1])) @ loadings.T for kernel in self._stack]
        return [loadings @ image for image in self.images(loadings.T.toarray())]

    def images(self, latent: Floats) -> list[Floats]:
        """Return each kernel times the latent array."""
        layers = self._layers(latent)
        products = (
            kernel[:, None] * layers if self._is_independent else kernel @ layers for kernel in self._stack
        )
        return [product.reshape(latent.shape) for product in products]

    def covariance_times(self, latent: Floats, variances: Floats) -> Floats:
        layer, layers = self.layer_covariance(variances), self._layers(latent)
        return (layer[:, None] * layers if self._is_independent else layer @ layers).reshape(latent.shape)

    def draw(self, variances: Floats, random: np.random.Generator) -> Floats:
        """Draw latent arrays from the prior. `variances` is (kernels, draws)."""
        shape = (self.time.shape[1], self._stack.shape[1], variances.shape[1])
        if self._is_independent:
            latent = _quantiles(self.tails)[random.integers(_QUANTILES, size=shape, dtype=np.uint16)]
            latent *= np.sqrt(self._stack.T @ variances)
        else:
            latent = np.zeros(shape)
            for root, variance in zip(self._roots, variances, strict=True):
                latent += root @ random.standard_normal(shape) * np.sqrt(variance)
        return latent.reshape(-1, shape[2])

    def add_to(self, grid: Floats, latent: Floats, moments: Ints) -> None:
        """Add the effect to log incomes, (len(moments), n, draws)."""
        layers = self._layers(latent)
        time = self.time[moments]
        if len(layers) == 1:
            pattern = layers[0] if self.basis is None else self.basis @ layers[0]
            for row, weight in zip(grid, time[:, 0], strict=True):
                row += pattern if weight == 1 else weight * pattern
            return
        for row, combined in zip(grid, np.tensordot(time, layers, 1), strict=True):
            row += combined if self.basis is None else self.basis @ combined


def drifting(variances: Floats) -> Floats:
    """Return the pattern of a random walk from zero, whose steps have these variances."""
    return np.tril(np.ones((len(variances) + 1, len(variances))), -1) * np.sqrt(variances)


def passing(n_periods: int) -> Floats:
    """Return the pattern of independent errors with a variance of 1, about their own mean (Helmert's)."""
    steps = np.arange(1, n_periods)
    contrasts = np.triu(np.ones((n_periods, len(steps)))) - np.eye(n_periods, len(steps), -1) * steps
    return contrasts / np.sqrt(steps * (steps + 1))


@cache
def _quantiles(degrees: float) -> Floats:
    """Return evenly spaced quantiles of Student's t, scaled to a variance of 1."""
    levels = (np.arange(_QUANTILES) + 0.5) / _QUANTILES
    quantiles = special.ndtri(levels) if np.isinf(degrees) else special.stdtrit(degrees, levels)
    return quantiles / quantiles.std()
