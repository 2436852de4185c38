"""Newton's method on the dual of entropy balancing.

Column j is shared among the rows as p_ij ∝ q_ij exp(λ_i c_j). With c the columns' shares of the total this
is cross-entropy; with c = 1 it is RAS, the same divergence weighted by money. The generalised form lets row i
miss its margin by an error whose distribution over a support v is ∝ exp(λ_i v).
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from spatialincome.core.arrays import Floats, Ints

TOLERANCE = 1e-11


@dataclass(frozen=True, eq=False)
class BalancedShares:
    shares: Floats  # p, (K, T)
    converged: bool
    blocked: Ints  # rows that need more than their columns hold; empty unless that is proved


def solve(
    prior: Floats, rows: Floats, columns: Floats, exponents: Floats, support: Floats | None = None
) -> BalancedShares:
    """Solve for positive `rows` and `columns` that each sum to one. Every row and column has a positive cell."""
    slack = 0.0 if support is None else support.max()
    uniform = np.ptp(exponents) == 0

    @cache
    def log_prior() -> Floats:
        with np.errstate(divide="ignore"):
            return np.log(prior)

    def evaluate(point: Floats) -> tuple[Floats, Floats, Floats, float]:
        """Return p, the gap in each row, the errors' variance, and the dual's value."""
        if uniform and np.ptp(point * exponents[0]) < 200:  # one exponential a row is enough
            shift = np.full(len(columns), point.max() * exponents[0])
            p = prior * np.exp(point * exponents[0] - shift[0])[:, None]
        else:
            p = np.outer(point, exponents) + log_prior()
            shift = p.max(axis=0)
            np.exp(p - shift, out=p)
        sums = p.sum(axis=0)
        p /= sums
        value, gap, variance = (
            columns / exponents @ (np.log(sums) + shift) - point @ rows,
            rows - p @ columns,
            0 * rows,
        )
        if support is not None:
            odds = np.outer(point, support)
            top = odds.max(axis=1)
            odds = np.exp(odds - top[:, None])
            value += (np.log(odds.sum(axis=1)) + top).sum()
            odds /= odds.sum(axis=1, keepdims=True)
            gap, variance = gap - odds @ support, np.maximum(odds @ support**2 - (odds @ support) ** 2, 0.0)
        return p, gap, variance, value

    point = (
        _scaled(prior, rows, columns) / exponents[0] if uniform and support is None else np.zeros(len(rows))
    )
    p, gap, variance, value = evaluate(point)
    if support is None and not uniform:  # scaling each row to its margin is a good first step
        trial = np.log(rows / (rows - gap)) * (rows - gap) / (p @ (columns * exponents))
        if (found := evaluate(trial))[3] < value:
            point, (p, gap, variance, value) = trial, found
    for count in range(500):
        error = np.abs(gap / rows).max()
        if error < TOLERANCE:
            return BalancedShares(p, True, np.empty(0, dtype=np.intp))
        if count >= 4 and len(blocked := _blocked(prior, rows - slack, columns, point)):
            return BalancedShares(p, False, blocked)
        step = _newton_step(p, columns * exponents, variance, gap, min(1e-3 * error, 1e-3) + 1e-14)
        step /= max(1.0, np.ptp(np.append(step, 0.0)) * np.median(exponents) / 30)
        for length in 0.5 ** np.arange(60):
            found = evaluate(point + length * step)
            # Near the solution the dual's fall is lost in rounding, and the gap has to judge.
            if found[3] < value - 1e-4 * length * (step @ gap) or (
                error < 1e-3 and np.abs(found[1] / rows).max() < error
            ):
                break
        else:
            break
        point, (p, gap, variance, value) = point + length * step, found
    return BalancedShares(p, bool(np.abs(gap / rows).max() < 100 * TOLERANCE), np.empty(0, dtype=np.intp))


def _scaled(prior: Floats, rows: Floats, columns: Floats) -> Floats:
    """Return λ after some rounds of scaling rows and columns in turn, which are cheap and often enough."""
    factor = np.ones(len(rows))
    for _ in range(25):
        previous, factor = factor, rows / (prior @ (columns / (factor @ prior)))
        if np.abs(factor / previous - 1).max() < TOLERANCE / 10 or factor.max() > 1e60 * factor.min():
            break
    return np.log(factor)


def _newton_step(p: Floats, weight: Floats, variance: Floats, gap: Floats, ridge: float) -> Floats:
    """Solve (D - P diag(weight) P') step = gap in the smaller of the two dimensions.

    Adding a constant to every λ changes nothing, so the matrix needs the small ridge.
    """
    root = np.sqrt((p @ weight + variance) * (1 + ridge) + 1e-200)
    low, scaled = p * np.sqrt(weight) / root[:, None], gap / root
    if len(low) <= low.shape[1]:
        return np.linalg.solve(np.eye(len(low)) - low @ low.T, scaled) / root
    return (scaled + low @ np.linalg.solve(np.eye(low.shape[1]) - low.T @ low, low.T @ scaled)) / root


def _blocked(prior: Floats, rows: Floats, columns: Floats, point: Floats) -> Ints:
    """Look for a proof of infeasibility among the rows with the largest multipliers (Hall's condition)."""
    order = np.argsort(-point)
    reached = np.bincount((prior[order] > 0).argmax(axis=0), columns, len(rows)).cumsum()
    excess = rows[order].cumsum() - reached
    return np.sort(order[: np.argmax(excess) + 1]) if excess.max() > 1e-10 else np.empty(0, dtype=np.intp)
