"""Lay one group's shape out over the cells, so that each has its share, and the whole its known amounts."""

import numpy as np
import scipy  # loads scipy.optimize on first use
from scipy import special

from spatialincome.core.arrays import Bools, Floats, Ints
from spatialincome.microdata.shrinking.income_cells import Cells

_OFF_THE_LIMITS = 1e-4  # of a cell's width, so that a stretch can move every income
_LONGEST_STRETCH = 30.0
_MET = 1e-12  # of the mean


def filled(
    cells: Cells, shares: Floats, amounts: Floats, ends: Floats, shape: Floats
) -> tuple[Floats, Floats] | None:
    """Return the incomes and shares of the ordinary cells, or None if they cannot hold their `amounts`.

    Those are per head of the whole group, and count only together: in each summed band, and in all other cells.
    `shape` is a quantile function with a mean of 1, which is constant up to each of `ends`.
    """
    used = np.flatnonzero(cells.is_ordinary & (shares > 0))
    pool = np.where(cells.is_summed, cells.band + 1, 0)
    due = np.bincount(pool, amounts)
    if (np.abs(np.delete(due, pool[used])) > _MET * np.abs(amounts).sum()).any() or (
        due[pool[used]] <= 0
    ).any():
        return None
    if not len(used):
        return np.empty(0), np.empty(0)
    limits = shares[used].cumsum() / shares[used].sum()
    limits[-1] = 1.0
    cuts = np.union1d(np.append(0.0, ends), limits)
    middles, masses = (cuts[1:] + cuts[:-1]) / 2, np.diff(cuts) * shares[used].sum()
    cell = used[np.searchsorted(limits, middles)]
    incomes = shape[np.searchsorted(ends, middles)] * due.sum() / masses.sum()
    for one in used.tolist():
        incomes[cell == one] = _moved_into(cells, one, incomes[cell == one])
    for one in np.unique(pool[used]):
        own: Bools = pool[cell] == one
        if (met := _meeting(cells, cell[own], incomes[own], masses[own], float(due[one]))) is None:
            return None
        incomes[own] = met
    return incomes, masses


def _moved_into(cells: Cells, cell: int, incomes: Floats) -> Floats:
    """Move rising incomes to the cell's limits, evenly in logarithms. An end with no positive neighbour stays free."""
    if not len(incomes):
        return incomes
    (first, last), low, high = incomes[[0, -1]], cells.low[cell], cells.high[cell]
    is_lowest, is_highest = cell == 0 or cells.high[cell - 1] <= 0, cell == len(cells.low) - 1
    if is_lowest:
        low = max(low, first if is_highest else first * high / last)
    if is_highest:
        high = max(low, last if is_lowest else last * low / first)
    place = np.log(incomes / first) / np.log(last / first) if last > first else np.full(len(incomes), 0.5)
    return low * (high / low) ** place


def _meeting(cells: Cells, cell: Ints, incomes: Floats, masses: Floats, amount: float) -> Floats | None:
    """Stretch the incomes inside their cells until they hold the amount."""
    low, high, is_open = cells.low[cell], cells.high[cell], cell == len(cells.low) - 1
    width = np.log(high / low)
    place = np.log(incomes / low) / np.where(width > 0, width, 1.0)
    log_odds = special.logit(np.clip(place, _OFF_THE_LIMITS, 1 - _OFF_THE_LIMITS))

    def stretched(by: float) -> Floats:
        bounded = np.clip(low * np.exp(width * special.expit(log_odds + by)), low, high)
        return np.where(is_open, low + np.maximum(incomes - low, 0.0) * np.exp(by), bounded)

    def excess(by: float) -> float:
        return float(masses @ stretched(by) / amount - 1)

    if abs(excess(0.0)) < _MET:
        return stretched(0.0)
    if not excess(-_LONGEST_STRETCH) < 0 < excess(_LONGEST_STRETCH):
        return None
    return stretched(scipy.optimize.brentq(excess, -_LONGEST_STRETCH, _LONGEST_STRETCH, xtol=_MET / 100))
