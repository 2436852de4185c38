"""Warnings about rates that lie within their bounds, but are probably wrong."""

import numpy as np
import pandas as pd

from spatialincome.core.arrays import Bools, Floats
from spatialincome.core.checks.plausibility import (
    LARGEST_PER_CENT,
    growth_with_size,
    name_cells,
    warn_of_unit_between_periods,
    warn_of_wild_cells,
)
from spatialincome.core.errors import warn
from spatialincome.core.frame_kinds import as_floats
from spatialincome.core.frames import Rows
from spatialincome.core.text.messages import Message

OTHER_RATE_UNIT = 20  # fractions and per cents differ by 100, and no place's rate moves or differs this much
# A fraction among per cents lies below a gap of this factor, and would lie among the others if multiplied by 100.
_UNIT_GAP, _FEWEST_OTHERS = 10, 5
_LEAST_ELASTICITY = 0.3  # of a denominator to the population; even farms or pensioners have more


def warn_of_odd_rates(rows: Rows, column: str, rates: Floats, most: float) -> None:
    """Name a period or a cell in another unit than the rest, and codes such as 99."""
    by_period = pd.Series(rates).groupby(rows.periods.to_numpy())
    warn_of_unit_between_periods(rows, column, by_period.mean(), OTHER_RATE_UNIT)
    fractions = by_period.transform(lambda own: _fractions_among_per_cents(own.to_numpy())).to_numpy(
        dtype=bool
    )
    if fractions.any():
        warn("fractions_among_per_cents", cells=name_cells(rows, column, rates, fractions))
    inside = np.where(
        (rates > 0) & (rates < most), rates, np.nan
    )  # many places may have no case, or only cases
    warn_of_wild_cells(rows, column, inside, Message("used_as_it_stands"), codes_only=True)


def _fractions_among_per_cents(rates: Floats) -> Bools:
    positive = np.sort(rates[rates > 0])
    for last in np.flatnonzero(positive[1:] > _UNIT_GAP * positive[:-1]):
        others = positive[last + 1 :]
        if len(others) >= _FEWEST_OTHERS and others[0] / 2 <= 100 * positive[last] <= 2 * others[-1]:
            return (rates > 0) & (rates <= positive[last])
    return np.zeros(len(rates), dtype=bool)


def warn_of_share_as_denominator(areas: Rows, denominator: str, population: str) -> None:
    if denominator == population or population not in areas.frame:
        return
    counts = areas.numbers(denominator)
    elasticity = growth_with_size(counts, as_floats(areas.frame[population]))[0]
    if elasticity and elasticity < _LEAST_ELASTICITY and counts.max() <= LARGEST_PER_CENT:
        warn("denominator_is_a_share", cited=areas.cite(denominator), highest=counts.max())
