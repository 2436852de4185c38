"""The parametric bootstrap: simulate from the fit, estimate again, and studentise."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from spatialincome.core.arrays import Floats, diagonals
from spatialincome.core.errors import check_level, refusal, warn
from spatialincome.sur.estimation.estimated import Estimated
from spatialincome.sur.estimation.fit_stack import FitStack
from spatialincome.sur.inference.impacts import impacts_of_draws
from spatialincome.sur.inference.replicates import Simulation, World, replicated

FEWEST_FOR_INTERVALS = 39  # replicates, at a level of 95%
_NEAR_BOUND = 0.999  # the share of the way to a bound of ρ or λ that a corrected value may go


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
    _estimated: Estimated
    _studentised: Floats

    def tidy(self, *, level: float = 0.95) -> pd.DataFrame:
        """Return each coefficient's bias and standard error, with its bootstrap-t p-value and interval.

        `corrected` is the estimate less its bias.

        Parameters
        ----------
        level
            The level of the intervals, such as 0.9.

        Returns
        -------
        pandas.DataFrame
            `equation`, `term`, `estimate`, `bias`, `std_error`, `p_value`, `lower`, `upper` and `corrected`.
        """
        intervals, estimate = intervals_of(self, level), self._estimated.params
        bias = self.draws.to_numpy().mean(axis=0) - estimate
        table = self.draws.columns.to_frame(index=False).assign(
            estimate=estimate, bias=bias, std_error=self.draws.to_numpy().std(axis=0, ddof=1)
        )
        return table.join(intervals).assign(corrected=self._corrected(bias))

    def impacts(self, *, level: float = 0.95) -> pd.DataFrame:
        """Return the table of `Fit.impacts`, with intervals that allow for few regions.

        They come from the coefficients that the studentised replicates make plausible.

        Parameters
        ----------
        level
            The level of the intervals, such as 0.9.

        Returns
        -------
        pandas.DataFrame
            `equation`, `term`, and each of `direct`, `indirect` and `total` with its limits.
        """
        self._check_enough(level)
        estimated, problem = self._estimated, self._estimated.problem
        plausible = estimated.params - self._studentised * estimated.std_errors
        spatial = plausible[:, problem.is_bounded]
        inside = np.clip(spatial, *self._limits_of_rho)
        is_lag = np.array([term == "rho" for _, term in problem.names])[problem.is_bounded]
        if ((inside != spatial)[:, is_lag].mean(axis=0) >= (1 - level) / 2).any():
            warn("interval_reaches_the_bound", share=_NEAR_BOUND)
        plausible[:, problem.is_bounded] = inside
        return impacts_of_draws(estimated, plausible, partial(_limits, level))

    @property
    def _limits_of_rho(self) -> tuple[float, float]:
        lower, upper = self._estimated.problem.bounds
        return _NEAR_BOUND * lower, _NEAR_BOUND * upper

    def _check_enough(self, level: float) -> None:
        check_level(level)
        count = len(self._studentised)
        if (count + 1) * (1 - level) / 2 < 1 - 1e-9:
            raise refusal("too_few_replicates", count=count, level=level, needed=2 / (1 - level))

    def _corrected(self, bias: Floats) -> Floats:
        """Take off as much of the bias as leaves ρ and λ inside their bounds (Kilian 1998)."""
        estimate, problem = self._estimated.params, self._estimated.problem
        spatial, shift = estimate[problem.is_bounded], -bias[problem.is_bounded]
        lower, upper = self._limits_of_rho
        room = np.maximum(np.where(shift > 0, upper - spatial, spatial - lower), 0.0)
        beyond = np.abs(shift) > room
        if not beyond.any():
            return estimate - bias
        share = (room[beyond] / np.abs(shift[beyond])).min()
        warn("bias_partly_corrected", model=problem.spec.label, share=share)
        return estimate - share * bias

    def __repr__(self) -> str:
        return f"<Bootstrap: {len(self.draws):,} replicates, {self.failed:,} failed>"


def intervals_of(replicates: Bootstrap, level: float) -> pd.DataFrame:
    """Return each coefficient's bootstrap-t `p_value`, `lower` and `upper`."""
    replicates._check_enough(level)
    estimate, std_error = replicates._estimated.params, replicates._estimated.std_errors
    t, statistic = replicates._studentised, estimate / np.where(std_error > 0, std_error, np.nan)
    lower, upper = _limits(level, estimate - t * std_error)
    tail = np.minimum((t >= statistic).sum(axis=0), (t <= statistic).sum(axis=0))
    p_values = np.where(np.isnan(statistic), np.nan, np.minimum(2 * (tail + 1) / (len(t) + 1), 1.0))
    return pd.DataFrame({"p_value": p_values, "lower": lower, "upper": upper})


def _limits(level: float, values: Floats) -> Floats:
    return np.quantile(values, [0.5 - level / 2, 0.5 + level / 2], axis=0, method="weibull")


def bootstrap_of(estimated: Estimated, simulation: Simulation) -> Bootstrap:
    world = World.of(estimated)
    results = replicated(world, [estimated.problem], _estimates_and_errors, simulation)
    draws, errors = results[:, 0], results[:, 1]
    return Bootstrap(
        pd.DataFrame(draws, columns=estimated.index),
        simulation.replicates - len(results),
        estimated,
        (draws - estimated.params) / np.where(errors > 0, errors, np.inf),
    )


def _estimates_and_errors(stack: FitStack) -> Floats:
    """Return (S, 2, P), without the replicates that have no standard errors."""
    params, covariance = stack.coefficients
    usable = (diagonals(covariance) >= 0).all(axis=1)
    return np.stack([params[usable], np.sqrt(diagonals(covariance)[usable])], axis=1)
