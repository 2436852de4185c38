"""A surveyed rate is binomial, however few cases an area expects."""

import numpy as np
import pandas as pd
import pytest
from countries import INDICATORS, country, regional_rates
from scipy import optimize, special, stats
from surveys import simulated_rate_survey

import spatialincome as si
from spatialincome.area_model.evidence.survey_agreement import pooled_p_value
from spatialincome.area_model.links import LogitLink

AREAS = country(1, years=[2021])[0].assign(population=lambda table: table["population"].clip(1500, 3000))
pytestmark = pytest.mark.filterwarnings("ignore:The standard error of")


def with_rates(usual, seed=0):
    score = (AREAS["jobless"] - AREAS["jobless"].mean()) / AREAS["jobless"].std()
    log_odds = (
        special.logit(usual / 100) + 0.3 * score + np.random.default_rng(seed).normal(0, 0.2, len(AREAS))
    )
    return AREAS.assign(poverty=100 * special.expit(log_odds))


def fit(survey, regions=None):
    return si.area_rates(AREAS, regions, INDICATORS, survey=survey, draws=200)


@pytest.mark.parametrize("usual", [2, 5, 50, 95])
@pytest.mark.parametrize("has_regions", [False, True])
def test_small_samples_give_the_samples_rate_and_intervals_that_hold(usual, has_regions):
    rows = []
    for seed in range(3):
        table = with_rates(usual, seed)
        survey = simulated_rate_survey(table, seed, clusters=400)
        result = fit(survey, regional_rates(AREAS, table) if has_regions else None)
        rates = result.estimates
        national = np.average(rates["rate"], weights=rates["population"])
        odds = special.logit(np.array([national, np.average(survey["poverty"], weights=survey["n"])]) / 100)
        gap = np.nan_to_num(np.log1p(result.survey_check.overall["gap"].item() / 100))
        covered = table["poverty"].between(rates["lower"], rates["upper"]).mean()
        rows.append([odds[0] + gap - odds[1], covered])
    bias, covered = np.mean(rows, axis=0)
    assert abs(bias) < 0.03
    assert 0.82 < covered < 0.995


def test_working_responses_find_the_binomial_posteriors_mode():
    link, cases, records, prior_mean, prior_deviation = LogitLink(100), 1, 15, -1.0, 0.2

    def negative(latent):
        likelihood = stats.binom.logpmf(cases, records, link.value(latent) / 100)
        return -likelihood - stats.norm.logpdf(latent, prior_mean, prior_deviation)

    near = np.zeros(1)
    for _ in range(20):
        observed, error = link.surveyed(np.array([100 * cases / records]), np.array([records**-0.5]), near)
        near = (observed / error**2 + prior_mean / prior_deviation**2) / (error**-2 + prior_deviation**-2)
    assert near.item() == pytest.approx(optimize.minimize_scalar(negative, (-2, 0)).x, abs=1e-6)


def test_a_simple_sample_counts_as_its_records():
    survey = simulated_rate_survey(with_rates(20), 0, clusters=400)
    np.testing.assert_allclose(fit(survey)._fit.prior.evidence.cv ** -2, survey["n"], rtol=0.01)


@pytest.mark.parametrize(("usual", "bound"), [(15, 0.0), (85, 100.0)])
def test_the_stated_error_of_a_rate_at_its_bound_is_used(usual, bound):
    table = with_rates(usual)
    noise = np.random.default_rng(1).normal(0, 3, len(table))
    survey = table[["area", "year"]].assign(poverty=(table["poverty"] + noise).clip(1, 99), se=3.0)
    rows = survey.index % 25 == 0
    without = fit(survey[~rows]).estimates["rate"][rows]

    def pulled(se):
        """Return how much of the way to the bound those areas go."""
        changed = survey.assign(poverty=survey["poverty"].mask(rows, bound), se=survey["se"].mask(rows, se))
        return ((fit(changed).estimates["rate"][rows] - without) / (bound - without)).median()

    assert 0 < pulled(25.0) < 0.06
    assert pulled(0.5) > 0.5


def test_the_pooled_test_fails_a_model_that_is_far_off_and_passes_the_truth():
    table, link = with_rates(5), LogitLink(100)
    survey = fit(simulated_rate_survey(table, 0, clusters=400))._fit.panel.periods[0].sample
    true, region = (
        table["poverty"].to_numpy()[survey.position],
        pd.factorize(AREAS["region"])[0][survey.position],
    )
    groupings = [np.zeros_like(region), region]
    assert pooled_p_value(survey, link.latent(true), groupings, link) > 0.05
    assert pooled_p_value(survey, link.latent(1.6 * true), groupings, link) < 1e-4


def test_regional_rates_that_the_survey_contradicts_fail_the_check():
    table = with_rates(20)
    regions = regional_rates(AREAS, table)
    regions["poverty"] *= np.resize([0.6, 1.6], len(regions))
    with pytest.warns(si.ResultWarning) as caught:
        result = fit(simulated_rate_survey(table, 0, clusters=400), regions)
    assert any("in whole groups of areas" in str(warning.message) for warning in caught)
    assert result.survey_check.overall["pooled_p_value"].item() < 1e-4
    assert result.diagnostics.query("not ok")["check"].tolist() == ["agreement with the survey"]
