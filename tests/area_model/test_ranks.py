"""Ranks and their intervals, against pandas."""

import numpy as np
import pandas as pd
import pytest

from spatialincome.area_model.results import ranks


@pytest.mark.parametrize("n_groups", [1, 7])
@pytest.mark.parametrize("level", [0.9, 0.5])
def test_ranks_in_blocks_equal_those_of_pandas_with_ties(n_groups, level, monkeypatch):
    monkeypatch.setattr(ranks, "_CELLS_AT_ONCE", 500)
    random = np.random.default_rng(0)
    values = (random.normal(size=(60, 1)) + random.normal(size=(60, 101))).round(1)
    group = 2 * random.integers(n_groups, size=60)  # some groups are empty
    expected = pd.DataFrame(values).groupby(group).rank(ascending=False, method="min").to_numpy()
    tails = [0.5 - level / 2, 0.5 + level / 2]
    best, worst = np.quantile(expected[:, 1:], tails, axis=1, method="inverted_cdf")
    found = ranks.rank_intervals(values[:, 0], values[:, 1:].copy(), group, level)
    np.testing.assert_array_equal(found["rank"], expected[:, 0])
    np.testing.assert_array_equal(found["best"], np.minimum(best, expected[:, 0]))
    np.testing.assert_array_equal(found["worst"], np.maximum(worst, expected[:, 0]))
