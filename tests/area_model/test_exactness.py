"""What is called exact is, and what is found by subtraction or scaling carries its doubt."""

import numpy as np
import pandas as pd
import pytest
from countries import INDICATORS, country, poverty_of, regional_means, regional_rates
from messages import warned

import spatialincome as si
from spatialincome.core.rounding import UNIFORM, rounding_errors

QUICK = {"draws": 200, "progress": False}
HAMLET = "01001"


def with_a_hamlet(years=(2021,)):
    areas, _, truth = country(1, side=4, per_region=6, years=years)
    areas.loc[areas["area"] == HAMLET, "population"] = 5
    return areas, regional_means(areas.merge(truth)), truth


def beside_truth(result, truth):
    true = truth.rename(columns={"year": "period", "income_pc": "true"})
    return result.estimates.merge(true).set_index("area")


@pytest.mark.parametrize(
    ("values", "step"),
    [
        ([12300, 14100, 9800, 11700, 15200], 100),
        ([12.5, 14.0, 9.5, 11.5, 15.0], 0.5),
        ([12345.678912, 14123.123457, 9876.543219], 0),
        ([12000, 14000], 100),  # two figures may end in zeros by chance
    ],
)
def test_the_rounding_is_read_from_the_digits(values, step):
    assert 2 * UNIFORM * rounding_errors(np.array(values, dtype=float))[0] == pytest.approx(step)


def test_a_hamlet_among_anchors_does_not_take_its_regions_rounding():
    areas, regions, truth = with_a_hamlet()
    anchors = truth[truth["area"].str.startswith("01") & (truth["area"] != HAMLET)]
    with warned("remainder_left_to_the_model"):
        result = si.area_to_point(
            areas, regions.round({"income_pc": -1}), INDICATORS, anchors=anchors.round(), **QUICK
        )
    hamlet = beside_truth(result, truth).loc[HAMLET]
    assert hamlet["reliability"] != "exact"
    assert abs(hamlet["income_pc"] / hamlet["true"] - 1) < 3 * hamlet["cv"] < 0.5

    unrounded = beside_truth(si.area_to_point(areas, regions, INDICATORS, anchors=anchors, **QUICK), truth)
    assert unrounded.loc[HAMLET, "reliability"] == "exact"
    assert unrounded.loc[HAMLET, "income_pc"] == pytest.approx(hamlet["true"])


def test_a_base_is_exact_only_where_it_agrees_with_the_regions():
    areas, regions, truth = with_a_hamlet()
    base = truth.assign(
        income_pc=truth["income_pc"] * np.random.default_rng(0).lognormal(0.2, 0.05, len(truth))
    )
    with warned("base_scaled"):
        other = si.area_to_point(areas, regions, INDICATORS, base=base, **QUICK)
    scaled = beside_truth(other, truth)
    assert scaled["known"].all()
    assert not (scaled["reliability"] == "exact").any()
    assert scaled["true"].between(scaled["lower"], scaled["upper"]).mean() > 0.5

    same = si.area_to_point(areas, regions, INDICATORS, base=truth, **QUICK).estimates
    assert (same["reliability"] == "exact").all()


def test_surveyed_regions_show_a_base_to_be_another_concept():
    areas, regions, truth = with_a_hamlet()
    regions["se"] = 0.02 * regions["income_pc"]
    with warned("base_scaled"):
        low = si.area_to_point(
            areas, regions, INDICATORS, se="se", base=truth.eval("income_pc = 0.8 * income_pc"), **QUICK
        )
    scaled = beside_truth(low, truth)
    assert scaled["income_pc"].tolist() == pytest.approx(scaled["true"].tolist(), rel=1e-3)
    assert "exact" not in set(scaled["reliability"])
    same = si.area_to_point(areas, regions, INDICATORS, se="se", base=truth, **QUICK).estimates
    assert set(same["reliability"]) == {"exact"}


def test_rescaled_anchors_are_not_exact_and_leave_a_margin_to_be_met():
    areas, regions, truth = with_a_hamlet()
    areas["kind"] = np.where(areas["area"].str[-1] < "3", "coast", "inland")
    margin = regional_means(areas.merge(truth), by=("kind", "year")).rename(columns={"kind": "group"})
    anchors = truth[truth["area"].str[-1] > "1"].eval("income_pc = 1.4 * income_pc")
    result = si.area_to_point(
        areas,
        regions,
        INDICATORS,
        anchors=anchors,
        rescale_anchors=True,
        margin=margin,
        margin_by="kind",
        **QUICK,
    )
    assert "exact" not in set(result.estimates["reliability"])
    assert result.groups("kind")["income_pc"].tolist() == pytest.approx(margin["income_pc"].tolist())


@pytest.mark.parametrize("role", ["base", "anchors"])
def test_our_own_frame_of_estimates_is_not_evidence(role):
    areas, regions, _ = with_a_hamlet((2016, 2021))
    plain = si.area_to_point(areas, regions, INDICATORS, **QUICK).estimates
    earlier = plain[plain["period"] == 2016].rename(columns={"period": "year"})
    with warned("own_estimates_not_used"):
        again = si.area_to_point(areas, regions, INDICATORS, **{role: earlier}, **QUICK)
    pd.testing.assert_frame_equal(again.estimates, plain)


@pytest.mark.parametrize("role", ["base", "anchors"])
@pytest.mark.parametrize("seed", [0, 1])
def test_estimates_are_recognised_without_their_other_columns(role, seed):
    areas, regions, truth = country(seed)
    earlier = si.area_to_point(
        areas.query("year == 2016"), regions.query("year == 2016"), INDICATORS, **QUICK
    )
    bare = earlier.estimates[["area", "income_pc"]].assign(year=2016).round(4)
    with warned("figures_look_modelled"):
        si.area_to_point(areas, regions, INDICATORS, **{role: bare[:: 1 if role == "base" else 2]}, **QUICK)
    si.area_to_point(areas, regions, INDICATORS, **{role: truth.query("year == 2016")}, **QUICK)


def test_the_draws_of_a_rate_do_not_follow_those_of_income():
    areas, regions, truth = with_a_hamlet()
    income = si.area_to_point(areas, regions, INDICATORS, **QUICK).draws()
    rates = si.area_rates(areas, regional_rates(areas, poverty_of(truth)), INDICATORS, **QUICK).draws()
    assert abs(income.corrwith(rates, axis=1).mean()) < 0.05
