"""One period's areas as arrays, ordered by code."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from spatialincome.area_model.inputs.imputation import Imputation, impute
from spatialincome.area_model.inputs.spatial_field import normalised
from spatialincome.core.arrays import Bools, Floats, Ints, averaging_matrix
from spatialincome.core.caching import cached


@dataclass(frozen=True, eq=False)
class Territory:
    """The user's areas come first. After them, each region that has no areas stands in as one."""

    period: Any  # its label
    rows: Ints  # where the areas are in the user's frame
    codes: pd.Index  # of the areas
    region_codes: pd.Index
    region_rows: Ints  # where the regions are in their frame; none if they have no figures
    region: Ints  # (n,), numbered in the order of `region_codes`
    population: Floats  # (n,)
    places: Floats
    indicators: Floats  # (n, k), with NaN for a blank
    is_wild: Bools  # (n_areas,) one of its indicators was set aside as implausible

    @property
    def n_areas(self) -> int:
        return len(self.rows)

    @property
    def has_regions(self) -> bool:
        """Whether regional figures are published."""
        return bool(len(self.region_rows))

    @cached
    def units(self) -> pd.Index:
        """What each row is called across periods. A stand-in's name cannot be an area's, which is trimmed."""
        return self.codes.append(" " + self.region_codes[self.region[self.n_areas :]])

    @cached
    def people(self) -> Floats:
        """The population for modelling: an empty area is as small as the smallest inhabited one."""
        return np.maximum(self.population, self.population[self.population > 0].min())

    @cached
    def points(self) -> Floats:
        return normalised(self.places)

    @cached
    def imputation(self) -> Imputation:
        return impute(self.indicators, self.people, self.points)

    def regional_means(self, values: Floats) -> Floats:
        return averaging_matrix(self.region, self.population, len(self.region_codes)) @ values
