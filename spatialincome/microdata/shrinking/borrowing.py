"""How far small samples mislead, and how far groups truly differ."""

from dataclasses import replace

import numpy as np

from spatialincome.core.arrays import Floats
from spatialincome.microdata.measuring.sorted_sample import Sample

FEWEST_GROUPS = 5  # with fewer, how far groups differ cannot be told from noise
_FEWEST_WIDENED = 5  # a smaller sample is widened no more than one of this size, since it hardly counts
# τ is averaged over these shares of its largest plausible value, which is this many times the groups' spread.
_ON_THE_GRID, _WIDEST = np.linspace(0, 1, 401)[1:], 3


def widened(design: Sample, sizes: Floats) -> Sample:
    """Undo the narrowness of small samples, whose Gini is too low by about one part in their size.

    Raising incomes to the power n ÷ (n - 1) does so, and keeps their order and signs.
    """
    power = (1 + 1 / np.maximum(sizes - 1, _FEWEST_WIDENED - 1))[design.group]
    typical = design.sums(np.abs(design.income))[design.group] / np.diff(design.starts)[design.group]
    relative = design.income / np.where(typical > 0, typical, 1.0)
    return replace(design, income=np.sign(relative) * np.abs(relative) ** power)


def between_variance(values: Floats, sampling: Floats) -> float:
    """Return τ², as its mean under the restricted likelihood with a flat prior on τ, so never quite zero."""
    given = ~np.isnan(values)
    if given.sum() < FEWEST_GROUPS:
        return np.nan
    values, sampling = values[given], sampling[given]
    candidates = (_ON_THE_GRID * _WIDEST * np.sqrt(values.var() + sampling.min())) ** 2
    precision = 1 / (candidates[:, None] + sampling)
    mean = precision @ values / precision.sum(axis=1)
    misfit = (precision * (values - mean[:, None]) ** 2).sum(axis=1)
    height = (np.log(precision).sum(axis=1) - np.log(precision.sum(axis=1)) - misfit) / 2
    return float(np.average(candidates, weights=np.exp(height - height.max())))
