"""The regression part of the model: blocks of regressors, each with the prior of its coefficients."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from spatialincome.core.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Slopes:
    """Regressors whose coefficients are independent, each about its mean.

    A coefficient is normal with its scale. With `tails`, that scale is itself uncertain: its logarithm has
    this deviation, so that a few coefficients can be large while the rest are shrunk hard.
    """

    name: str
    values: Floats  # (areas, k), or (periods, areas, k) where they differ between periods
    time: Floats  # (periods,) multiplies them
    means: Floats  # (k,)
    scales: Floats  # (k,)
    tails: float = 0.0

    def at(self, period: int) -> Floats:
        return self.time[period] * (self.values if self.values.ndim == 2 else self.values[period])

    def seen_through(self, shares: sparse.csr_array, period: Ints) -> Floats:
        """Return the regressors, (r, k), of some means of areas, each in its own period."""
        if self.values.ndim == 2:
            return self.time[period, None] * (shares @ self.values)
        means = np.empty((len(period), len(self.means)))
        for number in np.unique(period):
            rows = np.flatnonzero(period == number)
            means[rows] = shares[rows] @ self.at(number)
        return means

    def times(self, coefficients: Floats) -> Floats:
        """Return what these coefficients add to each cell, (periods, areas)."""
        return self.time[:, None] * (self.values @ coefficients)
