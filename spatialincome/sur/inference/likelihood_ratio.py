"""Likelihood-ratio tests, after checking that one fit really is a special case of the other."""

import numpy as np

from spatialincome.core.arrays import Floats
from spatialincome.core.codes import key
from spatialincome.core.errors import InputError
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
        raise InputError("A likelihood ratio needs two converged maximum-likelihood fits.")
    reason = _why_not_nested(small.problem, large.problem)
    if reason:
        raise InputError(
            f"The fits are not nested: {reason}. Compare aic or bic if they share their outcome."
        )
    statistic = 2 * (large.llf - small.llf)
    if statistic < -1e-5:
        raise InputError("The wider fit has the lower likelihood, so it is a local maximum. Simplify it.")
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
        return "their outcomes differ"
    if small.n_parameters == large.n_parameters:
        return "they have the same number of parameters"
    if small.spec.joint and not large.spec.joint and len(ours.equations) > 1:
        return "the one with more parameters leaves out the covariances between periods"
    if (
        len(ours.layout.spatial)
        and ours.w is not theirs.w
        and abs(ours.w.values - theirs.w.values).max() > 1e-12
    ):
        return "their weights differ"
    # An error model is a lag model with W x among its regressors and a common factor imposed.
    common_factor = small.spec.model == "error" and large.spec.model in ("lag", "lag*")
    for equation, x, wide in zip(ours.equations, ours.xs, theirs.xs, strict=True):
        needed = np.hstack([x, ours.w @ x]) if common_factor else x
        basis = np.linalg.qr(wide)[0]
        if (
            np.linalg.norm(needed - basis @ (basis.T @ needed), axis=0)
            > 1e-8 * np.linalg.norm(needed, axis=0)
        ).any():
            extra = f", or their {DURBIN} terms" if common_factor else ""
            return f"the wider one lacks some regressors of the other in {equation}{extra}"
    if common_factor:
        return "the wider one is restricted" if len(large.restrictions) else ""
    position = {(key(equation), term): i for i, (equation, term) in enumerate(large.names)}
    at = [position.get((key(equation), term), -1) for equation, term in small.names]
    for (_, term), i in zip(small.names, at, strict=True):
        if i < 0 and (term.startswith(("rho", "lambda")) or len(large.restrictions)):
            return f"the wider one lacks {term!r}"
    free = Subspace.meeting(small.restrictions)
    rows = large.restrictions
    gaps = np.column_stack([rows[:, at] @ free.basis, rows[:, at] @ free.origin + rows[:, -1]])
    allowed = 1e-9 * (1 + np.abs(rows[:, -1:]))
    return "the narrower one does not meet the other's restrictions" if (np.abs(gaps) > allowed).any() else ""
