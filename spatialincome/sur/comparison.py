"""Several fits side by side, as in Table 2 of Chasco and López (2004)."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from spatialincome.core.errors import InputError, listing
from spatialincome.core.text_tables import Page, Printable, Table, number, p_value
from spatialincome.sur.fit_result import Fit
from spatialincome.sur.fit_summary import name_of_test


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Printable):
    """Models side by side. Each frame has a leading `model` column.

    Attributes
    ----------
    coefficients, diagnostics
        Every fit's `tidy()` and `diagnostics()`.
    statistics
        Each model's `llf`, `aic` and `bic`.
    """

    coefficients: pd.DataFrame
    diagnostics: pd.DataFrame
    statistics: pd.DataFrame
    _goodness: pd.DataFrame
    _notes: list[str]

    def _page(self) -> Page:
        sections: dict[str, dict[str, dict[str, str]]] = {}

        def put(equation: Any, row: str, model: str, value: float, p: float = float("nan")) -> None:
            title = "All equations" if pd.isna(equation) else f"Equation {equation}"
            shown = f"{value:,.2f}" if row in ("Log-likelihood", "AIC", "BIC") else number(value)
            sections.setdefault(title, {}).setdefault(row, {})[model] = shown + (
                f" ({p_value(p)})" if p == p else ""
            )

        for r in self.coefficients.itertuples():
            put(r.equation, r.term, r.model, r.estimate, r.p_value)
        for r in self._goodness.itertuples():
            put(r.equation, "R²", r.model, r.r2)
            if not r.joint:
                put(r.equation, "Log-likelihood", r.model, r.llf)
        for r in self.statistics.itertuples():
            for row, value in (("Log-likelihood", r.llf), ("AIC", r.aic), ("BIC", r.bic)):
                put(None, row, r.model, value)
        for r in self.diagnostics.itertuples():
            put(r.equation, name_of_test(r), r.model, r.statistic, r.p_value)
        models = self.statistics["model"].tolist()
        tables = [
            Table(
                title,
                ["", *models],
                [[row, *(cells.get(m, "") for m in models)] for row, cells in rows.items()],
            )
            for title, rows in sections.items()
        ]
        return Page([], tables, ["p-values are in brackets.", *self._notes])

    def __repr__(self) -> str:
        return self.summary()


def compare(*fits: Any) -> Comparison:
    """Set fits side by side. Give them one by one, as a list, or as `{name: fit}` to name the columns."""
    given = fits[0] if len(fits) == 1 and not isinstance(fits[0], Fit) else fits
    members = list(given.values() if isinstance(given, Mapping) else given)
    if not members or not all(isinstance(fit, Fit) for fit in members):
        raise InputError("compare needs results of fit_sur or fit_yearly.")
    names = [str(name) for name in given] if isinstance(given, Mapping) else [fit.label for fit in members]
    if len(set(names)) < len(names):
        raise InputError(f"The fits are called {listing(names)}. Tell them apart with a dict {{name: fit}}.")
    named = dict(zip(names, members, strict=True))

    def stacked(tables: list[pd.DataFrame]) -> pd.DataFrame:
        return (
            pd.concat(tables, keys=names, names=["model", None]).reset_index("model").reset_index(drop=True)
        )

    return Comparison(
        stacked([fit.tidy() for fit in members]),
        stacked([fit.diagnostics() for fit in members]),
        pd.DataFrame(
            [(name, fit.llf, fit.aic, fit.bic) for name, fit in named.items()],
            columns=["model", "llf", "aic", "bic"],
        ),
        stacked([fit.goodness().assign(joint=fit._estimated.problem.spec.joint) for fit in members]),
        [f"{name}: {note}" for name, fit in named.items() for note in fit.notes],
    )
