"""Our CSV files have the digits that pandas writes."""

import numpy as np
import pandas as pd
import pytest

from spatialincome.io.writing.csv_text import csv_text


@pytest.mark.parametrize("n_rows", [0, 1, None])
def test_numbers_of_every_size_are_written_as_by_pandas(n_rows):
    random = np.random.default_rng(0)
    sizes = 10.0 ** np.arange(-20, 21)
    scattered = np.outer(random.normal(size=100), sizes).ravel()
    values = [np.nan, 0.0, -0.0, np.inf, -np.inf, *sizes, *np.nextafter(sizes, 0), *scattered]
    table = pd.DataFrame({"value": values, "whole": np.round(values), "cents": np.round(values, 2)})
    table = table.set_axis([7] * len(table))[:n_rows]
    assert csv_text(table) == table.to_csv(index=False, lineterminator="\n")
