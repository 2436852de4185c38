"""Find the cells of a column that cannot be measurements: codes for a missing value, and slips of unit."""

import re

import numpy as np

from spatialincome.core.arrays import Bools, Floats, standardised

# Offices write -9, -999, 9999, 99998, 999.9 or -666666666 where a figure is missing, and sometimes -1.
_MISSING_CODE = re.compile(r"-[1-9]|-?([1-9])\1+[6-9]?|-?9+\.9+")
_SMALLEST_POSITIVE_CODE = 99
_LIMIT = re.compile(r"[1-9][0-9]?(00+1|[49]99+)|999+")  # a top or bottom code: 250001 or 2499
_FEWEST_IN_A_HEAP, _TIMES_THE_USUAL = 3, 2.5  # cells that share one value, and that against any other value's
# With fewer distinct values a column may be a class or a score, where any value can stand alone.
_FEWEST_DISTINCT = 8
# A value is wild beyond a gap this many times as wide as the range of all nearer values. In nine clean
# data sets the widest gap is 0.6 of that range.
_WILD_GAP = 6.0
_WIDEST_TAIL, _CENTRAL_RANGE = 50.0, (0.05, 0.95)  # a skewed column may leave wider gaps, up to this
_CODE_GAP = 1.0  # a value that looks like a code needs less
# The only negative values of a column are codes if they are this few, look like codes, and lie this many
# times further from the lowest other values than those lie from each other.
_MOST_CODES, _STEPS_APART = 6, 8
_FAR_BELOW = 3.0
_TRIMMED_SHARE = 0.01  # of the distinct values at each end, when the range of the ordinary ones is measured


def looks_like_a_code(value: float) -> bool:
    return (value < 0 or value >= _SMALLEST_POSITIVE_CODE) and bool(_MISSING_CODE.fullmatch(f"{value:.12g}"))


def looks_like_a_limit(value: float) -> bool:
    return bool(_LIMIT.fullmatch(f"{value:.12g}"))


def wild_cells(values: Floats, *, codes_only: bool = False) -> Bools:
    """Mark the values that stand far apart from all others. Blanks are ignored.

    Each distinct value counts once, so a code that fills many cells is found as easily as one.
    """
    distinct, counts = np.unique(values[~np.isnan(values)], return_counts=True)
    if len(distinct) < _FEWEST_DISTINCT:
        return np.zeros(len(values), dtype=bool)
    is_heaped = counts >= max(_FEWEST_IN_A_HEAP, _TIMES_THE_USUAL * np.median(counts))
    lowest, highest = _ordinary_range(distinct, is_heaped, np.inf if codes_only else _WILD_GAP)
    wild = (values < lowest) | (values > highest)
    if distinct[0] > 0 and (
        looks_like_a_limit(distinct[0]) or is_heaped[0]
    ):  # a floor is far only by its ratio
        wild |= (values == distinct[0]) & (distinct[1] / distinct[0] > max(highest / distinct[1], _FAR_BELOW))
    if _negatives_are_codes(distinct):
        wild |= values < 0
    return wild


def _ordinary_range(distinct: Floats, is_heaped: Bools, wild_gap: float) -> tuple[float, float]:
    """Grow the middle half of the sorted values outwards, until a gap at each end is too wide to cross."""
    gaps = np.diff(distinct)
    low, high = len(distinct) // 4, len(distinct) - 1 - len(distinct) // 4

    def can_cross(gap: int, to: int) -> bool:
        width = gaps[gap] / (distinct[high] - distinct[low])
        if looks_like_a_code(distinct[to]) or looks_like_a_limit(distinct[to]) or is_heaped[to]:
            return bool(width <= _CODE_GAP)
        return bool(
            width <= wild_gap
            or (width <= _WIDEST_TAIL and _is_long_tail(distinct[low : high + 1], distinct[to]))
        )

    wide = np.flatnonzero(gaps > _CODE_GAP * (distinct[high] - distinct[low]))  # no other gap can stop it
    below, above = wide[wide < low].tolist(), wide[wide >= high].tolist()[::-1]
    while True:
        low, high = below[-1] + 1 if below else 0, above[-1] if above else len(gaps)
        if below and can_cross(below[-1], below[-1]):
            below.pop()
        elif above and can_cross(above[-1], above[-1] + 1):
            above.pop()
        else:
            return float(distinct[low]), float(distinct[high])


def _is_long_tail(ordinary: Floats, value: float) -> bool:
    """Tell whether a large value is unremarkable in logarithms, as a capital's density or population is."""
    positive = ordinary[ordinary > 0]
    if ordinary[0] < 0 or value < ordinary[-1]:
        return False
    low, high = np.quantile(positive, _CENTRAL_RANGE)
    return bool(value / positive[-1] <= high / low)


def _negatives_are_codes(distinct: Floats) -> bool:
    """Tell a code such as -1 among rates from the low end of a column that simply runs below zero."""
    negative, rest = distinct[distinct < 0], distinct[distinct >= 0]
    if not 0 < len(negative) <= _MOST_CODES or len(rest) < _FEWEST_DISTINCT:
        return False
    nearest_step = np.median(np.diff(rest[:_FEWEST_DISTINCT]))
    return all(map(looks_like_a_code, negative)) and rest[0] - negative[-1] > _STEPS_APART * nearest_step


def fences(values: Floats) -> tuple[Floats, Floats]:
    """Return limits for each column, one ordinary range beyond its ordinary values, for standardising."""
    lows, highs = values.min(axis=0), values.max(axis=0)
    for j, column in enumerate(values.T):
        distinct = np.unique(column)
        if len(distinct) >= _FEWEST_DISTINCT:
            trimmed = max(1, int(_TRIMMED_SHARE * len(distinct)))
            low, high = distinct[trimmed], distinct[-1 - trimmed]
            lows[j], highs[j] = 2 * low - high, 2 * high - low
    return lows, highs


def softened_scores(values: Floats, weights: Floats, softening: float) -> Floats:
    """Standardise, so that no extreme value sets the scale. Beyond `softening`, a score grows as a logarithm."""
    scores = standardised(np.clip(values, *fences(values)), weights)
    return standardised(np.arcsinh(scores / softening), weights)
