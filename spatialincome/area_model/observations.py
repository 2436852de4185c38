"""The linear Gaussian model of the published means, y = Xβ + Σ U·latent + error, and its covariance."""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
import pandas as pd
from scipy import linalg, sparse

from spatialincome.area_model.random_effects import Effect
from spatialincome.core.arrays import Floats, Ints


class Covariance(Protocol):
    """The covariance C of the observations, for one choice of variances."""

    variances: Floats
    log_determinant: float

    def solve(self, rhs: Floats) -> Floats:
        """Return C⁻¹ rhs, for (r, k) rhs."""


@dataclass(frozen=True, eq=False)
class Observations:
    """The means of groups come first. The last rows are single areas, which may be very many."""

    y: Floats  # (r,)
    intercepts: Floats  # (r, periods and the survey's gaps)
    x: Floats  # (r, k)
    effects: list[Effect]
    loadings: list[sparse.csr_array]  # U, for each effect
    error_variance: Floats  # (r,)
    single_areas: Ints

    @cached_property
    def intercept_precision(self) -> Floats:
        """The intercepts' prior is flat, unless a check has left a period with no figure at all."""
        return np.diag(1.0 * ~self.intercepts.any(axis=0))

    def split(self, variances: Floats) -> list[Floats]:
        """Return the rows of `variances` that belong to each effect."""
        return np.split(variances, np.cumsum([len(effect.kernels) for effect in self.effects])[:-1])

    @cached_property
    def shared_loadings(self) -> sparse.csr_array:
        """The loadings, side by side, of the effects that areas share."""
        shared = [
            u for effect, u in zip(self.effects, self.loadings, strict=True) if effect.basis is not None
        ]
        return sparse.csr_array(sparse.hstack(shared))

    @property
    def size(self) -> int:
        """The order of the matrix that a covariance has to factorise."""
        return len(self.y) if self._is_dense else self._low_rank_size

    @property
    def _low_rank_size(self) -> int:
        return self.shared_loadings.shape[1] + len(self.y) - len(self.single_areas)

    @property
    def _is_dense(self) -> bool:
        return len(self.y) <= self._low_rank_size

    @cached_property
    def kernels(self) -> list[list[sparse.csr_array]]:
        """Each effect's covariances of the observations. Shared ones are left out if they would be too large."""
        return [
            effect.seen_through(u) if self._is_dense or effect.basis is None else []
            for effect, u in zip(self.effects, self.loadings, strict=True)
        ]

    @cached_property
    def dense_kernels(self) -> Floats:
        return np.array([kernel.toarray() for kernels in self.kernels for kernel in kernels])

    def images(self, vectors: Floats) -> Floats:
        """Return each variance's part of the covariance times the vectors, as (variances, r, k)."""
        if self._is_dense:
            return self.dense_kernels @ vectors
        found = []
        for effect, u, kernels in zip(self.effects, self.loadings, self.kernels, strict=True):
            if kernels:
                found += [kernel @ vectors for kernel in kernels]
            else:
                found += [u @ image for image in effect.images(u.T @ vectors)]
        return np.array(found)

    def covariance(self, variances: Floats) -> Covariance:
        return _Dense(self, variances) if self._is_dense else _LowRank(self, variances)


class _Dense:
    def __init__(self, observations: Observations, variances: Floats) -> None:
        self.variances = variances
        matrix = np.tensordot(variances, observations.dense_kernels, 1) + np.diag(observations.error_variance)
        self._factor = linalg.cho_factor(matrix, overwrite_a=True, check_finite=False)
        self.log_determinant = float(2 * np.log(np.diag(self._factor[0])).sum())

    def solve(self, rhs: Floats) -> Floats:
        return linalg.cho_solve(self._factor, rhs, check_finite=False)


class _LowRank:
    """C = D + U K U', where D holds the areas' own effects and K the shared ones. Solved by Woodbury's identity."""

    def __init__(self, observations: Observations, variances: Floats) -> None:
        self.variances, self._u = variances, observations.shared_loadings
        own, self._layers = sparse.diags_array(observations.error_variance, format="csr"), []
        parts = zip(observations.effects, observations.kernels, observations.split(variances), strict=True)
        for effect, kernels, sizes in parts:
            if effect.basis is None:
                own = sum((size * kernel for size, kernel in zip(sizes, kernels, strict=True)), own)
            else:
                self._layers += [effect.layer_covariance(sizes)] * effect.time.shape[1]
        self._own = _OwnCovariance(own, observations.single_areas)
        system = self._shared_times(self._own.gram(self._u)).T
        system[np.diag_indices_from(system)] += 1.0
        self._factors = linalg.lu_factor(system, overwrite_a=True, check_finite=False)  # of I + U'D⁻¹U K
        self.log_determinant = self._own.log_determinant + np.log(np.abs(np.diag(self._factors[0]))).sum()

    def _shared_times(self, latent: Floats) -> Floats:
        pieces = np.split(latent, np.cumsum([len(layer) for layer in self._layers])[:-1])
        return np.vstack([layer @ piece for layer, piece in zip(self._layers, pieces, strict=True)])

    def solve(self, rhs: Floats) -> Floats:
        pull = linalg.lu_solve(self._factors, self._u.T @ self._own.solve(rhs), check_finite=False)
        return self._own.solve(rhs - self._u @ self._shared_times(pull))


class _OwnCovariance:
    """D = [[E, B'], [B, A]]. Single areas are tied only to themselves in other periods, so A is in small blocks.

    They are eliminated first, which leaves a dense matrix of the groups alone: E − B'A⁻¹B.
    """

    def __init__(self, matrix: sparse.csr_array, single_areas: Ints) -> None:
        self._n_pooled = n_pooled = matrix.shape[0] - len(single_areas)
        self._inverse, of_singles = _inverse_by_area(matrix[n_pooled:, n_pooled:], single_areas)
        links = matrix[n_pooled:, :n_pooled]
        self._transfer = sparse.csr_array(links.T @ self._inverse)
        rest = (matrix[:n_pooled, :n_pooled] - self._transfer @ links).toarray()
        self._rest_inverse = np.linalg.inv(rest)
        self.log_determinant = of_singles + float(np.linalg.slogdet(rest)[1])

    def solve(self, rhs: Floats) -> Floats:
        pooled, singles = rhs[: self._n_pooled], rhs[self._n_pooled :]
        first = self._rest_inverse @ (pooled - self._transfer @ singles)
        return np.vstack([first, self._inverse @ singles - self._transfer.T @ first])

    def gram(self, u: sparse.csr_array) -> Floats:
        """Return U'D⁻¹U."""
        pooled, singles = u[: self._n_pooled], u[self._n_pooled :]
        rest = (pooled - self._transfer @ singles).toarray()
        return (singles.T @ (self._inverse @ singles)).toarray() + rest.T @ (self._rest_inverse @ rest)


def _inverse_by_area(matrix: sparse.csr_array, area: Ints) -> tuple[sparse.csr_array, float]:
    """Return the inverse and log determinant of a matrix in which only rows of one area are linked."""
    block = pd.factorize(area)[0]
    place = pd.Series(block).groupby(block).cumcount().to_numpy()
    blocks = np.tile(np.eye(place.max() + 1), (block.max() + 1, 1, 1))
    entries = matrix.tocoo()
    cells = (block[entries.row], place[entries.row], place[entries.col])
    blocks[cells] = entries.data
    inverse = sparse.csr_array((np.linalg.inv(blocks)[cells], (entries.row, entries.col)), matrix.shape)
    return inverse, float(np.linalg.slogdet(blocks)[1].sum())
