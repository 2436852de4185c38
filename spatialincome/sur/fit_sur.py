"""The two entrances to estimation: all periods jointly, or each alone."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

import pandas as pd

from spatialincome.core.errors import warn_with
from spatialincome.sur.estimation.estimated import Problem
from spatialincome.sur.panel import build_panel, check_identified, warn_of_weak_design, warn_of_wild_data
from spatialincome.sur.results.fit_result import Fit
from spatialincome.sur.specification import (
    Algebra,
    Covariance,
    Estimator,
    Model,
    Specification,
    Transform,
    as_tuple,
    durbin_terms,
    model_named,
)
from spatialincome.weights.labelled_weights import as_weights

Formulas = str | Mapping[Any, str] | Sequence[str]


def fit_sur(
    formula: Formulas,
    data: pd.DataFrame,
    weights: Any,
    *,
    unit: str,
    time: str | None = None,
    model: Model | str = "sur",
    durbin: bool | Sequence[str] = False,
    lags: int | None = None,
    transform: Transform = "none",
    restrictions: str | Sequence[str] = (),
    equal: str | Sequence[str] = (),
    estimator: Estimator = "ml",
    covariance: Covariance = "expected",
    algebra: Algebra = "auto",
) -> Fit:
    """Fit a spatial system of seemingly unrelated regressions (Chasco and López 2004).

    Parameters
    ----------
    formula
        `"income_pc ~ F1 + F2"`, or `{period: formula}`. Without `time`, a list or dict of formulas makes
        each outcome an equation.
    data
        One row for each unit and period, in any order.
    weights
        From `inverse_distance`, a libpysal Graph or W, a labelled square frame, or a frame (focal,
        neighbor, weight). Rows are standardised to sum to one.
    unit
        The column of the units' codes.
    time
        The column of periods, each of which has an equation.
    model
        `"sur"` has no spatial term. `"lag"` adds ρ W y, `"error"` adds λ W u, and `"sarar"` both.
        `"lag*"` and `"error*"` also add W y or W u of earlier periods. A fit's `label` serves too.
    durbin
        Add W x for every regressor (True) or for those listed.
    lags
        For the starred models: only the period this many steps back, instead of all earlier ones.
    transform
        `"log"` fits the outcome's logarithm; `predict` then returns its exponential.
    restrictions, equal
        Linear restrictions such as `"F1[2016] = 2 * F2[2016]"`, and terms held equal across equations.
    estimator
        Exact maximum likelihood, or three-stage least squares for `"lag"` and `"lag*"`.
    covariance
        From the expected or observed information, or a sandwich that allows non-normal errors of
        unequal variance.
    algebra
        `"exact"` uses W's eigenvalues and exact traces; `"sparse"` interpolates the log-determinant and
        estimates traces by random probes. `"auto"` chooses by size; the summary names any approximation.

    Returns
    -------
    Fit
        The estimates, with their tests, impacts and predictions.

    Examples
    --------
    >>> import spatialincome as si
    >>> tables = si.example_tables()
    >>> panel = tables["areas"].merge(tables["truth"])
    >>> weights = si.inverse_distance(panel.query("year == 2021").set_index("area"))
    >>> options = {"unit": "area", "time": "year"}
    >>> fit = si.fit_sur("income_pc ~ graduates", panel, weights, **options, model="lag")
    >>> fit.converged
    True
    >>> fit.wald("graduates = 0", bootstrap=99).p_value
    0.01
    """
    spec = Specification(
        formula, unit, time, model_named(model), True, durbin_terms(durbin), lags, transform,
        as_tuple(restrictions), as_tuple(equal), estimator, covariance, algebra,
    )  # fmt: skip
    return fit_specified(spec, data, weights)


def fit_yearly(
    formula: Formulas,
    data: pd.DataFrame,
    weights: Any,
    *,
    unit: str,
    time: str | None = None,
    model: Literal["ols", "lag", "error"] = "ols",
    durbin: bool | Sequence[str] = False,
    transform: Transform = "none",
    covariance: Covariance = "expected",
    algebra: Algebra = "auto",
) -> Fit:
    """Fit each period alone, by least squares or as a spatial lag or error model. See `fit_sur`.

    Parameters
    ----------
    formula
        Such as `"income_pc ~ F1 + F2"`, or `{period: formula}`.
    data
        One row for each unit and period, in any order.
    weights
        Spatial weights, of any kind that `fit_sur` takes.
    unit
        The column of the units' codes.
    time
        The column of periods.
    model
        `"ols"`, `"lag"` or `"error"`.
    durbin
        Add W x for every regressor (True), or for those listed.
    transform
        `"log"` fits the logarithm of the outcome.
    covariance
        From the expected or observed information, or a sandwich.
    algebra
        `"exact"`, `"sparse"`, or `"auto"` to choose by size.

    Returns
    -------
    Fit
        The estimates of every period, as from `fit_sur`.

    Examples
    --------
    >>> import spatialincome as si
    >>> tables = si.example_tables()
    >>> panel = tables["areas"].merge(tables["truth"])
    >>> weights = si.inverse_distance(panel.query("year == 2021").set_index("area"))
    >>> options = {"unit": "area", "time": "year"}
    >>> si.fit_yearly("income_pc ~ graduates", panel, weights, **options).params.index.tolist()
    [(2016, 'Intercept'), (2016, 'graduates'), (2021, 'Intercept'), (2021, 'graduates')]
    """
    spec = Specification(
        formula, unit, time, model, False, durbin_terms(durbin),
        transform=transform, covariance=covariance, algebra=algebra,
    )  # fmt: skip
    return fit_specified(spec, data, weights)


def check_design(spec: Specification, data: pd.DataFrame, weights: Any) -> Problem:
    """Make every check that needs no fit."""
    panel = build_panel(spec, data, as_weights(weights))
    y = panel.outcomes(spec.transform)
    warn_of_wild_data(panel)
    check_identified(panel, y, spec.joint)
    if spec.joint and spec.estimator == "ml":
        warn_of_weak_design(panel, y, spec.covariance)
    return Problem(spec, panel, y)


def fit_specified(spec: Specification, data: pd.DataFrame, weights: Any) -> Fit:
    estimated = check_design(spec, data, weights).solve()
    for period, solution in estimated.labelled_solutions():
        for problem in solution.problems:
            warn_with(problem.about(period).about(spec.label))
    return Fit(estimated)
