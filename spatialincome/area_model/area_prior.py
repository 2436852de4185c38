"""The prior of one period's log income, and the evidence that it is fitted to.

No setting here has a unit or belongs to a country: every variance is relative to `scale`, which is
measured from the data.
"""

from dataclasses import dataclass

import numpy as np

from spatialincome.area_model.imputation import Imputation
from spatialincome.area_model.observations import Hyperprior
from spatialincome.area_model.regression_terms import Terms
from spatialincome.area_model.spatial_field import Field
from spatialincome.core.arrays import Bools, Floats, Ints, averaging_matrix

# Prior medians of the variances, as multiples of scale²: three ranges, regions, two nuggets, leverage.
_SHARES = np.array([0.04, 0.12, 0.32, 0.02, 0.18, 0.18, 0.24])
_NUGGETS = slice(4, 6)
# The log variances move together by one factor. Regional means say little of the nuggets, which follow it less.
_TOGETHER = 0.7 * np.array([1, 1, 1, 1, 0.4, 0.4, 1])
_APART = np.array([0.8, 0.8, 0.8, 0.8, 0.5, 0.5, 0.8])
_COEFFICIENT = 0.1  # prior scale of a main coefficient, as a multiple of scale


@dataclass(frozen=True, eq=False)
class Evidence:
    """Groups of areas whose mean income is known."""

    group: Ints  # (n,), -1 for an area in none
    target: Floats  # (r,) income per head
    pooled: Bools  # (r,) a region or the rest of one, rather than an anchor


@dataclass(frozen=True, eq=False)
class Model:
    people: Floats  # (n,), all positive
    region: Ints
    terms: Terms
    field: Field
    nuggets: Floats  # (2, n): the shapes of the variance that all areas have, and that small ones add
    imputation: Imputation
    scale: float  # the spread of log income between regions
    offset: Floats
    known_variance: Floats
    nugget_sizes: Floats | None = None  # prior medians of the nuggets, where a base period measured them
    explained: float = 0.0  # the spread that the terms give within regions, once known

    @property
    def coefficient_scale(self) -> float:
        return _COEFFICIENT * self.scale

    def hyperprior(self) -> Hyperprior:
        medians = _SHARES * self.scale**2
        if self.nugget_sizes is not None:
            medians[_NUGGETS] = self.nugget_sizes
        elif self.explained:  # where indicators set areas far apart, so does what they miss
            medians[_NUGGETS] *= max(self.explained / self.scale, 1.0)
        return Hyperprior(np.log(medians), np.linalg.inv(np.outer(_TOGETHER, _TOGETHER) + np.diag(_APART**2)))

    def nugget_variances(self, variances: Floats) -> Floats:
        return variances[_NUGGETS]

    def within(self, values: Floats) -> Floats:
        """Return each area's distance from its region's mean."""
        return (
            values - (averaging_matrix(self.region, self.people, self.region.max() + 1) @ values)[self.region]
        )

    def spread_within(self, values: Floats) -> float:
        shared = np.bincount(self.region)[self.region] > 1
        return float(self.within(values)[shared].std()) if shared.any() else 0.0

    def imputation_variance(self, betas: Floats) -> Floats:
        k = self.imputation.values.shape[1]
        return self.imputation.variance(self.terms.values[:, :k], betas[:, :k].T @ betas[:, :k] / len(betas))
