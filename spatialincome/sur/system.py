"""A model's arrays, and its residuals ε = (I - L⊗W)((I - G⊗W) y - Xβ) with their derivatives."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg

from spatialincome.core.arrays import Floats
from spatialincome.sur.specification import Layout
from spatialincome.weights.spectrum import Spectrum, spectrum_of
from spatialincome.weights.weight_matrix import WeightMatrix


@dataclass(frozen=True, eq=False)
class Columns:
    """Everything that ε is a linear combination of. Methods take a stack of θ, (S, P).

    The outcomes are shared by every θ, or are a stack too, with one set of outcomes for each θ.
    """

    y: Floats  # (n, T) or (S, n, T)
    wy: Floats
    wwy: Floats
    x: Floats  # (n, K): every equation's regressors
    wx: Floats

    def take(self, rows: slice) -> "Columns":
        return Columns(*(part[..., rows, :] for part in (self.y, self.wy, self.wwy, self.x, self.wx)))

    def of(self, replicates: Any) -> "Columns":
        return replace(self, y=self.y[replicates], wy=self.wy[replicates], wwy=self.wwy[replicates])

    def compressed(self) -> "Columns":
        """Return a few rows with the same cross-products, so that the likelihood costs nothing in N.

        The regressors are factorised once for a whole stack of outcomes.
        """
        basis, regressors = np.linalg.qr(np.hstack([self.x, self.wx]))
        outcomes = np.concatenate([self.y, self.wy, self.wwy], axis=-1)
        explained = basis.T @ outcomes
        rest = np.asarray(np.linalg.qr(outcomes - basis @ explained, mode="r"))
        y, wy, wwy = np.split(np.concatenate([explained, rest], axis=-2), 3, axis=-1)
        x, wx = np.split(np.pad(regressors, ((0, rest.shape[-2]), (0, 0))), 2, axis=1)
        return Columns(y, wy, wwy, x, wx)

    def linear(self, layout: Layout) -> tuple[Floats, Floats]:
        """Return the column that each β and entry of G multiplies, and its spatial lag."""
        source = layout.lag[:, 1]
        if not len(source):
            return self.x, self.wx
        shape = (*self.y.shape[:-1], self.x.shape[1])
        return (
            np.concatenate([np.broadcast_to(self.x, shape), self.wy[..., source]], axis=-1),
            np.concatenate([np.broadcast_to(self.wx, shape), self.wwy[..., source]], axis=-1),
        )

    def residuals(self, layout: Layout, theta: Floats) -> tuple[Floats, Floats]:
        """Return ε and W u, each (S, n, T)."""
        plain, of_neighbours = self.linear(layout)
        coefficients = np.zeros((len(theta), layout.n_linear, layout.n_equations))
        position = np.arange(layout.n_linear)
        coefficients[:, position, layout.equation[position]] = theta[:, position]
        u = self.y - plain @ coefficients
        if not len(layout.error):
            return u, u[:, :, :0]
        wu = self.wy - of_neighbours @ coefficients
        return u - wu @ layout.matrices(theta)[1].mT, wu

    def jacobian(self, layout: Layout, theta: Floats, wu: Floats, whiten: Floats) -> Floats:
        """Return -∂ε/∂θ times `whiten` (S, T, T), as (S, P, T, n)."""
        plain, of_neighbours = self.linear(layout)
        rows, n_linear = whiten[:, layout.equation, :, None], layout.n_linear
        jacobian = np.empty((len(theta), layout.size, layout.n_equations, len(self.x)))
        np.multiply(rows[:, :n_linear], plain.mT[..., None, :], out=jacobian[:, :n_linear])
        if len(layout.error):
            spread = (layout.matrices(theta)[1].mT @ whiten)[:, layout.equation[:n_linear], :, None]
            jacobian[:, :n_linear] -= spread * of_neighbours.mT[..., None, :]
            jacobian[:, n_linear:] = rows[:, n_linear:] * wu.mT[:, layout.error[:, 1], None, :]
        return jacobian


@dataclass(frozen=True, eq=False)
class System:
    """Equations that are estimated together.

    Each equation's regressors are made orthogonal and given the length of its outcome, so the internal
    θ is the same in any units. `to_user @ θ` gives the coefficients that the user sees.
    """

    y: Floats  # (N, T), or (S, N, T) for a stack of simulated outcomes
    x: Floats  # (N, K)
    w: WeightMatrix
    layout: Layout
    to_user: Floats  # (P, P)
    exact: bool  # eigenvalues and exact traces, rather than sparse approximations
    exact_traces: bool

    @classmethod
    def build(cls, y: Floats, xs: list[Floats], w: WeightMatrix, layout: Layout, algebra: str) -> "System":
        bases, blocks = [], []
        for outcome, x in zip(y.T, xs, strict=True):
            basis, triangle = np.linalg.qr(x)
            length = np.linalg.norm(outcome)
            bases.append(basis * length)
            blocks.append(np.linalg.inv(triangle) * length)
        to_user = linalg.block_diag(*blocks, np.eye(len(layout.spatial)))
        exact = algebra == "exact" or (algebra == "auto" and not w.is_large)
        exact_traces = algebra == "exact" or (exact and w.size <= 1500)
        return cls(y, np.hstack(bases), w, layout, to_user, exact, exact_traces)

    def changed(self, **changes: Any) -> "System":
        return replace(self, **changes)

    def of(self, replicates: Any) -> "System":
        """Return the system of some of the stacked outcomes. One set of outcomes stands for any of them."""
        if self.y.ndim == 2:
            return self
        chosen = replace(self, y=self.y[replicates])
        vars(chosen)["compressed"] = self.compressed.of(replicates)  # spares it the factorisation
        return chosen

    @property
    def n_units(self) -> int:
        return len(self.x)

    @cached_property
    def outcome_lengths(self) -> Floats:
        """Return the norm of each equation's outcomes, (1, T) or (S, 1, T)."""
        return np.linalg.norm(self.y, axis=-2, keepdims=True)

    @property
    def spectrum(self) -> Spectrum:
        return spectrum_of(self.w, self.exact)

    @cached_property
    def columns(self) -> Columns:
        wy = lagged(self.w, self.y)
        return Columns(self.y, wy, lagged(self.w, wy), self.x, self.w @ self.x)

    @cached_property
    def compressed(self) -> Columns:
        return self.columns.compressed()

    def residuals(self, theta: Floats) -> Floats:
        """Return ε: (N, T) for one θ, and (S, N, T) for a stack."""
        errors = self.columns.residuals(self.layout, np.atleast_2d(theta))[0]
        return errors[0] if theta.ndim == 1 else errors

    def regression(self, theta: Floats) -> Floats:
        """Return Xβ, shaped like the residuals."""
        n_betas = self.layout.n_betas
        in_equation = np.eye(self.layout.n_equations)[self.layout.equation[:n_betas]]
        return self.x @ (theta[..., :n_betas, None] * in_equation)


def lagged(w: WeightMatrix, values: Floats) -> Floats:
    """Return W times `values`, (N, T), or times each member of a stack of them."""
    return np.moveaxis(w @ np.moveaxis(values, -2, 0), 0, -2)
