"""Align a long frame with the weights, equation by equation, and refuse what cannot be fitted."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from spatialincome.core.arrays import Floats
from spatialincome.core.checks.plausibility import warn_of_wild_columns
from spatialincome.core.codes import key, keys
from spatialincome.core.errors import refusal, suggestion, warn
from spatialincome.core.formulas import INTERCEPT, Formula, dependent_columns, formulas_by_equation
from spatialincome.core.frames import Rows
from spatialincome.core.text.messages import Message, quoted
from spatialincome.sur.specification import Layout, Specification
from spatialincome.weights.labelled_weights import Weights, check_codes, whole_matrix
from spatialincome.weights.weight_matrix import WeightMatrix

DURBIN = "W."


@dataclass(frozen=True, eq=False)
class Panel:
    """The data of a model, with units in the order of their codes."""

    equations: list[Any]
    formulas: list[Formula]
    parts: list[Rows]  # each equation's rows
    terms: list[list[str]]
    xs: list[Floats]  # (N, k_t) each, Durbin terms last
    weights: Weights
    layout: Layout

    @property
    def w(self) -> WeightMatrix:
        return whole_matrix(self.weights)

    @property
    def units(self) -> pd.Index:
        first = self.parts[0]
        return pd.Index(first.frame[first.unit], name=first.unit)

    def names(self) -> list[tuple[Any, str]]:
        """Return (equation, term) for each entry of θ."""
        names = [(e, term) for e, terms in zip(self.equations, self.terms, strict=True) for term in terms]
        for symbol, free in (("rho", self.layout.lag), ("lambda", self.layout.error)):
            names += [
                (self.equations[t], symbol if s == t else f"{symbol}[{self.equations[s]}]") for t, s in free
            ]
        return names

    def outcomes(self, transform: str) -> Floats:
        """Return y as an (N, T) array."""
        pairs = zip(self.formulas, self.parts, strict=True)
        return np.column_stack([formula.response(rows, transform) for formula, rows in pairs])


def build_panel(spec: Specification, data: Any, weights: Weights, order: Sequence[Any] = ()) -> Panel:
    """Evaluate the regressors of every equation. The outcome is not needed yet.

    `order` is that of the periods in a saved fit, which its estimates follow whatever their order in time.
    """
    rows = Rows(data, "data", spec.unit, spec.time, "region")
    periods = _ordered_periods(rows, spec, order)
    equations, formulas = formulas_by_equation(spec.formula, periods)
    parts = [rows.take(rows.positions_in(period)) for period in periods]
    codes = rows.codes.unique()
    for period, part in zip(periods, parts, strict=True):
        if len(part) < len(codes):
            lacking = codes.difference(part.codes)
            raise refusal(
                "unbalanced_panel", source=rows.source, unit=spec.unit, codes=lacking, period=period
            )
    check_codes(weights, codes, rows.source)
    _check_space_time(spec, len(equations))
    parts = parts if spec.time else parts * len(equations)
    plain = [formula.regressors(part) for formula, part in zip(formulas, parts, strict=True)]
    known = {term for formula in formulas for term in formula.terms} - {INTERCEPT}
    for term in known & {"rho", "lambda"}:
        raise refusal("reserved_term", term=term)
    chosen = known if spec.durbin is True else set(spec.durbin or ())
    for term in sorted(chosen - known):
        raise refusal("unknown_durbin_term", term=term, suggestion=suggestion(term, sorted(known)))
    xs, terms = [], []
    for formula, x in zip(formulas, plain, strict=True):
        lagged = [j for j, term in enumerate(formula.terms) if term in chosen]
        xs.append(np.hstack([x, whole_matrix(weights) @ x[:, lagged]]) if lagged else x)
        terms.append([*formula.terms, *(DURBIN + formula.terms[j] for j in lagged)])
    layout = Layout.of(spec.model, [len(names) for names in terms], spec.lags)
    return Panel(equations, formulas, parts, terms, xs, weights, layout)


def _ordered_periods(rows: Rows, spec: Specification, order: Sequence[Any]) -> list[Any]:
    timeline, looks_back = rows.timeline(), spec.model.endswith("*")
    if order and rows.time:
        saved = sorted(timeline.labels, key=lambda label: keys(order).get_loc(key(label)))
        if looks_back and saved != timeline.labels and not timeline.doubt:
            warn("periods_saved_out_of_order", periods=saved)
        return saved
    if looks_back:
        timeline.check_order(rows.source, needed=True)
        if spec.lags is not None and not timeline.is_evenly_spaced:
            warn("uneven_lags", source=rows.source, periods=timeline.labels)
    return timeline.labels


def warn_of_wild_data(panel: Panel) -> None:
    for formula, rows in zip(panel.formulas, panel.parts, strict=True):
        warn_of_wild_columns(rows, formula.numeric_columns())


def _check_space_time(spec: Specification, n_equations: int) -> None:
    if not spec.model.endswith("*"):
        return
    if spec.time is None or n_equations == 1:
        raise refusal("space_time_needs_periods", model=spec.model, plain=spec.model[:-1])
    if spec.lags is not None and spec.lags >= n_equations:
        raise refusal("lags_too_long", lags=spec.lags, n_equations=n_equations)


def check_identified(panel: Panel, y: Floats, joint: bool) -> None:
    """Refuse collinear regressors, exact fits and a singular Σ, naming the cause."""
    n, source = len(y), panel.parts[0].source
    residuals = np.empty(y.shape)
    for t, (equation, terms, x) in enumerate(zip(panel.equations, panel.terms, panel.xs, strict=True)):
        n_parameters = int((panel.layout.equation == t).sum())
        if n <= n_parameters + 1:
            raise refusal(
                "too_few_units", source=source, units=n, coefficients=n_parameters, equation=equation
            )
        tied = [terms[j] for j in dependent_columns(x)]
        named = quoted(term for term in tied if term != INTERCEPT)
        if len(tied) - (INTERCEPT in tied) == 1:
            raise refusal("constant_regressor", source=source, columns=named, equation=equation)
        if tied:
            why = Message("adding_up_to_a_constant") if INTERCEPT in tied else ""
            raise refusal("collinear_regressors", source=source, columns=named, equation=equation, why=why)
        basis = np.linalg.qr(x)[0]
        residuals[:, t] = y[:, t] - basis @ (basis.T @ y[:, t])
        if np.linalg.norm(residuals[:, t]) <= 1e-10 * np.linalg.norm(y[:, t]):
            raise refusal("exact_fit", source=source, outcome=panel.formulas[t].outcome, equation=equation)
    if joint:
        _check_sigma(panel, y, residuals)


def _check_sigma(panel: Panel, y: Floats, residuals: Floats) -> None:
    (n, n_equations), source = y.shape, panel.parts[0].source
    free = n - max(x.shape[1] for x in panel.xs)
    tied = [panel.equations[t] for t in dependent_columns(residuals)] if n_equations < n else []
    if n_equations >= n or (tied and n_equations > free):
        raise refusal("too_many_periods", source=source, units=n, periods=n_equations, most=max(free - 1, 1))
    tied = tied or [panel.equations[t] for t in dependent_columns(y - y.mean(axis=0))]
    if tied:
        raise refusal("identical_equations", source=source, equations=tied)


def warn_of_weak_design(panel: Panel, y: Floats, covariance: str) -> None:
    """Warn where the likelihood has no upper limit, or where an outcome is also a regressor."""
    (n, n_equations), x = y.shape, np.hstack(panel.xs)
    if n_equations == 1:
        return
    if covariance == "expected":
        copied = [e for t, e in enumerate(panel.equations) if (x == y[:, [t]]).all(axis=0).any()]
        if copied:
            warn("outcome_as_regressor", equations=copied)
    lagged = panel.w @ y if len(panel.layout.spatial) and n < 2 * (x.shape[1] + n_equations) else y[:, :0]
    pooled = np.hstack([x, lagged])
    if n < pooled.shape[1] + n_equations:
        distinct = np.linalg.matrix_rank(pooled / np.linalg.norm(pooled, axis=0))
        if n < distinct + n_equations:
            warn("likelihood_may_be_unbounded", units=n, equations=n_equations, regressors=distinct)
