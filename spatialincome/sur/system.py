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
    """Everything that ε is a linear combination of. Methods take a stack of θ, (S, P)."""

    y: Floats  # (n, T)
    wy: Floats
    wwy: Floats
    x: Floats  # (n, K): every equation's regressors
    wx: Floats

    def _parts(self) -> list[Floats]:
        return [self.y, self.wy, self.wwy, self.x, self.wx]

    def take(self, rows: slice) -> "Columns":
        return Columns(*(part[rows] for part in self._parts()))

    def compressed(self) -> "Columns":
        """Return a few rows with the same cross-products, so that the likelihood costs nothing in N."""
        triangle = np.linalg.qr(np.hstack(self._parts()), mode="r")
        return Columns(*np.split(triangle, np.cumsum([part.shape[1] for part in self._parts()])[:-1], axis=1))

    def linear(self, layout: Layout) -> tuple[Floats, Floats]:
        """Return the column that each β and entry of G multiplies, and its spatial lag."""
        source = layout.lag[:, 1]
        return np.hstack([self.x, self.wy[:, source]]), np.hstack([self.wx, self.wwy[:, source]])

    def residuals(self, layout: Layout, theta: Floats) -> tuple[Floats, Floats]:
        """Return ε and W u, each (S, n, T)."""
        plain, lagged = self.linear(layout)
        coefficients = np.zeros((len(theta), layout.n_linear, layout.n_equations))
        position = np.arange(layout.n_linear)
        coefficients[:, position, layout.equation[position]] = theta[:, position]
        u = self.y - plain @ coefficients
        if not len(layout.error):
            return u, u[:, :, :0]
        wu = self.wy - lagged @ coefficients
        return u - wu @ layout.matrices(theta)[1].mT, wu

    def jacobian(self, layout: Layout, theta: Floats, wu: Floats, whiten: Floats) -> Floats:
        """Return -∂ε/∂θ times `whiten` (S, T, T), as (S, P, T, n)."""
        plain, lagged = self.linear(layout)
        rows, n_linear = whiten[:, layout.equation, :, None], layout.n_linear
        jacobian = np.empty((len(theta), layout.size, layout.n_equations, len(self.y)))
        np.multiply(rows[:, :n_linear], plain.T[:, None, :], out=jacobian[:, :n_linear])
        if len(layout.error):
            spread = (layout.matrices(theta)[1].mT @ whiten)[:, layout.equation[:n_linear], :, None]
            jacobian[:, :n_linear] -= spread * lagged.T[:, None, :]
            jacobian[:, n_linear:] = rows[:, n_linear:] * wu.mT[:, layout.error[:, 1], None, :]
        return jacobian


@dataclass(frozen=True, eq=False)
class System:
    """Equations that are estimated together.

    Each equation's regressors are made orthogonal and given the length of its outcome, so the internal
    θ is the same in any units. `to_user @ θ` gives the coefficients that the user sees.
    """

    y: Floats  # (N, T)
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

    @property
    def spectrum(self) -> Spectrum:
        return spectrum_of(self.w, self.exact)

    @cached_property
    def columns(self) -> Columns:
        wy = self.w @ self.y
        return Columns(self.y, wy, self.w @ wy, self.x, self.w @ self.x)

    @cached_property
    def compressed(self) -> Columns:
        return self.columns.compressed()

    def residuals(self, theta: Floats) -> Floats:
        """Return ε, (N, T)."""
        return self.columns.residuals(self.layout, theta[None])[0][0]

    def regression(self, theta: Floats) -> Floats:
        """Return Xβ, (N, T)."""
        n_betas = self.layout.n_betas
        return self.x @ (theta[:n_betas, None] * np.eye(self.y.shape[1])[self.layout.equation[:n_betas]])
