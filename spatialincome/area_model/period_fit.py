"""One period's estimates and joint draws, made to add up to the regions."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from spatialincome.area_model.area_posterior import Parts, Posterior, fit_posterior
from spatialincome.area_model.area_prior import Model
from spatialincome.area_model.base_period import Base, carried_model
from spatialincome.area_model.territory import Territory
from spatialincome.core.arrays import Bools, Floats, averaging_matrix

_LEAST_SCALE = 0.02  # regions that happen to be alike do not prove that their areas are
_DRAWS_AT_ONCE = 250  # bounds the memory that drawing needs
_REGIONS_FOR_A_SCALE = 10  # with fewer, the anchors help to measure the spread of incomes
_OWN_SLOPES = 0.2  # prior scale of the difference in slopes between anchors and the rest


@dataclass(frozen=True, eq=False)
class Period:
    territory: Territory
    posterior: Posterior
    anchored: Bools
    base: Base | None  # what it was carried from
    inherited: Parts | None  # the offset that the base gave
    seed: int
    is_base: bool = False

    @cached_property
    def parts(self) -> Parts:
        return self.posterior.mean()

    @cached_property
    def estimate(self) -> Floats:
        return self.benchmarked(self.parts.total[:, None])[:, 0]

    def log_draws(self, count: int) -> Iterator[Floats]:
        """Yield blocks of draws of log income. They are made again on each call, to save memory."""
        random = np.random.default_rng([self.seed, 1, self.territory.number])
        available = len(self.posterior.sample.candidate)
        positions = np.resize(random.permutation(available), count)
        for start in range(0, count, _DRAWS_AT_ONCE):
            yield self.posterior.draws(positions[start : start + _DRAWS_AT_ONCE], random)

    def draws(self, count: int) -> Floats:
        """Return incomes, (n_areas, count), each column adding up to the regions."""
        values, start = np.empty((self.territory.n_areas, count)), 0
        for block in self.log_draws(count):
            values[:, start : start + block.shape[1]] = self.benchmarked(block)[: len(values)]
            start += block.shape[1]
        return values

    def benchmarked(self, logs: Floats, anchored: Bools | None = None) -> Floats:
        """Scale the areas outside the anchors, (n, k) in logs, to what is left of their region's income."""
        territory = self.territory
        anchored = self.anchored if anchored is None else anchored
        people, income = territory.remainders(anchored)
        # Where only uninhabited areas are left, they follow the anchors' level.
        weight = np.where(
            (people > 0)[territory.region], territory.population * ~anchored, territory.population
        )
        values = np.exp(logs - logs.mean(axis=0))
        means = averaging_matrix(territory.region, weight, len(income)) @ values
        values *= (np.where(people > 0, income, territory.income)[:, None] / means)[territory.region]
        values[anchored] = territory.anchors[anchored, None]
        return values


def fit_period(
    territory: Territory,
    base: Base | None,
    seed: int,
    anchored: Bools | None = None,
    regions: Bools | None = None,
) -> Period:
    """Fit to every region and anchor, or, for a check, to only some of them."""
    anchored = ~np.isnan(territory.anchors) if anchored is None else anchored
    regions = np.ones(len(territory.income), dtype=bool) if regions is None else regions
    evidence, inherited = territory.evidence(anchored, regions), None
    if base is None:
        known = territory.income[regions] if regions.sum() >= _REGIONS_FOR_A_SCALE else evidence.target
        model = territory.model(max(np.log(known).std(), _LEAST_SCALE))
    else:
        model, inherited = carried_model(territory, base, regions)
    if anchored.any() and not anchored.all():
        model = _with_own_slopes(model, ~anchored)
    return Period(territory, fit_posterior(model, evidence, seed), anchored, base, inherited, seed)


def base_period(territory: Territory, base: Base, seed: int) -> tuple[Period, Floats]:
    """Return the base period itself, scaled to its regions, and the factor that each area needed."""
    anchored, known = ~np.isnan(territory.anchors), ~np.isnan(base.known)
    period = Period(territory, base.posterior, anchored, None, None, seed, is_base=True)
    scaled = period.benchmarked(np.where(known, base.known, base.parts.total)[:, None])[:, 0]
    fixed = replace(territory, anchors=np.where(known | anchored, scaled, np.nan))
    return replace(period, territory=fixed, anchored=known | anchored), scaled / np.exp(base.known)


def _with_own_slopes(model: Model, rest: Bools) -> Model:
    """Anchors are no random sample, so the other areas may differ in level and in every slope."""
    terms = model.terms
    main = terms.values[:, : terms.n_main]
    slopes = (main - main[rest].mean(axis=0)) * rest[:, None]
    terms = terms.joined(slopes, _OWN_SLOPES, np.arange(terms.n_main)).joined(
        rest[:, None].astype(float), 1.0
    )
    return replace(model, terms=terms)
