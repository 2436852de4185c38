"""The fitted model that users hold."""

from functools import cached_property
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from spatialincome.core.errors import check_level, check_seed, refusal
from spatialincome.core.frame_kinds import as_pandas
from spatialincome.core.text.tables import Page, Printable
from spatialincome.sur.estimation.estimated import Estimated
from spatialincome.sur.inference.diagnostic_tests import Test
from spatialincome.sur.inference.hypotheses import (
    diagnostic_table,
    simulation_for_tests,
    wald,
    with_bootstrap,
)
from spatialincome.sur.inference.impacts import impact_table
from spatialincome.sur.inference.likelihood_ratio import likelihood_ratio
from spatialincome.sur.inference.parametric_bootstrap import Bootstrap, bootstrap_of
from spatialincome.sur.inference.replicates import Simulation
from spatialincome.sur.inference.simulation import draw_coefficients
from spatialincome.sur.prediction.extrapolation import Rule, check_time, predict
from spatialincome.sur.results import fit_tables, saved_fits
from spatialincome.sur.results.fit_summary import fit_page


class Fit(Printable):
    """The result of `fit_sur` or `fit_yearly`."""

    def __init__(self, estimated: Estimated) -> None:
        self._estimated = estimated
        self._problem = estimated.problem

    @property
    def model(self) -> str:
        """The `model` argument."""
        return self._problem.spec.model

    @property
    def label(self) -> str:
        """The model's name in the paper's tables, such as "ssur-lag*"."""
        return self._problem.spec.label

    @property
    def params(self) -> pd.Series:
        """Estimates, indexed by (equation, term)."""
        return pd.Series(self._estimated.params, self._estimated.index, name="estimate", copy=True)

    @property
    def bse(self) -> pd.Series:
        """Standard errors, indexed like `params`."""
        return pd.Series(self._estimated.std_errors, self._estimated.index, name="std_error", copy=True)

    @property
    def covariance(self) -> pd.DataFrame:
        """The covariance of `params`."""
        return pd.DataFrame(
            self._estimated.covariance, self._estimated.index, self._estimated.index, copy=True
        )

    @property
    def llf(self) -> float:
        """The log-likelihood, summed over equations in a yearly fit; NaN after 3SLS."""
        return self._estimated.llf

    @property
    def aic(self) -> float:
        """Akaike's criterion, counting the free entries of Σ."""
        return self._estimated.aic

    @property
    def bic(self) -> float:
        """Schwarz's criterion, with N·T observations."""
        return self._estimated.bic

    @property
    def sigma(self) -> pd.DataFrame:
        """The T×T covariance of the errors, with divisor N."""
        return self._by_equation(self._estimated.sigma)

    @property
    def spatial(self) -> pd.DataFrame:
        """Row t, column s: the coefficient on W y_s in equation t, or on W u_s in an error model."""
        _, lag, error = self._estimated.unpack(self._estimated.params)
        return self._by_equation(error if self.model.startswith("error") else lag)

    @property
    def residuals(self) -> pd.DataFrame:
        """The errors ε, with a row for each unit and a column for each equation."""
        panel = self._problem.panel
        return pd.DataFrame(self._estimated.errors, panel.units, panel.equations, copy=True)

    @property
    def fitted(self) -> pd.DataFrame:
        """The outcomes less `residuals`, in logarithms if those were fitted. They use the neighbours' true outcomes."""
        return self._problem.y - self.residuals

    @property
    def converged(self) -> bool:
        """Whether the estimates are a maximum, to a ten-thousandth of a standard error or better."""
        return self._estimated.converged

    @property
    def notes(self) -> list[str]:
        """The fit's warnings, and its approximations with their errors."""
        return self._estimated.notes("problems") + self._estimated.notes("approximations")

    def tidy(self, *, level: float = 0.95) -> pd.DataFrame:
        """Return one row for each coefficient, with its test against zero and its interval.

        Parameters
        ----------
        level
            The level of the intervals, such as 0.9.

        Returns
        -------
        pandas.DataFrame
            `equation`, `term`, `estimate`, `std_error`, `statistic`, `p_value`, `lower` and `upper`.
        """
        return fit_tables.coefficient_table(self._estimated, level)

    def diagnostics(
        self, *, bootstrap: int | None = None, seed: int | None = 0, n_jobs: int | None = None
    ) -> pd.DataFrame:
        """Return the tests that apply. `equation` is empty for a joint test; `term` names a Wald test's.

        With `bootstrap`, each `p_value` comes from that many replicates simulated under the test's own null
        hypothesis, and `asymptotic_p_value` keeps the usual one.

        Parameters
        ----------
        bootstrap
            The number of replicates behind the p-values. By default they are asymptotic.
        seed
            Fixes the random numbers, so that a run can be repeated.
        n_jobs
            The number of workers, or -1 for all. It changes no result.

        Returns
        -------
        pandas.DataFrame
            `test`, `equation`, `statistic`, `df`, `p_value` and `term`.
        """
        simulation = simulation_for_tests(bootstrap, seed, n_jobs)
        table = self._diagnostics.copy()
        return with_bootstrap(table, self._estimated, simulation) if simulation else table

    def goodness(self) -> pd.DataFrame:
        """Return each equation's own `llf`, `aic`, `bic`, `r2`, and `moran_i` of its residuals.

        Returns
        -------
        pandas.DataFrame
            A row for each equation.
        """
        return fit_tables.goodness_table(self._estimated)

    def wald(
        self, *hypotheses: Any, bootstrap: int | None = None, seed: int | None = 0, n_jobs: int | None = None
    ) -> Test:
        """Test linear hypotheses jointly, such as `"F1[2016] = F1[2021]"`, or `"F2 = 0"` in every equation.

        With `bootstrap`, the p-value comes from that many replicates of the fit under the hypotheses.

        Parameters
        ----------
        *hypotheses
            Linear equations, as text. Write `term[equation]` for one coefficient.
        bootstrap
            The number of replicates behind the p-values. By default they are asymptotic.
        seed
            Fixes the random numbers, so that a run can be repeated.
        n_jobs
            The number of workers, or -1 for all. It changes no result.

        Returns
        -------
        Test
            `statistic`, `df` and `p_value`.
        """
        texts = [text for one in hypotheses for text in (one if isinstance(one, list | tuple) else [one])]
        return wald(self._estimated, tuple(texts), simulation_for_tests(bootstrap, seed, n_jobs))

    def lr_test(
        self, other: "Fit", *, bootstrap: int | None = None, seed: int | None = 0, n_jobs: int | None = None
    ) -> Test:
        """Return the likelihood-ratio test between this fit and a narrower or wider one.

        With `bootstrap`, the p-value comes from that many replicates of the narrower fit.

        Parameters
        ----------
        other
            A fit to the same data, which this one nests or is nested in.
        bootstrap
            The number of replicates behind the p-values. By default they are asymptotic.
        seed
            Fixes the random numbers, so that a run can be repeated.
        n_jobs
            The number of workers, or -1 for all. It changes no result.

        Returns
        -------
        Test
            `statistic`, `df` and `p_value`.
        """
        if not isinstance(other, Fit):
            raise refusal("lr_test_needs_a_fit", kind=type(other).__name__)
        return likelihood_ratio(
            self._estimated, other._estimated, simulation_for_tests(bootstrap, seed, n_jobs)
        )

    def impacts(self, *, level: float = 0.95, draws: int = 2000, seed: int | None = 0) -> pd.DataFrame:
        """Return each regressor's mean `direct`, `indirect` and `total` effect, with simulated intervals.

        A term such as `F1[2016]` in a later equation is the effect of that earlier period's regressor.

        Parameters
        ----------
        level
            The level of the intervals, such as 0.9.
        draws
            How many draws of the coefficients the intervals rest on.
        seed
            Fixes the random numbers, so that a run can be repeated.

        Returns
        -------
        pandas.DataFrame
            `equation`, `term`, and each of `direct`, `indirect` and `total` with its limits.
        """
        return impact_table(self._estimated, level, draws, seed)

    def bootstrap(
        self, replicates: int = 999, *, seed: int | None = 0, n_jobs: int | None = None
    ) -> Bootstrap:
        """Refit on outcomes simulated from this fit. Any `n_jobs` and joblib backend give the same result.

        Parameters
        ----------
        replicates
            How many outcomes to simulate and fit.
        seed
            Fixes the random numbers, so that a run can be repeated.
        n_jobs
            The number of workers, or -1 for all. It changes no result.

        Returns
        -------
        Bootstrap
            The replicates, with intervals and bias-corrected estimates.
        """
        return bootstrap_of(
            self._estimated, Simulation.checked("replicates", replicates, seed, n_jobs, least=2)
        )

    def predict(
        self,
        new_data: pd.DataFrame,
        weights: Any = None,
        *,
        unit: str | None = None,
        time: str | None = None,
        level: float | None = None,
        seed: int = 0,
    ) -> pd.DataFrame:
        """Extrapolate by the recursive multiplier; error models predict Xβ.

        Returns `area`, `period` and `prediction` for each row of `new_data`, which `benchmark` takes as it is where
        `new_data` has `region` and `population`. `weights` are the areas' own.
        With `level`, `lower` and `upper` come from simulating coefficients and errors,
        so they hold only if the regional model is true of the areas.

        Parameters
        ----------
        new_data
            One row for each area and period, with the regressors.
        weights
            The areas' own spatial weights, which the lag models need.
        unit
            The column of area codes. By default "area", or else the one that was fitted with.
        time
            The column of periods. By default, the one that was fitted with.
        level
            The level of the intervals; None for none.
        seed
            Fixes the random numbers, so that a run can be repeated.

        Returns
        -------
        pandas.DataFrame
            `area`, `period` and `prediction`, and with `level` also `lower` and `upper`.
        """
        check_seed(seed)
        rules, spec = [rule_of(self)], self._problem.spec
        if level is not None:
            check_level(level)
            rules.append(rule_of(self, 1000, seed))
        new_data = as_pandas(new_data, "new_data")
        if unit is None:
            unit = "area" if "area" in (*new_data.columns, *new_data.index.names) else spec.unit
        check_time(new_data, time, rules[0])
        return predict(rules, new_data, weights, unit, time or spec.time, level, seed)

    def save(self, path: str | PathLike[str]) -> None:
        """Write the fit, with its data and weights, as JSON that `load` reads.

        Parameters
        ----------
        path
            The file to write.
        """
        saved_fits.write_fit(self._estimated, path)

    @cached_property
    def _diagnostics(self) -> pd.DataFrame:
        return diagnostic_table(self._estimated)

    def _by_equation(self, matrix: Any) -> pd.DataFrame:
        equations = self._problem.panel.equations
        return pd.DataFrame(matrix, equations, equations, copy=True)

    def _page(self) -> Page:
        return fit_page(self._estimated, self._diagnostics)

    def __repr__(self) -> str:
        n, n_equations = self._problem.y.shape
        return f"<Fit {self.label}: {n:,} units, {n_equations} equation(s), log-likelihood {self.llf:,.2f}>"


