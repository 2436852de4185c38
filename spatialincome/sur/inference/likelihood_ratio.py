"""Likelihood-ratio tests, after checking that one fit really is a special case of the other."""

import numpy as np

from spatialincome.core.arrays import Floats
from spatialincome.core.codes import key
from spatialincome.core.errors import refusal
from spatialincome.core.text.messages import Message
from spatialincome.sur.estimation.estimated import Estimated, Problem
from spatialincome.sur.estimation.fit_stack import FitStack
from spatialincome.sur.inference.diagnostic_tests import Test, Tests, chi_squared
from spatialincome.sur.inference.hypotheses import bootstrap_p_value
from spatialincome.sur.inference.replicates import Simulation, World, replicated
from spatialincome.sur.panel import DURBIN
from spatialincome.sur.restrictions import Subspace


def likelihood_ratio(first: Estimated, second: Estimated, simulation: Simulation | None) -> Test:
    small, large = sorted((first, second), key=lambda one: one.problem.n_parameters)
    if any(one.problem.spec.estimator != "ml" or not one.converged for one in (small, large)):
        raise refusal("ratio_needs_likelihoods")
    reason = _why_not_nested(small.problem, large.problem)
    if reason:
        raise refusal("not_nested", reason=reason)
    statistic = 2 * (large.llf - small.llf)
    if statistic < -1e-5:
        raise refusal("wider_fit_is_lower")
    test = _ratio_tests(FitStack.of(small), FitStack.of(large)).first()
    if simulation is None:
        return test
    simulated = replicated(World.of(small), [small.problem, large.problem], _p_values, simulation)
    return test._replace(p_value=bootstrap_p_value(test.p_value, simulated))


def _ratio_tests(small: FitStack, large: FitStack) -> Tests:
    added = large.problem.n_parameters - small.problem.n_parameters
    return chi_squared(np.maximum(2 * (large.llf - small.llf), 0.0), added)


def _p_values(small: FitStack, large: FitStack) -> Floats:
    return _ratio_tests(small, large).p_value


def _why_not_nested(small: Problem, large: Problem) -> str:
    ours, theirs = small.panel, large.panel
    if small.y.shape != large.y.shape or not np.allclose(small.y, large.y, rtol=1e-12, atol=0):
        return Message("outcomes_differ")
    if small.n_parameters == large.n_parameters:
        return Message("as_many_parameters")
    if small.spec.joint and not large.spec.joint and len(ours.equations) > 1:
        return Message("wider_lacks_covariances")
    if (
        len(ours.layout.spatial)
        and ours.w is not theirs.w
        and abs(ours.w.values - theirs.w.values).max() > 1e-12
    ):
        return Message("weights_differ")
    # An error model is a lag model with W x among its regressors and a common factor imposed.
    common_factor = small.spec.model == "error" and large.spec.model in ("lag", "lag*")
    for equation, x, wide in zip(ours.equations, ours.xs, theirs.xs, strict=True):
        needed = np.hstack([x, ours.w @ x]) if common_factor else x
        basis = np.linalg.qr(wide)[0]
        if (
            np.linalg.norm(needed - basis @ (basis.T @ needed), axis=0)
            > 1e-8 * np.linalg.norm(needed, axis=0)
        ).any():
            extra = Message("or_their_lags", prefix=DURBIN) if common_factor else ""
            return Message("wider_lacks_regressors", equation=equation, extra=extra)
    if common_factor:
        return Message("wider_is_restricted") if len(large.restrictions) else ""
    position = {(key(equation), term): i for i, (equation, term) in enumerate(large.names)}
    at = [position.get((key(equation), term), -1) for equation, term in small.names]
    for (_, term), i in zip(small.names, at, strict=True):
        if i < 0 and (term.startswith(("rho", "lambda")) or len(large.restrictions)):
            return Message("wider_lacks_a_term", term=term)
    free = Subspace.meeting(small.restrictions)
    rows = large.restrictions
    gaps = np.column_stack([rows[:, at] @ free.basis, rows[:, at] @ free.origin + rows[:, -1]])
    allowed = 1e-9 * (1 + np.abs(rows[:, -1:]))
    return Message("narrower_breaks_restrictions") if (np.abs(gaps) > allowed).any() else ""
