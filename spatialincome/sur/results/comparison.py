"""Several fits side by side, as in Table 2 of Chasco and López (2004)."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from spatialincome.core.arrays import Floats
from spatialincome.core.errors import InputError, refusal, warn, warn_with
from spatialincome.core.periods import UNDATED
from spatialincome.core.text.messages import Message, listing
from spatialincome.core.text.tables import Page, Printable, Table, number, p_value
from spatialincome.sur.inference.hypotheses import simulation_for_tests, with_bootstrap
from spatialincome.sur.inference.parametric_bootstrap import FEWEST_FOR_INTERVALS, bootstrap_of, intervals_of
from spatialincome.sur.inference.replicates import Simulation
from spatialincome.sur.results.fit_result import Fit, estimated_of
from spatialincome.sur.results.fit_summary import few_regions_note, name_of_test

_STORED_PRECISION = 1e-6  # a logarithm that was kept in single precision is still that logarithm


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Printable):
    """Models side by side. Each frame has a leading `model` column.

    Attributes
    ----------
    coefficients, diagnostics
        Every fit's `tidy()` and `diagnostics()`. A bootstrap adds `bootstrap_p_value` to both, and
        `bootstrap_lower` and `bootstrap_upper`, the limits of a 95% interval, to the coefficients.
    statistics
        Each model's `llf`, `aic` and `bic`. Beside a fit in levels, those of a fit in logarithms are put on
        the scale of the levels.
    """

    coefficients: pd.DataFrame
    diagnostics: pd.DataFrame
    statistics: pd.DataFrame
    _goodness: pd.DataFrame
    _notes: list[str]

    def _page(self) -> Page:
        sections: dict[str, dict[str, dict[str, str]]] = {}

        is_simulated = "bootstrap_p_value" in self.coefficients

        def brackets(row: Any) -> str:
            if pd.isna(row.p_value):
                return ""
            simulated = f"{p_value(row.bootstrap_p_value) or '?'}; " if is_simulated else ""
            return f" ({simulated}{p_value(row.p_value)})"

        def put(equation: Any, row: str, model: str, value: float, after: str = "") -> None:
            title = (
                "All equations" if pd.isna(equation) else f"Equation {equation}".removesuffix(f" {UNDATED}")
            )
            shown = f"{value:,.2f}" if row in ("Log-likelihood", "AIC", "BIC") else number(value)
            sections.setdefault(title, {}).setdefault(row, {})[model] = shown + after

        for r in self.coefficients.itertuples():
            put(r.equation, r.term, r.model, r.estimate, brackets(r))
        for r in self._goodness.itertuples():
            put(r.equation, "R²", r.model, r.r2)
            if not r.joint:
                put(r.equation, "Log-likelihood", r.model, r.llf)
        for r in self.statistics.itertuples():
            for row, value in (("Log-likelihood", r.llf), ("AIC", r.aic), ("BIC", r.bic)):
                put(None, row, r.model, value)
        for r in self.diagnostics.itertuples():
            put(r.equation, name_of_test(r), r.model, r.statistic, brackets(r))
        models = self.statistics["model"].tolist()
        tables = [
            Table(
                title,
                ["", *models],
                [[row, *(cells.get(m, "") for m in models)] for row, cells in rows.items()],
            )
            for title, rows in sections.items()
        ]
        legend = "p-values are in brackets" + (
            ": the bootstrap's, then the asymptotic." if is_simulated else "."
        )
        return Page([], tables, [legend, *self._notes])

    def __repr__(self) -> str:
        return self.summary()


def compare(
    *fits: Any, bootstrap: int | None = None, seed: int | None = 0, n_jobs: int | None = None
) -> Comparison:
    """Set fits side by side. Give them one by one, as a list, or as `{name: fit}` to name the columns.

    With `bootstrap`, every coefficient and test also gets a p-value from that many replicates.

    Parameters
    ----------
    *fits
        Results of `fit_sur` or `fit_yearly`.
    bootstrap
        The number of replicates behind the p-values. By default they are asymptotic.
    seed
        Fixes the random numbers, so that a run can be repeated.
    n_jobs
        The number of workers, or -1 for all. It changes no result.

    Returns
    -------
    Comparison
        Their coefficients, tests and likelihoods, which print as one table.

    Examples
    --------
    >>> import spatialincome as si
    >>> tables = si.example_tables()
    >>> panel = tables["areas"].merge(tables["truth"])
    >>> weights = si.inverse_distance(panel.query("year == 2021").set_index("area"))
    >>> options = {"unit": "area", "time": "year"}
    >>> fit = si.fit_sur("income_pc ~ graduates", panel, weights, **options, model="lag")
    >>> plain = si.fit_sur("income_pc ~ graduates", panel, weights, **options)
    >>> si.compare(plain, fit).statistics["model"].tolist()
    ['sur', 'ssur-lag']
    """
    simulation = simulation_for_tests(bootstrap, seed, n_jobs, least=FEWEST_FOR_INTERVALS)
    given = fits[0] if len(fits) == 1 and not isinstance(fits[0], Fit) else fits
    given = given if isinstance(given, Iterable) else [given]
    members = list(given.values() if isinstance(given, Mapping) else given)
    if not members or not all(isinstance(fit, Fit) for fit in members):
        raise refusal("compare_needs_fits")
    names = [str(name) for name in given] if isinstance(given, Mapping) else [fit.label for fit in members]
    if len(set(names)) < len(names):
        raise refusal("fits_of_one_name", names=names)
    named = dict(zip(names, members, strict=True))

    def stacked(tables: list[pd.DataFrame]) -> pd.DataFrame:
        return (
            pd.concat(tables, keys=names, names=["model", None]).reset_index("model").reset_index(drop=True)
        )

    shifts, notes = _onto_one_scale(named)
    statistics = pd.DataFrame(
        [(name, fit.llf, fit.aic, fit.bic) for name, fit in named.items()],
        columns=["model", "llf", "aic", "bic"],
    )
    statistics[["llf", "aic", "bic"]] += np.outer([shift.sum() for shift in shifts], [1, -2, -2])
    goodness = [
        fit.goodness().assign(joint=estimated_of(fit).problem.spec.joint, llf=fit.goodness()["llf"] + shift)
        for fit, shift in zip(members, shifts, strict=True)
    ]
    tables = [_tables(name, fit, simulation) for name, fit in named.items()]
    if simulation is None and any(few_regions_note(estimated_of(fit)) for fit in members):
        notes.append(
            "With so few units these p-values are too small. For ones that hold, give bootstrap=999."
        )
    return Comparison(
        stacked([coefficients for coefficients, _ in tables]),
        stacked([tests for _, tests in tables]),
        statistics,
        stacked(goodness),
        notes + [f"{name}: {note}" for name, fit in named.items() for note in fit.notes],
    )


def _tables(name: str, fit: Fit, simulation: Simulation | None) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return a fit's coefficients and tests, with the bootstrap's columns beside the asymptotic ones."""
    coefficients, tests = fit.tidy(), fit.diagnostics()
    if simulation is None:
        return coefficients, tests
    simulated = pd.DataFrame(np.nan, coefficients.index, ["p_value", "lower", "upper"])
    p_values = np.nan
    try:
        p_values = with_bootstrap(tests, estimated_of(fit), simulation)["p_value"]
        simulated = intervals_of(bootstrap_of(estimated_of(fit), simulation), 0.95)
    except InputError as error:
        warn("model_without_bootstrap", model=name, cause=error.message)
    return coefficients.join(simulated.add_prefix("bootstrap_")), tests.assign(bootstrap_p_value=p_values)


