"""The prior of the area model: every term and every number in it. The manual's tables are generated from these.

No number belongs to a country. `benchmarks/prior_terms.py` drops each term in turn, and fits the sizes again
with each country left out.
"""

from dataclasses import dataclass, field
from enum import Enum
from typing import Any


class Origin(Enum):
    FITTED = "fitted"  # to the benchmark's sets, and then rounded
    JUDGED = "judged"


class Regressor(Enum):
    """Patterns over the map that each have a coefficient."""

    INDICATORS = "each indicator's score"
    SIZE = "the score of log population"
    SQUARES = "each score squared"
    BY_SIZE = "each score times that of log population"
    NEIGHBOURS = "each score's mean among the area's neighbours"
    SCORES = "each score, with that of log population"
    INSIDE = "each score's standardised distance from its region's, ÷ the root of their number"
    MOVES = "each score's move since the reference period"
    POPULATION_GROWTH = "the move of log population since the reference period"


class Shared(Enum):
    """Values that many areas share."""

    FIELD = "a field, in which places differ more the further apart they are"
    REGION = "each region"
    ODD_REGION = "each region, by the sixth power of its furthest indicator's robust score among the regions"
    GROUP = "each group of a second margin"


class Own(Enum):
    """Independent values of the areas, with variances in proportion to a shape."""

    EVERY_AREA = "each area"
    RATE = "each area, for a rate only"
    SMALL = "each area, by 1 ÷ (1 + m)"
    VILLAGE = "each area, by 1 ÷ (1 + (m ÷ village)²)"
    FAR = "each area, by its squared predicted distance from the nation"
    POPULOUS_REGION = "each area, by the root of its region's population ÷ the mean region's"
    IMPUTED = "each area, by the variance of what its donors' indicators would predict"


class Time(Enum):
    LASTING = "the same in every period"
    FOLLOWING = "as the regressor moves"
    TRENDING = "a steady trend"
    DRIFTING = "a random walk"
    PASSING = "new in each period"


class Unit(Enum):
    """What a size is a multiple of: see `Spreads`."""

    ONE = ""
    FINENESS = "f"
    LEVELS = "s"
    SHARED_LEVELS = "s ÷ k"
    FINE_LEVELS = "s f"
    GROWTH = "g"
    FINE_GROWTH = "g f"


@dataclass(frozen=True)
class Term:
    """One independent part of an area's log income. Its prior deviation has a median of `size` times `unit`."""

    name: str
    space: Regressor | Shared | Own
    time: Time
    size: float
    unit: Unit
    source: Origin = Origin.FITTED


