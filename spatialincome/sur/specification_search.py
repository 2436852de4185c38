"""The specification search of Chasco and López (2004, §4.2): from least squares up, one test at a time."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from spatialincome.core.errors import refusal
from spatialincome.core.text.tables import Page, Printable, Table, number, p_value
from spatialincome.sur.fit_sur import fit_specified
from spatialincome.sur.inference.hypotheses import simulation_for_tests, with_bootstrap
from spatialincome.sur.results.fit_result import Fit, estimated_of
from spatialincome.sur.results.fit_summary import TEST_NAMES
from spatialincome.sur.specification import Specification, Transform
from spatialincome.weights.labelled_weights import as_weights

_COLUMNS = ["model", "test", "equation", "statistic", "df", "p_value", "decision"]


@dataclass(frozen=True, eq=False, repr=False)
class Search(Printable):
    """The path to a model.

    Attributes
    ----------
    steps
        Each test in order: `model`, `test`, `equation`, `statistic`, `df`, `p_value`, `decision`.
    fit
        The chosen fit. Its p-values take no account of the search.
    fits
        Every fit on the way, by label.
    """

    steps: pd.DataFrame
    fit: Fit
    fits: dict[str, Fit]

    def _page(self) -> Page:
        rows = [
            [
                r.model,
                TEST_NAMES[r.test],
                "all" if pd.isna(r.equation) else str(r.equation),
                r.decision,
                number(r.statistic),
                p_value(r.p_value),
            ]
            for r in self.steps.itertuples()
        ]
        table = Table("Steps", ["model", "test", "equation", "decision", "statistic", "p"], rows, 4)
        return Page([f"Chosen model: {self.fit.label}"], [table])

    def __repr__(self) -> str:
        return self.summary()


def search_specification(
    formula: str | Mapping[Any, str],
    data: pd.DataFrame,
    weights: Any,
    *,
    unit: str,
    time: str,
    alpha: float = 0.05,
    transform: Transform = "none",
    bootstrap: int | None = None,
    seed: int | None = 0,
    n_jobs: int | None = None,
) -> Search:
    """Choose among the spatial SUR models by tests at level `alpha`.

    Least squares in each period shows whether the errors are normal, of equal variance, and correlated
    between periods. Joint LM tests then choose a lag, an error or neither; if both are significant, the
    smaller p-value of the robust forms decides. Last, the model gains its space-time terms, or else the
    other spatial term, if the test for them is significant.

    With `bootstrap`, every decision rests on p-values from that many replicates, as in `Fit.diagnostics`.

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
    alpha
        The level of each test.
    transform
        `"log"` fits the logarithm of the outcome.
    bootstrap
        The number of replicates behind the p-values. By default they are asymptotic.
    seed
        Fixes the random numbers, so that a run can be repeated.
    n_jobs
        The number of workers, or -1 for all. It changes no result.

    Returns
    -------
    Search
        The `steps`, and the chosen `fit`.

    Examples
    --------
    >>> import spatialincome as si
    >>> tables = si.example_tables()
    >>> panel = tables["areas"].merge(tables["truth"])
    >>> weights = si.inverse_distance(panel.query("year == 2021").set_index("area"))
    >>> options = {"unit": "area", "time": "year"}
    >>> search = si.search_specification("income_pc ~ graduates", panel, weights, **options)
    >>> search.steps["test"].iloc[0]
    'jarque_bera'
    """
    if not (isinstance(alpha, float) and 0 < alpha < 1):
        raise refusal("bad_alpha", alpha=alpha)
    simulation = simulation_for_tests(bootstrap, seed, n_jobs)
    if simulation and alpha * (simulation.replicates + 1) < 1:
        raise refusal("alpha_out_of_reach", bootstrap=bootstrap, alpha=alpha, needed=1 / alpha)
    labelled, fits, steps = as_weights(weights), {}, []

    def fitted(model: str, joint: bool = True) -> Fit:
        spec = Specification(formula, unit, time, model, joint, transform=transform)
        if spec.label not in fits:
            fits[spec.label] = fit_specified(spec, data, labelled)
        return fits[spec.label]

    def run(current: Fit, test: str, rejected: str, accepted: str) -> float:
        """Record a test in each equation that has it, and return its least p-value."""
        table = current.diagnostics()
        rows = table[table["test"] == test]
        if simulation and len(rows):
            rows = with_bootstrap(rows, estimated_of(current), simulation)
        for r in rows.itertuples():
            decision = "undefined" if pd.isna(r.p_value) else rejected if r.p_value <= alpha else accepted
            steps.append([current.label, test, r.equation, r.statistic, r.df, r.p_value, decision])
        return float(rows["p_value"].fillna(1.0).min()) if len(rows) else 1.0

    ols = fitted("ols", joint=False)
    run(ols, "jarque_bera", "not normal: read the LM tests with care", "normal errors")
    for test in ("breusch_pagan", "white"):
        run(ols, test, 'unequal variance: prefer covariance="sandwich"', "equal variance")
    for test in ("lm_error", "lm_lag"):
        run(ols, test, "dependence in this period; test jointly", "none in this period; test jointly")
    current = fitted("sur")
    joint = (
        run(current, "lm_diagonal_ols", "periods are correlated: fit jointly", "periods may be fitted alone")
        <= alpha
    )
    p = {
        kind: run(current, f"lm_{kind}", f"spatial {kind} is a candidate", f"no spatial {kind}")
        for kind in ("lag", "error")
    }
    candidates = [kind for kind in p if p[kind] <= alpha]
    if len(candidates) == 2:
        robust = {
            kind: run(
                current, f"robust_lm_{kind}", f"{kind} remains", f"{kind} is not needed beside the other"
            )
            for kind in p
        }
        # Far in the tail both p-values are 0; the plain statistics then rank them the same way.
        plain = current.diagnostics().set_index("test")["statistic"]
        candidates = [min(p, key=lambda kind: (robust[kind], -plain[f"lm_{kind}"]))]
        steps[-1][-1] += f"; {candidates[0]} is stronger"
    model = candidates[0] if candidates else "sur"
    if candidates:
        current, other = fitted(model), "error" if model == "lag" else "lag"
        joint = (
            run(current, "lm_diagonal", "still correlated: fit jointly", "no correlation is left") <= alpha
        )
        if run(current, "lm_space_time", f"add earlier periods: {model}*", "no space-time terms") <= alpha:
            model, joint = f"{model}*", True
            run(
                fitted(model),
                "lm_error",
                "error dependence remains: review the weights",
                "no dependence is left",
            )
        elif run(current, f"lm_{other}", f"add the spatial {other}: sarar", "no dependence is left") <= alpha:
            model, joint = "sarar", True
    chosen = fitted(model) if joint else fitted("ols" if model == "sur" else model, joint=False)
    table = pd.DataFrame(steps, columns=_COLUMNS, dtype=object)
    return Search(table.astype({"statistic": float, "df": float, "p_value": float}), chosen, fits)
