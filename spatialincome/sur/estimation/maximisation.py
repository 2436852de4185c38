"""Maximise the likelihood by Newton's method, from starting points across the whole range of ρ and λ."""

from dataclasses import dataclass
from functools import reduce

import numpy as np

from spatialincome.core.arrays import Bools, Floats
from spatialincome.core.errors import refusal
from spatialincome.core.text.messages import Message
from spatialincome.sur.estimation.likelihood import derivatives, log_likelihood, residual_derivatives
from spatialincome.sur.restrictions import Subspace
from spatialincome.sur.system import System

# The Newton decrement is the squared distance to the maximum, in standard errors.
# From this close, one more full step squares it.
_TOLERANCE = 1e-8
_MAX_STEPS = 300
_STEPS_IN_A_STACK = 40  # a few stragglers would hold up the rest
_STEP_LENGTHS = (np.array([0.5, 0.2]), np.array([0.06, 0.02, 5e-3, 1e-3, 1e-4, 1e-6]))
_CLEAR_CURVATURE = 1e-10  # of a matrix with a unit diagonal: far above rounding error
_BATCH_CELLS = 4_000_000  # in the largest array of a step, which so stays near 32 MB
_SAME_HEIGHT = 1e-6  # log-likelihoods this close belong to one maximum

Climbs = tuple[Floats, Floats, Bools]  # each start's θ, ln L, and whether it converged


@dataclass(frozen=True, eq=False)
class Maximum:
    theta: Floats
    llf: float
    converged: bool
    problem: Message | None


def maximise(system: System, free: Subspace) -> Maximum:
    """Return the highest maximum found. Wherever there may be several, many more starts are tried."""
    theta, value, converged = _climb_from(system, free, _first_starts(system))
    if not len(theta):
        lower, upper = system.spectrum.bounds
        raise refusal("restrictions_out_of_bounds", lower=lower, upper=upper)
    layout, found = system.layout, (theta, value, converged)
    both = len(layout.lag) and len(layout.error)
    if (both and system.n_units < 2 * layout.size) or not converged.all() or np.ptp(value) > _SAME_HEIGHT:
        # Few units for each parameter make many maxima; with many units, more starts are wasted.
        count = int(np.clip(200 * layout.size / system.n_units, 16, 200))
        found = _joined(found, _climb_from(system, free, _scattered(system, count, seed=1)))
    if both:  # ρ and λ can stand in for each other, so try them exchanged in one equation at a time
        top = found[0][np.argmax(found[1]), layout.bounded]
        found = _joined(found, _climb_from(system, free, _exchanged(top)))
    theta, value, converged = found
    highest = [int(np.argmax(value))]
    if not converged[highest]:  # a nearly singular Σ makes a long curved ridge
        theta[highest], value[highest], converged[highest] = _climb(
            system, free, theta[highest], 10 * _MAX_STEPS
        )
    if not converged.any():
        best = int(np.argmax(value))
        return Maximum(theta[best], float(value[best]), False, Message("likelihood_not_converged"))
    # The first start that reached the top, so that rounding never decides between equal maxima.
    best = int(np.argmax(converged & (value >= value[converged].max() - 1e-9)))
    problem = None
    if value.max() > value[best] + _SAME_HEIGHT:
        problem = Message("local_maximum", rise=value.max() - value[best])
    return Maximum(theta[best], float(value[best]), True, problem)


def maximise_each(stack: System, free: Subspace, start: Floats) -> Climbs:
    """Maximise the likelihood of each of a stack of outcomes, simulated with the bounded parameters `start`.

    One climb from there finds the maximum, unless the model has both ρ and λ: those are also tried
    exchanged, in all equations and then in each. An outcome whose climb fails gets the search of `maximise`.
    """
    layout, count = stack.layout, len(stack.y)

    def climbed(starts: Floats) -> Climbs:
        theta = _nearest_allowed(stack, free, np.broadcast_to(starts, (count, len(start))))
        return _climb(stack, free, _least_squares(stack, free, theta), _STEPS_IN_A_STACK)

    best = climbed(start)
    if len(layout.lag) and len(layout.error):
        best = _higher(best, climbed(np.roll(start, layout.n_equations)))
        for t in range(layout.n_equations):
            best = _higher(best, climbed(_exchanged(best[0][:, layout.bounded])[:, t]))
    theta, value, converged = best
    for failed in np.flatnonzero(~converged):
        top = maximise(stack.of(failed), free)
        theta[failed], value[failed], converged[failed] = top.theta, top.llf, top.converged
    return theta, value, converged


