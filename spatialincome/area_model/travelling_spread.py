"""How far areas lie from what indicators and neighbours predict, which regional totals cannot show.

This part of the prior is learnt from other countries; anchors and a base overrule it.
`benchmarks/choose_constants.py` fits the constants, and scores them with each country left out. It pins down
the lasting deviations only weakly, so those were settled near its values on the accuracy benchmark.
"""

import math
from dataclasses import dataclass

import numpy as np

from spatialincome.core.arrays import Bools, Floats

_MOST_SMALLNESS = 3  # the smallest areas add this many times the median area's extra variance
_VILLAGE = 0.2  # an area with this share of the median population has half of a village's extra variance
# Anchors say little of places smaller than all of them. The share of anchors that are larger is raised to this.
_UNLIKE_POWER = 8
_CITY = 100  # an area with this many times the median population has half of a city's extra variance


@dataclass(frozen=True)
class Setting:
    """What a country's own data say before any area's income is known. None has a unit."""

    scale: float  # the spread of log income between regions
    explained: float  # the spread of log income that the indicators predict inside regions
    unexplained: float  # the spread between regions that they leave
    areas_per_region: float
    growth: float  # the spread of regions' growth, for the root of a year


# The constants hold in the usual setting. Powers carry them to others, though no further than these limits.
_USUAL = Setting(scale=0.15, explained=0.1, unexplained=0.06, areas_per_region=40, growth=0.012)
_LEAST = Setting(scale=0.02, explained=0.02, unexplained=0.02, areas_per_region=5, growth=0.002)
_MOST = Setting(scale=0.35, explained=0.25, unexplained=0.3, areas_per_region=400, growth=0.1)
# No country was measured whose regions differ by more than the first of these. From the second, to err on
# the wide side, a country is taken for a stretched copy of a rather equal one.
_BEYOND, _COPIED = (0.35, 0.5), 0.12


@dataclass(frozen=True)
class Constants:
    deviations: dict[str, float]  # of log income, in the usual setting
    level_powers: dict[str, float]  # by which the lasting ones follow each feature of the setting
    change_powers: dict[str, float]  # and by which those of change do


CONSTANTS = Constants(
    deviations={
        "every area": 0.074,
        "small area": 0.02,
        "village": 0.135,
        "city": 0.13,
        "far above": 0.18,  # for each unit by which an area is predicted above its region
        "far below": 0.25,
        "unlike the anchors": 0.023,
        "own drift": 0.012,  # for the root of a year
        "passing": 0.015,  # of a small area, in one period
        "village passing": 0.065,
    },
    level_powers={"unexplained": 0.31, "areas_per_region": 0.27, "explained": -0.3},
    change_powers={"growth": 0.12, "areas_per_region": 0.23, "unexplained": 0.19},
)
_OF_LEVELS, OF_CHANGES = (
    ("every area", "small area", "village", "city"),
    ("own drift", "passing", "village passing"),
)


def own_variances(setting: Setting, constants: Constants) -> dict[str, float]:
    """Return the prior median of each variance that is an area's own."""
    stretch = max(1.0, setting.scale / float(np.interp(setting.scale, _BEYOND, (_BEYOND[0], _COPIED))))

    def relative(name: str) -> float:
        value = getattr(setting, name) / (1.0 if name == "areas_per_region" else stretch)
        value = np.clip(value, getattr(_LEAST, name), getattr(_MOST, name))
        return float(value / getattr(_USUAL, name))

    deviations = dict(constants.deviations)
    for names, powers in ((_OF_LEVELS, constants.level_powers), (OF_CHANGES, constants.change_powers)):
        factor = stretch * math.prod(relative(feature) ** power for feature, power in powers.items())
        deviations |= {name: factor * deviations[name] for name in names}
    return {name: deviation**2 for name, deviation in deviations.items()}


def own_shapes(size: Floats, departure: Floats, is_anchor: Bools) -> dict[str, Floats]:
    """Return how much of each lasting variance an area has.

    `size` is its population ÷ the median area's, and `departure` its predicted log distance from its region.
    Surveyed areas count as anchors here.
    """
    shapes = {
        "every area": np.ones(len(size)),
        "village": 1 / (1 + (size / _VILLAGE) ** 2),
        "small area": _MOST_SMALLNESS / (1 + (_MOST_SMALLNESS - 1) * size),
        "city": size / (size + _CITY),
        "far above": np.maximum(departure, 0) ** 2,
        "far below": np.minimum(departure, 0) ** 2,
    }

    if is_anchor.any():
        smaller = np.searchsorted(np.sort(size[is_anchor]), size * (1 + 1e-9)) / is_anchor.sum()
        shapes["unlike the anchors"] = (1 - smaller) ** _UNLIKE_POWER * ~is_anchor
    return shapes
