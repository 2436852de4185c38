"""The expected information, from T×T algebra and a few traces; no NT×NT matrix is formed.

For a spatial parameter in row t and column s, -∂ε/∂θ is a fixed part plus Σ_r F_sr ε_r in equation t,
where F_sr is a block of W(I - G⊗W)⁻¹, or of the same with L. Its moments need tr F and tr F F' for pairs of
blocks. With Σ concentrated out, the information of parameters i and j is

    m_i'Σ⁻¹m_j + tr(P_i P_j) + tr(Σ⁻¹ P_i Σ P_j') - tr(S_i S_j) / 2N,

with m the fixed part, P the random part's operator, and S the expected derivative of E'E, whitened.
"""

from dataclasses import dataclass

import numpy as np

from spatialincome.core.arrays import Floats
from spatialincome.sur.multiplier import Solver, propagate
from spatialincome.sur.system import System
from spatialincome.weights.spectrum import multiplier_blocks
from spatialincome.weights.weight_matrix import Eigenbasis, WeightMatrix

N_BATCHES = 8


@dataclass(frozen=True, eq=False)
class Information:
    """The information matrix, and with random traces one more for each batch of probes."""

    matrix: Floats
    batches: list[Floats]


def expected_information(system: System, theta: Floats, sigma: Floats) -> Information:
    layout, n = system.layout, len(system.y)
    whiten = np.linalg.inv(np.linalg.cholesky(sigma)).T
    sides = layout.matrices(theta)
    basis = system.w.eigenbasis if system.exact_traces and theta[layout.n_betas :].any() else None
    solvers = [[_solver(system.w, basis, rho) for rho in np.diag(side)] for side in sides]
    mean = propagate(system.w, sides[0], system.regression(theta)[:, :, None], solvers[0])[:, :, 0]
    columns = system.changed(y=mean).compressed
    fixed = columns.jacobian(layout, theta[None], np.zeros((1, *columns.y.shape)), whiten[None])
    base = fixed.reshape(layout.size, -1) @ fixed.reshape(layout.size, -1).T
    if not len(layout.spatial):
        return Information(base, [])
    base[np.ix_(layout.bounded, layout.bounded)] += own_products(system, theta)[1]

    # One block for each (side, s, r) that can be other than zero.
    side_of = np.repeat([0, 1], [len(layout.lag), len(layout.error)])
    blocks = [
        (side, s, r)
        for side in np.unique(side_of)
        for r in range(layout.n_equations)
        for s in range(r, layout.n_equations if np.tril(sides[side], -1).any() else r + 1)
    ]
    block_side, block_row, source = np.array(blocks).T
    uses = ((side_of[:, None] == block_side) & (layout.spatial[:, [1]] == block_row)).astype(float)
    rows = whiten[layout.spatial[:, 0]]

    def assemble(traces: Floats, gram: Floats) -> Floats:
        random = (rows @ rows.T) * (uses @ (sigma[np.ix_(source, source)] * gram) @ uses.T)
        half = ((uses * traces) @ (sigma @ whiten)[source])[:, :, None] * rows[:, None, :]
        through_sigma = (half + half.mT).reshape(len(half), -1)
        matrix = base.copy()
        matrix[layout.n_betas :, layout.n_betas :] += random - through_sigma @ through_sigma.T / (2 * n)
        return matrix

    if basis is None:
        traces, grams = _block_traces(system, sides, solvers, blocks)
    else:
        multipliers = [multiplier_blocks(side, basis.values) for side in sides]
        values = np.array([basis.values * multipliers[side][s, r] for side, s, r in blocks])
        traces, grams = values.sum(axis=1)[None], (values @ basis.overlap @ values.T)[None]
    batches = [assemble(*pair) for pair in zip(traces, grams, strict=True)] if len(traces) > 1 else []
    return Information(assemble(traces.mean(axis=0), grams.mean(axis=0)), batches)


def _solver(w: WeightMatrix, basis: Eigenbasis | None, rho: float) -> Solver:
    if basis is None:
        return w.solver(rho)
    return lambda rhs: basis.right @ (basis.left @ rhs / (1 - rho * basis.values[:, None]))


def own_products(system: System, theta: Floats) -> tuple[Floats, Floats]:
    """Return tr P_i and tr(P_i P_j) for the bounded parameters. For all others both are zero."""
    layout, w = system.layout, system.w
    rho, equation = theta[layout.bounded], layout.equation[layout.bounded]
    same = equation[:, None] == equation
    if not rho.any():
        return np.zeros(len(rho)), same * (w.values * w.values.T).sum()
    spectrum = system.spectrum
    ratio = spectrum.nodes / (1 - rho[:, None] * spectrum.nodes)
    return ratio.real @ spectrum.counts, same * ((ratio * spectrum.counts) @ ratio.T).real


def _block_traces(
    system: System,
    sides: tuple[Floats, Floats],
    solvers: list[list[Solver]],
    blocks: list[tuple[int, int, int]],
) -> tuple[Floats, Floats]:
    """Return tr F_a and tr(F_a F_b'), with one leading entry if exact, or one for each batch of probes."""
    w, n, size = system.w, len(system.y), len(blocks)
    if not (sides[0].any() or sides[1].any()):
        return np.zeros((1, size)), np.full((1, size, size), (w.values * w.values).sum())

    def measure(probes: Floats) -> tuple[Floats, Floats]:
        lagged, images = w @ probes, dict[tuple[int, int, int], Floats]()
        for side, s, r in blocks:
            earlier = [sides[side][s, q] * images[side, q, r] for q in range(r, s)]
            images[side, s, r] = solvers[side][s](w @ np.sum(earlier, axis=0) if earlier else lagged)
        flat = np.array([image.ravel() for image in images.values()])
        return flat @ probes.ravel(), flat @ flat.T

    if system.exact_traces:
        width = max(1, 10_000_000 // (n * size))
        parts = [measure(np.eye(n, min(width, n - i), -i)) for i in range(0, n, width)]
        traces, grams = (np.sum(values, axis=0)[None] for values in zip(*parts, strict=True))
        return traces, grams
    # Hutchinson's estimator. Its relative error falls with N times the number of probes.
    width = int(np.clip(400_000 // (n * N_BATCHES), 2, 64))
    signs = np.random.default_rng(0)
    parts = [measure(signs.choice([-1.0, 1.0], (n, width)) / np.sqrt(width)) for _ in range(N_BATCHES)]
    return np.array([part[0] for part in parts]), np.array([part[1] for part in parts])
