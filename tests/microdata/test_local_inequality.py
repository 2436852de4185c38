"""Poverty from records, and shapes borrowed between areas."""

import io
import subprocess

import calibration_accuracy
import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely
from countries import tax_files
from messages import warned

import spatialincome as si

pytestmark = pytest.mark.filterwarnings("ignore:Some intervals rest on too few records")
LAEKEN = """
suppressMessages(library(laeken))
d <- read.csv(file("stdin"))
rate <- arpr(d$income, d$weight, breakdown = factor(d$area))
gap <- rmpg(d$income, d$weight, breakdown = factor(d$area))
cat(sprintf("%.17g,%.17g,%.17g\\n", rate$threshold, rate$valueByStratum$value / 100,
            gap$valueByStratum$value / 100), sep = "")
"""


def records(n=100, areas=6, seed=0):
    random, area = np.random.default_rng(seed), np.repeat(np.arange(areas), n)
    income = random.lognormal(10 - 0.05 * area, 0.5 + 0.08 * area)
    return pd.DataFrame({"area": area, "income": income, "weight": random.uniform(1, 3, len(area))})


@pytest.mark.parametrize("equal_weights", [True, False])
def test_poverty_equals_laeken(equal_weights, rscript):
    sample = records().assign(**({"weight": 1.0} if equal_weights else {}))
    done = subprocess.run(
        [rscript, "-e", LAEKEN], input=sample.to_csv(), capture_output=True, text=True, check=True
    )
    expected = pd.read_csv(
        io.StringIO(done.stdout), names=["poverty_line", "poverty_rate", "median_poverty_gap"]
    )
    np.testing.assert_allclose(si.inequality(sample)[list(expected)], expected, rtol=1e-10)


def test_poverty_and_ratios_by_hand():
    sample = pd.DataFrame({"income": [2.0, 6, 10, 20, 40], "weight": [1.0, 3, 2, 2, 2]})
    row = si.inequality(sample, poverty_line=10).iloc[0]
    assert row[["poverty_rate", "poverty_gap", "median_poverty_gap"]].tolist() == pytest.approx(
        [0.4, 0.2, 0.4]
    )
    assert row[["s80_s20", "p80_p20"]].tolist() == pytest.approx([80 / 8, 20 / 6])
    assert si.inequality(sample, poverty_share=0.5)["poverty_line"].item() == 5
    years = pd.concat([sample.assign(year=1), sample.assign(year=2, income=3 * sample["income"])])
    assert si.inequality(years, by="year")["poverty_line"].tolist() == [6, 18]
    for options in ({"poverty_line": 0.6}, {"poverty_share": 60}):
        with pytest.raises(si.InputError, match="fraction"):
            si.inequality(sample, **options)


def test_shrunken_figures_are_one_distribution_with_the_calibrated_mean():
    sample = records()
    sums = sample.eval("money = income * weight").groupby("area")[["weight", "money"]].sum()
    calibration = si.calibrate(
        sample,
        pd.DataFrame(
            {"area": sums.index, "count": sums["weight"].array, "income": 1.04 * sums["money"].array}
        ),
    )
    quantiles = (np.arange(400) + 0.5) / 400
    table = si.inequality(calibration, shrink=True, bootstrap=5, quantiles=quantiles)
    np.testing.assert_allclose(table["mean"], 1.04 * sums["money"] / sums["weight"])
    np.testing.assert_allclose(table[[f"q{i}" for i in range(1, 6)]].sum(axis=1), 1)
    np.testing.assert_allclose(table["gini_direct"], si.inequality(calibration)["gini"])
    traced = (
        table[[f"p{100 * q:g}" for q in quantiles]]
        .assign(area=table["area"])
        .melt("area", value_name="income")
    )
    again = si.inequality(traced, weight=None, poverty_line=table["poverty_line"][0])
    names = ["gini", "q1", "q5", "poverty_rate"]
    np.testing.assert_allclose(again[names], table[names], atol=0.004)
    np.testing.assert_allclose(again["mean"], table["mean"], rtol=0.005)
    # Each Gini is the stated blend of the area's own, widened for its size, and one common to all.
    size = sample.groupby("area")["weight"].transform(lambda weights: weights.sum() ** 2 / (weights**2).sum())
    widened = sample.assign(income=sample["income"] ** (size / (size - 1)))
    own, weight = si.inequality(widened)["gini"], table["own_weight"]
    assert np.ptp((table["gini"] - weight * own) / (1 - weight)) < 1e-9


