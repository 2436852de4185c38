"""The expected information, from T×T algebra and a few traces; no NT×NT matrix is formed.

For a spatial parameter in row t and column s, -∂ε/∂θ is a fixed part plus Σ_r F_sr ε_r in equation t,
where F_sr is a block of W(I - G⊗W)⁻¹, or of the same with L. Its moments need tr F and tr F F' for pairs of
blocks. With Σ concentrated out, the information of parameters i and j is

    m_i'Σ⁻¹m_j + tr(P_i P_j) + tr(Σ⁻¹ P_i Σ P_j') - tr(S_i S_j) / 2N,

with m the fixed part, P the random part's operator, and S the expected derivative of E'E, whitened.
"""

from dataclasses import dataclass

import numpy as np

from spatialincome.core.arrays import Floats, Ints
from spatialincome.sur.multiplier import Solver, propagate
from spatialincome.sur.specification import Layout
from spatialincome.sur.system import System
from spatialincome.weights.spectrum import multiplier_blocks
from spatialincome.weights.weight_matrix import Eigenbasis

N_BATCHES = 8
Block = tuple[int, int, int]  # the side (0 for G, 1 for L), and the row and column in its multiplier


@dataclass(frozen=True, eq=False)
class Information:
    """The information matrices, (S, P, P), and with random traces as many more for each batch of probes."""

    matrix: Floats
    batches: list[Floats]


def expected_information(system: System, theta: Floats, sigma: Floats) -> Information:
    """Return the information at each of a stack of θ, (S, P), and Σ, (S, T, T)."""
    layout, n = system.layout, system.n_units
    whiten = np.linalg.inv(np.linalg.cholesky(sigma)).mT
    sides = layout.matrices(theta)
    basis = system.w.eigenbasis if system.exact_traces and theta[:, layout.n_betas :].any() else None
    blocks = _blocks(layout, sides)
    if basis is None:
        mean, traces, grams = _moments_by_solving(system, theta, blocks)
    else:
        mean, traces, grams = _moments_by_eigenvalues(system, theta, blocks, basis)
    columns = system.changed(y=mean).compressed
    fixed = columns.jacobian(layout, theta, np.zeros(columns.y.shape), whiten).reshape(*theta.shape, -1)
    base = fixed @ fixed.mT
    if not blocks:
        return Information(base, [])
    base[:, layout.bounded[:, None], layout.bounded] += own_products(system, theta)[1]
    block_side, block_row, source = np.array(blocks).T
    uses = ((_side_of(layout)[:, None] == block_side) & (layout.spatial[:, [1]] == block_row)).astype(float)
    rows = whiten[:, layout.spatial[:, 0]]

    def assemble(traces: Floats, gram: Floats) -> Floats:
        random = (rows @ rows.mT) * (uses @ (sigma[:, source[:, None], source] * gram) @ uses.T)
        half = ((uses * traces[:, None]) @ (sigma @ whiten)[:, source])[..., None] * rows[:, :, None, :]
        through_sigma = (half + half.mT).reshape(*half.shape[:2], -1)
        matrix = base.copy()
        matrix[:, layout.n_betas :, layout.n_betas :] += random - through_sigma @ through_sigma.mT / (2 * n)
        return matrix

    batches = [assemble(*pair) for pair in zip(traces, grams, strict=True)] if len(traces) > 1 else []
    return Information(assemble(traces.mean(axis=0), grams.mean(axis=0)), batches)


def _side_of(layout: Layout) -> Ints:
    return np.repeat([0, 1], [len(layout.lag), len(layout.error)])


def _blocks(layout: Layout, sides: tuple[Floats, Floats]) -> list[Block]:
    """List the blocks F_sr that can be other than zero."""
    return [
        (side, s, r)
        for side in np.unique(_side_of(layout))
        for r in range(layout.n_equations)
        for s in range(r, layout.n_equations if np.tril(sides[side], -1).any() else r + 1)
    ]


def _moments_by_eigenvalues(
    system: System, theta: Floats, blocks: list[Block], basis: Eigenbasis
) -> tuple[Floats, Floats, Floats]:
    """Return the mean of y, (S, N, T), then tr F_a and tr(F_a F_b'), each with a leading axis of one."""
    multipliers = [multiplier_blocks(side, basis.values) for side in system.layout.matrices(theta)]
    regression = basis.left @ system.regression(theta)
    mean = np.zeros(regression.shape)
    for (t, s), block in multipliers[0].items():
        mean[..., t] += block * regression[..., s]
    values = np.stack([basis.values * multipliers[side][s, r] for side, s, r in blocks], axis=1)
    return basis.right @ mean, values.sum(axis=2)[None], (values @ basis.overlap @ values.mT)[None]


def _moments_by_solving(system: System, theta: Floats, blocks: list[Block]) -> tuple[Floats, Floats, Floats]:
    """Return the same for any W. The leading axis of the traces counts the batches of probes."""
    w, shape = system.w, (1, len(theta), len(blocks))
    if not theta[:, system.layout.n_betas :].any():  # every F is W itself
        gram = np.full((*shape, len(blocks)), (w.values * w.values).sum() if blocks else 0.0)
        return system.regression(theta), np.zeros(shape), gram
    means, traces, grams = [], [], []
    for one in theta:
        sides = system.layout.matrices(one)
        solvers = [[w.solver(rho) for rho in np.diag(side)] for side in sides]
        means.append(propagate(w, sides[0], system.regression(one)[:, :, None], solvers[0])[:, :, 0])
        trace, gram = _block_traces(system, sides, solvers, blocks)
        traces.append(trace)
        grams.append(gram)
    return np.array(means), np.stack(traces, axis=1), np.stack(grams, axis=1)


def own_products(system: System, theta: Floats) -> tuple[Floats, Floats]:
    """Return tr P_i and tr(P_i P_j) for the bounded parameters of each θ. For all others both are zero."""
    layout, w = system.layout, system.w
    rho, equation = theta[..., layout.bounded], layout.equation[layout.bounded]
    same = equation[:, None] == equation
    if not rho.any():
        return np.zeros(rho.shape), same * (w.values * w.values.T).sum()
    spectrum = system.spectrum
    ratio = spectrum.nodes / (1 - rho[..., None] * spectrum.nodes)
    return ratio.real @ spectrum.counts, same * ((ratio * spectrum.counts) @ ratio.mT).real


def _block_traces(
    system: System,
    sides: tuple[Floats, Floats],
    solvers: list[list[Solver]],
    blocks: list[Block],
) -> tuple[Floats, Floats]:
    """Return tr F_a and tr(F_a F_b'), with one leading entry if exact, or one for each batch of probes."""
    w, n, size = system.w, system.n_units, len(blocks)

    def measure(probes: Floats) -> tuple[Floats, Floats]:
        lagged, images = w @ probes, dict[Block, Floats]()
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
