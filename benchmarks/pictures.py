"""Draw the pictures of the manual's method pages, from bundled and simulated data.

python benchmarks/pictures.py
"""

import warnings

import numpy as np
import pandas as pd
import sur_monte_carlo
from common import ROOT, correlated
from matplotlib import pyplot

import spatialincome as si

BLUE, ORANGE = "#253494", "#b35806"
TABLES, INDICATORS = si.example_tables(), ["graduates", "unemployment"]


def axes(**labels):
    ax = pyplot.subplots(figsize=(6.4, 3.8), layout="constrained")[1]
    ax.set(**labels)
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def sur():
    draw, fitted = sur_monte_carlo.sampler("lag", 52, 4)[0], sur_monte_carlo.refitter("lag", 52, 4)
    fits = [fitted(draw(correlated(4))) for _ in range(300)]
    ax = axes(xlabel="Level of the test, %", ylabel="True hypotheses rejected, %", xlim=(0, 20), ylim=(0, 50))
    for label, replicates, colour in (("asymptotic", None, ORANGE), ("bootstrap", 99, BLUE)):
        p = np.array(
            [fit.wald("rho = 0.5", bootstrap=replicates, seed=i).p_value for i, fit in enumerate(fits)]
        )
        ax.plot(
            range(21), [100 * np.mean(p <= level / 100) for level in range(21)], color=colour, label=label
        )
    ax.plot([0, 20], [0, 20], "--", color="grey", label="as it should be")
    ax.legend(frameon=False)
    return ax


def surveys():
    result = si.area_to_point(TABLES["areas"], TABLES["regions"], INDICATORS, survey=TABLES["survey"])
    rows = result.survey_check.areas.merge(TABLES["truth"].query("year == 2021"), on="area")
    ax = axes(xlabel="True income per head", ylabel="Estimate")
    for column, label, colour in (("direct", "direct", ORANGE), ("estimate", "area model", BLUE)):
        ax.scatter(rows["income_pc"], rows[column], s=12, color=colour, alpha=0.7, linewidths=0, label=label)
    ax.axline((15_000, 15_000), slope=1, color="grey", linewidth=0.8)
    ax.legend(frameon=False)
    return ax


def rates():
    import geopandas

    from spatialincome.io.formats.boundaries import read_shapes

    areas = si.read_table(ROOT / "data/us/areas.csv")
    shapes = read_shapes(ROOT / "data/us/boundaries.zip").set_index("id").geometry
    areas = geopandas.GeoDataFrame(areas, geometry=shapes.reindex(areas["area"]).array)
    areas = areas[~(areas.geometry.isna() | areas.is_empty)]
    return si.area_rates(
        areas, si.read_table(ROOT / "data/us/state_poverty.csv"), list(areas.columns[7:-1])
    ).plot()


def calibration():
    sample, totals, truth = (
        si.read_table(ROOT / "data/microdata" / name) for name in ("sample.csv.gz", "totals.csv", "truth.csv")
    )
    table = si.inequality(si.calibrate(sample, totals), shrink=True, strata="stratum", seed=0)
    ax = axes(
        xlabel="Records in the state (logarithmic scale)", ylabel="Error of the Gini, points", xscale="log"
    )
    for column, label, colour in (("gini_direct", "direct", ORANGE), ("gini", "shrunken", BLUE)):
        errors = 100 * (table[column] - table["area"].map(truth.set_index("area")["gini"]))
        ax.scatter(table["n"], errors, s=16, color=colour, alpha=0.8, linewidths=0, label=label)
    ax.axhline(0, color="grey", linewidth=0.8)
    ax.legend(frameon=False)
    return ax


def balancing():
    people = pd.DataFrame({"north": [40, 60], "south": [70, 30]}, ["villages", "towns"])
    table = si.balance(people, {"villages": 1000, "towns": 1200}, {"north": 1300, "south": 900}).table
    table = table.assign(total=table.sum(axis=1))
    table.loc["total"] = table.sum()
    ax = pyplot.subplots(figsize=(4.5, 1.8), layout="constrained")[1]
    colours = [["#c7e9b4", "#c7e9b4", "#e9edf2"]] * 2 + [["#e9edf2"] * 3]
    ax.table(
        table.map("{:,.0f}".format).to_numpy(),
        colours,
        rowLabels=table.index,
        colLabels=table.columns,
        bbox=(0.15, 0, 0.85, 1),
    )
    ax.set_axis_off()
    return ax


def growth():
    random, years = np.random.default_rng(0), range(2008, 2025)
    drive = random.normal(0.02, 0.02, (len(years), 20))
    levels = {
        "jobs": np.cumprod(1 + drive, axis=0),
        "value": 100 * np.cumprod(1 + drive + random.normal(0, 0.008, drive.shape), axis=0),
    }
    index = pd.MultiIndex.from_product([years, range(20)], names=["year", "region"])
    table = pd.DataFrame({name: values.ravel() for name, values in levels.items()}, index).reset_index()
    result = si.disaggregate_growth(
        table.assign(value=table["value"].where(table["year"] < 2024)),
        ["jobs"],
        totals=table.groupby("year")["value"].sum(),
    )
    one, ax = (
        100 * result.backtest.query("region == 0").set_index("period"),
        axes(ylabel="Growth of one region, %"),
    )
    ax.fill_between(
        one.index, one["lower"], one["upper"], color=BLUE, alpha=0.15, linewidth=0, label="90% interval"
    )
    ax.plot(one["estimate"], color=BLUE, label="estimated from earlier years")
    ax.plot(one["actual"], "o", color=ORANGE, label="actual")
    ax.legend(frameon=False, ncols=3, loc="lower center", bbox_to_anchor=(0.5, 1))
    return ax


if __name__ == "__main__":
    warnings.simplefilter("ignore", si.ResultWarning)
    for picture in (sur, surveys, rates, calibration, balancing, growth):
        picture().figure.savefig(ROOT / f"docs/pictures/{picture.__name__}.png", dpi=100, bbox_inches="tight")