def test_shrinking_ignores_order_units_and_seed_and_needs_enough_areas():
    sample = records()
    first = si.inequality(sample, shrink=True, bootstrap=5, seed=0)
    second = si.inequality(
        sample.sample(frac=1, random_state=0).eval("income = 100 * income"), shrink=True, bootstrap=5, seed=1
    )
    names = ["gini", "gini_lower", "top_1", "poverty_rate", "own_weight"]
    np.testing.assert_allclose(first[names], second[names], rtol=1e-6)
    with pytest.raises(si.InputError, match="at least 5 areas"):
        si.inequality(records(areas=3), shrink=True, bootstrap=5)


def test_shrinking_helps_where_areas_are_alike_and_does_no_harm_where_they_are_not():
    alike, unlike = (calibration_accuracy.shrinkage(spread, n_areas=150) for spread in (0.0, 0.5))
    assert alike["shrunken"] < alike["direct"] / 3
    assert unlike["shrunken"] <= unlike["direct"]
    assert 90 <= unlike["covered"] <= 98


def test_on_the_bundled_sample():
    found = pd.DataFrame(calibration_accuracy.before_and_after()).set_index("mean absolute error")[2:]
    assert found["gini"].max() <= 1.65
    assert found["top_1"].max() <= 1.15


def test_the_command_shrinks_keeps_secrets_and_draws_a_map(command, tmp_path):
    sample, totals = tax_files(tmp_path)
    totals.drop(columns="name").to_csv(tmp_path / "totals.csv", index=False)
    x = np.arange(len(totals))
    shapes = geopandas.GeoDataFrame(
        totals[["area", "name"]].reset_index(drop=True),
        geometry=shapely.box(x % 6, x // 6, x % 6 + 1, x // 6 + 1),
        crs=3857,
    )
    shapes.to_file(tmp_path / "shapes.gpkg")
    options = [
        "--shrink",
        "--bootstrap",
        10,
        "--boundaries",
        tmp_path / "shapes.gpkg",
        "--poverty-line",
        8000,
    ]
    assert (
        command(
            "calibrate", tmp_path / "sample.csv", tmp_path / "totals.csv", *options, "--out", tmp_path / "out"
        ).exit_code
        == 0
    )
    table = pd.read_csv(tmp_path / "out/table.csv")
    assert table["name"].tolist() == totals["name"].tolist()
    assert (
        table.loc[table["records"] < 30, ["gini", "gini_direct", "own_weight", "poverty_rate"]]
        .isna()
        .all(axis=None)
    )
    assert table.loc[table["withheld"].str.contains("top_1"), ["top_1", "top_1_direct"]].isna().all(axis=None)
    few_poor = (sample["Income"] < 8000).groupby(sample["Area"]).sum().between(1, 2).to_numpy()
    assert few_poor.any()
    assert table.loc[few_poor, ["poverty_rate", "poverty_rate_direct", "poverty_gap"]].isna().all(axis=None)
    page = (tmp_path / "out/report.html").read_text("utf-8")
    assert all(text in page for text in ('id="map"', '"title":"Gini, direct"', '"title":"Caution"', "Peña 1"))


@pytest.mark.parametrize("line", [1000, 12, 1.2e7])
def test_a_poverty_line_in_another_unit_is_named(line):
    with warned("odd_poverty_line"):
        si.inequality(records(), poverty_line=line)


def test_a_median_of_zero_gives_no_poverty_line_and_says_so():
    sample = records().eval("income = income * (index % 3 == 0)")
    with warned("no_poverty_line"):
        assert si.inequality(sample)["poverty_rate"].isna().all()
