"""Accuracy and coverage of poverty rates, in points, on each set that has them.

    python benchmarks/rate_accuracy.py

Regional rates are built from the areas' own, which otherwise only score, except as anchors or a base.
"Half poor" raises every area's odds until half the people are poor.
"""

import warnings

import numpy as np
import pandas as pd
from common import ROOT, SHARED, available_sets, read_set, show
from protocol import regional_means
from scipy import optimize, special

import spatialincome as si

SETS = ["spain", "us", "us_acs"]


def read_rates(name):
    """Return the areas that have a poverty rate, with it, and the indicators."""
    areas, _, _, indicators = read_set(name)
    folder = ROOT / "data/us" if name == "us" else SHARED / "data/sets" / name
    return areas.merge(pd.read_csv(folder / "poverty.csv", dtype={"area": str}).dropna()), indicators


def half_poor(table):
    log_odds = special.logit(table["poverty"] / 100)
    shift = optimize.brentq(
        lambda s: np.average(special.expit(log_odds + s), weights=table["population"]) - 0.5, -9, 9
    )
    return table.assign(poverty=100 * special.expit(log_odds + shift))


def scored(table, indicators, known=(), **options):
    regions = regional_means(table, table[["area", "year"]].assign(income_pc=table["poverty"]))
    regions = regions.rename(columns={"income_pc": "poverty"})
    result = si.area_rates(table.drop(columns="poverty"), regions, indicators, progress=False, **options)
    last = table[(table["year"] == table["year"].max()) & ~table["area"].isin(known)]
    rows = last[["area", "year", "poverty"]].merge(result.estimates.rename(columns={"period": "year"}))
    error, people = (rows["rate"] - rows["poverty"]).abs(), rows["population"]
    covered = 100.0 * rows["poverty"].between(rows["lower"] - 1e-9, rows["upper"] + 1e-9)
    regional = rows[["region", "year"]].merge(regions)["poverty"]
    return {
        "error": error.mean(),
        "weighted": np.average(error, weights=people),
        "covered": covered.mean(),
        "by people": np.average(covered, weights=people),
        "region's rate": (regional - rows["poverty"]).abs().mean(),
    }


def cases(name):
    table, indicators = read_rates(name)
    given = table[["area", "year", "poverty"]]
    largest = table["area"][table["population"] > table["population"].quantile(0.9)]
    yield "totals", scored(table, indicators)
    yield "half poor", scored(half_poor(table), indicators)
    yield "anchors", scored(table, indicators, largest, anchors=given[given["area"].isin(largest)])
    if table["year"].nunique() > 1:
        yield "base", scored(table, indicators, base=given[given["year"] == given["year"].min()])


if __name__ == "__main__":
    warnings.simplefilter("ignore", si.ResultWarning)
    names = [name for name in SETS if name in available_sets()]
    show(pd.DataFrame([{"set": name, "case": case, **row} for name in names for case, row in cases(name)]))
