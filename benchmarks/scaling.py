"""Time and memory of whole runs on simulated countries, as regions, periods and known areas multiply.

python benchmarks/scaling.py [NAME ...]
"""

import sys
import tempfile
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from common import machine, measured, show
from scipy.spatial import KDTree

INDICATORS = ["graduates", "jobless", "pensioners", "foreigners"]
STUDY = f"""[regions]
file = "regions.csv"
id = "region"
period = "period"
income = "income_pc"

[areas]
file = "areas.csv"
id = "area"
region = "region"
period = "period"
population = "population"
x = "x"
y = "y"
indicators = {INDICATORS}

[model]
"""


class Country(NamedTuple):
    areas: int
    regions: int
    periods: int
    base: int = 0  # the first periods, in which every area is known
    anchors: int = 0
    compare: bool = False
    quarterly: bool = False


# Each run, the one that its time is set against, and the most times that and GB that it should take.
CASES = {
    "many regions": (Country(30_000, 8_000, 1), Country(30_000, 300, 1), 3, 2),
    "regions and years": (Country(30_000, 3_000, 5), Country(30_000, 3_000, 1), 6, 4),
    "25 years": (Country(3_000, 50, 25), Country(3_000, 50, 5), 6, 2),
    "25 years, compared": (Country(3_000, 50, 25, compare=True), Country(3_000, 50, 25), 2, 2),
    "40 quarters": (Country(1_000, 50, 40, quarterly=True), None, np.nan, 2),
    "a long base": (Country(8_000, 50, 10, base=9), Country(8_000, 50, 10), 3, 3),
    "many anchors": (Country(30_000, 100, 1, anchors=3_000), Country(30_000, 100, 1), 2, 2),
}


def simulated(country):
    """Return every area in every period, with its true income. Regions are the cells around random areas."""
    random, n = np.random.default_rng(0), country.areas
    places = random.uniform(0, 1000, (n, 2))
    region = KDTree(places[: country.regions]).query(places)[1]

    def varied():
        waves = np.cos(places @ random.normal(0, 0.01, (2, 30)) + random.uniform(0, 7, 30))
        return waves.sum(axis=1) / np.sqrt(15) + 0.7 * random.normal(size=n)

    fixed = pd.DataFrame(places.round(3), columns=["x", "y"]).assign(
        area=[f"{r:05}{i:06}" for i, r in enumerate(region)],
        region=[f"{r:05}" for r in region],
        population=random.lognormal(7.5, 1, n).round() + 50,
    )
    traits, level, tables = np.column_stack([varied() for _ in INDICATORS]), 0.06 * varied(), []
    for t in range(country.periods):
        traits = traits + 0.05 * random.normal(size=traits.shape)
        level = level + 0.01 * varied() + 0.005 * random.normal(size=country.regions)[region]
        income = 12_000 * np.exp(0.02 * t + traits @ [0.1, -0.05, 0.02, 0.0] + level)
        period = f"{2010 + t // 4}Q{t % 4 + 1}" if country.quarterly else 2000 + t
        shares = dict(zip(INDICATORS, (30 + 3 * traits).round(2).T, strict=True))
        tables.append(fixed.assign(period=period, income_pc=income.round(), **shares))
    return pd.concat(tables, ignore_index=True)


def write_study(country, folder):
    truth = simulated(country)
    sums = (
        truth.eval("total = income_pc * population")
        .groupby(["region", "period"])[["total", "population"]]
        .sum()
    )
    (sums["total"] / sums["population"]).rename("income_pc").to_csv(folder / "regions.csv")
    truth.drop(columns="income_pc").to_csv(folder / "areas.csv", index=False)
    text = STUDY + ("" if country.compare else "compare = []\n")
    known = {"base": truth[: country.base * country.areas], "anchors": truth[len(truth) - country.anchors :]}
    for role, table in known.items():
        if len(table):
            table[["area", "period", "income_pc"]].to_csv(folder / f"{role}.csv", index=False)
            text += f'[{role}]\nfile = "{role}.csv"\nid = "area"\nperiod = "period"\n'
    (folder / "study.toml").write_text(text)
    return folder / "study.toml"


@cache
def whole_run(country):
    with tempfile.TemporaryDirectory() as folder:
        return measured(
            "-m", "spatialincome", "run", write_study(country, Path(folder)), "--out", Path(folder, "out")
        )


if __name__ == "__main__":
    print(machine(), end="\n\n")
    rows = []
    for name in sys.argv[1:] or CASES:
        country, against, most_times, most_memory = CASES[name]
        seconds, peak = whole_run(country)
        other = whole_run(against)[0] if against else np.nan
        size = f"{country.areas:,} / {country.regions:,} / {country.periods}"
        rows.append((name, size, seconds, other, seconds / other, most_times, peak, most_memory))
    columns = ["run", "areas / regions / periods", "seconds", "against", "times", "aim", "peak GB", "aim GB"]
    show(pd.DataFrame(rows, columns=columns))