def load(path: str | PathLike[str]) -> Fit:
    """Read a fit that `save` wrote, with this or any earlier release. Nothing is estimated again.

    Parameters
    ----------
    path
        A file that `Fit.save` wrote.

    Returns
    -------
    Fit
        The fit, with its data and weights.

    Examples
    --------
    >>> import spatialincome as si
    >>> tables = si.example_tables()
    >>> panel = tables["areas"].merge(tables["truth"])
    >>> weights = si.inverse_distance(panel.query("year == 2021").set_index("area"))
    >>> options = {"unit": "area", "time": "year"}
    >>> fit = si.fit_sur("income_pc ~ graduates", panel, weights, **options, model="lag")
    >>> fit.save("fit.json")
    >>> si.load("fit.json").llf == fit.llf
    True
    """
    return Fit(saved_fits.read_fit(path))


def rule_of(fit: Fit, n_draws: int = 0, seed: int = 0) -> Rule:
    """Return a fit's rule for prediction: its estimates, or draws of them with random errors."""
    estimated, spec, panel = fit._estimated, fit._problem.spec, fit._problem.panel
    # Every row-standardised W allows (-1, 1), whatever the areas' weights turn out to be.
    params = (
        draw_coefficients(estimated, n_draws, (-0.999, 0.999), seed) if n_draws else estimated.params[None]
    )
    betas, lag, error = estimated.unpack(params)
    noise = (np.moveaxis(error, 0, 2), estimated.sigma) if n_draws else (None, None)
    return Rule(
        panel.equations, panel.formulas, panel.terms, [beta.T for beta in betas],
        np.moveaxis(lag, 0, 2), spec.transform, spec.time is not None, *noise,
    )  # fmt: skip


def estimated_of(fit: Fit) -> Estimated:
    """Return a fit's arrays, which are no part of the public interface."""
    return fit._estimated
