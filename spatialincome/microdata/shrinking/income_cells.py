"""The places on the scale of income that shrinking must respect.

A borrowed shape is scaled to each group's mean. That would smear a flat pension, carry people over the limit of a band
whose count is known, and lend one group's losses to all. So the scale is cut there into cells, and each keeps its own.
"""

from dataclasses import dataclass

import numpy as np

from spatialincome.core.arrays import Bools, Floats, Ints

_HEAP_SHARE, _FEWEST_IN_A_HEAP, _MOST_HEAPS = (
    0.02,
    10,
    5,
)  # of the people, and of the records, with one income
_FEWEST_IN_A_BAND = 5  # records; fewer may lie side by side by chance
_AS_A_BAND = 0.999  # of the records; a few may have been classed before their incomes were rounded


@dataclass(frozen=True, eq=False)
class Cells:
    """In rising order. Each runs from its lowest record to its highest, so that a limit lies between two."""

    low: Floats
    high: Floats
    is_heap: Bools
    band: Ints  # cells of one band have a known share together
    is_summed: Bools  # for each cell, whether its band's income is known too

    @property
    def is_ordinary(self) -> Bools:
        return ~self.is_heap & (self.low > 0)

    def of(self, income: Floats) -> Ints:
        return np.searchsorted(self.high, income)


def cells_of(income: Floats, weights: Floats, totalled: Floats) -> Cells:
    """`totalled`, (k, n), is what each of a calibration's totals adds up."""
    values, position, counts = np.unique(income, return_inverse=True, return_counts=True)
    shares = np.bincount(position, weights) / weights.sum()
    is_heap = (shares >= max(_HEAP_SHARE, np.sort(shares)[-_MOST_HEAPS:][0])) & (counts >= _FEWEST_IN_A_HEAP)
    inside, is_summed = [np.ones(len(values), dtype=bool)], np.zeros(len(values), dtype=bool)
    for column in totalled:
        is_an_amount = bool((np.isclose(column, income) | (column == 0)).all())
        if is_an_amount or np.isin(column, (0, 1)).all():
            is_telling = (income != 0) | (not is_an_amount)
            if (band := _as_a_band(column[is_telling] != 0, position[is_telling], len(values))) is not None:
                inside.append(band)
                is_summed |= band & is_an_amount
    band_of = np.unique(np.array(inside), axis=1, return_inverse=True)[1].ravel()
    is_last = (np.diff(band_of) != 0) | (np.diff(np.sign(values)) != 0) | is_heap[:-1] | is_heap[1:]
    firsts, lasts = np.flatnonzero(np.append(True, is_last)), np.flatnonzero(np.append(is_last, True))
    return Cells(values[firsts], values[lasts], is_heap[firsts], band_of[firsts], is_summed[firsts])


def _as_a_band(is_counted: Bools, position: Ints, n_values: int) -> Bools | None:
    """Return which of the rising incomes a total counts, if those are one stretch of them, or all but one."""
    seen = np.unique(position)
    band = (2 * np.bincount(position, is_counted) > np.bincount(position))[seen]
    band = band[np.minimum(np.searchsorted(seen, np.arange(n_values)), len(seen) - 1)]
    has_two_sides = min(is_counted.sum(), (~is_counted).sum()) >= _FEWEST_IN_A_BAND
    agrees = (band[position] != is_counted).sum() <= (1 - _AS_A_BAND) * len(position)
    return band if has_two_sides and agrees and 0 < np.count_nonzero(np.diff(band)) <= 2 else None
