"""Draw outcomes from a model, and coefficients from a fit."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from spatialincome.core.arrays import Floats
from spatialincome.core.codes import key, keys
from spatialincome.core.errors import check_seed, refusal, suggestion
from spatialincome.core.frame_kinds import as_pandas
from spatialincome.core.frames import Rows, require_columns
from spatialincome.core.text.messages import Message
from spatialincome.sur.estimation.estimated import Estimated
from spatialincome.sur.inference.replicates import World
from spatialincome.sur.panel import build_panel
from spatialincome.sur.specification import Model, Specification, durbin_terms
from spatialincome.weights.labelled_weights import as_weights


def simulate(
    formula: str | Mapping[Any, str] | Sequence[str],
    data: pd.DataFrame,
    weights: Any,
    *,
    unit: str,
    time: str | None = None,
    model: Model = "sur",
    params: pd.Series | Mapping[Any, float],
    sigma: Any = 1.0,
    durbin: bool | Sequence[str] = False,
    lags: int | None = None,
    seed: int | None = None,
) -> pd.DataFrame:
    """Return `data` with the outcome drawn from a model with normal errors. See `fit_sur`.

    Parameters
    ----------
    formula
        Such as `"income_pc ~ F1 + F2"`, or `{period: formula}`.
    data
        One row for each unit and period, with the regressors.
    weights
        Spatial weights, of any kind that `fit_sur` takes.
    unit
        The column of the units' codes.
    time
        The column of periods.
    model
        Any model of `fit_sur`.
    params
        A value for every coefficient, keyed by (equation, term) as in `fit.params`, or by a bare term
        for all the equations that have it.
    sigma
        The T×T covariance of the errors, or one variance for independent equations.
    durbin
        Add W x for every regressor (True), or for those listed.
    lags
        For the starred models: only the period this many steps back.
    seed
        Fixes the random numbers, so that a run can be repeated.

    Returns
    -------
    pandas.DataFrame
        `data`, with a column for the outcome.

    Examples
    --------
    >>> import spatialincome as si
    >>> tables = si.example_tables()
    >>> panel = tables["areas"].merge(tables["truth"])
    >>> weights = si.inverse_distance(panel.query("year == 2021").set_index("area"))
    >>> options = {"unit": "area", "time": "year"}
    >>> params = {"Intercept": 1, "graduates": 2, "rho": 0.5}
    >>> drawn = si.simulate("z ~ graduates", panel, weights, **options, model="lag", params=params, seed=0)
    >>> drawn.columns[-1]
    'z'
    """
    check_seed(seed)
    data = as_pandas(data, "data")
    spec = Specification(formula, unit, time, model, True, durbin_terms(durbin), lags)
    panel = build_panel(spec, data, as_weights(weights))
    theta = _values(panel.names(), params)
    for rho in theta[panel.layout.bounded]:
        if not panel.w.admits(rho):
            raise refusal("spatial_parameter_outside", rho=rho, lowest=panel.w.bounds[0])
    betas = np.split(theta[: panel.layout.n_betas], np.cumsum(panel.layout.sizes)[:-1])
    mean = np.column_stack([x @ beta for x, beta in zip(panel.xs, betas, strict=True)])
    lag, error = panel.layout.matrices(theta)
    world = World(panel.w, mean, lag, error, _covariance(sigma, panel.equations))
    y = world.outcomes([np.random.default_rng(seed)])[0]
    rows, columns = Rows(data, "data", unit, time), dict[str, Floats]()
    for t, (equation, one) in enumerate(zip(panel.equations, panel.formulas, strict=True)):
        if not one.outcome.isidentifier():
            raise refusal("simulate_needs_a_column", outcome=one.outcome)
        require_columns(data, [one.outcome] if one.outcome in data else [], "data")
        columns.setdefault(one.outcome, np.full(len(data), np.nan))[rows.positions_in(equation)] = y[:, t]
    return data.assign(**columns)


def draw_coefficients(
    estimated: Estimated, count: int, bounds: tuple[float, float], seed: int | None
) -> Floats:
    """Return (count, P) draws from the estimates' normal distribution, truncated to `bounds` for ρ and λ."""
    if not np.isfinite(estimated.covariance).all():
        raise refusal("no_standard_errors")
    scale = np.where(estimated.std_errors > 0, estimated.std_errors, 1.0)
    values, axes = np.linalg.eigh(estimated.covariance / np.outer(scale, scale))
    root = (axes * np.sqrt(np.maximum(values, 0.0))) @ axes.T * estimated.std_errors
    bounded = estimated.problem.is_bounded
    random, kept = np.random.default_rng(seed), np.empty((0, len(scale)))
    for _ in range(200):
        draws = estimated.params + random.standard_normal((count, len(scale))) @ root
        inside = ((draws[:, bounded] > bounds[0]) & (draws[:, bounded] < bounds[1])).all(axis=1)
        kept = np.vstack([kept, draws[inside]])
        if len(kept) >= count:
            return kept[:count]
    raise refusal("draws_outside_bounds", lowest=bounds[0], highest=bounds[1])


def _values(names: list[tuple[Any, str]], params: Any) -> Floats:
    if not hasattr(params, "items"):
        raise refusal("params_is_no_mapping", kind=type(params).__name__)
    given = {(key(k[0]), k[1]) if isinstance(k, tuple) else k: value for k, value in params.items()}
    wanted = [(key(equation), term) for equation, term in names]
    terms = dict.fromkeys(term for _, term in wanted)
    for name in given:
        if name not in wanted and name not in terms:
            raise refusal("unknown_parameter", name=name, suggestion=suggestion(name, terms))
    values = np.array([given.get(name, given.get(name[1], np.nan)) for name in wanted], dtype=float)
    if not np.isfinite(values).all():
        blank = [name for name, value in zip(wanted, values, strict=True) if not np.isfinite(value)]
        lacking = [Message("this_in_that", this=term, that=equation) for equation, term in blank]
        raise refusal("missing_parameters", lacking=lacking)
    return values


def _covariance(sigma: Any, equations: list[Any]) -> Floats:
    size = len(equations)
    if isinstance(sigma, pd.DataFrame):
        order = keys(equations)
        sigma = (
            sigma.set_axis(keys(sigma.index))
            .set_axis(keys(sigma.columns), axis=1)
            .reindex(order, columns=order)
        )
    try:
        matrix = np.asarray(sigma, dtype=float)
    except (TypeError, ValueError):
        raise refusal("sigma_is_no_number", sigma=sigma) from None
    matrix = matrix * np.eye(size) if matrix.ndim == 0 else matrix
    if (
        matrix.shape != (size, size)
        or not np.allclose(matrix, matrix.T, atol=0)
        or np.linalg.eigvalsh(matrix)[0] <= 0
    ):
        raise refusal("sigma_not_positive_definite", equations=equations)
    return matrix
