"""The entrance to the Fay-Herriot model."""

from dataclasses import replace
from typing import Any, Literal

import numpy as np
import pandas as pd
from scipy import special

from spatialincome.core.arrays import Bools, Floats
from spatialincome.core.checks.plausibility import warn_of_wild_cells, warn_of_wild_columns
from spatialincome.core.checks.sampling_errors import check_error_unit, negligible_errors, standard_errors
from spatialincome.core.errors import check_choice, check_level, refusal, warn, warn_with
from spatialincome.core.formulas import Formula, dependent_columns
from spatialincome.core.frames import Rows
from spatialincome.core.text.messages import Message
from spatialincome.fay_herriot_model.fay_herriot_result import ZERO_VARIANCE, FayHerriot
from spatialincome.fay_herriot_model.independent_areas import Prediction, fit_independent
from spatialincome.fay_herriot_model.linked_areas import MOST_RHO, fit_linked
from spatialincome.weights.labelled_weights import Weights, as_weights, check_codes, whole_matrix

_MOST_LINKED_AREAS = 10_000  # the spatial mean squared error holds about a dozen square matrices: 10 GB
_AT_THE_BOUND = 0.999  # of the way to it
# Of the usual standard error. The model takes errors as given, and real ones can differ a thousandfold.
_WHOLES = (1, 100)  # of a fraction and of a per cent
_ROUNDING_ERROR = 1e-5


def fay_herriot(
    formula: str,
    data: pd.DataFrame,
    *,
    area: str = "area",
    se: str = "se",
    method: Literal["reml", "ml", "moments"] = "reml",
    weights: Any = None,
    transform: Literal["none", "log"] = "none",
    level: float = 0.95,
) -> FayHerriot:
    """Shrink each area's direct estimate towards a regression, as far as its sampling error warrants.

    Parameters
    ----------
    formula
        Such as `"income_pc ~ graduates + C(region)"`. The left is the column of direct estimates, which is
        blank for an unsampled area.
    data
        One row for each area.
    area
        The column of area codes.
    se
        The column of the direct estimates' standard errors. They are taken as known.
    method
        How the area variance is estimated: restricted or full maximum likelihood, or Fay and Herriot's moments.
    weights
        Spatial weights, of any kind that `fit_sur` takes, to let neighbours' effects be correlated.
    transform
        `"log"` models the logarithm. Estimates are then turned back by Slud and Maiti's (2006) formula under
        `"ml"`, and otherwise as exp(estimate + mse ÷ 2).
    level
        Of the intervals.

    Returns
    -------
    FayHerriot
        The fit, with an estimate and its mean squared error for every area.

    Examples
    --------
    >>> import spatialincome as si
    >>> tables = si.example_tables()
    >>> data = tables["areas"].query("year == 2021").merge(tables["survey"], how="left")
    >>> fit = si.fay_herriot("income_pc ~ graduates", data, transform="log")
    >>> fit.estimates["estimate"].notna().sum().item()
    288
    """
    check_choice("method", method, ("reml", "ml", "moments"))
    check_choice("transform", transform, ("none", "log"))
    check_level(level)
    rows = Rows(data, "data", area, None)
    return fitted(
        Formula(formula), rows, se, method, None if weights is None else as_weights(weights), transform, level
    )


def fitted(
    formula: Formula, rows: Rows, se: str, method: str, weights: Weights | None, transform: str, level: float
) -> FayHerriot:
    direct, errors = _direct_estimates(formula, rows, se, transform)
    x = formula.regressors(rows)
    warn_of_wild_columns(rows, formula.numeric_columns())
    _check_identified(formula, rows, x, ~np.isnan(direct))
    y, variances = (np.log(direct), (errors / direct) ** 2) if transform == "log" else (direct, errors**2)
    found = _standardised_fit(y, x, variances, rows, method, weights)
    if found.area_variance == 0:
        warn_with(ZERO_VARIANCE)
    elif found.rho is not None and abs(found.rho) > _AT_THE_BOUND * MOST_RHO:
        warn("rho_at_its_bound", rho=found.rho)
    margin = special.ndtri(0.5 + level / 2) * np.sqrt(found.mse)
    estimate, mse, limits = found.estimate, found.mse, found.estimate + np.array([-margin, margin])
    if transform == "log":
        estimate = np.exp(found.estimate + (found.known_variance if method == "ml" else found.mse) / 2)
        mse, limits = estimate**2 * found.mse, np.exp(limits)
    _warn_of_impossible_estimates(rows, direct, estimate)
    table = pd.DataFrame(
        {"area": rows.frame[rows.unit].to_numpy(), "direct": direct, "estimate": estimate, "mse": mse}
    )
    table = table.assign(
        lower=limits[0],
        upper=limits[1],
        direct_cv=errors / table["direct"].abs(),
        cv=np.sqrt(mse) / table["estimate"].abs(),
    )
    terms = pd.Index(formula.terms, name="term")
    return FayHerriot(
        table,
        pd.Series(found.beta, terms, name="estimate"),
        pd.Series(np.sqrt(np.diag(found.covariance)), terms, name="std_error"),
        found.area_variance,
        found.rho,
        found.llf,
        f"{'Spatial ' * (weights is not None)}Fay-Herriot: "
        f"{'log of ' * (transform == 'log')}{formula.outcome}, by {method}",
    )


