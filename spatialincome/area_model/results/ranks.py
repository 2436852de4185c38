"""The ranks of areas, with intervals from their ranks in each draw."""

import numpy as np

from spatialincome.core.arrays import Floats, Ints, group_members

_CELLS_AT_ONCE = 2_000_000  # areas × draws, which bounds the memory


def rank_intervals(estimate: Floats, draws: Floats, group: Ints, level: float) -> dict[str, Ints]:
    """Return each area's `rank` in its group, and its `best` and `worst`. `draws` is overwritten."""
    rank, n_draws = np.empty(len(estimate), dtype=int), draws.shape[1]
    for members in group_members(group):
        rank[members] = _ranks(estimate[None, members])[0]
        step = 1 + _CELLS_AT_ONCE // max(len(members), 1)
        for start in range(0, n_draws, step):
            block = members, slice(start, start + step)
            draws[block] = _ranks(draws[block].T).T
    draws.sort(axis=1)
    limits = np.quantile(np.arange(n_draws), [0.5 - level / 2, 0.5 + level / 2], method="inverted_cdf")
    best, worst = draws[:, limits.astype(int)].astype(int).T
    return {"rank": rank, "best": np.minimum(best, rank), "worst": np.maximum(worst, rank)}


def _ranks(rows: Floats) -> Ints:
    """Rank each row from its highest value, which is 1. Equal values share the best of their ranks.

    Sorting is four times as quick as `argsort`, so each value carries its position in its last bits. With a million
    areas, that leaves nine significant figures to compare.
    """
    width = rows.shape[1]
    last_bits = (1 << width.bit_length()) - 1
    negated = np.subtract(0.0, rows, order="C")  # which also makes both zeros one
    bits = negated.view(np.int64)
    bits &= ~last_bits
    bits |= np.arange(width)
    negated.sort(axis=1)
    order = bits & last_bits
    bits -= order
    places = np.arange(1, width + 1)
    if (is_tied := bits[:, 1:] == bits[:, :-1]).any():
        places = np.maximum.accumulate(places * ~np.insert(is_tied, 0, False, axis=1), axis=1)
    ranks = np.empty(rows.shape, dtype=int)
    np.put_along_axis(ranks, order, places, axis=1)
    return ranks
