"""What other countries show of the shape of income. `benchmarks/distribution_prior.py` measures the fitted numbers."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from spatialincome.core.arrays import Floats
from spatialincome.distribution.shapes import N_SEGMENTS, SEGMENT_MIDDLES, SEGMENT_SHARES, ZERO

_REACH = 1.0  # in normal scores: segments that are this far apart have a correlation of 1 ÷ e
# What the areas' traits may change: the lower half's slopes, the upper half's, and the mass at zero.
STRETCHES = np.array(
    [[*(SEGMENT_MIDDLES < 0), 0], [*(SEGMENT_MIDDLES > 0), 0], [*[0] * N_SEGMENTS, 1]], dtype=float
)


@dataclass(frozen=True)
class Deviations:
    """Of all log slopes together, of each beyond that, and of the log odds of no income."""

    together: float
    apart: float
    zero: float

    @property
    def covariance(self) -> Floats:
        likeness = np.exp(-np.abs(SEGMENT_MIDDLES[:, None] - SEGMENT_MIDDLES) / _REACH)
        return np.asarray(linalg.block_diag(self.together**2 + self.apart**2 * likeness, self.zero**2))


@dataclass(frozen=True)
class ShapePrior:
    # Fitted: the usual slopes, how the two halves' change with the log mean and the log population, and how regions and
    # areas differ. The deviations of the mass at zero are judged.
    slopes: tuple[float, ...] = (1.37, 1.0, 0.96, 0.67, 0.65, 0.7, 1.29)
    by_mean: tuple[float, float] = (-0.03, 0.07)
    by_size: tuple[float, float] = (0.011, 0.011)
    region: Deviations = Deviations(0.013, 0.092, 0.3)
    area: Deviations = Deviations(0.055, 0.069, 0.3)
    # Judged:
    # The four sets are of rich countries, so the prior lies halfway between their shape and a lognormal.
    bends_kept: float = 0.5
    zero: float = -3.0
    country: Deviations = Deviations(0.4, 0.28, 2.0)
    heaps: float = 0.05  # in normal scores, at a limit
    doubt_by_mean: float = 0.2
    doubt_by_size: float = 0.02
    doubt_by_indicator: float = 0.02  # for one deviation of it
    doubt_of_zero: float = 3.0  # times those, for the mass at zero
    people_in_a_unit: float = 2.0  # whose incomes go together, so that a village's shape is partly chance

    @property
    def shape(self) -> Floats:
        logs = np.log(self.slopes)
        usual = SEGMENT_SHARES @ logs
        return np.append(usual + self.bends_kept * (logs - usual), self.zero)

    def of_traits(self, n_indicators: int) -> tuple[Floats, Floats]:
        """Return the mean and deviation of each trait's effect on each stretch, (traits, stretches)."""
        means = np.zeros((2 + n_indicators, len(STRETCHES)))
        means[:2, :2] = self.by_mean, self.by_size
        doubts = [self.doubt_by_mean, self.doubt_by_size, *[self.doubt_by_indicator] * n_indicators]
        return means, np.outer(doubts, [1.0, 1.0, self.doubt_of_zero])

    def of_areas(self, population: Floats, at_zero: Floats) -> Floats:
        """Return the covariance of each area's own departure, (n, 8, 8)."""
        shares = np.column_stack([np.tile(SEGMENT_SHARES, (len(population), 1)), at_zero])
        chance = 1 / (shares * population[:, None] / self.people_in_a_unit + _FEWEST_UNITS)
        return self.area.covariance + chance[:, :, None] * np.eye(ZERO + 1)


_FEWEST_UNITS = 4  # so that a segment with next to nobody has a deviation of at most a half
SHAPE_PRIOR = ShapePrior()
