"""The published means as a linear Gaussian model: y = Xβ + Σ U·latent + error."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from spatialincome.area_model.inference.loadings import Loadings, Matrix
from spatialincome.area_model.inference.random_effects import Effect
from spatialincome.core.arrays import Floats, Ints
from spatialincome.core.caching import cached

_DENSE_UP_TO = 1.4  # times the size of the border, where a dense matrix of the figures is about as quick


@dataclass(frozen=True, eq=False)
class Layout:
    """Most figures and independent values concern one block of areas, such as a region."""

    block: Ints  # of each area
    order: Ints  # the areas, block by block, with neighbours near each other

    def block_of(self, members: sparse.csr_array) -> Ints:
        """Return the block of each row's areas, or -1 where they lie in several."""
        blocks, has_any = self.block[members.indices], np.diff(members.indptr) > 0
        starts, found = members.indptr[:-1][has_any], np.full(members.shape[0], -1)
        low, high = np.minimum.reduceat(blocks, starts), np.maximum.reduceat(blocks, starts)
        found[has_any] = np.where(low == high, low, -1)
        return found

    def block_of_values(self, effect: Effect) -> Ints:
        """Likewise for a shared effect's latent values. Those that are not independent belong to no block."""
        if effect.basis is None or not effect.is_independent:
            return np.full(effect.size, -1)
        return np.tile(self.block_of(sparse.csr_array(effect.basis.T)), effect.time.shape[1])


@dataclass(frozen=True, eq=False)
class Observations:
    """The means of groups come first. The last rows are single areas, which may be very many."""

    y: Floats  # (r,), less what the prior expects
    intercepts: Floats  # (r, periods and the survey's gaps)
    x: Floats  # (r, k)
    effects: list[Effect]
    shares: sparse.csr_array  # (r, areas): each area's weight in each figure
    period: Ints  # (r,)
    error_variance: Floats  # (r,)
    n_pooled: int
    layout: Layout

    @property
    def single_areas(self) -> Ints:
        return self.shares.indices[self.shares.indptr[self.n_pooled] :]

    @cached
    def loadings(self) -> list[Loadings]:
        return [effect.loadings(self.shares, self.period) for effect in self.effects]

    @cached
    def design(self) -> Floats:
        return np.hstack([self.intercepts, self.x])

    @cached
    def intercept_precision(self) -> Floats:
        """The intercepts' prior is flat, unless a check has left a period with no figure at all."""
        return np.where(self.intercepts.any(axis=0), 0.0, 1.0)

    def split(self, variances: Floats) -> list[Floats]:
        """Return the rows of `variances` that belong to each effect."""
        return np.split(variances, np.cumsum([len(effect.kernels) for effect in self.effects])[:-1])

    @property
    def shared(self) -> list[int]:
        """The numbers of the effects that areas share."""
        return [number for number, effect in enumerate(self.effects) if effect.basis is not None]

    @cached
    def shared_loadings(self) -> sparse.csr_array:
        """Their loadings side by side, each with its periods as its layers."""
        return side_by_side([self.loadings[j].matrix(self.effects[j].by_periods[0]) for j in self.shared])

    @cached
    def blocks(self) -> Ints:
        """The block of each shared value, and then of each group's figure."""
        of_values = [self.layout.block_of_values(self.effects[j]) for j in self.shared]
        return np.concatenate([*of_values, self.layout.block_of(self.shares[: self.n_pooled])])

    @property
    def is_few(self) -> bool:
        """Whether a dense matrix of the figures is quickest."""
        return len(self.y) <= _DENSE_UP_TO * int((self.blocks < 0).sum())

    @cached
    def kernels(self) -> list[list[Matrix]]:
        """Each effect's covariances of the figures. Shared ones are left out if they would be too large."""
        return [
            [
                u.covariance(kernel, u)
                for kernel in effect.kernels.values()
                if self.is_few or effect.basis is None
            ]
            for effect, u in zip(self.effects, self.loadings, strict=True)
        ]

    def images(self, vectors: Floats) -> Iterator[Floats]:
        """Yield each variance's part of the covariance times the vectors, (r, k)."""
        for effect, u, kernels in zip(self.effects, self.loadings, self.kernels, strict=True):
            if kernels:
                yield from (kernel @ vectors for kernel in kernels)
            else:
                yield from map(u.times, effect.images(u.transposed_times(vectors)))


def side_by_side(matrices: list[sparse.csr_array]) -> sparse.csr_array:
    return sparse.csr_array(sparse.hstack(matrices, format="csr"))
