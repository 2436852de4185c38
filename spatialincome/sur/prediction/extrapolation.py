"""Apply a regional model's coefficients to areas, block of weights by block."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from spatialincome.core.arrays import Bools, Floats
from spatialincome.core.checks.plausibility import warn_of_wild_columns
from spatialincome.core.codes import key
from spatialincome.core.companions import with_companions
from spatialincome.core.errors import refusal, warn, warn_unused
from spatialincome.core.formulas import Formula
from spatialincome.core.frames import Rows
from spatialincome.core.periods import period_column
from spatialincome.core.text.messages import Message, listing
from spatialincome.sur.multiplier import propagate, propagate_uneven
from spatialincome.sur.panel import DURBIN
from spatialincome.weights.labelled_weights import Weights, as_weights, blocks_of, check_codes
from spatialincome.weights.weight_matrix import WeightMatrix


@dataclass(frozen=True, eq=False)
class Rule:
    """What prediction needs from a model. The last axis of each array counts draws of the coefficients."""

    equations: list[Any]
    formulas: list[Formula]
    terms: list[list[str]]
    betas: list[Floats]  # (k_t, S) each
    lag: Floats  # G, (T, T, S)
    transform: str
    dated: bool  # the equations are periods, not outcomes
    error: Floats | None = None  # L, (T, T, S); with `sigma`, each draw gets random errors too
    sigma: Floats | None = None

    @property
    def needs_weights(self) -> bool:
        durbin = any(len(terms) > len(f.terms) for terms, f in zip(self.terms, self.formulas, strict=True))
        return durbin or bool(self.lag.any()) or (self.error is not None and bool(self.error.any()))


class Extrapolation:
    """A rule with the areas' regressors, laid out by sorted code and equation."""

    def __init__(self, rule: Rule, rows: Rows, seed: int | None = None) -> None:
        self.rule, self.codes = rule, rows.codes.unique().sort_values()
        self.random = np.random.default_rng(seed)
        unknown = sorted(set(rows.periods) - set(map(key, rule.equations))) if rule.dated else []
        if unknown:
            raise refusal("periods_not_covered", source=rows.source, periods=unknown, covered=rule.equations)
        self.row = np.full((len(self.codes), len(rule.equations)), -1)
        self.xs = [np.zeros((len(self.codes), len(formula.terms))) for formula in rule.formulas]
        for t, (equation, formula) in enumerate(zip(rule.equations, rule.formulas, strict=True)):
            positions = rows.positions_in(equation)
            if len(positions):
                at = self.codes.get_indexer(rows.codes[positions])
                self.row[at, t], self.xs[t][at] = positions, formula.regressors(rows.take(positions))
        self.present: Bools = self.row >= 0
        self.given = self.present.any(axis=0)
        for t, s in np.argwhere(rule.lag.any(axis=2) & np.outer(self.given, ~self.given)):
            period = rule.equations[t]
            raise refusal(
                "earlier_period_needed", period=period, earlier=rule.equations[s], source=rows.source
            )

    def on_block(self, members: Any, w: WeightMatrix | None) -> Floats:
        """Return the predictions of some areas, (n, T, S); cells without a row hold no meaning."""
        rule, present = self.rule, self.present[members]
        mean = np.zeros((*present.shape, rule.lag.shape[2]))
        for t in np.flatnonzero(self.given):
            x, plain, here = self.xs[t][members], rule.formulas[t].terms, present[:, t]
            mean[:, t] = x @ rule.betas[t][: len(plain)]
            lagged = [plain.index(term.removeprefix(DURBIN)) for term in rule.terms[t][len(plain) :]]
            if lagged and w is not None and here.any():
                mean[here, t] += (w.subset(here) @ x[here][:, lagged]) @ rule.betas[t][len(plain) :]
        if rule.sigma is not None and rule.error is not None:
            shocks = np.linalg.cholesky(rule.sigma) @ self.random.standard_normal(mean.shape)
            mean += self._spread(w, rule.error, shocks, present)
        y = self._spread(w, rule.lag, mean, present)
        with np.errstate(over="ignore"):
            return np.exp(y) if rule.transform == "log" else y

    def _spread(self, w: WeightMatrix | None, spatial: Floats, shocks: Floats, present: Bools) -> Floats:
        if w is None or not spatial.any():
            return shocks
        for t in np.flatnonzero(self.given):
            for rho in (spatial[t, t].min(), spatial[t, t].max()):
                if not w.admits(rho):
                    equation = self.rule.equations[t]
                    raise refusal("multiplier_outside_bounds", equation=equation, rho=rho, lowest=w.bounds[0])
        return (
            propagate(w, spatial, shocks) if present.all() else propagate_uneven(w, spatial, shocks, present)
        )


