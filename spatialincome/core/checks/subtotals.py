"""Find the rows of a table that are sums of other rows, and would count their people twice."""

import numpy as np
import pandas as pd
from scipy import special

from spatialincome.core.arrays import Bools, Floats, Ints, sums_by
from spatialincome.core.checks.plausibility import name_cells
from spatialincome.core.errors import warn
from spatialincome.core.frames import Rows

# A city can hold half its region by chance, so one row alone must match the others' sum very closely.
_EXACT = 2e-5
_FEWEST_PARTS = 2
_AROUND, _LEAST_CHANCE = 0.2, 0.01  # rows this near the sum show how many would match it by chance
# Where this share of the regions have a row that is nearly the sum, chance is ruled out. A subtotal may
# fall short by rounding, and exceed the sum where small places are not listed.
_MOST_GROUPS, _FEWEST_GROUPS = 0.6, 3
_NEARLY = (0.995, 1.1)
_SHARE_IN_SUBTOTALS = 0.25  # of all people; rows that match longer codes' sums by chance hold far fewer


def warn_of_subtotals(rows: Rows, column: str, sizes: Floats, group: Ints | None = None) -> None:
    """`sizes` is a column that adds up, such as population, and `group` each row's region and period."""
    period = pd.factorize(rows.periods)[0]
    marked = np.abs(_against_the_others(sizes, period) - 1) < _EXACT
    if group is not None:
        marked |= _sums_of_their_group(sizes, group)
        for positions in pd.RangeIndex(len(rows)).groupby(period).values():
            marked[positions] |= _sums_of_longer_codes(rows.codes[positions], sizes[positions])
    if marked.any():
        warn("subtotals", cells=name_cells(rows, column, sizes, marked))


def _against_the_others(sizes: Floats, group: Ints) -> Floats:
    """Return each row's size ÷ the sum of the others in its group; NaN where those are too few."""
    sizes = np.nan_to_num(sizes)
    others, n_others = sums_by(group, sizes)[group] - sizes, np.bincount(group)[group] - 1
    return sizes / np.where((others > 0) & (n_others >= _FEWEST_PARTS), others, np.nan)


def _sums_of_their_group(sizes: Floats, group: Ints) -> Bools:
    ratio = _against_the_others(sizes, group)
    nearly = (ratio > _NEARLY[0]) & (ratio < _NEARLY[1])
    n_groups = len(np.unique(group[~np.isnan(ratio)]))
    is_a_pattern = nearly.sum() >= max(_FEWEST_GROUPS, _MOST_GROUPS * n_groups)
    if is_a_pattern:
        return np.asarray(nearly)
    # Among thousands of small regions, some row equals the sum of the others by chance.
    is_exact, is_around = np.abs(ratio - 1) < _EXACT, np.abs(ratio - 1) < _AROUND
    if not is_exact.any():
        return np.asarray(is_exact)
    by_chance = (np.maximum(_EXACT, 0.5 / sizes[is_around & ~is_exact]) / _AROUND).sum()
    return is_exact & (special.pdtrc(is_exact.sum() - 1, by_chance) < _LEAST_CHANCE)


def _sums_of_longer_codes(codes: pd.Index, sizes: Floats) -> Bools:
    """Mark rows such as 0120 or 012000 that hold the sum of all the codes under them."""
    texts = codes.to_numpy(dtype=str)
    order = np.argsort(texts)
    ordered, running = texts[order], np.append(0.0, np.cumsum(sizes[order]))
    stems = np.char.rstrip(texts, "0")
    marked = np.zeros(len(texts), dtype=bool)
    for prefixes in (stems, np.char.add(stems, "0")):  # the stem itself may end in a zero
        first, last = np.searchsorted(ordered, prefixes), np.searchsorted(ordered, np.char.add(prefixes, "~"))
        others = running[last] - running[first] - sizes
        is_inside = np.char.startswith(texts, prefixes)
        marked |= is_inside & (last - first > _FEWEST_PARTS) & (np.abs(others - sizes) < _EXACT * sizes)
    return marked & (sizes[marked].sum() > _SHARE_IN_SUBTOTALS * sizes.sum())
