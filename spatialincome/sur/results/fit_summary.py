"""A fit, laid out for reading."""

from typing import Any

import numpy as np
import pandas as pd

from spatialincome.core.text.messages import counted
from spatialincome.core.text.tables import Page, Table, fixed, number, p_value
from spatialincome.sur.estimation.estimated import Estimated
from spatialincome.sur.results.fit_tables import coefficient_table, goodness_table

# In the Monte Carlo benchmark, tests come near their nominal size with 400 units and four equations.
_UNITS_FOR_EACH_EQUATION = 100

TEST_NAMES = {
    "jarque_bera": "Jarque-Bera",
    "breusch_pagan": "Breusch-Pagan",
    "koenker": "Koenker",
    "white": "White",
    "moran": "Moran's I",
    "lm_error": "LM error",
    "lm_lag": "LM lag",
    "robust_lm_error": "Robust LM error",
    "robust_lm_lag": "Robust LM lag",
    "lm_sarma": "LM lag and error",
    "lm_space_time": "LM space-time",
    "lm_diagonal": "LM diagonal Σ",
    "lm_diagonal_ols": "LM diagonal Σ (OLS)",
    "lr_diagonal": "LR diagonal Σ",
    "wald_equal": "Wald equal",
}


def name_of_test(row: Any) -> str:
    return TEST_NAMES[row.test] + (f" {row.term}" if isinstance(row.term, str) else "")


def fit_page(estimated: Estimated, diagnostics: pd.DataFrame) -> Page:
    spec, panel = estimated.problem.spec, estimated.problem.panel
    method = "least squares" if spec.model == "ols" else "maximum likelihood"
    method = "three-stage least squares" if spec.estimator == "3sls" else method
    outcome = ", ".join(dict.fromkeys(formula.outcome for formula in panel.formulas))
    lines = [
        f"{spec.label}: {'log of ' if spec.transform == 'log' else ''}{outcome}, by {method}"
        f"{'' if spec.joint else ', each equation alone'}",
        f"{counted(panel.w.size, 'unit')}, {counted(len(panel.equations), 'equation')}; covariance: "
        f"{spec.covariance}",
    ]
    if spec.estimator == "ml":
        lines.append(
            f"Log-likelihood {estimated.llf:,.2f}, AIC {estimated.aic:,.2f}, BIC {estimated.bic:,.2f}"
        )
    imposed = [*spec.restrictions, *(f"{term} equal across equations" for term in spec.equal)]
    lines += [f"Restricted: {'; '.join(imposed)}"] if imposed else []
    lines += [f"WARNING: {problem}" for problem in estimated.notes("problems")]
    header = [
        "equation",
        "term",
        "estimate",
        "std. error",
        "t" if spec.model == "ols" else "z",
        "p",
        "lower 95%",
        "upper 95%",
    ]
    coefficients = [
        [
            *(str(r.equation), r.term, number(r.estimate), number(r.std_error)),
            *(fixed(r.statistic, 2), p_value(r.p_value), number(r.lower), number(r.upper)),
        ]
        for _, group in coefficient_table(estimated, 0.95).groupby("equation", sort=False)
        for r in group.itertuples()
    ]
    goodness = [
        [
            str(r.equation),
            number(sd),
            fixed(r.r2, 3),
            fixed(r.moran_i, 3),
            fixed(r.aic, 2),
            fixed(r.bic, 2),
        ]
        for r, sd in zip(
            goodness_table(estimated).itertuples(), np.sqrt(np.diag(estimated.sigma)), strict=True
        )
    ]
    tests = [
        [
            name_of_test(r),
            "all" if pd.isna(r.equation) else str(r.equation),
            fixed(r.statistic, 3),
            fixed(r.df, 0),
            p_value(r.p_value),
        ]
        for r in diagnostics.itertuples()
    ]
    tables = [
        Table("Coefficients", header, coefficients, 2),
        *_differences(estimated),
        Table("Fit", ["equation", "error s.d.", "R²", "Moran's I", "AIC", "BIC"], goodness),
        Table("Tests", ["test", "equation", "statistic", "df", "p"], tests, 2),
    ]
    return Page(lines, tables, estimated.notes("approximations") + few_regions_note(estimated))


def few_regions_note(estimated: Estimated) -> list[str]:
    """Say when large-sample p-values are not to be trusted. Those of least squares are exact."""
    n, n_equations = estimated.problem.y.shape
    if estimated.problem.spec.model == "ols" or n >= _UNITS_FOR_EACH_EQUATION * max(n_equations, 2):
        return []
    return [
        f"With only {counted(n, 'unit')}, these asymptotic p-values and intervals are too confident: true "
        "hypotheses are rejected too often. For ones that hold, use fit.bootstrap().tidy() for the "
        "coefficients, and bootstrap=999 in diagnostics, wald and lr_test."
    ]


def _differences(estimated: Estimated) -> list[Table]:
    """Return the paper's form of a space-time coefficient: what it adds to the contemporary one."""
    names, rows = estimated.problem.names, []
    for i, (equation, term) in enumerate(names):
        if term.startswith(("rho[", "lambda[")):
            own = term.partition("[")[0]
            contrast = np.zeros(len(names))
            contrast[[i, names.index((equation, own))]] = 1, -1
            error = np.sqrt(np.maximum(contrast @ estimated.covariance @ contrast, 0.0))
            rows.append(
                [str(equation), f"{term} - {own}", number(contrast @ estimated.params), number(error)]
            )
    title = "Space-time differences (Chasco and López 2004, eq. 23)"
    return [Table(title, ["equation", "difference", "estimate", "std. error"], rows, 2)] if rows else []
