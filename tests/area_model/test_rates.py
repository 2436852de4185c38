"""Rates: bounded, adding up, and served by the same model as income."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
import rate_protocol
from countries import INDICATORS, country, poverty_of, regional_rates
from hypothesis import given, settings
from hypothesis import strategies as st
from messages import warned
from protocol import Set
from scipy import optimize, special

import spatialincome as si
from spatialincome.area_model.links import LogitLink
from spatialincome.core.arrays import averaging_matrix

AREAS, _, INCOMES = country(2, side=4)
TRUTH = poverty_of(INCOMES)
REGIONS = regional_rates(AREAS, TRUTH)


def fit(regions=REGIONS, areas=AREAS, **options):
    return si.area_rates(areas, regions, INDICATORS, draws=200, **options)


@cache
def usual():
    return fit()


def error(result, truth=TRUTH):
    return np.abs(result.estimates["rate"] - truth["poverty"])[truth["year"] == 2021].mean()


def assert_adds_up(result, regions, weight=AREAS["population"]):
    for year in (2016, 2021):
        own, draws = AREAS["year"] == year, result.draws(year)
        values = np.column_stack([result.estimates["rate"][own], draws])
        assert values.min() >= 0
        assert values.max() <= 100
        means = averaging_matrix(pd.factorize(AREAS["region"][own])[0], weight[own].to_numpy(), 16) @ values
        np.testing.assert_allclose(
            means - regions.query("year == @year")[["poverty"]].to_numpy(), 0, atol=1e-9
        )


def test_rates_add_up_cover_and_beat_their_regions():
    result = usual()
    table = result.estimates
    assert list(table)[:9] == [
        "area",
        "name",
        "region",
        "period",
        "rate",
        "lower",
        "upper",
        "population",
        "count",
    ]
    np.testing.assert_allclose(table["count"], table["rate"] * table["population"] / 100)
    assert_adds_up(result, REGIONS)
    assert error(result) < 0.7 * (AREAS.merge(REGIONS)["poverty"] - TRUTH["poverty"]).abs().mean()
    assert 0.85 <= TRUTH["poverty"].between(table["lower"], table["upper"]).mean() <= 0.99
    assert "points" in result.summary()


def test_change_groups_ranks_and_the_rest_work_as_for_income():
    result = usual()
    wide = result.estimates.pivot(index="area", columns="period", values="rate")
    np.testing.assert_allclose(result.change(2016, 2021)["change"], wide[2021] - wide[2016])
    np.testing.assert_allclose(result.groups("region")["rate"], REGIONS.query("year == 2021")["poverty"])
    np.testing.assert_allclose(result.regions["rate"], REGIONS.sort_values(["year", "region"])["poverty"])
    assert result.ranks().set_index("area")["rank"].idxmin() == wide[2021].idxmax()
    np.testing.assert_allclose(result.components.iloc[:, -4:].sum(axis=1), result.estimates["rate"])
    assert result.effects.set_index("indicator").loc["schooling", "upper"].max() < 0
    assert result.cross_validate(2).overall.eval("mape < baseline_mape").all()
    assert result.plot().get_legend().get_title().get_text() == "Rate"


def test_a_fraction_gives_the_same_and_the_complement_its_mirror():
    fraction = fit(REGIONS.eval("poverty = poverty / 100"), per=1).estimates
    np.testing.assert_allclose(
        100 * fraction[["rate", "lower"]], usual().estimates[["rate", "lower"]], rtol=1e-5
    )
    np.testing.assert_allclose(fraction["count"], usual().estimates["count"], rtol=1e-5)
    kinds = {"schooling": "education"}
    poor, others = fit(kinds=kinds), fit(REGIONS.eval("poverty = 100 - poverty"), kinds=kinds)
    np.testing.assert_allclose(poor.estimates["rate"], 100 - others.estimates["rate"], atol=0.5)


def test_regions_and_anchors_of_exactly_0_and_100():
    truth = TRUTH.assign(
        poverty=TRUTH["poverty"].mask(AREAS["region"] == "01", 0).mask(AREAS["region"] == "02", 100)
    )
    truth.loc[truth["area"] == "05001", "poverty"], truth.loc[truth["area"] == "06001", "poverty"] = 0, 100
    regions, anchors = (
        regional_rates(AREAS, truth),
        truth[truth["area"].isin(["01001", "02001", "05001", "06001"])],
    )
    result = fit(regions.round(12), anchors=anchors)
    assert_adds_up(result, regions)
    table = result.estimates
    for code, rate in (("01", 0), ("02", 100), ("05001", 0), ("06001", 100)):
        own = table[table["area"].str.startswith(code)]
        assert (own[["rate", "lower", "upper"]] == rate).all(axis=None)
        assert (own["reliability"] == "exact").all()
    assert table[["lower", "upper", "cv"]].notna().all(axis=None)
    assert result.change(2016, 2021).notna().all(axis=None)
    based = fit(regions.round(12), base=truth.query("year == 2016")).estimates.query("period == 2016")
    assert based.set_index("area").loc[["05001", "06001"], "rate"].tolist() == [0, 100]


def test_a_base_a_survey_and_regional_errors_inform_a_rate():
    assert error(fit(base=TRUTH.query("year == 2016"))) < 0.7 * error(usual())
    random, now = np.random.default_rng(0), TRUTH.query("year == 2021")
    n = random.choice([10, 400], len(now))
    share = random.binomial(n, now["poverty"] / 100) / n
    survey = now.assign(poverty=100 * share, se=100 * np.sqrt(share * (1 - share) / (n - 1)), n=n)
    assert (survey["se"] == 0).any()
    surveyed = fit(survey=survey)
    assert error(surveyed) < 0.9 * error(usual())
    assert 83 <= surveyed.survey_check.overall["coverage"].item() <= 97
    held = fit(REGIONS.assign(se=3.0), se="se", hold_regions=True).estimates
    assert held.eval("upper - lower").mean() > 1.2 * usual().estimates.eval("upper - lower").mean()
    assert held["lower"].min() > 0


def test_the_denominator_is_what_adds_up():
    children = (AREAS["population"] * np.random.default_rng(0).uniform(0.1, 0.3, len(AREAS))).round()
    result = fit(areas=AREAS.assign(children=children), denominator="children")
    assert_adds_up(result, REGIONS, children)
    np.testing.assert_array_equal(result.estimates["population"], children)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.lists(st.floats(-8, 8), min_size=1, max_size=6), st.floats(1e-4, 100 - 1e-4))
def test_the_shift_is_the_root_that_bisection_finds(latent, target):
    latent, people = np.array(latent), np.arange(1.0, len(latent) + 1) ** 3
    group = np.zeros(len(latent), dtype=int)
    found = LogitLink(100).shifted(
        latent[:, None], averaging_matrix(group, people, 1), group, np.array([[target]])
    )
    shift = optimize.brentq(
        lambda s: np.average(100 * special.expit(3 * latent + s), weights=people) - target,
        -60,
        60,
        xtol=1e-13,
    )
    np.testing.assert_allclose(found[:, 0], 100 * special.expit(3 * latent + shift), rtol=1e-5)


def test_what_is_no_rate_or_in_another_unit_is_caught():
    fractions = REGIONS.eval("poverty = poverty / 100")
    with warned("rate_looks_like_a_fraction"):
        fit(fractions)
    for regions, options, message in (
        (REGIONS, {"per": 1}, "region 01 in 2016.*set per = 100"),
        (REGIONS.assign(poverty=-1), {}, "non-negative"),
        (
            REGIONS,
            {"anchors": TRUTH[::9].eval("poverty = poverty / 100")},
            "fraction and the other a per cent",
        ),
        (REGIONS, {"anchors": TRUTH[AREAS["region"] == "01"][1:9].assign(poverty=99)}, "cannot add up"),
        (REGIONS.rename(columns={"poverty": "Gini index"}), {"rate": "Gini index"}, "no rate"),
        (REGIONS.rename(columns={"poverty": "median_age"}), {"rate": "median_age"}, "no rate"),
    ):
        with pytest.raises(si.InputError, match=message):
            fit(regions, **options)
    named = fit(REGIONS.rename(columns={"poverty": "below_60p_median"}), rate="below_60p_median")
    pd.testing.assert_frame_equal(named.estimates, usual().estimates)


@pytest.mark.parametrize("role", ["regions", "anchors"])
@pytest.mark.parametrize(
    ("rows", "slip", "message"),
    [
        ("year == 2016", "poverty / 100", "in 2016 but .* in 2021. Give it in one unit"),
        ("index == 3", "poverty / 100", "about a hundredth of the others"),
        ("index == 3", "0 * poverty + 99.9", "is 99.9 for .* a code for a missing value"),
    ],
)
def test_a_slip_in_some_of_the_rates_is_named(role, rows, slip, message):
    small = AREAS["population"] < AREAS["population"].quantile(0.15)
    table = REGIONS if role == "regions" else TRUTH[small & (TRUTH["poverty"] < 40)].reset_index(drop=True)
    with pytest.warns(si.ResultWarning, match=message):
        fit(**{role: table.assign(poverty=table["poverty"].mask(table.eval(rows), table.eval(slip)))})


def test_a_share_is_no_denominator():
    areas = AREAS.assign(children=np.random.default_rng(0).uniform(15, 25, len(AREAS)))
    with pytest.warns(si.ResultWarning, match="'children' is at most .* looks like a share"):
        fit(areas=areas, denominator="children")


@pytest.mark.filterwarnings("ignore::spatialincome.ResultWarning")
def test_poverty_in_us_counties():
    data = Set.read("us")
    found = rate_protocol.scored(rate_protocol.estimated(rate_protocol.with_rates(data), data))
    assert found["error"] <= 2.6
    assert found["weighted"] <= 1.5
    assert 85 <= found["covered"] <= 96
