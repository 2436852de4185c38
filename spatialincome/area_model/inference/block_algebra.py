"""Sparse symmetric matrices that are small blocks but for a border, and chosen entries of their inverses.

Time and memory are linear in the number of blocks.
"""

from collections.abc import Callable
from itertools import pairwise
from typing import TypeAlias

import numpy as np
from scipy import linalg, sparse

from spatialincome.core.arrays import Floats, Ints
from spatialincome.core.caching import cached

_ROWS_AT_ONCE = 768  # few enough to share most of their columns, and enough for dense algebra to pay

Submatrix: TypeAlias = Callable[
    [Ints], Floats
]  # gives a symmetric matrix's rows and columns of these numbers


class Cholesky:
    """A dense positive definite matrix, factorised."""

    def __init__(self, matrix: Floats) -> None:
        self._root = linalg.cholesky(matrix, check_finite=False)
        self.log_determinant = float(2 * np.log(np.diag(self._root)).sum())

    def solve(self, rhs: Floats) -> Floats:
        return linalg.cho_solve((self._root, False), rhs, check_finite=False)

    def whitened(self, rhs: Floats) -> Floats:
        """Return W, such that W'W is rhs' times the inverse times rhs."""
        return linalg.solve_triangular(self._root, rhs, trans="T", check_finite=False)

    @cached
    def inverse(self) -> Floats:
        upper = linalg.lapack.dpotri(self._root)[0]
        return upper + np.triu(upper, 1).T


class Bordered:
    """[[L, B], [B', S]] in any order of rows, where L links only rows of one `block`. The border's block is -1.

    It need not be positive definite. Its inverse is L⁻¹, padded by zeros, plus E·core·E', where E is sparse and the
    core is as large as the border.
    """

    def __init__(self, matrix: sparse.csr_array, block: Ints, added: Floats) -> None:
        """`added` is a dense part of S."""
        is_local, self.border = block >= 0, np.flatnonzero(block < 0)
        local_rows = sparse.diags_array(1.0 * is_local) @ matrix
        self._local, of_blocks = block_inverse(local_rows, block)
        self._outer = sparse.eye_array(len(block), format="csr")[:, self.border]
        self._outer -= self._local @ local_rows[:, self.border]
        rest = added + (matrix[self.border] @ self._outer).toarray()
        self._scale = np.abs(np.diag(rest)) ** -0.5  # its rows are in very different units
        self._factors = linalg.lu_factor(rest * np.outer(self._scale, self._scale), check_finite=False)
        pivots = np.abs(np.diag(self._factors[0])) / self._scale**2
        self.log_determinant = of_blocks + float(np.log(pivots).sum())  # of its absolute value

    def solve(self, rhs: Floats) -> Floats:
        scale = self._scale[:, None]
        border = scale * linalg.lu_solve(self._factors, scale * (self._outer.T @ rhs), check_finite=False)
        return self._local @ rhs + self._outer @ border

    @cached
    def core(self) -> Floats:
        """The inverse's rows and columns of the border."""
        room = int(linalg.lapack.dgetri_lwork(len(self._scale))[0])
        by_rows = linalg.lapack.dgetri(*self._factors, lwork=room)[0].T  # it is symmetric, and read by rows
        return by_rows * np.outer(self._scale, self._scale)

    def inverse_among(self, rows: Ints) -> Floats:
        outer, touched = _dense_rows(self._outer, rows)
        local, linked = _dense_rows(self._local, rows)
        among = outer @ self.core[touched][:, touched] @ outer.T
        is_asked = np.isin(linked, rows, assume_unique=True)
        among[:, np.searchsorted(rows, linked[is_asked])] += local[:, is_asked]
        return among

    def inverse_at(self, first: Ints, second: Ints) -> Floats:
        """Return the inverse's entries in these rows and columns. Rows of one block should stand together."""
        through_border = chosen_products(self._outer, first, second, lambda own: self.core[own][:, own])
        return entries(self._local, first, second) + through_border


def block_inverse(matrix: sparse.csr_array, block: Ints) -> tuple[sparse.csr_array, float]:
    """Invert the part of a matrix that links rows of one block, leaving zeros for the block -1.

    Also return the logarithm of its determinant's absolute value.
    """
    rows = np.flatnonzero(block >= 0)
    sizes = np.bincount(block[rows])
    rows = rows[
        np.lexsort((block[rows], sizes[block[rows]]))
    ]  # so that blocks of one size are inverted together
    within, size_of_row = matrix[rows][:, rows].tocoo(), sizes[block[rows]]
    values, pairs, log_determinant = [np.empty(0)], [np.empty((2, 0), dtype=np.intp)], 0.0
    for size, start, count in zip(
        *np.unique(size_of_row, return_index=True, return_counts=True), strict=True
    ):
        own = slice(*np.searchsorted(within.row, [start, start + count]))
        blocks = np.zeros((count, size))
        blocks[within.row[own] - start, (within.col[own] - start) % size] = within.data[own]
        blocks = blocks.reshape(-1, size, size)
        values.append(np.linalg.inv(blocks).ravel())
        log_determinant += float(np.linalg.slogdet(blocks)[1].sum())
        members = rows[start : start + count].reshape(-1, size)
        pairs.append(np.array([np.repeat(members, size), np.tile(members, size).ravel()]))
    return sparse.csr_array((np.concatenate(values), tuple(np.hstack(pairs))), matrix.shape), log_determinant


def entries(matrix: sparse.csr_array, first: Ints, second: Ints) -> Floats:
    return np.asarray(matrix[first, second]).ravel() if len(first) else np.empty(0)


def quadratic_forms(rows: sparse.csr_array, core: Submatrix) -> Floats:
    """Return h'·core·h for each row h. It is quick where neighbouring rows touch the same columns."""
    forms = np.empty(rows.shape[0])
    for start in range(0, len(forms), _ROWS_AT_ONCE):
        own = np.arange(start, min(start + _ROWS_AT_ONCE, len(forms)))
        dense, touched = _dense_rows(rows, own)
        forms[own] = np.einsum("ij,ij->i", dense @ core(touched), dense)
    return forms


def chosen_products(rows: sparse.csr_array, first: Ints, second: Ints, core: Submatrix) -> Floats:
    """Likewise, return h'·core·g for chosen pairs of rows. Pairs with the same first row stand together."""
    products = np.empty(len(first))
    starts = np.flatnonzero(np.diff(first, prepend=-1))[:: _ROWS_AT_ONCE // 2]
    for start, end in pairwise([*starts, len(first)]):
        involved, place = _distinct(np.append(first[start:end], second[start:end]), rows.shape[0])
        dense, touched = _dense_rows(rows, involved)
        products[start:end] = (dense @ core(touched) @ dense.T)[*np.split(place, 2)]
    return products


def _dense_rows(matrix: sparse.csr_array, rows: Ints) -> tuple[Floats, Ints]:
    """Return some rows without the columns that they all lack, and the numbers of the other columns."""
    part = matrix[rows]
    touched, place = _distinct(part.indices, matrix.shape[1])
    return sparse.csr_array((part.data, place, part.indptr), (len(rows), len(touched))).toarray(), touched


def _distinct(numbers: Ints, limit: int) -> tuple[Ints, Ints]:
    """Do as `np.unique` with `return_inverse`, for numbers under a limit, without sorting them."""
    is_present, place = np.zeros(limit, dtype=bool), np.empty(limit, dtype=np.intp)
    is_present[numbers] = True
    distinct = np.flatnonzero(is_present)
    place[distinct] = np.arange(len(distinct))
    return distinct, place[numbers]
