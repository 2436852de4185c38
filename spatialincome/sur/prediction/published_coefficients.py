"""Coefficients that were published, not fitted here."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from spatialincome.core.errors import refusal
from spatialincome.core.formulas import INTERCEPT, Formula
from spatialincome.core.frame_kinds import as_pandas
from spatialincome.core.periods import timeline
from spatialincome.sur.panel import DURBIN
from spatialincome.sur.prediction.extrapolation import Rule, check_time, predict


class Coefficients:
    """A lag model's coefficients by period, ready to extrapolate.

    Attributes
    ----------
    params
        Indexed by (equation, term).
    spatial
        Row t, column s: the coefficient on W y_s in equation t.
    """

    params: pd.Series
    spatial: pd.DataFrame

    def __init__(self, periods: Mapping[str, Mapping[str, float]], transform: str, source: str) -> None:
        order = timeline(pd.Series(list(periods), dtype=object))
        if any(term.startswith("rho[") for terms in periods.values() for term in terms):
            order.check_order(source, needed=False)
        names = order.labels
        equations = [int(name) if re.fullmatch(r"[1-9]\d*", name) else name for name in names]
        lag, formulas, terms, betas = np.zeros((len(names), len(names), 1)), [], [], []
        for t, name in enumerate(names):
            values = {INTERCEPT: 0.0} | dict(periods[name])
            for s in range(t + 1):
                lag[t, s] = values.pop("rho" if s == t else f"rho[{names[s]}]", 0.0)
            stray = [term for term in values if re.fullmatch(r"rho\[.*\]|lambda(\[.*\])?", term)]
            plain = [term for term in values if not term.startswith(DURBIN)]
            lagged = [term for term in values if term.startswith(DURBIN)]
            stray += [term for term in lagged if term.removeprefix(DURBIN) not in plain]
            if stray:
                raise refusal("meaningless_terms", source=source, terms=stray, model=name)
            formulas.append(Formula.of_columns(plain[1:]))
            terms.append(plain + lagged)
            betas.append(np.array([[values[term]] for term in terms[-1]], dtype=float))
        given = {
            (e, term): value
            for e, name in zip(equations, names, strict=True)
            for term, value in periods[name].items()
        }
        self.params = pd.Series(given, dtype=float).rename_axis(["equation", "term"])
        self.spatial = pd.DataFrame(lag[:, :, 0], index=equations, columns=equations)
        self._rule = Rule(equations, formulas, terms, betas, lag, transform, dated=True)

    def predict(
        self, new_data: pd.DataFrame, weights: Any = None, *, unit: str = "area", time: str | None = None
    ) -> pd.DataFrame:
        """Return `area`, `period` and `prediction`, as a fit's `predict` does.

        Parameters
        ----------
        new_data
            One row for each area and period, with the regressors.
        weights
            The areas' own spatial weights, which the lag models need.
        unit
            The column of area codes.
        time
            The column of periods.

        Returns
        -------
        pandas.DataFrame
            `area`, `period` and `prediction`.
        """
        new_data = as_pandas(new_data, "new_data")
        check_time(new_data, time, self._rule)
        return predict([self._rule], new_data, weights, unit, time or "period", None, 0)

    def __repr__(self) -> str:
        return self.params.unstack("equation", sort=False).to_string(na_rep="")
