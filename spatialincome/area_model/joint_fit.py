"""The fitted model, and each period's estimates and draws, made to add up to what is published."""

from collections.abc import Mapping
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from spatialincome.area_model.area_panel import Panel
from spatialincome.area_model.area_posterior import FULL, Effort, Parts, Posterior, fit_posterior
from spatialincome.area_model.area_prior import Prior
from spatialincome.area_model.evidence import evidence_of
from spatialincome.area_model.territory import Territory
from spatialincome.core.arrays import Bools, Floats
from spatialincome.core.threads import single_thread

_FIGURES_FOR_THREADS = 1000  # with fewer, the matrices are too small to share out
_BOUND_DECIMALS = 8  # a rate of 0 or 100 in a base comes back from its log odds a hair off
_CELLS_AT_ONCE = 2_000_000  # areas × draws, which bounds the memory that benchmarking needs


@dataclass(frozen=True, eq=False)
class JointFit:
    panel: Panel
    slope_means: Mapping[int, float]
    seed: int
    n_draws: int
    withheld: pd.Index | None = None  # regions whose figures a check leaves out
    effort: Effort = FULL

    def with_anchors(self, anchors: list[Floats]) -> "JointFit":
        """Return the fit with other anchors for each of the panel's moments."""
        moments = []
        for moment, own in zip(self.panel.moments, anchors, strict=True):
            if moment.is_estimated:
                moments.append(replace(moment, anchors=own, territory=replace(moment.territory, anchors=own)))
            elif moment.base is not None or moment.survey or not np.isnan(own).all():
                moments.append(replace(moment, anchors=own))
        return replace(self, panel=Panel.of(moments))

    def complete(self) -> None:
        """Fit and draw now. Otherwise each step waits until it is needed."""
        _ = self.departures

    @cached_property
    def prior(self) -> Prior:
        return Prior(self.panel, evidence_of(self.panel, self.withheld), self.slope_means)

    @cached_property
    def posterior(self) -> Posterior:
        with self._threads():
            return fit_posterior(self.prior, self.prior.evidence, self.seed, self.effort)

    @cached_property
    def parts(self) -> Parts:
        with self._threads():
            return self.posterior.mean()

    @cached_property
    def periods(self) -> list["Period"]:
        numbers = [number for number, moment in enumerate(self.panel.moments) if moment.is_estimated]
        return [Period(self, number, position) for position, number in enumerate(numbers)]

    @cached_property
    def departures(self) -> np.ndarray:
        """Joint draws of log income less its mean, (draws, estimated periods, areas)."""
        numbers = np.array([period.number for period in self.periods])
        random = np.random.default_rng([self.seed, 1])
        with self._threads():
            return self.posterior.departures(self.n_draws, numbers, self.parts.total, random)

    def _threads(self) -> AbstractContextManager[Any]:
        return single_thread() if len(self.prior.evidence.latent) < _FIGURES_FOR_THREADS else nullcontext()


@dataclass(frozen=True, eq=False)
class Period:
    """One estimated period of a fit. Its arrays follow its territory."""

    fit: JointFit
    number: int  # among the panel's moments
    position: int  # among the estimated ones

    @property
    def is_base(self) -> bool:
        return self.fit.panel.moments[self.number].base is not None

    def along(self, grid: Floats) -> Floats:
        """Return this period's areas from an array that starts with (periods, areas)."""
        return grid[self.number, self.fit.panel.columns[self.number]]

    @cached_property
    def logs(self) -> Floats:
        return self.along(self.fit.parts.total)

    @cached_property
    def territory(self) -> Territory:
        """The territory. In a base period, its anchors are the base, scaled to the published figures."""
        moment = self.fit.panel.moments[self.number]
        if moment.base is None:
            return moment.territory
        is_given = ~np.isnan(moment.base)
        latent = np.where(is_given, moment.territory.link.latent(moment.base), self.logs)
        scaled = moment.territory.benchmarked(latent[:, None])
        is_at_a_bound = moment.territory.link.slope(moment.base) == 0
        scaled[is_at_a_bound] = scaled[is_at_a_bound].round(_BOUND_DECIMALS)
        is_known = is_given | ~np.isnan(moment.anchors)
        return replace(moment.territory, anchors=np.where(is_known, scaled[:, 0], np.nan))

    @property
    def known(self) -> Bools:
        return ~np.isnan(self.territory.anchors)

    @cached_property
    def estimate(self) -> Floats:
        return self.territory.benchmarked(self.logs[:, None])[:, 0]

    def log_draws(self, which: slice = slice(None)) -> Floats:
        """Return draws of log income before benchmarking, (n, draws)."""
        departures = self.fit.departures[which, self.position]
        return np.ascontiguousarray(departures.T)[self.fit.panel.columns[self.number]] + self.logs[:, None]

    def draws(self, *, with_stand_ins: bool = False) -> Floats:
        """Return incomes, (n_areas, draws). Each column adds up, and is the same draw in every period."""
        values = np.empty((len(self.logs) if with_stand_ins else self.territory.n_areas, self.fit.n_draws))
        random = np.random.default_rng([self.fit.seed, 3, self.position])
        shocks = random.standard_normal((len(self.territory.official.values), self.fit.n_draws))
        step = 1 + _CELLS_AT_ONCE // len(self.logs)
        for start in range(0, self.fit.n_draws, step):
            block = slice(start, start + step)
            drawn = self.territory.benchmarked(self.log_draws(block), self.logs[:, None], shocks[:, block])
            values[:, block] = drawn[: len(values)]
        return values
