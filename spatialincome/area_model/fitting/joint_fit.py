"""The fitted model, and each period's estimates and draws, made to add up to what is published."""

import zlib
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
from spatialincome.area_model.fitting.settling import Settled, settled
from spatialincome.area_model.inference.posterior import Parts, Posterior
from spatialincome.area_model.inputs.territory import Territory
from spatialincome.area_model.prior.area_prior import Prior
from spatialincome.area_model.prior.prior_table import PriorTable
from spatialincome.core.arrays import Bools, Floats, Ints, averaging_matrix
from spatialincome.core.caching import cached
from spatialincome.core.intervals import spread
from spatialincome.core.threads import single_thread

_FIGURES_FOR_THREADS = 1000  # with fewer, the matrices are too small to share out
_DECIMALS_COMPARED = 8  # so that figures which are equal stay so in another unit
_CELLS_AT_ONCE = 1_000_000  # areas × draws, which bounds the memory that benchmarking needs


@dataclass(frozen=True, eq=False)
class JointFit:
    panel: AreaPanel
    slope_means: Mapping[int, float]
    table: PriorTable
    seed: int
    n_draws: int
    levels_from: "JointFit | None" = None  # the fit that gave relative anchors their levels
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
            departures = self.posterior.departures(-(-self.n_draws // 2), numbers, self.random(1))
        if self.levels_from is not None:
            self._add_doubt_of_levels(departures, self.levels_from)
        # What sets two concepts apart in an area lasts, and so is carried to every period.
        doubt = np.zeros(self.panel.n_units)
        for period in self.periods:
            np.maximum.at(doubt, self.panel.columns[period.number], period.settled.concept_doubt)
        doubted = np.flatnonzero(doubt)
        gaps = doubt[doubted, None] * standard_normals(self.random(5), len(doubted), len(departures))
        departures[:, :, doubted] += gaps.T[:, None]
        return departures

    def _add_doubt_of_levels(self, departures: np.ndarray, other: "JointFit") -> None:
        """Relative anchors leave as much doubt of their mean in a region, and of its other areas', as there was."""
        panel = self.panel
        is_anchor = ~np.isnan(panel.gridded([period.fixed for period in panel.periods])).all(axis=0)
        cell = np.unique(2 * panel.region + is_anchor, return_inverse=True)[1]
        averaging = averaging_matrix(cell, panel.people, cell.max() + 1)
        has_anchors = np.isin(panel.region, panel.region[is_anchor])
        for position in range(len(self.periods)):
            means = averaging @ other.departures[:, position].T
            departures[:, position, has_anchors] += means[cell[has_anchors]].T

    def random(self, *purpose: int) -> np.random.Generator:
        """A rate's numbers are its own, or its draws would follow income's and other rates'.

        Its figures' order tells it from those, whatever its name and unit.
        """
        if self.panel.link.is_income:
            return np.random.default_rng([self.seed, *purpose])
        order = np.argsort(self.prior.evidence.latent.round(_DECIMALS_COMPARED), kind="stable")
        return np.random.default_rng([self.seed, *purpose, zlib.crc32(order.astype("<i8").tobytes())])

    def threads(self) -> AbstractContextManager[Any]:
        return single_thread() if len(self.prior.evidence.latent) < _FIGURES_FOR_THREADS else nullcontext()


@dataclass(frozen=True, eq=False)
class PeriodFit:
    """What a fit says of one estimated period. Its arrays follow the territory."""

    fit: JointFit
    number: int  # among the panel's periods
    position: int  # among the estimated ones

    is_held = False  # to published figures, and so not the fit's own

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
    def settled(self) -> Settled:
        return settled(self.given, self.logs)

    @property
    def known(self) -> Bools:
        return self.settled.is_known

    @cached
    def estimate(self) -> Floats:
        return benchmarked(self.settled.period, self.settled.latent[:, None])[:, 0]

    def log_draws(self, which: Ints) -> Floats:
        """Return these draws of log income before benchmarking, (n, len(which))."""
        is_mirrored, independent = np.divmod(which, len(self.fit.departures))
        departures = np.ascontiguousarray(self.fit.departures[independent, self.position].T)
        return (
            departures[self.fit.panel.columns[self.number]] * (1.0 - 2 * is_mirrored)
            + self.settled.latent[:, None]
        )

    def draws(self, most: int | None = None, *, with_stand_ins: bool = False) -> Floats:
        """Return incomes, (n_areas, draws). Each column adds up, and is the same draw in every period."""
        n_draws = min(most or self.fit.n_draws, self.fit.n_draws)
        values = np.empty((len(self.logs) if with_stand_ins else self.territory.n_areas, n_draws))
        shocks, step = self._shocks()[:, :n_draws], 1 + _CELLS_AT_ONCE // len(self.logs)
        for start in range(0, n_draws, step):
            block = slice(start, start + step)
            logs = self.log_draws(np.arange(n_draws)[block])
            met = benchmarked(self.settled.period, logs, self.settled.latent[:, None], shocks[:, block])
            values[:, block] = met[: len(values)]
        return values

    def spread(self, level: float) -> tuple[Floats, Floats, Floats]:
        """Return the areas' lower and upper limits, and their coefficients of variation."""
        return spread(self.estimate[: self.territory.n_areas], self.draws(), level)

    def _shocks(self) -> Floats:
        """Return standard normals for the published figures' errors, scaled and mirrored like the draws."""
        count = sum(len(pools.values) for pools in (self.given.official, self.given.margin) if pools)
        shocks = standard_normals(self.fit.random(3, self.position), count, len(self.fit.departures))
        return np.hstack([shocks, -shocks])


def standard_normals(random: np.random.Generator, n_rows: int, n_draws: int) -> Floats:
    """Each row has a mean square of exactly 1."""
    normals = random.standard_normal((n_rows, n_draws))
    return normals / np.sqrt((normals**2).mean(axis=1, keepdims=True))
