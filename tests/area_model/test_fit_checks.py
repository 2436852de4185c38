"""The fit's checks of itself pass where it is sound, and each of them can fail."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from countries import (
    INDICATORS,
    STUDY,
    country,
    poverty_of,
    regional_means,
    regional_rates,
    small_country,
    write_study,
)
from messages import warned
from surveys import simulated_survey

import spatialincome as si
from spatialincome.area_model.fitting import joint_fit
from spatialincome.area_model.fitting import passes as fitting_passes
from spatialincome.area_model.inference import heavy_tails

AREAS, REGIONS, TRUTH = country(2)


def fit(regions=REGIONS, **options):
    return si.area_to_point(AREAS, regions, INDICATORS, **{"draws": 400} | options)


def failed(result):
    return result.diagnostics.query("not ok")["check"].tolist()


def value(result, check):
    return result.diagnostics.set_index("check")["value"][check]


@pytest.mark.parametrize(
    "options", [{}, {"anchors": TRUTH[AREAS["population"] > 1500]}, {"base": TRUTH.query("year == 2016")}]
)
def test_a_sound_fit_passes_with_most_of_its_samples(options):
    result = fit(**options)
    assert list(result.diagnostics) == ["check", "value", "ok"]
    assert failed(result) == []
    assert 100 < value(result, "effective samples") <= 200
    assert "passed its own checks" in result.summary()


def test_the_remaining_error_is_no_larger_than_it_is_said_to_be():
    result = fit()
    further = replace(result._fit, tolerance=1e-7)
    assert further.fitted.estimate_error < 1e-7
    moved = 100 * np.abs(further.parts.total - result._fit.parts.total).max()
    assert 0 < moved <= value(result, "convergence of the estimates") < 0.1


def test_a_finer_integration_of_the_slopes_scales_hardly_moves_an_estimate(monkeypatch):
    areas = AREAS.assign(**{f"twin {n}": AREAS["schooling"] + AREAS["jobless"] * n / 2 for n in range(1, 7)})

    def estimates():
        heavy_tails._normal_points.cache_clear()
        indicators = [name for name in areas if name in INDICATORS or name.startswith("twin")]
        return si.area_to_point(areas, REGIONS, indicators, draws=100).estimates["income_pc"]

    with monkeypatch.context() as finer:
        finer.setattr(heavy_tails, "_POINTS", 2**15)
        exact = estimates()
    assert 0 < (estimates() / exact - 1).abs().max() < 0.002


def test_a_fit_that_is_cut_short_says_so(monkeypatch):
    monkeypatch.setattr(fitting_passes, "_MOST_PASSES", 2)
    with pytest.warns(si.ResultWarning, match="did not converge"):
        result = fit()
    assert "convergence of the estimates" in failed(result)
    assert "failed these checks: convergence" in result.summary()


@pytest.mark.filterwarnings("ignore:regions")
@pytest.mark.parametrize("factor", [0.01, 100])
def test_a_wild_figure_does_not_keep_the_estimates_swinging(factor):
    result = fit(
        REGIONS.assign(income_pc=REGIONS["income_pc"] * np.where(REGIONS["region"] == "04", factor, 1))
    )
    assert failed(result) == []


def test_draws_of_the_variances_that_miss_their_posterior_are_named(monkeypatch):
    def ten_times_too_wide(*arguments):
        sound = fitting_passes.fitted(*arguments)
        return replace(
            sound, posterior=replace(sound.posterior, variance_root=10 * sound.posterior.variance_root)
        )

    monkeypatch.setattr(joint_fit, "fitted", ten_times_too_wide)
    with pytest.warns(si.ResultWarning) as caught:
        result = fit()
    assert "effective samples" in failed(result)
    assert any("doubt about the variances" in str(warning.message) for warning in caught)


def test_the_simulation_error_is_what_another_seed_shows():
    one, other = fit(), fit(seed=1)
    assert one.estimates["income_pc"].equals(other.estimates["income_pc"])
    reaches = [np.log(result.estimates.eval("upper / income_pc")) for result in (one, other)]
    shown = 100 * np.log(reaches[0] / reaches[1]).std() / np.sqrt(2)
    assert value(one, "simulation error") == pytest.approx(shown, rel=0.3)
    assert (one.estimates["cv"] / other.estimates["cv"]).std() < 0.015
    assert value(fit(draws=3600), "simulation error") == pytest.approx(shown / 3, rel=0.3)


def test_too_few_draws_for_the_level_are_named():
    with warned("too_few_draws"):
        assert failed(fit(draws=100, level=0.99)) == ["simulation error"]


def test_the_variances_move_to_what_a_survey_shows():
    areas, _, truth = country(0, years=[2021])
    truth["income_pc"] *= np.random.default_rng(0).lognormal(0, 0.2, len(truth))
    table = areas.merge(truth)
    result = si.area_to_point(
        areas, regional_means(table), INDICATORS, survey=simulated_survey(table, 0), draws=200
    )
    assert list(result.variances) == ["term", "prior", "posterior"]
    own = result.variances.set_index("term").loc["area's level"]
    assert own["posterior"] > 4 * own["prior"]
    assert (
        0.85
        < truth["income_pc"].between(*(result.estimates[end] for end in ("lower", "upper"))).mean()
        < 0.95
    )


@pytest.mark.parametrize(("language", "words"), [("en", "effective samples"), ("es", "muestras efectivas")])
def test_a_study_writes_and_shows_them_for_every_measure(tmp_path, language, words):
    areas, _, truth = small_country()
    rate = '[[rates]]\nname = "Poor"\nfile = "poor.csv"\nid = "region"\nperiod = "year"\nrate = "poverty"'
    text = f'language = "{language}"\n{STUDY}compare = []\n{rate}'
    result = si.Study.from_file(
        write_study(tmp_path, text, poor=regional_rates(areas, poverty_of(truth)))
    ).run()
    result.write(tmp_path / "out")
    for name, own in (
        ("fit_checks", result.area_to_point.diagnostics),
        ("variances", result.area_to_point.variances),
    ):
        table = pd.read_csv(tmp_path / f"out/{name}.csv")
        assert table["measure"].unique().tolist() == ["income_pc", "Poor"]
        pd.testing.assert_frame_equal(table[: len(own)].drop(columns="measure"), own)
    assert (tmp_path / "out/report.html").read_text("utf-8").count(words) == 2


def test_a_refit_finds_the_same_estimates_from_any_start_and_sooner_from_a_near_one(monkeypatch):
    areas, regions, truth = country(side=4)
    fit = si.area_to_point(areas, regions, INDICATORS, base=truth.query("year == 2016"), draws=100)._fit
    found = fit.variances_of_the_base
    counts, linearised = [], fitting_passes.linearised

    def counted(*arguments):
        counts[-1] += 1
        return linearised(*arguments)

    monkeypatch.setattr(fitting_passes, "linearised", counted)
    for start in (found, {name: 20 * variance for name, variance in found.items()}):
        counts.append(0)
        again = fitting_passes.fitted(fit.prior, start=start).posterior.mean.total
        np.testing.assert_allclose(again, fit.parts.total, atol=2 * fitting_passes.TOLERANCE)
    assert counts[0] < counts[1]