def predict(
    rules: Sequence[Rule],
    data: pd.DataFrame,
    weights: Any,
    unit: str,
    time: str | None,
    level: float | None,
    seed: int,
) -> pd.DataFrame:
    """Predict by the first rule. A second one holds draws, which give the interval."""
    rule = rules[0]
    if rule.dated and time not in (*data.columns, *data.index.names):
        time = period_column(data, None) or time
    rows = Rows(data, "new_data", unit, time if rule.dated else None)
    runs = [Extrapolation(one, rows, seed) for one in rules]
    first = runs[0]
    for equation, formula in zip(rule.equations, rule.formulas, strict=True):
        regressors = [name for name in formula.numeric_columns() if name != formula.outcome]
        if len(positions := rows.positions_in(equation)):
            warn_of_wild_columns(rows.take(positions), regressors)
    if any(one.needs_weights for one in rules):
        blocks: Any = blocks_of(_checked_weights(weights, rows, first))
    else:
        blocks = [(np.arange(len(first.codes)), None)]
    columns = ["prediction", "lower", "upper"] if level else ["prediction"]
    values, islands = np.empty((*first.row.shape, len(columns))), []
    for members, w in blocks:
        values[members, :, :1] = first.on_block(members, w)
        if level:
            limits = np.quantile(runs[1].on_block(members, w), [0.5 - level / 2, 0.5 + level / 2], axis=2)
            values[members, :, 1:] = np.moveaxis(limits, 0, 2)
        if w is not None and rule.needs_weights:
            islands += list(first.codes[members[w.islands]])
    if islands:
        warn("predictions_without_neighbours", areas=islands)
    area, equation = np.nonzero(first.present)
    order = np.argsort(first.row[area, equation], kind="stable")
    area, equation = area[order], equation[order]
    labels = {"area": rows.frame[unit].to_numpy()[first.row[area, equation]]}
    labels["period" if rule.dated else "equation"] = pd.Index(rule.equations)[equation]
    table = pd.DataFrame(labels | dict(zip(columns, values[area, equation].T, strict=True)))
    if len(table) != len(data):  # several outcomes for each row
        return table
    # A level that shared its name with a column would make that name ambiguous to merge and groupby.
    index = data.index.set_names([None if name in table else name for name in data.index.names])
    return with_companions(table.set_axis(index), rows.frame)


def check_time(data: pd.DataFrame, time: str | None, rule: Rule) -> None:
    """Say so if the period column that the user named is not the one that will be used."""
    if time is None:
        return
    if not rule.dated:
        warn_unused("time", Message("model_has_no_periods"))
    elif time not in (*data.columns, *data.index.names) and (usual := period_column(data, None)):
        warn_unused(f"time = {time!r}", Message("other_time_column_used", column=usual))


def _checked_weights(weights: Any, rows: Rows, run: Extrapolation) -> Weights:
    if weights is None:
        raise refusal("predict_needs_weights")
    absent = np.argwhere(~run.present & run.given)
    if len(absent):
        cells = listing(
            Message("area_in_period", area=run.codes[i], period=run.rule.equations[t]) for i, t in absent
        )
        raise refusal("neighbour_lacks_a_row", source=rows.source, rows=cells)
    labelled = as_weights(weights)
    check_codes(labelled, run.codes, rows.source)
    return labelled
