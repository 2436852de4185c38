"""The tables of a fit: coefficients, diagnostics and goodness of fit."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from spatialincome.core.arrays import Floats
from spatialincome.core.errors import InputError, check_level
from spatialincome.sur import diagnostic_tests as tests
from spatialincome.sur.diagnostic_tests import Test
from spatialincome.sur.estimated import Estimated
from spatialincome.sur.restrictions import hypothesis_rows


def coefficient_table(estimated: Estimated, level: float) -> pd.DataFrame:
    check_level(level)
    problem, estimate, std_error = estimated.problem, estimated.params, estimated.std_errors
    statistic = estimate / np.where(std_error > 0, std_error, np.nan)
    if problem.spec.model == "ols":
        sizes = problem.panel.layout.sizes
        df = len(problem.y) - np.repeat(sizes, sizes).astype(float)
        tail, quantile = special.stdtr(df, -np.abs(statistic)), special.stdtrit(df, 0.5 + level / 2)
    else:
        tail, quantile = special.ndtr(-np.abs(statistic)), special.ndtri(0.5 + level / 2)
    return estimated.index.to_frame(index=False).assign(
        estimate=estimate,
        std_error=std_error,
        statistic=statistic,
        p_value=2 * tail,
        lower=estimate - quantile * std_error,
        upper=estimate + quantile * std_error,
    )


def wald_test(estimated: Estimated, rows: Floats) -> Test | None:
    """Test `rows @ [θ, 1] = 0`. Returns None if the fit's own restrictions already settle part of it."""
    imposed = estimated.problem.restrictions[:, :-1]
    if np.linalg.matrix_rank(np.vstack([imposed, rows[:, :-1]]), tol=1e-12) < len(imposed) + len(rows):
        return None
    contrast = rows[:, :-1]
    return tests.quadratic_form(
        contrast @ estimated.params + rows[:, -1], contrast @ estimated.covariance @ contrast.T
    )


def wald_from_text(estimated: Estimated, texts: tuple[str, ...]) -> Test:
    problem = estimated.problem
    rows = hypothesis_rows(problem.names, texts)
    if not len(rows):
        raise InputError('Give a hypothesis, such as "F1[2016] = F1[2021]".')
    involved = {problem.names[i][0] for i in np.flatnonzero(rows[:, :-1].any(axis=0))}
    if not problem.spec.joint and len(involved) > 1:
        raise InputError(
            "A yearly fit ignores the correlation between periods, so it cannot test across them. "
            "Use fit_sur."
        )
    test = wald_test(estimated, rows)
    if test is None:
        raise InputError("The fit's restrictions already settle this hypothesis. Test it on the free fit.")
    return test


def diagnostic_table(estimated: Estimated) -> pd.DataFrame:
    problem = estimated.problem
    spec, equations = problem.spec, problem.panel.equations
    found: list[tuple[Any, ...]] = []
    xs = [x for system in problem.systems for x in tests.regressors(system)]
    for equation, errors, x in zip(equations, estimated.errors.T, xs, strict=True):
        found += [(name, equation, *test, None) for name, test in tests.residual_tests(errors, x)]
        if spec.model in ("ols", "sur"):
            found.append(("moran", equation, *tests.moran_test(errors, x, problem.panel.w), None))
    for t, (system, free, theta, solution) in enumerate(estimated.parts()):
        named: list[tuple[str, Test]] = []
        if spec.estimator == "ml" and solution.converged:
            named += tests.spatial_tests(system, free, theta, solution.sigma, spec.model)
        if system.layout.n_equations > 1:
            named.append(("lm_diagonal", tests.diagonal_lm(estimated.errors)))
            if spec.model == "sur" and not len(problem.restrictions):
                named += tests.separate_tests(system, solution.sigma)
        found += [(name, None if spec.joint else equations[t], *test, None) for name, test in named]
    terms = [term for _, term in problem.names] if spec.joint else []
    for term in (term for term in dict.fromkeys(terms) if terms.count(term) > 1):
        test = wald_test(estimated, hypothesis_rows(problem.names, (), [term]))
        if test is not None:
            found.append(("wald_equal", None, *test, term))
    table = pd.DataFrame(
        found, columns=["test", "equation", "statistic", "df", "p_value", "term"], dtype=object
    )
    return table.astype({"test": str, "statistic": float, "df": float, "p_value": float})


def goodness_table(estimated: Estimated) -> pd.DataFrame:
    problem, errors = estimated.problem, estimated.errors
    n, layout = len(errors), problem.panel.layout
    llf = -n / 2 * (np.log(2 * np.pi * np.mean(errors**2, axis=0)) + 1)
    if problem.spec.estimator != "ml":
        llf *= np.nan
    elif len(layout.bounded):
        _, lag, error = estimated.unpack(estimated.params)
        llf += (
            problem.systems[0].spectrum.log_determinant(np.array([np.diag(lag), np.diag(error)])).sum(axis=0)
        )
    n_parameters = np.bincount(layout.equation, minlength=layout.n_equations) + 1
    centred, fitted = problem.y - problem.y.mean(axis=0), problem.y - errors
    fitted -= fitted.mean(axis=0)
    spread = (fitted**2).sum(axis=0) + 1e-16 * (centred**2).sum(axis=0)  # a constant fit has R² = 0
    return pd.DataFrame(
        {
            "equation": problem.panel.equations,
            "llf": llf,
            "aic": 2 * n_parameters - 2 * llf,
            "bic": np.log(n) * n_parameters - 2 * llf,
            "r2": (centred * fitted).sum(axis=0) ** 2 / ((centred**2).sum(axis=0) * spread),
            "moran_i": tests.morans_i(errors, problem.panel.w),
        }
    )