def _higher(first: Climbs, second: Climbs) -> Climbs:
    """Keep for each outcome the higher of its two climbs that converged."""
    better = second[2] & (~first[2] | (second[1] > first[1] + _SAME_HEIGHT))
    return (
        np.where(better[:, None], second[0], first[0]),
        np.where(better, second[1], first[1]),
        first[2] | second[2],
    )


def _exchanged(bounded: Floats) -> Floats:
    """Return, for each equation, the bounded parameters with that equation's ρ and λ exchanged: (..., T, 2T)."""
    n_equations = bounded.shape[-1] // 2
    is_exchanged = np.tile(np.eye(n_equations, dtype=bool), 2)
    return np.where(is_exchanged, np.roll(bounded, n_equations, axis=-1)[..., None, :], bounded[..., None, :])


def _joined(first: Climbs, second: Climbs) -> Climbs:
    return np.vstack([first[0], second[0]]), np.append(first[1], second[1]), np.append(first[2], second[2])


def _first_starts(system: System) -> Floats:
    """Return values for the bounded parameters: the same in every equation, then a few mixed."""
    layout = system.layout
    if not len(layout.bounded):
        return np.zeros((1, 0))
    lower, upper = system.spectrum.bounds
    if len(layout.lag) and len(layout.error):
        levels = [0.0, 0.9 * upper, 0.8 * lower]
        common = np.repeat([(a, b) for a in levels for b in levels], layout.n_equations, axis=1)
    else:
        common = np.outer([0.0, 0.6 * upper, 0.97 * upper, 0.9 * lower], np.ones(layout.n_equations))
    return np.vstack([common, _scattered(system, 2 * min(layout.n_equations - 1, 2), seed=0)])


def _scattered(system: System, count: int, seed: int) -> Floats:
    """Return fixed pseudo-random starts, denser near the bounds."""
    if not len(system.layout.bounded):
        return np.zeros((0, 0))
    lower, upper = system.spectrum.bounds
    position = 0.995 * np.sin(
        np.pi * np.random.default_rng(seed).uniform(-0.5, 0.5, (count, len(system.layout.bounded)))
    )
    return position * np.where(position > 0, upper, -lower)


def _climb_from(system: System, free: Subspace, starts: Floats) -> Climbs:
    """Climb from each start that the restrictions leave inside the bounds."""
    theta = _nearest_allowed(system, free, starts)
    theta = theta[np.isfinite(log_likelihood(system, theta))] if len(theta) else theta
    if not len(theta):
        return theta, np.empty(0), np.empty(0, dtype=bool)
    batch = batch_size(system)
    parts = [
        _climb(system, free, _least_squares(system, free, theta[i : i + batch]))
        for i in range(0, len(theta), batch)
    ]
    return reduce(_joined, parts)


def _nearest_allowed(system: System, free: Subspace, starts: Floats) -> Floats:
    """Return the θ that meet the restrictions and have their bounded parameters nearest to `starts`."""
    bounded = system.layout.bounded
    nearest = np.linalg.pinv(free.basis[bounded], rcond=1e-10)
    return free.origin + (starts - free.origin[bounded]) @ nearest.T @ free.basis.T


