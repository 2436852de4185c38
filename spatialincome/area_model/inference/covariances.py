"""The covariance C of the figures, for one choice of variances: dense, or as small blocks with a border.

C = D + U K U', where K is the covariance of the values that areas share, and D holds the areas' own effects and
the figures' errors.
"""

from itertools import pairwise
from typing import NamedTuple, Protocol

import numpy as np
from scipy import sparse

from spatialincome.area_model.inference.block_algebra import (
    Bordered,
    Cholesky,
    block_inverse,
    chosen_products,
    entries,
    quadratic_forms,
)
from spatialincome.area_model.inference.loadings import Loadings, Matrix
from spatialincome.area_model.inference.observations import Observations, side_by_side
from spatialincome.area_model.inference.random_effects import Effect
from spatialincome.core.arrays import Floats, Ints
from spatialincome.core.caching import cached


class Covariance(Protocol):
    variances: Floats
    log_determinant: float

    def solve(self, rhs: Floats) -> Floats:
        """Return C⁻¹ rhs, for (r, k) rhs."""

    def traces(self) -> Floats:
        """Return the trace of C⁻¹ times each variance's part of C, at a variance of 1."""

    def remaining(self, shared: list[Loadings], links: sparse.csr_array) -> Floats:
        """Return g'Kg − c'C⁻¹c for each row g of the `shared` effects' loadings and l of `links`, with c = UKg + l.

        For a quantity that loads g on the shared values, and whose own part has covariance l with the
        figures, that plus its own variance is the variance that the figures leave.
        """


def covariance_of(seen: Observations, variances: Floats) -> Covariance:
    return Dense(seen, variances) if seen.is_few else Blocked(seen, variances)


class Dense:
    """The textbook form, whose time is cubic in the number of figures."""

    def __init__(self, seen: Observations, variances: Floats) -> None:
        self.variances, self._seen = variances, seen
        self._kernels = [kernel for kernels in seen.kernels for kernel in kernels]
        matrix = np.diag(seen.error_variance)
        for variance, kernel in zip(variances, self._kernels, strict=True):
            if isinstance(kernel, np.ndarray):
                matrix += variance * kernel
            else:
                matrix[_rows_of(kernel), kernel.indices] += variance * kernel.data
        self._factor = Cholesky(matrix)
        self.log_determinant = self._factor.log_determinant

    def solve(self, rhs: Floats) -> Floats:
        return self._factor.solve(rhs)

    def traces(self) -> Floats:
        inverse = self._factor.inverse
        return np.array(
            [
                np.einsum("ij,ij", kernel, inverse)
                if isinstance(kernel, np.ndarray)
                else kernel.data @ inverse[_rows_of(kernel), kernel.indices]
                for kernel in self._kernels
            ]
        )

    def remaining(self, shared: list[Loadings], links: sparse.csr_array) -> Floats:
        seen, sizes, roots = self._seen, self._seen.split(self.variances), self._roots
        rows = side_by_side([*(own.matrix(own.time) for own in shared), links])
        left = -quadratic_forms(rows, lambda own: roots[own] @ roots[own].T)
        for j, own in zip(seen.shared, shared, strict=True):
            left += own.variances(seen.effects[j].layer_covariance(sizes[j]))
        return left

    @cached
    def _roots(self) -> Floats:
        """A square root of [UK, I]' C⁻¹ [UK, I]."""
        seen, sizes = self._seen, self._seen.split(self.variances)
        loadings = ((j, seen.loadings[j].matrix(seen.effects[j].time).T.toarray()) for j in seen.shared)
        with_figures = [seen.effects[j].covariance_times(u, sizes[j]) for j, u in loadings]
        return self._factor.whitened(np.vstack([*with_figures, np.eye(len(seen.y))]).T).T


