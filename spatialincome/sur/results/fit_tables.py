"""The tables of a fit: coefficients and goodness of fit."""

import numpy as np
import pandas as pd
from scipy import special

from spatialincome.core.errors import check_level
from spatialincome.sur.estimation.estimated import Estimated
from spatialincome.sur.inference import diagnostic_tests as tests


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
