"""Every reference case, within its own tolerance."""

import json

import numpy as np
import pandas as pd
import pytest

import spatialincome as si

MODELS = ["ols", "lag-per-year", "sur", "lag", "error", "sarar", "lag-durbin", "lag-star", "error-star"]
CASES = [f"{data}-{model}" for data in ("spain", "spc", "us_income") for model in MODELS]
OTHER_CONVENTIONS = ("_two_step", "_squares", "_exogenous")


@pytest.fixture(scope="module")
def cases(shared):
    return {case["id"]: case for case in json.loads((shared / "oracles/sur/cases.json").read_text())["cases"]}


def fitted(shared, case, **options):
    folder = shared / "oracles/sur"
    data = pd.read_csv(folder / case["data"], dtype={"region": str})
    weights = pd.read_csv(folder / case["weights"], dtype={"focal": str, "neighbor": str})
    function = si.fit_sur if case["joint"] else si.fit_yearly
    options |= {"model": case["model"], "durbin": case["durbin"]}
    return function(case["formula"], data, weights=weights, unit="region", time="year", **options)


def test_no_case_is_left_out(cases):
    assert sorted(cases) == sorted(CASES)


@pytest.mark.parametrize("name", CASES)
def test_case(shared, cases, name):
    case = cases[name]
    fit, tolerance = fitted(shared, case), case["tolerance"]
    assert fit.converged
    assert fit.llf == pytest.approx(case["llf"], rel=tolerance)
    np.testing.assert_allclose(fit.sigma, case["sigma"], rtol=tolerance)
    if "llf_by_equation" in case:
        np.testing.assert_allclose(fit.goodness()["llf"], case["llf_by_equation"], rtol=tolerance)

    expected = pd.DataFrame(case["coefficients"]).set_index(["equation", "term"])
    assert list(fit.params.index) == list(expected.index)
    scale = np.maximum(expected["estimate"].abs(), expected["std_error"])
    assert ((fit.params - expected["estimate"]).abs() / scale).max() < tolerance
    np.testing.assert_allclose(fit.bse, expected["std_error"], rtol=tolerance)
    if "std_error_observed" in expected:
        observed = fitted(shared, case, covariance="observed")
        np.testing.assert_allclose(observed.bse, expected["std_error_observed"], rtol=tolerance)

    ours = {(r.test, r.equation, r.term): r for r in fit.diagnostics().itertuples()}
    for test in case["tests"]:
        if not test["test"].endswith(OTHER_CONVENTIONS):
            row = ours[test["test"], test["equation"], test["term"]]
            assert (row.statistic, row.df) == (pytest.approx(test["statistic"], rel=tolerance), test["df"]), (
                test
            )

    if "impacts" in case:
        impacts = pd.DataFrame(case["impacts"]).set_index(["equation", "term"])
        found = fit.impacts(draws=10).set_index(["equation", "term"])
        np.testing.assert_allclose(found.loc[impacts.index, impacts.columns], impacts, rtol=tolerance)
