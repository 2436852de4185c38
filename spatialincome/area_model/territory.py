"""One period's areas as arrays, ordered by code, with the figures that are published for them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from spatialincome.area_model.imputation import Imputation, impute
from spatialincome.area_model.spatial_field import normalised
from spatialincome.core.arrays import Bools, Floats, Ints, averaging_matrix, sums_by


@dataclass(frozen=True, eq=False)
class Pools:
    """Groups of a territory's areas that do not overlap, and whose income per head is published."""

    group: Ints  # (n,)
    income: Floats  # (n_groups,)

    def remainders(self, population: Floats, known: Floats) -> tuple[Floats, Floats]:
        """Return each group's population and income per head outside the areas that are known (not NaN).

        Where nobody is left, the income is NaN.
        """
        size = len(self.income)
        people = sums_by(self.group, population * np.isnan(known), size)
        taken = sums_by(self.group, population * np.nan_to_num(known), size)
        rest = self.income * sums_by(self.group, population, size) - taken
        return people, rest / np.where(people > 0, people, np.nan)

    def benchmarked(self, logs: Floats, population: Floats, known: Floats) -> Floats:
        """Scale the areas that are not known, (n, k) in logs, to what is left of their group's income."""
        people, income = self.remainders(population, known)
        is_known = ~np.isnan(known)
        # Where only uninhabited areas are left, they follow the level of the known ones.
        weight = np.where((people > 0)[self.group], population * ~is_known, population)
        values = np.exp(logs - logs.mean(axis=0))
        means = averaging_matrix(self.group, weight, len(income)) @ values
        values *= (np.where(people > 0, income, self.income)[:, None] / means)[self.group]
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
    region_rows: Ints  # where the regions are in their frame; none if only the nation's income is out
    region: Ints  # (n,), numbered in the order of `region_codes`
    population: Floats  # (n,)
    places: Floats
    indicators: Floats  # (n, k), with NaN for a blank
    is_wild: Bools  # (n_areas,) one of its indicators was set aside as implausible
    official: Pools  # the regions, or else the nation
    anchors: Floats  # (n,), NaN where not published
    margin: SecondMargin | None = None

    @property
    def n_areas(self) -> int:
        return len(self.rows)

    @property
    def is_national(self) -> bool:
        return not len(self.region_rows)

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

    def benchmarked(self, logs: Floats) -> Floats:
        """Return incomes, (n, k), that keep the anchors and add up to every published figure."""
        values = self.official.benchmarked(logs, self.population, self.anchors)
        return self.margin.adjusted(values, ~np.isnan(self.anchors)) if self.margin else values
