"""Accuracy one level down: census sections and tracts, from the totals of their municipality or county.

python benchmarks/neighbourhoods.py
"""

import warnings

import numpy as np
import pandas as pd
from common import SHARED, read_set, show

import spatialincome as si

SIZES = {"up to 9": 0, "10 to 29": 10, "30 to 99": 30, "100 or more": 100}  # areas in a region


def scored(name):
    areas, regions, truth, indicators = read_set(name)
    estimates = si.area_to_point(areas, regions, indicators).estimates
    table = estimates.merge(truth.rename(columns={"income_pc": "truth"})[["area", "truth"]], on="area")
    official = table["region"].map(regions.set_index("region")["income_pc"])
    by_region = table.groupby("region")
    ranks = by_region[["income_pc", "truth"]].rank(pct=True)
    scores = pd.DataFrame(
        {
            "region's mean": 100 * (official / table["truth"] - 1).abs(),
            "error": 100 * (table["income_pc"] / table["truth"] - 1).abs(),
            "covered": 100.0 * table["truth"].between(table["lower"], table["upper"]),
            "poorest fifth found": 100
            * (ranks["income_pc"] <= 0.2).where(ranks["truth"] <= 0.2).astype(float),
        }
    )
    size = pd.cut(
        by_region["area"].transform("size"), [*SIZES.values(), np.inf], right=False, labels=list(SIZES)
    )
    by_size = scores.groupby(size.rename("areas in the region"), observed=True)
    return by_size.mean().assign(areas=by_size.size()).reset_index().assign(set=name)


if __name__ == "__main__":
    warnings.simplefilter("ignore", si.ResultWarning)
    if not SHARED.is_dir():
        raise SystemExit(f"This needs the sets in {SHARED}.")
    show(pd.concat(map(scored, ("spain_sections", "us_tracts"))), 1)
