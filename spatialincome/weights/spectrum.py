"""Traces of functions of W, the log-determinant among them, as sums over a spectrum."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from spatialincome.core.arrays import Floats
from spatialincome.core.errors import refusal
from spatialincome.weights.labelled_weights import MAX_DENSE
from spatialincome.weights.weight_matrix import WeightMatrix

N_FACTORISATIONS = 25


@dataclass(frozen=True, eq=False)
class Spectrum:
    """Nodes and counts such that tr f(W) = Σ count · f(node), for f built from multipliers (I - ρW)⁻¹.

    An exact spectrum lists the eigenvalues, which may be complex.
    """

    nodes: Any
    counts: Floats
    bounds: tuple[float, float]
    exact: bool

    def log_determinant(self, rho: Floats) -> Floats:
        """Return ln|I - ρW| for each ρ inside the bounds."""
        factors = np.multiply.outer(-rho, self.nodes)
        factors += 1
        return np.log(np.abs(factors) if np.iscomplexobj(factors) else factors) @ self.counts

    def derivatives(self, rho: Floats) -> tuple[Floats, Floats]:
        """Return the first two derivatives of the log-determinant: -tr F and -tr F², F = W(I - ρW)⁻¹."""
        ratio = self.nodes / (1 - rho[..., None] * self.nodes)
        return -ratio.real @ self.counts, -(ratio * ratio).real @ self.counts


def multiplier_blocks(spatial: Floats, nodes: Any) -> dict[tuple[int, int], Any]:
    """Return block (t, s) of (I - G⊗W)⁻¹ at each node, for a lower-triangular G or a stack of them.

    Blocks below the diagonal are left out when G has none.
    """
    blocks: dict[tuple[int, int], Any] = {}
    size, triangular = spatial.shape[-1], np.tril(spatial, -1).any()
    for s in range(size):
        for t in range(s, size if triangular else s + 1):
            feed = sum(spatial[..., t, r, None] * nodes * blocks[r, s] for r in range(s, t)) if t > s else 1.0
            blocks[t, s] = feed / (1 - spatial[..., t, t, None] * nodes)
    return blocks


def spectrum_of(w: WeightMatrix, exact: bool) -> Spectrum:
    """Return W's eigenvalues, or a short stand-in for them from sparse factorisations."""
    name = "eigenvalues" if exact else "sparse"
    if name not in w.cache:
        if exact and w.size > MAX_DENSE:
            raise refusal("too_many_eigenvalues", count=w.size)
        w.cache[name] = (
            Spectrum(w.eigenvalues, np.ones(w.size), w.exact_bounds, True) if exact else _fitted(w)
        )
    return w.cache[name]


def _fitted(w: WeightMatrix) -> Spectrum:
    """Choose counts for fixed nodes so that the log-determinant is exact on a grid of ρ.

    On the scale u = ln((ρ - lower) / (1 - ρ)), every eigenvalue adds the same smooth curve, shifted.
    One curve centred on each grid point therefore interpolates their sum to many digits.
    """
    lower = w.bounds[0]
    odds = np.exp(3 * np.sinh(np.linspace(np.arcsinh(-7 / 3), np.arcsinh(11 / 3), N_FACTORISATIONS)))
    grid = (lower + odds) / (1 + odds)
    nodes = np.append((1 - odds) / (lower - odds), [1.0, 1 / lower])
    basis = np.log1p(-np.outer(grid, nodes))
    scale = np.linalg.norm(basis, axis=0)
    values = [w.log_determinant(rho) for rho in grid]
    counts = np.linalg.lstsq(basis / scale, values, rcond=1e-14)[0] / scale
    # A node at 0 leaves the log-determinant alone, and makes tr I equal N.
    return Spectrum(np.append(nodes, 0.0), np.append(counts, w.size - counts.sum()), w.bounds, False)
