"""Fay-Herriot against R's sae and emdi, and against a dense textbook version."""

import json

import numpy as np
import pandas as pd
import pytest
from fay_herriot_speed import simulated, textbook

import spatialincome as si

CASES = [
    *("milk_reml", "milk_ml", "milk_fh", "grapes_spatial_reml", "grapes_spatial_ml", "milk_boundary"),
    *(
        "milk_unsampled",
        "milk_log_crude",
        "milk_log_slud_maiti",
        "milk_benchmark_ratio",
        "milk_benchmark_raking",
    ),
]


@pytest.mark.filterwarnings("ignore:The area variance is estimated as zero", "ignore:.*income per head")
@pytest.mark.parametrize("name", CASES)
def test_reference_case(name, shared):
    folder = shared / "oracles/fay_herriot"
    case = next(
        one for one in json.loads((folder / "cases.json").read_text())["cases"] if one["name"] == name
    )
    data, options = (
        pd.read_csv(folder / case["data"]),
        {"method": case["method"].lower().replace("fh", "moments")},
    )
    if "weights" in case:
        data["se"] = np.sqrt(data["var"])
        options |= {"area": "id", "weights": pd.read_csv(folder / case["weights"])}
    else:
        data["se"] = data["SD"] * (3 if name == "milk_boundary" else 1)
        data["yi"] = data["yi"].mask(data["SmallArea"].isin(case.get("unsampled", [])))
        options |= {"area": "SmallArea", "transform": "log" if "log" in name else "none"}
    fit = si.fay_herriot(case["formula"].replace("log(yi)", "yi"), data, **options)
    found = {"coefficients": fit.params, "standard_errors": fit.bse, "area_variance": fit.area_variance}
    found |= {
        "rho": fit.rho,
        "loglike": fit.llf,
        "eblup": fit.estimates["estimate"],
        "mse": fit.estimates["mse"],
    }
    if "target" in case:
        found["benchmarked"] = si.benchmark(
            fit.estimates.assign(region="all", population=data["ni"]),
            pd.DataFrame({"region": ["all"], "income_pc": 1000 * case["target"]}).eval(
                "income_pc = income_pc / 1000"
            ),
            prediction="estimate",
            method="ratio" if "ratio" in name else "additive",
        ).estimates["income_pc"]
    for quantity, expected in case["values"].items():
        np.testing.assert_allclose(found[quantity], expected, **case["tolerance"], err_msg=quantity)


@pytest.mark.parametrize("kind", ["6 nearest", "1/d²"])
def test_the_spatial_form_equals_the_dense_textbook_one(kind):
    data, weights, w = simulated(120, kind)
    fit = si.fay_herriot("y ~ x1 + x2", data.sample(frac=1, random_state=0), weights=weights)
    ours = fit.estimates.sort_values("area")
    for found, expected in zip(
        (fit.area_variance, fit.rho, ours["estimate"], ours["mse"]), textbook(data, w), strict=True
    ):
        np.testing.assert_allclose(found, expected, rtol=1e-5)


@pytest.mark.parametrize("kind", [None, "6 nearest"])
def test_an_unsampled_area_is_one_with_a_huge_error_and_units_change_nothing(kind):
    data, weights, _ = simulated(150, kind)
    out = data.index % 7 == 0
    blank = si.fay_herriot("y ~ x1 + x2", data.assign(y=data["y"].mask(out)), weights=weights).estimates
    vague = data.assign(y=1e4 * data["y"], se=1e4 * data["se"].mask(out, 1e5), x1=data["x1"] / 1e6)
    limit = si.fay_herriot("y ~ x1 + x2", vague, weights=weights).estimates
    np.testing.assert_allclose(blank["estimate"], limit["estimate"] / 1e4, rtol=1e-5)
    np.testing.assert_allclose(blank["mse"], limit["mse"] / 1e8, rtol=1e-4)


def test_intervals_cover_the_simulated_truth():
    data = simulated(4000, None)[0]
    fit = si.fay_herriot("y ~ x1 + x2", data.assign(y=data["y"].mask(data.index % 2 == 0)), level=0.9)
    covered = data["truth"].between(fit.estimates["lower"], fit.estimates["upper"])
    assert covered.groupby(data.index % 2).mean().between(0.875, 0.925).all()
    assert "Brown's test" in fit.summary()


@pytest.mark.parametrize("kind", [None, "6 nearest"])
def test_a_variance_of_zero_is_said(kind):
    data, weights, _ = simulated(60, kind)
    with pytest.warns(si.ResultWarning, match="estimated as zero"):
        fit = si.fay_herriot("y ~ x1 + x2", data.assign(se=8.0), weights=weights)
    assert fit.area_variance == 0
    assert "estimated as zero" in fit.summary()


def test_bad_input():
    data, weights, _ = simulated(40, "6 nearest")
    third = data.index == 3
    for formula, frame, options, message in (
        ("y ~ x1", data.assign(se=data["se"].mask(third, 0)), {}, "'se' is 0 for area 3"),
        ("y ~ x1", data.assign(se=data["se"].mask(third, -1)), {}, "must be positive"),
        ("y ~ x1", data.assign(se=data["se"].mask(third)), {}, "blank for area 3"),
        ("y ~ x1", data.assign(se=data["se"] * 1000), {}, "another unit"),
        ("np.log(y) ~ x1", data, {}, 'transform="log"'),
        ("y ~ x1 + C(z)", data.assign(z=third, y=data["y"].mask(third)), {}, "no sampled area"),
        ("y ~ x1", data[1:], {"weights": weights}, "same areas"),
        ("y ~ x1", data, {"weights": weights, "method": "moments"}, "needs a likelihood"),
    ):
        with pytest.raises(si.InputError, match=message):
            si.fay_herriot(formula, frame, **options)


def test_a_rounding_error_in_place_of_a_standard_error_is_named():
    data = simulated(60, None)[0]
    with pytest.warns(si.ResultWarning, match="'se' is next to nothing for area 7"):
        si.fay_herriot("y ~ x1 + x2", data.assign(se=data["se"].mask(data["area"] == 7, 1e-12)))
