"""Codes, units and copies that would pass for measurements."""

import numpy as np
import pandas as pd
import pytest
from countries import INDICATORS, country
from messages import warned

import spatialincome as si

QUICK = {"draws": 200, "progress": False}
AREAS, REGIONS, TRUTH = country(2, side=4, per_region=8, years=(2021,))


def survey(cv=0.06):
    random = np.random.default_rng(0)
    direct = TRUTH["income_pc"] * random.lognormal(0, cv, len(TRUTH))
    return TRUTH.assign(income_pc=direct, se=cv * direct * random.lognormal(0, 0.2, len(TRUTH)))


@pytest.mark.parametrize("code", [50_001, 2499])
def test_a_surveys_top_or_bottom_code_is_not_used(code):
    table = survey()
    table.loc[0, ["income_pc", "se"]] = [code, np.nan]
    with warned("survey_codes_not_used"):
        result = si.area_to_point(AREAS, REGIONS, INDICATORS, survey=table, **QUICK)
    assert result.estimates["income_pc"][0] == pytest.approx(TRUTH["income_pc"][0], rel=0.3)


@pytest.mark.parametrize("factor", [4.5, 0.25, 1.96])
def test_a_national_figure_in_another_currency_is_named(factor):
    areas = pd.concat([AREAS, AREAS.assign(year=2022)], ignore_index=True)
    mean = np.average(TRUTH["income_pc"], weights=AREAS["population"])
    with warned("break_in_regional_income"):
        si.area_to_point(
            areas,
            REGIONS,
            INDICATORS,
            national=pd.DataFrame({"year": [2022], "income_pc": [factor * mean]}),
            **QUICK,
        )


def test_the_pooled_test_fails_a_model_that_is_far_off_in_small_areas():
    table, is_small = survey(0.3), AREAS["population"] < AREAS["population"].quantile(0.2)
    result = si.area_to_point(AREAS, REGIONS, INDICATORS, survey=table, **QUICK)
    assert result.diagnostics["ok"].all()
    table.loc[AREAS["region"].isin(["01", "02"]) | is_small, ["income_pc", "se"]] *= 2.5
    with pytest.warns(si.ResultWarning) as caught:
        si.area_to_point(AREAS, REGIONS, INDICATORS, survey=table, **QUICK)
    assert "estimates_disagree_with_survey" in [one.message.code for one in caught]


def test_benchmark_moves_an_interval_with_its_prediction():
    guess = AREAS.assign(prediction=9000.0, lower=8100.0, upper=9900.0)
    found = si.benchmark(guess, REGIONS).estimates
    assert (found["lower"] / found["income_pc"]).tolist() == pytest.approx([0.9] * len(found))
    assert (found["upper"] / found["income_pc"]).tolist() == pytest.approx([1.1] * len(found))


def test_copied_areas_are_counted_apart_from_the_scores():
    areas = AREAS.assign(region=AREAS["region"].mask(AREAS["region"] == "01", AREAS["area"]))
    alone = TRUTH[AREAS["region"] == "01"].rename(columns={"area": "region"})
    regions = pd.concat([alone, REGIONS[REGIONS["region"] != "01"]])
    estimates = si.area_to_point(areas, regions, INDICATORS, **QUICK).estimates
    scores = si.validate(estimates, TRUTH.rename(columns={"year": "period"})).overall.iloc[0]
    errors = 100 * (estimates["income_pc"] / TRUTH["income_pc"] - 1).abs()
    assert (scores["n"], scores["copied"]) == (len(areas) - 8, 8)
    assert scores["mape"] == pytest.approx(errors[8:].mean())


def test_fay_herriot_counts_the_shares_that_come_out_negative():
    random = np.random.default_rng(1)
    z = random.normal(size=120)
    share = np.maximum(1 / (1 + np.exp(2.8 + z)) + 0.02 * random.normal(size=120), 0.002)
    data = pd.DataFrame({"area": range(120), "z": z, "se": 0.03, "share": share})
    with warned("estimates_beyond_bounds"):
        estimates = si.fay_herriot("share ~ z", data).estimates
    assert (estimates["estimate"] < 0).any()
