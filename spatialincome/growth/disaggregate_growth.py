"""The entrance to growth disaggregation, and its chain of years."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from spatialincome.core.arrays import Floats, Ints
from spatialincome.core.benchmarking import NEGLIGIBLE_GAP
from spatialincome.core.checks.plausibility import OTHER_PERIOD_UNIT, name_cells
from spatialincome.core.checks.subtotals import warn_of_subtotals
from spatialincome.core.codes import key, keys
from spatialincome.core.errors import (
    InputError,
    check_level,
    check_number,
    refusal,
    suggestion,
    warn,
    warn_unused,
    warn_with,
)
from spatialincome.core.frame_kinds import as_floats, as_labelled, as_pandas
from spatialincome.core.frames import Rows, check_indicators
from spatialincome.core.periods import period_column
from spatialincome.core.text.messages import Message, listing
from spatialincome.growth.growth_backtest import backtest
from spatialincome.growth.growth_posterior import LEAST_HISTORY, GrowthPrior, posterior, prior_from_history
from spatialincome.growth.growth_result import Disaggregation

_PRIOR_KEYS = ("alpha", "beta", "precision", "coefficients", "coefficient_precision")


def disaggregate_growth(
    regions: pd.DataFrame,
    indicators: Sequence[str],
    *,
    totals: Mapping[Any, float] | pd.Series | None = None,
    rates: Mapping[Any, float] | pd.Series | None = None,
    value: str = "value",
    region: str = "region",
    period: str | None = None,
    prior: Mapping[str, Any] | None = None,
    shrinkage: float | None = None,
    level: float = 0.9,
) -> Disaggregation:
    """Share national growth among regions, from the growth of their indicators (Rojo and Sanz 2004).

    The estimates are the paper's. Their intervals come from the method's own errors in the known periods.

    Parameters
    ----------
    regions
        One row for each region and period. `value` is a total, such as income or GDP, and is blank in the
        last periods, which are estimated one after another. Indicators are levels, known in every period.
    indicators
        The columns of the indicators, such as employment.
    totals, rates
        By period, the national total or else its growth rate (0.03 for 3%), for those last periods.
    value
        The column of the total that is estimated.
    region
        The column of region codes.
    period
        The period column. By default "period" or "year", where there is one.
    prior
        `alpha`, `beta`, `precision` (P), `coefficients` and `coefficient_precision`; the last three may be
        single numbers, or labelled. By default they are built from the periods whose values are known.
    shrinkage
        How far historical covariances move towards their diagonal, from 0 (the paper) to 1. By default
        n / (n + years) for n variables, since they are singular when years are few.
    level
        The level of the intervals, such as 0.9.

    Returns
    -------
    Disaggregation
        The `estimates`, with a backtest and its `verdict`.

    Examples
    --------
    >>> import pandas as pd
    >>> import spatialincome as si
    >>> regions = pd.DataFrame(
    ...     {"region": list("abab"), "year": [1, 1, 2, 2], "value": [30, 70, None, None], "jobs": [50, 50, 54, 50]}
    ... )
    >>> prior = {"alpha": 3, "beta": 0.01, "precision": 1, "coefficients": 1, "coefficient_precision": 1}
    >>> found = si.disaggregate_growth(regions, ["jobs"], totals={2: 103}, prior=prior)
    >>> round(found.estimates["value"].sum().item(), 6)
    103.0
    """
    check_level(level)
    names = check_indicators(indicators)
    if not names or (totals is None) == (rates is None):
        raise refusal("growth_needs_inputs")
    if shrinkage is not None:
        check_number("shrinkage", shrinkage, least=0, most=1)
        if prior is not None:
            warn_unused("shrinkage", Message("a_prior_is_given"))
    regions = as_pandas(regions, "regions")
    rows = Rows(regions, "regions", region, period_column(regions, period) or "period", "region")
    periods, labels, values, levels = _panel(rows, value, names)
    n_known = int((~np.isnan(values).any(axis=1)).cumprod().sum())
    if not 0 < n_known < len(periods) or not np.isnan(values[n_known:]).all():
        where = (
            Message("blank_in_period", period=periods[n_known], regions=labels[np.isnan(values[n_known])])
            if n_known < len(periods)
            else ""
        )
        raise refusal("history_is_ragged", source=rows.source, column=value, blanks=where)
    growth, drivers = values[1:n_known] / values[: n_known - 1] - 1, levels[1:] / levels[:-1] - 1
    national = values[1:n_known].sum(axis=1) / values[: n_known - 1].sum(axis=1) - 1
    given = None if prior is None else _given_prior(prior, keys(labels), names)
    if given is None and len(growth) < LEAST_HISTORY:
        raise refusal("history_too_short", needed=LEAST_HISTORY + 1, source=rows.source, known=n_known)

    def prior_from(known: Sequence[int]) -> GrowthPrior:
        return given or prior_from_history(growth[known], national[known], drivers[known], shrinkage)

    used, base, steps = prior_from(range(len(growth))), values[n_known - 1], []
    for t, rate in enumerate(_national_rates(totals, rates, periods[n_known - 1 :], base.sum()), n_known):
        found = posterior(used, base / base.sum(), rate, drivers[t - 1])
        steps.append((periods[t], base, found))
        base = base * (1 + found.mean[: len(base)])
        if (base <= 0).any():
            raise refusal("estimate_not_positive", regions=labels[base <= 0], period=periods[t])
    tested, errors = backtest(prior_from, 0 if given else LEAST_HISTORY, values[:n_known], drivers, level)
    tested["period"], tested["region"] = pd.Index(periods)[tested["period"]], labels[tested["region"]]
    result = Disaggregation(steps, labels, names, level, tested, errors)
    if result.pro_rata_wins:
        warn_with(result.verdict)
    return result


def _panel(rows: Rows, value: str, names: list[str]) -> tuple[list[Any], pd.Index, Floats, Floats]:
    timeline = rows.timeline()
    timeline.check_order(rows.source, needed=True)
    periods, codes = timeline.labels, rows.codes.unique()
    positions = [rows.positions_in(period) for period in periods]
    for period, at in zip(periods, positions, strict=True):
        if len(at) < len(codes):
            regions = codes.difference(rows.codes[at])
            raise refusal("region_lacks_a_period", source=rows.source, regions=regions, period=period)
    if len(codes) < 2:
        raise refusal("one_region_to_share", source=rows.source)
    if not timeline.is_evenly_spaced:
        warn("uneven_growth_periods", source=rows.source, periods=listing(periods, 25))
    levels = np.stack([rows.numbers(name, sign="positive") for name in names], axis=1)
    labels = pd.Index(rows.frame[rows.unit].to_numpy()[positions[0]])
    values = rows.numbers(value, sign="positive", blanks=True)
    warn_of_subtotals(rows, value, values)
    for name, column in zip([value, *names], [values, *levels.T], strict=True):
        _warn_of_leaps(rows, name, column, np.array(positions))
    return periods, labels, values[positions], levels[positions]


def _warn_of_leaps(rows: Rows, name: str, values: Floats, positions: Ints) -> None:
    """`positions` are the rows of each period and region, (n_periods, n_regions)."""
    leaps = np.zeros(len(values), dtype=bool)
    leaps[positions[1:]] = np.abs(np.diff(np.log(values[positions]), axis=0)) > np.log(OTHER_PERIOD_UNIT)
    if leaps.any():
        warn("leap_between_periods", cells=name_cells(rows, name, values, leaps), factor=OTHER_PERIOD_UNIT)


def _national_rates(totals: Any, rates: Any, periods: list[Any], regional_sum: float) -> Floats:
    """Return the rate into each period after the first, which is the last known one."""
    name = "rates" if totals is None else "totals"
    given = as_labelled(rates if totals is None else totals, name)
    series = pd.Series(as_floats(given), keys(given.index))
    if series.index.has_duplicates:
        raise refusal("national_period_twice", name=name)
    values = series.reindex(keys(periods)).to_numpy(dtype=float, copy=True)
    if not np.isfinite(values[1:]).all():
        lacking = np.array(periods[1:], dtype=object)[~np.isfinite(values[1:])]
        raise refusal("national_figure_missing", name=name, periods=lacking)
    if totals is not None:
        values[0] = regional_sum if np.isnan(values[0]) else values[0]
        if abs(values[0] / regional_sum - 1) > NEGLIGIBLE_GAP:
            warn("national_level_differs", period=periods[0], national=values[0], regional=regional_sum)
        values[1:] = values[1:] / values[:-1] - 1
    if not ((values[1:] > -0.9) & (values[1:] < 1)).all():
        unit = Message("write_a_fraction") if totals is None else Message("give_the_regions_unit")
        problem = Message("odd_national_growth", rates=[f"{rate:.0%}" for rate in values[1:]], advice=unit)
        if not ((values[1:] > -0.9) & (values[1:] < 50)).all():
            raise InputError(problem)
        warn_with(problem)
    return values[1:]


def _given_prior(prior: Mapping[str, Any], codes: pd.Index, names: list[str]) -> GrowthPrior:
    if not isinstance(prior, Mapping):
        raise refusal("prior_is_no_dict", keys=_PRIOR_KEYS, kind=type(prior).__name__)
    for name in set(prior) ^ set(_PRIOR_KEYS):
        if name in prior:
            raise refusal("unknown_prior_key", key=name, suggestion=suggestion(name, _PRIOR_KEYS))
        raise refusal("missing_prior_key", key=name)
    if not (prior["alpha"] > 0 and prior["beta"] > 0):
        raise refusal("prior_not_positive")

    def aligned(name: str, labels: Any, square: bool) -> Floats:
        given = pd.Series(prior[name]) if isinstance(prior[name], Mapping) else prior[name]
        if isinstance(given, pd.Series | pd.DataFrame):
            given = given.rename(key).reindex(labels)
            given = given.rename(columns=key).reindex(columns=labels) if given.ndim == 2 else given
        elif np.ndim(given) and name == "precision":
            raise refusal("precision_without_codes")
        values = np.asarray(given, dtype=float)
        values = np.full(len(labels), values) if not values.ndim else values
        values = np.diag(values) if square and values.ndim == 1 else values
        fits = values.shape == (len(labels),) * (1 + square) and np.isfinite(values).all()
        if not fits or (
            square and not (np.allclose(values, values.T, atol=0) and np.linalg.eigvalsh(values)[0] > 0)
        ):
            also = Message("and_be_positive_definite") if square else ""
            raise refusal("prior_does_not_cover", name=name, labels=labels, also=also)
        return values

    return GrowthPrior(
        prior["alpha"],
        prior["beta"],
        aligned("precision", codes, True),
        aligned("coefficients", names, False),
        aligned("coefficient_precision", names, True),
    )
