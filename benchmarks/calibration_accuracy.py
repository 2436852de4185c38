"""What calibration does to each area's figures, and how often bootstrap intervals hold the truth.

python benchmarks/calibration_accuracy.py
"""

import warnings

import numpy as np
import pandas as pd
from common import ROOT, show
from scipy import special

import spatialincome as si

SHOWN = ["gini", "theil", "atkinson_0.5", "q1", "q5", "top_1", "top_0.1"]


def before_and_after():
    sample, totals, truth = (
        si.read_table(ROOT / "data/microdata" / name) for name in ("sample.csv.gz", "totals.csv", "truth.csv")
    )
    truth = truth.rename(columns={"top1": "top_1"}).set_index("area")
    calibration = si.calibrate(sample, totals)
    shrunken = si.inequality(calibration, shrink=True, strata="stratum", seed=0)
    for label, table in (
        ("design weights", si.inequality(sample)),
        ("calibrated", si.inequality(calibration)),
        ("calibrated and shrunken", shrunken),
        ("the same, strata not given", si.inequality(calibration, shrink=True, seed=0)),
    ):
        found = table.set_index("area")[truth.columns]
        limits = table.set_index("area").reindex(columns=["gini_lower", "gini_upper"])
        errors = 100 * (found - truth).abs().mean()
        yield {
            "mean absolute error": label,
            **errors,
            "mean": 100 * (found["mean"] / truth["mean"] - 1).abs().mean(),
            "Gini covered": 100 * truth["gini"].between(*limits.T.to_numpy()).mean()
            if "gini_lower" in table
            else np.nan,
        }


def shrinkage(spread, n_areas=300, seed=0):
    """Score the Gini in lognormal areas of 20 to 1,000 records, whose true shapes differ by `spread`."""
    random = np.random.default_rng(seed)
    sigma, sizes = (
        random.uniform(0.8 - spread, 0.8 + spread, n_areas),
        np.geomspace(20, 1000, n_areas).astype(int),
    )
    area = np.repeat(np.arange(n_areas), sizes)
    sample = pd.DataFrame({"area": area, "income": random.lognormal(10, sigma[area])})
    table = si.inequality(sample, weight=None, shrink=True, bootstrap=2, seed=0)
    table = table.set_index(table["area"].astype(int)).sort_index()
    truth = pd.Series(special.erf(sigma / 2))
    return {
        "s.d. of true Gini": 100 * truth.std(),
        "direct": 100 * (table["gini_direct"] - truth).abs().mean(),
        "shrunken": 100 * (table["gini"] - truth).abs().mean(),
        "covered": 100 * truth.between(table["gini_lower"], table["gini_upper"]).mean(),
        "median own weight": table["own_weight"].median(),
    }


def coverage(n, n_samples=500, replicates=199):
    """Draw many samples of n from one population, with the richest tenth sampled three times as heavily."""
    random, size = np.random.default_rng(n), 400_000
    population = np.sort(random.lognormal(10, 0.7, size) * (1 + random.pareto(3.0, size)))
    truth = si.inequality(pd.DataFrame({"income": population}), weight=None).iloc[0]
    strata = [(population[: size * 9 // 10], n - n // 4), (population[size * 9 // 10 :], n // 4)]
    sample = pd.concat(
        pd.DataFrame(
            {
                "area": np.repeat(np.arange(n_samples), count),
                "stratum": h,
                "weight": len(part) / count,
                "income": random.choice(part, count * n_samples),
            }
        )
        for h, (part, count) in enumerate(strata)
    )
    result = si.calibrate(
        sample, pd.DataFrame({"area": range(n_samples), "count": size, "income": population.sum()})
    )
    table = si.inequality(result, bootstrap=replicates, seed=0, strata=["area", "stratum"], n_jobs=-1).dropna(
        subset="gini_lower"
    )
    for kind in ("percentile", "normal"):
        limits = {
            m: (table[f"{m}_lower"], table[f"{m}_upper"])
            if kind == "percentile"
            else (table[m] - 1.96 * table[f"{m}_se"], table[m] + 1.96 * table[f"{m}_se"])
            for m in SHOWN
        }
        held = {
            m: 100 * ((lower <= truth[m]) & (truth[m] <= upper)).mean()
            for m, (lower, upper) in limits.items()
        }
        yield {"records": n, "interval": kind, **held, "usual caution": table["caution"].mode()[0]}


if __name__ == "__main__":
    warnings.simplefilter("ignore", si.ResultWarning)
    print("Per cent for the mean, and percentage points for the rest")
    show(pd.DataFrame(before_and_after()))
    print("Mean absolute error of the Gini in simulated areas, in points")
    show(pd.DataFrame([shrinkage(spread) for spread in (0.0, 0.05, 0.2, 0.5)]))
    print("Coverage of 95% intervals")
    show(pd.DataFrame([row for n in (30, 100, 300, 1000, 3000) for row in coverage(n)]), 0)
