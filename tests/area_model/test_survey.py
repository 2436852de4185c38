"""Surveys as evidence: direct estimates of areas, and regional figures with sampling errors."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from countries import INDICATORS, country, regional_means
from messages import warned
from scipy import stats
from scoring import scores
from surveys import simulated_survey

import spatialincome as si
from spatialincome.area_model.evidence.variance_smoothing import smoothed

AREAS, REGIONS, TRUTH = country(1, years=[2021])
SURVEY = simulated_survey(AREAS.merge(TRUTH), 0, clusters=1500)
NOISY = REGIONS.assign(income_pc=REGIONS["income_pc"] * np.random.default_rng(0).lognormal(0, 0.1, 25)).eval(
    "se = 0.1 * income_pc"
)


def fit(regions=REGIONS, areas=AREAS, **options):
    return si.area_to_point(areas, regions, INDICATORS, draws=200, **options)


@cache
def usual():
    return fit(survey=SURVEY)


def scored(result, truth=TRUTH):
    return scores(result.estimates.merge(truth.rename(columns={"income_pc": "truth", "year": "period"})))


def test_a_survey_lowers_the_error():
    errors = []
    for seed in (1, 2, 3):
        areas, regions, truth = country(seed, years=[2021])
        survey = simulated_survey(areas.merge(truth), 0, clusters=1500)
        errors.append([scored(fit(regions, areas, survey=one), truth)["weighted"] for one in (survey, None)])
    with_it, without = np.mean(errors, axis=0)
    assert with_it < 0.85 * without


def test_with_a_survey_the_totals_are_kept_and_the_checks_pass():
    result = usual()
    sums = regional_means(result.estimates, by=("region", "period"))
    np.testing.assert_allclose(sums["income_pc"], REGIONS["income_pc"])
    check = result.survey_check.overall.iloc[0]
    assert check["cv"] < check["direct_cv"] / 1.5
    assert check["gap_lower"] < 0 < check["gap_upper"]
    assert 84 <= check["coverage"] <= 96
    assert "Against the survey" in result.summary()
    assert fit().survey_check is None


def test_a_survey_that_runs_low_changes_only_its_gap_and_the_error_may_come_in_any_form():
    low = SURVEY.assign(income_pc=0.8 * SURVEY["income_pc"], se=0.8 * SURVEY["se"]).sample(
        frac=1, random_state=0
    )
    as_margin = low.assign(moe=1.6448536 * low["se"], moe_level=0.9).drop(columns="se")
    for survey in (low.eval("cv = se / income_pc").drop(columns="se"), as_margin):
        result = fit(survey=survey)
        np.testing.assert_allclose(result.estimates["income_pc"], usual().estimates["income_pc"], rtol=1e-4)
        gaps = [100 + one.survey_check.overall["gap"].item() for one in (result, usual())]
        assert gaps[0] == pytest.approx(0.8 * gaps[1], rel=1e-3)


@pytest.mark.parametrize("columns", [[], ["region"]])
def test_a_survey_alone_estimates_areas_and_regions(columns):
    result = fit(None, AREAS.drop(columns=columns), survey=SURVEY)
    assert scored(result)["error"] < 7
    regions = result.regions
    assert regions["official"].isna().all()
    assert (regions["lower"] < regions["upper"]).all()
    assert len(regions) == (1 if columns else 25)
    assert result.deviations.empty
    assert np.isnan(result.survey_check.overall["gap"].item())
    parts = result.components
    np.testing.assert_allclose(parts.iloc[:, -4:].sum(axis=1), parts["income_pc"])


@pytest.mark.parametrize("extra_spread", [0.0, 0.2])
def test_intervals_cover_even_where_areas_differ_more_than_usual(extra_spread):
    covered = []
    for seed in range(4):
        areas, _, truth = country(seed, years=[2021])
        truth["income_pc"] *= np.random.default_rng(seed).lognormal(0, extra_spread, len(truth))
        regions, survey = regional_means(areas.merge(truth)), simulated_survey(areas.merge(truth), seed, 1500)
        cases = (
            {"regions": regions, "survey": survey},
            {"regions": None, "survey": survey},
            {"regions": regions},
        )
        covered.append([scored(fit(areas=areas, **case), truth)["covered"] for case in cases])
    with_totals, alone, without_survey = np.mean(covered, axis=0)
    assert 85 <= with_totals <= 96
    assert 85 <= alone <= 96
    assert (without_survey < 85) == bool(extra_spread)


def test_surveys_of_any_period_stand_beside_anchors_and_carry_their_gap_to_a_year_without_totals():
    areas, regions, truth = country(1, side=4)
    table = areas.merge(truth)
    survey = pd.concat([simulated_survey(rows, year, 1500) for year, rows in table.groupby("year")])
    survey = survey.assign(income_pc=0.8 * survey["income_pc"], se=0.8 * survey["se"])
    anchors = truth.query("year == 2016")[::20]
    result = fit(regions.query("year == 2016"), areas, survey=survey, anchors=anchors)
    later = result.regions.query("period == 2021")["income_pc"].to_numpy()
    assert np.mean(later / regions.query("year == 2021")["income_pc"]) == pytest.approx(1, abs=0.03)
    np.testing.assert_array_equal(result.estimates.query("known")["income_pc"], anchors["income_pc"])
    now = {"regions": regions.query("year == 2021"), "areas": areas.query("year == 2021")}
    assert (
        scored(fit(**now, survey=survey.query("year == 2016")), truth)["weighted"]
        < scored(fit(**now), truth)["weighted"]
    )


def test_regional_errors_are_used_and_carried():
    exact, modelled, held = fit(NOISY), fit(NOISY, se="se"), fit(NOISY, se="se", hold_regions=True)
    assert scored(modelled)["error"] < scored(exact)["error"] - 1
    for result, column in ((modelled, "income_pc"), (held, "official")):
        regions = result.regions
        np.testing.assert_allclose(regions["official"], NOISY["income_pc"])
        np.testing.assert_allclose(
            regional_means(result.estimates, by=["region"])["income_pc"], regions[column]
        )
        assert REGIONS["income_pc"].between(regions["lower"], regions["upper"]).mean() >= 0.76
        assert scored(result)["covered"] >= 84
    totals = NOISY.assign(people=AREAS.groupby("region")["population"].sum().array)
    totals = totals.assign(money=totals["income_pc"] * totals["people"], se=totals["se"] * totals["people"])
    pd.testing.assert_frame_equal(
        fit(totals, se="se", total="money").estimates, modelled.estimates, rtol=1e-5
    )


@pytest.mark.parametrize("real_spread", [0.0, 1.0])
def test_smoothing_takes_off_noise_and_keeps_real_differences(real_spread):
    random = np.random.default_rng(0)
    n = 15 * random.geometric(0.3, 2000)
    true = random.lognormal(0, real_spread, 2000) / n
    given = true * random.chisquare((n - 1) / 3) / ((n - 1) / 3)
    before, after = (np.log(one / true).std() for one in (given, smoothed(given, n, are_records=True)))
    assert after < (0.2 if real_spread == 0 else 0.95) * before


def test_bad_input():
    first = SURVEY.index == SURVEY.index[0]
    for options, message in (
        (
            {"survey": SURVEY.assign(se=SURVEY["se"].mask(first, 0))},
            "'se' is 0 for area 01.* must be positive",
        ),
        ({"survey": SURVEY.assign(se=-SURVEY["se"])}, "must be positive"),
        (
            {"survey": SURVEY.assign(area=SURVEY["area"].mask(first, "99999"))},
            "area 99999 in 2021, which the areas lack",
        ),
        ({"survey": SURVEY.eval("income_pc = income_pc / 12").eval("se = se / 12")}, "by month"),
        ({"survey": SURVEY.eval("se = se ** 2")}, "variance"),
        ({"survey": SURVEY.drop(columns="se")}, "no sampling errors"),
        ({"survey": SURVEY[:5].assign(se=np.nan)}, "no usable sampling error"),
        ({"regions": None}, "needs a survey"),
        ({"regions": None, "survey": SURVEY.assign(year=2020)}, "what their level is"),
        ({"regions": NOISY.assign(se=0), "se": "se"}, "must be positive"),
    ):
        with pytest.raises(si.InputError, match=message):
            fit(**options)
    with pytest.warns(si.ResultWarning, match="no sampling error for 1 area"):
        fit(survey=SURVEY.assign(se=SURVEY["se"].mask(first)))


@pytest.mark.parametrize("every", [300, 2])
def test_a_rounding_error_in_place_of_a_standard_error_is_treated_as_unknown(every):
    false = np.arange(len(SURVEY)) % every == 0
    with pytest.warns(si.ResultWarning, match="no sampling error for"):
        blank = fit(survey=SURVEY.assign(se=SURVEY["se"].mask(false)))
    with pytest.warns(si.ResultWarning) as caught:
        tiny = fit(survey=SURVEY.assign(se=SURVEY["se"].mask(false, 1e-12)))
    assert any("next to no sampling error for area 01" in str(one.message) for one in caught)
    pd.testing.assert_frame_equal(tiny.estimates, blank.estimates)


def test_errors_that_count_weights_as_records_are_named():
    with warned("understated_sampling_errors"):
        fit(survey=SURVEY.assign(se=SURVEY["se"] / np.sqrt(200)))


def test_browns_statistic_follows_from_the_table():
    check = usual().survey_check
    areas, overall = check.areas, check.overall.iloc[0]
    sampling = areas["direct_cv"] ** 2
    gaps = np.log(areas["direct"] / areas["estimate"] / (1 + overall["gap"] / 100)) + sampling / 2
    statistic = (gaps**2 / (sampling + areas["cv"] ** 2)).sum()
    assert [overall["brown"], overall["brown_p_value"]] == pytest.approx(
        [statistic, stats.chi2.sf(statistic, len(areas))]
    )


def test_a_survey_that_contradicts_the_totals_is_named():
    tilt = np.where(SURVEY["area"].str[:2].isin(["03", "17"]), 1.6, 1.0)
    with pytest.warns(si.ResultWarning) as caught:
        fit(survey=SURVEY.assign(income_pc=tilt * SURVEY["income_pc"], se=tilt * SURVEY["se"]))
    before, after = (str(warning.message) for warning in caught)
    assert "disagrees with the published figure of region 03, 17 in 2021" in before
    assert "disagree with the survey in whole groups of areas" in after


def test_browns_test_rejects_a_survey_that_contradicts_a_base():
    base = TRUTH.assign(year=2020)
    by_region = SURVEY.groupby(SURVEY["area"].str[:2])[["income_pc", "se"]]
    shuffled = SURVEY.assign(**by_region.transform(lambda own: own.to_numpy()[::-1]))
    assert fit(survey=shuffled, base=base).survey_check.overall["brown_p_value"].item() < 0.01
    assert usual().survey_check.overall["brown_p_value"].item() > 0.05
