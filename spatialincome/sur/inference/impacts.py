"""Average direct, indirect and total effects of each regressor (LeSage and Pace 2009), across periods too.

The effect of x in period s on y in period t is block (t, s) of (I - G⊗W)⁻¹ times (β + θW), where θ is the
Durbin coefficient. The direct effect is that matrix's mean diagonal, and the total its mean row sum.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from spatialincome.core.arrays import Floats
from spatialincome.core.errors import check_level, check_number, check_seed, warn
from spatialincome.core.formulas import INTERCEPT, Formula
from spatialincome.sur.estimation.estimated import Estimated
from spatialincome.sur.inference.simulation import draw_coefficients
from spatialincome.sur.multiplier import propagate
from spatialincome.sur.panel import DURBIN
from spatialincome.weights.spectrum import multiplier_blocks
from spatialincome.weights.weight_matrix import WeightMatrix


def impact_table(estimated: Estimated, level: float, n_draws: int, seed: int | None) -> pd.DataFrame:
    """Return the impacts, with intervals from the normal distribution of the estimates."""
    check_level(level)
    check_number("draws", n_draws, least=2, whole=True)
    check_seed(seed)
    draws = draw_coefficients(estimated, n_draws, estimated.problem.bounds, seed)
    return impacts_of_draws(estimated, draws, partial(np.quantile, q=[0.5 - level / 2, 0.5 + level / 2]))


def impacts_of_draws(estimated: Estimated, draws: Floats, limits: Callable[[Floats], Floats]) -> pd.DataFrame:
    """Return the impacts at the estimates, and the `limits` of those at the draws of the coefficients."""
    panel, system = estimated.problem.panel, estimated.problem.systems[0]
    _warn_of_shared_columns(panel.formulas)
    betas, lag, _ = estimated.unpack(np.vstack([estimated.params, draws]))
    if lag.any():
        direct = _spectral_means(lag, system.spectrum.nodes, system.spectrum.counts / panel.w.size)
    else:
        direct = _spectral_means(lag, np.zeros(1), np.ones(1))
    total = _row_sum_means(lag, panel.w)
    reaches = np.linalg.matrix_power(lag.any(axis=0) | np.eye(len(betas), dtype=bool), len(betas))
    found: list[dict[str, Any]] = []
    for t, equation in enumerate(panel.equations):
        for s in np.flatnonzero(reaches[t])[::-1]:
            beta = dict(zip(panel.terms[s], betas[s].T, strict=True))
            for term in (term for term in panel.formulas[s].terms if term != INTERCEPT):
                own, whole = (
                    m[0, :, t, s] * beta[term] + m[1, :, t, s] * beta.get(DURBIN + term, 0.0)
                    for m in (direct, total)
                )
                effects = {"direct": own, "indirect": whole - own, "total": whole}
                row = {"equation": equation, "term": term if s == t else f"{term}[{panel.equations[s]}]"}
                row |= {name: values[0] for name, values in effects.items()}
                for name, values in effects.items():
                    row[f"{name}_lower"], row[f"{name}_upper"] = limits(values[1:])
                found.append(row)
    return pd.DataFrame(found)


def _warn_of_shared_columns(formulas: list[Formula]) -> None:
    shared = {name: terms for formula in formulas for name, terms in formula.shared_columns().items()}
    for name, terms in shared.items():
        warn("column_in_several_terms", column=name, terms=terms)


def _spectral_means(lag: Floats, nodes: Any, shares: Floats) -> Floats:
    """Return Σ share · (I - node G)⁻¹, and the same times the node: (2, S, T, T)."""
    means = np.zeros((2, *lag.shape))
    weights = np.array([shares, shares * nodes]).T
    for start in range(0, len(lag), 200):
        for (t, s), block in multiplier_blocks(lag[start : start + 200], nodes).items():
            means[:, start : start + 200, t, s] = (block @ weights).real.T
    return means


def _row_sum_means(lag: Floats, w: WeightMatrix) -> Floats:
    """Return the mean row sums of the multiplier's blocks, and of those blocks times W."""
    if not (w @ w.islands[:, None].astype(float)).any():  # rows sum to 1, or to 0 for an island
        return _spectral_means(lag, np.array([1.0, 0.0]), np.array([1 - w.islands.mean(), w.islands.mean()]))
    size = lag.shape[1]
    ones = np.broadcast_to(np.eye(size), (w.size, size, size))
    shocks = np.concatenate([ones, w @ np.array(ones)], axis=2)
    means = np.array([propagate(w, spatial, shocks).mean(axis=0) for spatial in lag])
    return np.array(np.split(means, 2, axis=2))
