"""Studies with a survey, with regional figures that have errors, and with rates."""

import numpy as np
import openpyxl
import pandas as pd
import pytest
from countries import (
    INDICATORS,
    STUDY,
    income_table,
    poverty_of,
    regional_means,
    regional_rates,
    small_country,
    write_study,
)
from surveys import simulated_survey

import spatialincome as si

AREAS, REGIONS, TRUTH = small_country()
SURVEY = pd.concat([simulated_survey(rows, year, 200) for year, rows in AREAS.merge(TRUTH).groupby("year")])
POVERTY = poverty_of(TRUTH)
RATES = '[[rates]]\nname = "{}"\nfile = "rates.csv"\nid = "region"\nperiod = "year"\nrate = "poverty"\n'
WITHOUT_REGIONS = STUDY[STUDY.index("[areas]") :]
pytestmark = pytest.mark.filterwarnings("ignore:fay-herriot in .*estimated as zero")


def run(folder, text, **tables):
    study = si.Study.from_file(write_study(folder, text, **tables))
    study.check()
    result = study.run()
    result.write(folder / "out")
    return result, (folder / "out/report.html").read_text("utf-8")


def script(regions=REGIONS, areas=AREAS, **options):
    return si.area_to_point(areas, regions, INDICATORS, draws=200, **options).estimates


def test_a_survey_in_thousands_with_margins_gives_the_scripts_result_and_two_more_methods(tmp_path):
    filed = SURVEY.assign(income_pc=SURVEY["income_pc"] / 1000, margin=SURVEY["se"] * 1.959964 / 1000)
    keys = 'multiply = 1000\nmoe = "margin"\nmoe_level = 0.95\nn = "records"'
    text = STUDY + income_table("survey", "survey", keys) + income_table("reference")
    result, page = run(tmp_path, text, survey=filed.drop(columns="se").rename(columns={"n": "records"}))
    np.testing.assert_allclose(result.estimates["income_pc"], script(survey=SURVEY)["income_pc"], rtol=1e-5)
    methods = result.methods.assign(population=AREAS["population"], year=AREAS["year"])
    np.testing.assert_allclose(methods["direct"].dropna(), SURVEY["income_pc"])
    np.testing.assert_allclose(regional_means(methods, "fay-herriot")["income_pc"], REGIONS["income_pc"])
    errors = result.validation.overall.groupby("method")["mape"].mean()
    assert errors["area-to-point"] < errors["fay-herriot"] < errors["direct"]
    assert len(pd.read_csv(tmp_path / "out/survey_areas.csv")) == len(SURVEY)
    assert "Brown&#39;s p" in page


@pytest.mark.parametrize("has_regions", [True, False])
def test_a_survey_needs_no_regional_figures(tmp_path, has_regions):
    text = WITHOUT_REGIONS if has_regions else WITHOUT_REGIONS.replace('region = "region"\n', "")
    result, page = run(
        tmp_path, text + income_table("survey", "survey") + income_table("reference"), survey=SURVEY
    )
    expected = script(None, AREAS if has_regions else AREAS.drop(columns="region"), survey=SURVEY)
    np.testing.assert_allclose(result.estimates["income_pc"], expected["income_pc"], rtol=1e-5)
    assert list(result.methods.columns[4:]) == ["direct", "fay-herriot", "area-to-point"]
    assert "the survey sets the level" in result.summary()
    assert "which add up" not in page[: page.index("</header>")]


def test_a_year_with_a_survey_but_no_regional_figures(tmp_path):
    earlier = REGIONS.query("year == 2016")
    result, _ = run(tmp_path, STUDY + income_table("survey", "survey"), survey=SURVEY, regions=earlier)
    np.testing.assert_allclose(
        result.estimates["income_pc"], script(earlier, survey=SURVEY)["income_pc"], rtol=1e-5
    )
    assert result.methods.query("period == 2021")["ols"].isna().all()


@pytest.mark.parametrize("hold", [False, True])
def test_regional_errors_as_coefficients_of_variation(tmp_path, hold):
    text = STUDY.replace("\n[areas]", f'cv = "cv"\nhold = {str(hold).lower()}\n[areas]')
    result, _ = run(tmp_path, text, regions=REGIONS.assign(cv=0.05))
    expected = script(REGIONS.eval("se = 0.05 * income_pc"), se="se", hold_regions=hold)
    np.testing.assert_allclose(
        result.estimates[["income_pc", "lower"]], expected[["income_pc", "lower"]], rtol=1e-5
    )
    regions = pd.read_csv(tmp_path / "out/regional_estimates.csv")
    assert np.allclose(regions["official"], regions["income_pc"]) == hold


def test_two_rates_one_with_its_own_denominator_period_and_anchors(tmp_path):
    areas = AREAS.assign(children=(AREAS["population"] * (0.1 + AREAS.index % 3 / 10)).round())
    rates = regional_rates(AREAS, POVERTY)
    anchors = POVERTY.query("year == 2021")[::9]
    text = (
        STUDY
        + RATES.format("Poverty")
        + RATES.format("Children")
        + 'denominator = "children"\nwhere = { year = 2021 }\n'
    )
    text += '[rates.anchors]\nfile = "towns.csv"\nid = "area"\nperiod = "year"\n'
    result, page = run(tmp_path, text, areas=areas, rates=rates, towns=anchors)
    expected = [
        si.area_rates(areas, rates, INDICATORS, draws=200),
        si.area_rates(
            areas.query("year == 2021"),
            rates.query("year == 2021"),
            INDICATORS,
            draws=200,
            denominator="children",
            anchors=anchors,
        ),
    ]
    written, columns = (
        pd.read_csv(tmp_path / "out/rates.csv"),
        ["rate", "lower", "upper", "population", "count"],
    )
    np.testing.assert_allclose(
        written[columns], pd.concat([one.estimates[columns] for one in expected]), rtol=1e-5
    )
    assert list(written["measure"].unique()) == list(result.rates) == ["Poverty", "Children"]
    assert openpyxl.load_workbook(tmp_path / "out/estimates.xlsx")["Rates"].max_row == len(written) + 1
    assert "Children (%) in 2021" in page


def test_tables_that_do_not_fit_together_say_so(tmp_path):
    survey = income_table("survey", "survey")
    for text, tables, message in (
        (WITHOUT_REGIONS, {}, r"needs \[regions\], or else a \[survey\]"),
        (STUDY + 'compare = "direct"', {}, r"needs a \[survey\]"),
        (WITHOUT_REGIONS + 'method = "ols"' + survey, {}, r"needs \[regions\]"),
        (STUDY + survey + 'se = "se"\ncv = "se"', {}, "more than one of"),
        (STUDY + survey + 'moe = "se"', {}, "moe_level"),
        (STUDY + survey, {"survey": SURVEY.assign(se=0)}, "survey.csv: column 'se' is 0"),
        (
            STUDY + RATES.format("a") + "per = 1",
            {"rates": regional_rates(AREAS, POVERTY)},
            "rates.csv.*set per = 100",
        ),
        (
            STUDY + RATES.format("a"),
            {"rates": regional_rates(AREAS, POVERTY)[2:]},
            "rates.csv has no .* for region 01",
        ),
    ):
        with pytest.raises(si.InputError, match=message):
            si.Study.from_file(write_study(tmp_path, text, **{"survey": SURVEY} | tables)).check()