def batch_size(system: System) -> int:
    """Return how many θ may advance together."""
    return max(1, _BATCH_CELLS // (system.layout.size * system.layout.n_equations * len(system.compressed.x)))


def _least_squares(system: System, free: Subspace, theta: Floats) -> Floats:
    """Fit the parameters in which ε is linear, holding the others: ordinary, then generalised least squares."""
    layout, columns = system.layout, system.compressed
    held = np.union1d(layout.bounded, np.arange(layout.n_linear, layout.size))
    _, singular, axes = np.linalg.svd(free.basis[held])
    basis = free.basis @ axes[int((singular > 1e-10).sum()) :].T
    if not basis.shape[1]:
        return theta
    errors, wu = columns.residuals(layout, theta)
    whiten = np.broadcast_to(
        np.eye(layout.n_equations) / system.outcome_lengths, (len(theta), *[layout.n_equations] * 2)
    )
    flat = columns.jacobian(layout, theta, wu, whiten).reshape(len(theta), layout.size, -1)
    gradient, normal = (flat @ (errors @ whiten).mT.reshape(len(theta), -1, 1))[..., 0], flat @ flat.mT
    for remaining in (2, 1, 0):
        theta = theta + _newton_step(gradient @ basis, basis.T @ normal @ basis)[0] @ basis.T
        if remaining:
            found = residual_derivatives(system, theta)
            gradient, normal = found.gradient, found.gauss_newton
    return theta


def _newton_step(gradient: Floats, curvature: Floats) -> tuple[Floats, Bools]:
    """Return an uphill step, and whether the surface is concave. Negative curvature counts as positive."""
    scale = 1 / np.sqrt(np.abs(np.diagonal(curvature, axis1=1, axis2=2)) + 1e-300)
    scaled = curvature * scale[:, :, None] * scale[:, None, :]
    if _all_clearly_positive(scaled):  # the usual case, and several times cheaper than eigenvalues
        step = np.linalg.solve(scaled, (gradient * scale)[..., None])[..., 0]
        return scale * step, np.ones(len(step), dtype=bool)
    values, vectors = np.linalg.eigh(scaled)
    along = ((gradient * scale)[:, None, :] @ vectors)[:, 0] / np.maximum(np.abs(values), 1e-15)
    return scale * (vectors @ along[:, :, None])[..., 0], values[:, 0] > 1e-15


def _all_clearly_positive(matrices: Floats) -> bool:
    try:
        np.linalg.cholesky(matrices - _CLEAR_CURVATURE * np.eye(matrices.shape[-1]))
    except np.linalg.LinAlgError:
        return False
    return True


def _climb(system: System, free: Subspace, theta: Floats, max_steps: int = _MAX_STEPS) -> Climbs:
    """Take each θ to its local maximum."""
    theta, basis = theta.copy(), free.basis
    value = log_likelihood(system, theta)
    converged = np.full(len(theta), not basis.shape[1])
    active = np.flatnonzero(np.isfinite(value) & ~converged)
    for count in range(max_steps):
        if count >= 8:
            active = active[~_nearly_singular(system.of(active), theta[active])]
        if not len(active):
            break
        climbing = system.of(active)
        found = derivatives(climbing, theta[active])
        step, concave = _newton_step(found.gradient @ basis, -basis.T @ found.hessian @ basis)
        step = step @ basis.T
        decrement = (step * found.gradient).sum(axis=1)
        trial = theta[active] + step
        reached = log_likelihood(climbing, trial)
        close = concave & (decrement < _TOLERANCE) & np.isfinite(reached)
        short = ~close & ~(reached > value[active] + 0.1 * decrement)
        for lengths in _STEP_LENGTHS:
            if short.any():
                ladder = theta[active[short], None] + lengths[:, None] * step[short, None]
                rungs = system.of(np.repeat(active[short], len(lengths)))
                heights = log_likelihood(rungs, ladder.reshape(-1, theta.shape[1])).reshape(ladder.shape[:2])
                top = (np.arange(len(ladder)), heights.argmax(axis=1))
                better = heights[top] > reached[short]
                trial[short] = np.where(better[:, None], ladder[top], trial[short])
                reached[short] = np.maximum(heights[top], reached[short])
            short &= ~(reached > value[active])
        moved = close | (reached > value[active])
        theta[active[moved]], value[active[moved]] = trial[moved], reached[moved]
        converged[active[close]] = True
        active = active[moved & ~close]
    return theta, value, converged


def _nearly_singular(system: System, theta: Floats) -> Bools:
    """Mark the θ whose residuals are collinear to rounding error: there the likelihood rises without end."""
    if not len(theta):
        return np.zeros(0, dtype=bool)
    errors = system.compressed.residuals(system.layout, theta)[0]
    return np.linalg.svd(errors / system.outcome_lengths, compute_uv=False)[:, -1] < 1e-11
