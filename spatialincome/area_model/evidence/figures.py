"""What a source says of one period: which areas a figure averages, its error, and whether it must be met.

Figures have one of three shapes. The model knows those, and not where they came from. Arrays follow the territory.
"""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np
import pandas as pd

from spatialincome.area_model.links import Link
from spatialincome.core.arrays import Bools, Floats, Ints, averaging_matrix, sums_by
from spatialincome.core.benchmarking import ROUNDING_ALLOWANCE
from spatialincome.core.rounding import UNIFORM

_ROUNDING = 1e-13
# Deviations on the latent scale, on the wide side: of some of a region's areas from its others, and of the gap
# between two honest concepts of income from place to place.
OTHER_AREAS, OTHER_CONCEPT = 0.25, 0.05
_FURTHEST = 3  # deviations


@dataclass(frozen=True, eq=False)
class Pools:
    """The means of groups of areas that do not overlap."""

    group: Ints  # (n,)
    values: Floats  # (n_groups,), NaN where nothing is published
    link: Link
    se: Floats | float = 0.0  # of each value; zero where it is exact
    is_held: bool = False  # the figures must be met even where they have errors
    labels: pd.Index | None = None  # where a group has an effect of its own, which lasts across periods
    rounding: Floats | float = 0.0  # the deviation of each value's rounding error
    outsiders: Floats | float = 0.0  # the share of each value's people who are not those of its areas
    # What those two leave unknown of each group's mean outside its known areas, as `remainders.py` finds it:
    doubt: Floats | float = 0.0  # its deviation, where that matters
    is_loose: Bools | bool = False  # it is so large that those areas are better left to the model

    @property
    def is_exact(self) -> Bools:
        return ~np.isnan(self.values) & (np.asarray(self.se) == 0)

    @property
    def must_be_met(self) -> Bools:
        return (self.is_exact | (self.is_held & ~np.isnan(self.values))) & ~np.asarray(self.is_loose)

    @property
    def sampling_errors(self) -> Floats:
        """On the latent scale."""
        slope = self.link.slope(self.values)
        return self.se / np.where(slope > 0, slope, np.inf)

    @property
    def own_doubt(self) -> Floats:
        """The deviation of each value from the true mean of its areas, but for any sampling error."""
        return np.hypot(self.rounding, self.outsiders * OTHER_AREAS * self.link.slope(self.values))

    def allowance(self, rounding: Floats | float = 0.0) -> Floats:
        """Return how far each value may lie from another figure of its areas, which has this `rounding` error."""
        of_outsiders = _FURTHEST * self.outsiders * OTHER_AREAS * self.link.slope(self.values)
        of_rounding = UNIFORM * (self.rounding + np.asarray(rounding))
        return np.maximum(ROUNDING_ALLOWANCE * self.link.size(self.values), of_rounding) + of_outsiders

    def remainders(self, population: Floats, known: Floats) -> tuple[Floats, Floats]:
        """Return each group's population and mean outside the areas that are known (not NaN).

        Where nobody is left, the mean is NaN.
        """
        size = len(self.values)
        people = sums_by(self.group, population * np.isnan(known), size)
        taken = sums_by(self.group, population * np.nan_to_num(known), size)
        everyone = sums_by(self.group, population, size)
        rest = (self.values * everyone - taken) / np.where(people > 0, people, np.nan)
        rest = np.where(np.asarray(self.doubt) > 0, np.clip(rest, 0, self.link.most), rest)
        # Known areas that hold every case leave exactly none, not a rounding error.
        return people, self.link.at_bounds(rest, _ROUNDING * everyone / np.maximum(people, 1e-300))

    def remainder_errors(self, population: Floats, known: Floats) -> Floats:
        """Return the standard errors of the remainders, on the latent scale. Known areas carry none of them."""
        people, rest = self.remainders(population, known)
        slope = people * self.link.slope(rest)
        totals = np.hypot(self.se * sums_by(self.group, population, len(rest)), self.doubt * people)
        return totals / np.where(slope > 0, slope, np.inf)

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
class Exact:
    """Figures of single areas, exact but for rounding. They are met as they stand, unless complete or relative."""

    values: Floats  # (n,), NaN where there is none
    source: str = ""
    # They cover most areas, and may be another concept. So they are their period's only exact evidence, and are
    # then scaled to its groups' figures.
    is_complete: bool = False
    is_relative: bool = False  # only their proportions inside each region count
    rounding: Floats | float = 0.0  # the deviation of each one's rounding error


@dataclass(frozen=True, eq=False)
class Surveyed:
    """Direct estimates of single areas, in their order. They have errors, may all run high or low, and are not met."""

    position: Ints  # in the territory
    direct: Floats
    se: Floats  # as given; NaN where blank
    cv: Floats  # smoothed, and for a rate relative to √(rate × (per - rate))
    latent: Floats  # roughly, for the fit to start from
    error: Floats  # of that

    def without(self, dropped: Bools) -> "Surveyed":
        return Surveyed(*(getattr(self, field.name)[~dropped] for field in fields(self)))


Figures = Pools | Exact | Surveyed
