"""Calibration and the bootstrap at the papers' size, beside R's sampling, survey and laeken.

    apt-get install r-cran-sampling r-cran-survey r-cran-laeken
    python benchmarks/calibration_speed.py

Neither side's time includes reading files or compiling.
"""

import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from common import best_time, has_r_peers, machine, measured, show

import spatialincome as si

DISTANCES = ["chi_squared", "minimum_entropy", "modified_minimum_entropy", "logit"]


def returns(n, n_areas=5300):
    """Simulate records in random order, in areas of very unequal size, with totals a sampling error away."""
    random = np.random.default_rng(0)
    size = random.lognormal(0, 1.8, n_areas)
    area = random.permutation(
        np.repeat(np.arange(n_areas), 5 + random.multinomial(n - 5 * n_areas, size / size.sum()))
    )
    income = random.lognormal(9.8, 0.8, n).round(2)
    stratum = np.searchsorted([8e3, 15e3, 25e3, 50e3, 1e5], income)
    sample = pd.DataFrame(
        {
            "area": area,
            "stratum": stratum,
            "weight": np.array([30, 25, 15, 10, 5, 2.0])[stratum],
            "income": income,
        }
    )
    totals = np.column_stack([np.bincount(area, sample["weight"] * x) for x in (1, income)])
    totals *= np.exp(random.normal(0, 0.4, totals.shape) / np.sqrt(np.bincount(area))[:, None])
    return sample, pd.DataFrame(totals, columns=["count", "income"]).rename_axis("area").reset_index()


def bootstrapped(sample, totals, replicates=100):
    return si.inequality(
        si.calibrate(sample, totals), bootstrap=replicates, seed=0, strata="stratum", n_jobs=-1
    )


def beside_r(sample, totals, folder):
    sample.to_csv(folder / "sample.csv", index=False)
    totals.to_csv(folder / "totals.csv", index=False)
    subprocess.run(
        ["Rscript", Path(__file__).with_suffix(".R"), folder],
        check=True,
        stdout=subprocess.DEVNULL,
    )
    rows = []
    for distance in DISTANCES:
        seconds, result = best_time(
            lambda distance=distance: si.calibrate(sample, totals, distance=distance), 3
        )
        peer, theirs = min(
            ((path.stem.split(".")[0], np.fromfile(path)) for path in folder.glob(f"*.{distance}.bin")),
            key=lambda pair: pair[1][0],
        )
        gap = (np.abs(theirs[1:] - result.weights) / sample["weight"]).groupby(sample["area"]).max()
        solved = (result.areas["status"] == "ok").sum()
        rows.append((distance, peer, theirs[0], seconds, theirs[0] / seconds, solved, (gap < 1e-4).sum()))
    show(
        pd.DataFrame(
            rows,
            columns=[
                "distance",
                "faster in R",
                "R s",
                "ours s",
                "times faster",
                "solved",
                "R agrees to 1e-4",
            ],
        )
    )
    laeken = np.fromfile(folder / "laeken.bin")
    seconds = best_time(lambda: bootstrapped(sample, totals), 1)[0]
    difference = np.abs(si.inequality(sample).sort_values("area")["gini"] - laeken[1:]).max()
    print(f"100 replicates of all measures, recalibrated: {seconds:.1f} s")
    print(f"laeken, 100 replicates of Gini: {laeken[0]:.1f} s. The Ginis differ by {difference:.0e}.")


if __name__ == "__main__":
    warnings.simplefilter("ignore", si.ResultWarning)
    sample, totals = returns(1_350_000)
    bootstrapped(sample, totals, 100 if "--alone" in sys.argv else 2)
    if "--alone" not in sys.argv:
        print(machine(), end="\n\n")
        if has_r_peers("sampling", "survey", "laeken"):
            with tempfile.TemporaryDirectory() as scratch:
                beside_r(sample, totals, Path(scratch))
        print(f"Peak memory with the bootstrap: {measured(__file__, '--alone')[1]:.2f} GB")
        small, large = (
            best_time(lambda pair=pair: si.calibrate(*pair), 2)[0]
            for pair in ((sample, totals), returns(13_500_000))
        )
        print(f"auto: {small:.2f} s; ten times the records: {large:.2f} s, {large / small:.1f} times as long")
