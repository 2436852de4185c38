"""One period's areas as arrays, ordered by code, and the evidence that regions and anchors give."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from spatialincome.area_model.area_prior import Evidence, Model
from spatialincome.area_model.imputation import Imputation, impute
from spatialincome.area_model.regression_terms import Terms, build_terms, smallness
from spatialincome.area_model.spatial_field import Field, normalised
from spatialincome.core.arrays import Bools, Floats, Ints, sums_by


@dataclass(frozen=True, eq=False)
class Territory:
    """The user's areas come first. After them, each region that has no areas stands in as one."""

    period: Any
    number: int  # of the period, in time order
    rows: Ints  # where the areas are in the user's frame
    codes: pd.Index  # of the areas
    region_rows: Ints  # where the regions are in theirs
    region: Ints  # (n,), numbered in the order of `region_rows`
    population: Floats  # (n,)
    places: Floats
    indicators: Floats  # (n, k), with NaN for a blank
    is_wild: Bools  # (n_areas,) one of its indicators was set aside as implausible
    income: Floats  # (n_regions,)
    anchors: Floats  # (n,), NaN where not published

    @property
    def n_areas(self) -> int:
        return len(self.rows)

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

    @cached_property
    def terms(self) -> Terms:
        return build_terms(
            self.imputation.values,
            self.people,
            self.region,
            self.points,
            plain=self.n_areas < len(self.region),
        )

    @cached_property
    def field(self) -> Field:
        return Field.over(self.points, self.region)

    def model(self, scale: float) -> Model:
        """Return the prior of log income, for a given spread between regions."""
        n, own = len(self.region), slice(self.n_areas)
        nuggets = np.zeros((2, n))
        nuggets[0], nuggets[1, own] = 1.0, smallness(self.people[own])
        if self.n_areas < n:  # a whole region averages its areas' own errors away, as the covered ones do
            shares = self.people[own] / np.bincount(self.region, self.people)[self.region[own]]
            nuggets[0, self.n_areas :] = (shares**2).sum() / len(np.unique(self.region[own]))
        return Model(
            self.people,
            self.region,
            self.terms,
            self.field,
            nuggets,
            self.imputation,
            scale,
            np.zeros(n),
            np.zeros(n),
        )

    def remainders(self, anchored: Bools) -> tuple[Floats, Floats]:
        """Return each region's population and income per head outside its anchors (NaN if none is left)."""
        size = len(self.income)
        people = sums_by(self.region, self.population * ~anchored, size)
        taken = np.bincount(self.region[anchored], (self.population * self.anchors)[anchored], size)
        rest = self.income * np.bincount(self.region, self.population, size) - taken
        return people, rest / np.where(people > 0, people, np.nan)

    def evidence(self, anchored: Bools, regions: Bools | None = None) -> Evidence:
        """Return one group for the rest of each region, and one for each anchor; only in `regions`, if given."""
        regions = np.ones(len(self.income), dtype=bool) if regions is None else regions
        people, income = self.remainders(anchored)
        pooled, singles = regions & (people > 0), anchored & regions[self.region]
        group = np.where(pooled[self.region] & ~anchored, (np.cumsum(pooled) - 1)[self.region], -1)
        group[singles] = pooled.sum() + np.arange(singles.sum())
        target = np.concatenate([income[pooled], self.anchors[singles]])
        return Evidence(group, target, np.arange(len(target)) < pooled.sum())