def _direct_estimates(formula: Formula, rows: Rows, se: str, transform: str) -> tuple[Floats, Floats]:
    if not formula.outcome.isidentifier() and formula.outcome.strip("`") not in rows.frame:
        raise refusal("outcome_must_be_a_column", se=se, outcome=formula.outcome)
    direct = rows.numbers(
        formula.outcome.strip("`"), sign="positive" if transform == "log" else "any", blanks=True
    )
    errors = standard_errors(rows, direct, se, may_be_blank=False)
    if len(blank := np.flatnonzero(np.isnan(errors) & ~np.isnan(direct))):
        raise refusal("blank_standard_error", cited=rows.cite(se), rows=rows.describe(blank))
    warn_of_wild_cells(
        rows, formula.outcome.strip("`"), direct, Message("used_as_it_stands"), codes_only=True
    )
    if not (direct <= 0).any():  # figures about zero may have errors of any relative size
        check_error_unit(rows, se, direct, errors)
    if len(false := np.flatnonzero(negligible_errors(errors, np.abs(direct), _ROUNDING_ERROR))):
        warn("direct_estimate_taken_as_exact", cited=rows.cite(se), rows=rows.describe(false))
    return direct, errors


def _warn_of_impossible_estimates(rows: Rows, direct: Floats, estimate: Floats) -> None:
    """A linear model knows no bounds, though figures that are never negative, or are shares, have some."""
    if np.nanmin(direct) < 0:
        return
    most = next((most for most in _WHOLES if np.nanmax(direct) <= most), np.inf)
    if len(beyond := np.flatnonzero((estimate < 0) | (estimate > most))):
        warn("estimates_beyond_bounds", count=len(beyond), rows=rows.describe(beyond))


def _check_identified(formula: Formula, rows: Rows, x: Floats, sampled: Bools) -> None:
    if sampled.sum() < x.shape[1] + 2:
        raise refusal(
            "too_few_sampled_areas", source=rows.source, count=sampled.sum(), coefficients=x.shape[1]
        )
    if dependent := dependent_columns(x[sampled]):
        raise refusal("collinear_among_sampled", terms=[formula.terms[j] for j in dependent])


def _standardised_fit(
    y: Floats, x: Floats, variances: Floats, rows: Rows, method: str, weights: Weights | None
) -> Prediction:
    """Fit in the order of the codes, on orthogonal regressors and residuals, so that units and order change nothing."""
    order = rows.positions_in(None)
    y, x, variances = y[order], x[order], variances[order]
    sampled = ~np.isnan(y)
    basis, triangle = np.linalg.qr(x[sampled])
    to_user, start = np.linalg.inv(triangle), basis.T @ y[sampled]
    x = x @ to_user
    data = (y - x @ start, x, variances)
    found = fit_independent(*data, method)
    if weights is not None:
        _check_linked(rows, method, weights)
        linked = fit_linked(*data, whole_matrix(weights), method, found)
        found = linked or replace(found, rho=np.nan if found.area_variance == 0 else 0.0)
    back = np.argsort(order)
    return replace(
        found,
        beta=to_user @ (found.beta + start),
        covariance=to_user @ found.covariance @ to_user.T,
        estimate=(found.estimate + x @ start)[back],
        mse=found.mse[back],
        known_variance=found.known_variance[back],
    )


def _check_linked(rows: Rows, method: str, weights: Weights) -> None:
    if method == "moments":
        raise refusal("spatial_model_needs_a_likelihood")
    if len(rows) > _MOST_LINKED_AREAS:
        raise refusal("too_many_linked_areas", limit=_MOST_LINKED_AREAS, count=len(rows))
    check_codes(weights, rows.codes, rows.source)
