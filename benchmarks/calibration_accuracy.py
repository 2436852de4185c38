"""What calibration does to each area's figures, and how often bootstrap intervals hold the truth.

python benchmarks/calibration_accuracy.py
"""

import warnings

import numpy as np
import pandas as pd
from common import ROOT, show

import spatialincome as si

SHOWN = ["gini", "theil", "atkinson_0.5", "q1", "q5", "top_1", "top_0.1"]


def before_and_after():
    sample, totals, truth = (
        si.read_table(ROOT / "data/microdata" / name) for name in ("sample.csv.gz", "totals.csv", "truth.csv")
    )
    truth = truth.rename(columns={"top1": "top_1"}).set_index("area")
    for label, data in (("design weights", sample), ("calibrated", si.calibrate(sample, totals))):
        found = si.inequality(data).set_index("area")[truth.columns]
        errors = 100 * (found - truth).abs().mean()
        yield {
            "mean absolute error": label,
            **errors,
            "mean": 100 * (found["mean"] / truth["mean"] - 1).abs().mean(),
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
    print("Coverage of 95% intervals")
    show(pd.DataFrame([row for n in (30, 100, 300, 1000, 3000) for row in coverage(n)]), 0)
