"""Probabilities and counts beyond a limit, from the draws."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from countries import INDICATORS, country, poverty_of, regional_means, regional_rates, write_study
from messages import warned

import spatialincome as si

AREAS, REGIONS, TRUTH = country()
PEOPLE = AREAS.query("year == 2021").set_index("area")["population"]


@cache
def usual():
    return si.area_to_point(AREAS, REGIONS, INDICATORS, draws=301)


def test_they_are_what_the_draws_give_by_hand():
    result = usual()
    is_poor = result.draws(2021) < 12_000
    chances = result.probability(below=12_000)
    assert chances[["area", "period"]].equals(result.estimates[["area", "period"]])
    np.testing.assert_allclose(chances.query("period == 2021")["probability"], is_poor.mean(axis=1))
    table = result.count(below=12_000)
    assert list(table) == ["period", "areas", "lower", "upper", "people", "people_lower", "people_upper"]
    assert table["period"].tolist() == [2016, 2021]
    for drawn, columns in ((is_poor.sum(), table.columns[1:4]), (PEOPLE @ is_poor, table.columns[4:])):
        expected = [drawn.mean(), *np.quantile(drawn, [0.05, 0.95], method="inverted_cdf")]
        assert table[columns].iloc[1].tolist() == pytest.approx(expected)
    narrow = result.count(below=12_000, period=2021, level=0.5)
    assert table["lower"][1] < narrow["lower"].item() < narrow["upper"].item() < table["upper"][1]


def test_the_parts_add_up():
    result = usual()
    parts = [{"below": 12_000}, {"above": 12_000, "below": 14_000}, {"above": 14_000}]
    np.testing.assert_allclose(sum(result.probability(**part)["probability"] for part in parts), 1)
    by_region = result.count(above=14_000, by="region")
    assert list(by_region)[:2] == ["group", "period"]
    sums = by_region.groupby("period", as_index=False)[["areas", "people"]].sum()
    pd.testing.assert_frame_equal(sums, result.count(above=14_000)[["period", "areas", "people"]])


def test_the_draws_count_the_tail_that_the_estimates_miss():
    """Anchors set the variances, since a count is only as right as the intervals' width."""
    rows = []
    for seed in range(6):
        areas, _, truth = country(seed, years=[2021])
        limit = truth["income_pc"].quantile(0.1)
        regions, known = regional_means(areas.merge(truth)), truth[::10]
        result = si.area_to_point(areas, regions, ["jobless"], anchors=known, draws=200)
        rows.append(result.count(below=limit).assign(estimates=(result.estimates["income_pc"] < limit).sum()))
    table = pd.concat(rows)
    assert table["estimates"].mean() < 20
    assert table["areas"].mean() == pytest.approx(30, abs=6)
    assert ((table["lower"] <= 30) & (table["upper"] >= 30)).sum() >= 4


def test_a_known_figure_is_certain_and_not_beyond_itself():
    anchor = TRUTH.query("year == 2021").head(1).assign(income_pc=13_000.0)
    areas = AREAS.query("region != '02' or area == '02001'")
    result = si.area_to_point(areas, REGIONS, INDICATORS, anchors=anchor, draws=100)
    sole = REGIONS.query("region == '02' and year == 2021")["income_pc"].item()
    for code, value in (("01001", 13_000), ("02001", sole)):
        asked = [{"below": value}, {"above": value}, {"below": value + 1}]
        chances = [
            result.probability(**one, period=2021).set_index("area")["probability"][code] for one in asked
        ]
        assert chances == [0, 0, 1]


def test_a_map_of_groups_may_name_an_area_that_only_one_period_has():
    with warned("areas_in_some_periods"):
        result = si.area_to_point(AREAS[1:], REGIONS, INDICATORS, draws=100)
    assert result.count(above=0, by={"01001": "a", "01002": "a"})["areas"].tolist() == [1, 2]


def test_rates_have_them_too():
    rates = si.area_rates(AREAS, regional_rates(AREAS, poverty_of(TRUTH)), INDICATORS, draws=100)
    assert rates.count(above=25, period=2021)["areas"].item() == pytest.approx(
        (rates.draws() > 25).sum().mean()
    )


@pytest.mark.parametrize(
    ("limits", "message"),
    [
        ({}, "Give a limit"),
        ({"below": "12000"}, "must be a number"),
        ({"above": np.nan}, "must be a number"),
        ({"below": 1, "above": 2}, "Nothing is both"),
        ({"below": 1, "period": 1999}, "was not estimated"),
    ],
)
def test_bad_limits(limits, message):
    for method in (usual().probability, usual().count):
        with pytest.raises(si.InputError, match=message):
            method(**limits)


def test_the_report_takes_its_spread_from_the_draws(tmp_path):
    result = si.Study.from_file(write_study(tmp_path)).run()
    result.write(tmp_path / "out")
    low, high = result.area_to_point.draws().iloc[:, :100].quantile([0.1, 0.9]).mean(axis=1)
    assert f"between {low:,.0f} and {high:,.0f}" in (tmp_path / "out/report.html").read_text("utf-8")
    assert high - low > 1.05 * np.ptp(
        result.estimates.query("period == 2021")["income_pc"].quantile([0.1, 0.9])
    )
