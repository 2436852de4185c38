"""How much one missing-value code in an indicator raises the error of the other US counties.

python benchmarks/wild_cells.py

Each indicator is spoilt in turn in the counties that could do most harm (the most populous, and those that
are most of their state) and in a few at random. Then every clean set is checked for false warnings.
"""

import warnings

import numpy as np
import pandas as pd
from common import SHARED, read_set, show

import spatialincome as si


def errors_and_warnings(areas, regions, truth, indicators):
    with warnings.catch_warnings(record=True, action="always") as caught:
        estimates = si.area_to_point(areas, regions, indicators, draws=100).estimates
    incomes = truth.set_index("area")["income_pc"]
    errors = (estimates.set_index("area")["income_pc"] / incomes - 1).abs()
    return errors, " ".join(str(warning.message) for warning in caught)


def spoilt_cells(count=4, columns=slice(None)):
    *tables, indicators = read_set("us")
    areas, regions, truth = (table[table["year"] == table["year"].max()] for table in tables)
    clean, _ = errors_and_warnings(areas, regions, truth, indicators)
    share = areas["population"] / areas.groupby("region")["population"].transform("sum")
    rows = [*areas["population"].nlargest(count).index, *share.nlargest(count).index]
    rows += list(np.random.default_rng(0).choice(areas.index, count))
    for number, row in enumerate(rows):
        for column in indicators[columns]:
            code, area = (-999, -666666666)[number % 2], areas.loc[row, "area"]
            spoilt = areas.assign(**{column: areas[column].mask(areas.index == row, code)})
            errors, said = errors_and_warnings(spoilt, regions, truth, indicators)
            rise = 100 * (errors.drop(area).mean() / clean.drop(area).mean() - 1)
            is_named = all(str(part) in said for part in (area, column, code))
            yield {"area": areas.loc[row, "name"], "column": column, "named": is_named, "rise %": rise}


if __name__ == "__main__":
    table = pd.DataFrame(spoilt_cells())
    print(f"{table['named'].sum()} of {len(table)} cells were named. The worst:")
    show(table.nlargest(5, "rise %"))
    for study in sorted(SHARED.glob("data/sets/*/study.toml")):
        print(study.parent.name, si.Study.from_file(study).check() or "no warning")