TERMS = (
    Term("indicators' slopes", Regressor.INDICATORS, Time.LASTING, 0.7, Unit.SHARED_LEVELS),
    Term("population's slope", Regressor.SIZE, Time.LASTING, 0.3, Unit.SHARED_LEVELS),
    Term("curved slopes", Regressor.SQUARES, Time.LASTING, 0.05, Unit.LEVELS),
    Term("slopes by size", Regressor.BY_SIZE, Time.LASTING, 0.05, Unit.LEVELS),
    Term("neighbours' slopes", Regressor.NEIGHBOURS, Time.LASTING, 0.06, Unit.LEVELS),
    Term("slopes inside regions", Regressor.INSIDE, Time.LASTING, 0.058, Unit.ONE),
    Term("spatial field", Shared.FIELD, Time.LASTING, 0.9, Unit.LEVELS),
    Term("odd region", Shared.ODD_REGION, Time.LASTING, 0.012, Unit.LEVELS, Origin.JUDGED),
    Term("group's level", Shared.GROUP, Time.LASTING, 0.45, Unit.LEVELS, Origin.JUDGED),
    Term("area's level", Own.EVERY_AREA, Time.LASTING, 0.36, Unit.FINE_LEVELS),
    Term("village's level", Own.VILLAGE, Time.LASTING, 0.075, Unit.FINENESS),
    Term("far from the nation", Own.FAR, Time.LASTING, 0.1, Unit.ONE),
    Term("in a populous region", Own.POPULOUS_REGION, Time.LASTING, 0.028, Unit.FINENESS),
    Term("rate's own level", Own.RATE, Time.LASTING, 0.065, Unit.ONE, Origin.JUDGED),
    Term("imputed level", Own.IMPUTED, Time.LASTING, 1.0, Unit.ONE, Origin.JUDGED),
    Term("indicators' moves", Regressor.MOVES, Time.FOLLOWING, 0.12, Unit.LEVELS),
    Term("population's growth", Regressor.POPULATION_GROWTH, Time.FOLLOWING, 0.17, Unit.ONE),
    Term("slopes' trend", Regressor.SCORES, Time.TRENDING, 0.09, Unit.GROWTH),
    Term("trend inside regions", Regressor.INSIDE, Time.TRENDING, 0.2, Unit.GROWTH),
    Term("field's drift", Shared.FIELD, Time.DRIFTING, 0.6, Unit.GROWTH),
    Term("region's drift", Shared.REGION, Time.DRIFTING, 0.4, Unit.GROWTH),
    Term("group's drift", Shared.GROUP, Time.DRIFTING, 0.55, Unit.GROWTH, Origin.JUDGED),
    Term("area's drift", Own.EVERY_AREA, Time.DRIFTING, 0.7, Unit.FINE_GROWTH),
    Term("small area's noise", Own.SMALL, Time.PASSING, 3.0, Unit.FINE_GROWTH),
    Term("village's noise", Own.VILLAGE, Time.PASSING, 0.04, Unit.FINENESS),
    Term("imputed change", Own.IMPUTED, Time.PASSING, 0.5, Unit.ONE, Origin.JUDGED),
)


def _number(value: float, meaning: str, source: Origin = Origin.JUDGED) -> Any:
    return field(default=value, metadata={"meaning": meaning, "source": source})


@dataclass(frozen=True)
class PriorTable:
    """The terms, and the numbers that shape them."""

    terms: tuple[Term, ...] = TERMS

    least_spread: float = _number(0.02, "s is at least this, and g at least this share of s")
    usual_growth: float = _number(0.1, "g ÷ s, where the periods do not show it")
    fineness_power: float = _number(0.25, "f is areas per region ÷ 30, to this power", Origin.FITTED)
    fewest_per_region: float = _number(5, "Fewer areas per region than this count as this many")

    softening: float = _number(5, "A standard score x becomes this × asinh(x ÷ this)")
    neighbours: int = _number(10, "How many of the nearest areas are an area's neighbours")
    real_scatter: float = _number(2, "The smallest fifth of areas really scatter this much more, in variance")
    village: float = _number(0.3, "The m at which an area has half of a village's variance", Origin.FITTED)
    oddest: float = _number(6, "An odd region's robust score counts as between 1 and this")
    roughness: float = _number(0.4, "The field's variogram is distance to this power", Origin.FITTED)
    pass_through: float = _number(
        0.5, "A score's move brings this share of its slope over the map", Origin.FITTED
    )
    unseen: float = _number(1.6, "Drift has this much more variance where regions or indicators are lacking")

    slope_tails: float = _number(1.0, "The deviation of the log of each indicator's own scale", Origin.FITTED)
    area_tails: float = _number(
        6, "In the draws, but not the fit, an area's own values are Student's t with these degrees of freedom"
    )
    scaled_doubt: float = _number(
        1.1, "The shared deviation of log variances in units of s or g", Origin.FITTED
    )
    other_doubt: float = _number(0.2, "That of the other log variances, which move with them", Origin.FITTED)
    separate_doubt: float = _number(
        0.3, "The deviation by which each log variance moves alone", Origin.FITTED
    )

    education: float = _number(0.7, "The mean slope of this kind of indicator, in units of s", Origin.FITTED)
    employment: float = _number(0.15, "Likewise", Origin.FITTED)
    unemployment: float = _number(-0.25, "Likewise", Origin.FITTED)


PRIOR_TABLE = PriorTable()
