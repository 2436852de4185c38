"""One row-standardised matrix W, dense or sparse, and the algebra that models need from it."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, sparse
from scipy.sparse import csgraph
from scipy.sparse.linalg import ArpackError, eigs, splu

from spatialincome.core.arrays import Bools, Floats, Ints

# Above this size, iterative and sparse methods beat dense factorisations.
_DIRECT_SIZE = 600
# Inside the bounds the diagonal is a stable pivot, which keeps the fill-reducing order intact.
_LU_OPTIONS = {"diag_pivot_thresh": 0.01, "relax": 1, "panel_size": 2, "options": {"SymmetricMode": True}}


class Eigenbasis(NamedTuple):
    """W = right · diag(values) · left, and tr(f(W) g(W)') = f(values) · overlap · g(values)."""

    values: Floats
    right: Floats
    left: Floats
    overlap: Floats


class WeightMatrix:
    """W without labels. A row of zeros is an island."""

    def __init__(self, raw: Any, *, symmetric: bool = False) -> None:
        """Standardise the rows of `raw`, which is overwritten when it is dense."""
        sums = np.asarray(raw.sum(axis=1), dtype=float).ravel()
        self.islands: Bools = sums == 0
        sums[self.islands] = 1.0
        self.size = len(sums)
        self.is_sparse = sparse.issparse(raw)
        if self.is_sparse:
            self.values = sparse.csr_array(sparse.diags_array(1 / sums) @ raw)
            self.values.sort_indices()
        else:
            self.values = np.divide(raw, sums[:, None], out=raw)
        self._symmetric_sums = sums if symmetric else None
        self.cache: dict[str, Any] = {}  # what other modules derive from W, kept for the next fit

    def __matmul__(self, other: Floats) -> Floats:
        return (self.values @ other.reshape(self.size, -1)).reshape(other.shape)

    def dense(self) -> Floats:
        return self.values.toarray() if self.is_sparse else self.values

    def subset(self, keep: Bools) -> "WeightMatrix":
        """Return the weights among some of the areas, standardised again."""
        if keep.all():
            return self
        if self.degrees is None:
            return WeightMatrix(self.values[keep][:, keep])
        raw = sparse.diags_array(self.degrees[keep]) @ self.values[keep][:, keep]
        return WeightMatrix(raw, symmetric=True)

    @cached_property
    def degrees(self) -> Floats | None:
        """Return d such that diag(d) W is symmetric, or None. Distance and contiguity weights have one."""
        if self._symmetric_sums is not None:
            return self._symmetric_sums
        w = sparse.csr_array(self.values)
        back = sparse.csr_array(w.T)
        back.sort_indices()
        if not (np.array_equal(w.indptr, back.indptr) and np.array_equal(w.indices, back.indices)):
            return None
        # d_j / d_i = w_ij / w_ji fixes d along a spanning tree; every other link must then agree.
        log_d = np.zeros(self.size)
        _, component = csgraph.connected_components(w, directed=False)
        _, roots, sizes = np.unique(component, return_index=True, return_counts=True)
        for root in roots[sizes > 1]:
            order, parent = csgraph.breadth_first_order(w, root)
            nodes, parents = order[1:], parent[order[1:]]
            steps = np.log(w[parents, nodes] / w[nodes, parents])
            for node, above, step in zip(nodes, parents, steps, strict=True):
                log_d[node] = log_d[above] + step
        row = np.repeat(np.arange(self.size), np.diff(w.indptr))
        mismatch = log_d[row] - log_d[w.indices] + np.log(w.data / back.data)
        return np.exp(log_d) if np.abs(mismatch).max(initial=0.0) < 1e-10 else None

    @property
    def is_large(self) -> bool:
        """Tell whether sparse factorisations beat one dense eigendecomposition."""
        return bool(self.is_sparse) and self.size > _DIRECT_SIZE

    @cached_property
    def eigenvalues(self) -> Any:
        """Return every eigenvalue: real where W is similar to a symmetric matrix, else complex."""
        if self.degrees is None:
            return linalg.eigvals(self.dense())
        root = np.sqrt(self.degrees)
        return linalg.eigvalsh(root[:, None] * self.dense() / root, overwrite_a=True, check_finite=False)

    @cached_property
    def eigenbasis(self) -> Eigenbasis | None:
        """Diagonalise W, where it is similar to a symmetric matrix by a scaling that loses few digits."""
        if self.degrees is None or self.degrees.max() > 1e7 * self.degrees.min():
            return None
        root = np.sqrt(self.degrees)[:, None]
        values, vectors = linalg.eigh(root * self.dense() / root.T, overwrite_a=True, driver="evd")
        right, left = vectors / root, (vectors * root).T
        return Eigenbasis(values, right, left, (right.T @ right) * (left @ left.T))

    @cached_property
    def exact_bounds(self) -> tuple[float, float]:
        """Return the interval around 0 in which I - ρW stays invertible."""
        values = self.eigenvalues
        lowest = values.real[np.abs(values.imag) < 1e-9].min(initial=0.0)
        if lowest > -1e-9:  # nothing real limits ρ from below, so stop where the complex ones come nearest
            lowest = min(values.real.min(), -1e-2)
        return float(1 / lowest), 1.0

    @cached_property
    def bounds(self) -> tuple[float, float]:
        """Return `exact_bounds`; for a large W, from its leftmost eigenvalue alone, which never widens them."""
        if self.size <= _DIRECT_SIZE:
            return self.exact_bounds
        start = np.random.default_rng(0).standard_normal(self.size)
        try:
            leftmost = eigs(self.values, 1, which="SR", v0=start, tol=1e-8, maxiter=300)[0][0].real
        except ArpackError:  # crowded eigenvalues, as on a lattice; none lies below -1
            leftmost = -1.0
        return float(1 / min(leftmost, -1e-2)), 1.0

    def admits(self, rho: float) -> bool:
        """Tell whether the multiplier (I - ρW)⁻¹ is defined, without eigenvalues where |ρ| < 1."""
        return abs(rho) < 1 or bool(self.islands.all()) or self.bounds[0] * (1 - 1e-9) < rho < 1

    @cached_property
    def _reordered(self) -> tuple[Ints, Any]:
        """Return an order of the areas that keeps LU factors sparse, and W in that order."""
        system = sparse.csc_array(sparse.eye_array(self.size) - 0.5 * self.values)
        order = np.argsort(splu(system, permc_spec="MMD_AT_PLUS_A", **_LU_OPTIONS).perm_c)
        return order, sparse.csc_array(sparse.csr_array(self.values)[order][:, order])

    def _sparse_factors(self, rho: float) -> Any:
        system = sparse.eye_array(self.size, format="csc") - rho * self._reordered[1]
        return splu(system, permc_spec="NATURAL", **_LU_OPTIONS)

    def log_determinant(self, rho: float) -> float:
        """Return ln|I - ρW| from a sparse factorisation."""
        return float(np.log(np.abs(self._sparse_factors(rho).U.diagonal())).sum())

    def solver(self, rho: float) -> Callable[[Floats], Floats]:
        """Factorise I - ρW, and return the function that solves it for a right-hand side."""
        if rho == 0:
            return np.copy
        if not self.is_sparse:
            system = self.values * -rho
            system.flat[:: self.size + 1] += 1.0
            dense = linalg.lu_factor(system.T, overwrite_a=True, check_finite=False)
            return partial(linalg.lu_solve, dense, trans=1, check_finite=False)
        order, factors = self._reordered[0], self._sparse_factors(rho)

        def solve(rhs: Floats) -> Floats:
            solution = np.empty(rhs.shape)
            solution[order] = factors.solve(rhs[order])
            return solution

        return solve

    def solve(self, rho: float | Floats, rhs: Floats) -> Floats:
        """Solve (I - ρW) x = rhs for rhs of shape (n, k); `rho` is one number, or one for each column."""
        rhos = np.broadcast_to(rho, rhs.shape[1:])
        if not rhos.any():
            return rhs.copy()
        distinct = np.unique(rhos)
        few_columns = not self.is_sparse and self.size > _DIRECT_SIZE and rhs.shape[1] < 8
        if (len(distinct) > 1 or few_columns) and self.degrees is not None:
            solution = self._conjugate_gradients(rhos, rhs, self.degrees)
            if solution is not None:
                return solution
        solution = np.empty(rhs.shape)
        for value in distinct:
            columns = slice(None) if len(distinct) == 1 else rhos == value
            solution[:, columns] = self.solver(value)(rhs[:, columns])
        return solution

    def _conjugate_gradients(self, rho: Floats, rhs: Floats, degrees: Floats) -> Floats | None:
        """Iterate on all columns at once, in the inner product that makes W symmetric; None on failure."""
        solution, residual, direction = np.zeros(rhs.shape), rhs.copy(), rhs.copy()
        norm = degrees @ residual**2
        enough = 1e-13 * np.abs(rhs).max(axis=0)
        for _ in range(500):
            if (np.abs(residual).max(axis=0) <= enough).all():
                return solution
            image = direction - rho * (self @ direction)
            curvature = degrees @ (direction * image)
            step = np.divide(norm, curvature, out=np.zeros_like(norm), where=curvature > 0)
            solution += step * direction
            residual -= step * image
            previous, norm = norm, degrees @ residual**2
            direction *= np.divide(norm, previous, out=np.zeros_like(norm), where=previous > 0)
            direction += residual
        return None
