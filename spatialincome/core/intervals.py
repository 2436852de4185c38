"""From draws to intervals and reliability grades, the same way for every method."""

from typing import Any

import numpy as np

from spatialincome.core.arrays import Bools, Floats

GOOD, FAIR = 0.10, 0.20  # upper limits of the coefficient of variation


def limits(estimate: Floats, draws: Floats, level: float) -> tuple[Floats, Floats]:
    """Return equal-tailed limits for each row of `draws`, which is sorted in place. They hold the estimate."""
    draws.sort(axis=1)
    position = np.array([0.5 - level / 2, 0.5 + level / 2]) * (draws.shape[1] + 1) - 1
    position = np.clip(position, 0, draws.shape[1] - 1)
    below, above = draws[:, np.floor(position).astype(int)], draws[:, np.ceil(position).astype(int)]
    lower, upper = (below + (above - below) * (position % 1)).T
    return np.minimum(lower, estimate), np.maximum(upper, estimate)


def spread(estimate: Floats, draws: Floats, level: float) -> tuple[Floats, Floats, Floats]:
    """Return the limits and the coefficient of variation. `draws` is overwritten."""
    lower, upper = limits(estimate, draws, level)
    mean = draws.mean(axis=1)
    draws -= mean[:, None]
    cv = np.sqrt(np.einsum("ij,ij->i", draws, draws) / (draws.shape[1] - 1))
    cv /= np.select([estimate != 0, mean != 0], [estimate, mean], 1.0)  # a rate of zero may be in doubt too
    return lower, upper, np.where(cv < 1e-12, 0.0, cv)


def reliability(cv: Floats, doubtful: Bools, grades: tuple[float, float] = (GOOD, FAIR)) -> Any:
    """Grade each estimate. A doubtful one, imputed or outlying, is never better than fair."""
    return np.select(
        [cv == 0, (cv <= grades[0]) & ~doubtful, cv <= grades[1]], ["exact", "good", "fair"], "poor"
    )
