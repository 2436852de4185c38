"""The fitted model, and each period's estimates and draws, made to add up to what is published."""

from collections.abc import Mapping
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from spatialincome.area_model.evidence.adding_up import benchmarked
from spatialincome.area_model.evidence.gathering import evidence_of
from spatialincome.area_model.evidence.panel import AreaPanel
from spatialincome.area_model.evidence.period import Period
from spatialincome.area_model.fitting.passes import TOLERANCE, Fitted, fitted
from spatialincome.area_model.inference.posterior import Parts, Posterior
from spatialincome.area_model.inputs.territory import Territory
from spatialincome.area_model.prior.area_prior import Prior
from spatialincome.area_model.prior.prior_table import PriorTable
from spatialincome.core.arrays import Bools, Floats, Ints
from spatialincome.core.caching import cached
from spatialincome.core.threads import single_thread

_FIGURES_FOR_THREADS = 1000  # with fewer, the matrices are too small to share out
_BOUND_DECIMALS = 8  # a rate of 0 or 100 in a base comes back from its log odds a hair off
_CELLS_AT_ONCE = 2_000_000  # areas × draws, which bounds the memory that benchmarking needs


@dataclass(frozen=True, eq=False)
class JointFit:
    panel: AreaPanel
    slope_means: Mapping[int, float]
    table: PriorTable
    seed: int
    n_draws: int
    # For the refits of a check:
    withheld: pd.Index | None = None  # regions whose figures are left out
    tolerance: float = TOLERANCE
    start: Mapping[str, float] | None = None  # variances near those that the fit will find

    def with_fixed(self, values: list[Floats]) -> "JointFit":
        """Return the fit with other fixed figures in each of the panel's periods."""
        periods = [period.with_fixed(own) for period, own in zip(self.panel.periods, values, strict=True)]
        return replace(self, panel=AreaPanel.of([one for one in periods if one.is_estimated or one.figures]))

    def release(self) -> None:
        """Let the fit's memory go with its last user. Its periods refer back to it, which would delay that."""
        vars(self).pop("periods", None)

    def complete(self) -> None:
        """Fit and draw now. Otherwise each step waits until it is needed."""
        _ = self.departures

    @cached
    def prior(self) -> Prior:
        return Prior(self.panel, evidence_of(self.panel, self.withheld), self.slope_means, self.table)

    @cached
    def fitted(self) -> Fitted:
        with self.threads():
            return fitted(self.prior, self.tolerance, self.start)

    @cached
    def variances_of_the_base(self) -> dict[str, float] | None:
        """A start for a check's refits. It saves most of their passes, and has seen nothing that they predict."""
        periods = self.panel.periods
        if not any(period.complete for period in periods):
            return None
        every_region = pd.Index([code for period in periods for code in period.territory.region_codes])
        posterior = replace(self, withheld=every_region, tolerance=np.inf).posterior
        return dict(zip(posterior.model.variance_names, posterior.covariance.variances, strict=True))

    @property
    def posterior(self) -> Posterior:
        return self.fitted.posterior

    @property
    def parts(self) -> Parts:
        return self.posterior.mean

    @cached
    def periods(self) -> list["PeriodFit"]:
        numbers = [number for number, period in enumerate(self.panel.periods) if period.is_estimated]
        return [PeriodFit(self, number, position) for position, number in enumerate(numbers)]

    @cached
    def departures(self) -> np.ndarray:
        """Independent joint draws of log income less its mean, (half the draws, estimated periods, areas).

        The other half are their mirror images, so that no interval leans to one side by chance.
        """
        numbers = np.array([period.number for period in self.periods])
        with self.threads():
            return self.posterior.departures(
                -(-self.n_draws // 2), numbers, np.random.default_rng([self.seed, 1])
            )

    def threads(self) -> AbstractContextManager[Any]:
        return single_thread() if len(self.prior.evidence.latent) < _FIGURES_FOR_THREADS else nullcontext()


@dataclass(frozen=True, eq=False)
class PeriodFit:
    """What a fit says of one estimated period. Its arrays follow the territory."""

    fit: JointFit
    number: int  # among the panel's periods
    position: int  # among the estimated ones

    @property
    def given(self) -> Period:
        return self.fit.panel.periods[self.number]

    @property
    def territory(self) -> Territory:
        return self.given.territory

    def along(self, grid: Floats) -> Floats:
        """Return this period's areas from an array that starts with (periods, areas)."""
        return grid[self.number, self.fit.panel.columns[self.number]]

    @cached
    def logs(self) -> Floats:
        return self.along(self.fit.parts.total)

    @cached
    def settled(self) -> Period:
        """The period, with any complete figures scaled to the published means and then fixed."""
        given = self.given
        if given.complete is None:
            return given
        values = given.complete.values
        latent = np.where(np.isnan(values), self.logs, given.link.latent(values))
        scaled = benchmarked(given, latent[:, None])[:, 0]
        is_at_a_bound = given.link.slope(values) == 0
        scaled[is_at_a_bound] = scaled[is_at_a_bound].round(_BOUND_DECIMALS)
        return given.with_fixed(np.where(np.isnan(values) & np.isnan(given.fixed), np.nan, scaled))

    @property
    def known(self) -> Bools:
        return ~np.isnan(self.settled.fixed)

    @cached
    def estimate(self) -> Floats:
        return benchmarked(self.settled, self.logs[:, None])[:, 0]

    def log_draws(self, which: Ints) -> Floats:
        """Return these draws of log income before benchmarking, (n, len(which))."""
        is_mirrored, independent = np.divmod(which, len(self.fit.departures))
        departures = np.ascontiguousarray(self.fit.departures[independent, self.position].T)
        return departures[self.fit.panel.columns[self.number]] * (1.0 - 2 * is_mirrored) + self.logs[:, None]

    def draws(self, most: int | None = None, *, with_stand_ins: bool = False) -> Floats:
        """Return incomes, (n_areas, draws). Each column adds up, and is the same draw in every period."""
        n_draws = min(most or self.fit.n_draws, self.fit.n_draws)
        values = np.empty((len(self.logs) if with_stand_ins else self.territory.n_areas, n_draws))
        shocks, step = self._shocks()[:, :n_draws], 1 + _CELLS_AT_ONCE // len(self.logs)
        for start in range(0, n_draws, step):
            block = slice(start, start + step)
            logs = self.log_draws(np.arange(n_draws)[block])
            values[:, block] = benchmarked(self.settled, logs, self.logs[:, None], shocks[:, block])[
                : len(values)
            ]
        return values

    def _shocks(self) -> Floats:
        """Return standard normals for the published figures' sampling errors, scaled and mirrored like the draws."""
        random = np.random.default_rng([self.fit.seed, 3, self.position])
        shocks = random.standard_normal((len(self.given.official.values), len(self.fit.departures)))
        shocks /= np.sqrt((shocks**2).mean(axis=1, keepdims=True))
        return np.hstack([shocks, -shocks])
