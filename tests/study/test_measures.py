"""A rate gets from a study whatever income gets, and its figures are those of the script."""

import numpy as np
import openpyxl
import pandas as pd
import pytest
from countries import (
    INDICATORS,
    STUDY,
    poverty_of,
    regional_means,
    regional_rates,
    small_country,
    write_study,
)

import spatialincome as si

AREAS, REGIONS, TRUTH = small_country()
POVERTY = poverty_of(TRUTH)
RATES = regional_rates(AREAS, POVERTY)
NATIONAL = regional_means(AREAS.merge(POVERTY), "poverty", by=["year"]).rename(
    columns={"income_pc": "poverty"}
)
SURVEY = POVERTY.assign(poverty=np.random.default_rng(0).binomial(200, POVERTY["poverty"] / 100) / 2, n=200)
SURVEY["se"] = np.sqrt(SURVEY["poverty"] * (100 - SURVEY["poverty"]) / 199)
NAME = '\n[[rates]]\nname = "Poor"\nrate = "poverty"\n'
REGIONAL = NAME + 'file = "rates.csv"\nid = "region"\nperiod = "year"\n'


def inner(role, more=""):
    return (
        f'[rates.{role}]\nfile = "{role}.csv"\nperiod = "year"\n'
        + 'id = "area"\n' * (role != "national")
        + more
    )


def run(folder, text, study=STUDY, **tables):
    result = si.Study.from_file(write_study(folder, study + text, **{"rates": RATES} | tables)).run()
    result.write(folder / "out")
    return result


def written(folder, name):
    return pd.read_csv(folder / f"out/{name}.csv", dtype={"area": str, "region": str})


def sheet(folder, name):
    return pd.DataFrame(openpyxl.load_workbook(folder / "out/estimates.xlsx")[name].values)


def assert_as_script(folder, regions=RATES, areas=AREAS, **options):
    script = si.area_rates(areas, regions, INDICATORS, draws=200, **options)
    columns = ["period", "rate", "lower", "upper"]
    np.testing.assert_allclose(written(folder, "rates")[columns], script.estimates[columns], rtol=1e-6)
    return script


def test_a_rate_has_changes_and_checks_in_files_of_its_own_and_in_the_workbook(tmp_path):
    result = run(tmp_path, REGIONAL + inner("survey"), STUDY.replace("folds = 0", "folds = 2"), survey=SURVEY)
    script = assert_as_script(tmp_path, survey=SURVEY)
    expected = {
        "changes": script.change(2016, 2021),
        "effects": script.effects,
        "components": script.components,
        "cross_validation": script.cross_validate(2).details,
        "survey_areas": script.survey_check.areas,
        "survey_check": script.survey_check.overall,
    }
    for name, table in expected.items():
        ours, numbers = written(tmp_path, f"rate_{name}"), table.select_dtypes("number").columns
        assert set(ours["measure"]) == {"Poor"}
        np.testing.assert_allclose(ours[numbers], table[numbers], rtol=1e-4, atol=1e-6, err_msg=name)
    by_year = written(tmp_path, "rates").pivot(index="area", columns="period", values="rate")
    np.testing.assert_allclose(written(tmp_path, "rate_changes")["change"], by_year[2021] - by_year[2016])
    assert len(written(tmp_path, "changes")) == len(by_year)  # income's file still holds income alone

    changes = sheet(tmp_path, "Changes")
    np.testing.assert_allclose(changes[changes[0] == "Poor (%)"][6].tolist(), by_year[2021] - by_year[2016])
    assert sheet(tmp_path, "Checks")[0].eq("Poor (%)").sum() > 10
    assert "Predicting what the fit was not shown: Poor" in result.summary()


def test_a_rates_anchors_can_be_rescaled(tmp_path):
    anchors = POVERTY[AREAS["population"] > 1500].eval("poverty = poverty / 2")
    run(tmp_path, REGIONAL + inner("anchors", "rescale = true"), anchors=anchors)
    assert_as_script(tmp_path, anchors=anchors, rescale_anchors=True)


def test_a_national_rate_serves_a_year_without_regional_rates(tmp_path):
    earlier = RATES.query("year == 2016")
    result = run(tmp_path, REGIONAL + inner("national"), rates=earlier, national=NATIONAL)
    assert_as_script(tmp_path, earlier, national=NATIONAL)
    last = written(tmp_path, "rates").query("period == 2021")
    assert np.average(last["rate"], weights=last["population"]) == pytest.approx(NATIONAL["poverty"].iloc[-1])
    assert written(tmp_path, "rate_regional_estimates").query("period == 2021")["official"].isna().all()
    page = (tmp_path / "out/report.html").read_text("utf-8")
    assert f"Poor (%) in 2021: {NATIONAL['poverty'].iloc[-1]:.1f} over all the areas" in page
    assert "Poor (%): Only a national figure is known for 2021." in page
    assert "Poor: Only a national figure" in result.summary()


@pytest.mark.parametrize("years", [[2016, 2021], [2021]])
def test_a_rate_needs_only_a_survey_and_is_estimated_in_its_periods(tmp_path, years):
    survey = SURVEY[SURVEY["year"].isin(years)]
    run(tmp_path, NAME + inner("survey"), survey=survey)
    assert_as_script(tmp_path, None, AREAS[AREAS["year"].isin(years)], survey=survey)
    assert "Poor (%): Where there are no regional figures" in (tmp_path / "out/report.html").read_text(
        "utf-8"
    )


def test_a_surveyed_year_is_estimated_beside_a_published_one(tmp_path):
    earlier = RATES.query("year == 2016")
    run(tmp_path, REGIONAL + inner("survey"), rates=earlier, survey=SURVEY)
    assert_as_script(tmp_path, earlier, survey=SURVEY)


@pytest.mark.parametrize("text", [NAME, NAME + 'id = "region"\n' + inner("survey"), NAME + inner("national")])
def test_a_rate_with_no_regional_file_needs_a_survey_and_none_of_that_files_keys(tmp_path, text):
    with pytest.raises(si.InputError) as raised:
        si.Study.from_file(write_study(tmp_path, STUDY + text))
    assert (raised.value.fields["rule"].code, raised.value.fields["key"]) == ("missing_key", "file")