def _onto_one_scale(fits: dict[str, Fit]) -> tuple[list[Floats], list[str]]:
    """Return what each equation's log-likelihood needs added to be comparable with the others, and notes.

    A fit of ln y has the likelihood of y once the Jacobian, -Σ ln y, is added.
    """
    outcomes = {name: estimated_of(fit).problem.y for name, fit in fits.items()}
    level = max(outcomes.values(), key=np.mean)  # a number is above its logarithm
    shifts, logged, unlike = [], [], False
    for name, y in outcomes.items():
        is_level = _are_equal(y, level)
        is_log = not is_level and bool((level > 0).all()) and _are_equal(y, np.log(level))
        shifts.append(-y.sum(axis=0) if is_log else np.zeros(y.shape[1]))
        logged += [name] if is_log else []
        unlike |= not (is_level or is_log)
    notes = []
    if logged:
        notes.append(
            f"The log-likelihood, AIC and BIC of {listing(logged)} include the Jacobian of the logarithm, which "
            "makes them comparable with the fits in levels. Coefficients and R² are not comparable."
        )
    if unlike:
        caution = Message("fits_not_comparable", fits=fits)
        notes.append(caution)
        warn_with(caution)
    return shifts, notes


def _are_equal(first: Floats, second: Floats) -> bool:
    return first.shape == second.shape and np.allclose(first, second, rtol=_STORED_PRECISION, atol=0)
