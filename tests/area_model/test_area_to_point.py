import numpy as np
import pandas as pd
import pytest
from countries import INDICATORS, country, regional_means

import spatialincome as si

AREAS, REGIONS, TRUTH = country()
LAST = (AREAS["year"] == 2021).to_numpy()


def estimate(areas=AREAS, regions=REGIONS, indicators=INDICATORS, **options):
    return si.area_to_point(areas, regions, indicators, **{"draws": 300} | options)


def error(result, rows=LAST, truth=TRUTH):
    return (result.estimates["income_pc"] / truth["income_pc"] - 1)[rows].abs().mean()


def covered(result, truth=TRUTH):
    return truth["income_pc"].between(result.estimates["lower"], result.estimates["upper"])


@pytest.fixture(scope="module")
def plain():
    return estimate()


def test_estimates_and_every_draw_add_up(plain):
    np.testing.assert_allclose(
        regional_means(plain.estimates, by=("region", "period"))["income_pc"],
        REGIONS["income_pc"],
        rtol=1e-12,
    )
    draws, areas = plain.draws(2021), AREAS[LAST].set_index("area")
    means = (
        draws.mul(areas["population"], axis=0)
        .groupby(areas["region"])
        .sum()
        .div(areas.groupby("region")["population"].sum(), axis=0)
    )
    np.testing.assert_allclose(
        means.div(REGIONS.query("year == 2021").set_index("region")["income_pc"], axis=0), 1, rtol=1e-12
    )
    assert draws.min(axis=None) > 0


@pytest.mark.filterwarnings("ignore:.*If it is in thousands")
def test_row_order_and_units_change_nothing(plain):
    areas = (
        AREAS.sample(frac=1, random_state=0)
        .eval("x = 1000 * x + 5e5")
        .eval("y = 1000 * y")
        .eval("population = population / 1000")
    )
    other = estimate(
        areas.eval("schooling = schooling / 100 - 3"), REGIONS[::-1].eval("income_pc = income_pc / 1000")
    )
    columns = ["income_pc", "lower", "upper"]
    np.testing.assert_allclose(1000 * other.estimates[columns], plain.estimates[columns], rtol=1e-7)
    reseeded = estimate(seed=1).estimates
    assert reseeded["income_pc"].equals(plain.estimates["income_pc"])
    assert 0 < (reseeded["upper"] / plain.estimates["upper"] - 1).abs().mean() < 0.01


def test_one_period_alone_needs_no_period_column(plain):
    dated = estimate(AREAS[LAST], REGIONS.query("year == 2021"))
    alone = estimate(AREAS[LAST].drop(columns="year"), REGIONS.query("year == 2021").drop(columns="year"))
    np.testing.assert_allclose(alone.estimates["income_pc"], dated.estimates["income_pc"])
    gaps = alone.estimates["income_pc"] / plain.estimates["income_pc"][LAST].to_numpy() - 1
    assert 0 < gaps.abs().mean() < 0.02  # the other period informs this one, a little


@pytest.mark.parametrize("spread", [1, 5])
def test_simulated_countries_are_estimated_well_with_honest_intervals(spread):
    scores = []
    for seed in range(4):
        areas, regions, truth = country(seed, years=[2021], spread=spread)
        overall = si.validate(estimate(areas, regions), truth).overall
        scores.append([overall["mape"][0] / overall["mape"][1], overall["coverage"][0]])
    ratio, coverage = np.mean(scores, axis=0)
    assert ratio < 0.7
    assert 84 < coverage < 97


def test_noise_indicators_cost_little(plain):
    noise = pd.DataFrame(np.random.default_rng(0).normal(size=(len(AREAS), 5)), columns=list("abcde"))
    assert error(estimate(AREAS.join(noise), indicators=[*INDICATORS, *noise])) < 1.1 * error(plain)


def test_anchors_come_back_exactly_and_help_the_rest(plain):
    large = (AREAS["population"] > 3000).to_numpy()
    result = estimate(anchors=TRUTH[large])
    own = result.estimates[large]
    assert (own[["income_pc", "lower", "upper"]].to_numpy() == TRUTH[["income_pc"]][large].to_numpy()).all()
    assert own["known"].all()
    np.testing.assert_allclose(
        regional_means(result.estimates, by=("region", "period"))["income_pc"],
        REGIONS["income_pc"],
        rtol=1e-12,
    )
    assert error(result, ~large) < error(plain, ~large)
    assert result.cross_validate(2).overall["left_out"].tolist() == ["region", "anchor"]


def test_anchors_in_another_concept_are_refused_or_rescaled(plain):
    large = (AREAS["population"] > 1500).to_numpy()
    tripled = TRUTH[large].eval("income_pc = income_pc * 3")
    with pytest.raises(si.InputError, match="anchors cannot add up to region 01"):
        estimate(anchors=tripled)
    assert error(estimate(anchors=tripled, rescale_anchors=True), large) < error(plain, large) / 3
    with pytest.raises(si.InputError, match="area 99999 in 2016, which areas lacks"):
        estimate(anchors=TRUTH[:1].assign(area="99999"))


