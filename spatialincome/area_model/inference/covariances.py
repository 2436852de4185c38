"""The covariance C of the figures, for one choice of variances: dense, or as a low rank beside small blocks.

C = D + U K U', where K is the covariance of the values that areas share, and D holds the areas' own effects and
the figures' errors.
"""

from functools import cached_property
from typing import Any, Protocol

import numpy as np
import pandas as pd
from scipy import linalg, sparse

from spatialincome.area_model.inference.observations import Observations
from spatialincome.core.arrays import Floats, Ints

_PRODUCTS_AT_ONCE = 2_000_000  # bounds the memory that many quadratic forms need


class Covariance(Protocol):
    variances: Floats
    log_determinant: float

    def solve(self, rhs: Floats) -> Floats:
        """Return C⁻¹ rhs, for (r, k) rhs."""

    def traces(self) -> Floats:
        """Return the trace of C⁻¹ times each variance's part of C, at a variance of 1."""

    def remaining(self, shared: sparse.csr_array, links: sparse.csr_array) -> Floats:
        """Return g'Kg − c'C⁻¹c for each row g of `shared` and l of `links`, where c = UKg + l.

        For a quantity that loads g on the shared values, and whose own part has covariance l with the
        figures, that plus its own variance is the variance that the figures leave.
        """


def covariance_of(seen: Observations, variances: Floats) -> Covariance:
    return _Dense(seen, variances) if seen.is_few else _LowRank(seen, variances)


def _shared_layers(seen: Observations, variances: Floats) -> list[Floats]:
    """Return the blocks of K. A block of independent values is given by its diagonal."""
    return [
        layer
        for effect, sizes in zip(seen.effects, seen.split(variances), strict=True)
        if effect.basis is not None
        for layer in [effect.layer_covariance(sizes)] * effect.time.shape[1]
    ]


def _block_diagonal(layers: list[Floats]) -> Floats:
    return linalg.block_diag(*(np.diag(layer) if layer.ndim == 1 else layer for layer in layers))


class _Dense:
    def __init__(self, seen: Observations, variances: Floats) -> None:
        self.variances, self._seen = variances, seen
        self._kernels = [kernel for kernels in seen.kernels for kernel in kernels]
        matrix = np.diag(seen.error_variance)
        for variance, kernel in zip(variances, self._kernels, strict=True):
            matrix += variance * (kernel if isinstance(kernel, np.ndarray) else kernel.toarray())
        self._factor = _Cholesky(matrix)
        self.log_determinant = self._factor.log_determinant

    def solve(self, rhs: Floats) -> Floats:
        return self._factor.solve(rhs)

    def traces(self) -> Floats:
        return np.array([(kernel * self._factor.inverse).sum() for kernel in self._kernels])

    def remaining(self, shared: sparse.csr_array, links: sparse.csr_array) -> Floats:
        return _quadratic_forms(sparse.hstack([shared, links], format="csr"), self._core)

    @cached_property
    def _core(self) -> Floats:
        prior = _block_diagonal(_shared_layers(self._seen, self.variances))
        with_figures = self._seen.shared_loadings @ prior
        solved = self._factor.inverse @ with_figures
        return np.block([[prior - with_figures.T @ solved, -solved.T], [-solved, -self._factor.inverse]])


