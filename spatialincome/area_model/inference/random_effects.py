"""The Gaussian parts of log income. Each is a pattern over the map, times a pattern over the periods."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import linalg, sparse, special

from spatialincome.area_model.inference.block_algebra import Cholesky
from spatialincome.area_model.inference.loadings import Loadings
from spatialincome.core.arrays import Floats, Ints
from spatialincome.core.caching import cached

_ROUNDING = 1e-12
_QUANTILES = 4096  # draws are looked up among this many, which is several times as quick


@dataclass(frozen=True, eq=False)
class Effect:
    """`time ⊗ basis` carries a latent array, (q × m, draws), to the grid. Its q layers are independent.

    Each layer's covariance is a sum of `kernels`, each times the variance of that name. A kernel is a
    matrix, (m, m), or the variances of independent values, (m,). Without a basis, each area has its own.
    With one, the effect is shared, and has one kernel.
    """

    time: Floats  # (periods, q)
    basis: sparse.csr_array | None  # (n, m)
    kernels: dict[str, Floats]
    tails: float = np.inf  # independent values are drawn from Student's t with these degrees of freedom

    @cached
    def _stack(self) -> Floats:
        return np.array(list(self.kernels.values()))

    @cached
    def _roots(self) -> list[Floats]:
        return [np.linalg.cholesky(kernel) for kernel in self._stack]

    @property
    def is_independent(self) -> bool:
        return self._stack.ndim == 2

    def _layers(self, latent: Floats) -> Floats:
        return latent.reshape(self.time.shape[1], self._stack.shape[1], -1)

    def loadings(self, shares: sparse.csr_array, period: Ints) -> Loadings:
        return Loadings(shares if self.basis is None else shares @ self.basis, period, self.time)

    @property
    def size(self) -> int:
        return self.time.shape[1] * self._stack.shape[1]

    @cached
    def by_periods(self) -> tuple[Floats, Floats]:
        """The same effect with the values of q periods as its layers: their pattern in time, and their precision.

        That pattern is sparse, since only the other periods need more than one layer.
        """
        chosen = linalg.qr(self.time.T, mode="r", pivoting=True)[1][: self.time.shape[1]]
        change = np.linalg.inv(self.time[chosen])
        time = self.time @ change
        return np.where(np.abs(time) > _ROUNDING, time, 0.0), change.T @ change

    @cached
    def kernel_factor(self) -> Cholesky:
        """Of a shared effect's only kernel, where that is a matrix."""
        return Cholesky(self._stack[0])

    def layer_covariance(self, variances: Floats) -> Floats:
        """Return a matrix, or the variances of independent values."""
        return np.tensordot(variances, self._stack, 1)

    def images(self, latent: Floats) -> list[Floats]:
        """Return each kernel times the latent array."""
        layers = self._layers(latent)
        products = (
            kernel[:, None] * layers if self.is_independent else kernel @ layers for kernel in self._stack
        )
        return [product.reshape(latent.shape) for product in products]

    def covariance_times(self, latent: Floats, variances: Floats) -> Floats:
        layer, layers = self.layer_covariance(variances), self._layers(latent)
        return (layer[:, None] * layers if self.is_independent else layer @ layers).reshape(latent.shape)

    def draw(self, variances: Floats, random: np.random.Generator) -> Floats:
        """Draw latent arrays from the prior. `variances` is (kernels, draws)."""
        shape = (self.time.shape[1], self._stack.shape[1], variances.shape[1])
        if self.is_independent:
            latent = _quantiles(self.tails)[random.integers(_QUANTILES, size=shape, dtype=np.uint16)]
            latent *= np.sqrt(self._stack.T @ variances)
        else:
            latent = np.zeros(shape)
            for root, variance in zip(self._roots, variances, strict=True):
                latent += root @ random.standard_normal(shape) * np.sqrt(variance)
        return latent.reshape(-1, shape[2])

    def add_to(self, grid: Floats, latent: Floats, periods: Ints) -> None:
        """Add the effect to log incomes, (len(periods), n, draws)."""
        layers = self._layers(latent)
        time = self.time[periods]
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