class Blocked:
    """Three eliminations in turn: of single areas, of each block's figures and values, and of the border.

    D = [[E, B'], [B, A]]. Single areas are tied only to themselves in other periods, so A is in small blocks. With A⁻¹
    padded by zeros, G = [I, −A⁻¹B] and Z = [A⁻¹U, G], Woodbury's identity gives C⁻¹ = A⁻¹ − Z M⁻¹ Z', where
    M = [[K⁻¹ + U'A⁻¹U, U'G], [G'U, −G'DG]]. In M, only the fields and the figures of wide groups link regions.
    """

    def __init__(self, seen: Observations, variances: Floats) -> None:
        self.variances, self._seen = variances, seen
        u, n_pooled = seen.shared_loadings, seen.n_pooled
        self._own = sparse.diags_array(seen.error_variance, format="csr")
        for kernels, sizes in zip(seen.kernels, seen.split(variances), strict=True):
            for size, kernel in zip(sizes, kernels, strict=False):  # a shared effect has none
                self._own += size * kernel
        self._singles, of_singles = block_inverse(
            self._own, np.append(np.full(n_pooled, -1), seen.single_areas)
        )
        # Each column is a group's figure, less what the single areas predict of it.
        groups = (
            sparse.eye_array(len(seen.y), n_pooled, format="csr") - self._singles @ self._own[:, :n_pooled]
        )
        self._outer = side_by_side([self._singles @ u, groups])

        self._priors = [_prior(seen.effects[j], seen.split(variances)[j].item()) for j in seen.shared]
        ends = np.cumsum([seen.effects[j].size for j in seen.shared])
        self._spans = [np.arange(start, end) for start, end in pairwise([0, *ends])]
        of_values = sparse.csr_array(u.T) @ self._outer
        of_groups = side_by_side(
            [sparse.csr_array(of_values[:, ends[-1] :].T), -self._own[:n_pooled] @ groups]
        )
        independent, fields = self._laid_out_priors()
        matrix = sparse.csr_array(sparse.vstack([of_values, of_groups], format="csr")) + independent
        self._inner = Bordered(matrix, seen.blocks, fields)
        of_priors = sum(prior.log_determinant for prior in self._priors)
        self.log_determinant = of_singles + of_priors + self._inner.log_determinant

    def _laid_out_priors(self) -> tuple[sparse.csr_array, Floats]:
        """Return K⁻¹ in two parts: that of independent values, as large as M, and that of fields, on its border."""
        border, n_pooled = np.flatnonzero(self._seen.blocks < 0), self._seen.n_pooled
        independent, fields = [], np.zeros((len(border), len(border)))
        for span, (precision, _) in zip(self._spans, self._priors, strict=True):
            if isinstance(precision, np.ndarray):
                fields[_square(border, span)] = precision
            independent.append(precision if sparse.issparse(precision) else sparse.csr_array(precision.shape))
        padded = sparse.block_diag([*independent, sparse.csr_array((n_pooled, n_pooled))], format="csr")
        return sparse.csr_array(padded), fields

    def solve(self, rhs: Floats) -> Floats:
        return self._singles @ rhs - self._outer @ self._inner.solve(self._outer.T @ rhs)

    def traces(self) -> Floats:
        seen, traces = self._seen, []
        shared, inverse = iter(zip(self._spans, self._priors, strict=True)), self._inverse_where_linked()
        for effect, kernels, sizes in zip(
            seen.effects, seen.kernels, seen.split(self.variances), strict=True
        ):
            if effect.basis is None:
                traces += [(inverse * kernel).sum() for kernel in kernels]
            else:  # U'C⁻¹U = K⁻¹ − K⁻¹ (posterior covariance) K⁻¹
                span, prior = next(shared)
                traces.append((len(span) - self._posterior_trace(span, prior.precision)) / sizes.item())
        return np.array(traces)

    def _posterior_trace(self, span: Ints, precision: Matrix) -> float:
        if isinstance(precision, np.ndarray):
            return float((precision * self._inner.core[_square(self._inner.border, span)]).sum())
        first, second, doubled = _each_pair_once(precision, self._rank_of_block[self._seen.blocks[span]])
        weights = doubled * entries(precision, first, second)
        return float(weights @ self._inner.inverse_at(span[first], span[second]))

    @cached
    def _rank_of_block(self) -> Ints:
        """Where each block starts in the order of the areas. The last entry serves the block -1, and is lowest."""
        layout = self._seen.layout
        return np.append(np.unique(layout.block[layout.order], return_index=True)[1], -1)

    def _inverse_where_linked(self) -> sparse.csr_array:
        """Return C⁻¹ for the pairs of figures that share an area: each pair once, and doubled if it is two figures."""
        seen = self._seen
        of_groups = self._rank_of_block[seen.blocks[len(seen.blocks) - seen.n_pooled :]]
        rank = np.append(of_groups, np.argsort(seen.layout.order)[seen.single_areas])
        first, second, doubled = _each_pair_once(seen.shares @ seen.shares.T, rank)
        if len(seen.single_areas):
            through_outer = chosen_products(self._outer, first, second, self._inner.inverse_among)
        else:  # Z only picks the figures' own rows of M
            offset = len(seen.blocks) - seen.n_pooled
            through_outer = self._inner.inverse_at(offset + first, offset + second)
        values = doubled * (entries(self._singles, first, second) - through_outer)
        return sparse.csr_array((values, (first, second)), self._own.shape)

    def remaining(self, shared: list[Loadings], links: sparse.csr_array) -> Floats:
        effects = [self._seen.effects[j] for j in self._seen.shared]
        parts = [own.matrix(effect.by_periods[0]) for own, effect in zip(shared, effects, strict=True)]
        direct = side_by_side([*parts, sparse.csr_array((links.shape[0], self._seen.n_pooled))])
        through_outer = quadratic_forms(links @ self._outer - direct, self._inner.inverse_among)
        return through_outer - ((links @ self._singles) * links).sum(axis=1)


class _SharedPrior(NamedTuple):
    precision: Matrix  # sparse for independent values
    log_determinant: float  # of the covariance


def _prior(effect: Effect, variance: float) -> _SharedPrior:
    (kernel,), in_time = effect.kernels.values(), effect.by_periods[1] / variance
    if effect.is_independent:
        precision = sparse.csr_array(sparse.kron(in_time, sparse.diags_array(1 / kernel), "csr"))
        of_kernel = np.log(kernel).sum()
    else:
        precision, of_kernel = (
            np.kron(in_time, effect.kernel_factor.inverse),
            effect.kernel_factor.log_determinant,
        )
    return _SharedPrior(precision, len(in_time) * of_kernel - len(kernel) * np.linalg.slogdet(in_time)[1])


def _square(border: Ints, span: Ints) -> tuple[slice, slice]:
    """Return where a run of rows and columns lies among those of the border."""
    start = int(np.searchsorted(border, span[0]))
    return (slice(start, start + len(span)),) * 2


def _rows_of(matrix: sparse.csr_array) -> Ints:
    return np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))


def _each_pair_once(pattern: sparse.csr_array, rank: Ints) -> tuple[Ints, Ints, Floats]:
    """Return a symmetric pattern's rows and columns in the order of `rank`, and how often each entry stands in it.

    The row is the later of the two. So a row of low rank that is linked to many others is seldom a first row.
    """
    order = np.argsort(rank, kind="stable")
    ordered = pattern[order]
    first, second = _rows_of(ordered), np.argsort(order)[ordered.indices]
    first, second = first[first >= second], second[first >= second]
    return order[first], order[second], np.where(first == second, 1.0, 2.0)
