"""Growth disaggregation: Table 4 of Rojo and Sanz (2004), and backtests on Spain's provinces.

python benchmarks/growth_rates.py
"""

import warnings
from itertools import product

import numpy as np
import pandas as pd
from common import SHARED, show

import spatialincome as si
from spatialincome.growth.growth_posterior import GrowthPrior, posterior

SIZES, SIGMAS, RATIOS = (
    (0.01, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5),
    (0.005, 0.015, 0.025),
    (-2, -1, -0.5, -0.1, 0.1, 0.5, 1, 2),
)
# MAPE(d1), with a row for each size and sigma. The constraint makes MAPE(d2) a fixed multiple of it.
PUBLISHED = """
0.740 1.007 1.542 5.543 4.555 0.558 0.184 0.255
0.767 1.066 1.718 7.351 6.870 1.143 0.552 0.376
0.827 1.278 2.159 10.770 9.721 1.937 1.022 0.518
0.716 0.958 1.452 5.237 4.433 0.577 0.184 0.243
0.728 1.010 1.609 7.323 6.812 1.185 0.554 0.351
0.758 1.224 2.249 10.248 10.044 1.715 0.918 0.510
0.669 0.898 1.365 4.983 4.134 0.543 0.180 0.237
0.686 1.006 1.539 7.200 6.581 1.131 0.546 0.317
0.768 1.213 2.260 9.578 9.900 2.003 0.940 0.472
0.604 0.796 1.172 4.446 3.822 0.510 0.186 0.209
0.622 0.868 1.515 6.286 6.125 1.104 0.515 0.294
0.732 1.174 1.793 9.256 9.406 1.855 0.861 0.485
0.531 0.694 1.061 3.860 3.453 0.465 0.172 0.185
0.546 0.806 1.380 6.334 5.927 1.048 0.521 0.301
0.610 1.090 1.765 9.356 9.299 1.679 0.855 0.443
0.446 0.602 0.900 3.340 2.918 0.394 0.151 0.154
0.468 0.677 1.181 5.214 5.607 0.968 0.495 0.266
0.577 0.942 1.775 8.230 7.993 1.564 0.734 0.401
0.372 0.492 0.770 2.934 2.377 0.343 0.127 0.136
0.408 0.586 1.001 4.708 4.447 0.786 0.409 0.238
0.459 0.782 1.424 7.090 6.766 1.317 0.670 0.356
"""


def table_4(trials):
    """Return each of the 168 cells, with the simulation error of the paper's 500 trials and ours together."""
    random, rows = np.random.default_rng(0), []
    for (p, sigma, k), published in zip(
        product(SIZES, SIGMAS, RATIOS), map(float, PUBLISHED.split()), strict=True
    ):
        prior = GrowthPrior(3.0, 2 * sigma**2, np.eye(2), np.ones(1), np.eye(1))
        weights, d = np.array([p, 1 - p]), 0.01 * np.array([k, 1])
        noise = random.normal(size=(trials, 2)) / np.sqrt(
            random.gamma(prior.alpha, 1 / prior.beta, (trials, 1))
        )
        errors = np.abs(
            [posterior(prior, weights, weights @ d, z[:, None]).mean[0] / d[0] - 1 for z in d - noise]
        )
        rows.append(
            (
                p,
                sigma,
                k,
                published,
                errors.mean(),
                (errors.mean() - published) / (errors.std() * np.sqrt(1 / 500 + 1 / trials)),
            )
        )
    return pd.DataFrame(rows, columns=["p", "sigma", "k", "published", "ours", "z"])


def backtests():
    folder = SHARED / "data/spain"
    gdp = si.read_table(folder / "gdp_province.csv").eval("population = gdp_meur / gdp_pc")
    income, people = (
        si.read_table(folder / f"adrh/{name}_municipality.zip") for name in ("income", "demographics")
    )
    towns = income.merge(people[["mun_code", "year", "population"]]).dropna(
        subset=["net_income_pc", "population"]
    )
    towns = towns[towns.groupby("mun_code")["year"].transform("size") == towns["year"].nunique()].eval(
        "income = net_income_pc * population"
    )
    atlas = (
        towns.groupby(["prov_code", "year"])[["income", "population"]]
        .sum()
        .rename_axis(["region", "year"])
        .reset_index()
    )
    cases = {
        "income from population": (atlas, "income", ["population"]),
        "income from GDP": (atlas.merge(gdp[["region", "year", "gdp_meur"]]), "income", ["gdp_meur"]),
        "GDP from population": (gdp, "gdp_meur", ["population"]),
    }
    for label, (table, value, indicators) in cases.items():
        totals = table.groupby("year")[value].sum()
        result = si.disaggregate_growth(
            table.assign(**{value: table[value].where(table["year"] < totals.index[-1])}),
            indicators,
            totals=totals,
            value=value,
        )
        test = result.backtest
        last = (
            100
            * np.abs(
                result.estimates["value"].to_numpy() - table.query("year == year.max()")[value].to_numpy()
            )
            / result.estimates["previous"]
        )
        covered = 100 * test["actual"].between(test["lower"], test["upper"]).mean()
        yield {
            "case": label,
            "years": test["period"].nunique(),
            **result.errors,
            "in 90% interval": covered,
            "withheld last year": last.mean(),
        }


if __name__ == "__main__":
    warnings.simplefilter("ignore", si.ResultWarning)
    cells = table_4(500)
    both = cells.assign(
        cell=[f"{a:.3f} ({b:.3f})" for a, b in zip(cells["ours"], cells["published"], strict=True)]
    )
    print("MAPE(d1): ours (published), by k")
    show(both.pivot(index=["p", "sigma"], columns="k", values="cell").reset_index(), 3)
    print(
        f"Differences in simulation errors: mean {cells['z'].mean():.2f}, s.d. {cells['z'].std():.2f}, "
        f"largest {cells['z'].abs().max():.1f}"
    )
    if SHARED.is_dir():
        print("\nMean absolute error in growth, percentage points")
        show(pd.DataFrame(backtests()))
