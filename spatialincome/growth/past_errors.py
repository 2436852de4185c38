"""Intervals for regions' growth from the errors that the method has made before.

Each region's error variance is its own mean square, drawn towards all regions' as far as the years cannot
tell the regions apart (Smyth 2004). The multiple of it that an interval needs is read from the errors
themselves, each year's against the other years' variances, so no distribution is assumed.
"""

from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

from spatialincome.core.arrays import Floats

FEWEST_YEARS = 2  # one year is measured against the others
# All regions together count as this many years of one region's errors, at least and at most.
_POOLED_YEARS = (1.0, 100.0)
_NEGLIGIBLE = 1e-12  # of the mean square; keeps a region that was never wrong off the logarithm's pole


@dataclass(frozen=True, eq=False)
class Spread:
    """How far each region's next error may go."""

    std_error: Floats
    margin: Floats
    persistence: float  # the correlation of a region's errors in successive years


def spread_of(errors: Floats, level: float) -> Spread | None:
    """Return the spread that the past errors, (years, regions), imply; None if there are too few."""
    years, squares = len(errors), errors**2
    if years < FEWEST_YEARS or not squares.any(axis=1).all():
        return None
    pooled_years = _pooled_years(squares)

    def deviation(sums: Floats, count: int) -> Floats:
        logs = _logs(sums / count).mean(axis=-1, keepdims=True)
        pooled = np.exp(logs - _log_bias(count) + _log_bias(pooled_years))
        return np.sqrt((pooled_years * pooled + sums) / (pooled_years + count))

    scores = np.abs(errors) / deviation(squares.sum(axis=0) - squares, years - 1)
    multiple = np.quantile(scores, level, method="weibull")
    if level * (scores.size + 1) > scores.size:  # no past error lies that far out
        multiple = max(multiple, special.stdtrit(scores.size - years, 0.5 + level / 2))
    std_error = deviation(squares.sum(axis=0), years)
    relative = errors / std_error
    persistence = np.mean(relative[1:] * relative[:-1]) / np.mean(relative**2)
    return Spread(std_error, multiple * std_error, float(np.clip(persistence, 0.0, 1.0)))


def _logs(mean_squares: Floats) -> Floats:
    return np.log(np.maximum(mean_squares, _NEGLIGIBLE * mean_squares.mean()))


def _log_bias(degrees: float) -> float:
    """Return the mean logarithm of a chi-squared variable over its degrees of freedom."""
    return float(special.digamma(degrees / 2) - np.log(degrees / 2))


def _pooled_years(squares: Floats) -> float:
    """Return the prior degrees of freedom that explain how far the regions' mean squares differ."""
    observed = _logs(squares.mean(axis=0)).var(ddof=1)

    def excess(degrees: float) -> float:
        return float(special.polygamma(1, len(squares) / 2) + special.polygamma(1, degrees / 2) - observed)

    least, most = _POOLED_YEARS
    if excess(least) <= 0:
        return least
    return most if excess(most) >= 0 else float(optimize.brentq(excess, least, most))
