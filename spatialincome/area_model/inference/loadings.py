"""How some means of areas, each in its own period, load on an effect's latent array."""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from scipy import sparse

from spatialincome.area_model.inference.block_algebra import quadratic_forms
from spatialincome.core.arrays import Floats, Ints
from spatialincome.core.caching import cached

Matrix: TypeAlias = Floats | sparse.csr_array


@dataclass(frozen=True, eq=False)
class Loadings:
    """U, whose row i is `time[period[i]] ⊗ spatial[i]`. It is kept in those parts, as it is q times their size."""

    spatial: sparse.csr_array  # (r, m)
    period: Ints  # (r,)
    time: Floats  # (periods, q)

    @cached
    def _by_period(self) -> sparse.csr_array:
        """The loadings on each period's own values, (r, periods × m)."""
        spatial, (n_rows, width) = self.spatial, self.spatial.shape
        columns = spatial.indices + width * np.repeat(self.period, np.diff(spatial.indptr))
        return sparse.csr_array((spatial.data, columns, spatial.indptr), (n_rows, len(self.time) * width))

    def times(self, latent: Floats) -> Floats:
        """Return U times a latent array, (q × m, k)."""
        if self.time.shape[1] == 1:
            return self.time[self.period] * (self.spatial @ latent)
        by_period = self.time @ latent.reshape(self.time.shape[1], -1)
        return self._by_period @ by_period.reshape(-1, latent.shape[1])

    def transposed_times(self, weights: Floats) -> Floats:
        """Return U' times weights, (r, k)."""
        if self.time.shape[1] == 1:
            return self.spatial.T @ (self.time[self.period] * weights)
        by_period = (self._by_period.T @ weights).reshape(len(self.time), -1)
        return (self.time.T @ by_period).reshape(-1, weights.shape[1])

    def matrix(self, time: Floats) -> sparse.csr_array:
        """Return U itself, with this pattern in time."""
        return self._by_period @ sparse.kron(
            sparse.csr_array(time), sparse.eye_array(self.spatial.shape[1]), "csr"
        )

    def covariance(self, kernel: Floats, others: "Loadings") -> Matrix:
        """Return the means' covariance with others, if each layer has this one. It is sparse for independent values."""
        in_time = self.time @ self.time.T
        if kernel.ndim == 2:
            product = self.spatial.toarray() @ kernel @ others.spatial.toarray().T
            product *= in_time[self.period][:, others.period]
            return product
        scaled = self.spatial.copy()
        scaled.data *= kernel[scaled.indices]
        product = scaled @ others._by_value
        product.data *= in_time[
            np.repeat(self.period, np.diff(product.indptr)), others.period[product.indices]
        ]
        return product

    @cached
    def _by_value(self) -> sparse.csr_array:
        return sparse.csr_array(self.spatial.T)

    def variances(self, kernel: Floats) -> Floats:
        """Return the diagonal of their covariance with themselves."""
        in_time = (self.time**2).sum(axis=1)[self.period]
        if kernel.ndim == 1:
            return in_time * (self.spatial**2 @ kernel)
        return in_time * quadratic_forms(self.spatial, lambda own: kernel[own][:, own])