class _LowRank:
    """Woodbury's identity, after single areas are eliminated.

    D = [[E, B'], [B, A]]. Single areas are tied only to themselves in other periods, so A is in small blocks,
    and what is left of the groups is R = E − B'A⁻¹B. Then C⁻¹ = A⁻¹ − Z N Z', with A⁻¹ padded by zeros, Z sparse,
    and N dense but only as large as the shared values and the groups together.
    """

    def __init__(self, seen: Observations, variances: Floats) -> None:
        self.variances, self._seen, self._u = variances, seen, seen.shared_loadings
        own, groups = self._own_covariance(), seen.n_pooled
        by_area, of_singles = _inverse_by_area(own[groups:, groups:], seen.single_areas)
        self._singles = sparse.block_diag([sparse.csr_array((groups, groups)), by_area], format="csr")
        # Each column is a group's figure, less what the single areas predict of it.
        self._groups = sparse.eye_array(len(seen.y), groups, format="csr") - self._singles @ own[:, :groups]
        self._rest = _Cholesky((own[:groups] @ self._groups).toarray())
        self._singles_u = self._singles @ self._u
        groups_u = self._groups.T @ self._u
        self._groups_u = self._rest.solve(groups_u.toarray())
        self._precisions, of_prior = self._shared_precisions()
        gram = (self._u.T @ self._singles_u).toarray() + groups_u.T @ self._groups_u
        self._shared = _Cholesky(_block_diagonal(self._precisions) + gram)
        self.log_determinant = (
            of_singles + self._rest.log_determinant + of_prior + self._shared.log_determinant
        )

    def _own_covariance(self) -> sparse.csr_array:
        seen = self._seen
        own = sparse.diags_array(seen.error_variance, format="csr")
        for kernels, sizes in zip(seen.kernels, seen.split(self.variances), strict=True):
            for size, kernel in zip(sizes, kernels, strict=False):  # a shared effect has none
                own += size * kernel
        return own

    def _shared_precisions(self) -> tuple[list[Floats], float]:
        """Return the blocks of K⁻¹, and the log determinant of K."""
        precisions, log_determinant = [], 0.0
        for effect, sizes in zip(self._seen.effects, self._seen.split(self.variances), strict=True):
            if effect.basis is None:
                continue
            layer, count = effect.layer_covariance(sizes), effect.time.shape[1]
            if layer.ndim == 1:
                precisions += [1 / layer] * count
                log_determinant += count * np.log(layer).sum()
            else:
                factor = _Cholesky(layer)
                precisions += [factor.inverse] * count
                log_determinant += count * factor.log_determinant
        return precisions, log_determinant

    def _solve_own(self, rhs: Floats) -> Floats:
        return self._singles @ rhs + self._groups @ self._rest.solve(self._groups.T @ rhs)

    def solve(self, rhs: Floats) -> Floats:
        return self._solve_own(rhs - self._u @ self._shared.solve(self._u.T @ self._solve_own(rhs)))

    @cached_property
    def _outer(self) -> sparse.csr_array:
        return sparse.hstack([self._singles_u, self._groups], format="csr")

    @cached_property
    def _core(self) -> Floats:
        links = self._groups_u @ self._shared.inverse
        return np.block(
            [[self._shared.inverse, links.T], [links, links @ self._groups_u.T - self._rest.inverse]]
        )

    def traces(self) -> Floats:
        traces, start, precisions = [], 0, iter(self._precisions)
        for effect, kernels in zip(self._seen.effects, self._seen.kernels, strict=True):
            if effect.basis is None:
                traces += [self._own_trace(kernel) for kernel in kernels]
                continue
            learnt: Any = 0.0  # the effect's blocks of U'C⁻¹U = K⁻¹ − K⁻¹ (posterior covariance) K⁻¹, summed
            for _ in range(effect.time.shape[1]):
                precision = next(precisions)
                span = slice(start, start := start + len(precision))
                posterior = self._shared.inverse[span, span]
                if precision.ndim == 1:
                    learnt += precision - precision**2 * np.diag(posterior)
                else:
                    learnt += precision - precision @ posterior @ precision
            traces += [(kernel * learnt).sum() for kernel in effect.kernels.values()]
        return np.array(traces)

    def _own_trace(self, kernel: sparse.csr_array) -> float:
        return (self._singles * kernel).sum() - ((self._outer.T @ (kernel @ self._outer)) * self._core).sum()

    def remaining(self, shared: sparse.csr_array, links: sparse.csr_array) -> Floats:
        outer = sparse.hstack([links @ self._singles_u - shared, links @ self._groups], format="csr")
        return _quadratic_forms(outer, self._core) - ((links @ self._singles) * links).sum(axis=1)


class _Cholesky:
    """A positive definite matrix, factorised. It may be empty."""

    def __init__(self, matrix: Floats) -> None:
        self._root = linalg.cholesky(matrix, check_finite=False) if len(matrix) else matrix
        self.log_determinant = float(2 * np.log(np.diag(self._root)).sum())

    def solve(self, rhs: Floats) -> Floats:
        return linalg.cho_solve((self._root, False), rhs, check_finite=False) if len(self._root) else rhs

    @cached_property
    def inverse(self) -> Floats:
        upper = linalg.lapack.dpotri(self._root)[0] if len(self._root) else self._root
        return upper + np.triu(upper, 1).T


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


def _quadratic_forms(rows: sparse.csr_array, core: Floats) -> Floats:
    """Return h'·core·h for each sparse row h, from only the entries that it touches."""
    forms, lengths = np.zeros(rows.shape[0]), np.diff(rows.indptr)
    for length in np.unique(lengths[lengths > 0]):
        alike = np.flatnonzero(lengths == length)
        for block in np.array_split(alike, 1 + len(alike) * int(length) ** 2 // _PRODUCTS_AT_ONCE):
            entries = rows.indptr[block, None] + np.arange(length)
            columns, values = rows.indices[entries], rows.data[entries]
            touched = core[columns[:, :, None], columns[:, None, :]]
            forms[block] = ((touched @ values[:, :, None])[:, :, 0] * values).sum(axis=1)
    return forms
