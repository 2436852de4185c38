"""One period's areas as arrays, ordered by code, with the figures that are published for them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from spatialincome.area_model.inputs.imputation import Imputation, impute
from spatialincome.area_model.inputs.spatial_field import normalised
from spatialincome.area_model.links import LOG, Link
from spatialincome.core.arrays import Bools, Floats, Ints, averaging_matrix, sums_by

_ROUNDING = 1e-13


@dataclass(frozen=True, eq=False)
class Pools:
    """Groups of a territory's areas that do not overlap, and whose mean income or rate is published."""

    group: Ints  # (n,)
    values: Floats  # (n_groups,), NaN where nothing is published
    se: Floats | float = 0.0  # of each value; zero where it is exact
    link: Link = LOG

    @property
    def is_exact(self) -> Bools:
        return ~np.isnan(self.values) & (np.asarray(self.se) == 0)

    def remainders(self, population: Floats, known: Floats) -> tuple[Floats, Floats]:
        """Return each group's population and mean outside the areas that are known (not NaN).

        Where nobody is left, the mean is NaN.
        """
        size = len(self.values)
        people = sums_by(self.group, population * np.isnan(known), size)
        taken = sums_by(self.group, population * np.nan_to_num(known), size)
        everyone = sums_by(self.group, population, size)
        rest = (self.values * everyone - taken) / np.where(people > 0, people, np.nan)
        if (
            self.link.most < np.inf
        ):  # known areas that hold every case leave exactly none, not a rounding error
            rounding = _ROUNDING * self.link.most * everyone / np.maximum(people, 1e-300)
            for bound in (0.0, self.link.most):
                rest[np.abs(rest - bound) < rounding] = bound
        return people, rest

    def remainder_errors(self, population: Floats, known: Floats) -> Floats:
        """Return the standard errors of the remainders, on the latent scale. Known areas carry none of them."""
        people, rest = self.remainders(population, known)
        slope = people * self.link.slope(rest)
        return self.se * sums_by(self.group, population, len(rest)) / np.where(slope > 0, slope, np.inf)

    def averaging(self, population: Floats, known: Floats) -> Any:
        """Return the matrix that averages each group's areas that are not known."""
        # Where only uninhabited areas are left, they follow the level of the known ones.
        is_left = sums_by(self.group, population * np.isnan(known), len(self.values)) > 0
        weight = np.where(is_left[self.group], population * np.isnan(known), population)
        return averaging_matrix(self.group, weight, len(self.values))

    def benchmarked(
        self, latent: Floats, population: Floats, known: Floats, targets: Floats | None = None
    ) -> Floats:
        """Return figures, (n, k), in which the areas that are not known average what is left of their group's.

        `targets`, (n_groups, k), stand in for those remainders.
        """
        if targets is None:
            people, rest = self.remainders(population, known)
            targets = np.where(people > 0, rest, self.values)[:, None]
        values = self.link.shifted(latent, self.averaging(population, known), self.group, targets)
        is_known = ~np.isnan(known)
        values[is_known] = known[is_known, None]
        return values


@dataclass(frozen=True, eq=False)
class SecondMargin:
    """Another published grouping of the areas, and the way to meet it together with the regions."""

    pools: Pools
    labels: pd.Index  # of the groups, which may be in another order in another period
    adjusted: Callable[[Floats, Bools], Floats]  # takes incomes, (n, k), and which areas may not move


@dataclass(frozen=True, eq=False)
class Territory:
    """The user's areas come first. After them, each region that has no areas stands in as one."""

    period: Any
    rows: Ints  # where the areas are in the user's frame
    codes: pd.Index  # of the areas
    region_codes: pd.Index
    region_rows: Ints  # where the regions are in their frame; none if they have no figures
    region: Ints  # (n,), numbered in the order of `region_codes`
    population: Floats  # (n,)
    places: Floats
    indicators: Floats  # (n, k), with NaN for a blank
    is_wild: Bools  # (n_areas,) one of its indicators was set aside as implausible
    official: Pools  # the regions, or else the nation, whose figure may be unknown too
    anchors: Floats  # (n,), NaN where not published
    margin: SecondMargin | None = None
    is_held: bool = False  # areas add up to the published figures even where those have sampling errors

    @property
    def n_areas(self) -> int:
        return len(self.rows)

    @property
    def has_regions(self) -> bool:
        """Whether regional figures are published."""
        return bool(len(self.region_rows))

    @property
    def link(self) -> Link:
        return self.official.link

    @cached_property
    def units(self) -> pd.Index:
        """What each row is called across periods. A stand-in's name cannot be an area's, which is trimmed."""
        return self.codes.append(" " + self.region_codes[self.region[self.n_areas :]])

    @cached_property
    def people(self) -> Floats:
        """The population for modelling: an empty area is as small as the smallest inhabited one."""
        return np.maximum(self.population, self.population[self.population > 0].min())

    @cached_property
    def points(self) -> Floats:
        return normalised(self.places)

    @cached_property
    def imputation(self) -> Imputation:
        return impute(self.indicators, self.people, self.points)

    def regional_means(self, values: Floats) -> Floats:
        return averaging_matrix(self.region, self.population, len(self.region_codes)) @ values

    def benchmarked(
        self, latent: Floats, centre: Floats | None = None, shocks: Floats | None = None
    ) -> Floats:
        """Return figures, (n, k), that keep the anchors and add up to every published figure.

        Where that has a sampling error, or is lacking, they add up to the model's own. For draws, `centre`
        is their mean, (n, 1), and `shocks` are standard normal, (n_groups, k).
        """
        pools = self.official
        targets = (
            None
            if pools.is_exact.all()
            else self._targets(latent, latent if centre is None else centre, shocks)
        )
        values = pools.benchmarked(latent, self.population, self.anchors, targets)
        return self.margin.adjusted(values, ~np.isnan(self.anchors)) if self.margin else values

    def _targets(self, latent: Floats, centre: Floats, shocks: Floats | None) -> Floats:
        """Return what each group's unknown areas average. It is linear in the draws, as in the fit."""
        pools, link = self.official, self.link
        averaging, values = pools.averaging(self.population, self.anchors), link.value(centre)
        slopes = link.slope(values)
        move = (averaging @ (slopes * (latent - centre))) / (averaging @ slopes)
        modelled = link.value(link.latent(averaging @ values) + move)
        people, rest = pools.remainders(self.population, self.anchors)
        is_fixed = pools.is_exact | (self.is_held & ~np.isnan(pools.values))
        published = np.where(is_fixed & (people > 0), rest, pools.values)[:, None]
        if self.is_held and shocks is not None:
            error = pools.remainder_errors(self.population, self.anchors)[:, None]
            published = np.where(error > 0, link.value(link.latent(published) + error * shocks), published)
        return np.where(is_fixed[:, None], published, modelled)
