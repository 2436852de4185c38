"""The parametric bootstrap: simulate from the fit, estimate again, and studentise."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from spatialincome.core.arrays import Floats
from spatialincome.core.errors import InputError, check_jobs, check_level, check_number, check_seed, warn
from spatialincome.sur.estimated import Estimated
from spatialincome.sur.simulation import draw_outcomes
from spatialincome.sur.solution import solve
from spatialincome.sur.specification import Specification
from spatialincome.sur.system import System

_PER_TASK = 20


@dataclass(frozen=True, eq=False)
class Bootstrap:
    """Replicates of a fit.

    Attributes
    ----------
    draws
        One row for each replicate that converged, and one column for each (equation, term).
    failed
        How many did not converge.
    """

    draws: pd.DataFrame
    failed: int
    _estimate: Floats
    _std_error: Floats
    _studentised: Floats

    def tidy(self, *, level: float = 0.95) -> pd.DataFrame:
        """Return each coefficient's bias and standard error, with its bootstrap-t p-value and interval."""
        check_level(level)
        count, t = len(self.draws), self._studentised
        if (count + 1) * (1 - level) / 2 < 1 - 1e-9:
            raise InputError(
                f"{count} replicates are too few for level = {level}. Use at least {2 / (1 - level):.0f}."
            )
        low, high = np.quantile(t, [0.5 - level / 2, 0.5 + level / 2], axis=0, method="weibull")
        statistic = self._estimate / np.where(self._std_error > 0, self._std_error, np.nan)
        tail = np.minimum((t >= statistic).sum(axis=0), (t <= statistic).sum(axis=0))
        return self.draws.columns.to_frame(index=False).assign(
            estimate=self._estimate,
            bias=self.draws.to_numpy().mean(axis=0) - self._estimate,
            std_error=self.draws.to_numpy().std(axis=0, ddof=1),
            p_value=np.where(np.isnan(statistic), np.nan, np.minimum(2 * (tail + 1) / (count + 1), 1.0)),
            lower=self._estimate - high * self._std_error,
            upper=self._estimate - low * self._std_error,
        )

    def __repr__(self) -> str:
        return f"<Bootstrap: {len(self.draws):,} replicates, {self.failed:,} failed>"


def bootstrap(estimated: Estimated, replicates: int, seed: int | None, n_jobs: int | None) -> Bootstrap:
    from joblib import Parallel, delayed

    check_number("replicates", replicates, least=2, whole=True)
    check_seed(seed)
    check_jobs(n_jobs)
    if not estimated.converged:
        raise InputError(
            "The fit did not converge, so there is nothing to simulate from. Simplify the model."
        )
    problem = estimated.problem
    models = [
        (system, problem.rows_for(system), theta, found.sigma)
        for system, _, theta, found in estimated.parts()
    ]
    # Each replicate owns a seed, so the split into tasks and workers changes nothing.
    seeds = np.random.SeedSequence(seed).spawn(replicates)
    tasks = (
        delayed(_replicates)(models, problem.spec, seeds[i : i + _PER_TASK])
        for i in range(0, replicates, _PER_TASK)
    )
    results = np.concatenate(Parallel(n_jobs=n_jobs)(tasks))
    results = results[np.isfinite(results).all(axis=(1, 2))]
    failed = replicates - len(results)
    if len(results) < 2:
        raise InputError("Almost no replicate converged, so the bootstrap says nothing. Simplify the model.")
    if failed:
        warn(f"{failed} of {replicates} bootstrap replicates did not converge and are left out.")
    draws, errors = results[:, 0], results[:, 1]
    studentised = (draws - estimated.params) / np.where(errors > 0, errors, np.inf)
    return Bootstrap(
        pd.DataFrame(draws, columns=estimated.index),
        failed,
        estimated.params,
        estimated.std_errors,
        studentised,
    )


def _replicates(
    models: list[tuple[System, Floats, Floats, Floats]], spec: Specification, seeds: list[Any]
) -> Floats:
    """Return (len(seeds), 2, P): estimates and standard errors, NaN where the fit failed."""
    from threadpoolctl import threadpool_limits

    results = []
    with threadpool_limits(1):
        for seed in seeds:
            random, parts = np.random.default_rng(seed), []
            for system, rows, theta, sigma in models:
                y = draw_outcomes(
                    system.w, system.regression(theta), *system.layout.matrices(theta), sigma, random
                )
                found = solve(system.changed(y=y), rows, spec)
                part = np.array([found.params, np.sqrt(np.diag(found.covariance))])
                parts.append(part if found.converged else part * np.nan)
            results.append(np.hstack(parts))
    return np.array(results)
