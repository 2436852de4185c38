"""Estimate the counts that an office withheld."""

import numpy as np
import pandas as pd

from spatialincome.core.arrays import Floats
from spatialincome.core.errors import warn
from spatialincome.distribution.tables import UNIT, described, refuse_units

# Offices withhold the cells under a small number. It shows as a floor with a few published cells just above it.
_HIGHEST_FLOOR, _CELLS_AT_THE_FLOOR, _SMALL_CELL = 30, 5, 5
_DOUBT, _DOUBT_WITHOUT_OTHERS = 0.5, 1.0  # of the logarithm of a count


def with_every_count(table: pd.DataFrame) -> pd.DataFrame:
    """Fill in `count`, and add the `doubt` of its logarithm, which is zero where it is published.

    A withheld cell has the other units' share, times the ratio of this unit's counts to theirs in the nearest brackets.
    """
    counts, units = table["count"], table["unit"]
    refuse_units(table, counts.groupby(units).transform("sum") == 0, "no_count_in_any_bracket")
    if not (is_withheld := counts.isna()).any():
        return table.assign(doubt=0.0)
    totals, alike = (
        counts.groupby(units).transform("sum"),
        [table[name] for name in ("level", "period", "lower", "upper")],
    )
    usual = counts.groupby(alike).transform("sum") / totals.where(~is_withheld).groupby(alike).transform(
        "sum"
    )
    has_others, usual = usual > 0, usual.where(usual > 0, 1 / counts.groupby(units).transform("size"))
    ratios = np.log((counts + usual) / (usual * (totals + 1))).groupby(units)
    nearest = pd.concat([ratios.ffill(), ratios.bfill()], axis=1).mean(axis=1)
    expected = (usual * totals * np.exp(nearest)).to_numpy()
    refuse_units(
        table, (table["amount"].abs() > 0) & is_withheld, "amount_without_its_count", amount="amount"
    )
    if has_others[is_withheld].any():
        expected = _under_any_floor(expected, counts[counts > 0].to_numpy())
    source, rows = table["source"][is_withheld].iloc[0], table[is_withheld]
    warn("withheld_counts_estimated", source=source, cells=len(rows), rows=described(rows[UNIT]))
    doubt = is_withheld * np.where(has_others, _DOUBT, _DOUBT_WITHOUT_OTHERS)
    return table.assign(
        count=counts.where(~is_withheld, expected), doubt=doubt, amount=table["amount"].mask(is_withheld)
    )


def _under_any_floor(expected: Floats, published: Floats) -> Floats:
    floor = published.min()
    if not 1 < floor <= _HIGHEST_FLOOR or (published < 2 * floor).sum() < _CELLS_AT_THE_FLOOR:
        return expected
    return np.where(expected < _SMALL_CELL * floor, np.clip(expected, 1, floor - 1), expected)
