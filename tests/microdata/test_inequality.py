import json
import warnings

import numpy as np
import pandas as pd
import pytest
from messages import refused

import spatialincome as si

pytestmark = pytest.mark.filterwarnings("ignore:Some intervals rest")


def measure(income, weight=1.0, **options):
    return si.inequality(pd.DataFrame({"income": income, "weight": weight}), **options).iloc[0]


def population(seed, n=600):
    random = np.random.default_rng(seed)
    frame = pd.DataFrame(
        {
            "area": random.choice(list("abc"), n),
            "weight": random.uniform(1, 9, n),
            "stratum": random.integers(0, 3, n),
        }
    )
    return frame.assign(income=random.lognormal(10 + (frame["area"] == "a"), 0.6))


def test_reference_cases(shared):
    cases = json.loads((shared / "oracles/inequality/cases.json").read_text())["cases"]
    assert len(cases) == 16
    for case in cases:
        with warnings.catch_warnings(action="ignore", category=si.ResultWarning):
            row = measure(case["income"], case["weights"])
        for name, expected in case["expected"].items():
            ours = row[["q1", "q2", "q3", "q4", "q5"] if name == "quintile_shares" else [name]].astype(float)
            np.testing.assert_allclose(
                ours, np.nan if expected is None else expected, rtol=1e-9, atol=1e-12, err_msg=case["id"]
            )
        assert {row["reason"]} == (set(case["undefined"].values()) or {""})


def test_gini_by_hand():
    assert measure([1, 2, 3])["gini"] == pytest.approx(2 / 9)


def test_the_scale_of_the_weights_changes_neither_gini_nor_its_interval():
    whole, fractions = (
        measure([10, 20, 40], w, bootstrap=50, seed=1) for w in ([1, 2, 1], [0.25, 0.5, 0.25])
    )
    assert whole["gini"] == fractions["gini"] == pytest.approx(0.25)
    assert whole["gini_lower"] < whole["gini_upper"]
    assert (whole["gini_lower"], whole["gini_upper"]) == pytest.approx(
        (fractions["gini_lower"], fractions["gini_upper"])
    )


def test_a_weightless_outlier_and_reordered_ties_move_nothing():
    first = measure([5, 5, 7, 9], [1, 3, 2, 1], bootstrap=40, seed=0)
    pd.testing.assert_series_equal(measure([9, 1e9, 5, 7, 5], [1, 0, 3, 2, 1], bootstrap=40, seed=0), first)


def test_against_the_textbook_double_sum_and_numpy_quantiles():
    data = population(0)
    table = si.inequality(data).set_index("area")
    for area, part in data.groupby("area"):
        y, w = part["income"].to_numpy(), part["weight"].to_numpy()
        assert table.loc[area, "gini"] == pytest.approx(
            w @ np.abs(y[:, None] - y) @ w / (2 * w.sum() * (w @ y))
        )
        expected = np.quantile(y, [0.1, 0.5, 0.9], weights=w, method="inverted_cdf")
        assert table.loc[area, ["p10", "p50", "p90"]].tolist() == expected.tolist()


def test_the_lorenz_curve_encloses_half_the_gini():
    data = population(1)
    curve = si.lorenz_curve(data, by=None, points=2000)
    area = np.trapezoid(curve["income_share"], curve["population_share"])
    assert 1 - 2 * area == pytest.approx(si.inequality(data, by=None)["gini"][0], abs=1e-5)


def test_the_split_within_and_between():
    data = population(2)
    split = si.inequality_split(data).set_index("measure")
    means = data.groupby("area").apply(lambda g: np.average(g["income"], weights=g["weight"]))
    levelled = si.inequality(data.assign(income=data["area"].map(means)), by=None).iloc[0]
    assert split.loc["theil", "remainder"] == pytest.approx(0, abs=1e-12)
    assert split.loc[["theil", "gini"], "between"].tolist() == pytest.approx(
        [levelled["theil"], levelled["gini"]]
    )
    apart = data.assign(income=data["income"] + 1e7 * data["area"].map({"a": 0, "b": 1, "c": 2}))
    assert si.inequality_split(apart)["remainder"][0] == pytest.approx(0, abs=1e-12)
    assert split.loc["gini", "remainder"] > 0.01


def test_the_bootstrap_error_of_a_mean_is_the_stratified_textbook_one():
    data = population(3).assign(
        weight=lambda d: d["stratum"] * 4 + 1.0, income=lambda d: d["income"] + 1e5 * d["stratum"]
    )
    strata = data.groupby("stratum")
    expected = (
        np.sqrt((strata["weight"].sum() ** 2 * strata["income"].var() / strata.size()).sum())
        / data["weight"].sum()
    )
    row = si.inequality(data, by=None, bootstrap=1500, strata="stratum", seed=0, interval="normal").iloc[0]
    assert row["mean_se"] == pytest.approx(expected, rel=0.06)
    assert row["mean_upper"] - row["mean"] == pytest.approx(1.959964 * row["mean_se"])


def test_replicates_are_calibrated_again_and_do_not_depend_on_workers():
    data = population(4)
    totals = (
        data.assign(count=data["weight"], income=data["weight"] * data["income"] * 1.03)
        .groupby("area")[["count", "income"]]
        .sum()
    )
    result = si.calibrate(data, totals.reset_index())
    one, two = (si.inequality(result, bootstrap=60, seed=5, strata="stratum", n_jobs=n) for n in (1, 2))
    pd.testing.assert_frame_equal(one, two)
    assert (one["mean_se"] / one["mean"]).max() < 1e-9  # the mean is a known total in every replicate
    assert one["gini_se"].min() > 0.003


def test_intervals_from_few_records_carry_a_warning():
    with pytest.warns(si.ResultWarning, match="top_1 in 3"):
        assert si.inequality(population(5), bootstrap=20, seed=0)["caution"].str.contains("top_1").all()


def test_partly_blank_weights_are_refused():
    with refused("partly_weighted"):
        measure([1, 2], [1, np.nan])
    assert measure([1, 2], [np.nan, np.nan])["reason"] == "no_weights"