def test_a_base_is_carried_forward(plain):
    result = estimate(base=TRUTH[~LAST])
    np.testing.assert_allclose(result.estimates["income_pc"][~LAST], TRUTH["income_pc"][~LAST])
    assert error(result) < 0.65 * error(plain)
    assert covered(result)[LAST].mean() > 0.8
    later_only = estimate(AREAS[LAST], REGIONS.query("year == 2021"), base=TRUTH[~LAST])
    assert error(later_only, slice(None), TRUTH[LAST].reset_index()) < 0.8 * error(plain)


def test_areas_that_the_base_lacks_get_wider_intervals():
    new = AREAS["area"].str.endswith("003").to_numpy()
    with pytest.warns(si.ResultWarning) as caught:
        result = estimate(AREAS[LAST | ~new], base=TRUTH[~LAST & ~new]).estimates.query("period == 2021")
    assert any("scaled" in str(warning.message) for warning in caught)
    assert result["cv"][new[LAST]].mean() > 1.3 * result["cv"][~new[LAST]].mean()


def test_blank_indicators_are_refused_or_imputed_flagged_and_widened(plain):
    blank = (AREAS.index % 7 == 0) & LAST
    holed = AREAS.assign(schooling=AREAS["schooling"].mask(blank))
    with pytest.raises(si.InputError, match="'schooling' is blank for area 01002 .Peña 1. in 2021.*impute"):
        estimate(holed)
    result = estimate(holed, missing="impute")
    assert (result.estimates["imputed"] == blank).all()
    assert result.estimates["cv"][blank].mean() > 1.15 * plain.estimates["cv"][blank].mean()
    assert not (result.estimates["reliability"][blank] == "good").any()
    assert covered(result)[blank].mean() > 0.8


def test_groups_differences_and_ranks_come_from_the_draws(plain):
    draws, people = plain.draws(), AREAS[LAST].set_index("area")["population"]
    small = people < 1000
    group, by_hand = (
        plain.groups(small).set_index("group").loc[True],
        people[small] @ draws[small] / people[small].sum(),
    )
    assert [group["lower"], group["upper"]] == pytest.approx(
        np.quantile(by_hand, [0.05, 0.95], method="weibull")
    )
    assert (plain.groups("region")["cv"] == 0).all()
    assert (
        plain.difference("01001", "02003")["probability"] == (draws.loc["01001"] > draws.loc["02003"]).mean()
    )
    ranks = plain.ranks()
    assert ranks["rank"].tolist() == plain.estimates["income_pc"][LAST].rank(ascending=False).tolist()
    assert (
        TRUTH["income_pc"][LAST]
        .rank(ascending=False)
        .reset_index(drop=True)
        .between(ranks["best"], ranks["worst"])
        .mean()
        > 0.8
    )
    assert (plain.intervals(0.5)["upper"] < plain.estimates["upper"]).all()


def test_explanations_find_the_true_effects_and_add_up(plain):
    effects = plain.effects.query("period == 2021").set_index("indicator")
    for name, per_unit in (("schooling", 0.10 / 5), ("jobless", -0.05 / 2)):
        assert (
            effects.loc[name, "lower"]
            < 100 * np.expm1(per_unit * effects.loc[name, "step"])
            < effects.loc[name, "upper"]
        )
    parts = plain.components
    np.testing.assert_allclose(
        parts[["regional", "indicators", "neighbourhood"]].sum(axis=1), parts["income_pc"]
    )
    odd = estimate(AREAS.assign(jobless=AREAS["jobless"].mask(AREAS.index == 5, 45))).estimates
    assert odd.index[odd["outlying"]].tolist() == [5]


def test_left_out_regions_are_never_seen(plain):
    check = plain.cross_validate(3)
    assert check.overall["mape"][0] < 0.6 * check.overall["baseline_mape"][0]
    changed = REGIONS.assign(income_pc=REGIONS["income_pc"].mask(REGIONS["region"] == "07", 30_000))
    other = estimate(regions=changed).cross_validate(3).details.set_index("code")
    assert other.loc["07", "predicted"] == pytest.approx(
        check.details.set_index("code").loc["07", "predicted"], rel=1e-9
    )


def test_empty_areas_sole_areas_and_shared_points():
    areas = AREAS[(AREAS["region"] != "01") | (AREAS["area"] == "01001")].copy()
    areas.loc[areas["area"] == "02001", "population"] = 0
    areas.loc[areas["region"] == "03", ["x", "y"]] = 50.0
    result = estimate(areas).estimates.set_index(["area", "period"])
    assert result[["income_pc", "lower", "upper"]].gt(0).all(axis=None)
    assert result.loc[("01001", 2016), ["income_pc", "lower", "upper"]].tolist() == pytest.approx(
        [REGIONS["income_pc"][0]] * 3
    )
