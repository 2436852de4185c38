"""A second margin in scripts, for income and for a rate."""

import numpy as np
import pandas as pd
import pytest
from countries import INDICATORS, STUDY, country, poverty_of, regional_means, small_country, write_study
from messages import refused

import spatialincome as si
from spatialincome.area_model import ColumnNames, Income, area_model, meeting_the_margin


def coastal_country(seed=None):
    """A third of each region's areas are a quarter richer than their indicators say."""
    areas, _, truth = small_country() if seed is None else country(seed, side=5, per_region=6)
    coastal = areas["area"].str[-1].isin(["1", "2"])
    truth = truth.assign(income_pc=truth["income_pc"] * np.where(coastal, 1.25, 1))
    return areas.assign(kind=np.where(coastal, "coast", "inland")), truth.join(poverty_of(truth)["poverty"])


def means(areas, truth, by, column="income_pc"):
    table = regional_means(areas.merge(truth), column, by=[by, "year"])
    return table.rename(columns={"income_pc": column} | ({} if by == "region" else {by: "group"}))


AREAS, TRUTH = coastal_country()
REGIONS, MARGIN = means(AREAS, TRUTH, "region"), means(AREAS, TRUTH, "kind")
ENTRANCES = {"income_pc": si.area_to_point, "poverty": si.area_rates}


def fit(areas=AREAS, regions=REGIONS, **options):
    return si.area_to_point(
        areas, regions, INDICATORS, draws=100, **{"margin": MARGIN, "margin_by": "kind"} | options
    )


@pytest.mark.parametrize("column", ENTRANCES)
def test_estimates_and_every_draw_meet_both_groupings_and_keep_the_anchors(column):
    regions, margin, anchors = (
        means(AREAS, TRUTH, "region", column),
        means(AREAS, TRUTH, "kind", column),
        TRUTH[::7],
    )
    result = ENTRANCES[column](
        AREAS, regions, INDICATORS, margin=margin, margin_by="kind", anchors=anchors, draws=100
    )
    for by, published in (("region", regions), ("kind", margin)):
        for year, own in published.groupby("year"):
            met = result.groups(by, period=year, level=0.999)
            np.testing.assert_allclose(met[["lower", "upper"]].T, [own[column]] * 2, rtol=1e-9)
    np.testing.assert_array_equal(result.estimates["lower"][::7], anchors[column])


@pytest.mark.parametrize("column", ENTRANCES)
def test_a_margin_removes_the_bias_of_its_groups_and_the_intervals_still_cover(column):
    scores = []
    for seed in range(4):
        areas, truth = coastal_country(seed)
        regions, margin = (means(areas, truth, by, column) for by in ("region", "kind"))
        for options in ({}, {"margin": margin, "margin_by": "kind"}):
            found = ENTRANCES[column](areas, regions, INDICATORS, draws=200, **options).estimates
            errors = np.log(found.get("rate", found.get("income_pc")) / truth[column])
            is_covered = truth[column].between(found["lower"], found["upper"])
            scores.append([errors.abs().mean(), errors[areas["kind"] == "coast"].mean(), is_covered.mean()])
    (error, bias, _), (error_with, bias_with, coverage) = (
        np.mean(scores[::2], axis=0),
        np.mean(scores[1::2], axis=0),
    )
    assert error_with < 0.7 * error
    assert abs(bias_with) < 0.2 * abs(bias)
    assert coverage > 0.85


def test_meeting_the_margin_is_ras():
    areas = AREAS.query("year == 2021").reset_index(drop=True)
    regions, margin = (table.query("year == 2021") for table in (REGIONS, MARGIN))
    tables = {"regions": regions, "margin": margin, "margin_by": "kind"}
    model = area_model(
        areas, INDICATORS, Income("income_pc"), ColumnNames(), **tables, kinds=None, missing="error"
    )
    start = np.random.default_rng(0).lognormal(9, 1.5, len(areas))
    expected, people = pd.Series(start), areas["population"]
    for _ in range(2000):
        for by, published in (("kind", margin.set_index("group")), ("region", regions.set_index("region"))):
            mean = (expected * people).groupby(areas[by]).sum() / people.groupby(areas[by]).sum()
            scale = areas[by].map(published["income_pc"] / mean)
            expected *= scale
        if np.allclose(scale, 1, rtol=0, atol=1e-12):
            break
    np.testing.assert_allclose(
        meeting_the_margin(model.periods[0], start[:, None])[:, 0], expected, rtol=1e-8
    )


def test_row_order_totals_and_a_study_change_nothing(tmp_path):
    expected = fit().estimates["income_pc"]
    shuffled = fit(AREAS.sample(frac=1, random_state=0), margin=MARGIN[::-1])
    np.testing.assert_allclose(shuffled.estimates["income_pc"], expected, rtol=1e-9)

    def totals(table, by):
        return table.assign(
            money=table.pop("income_pc") * AREAS.groupby([by, "year"])["population"].sum().to_numpy()
        )

    regions, margin = totals(REGIONS.copy(), "region"), totals(MARGIN.copy(), "kind")
    np.testing.assert_allclose(
        fit(AREAS, regions, margin=margin, total="money").estimates["income_pc"], expected
    )
    text = (
        STUDY
        + '[margin]\nfile = "groups.csv"\nid = "group"\nperiod = "year"\ntotal = "money"\ncolumn = "kind"'
    )
    study = si.Study.from_file(write_study(tmp_path, text, areas=AREAS, regions=REGIONS, groups=margin))
    np.testing.assert_allclose(study.run().estimates["income_pc"], expected)


def test_a_margin_beside_a_national_figure():
    national = regional_means(AREAS.merge(TRUTH), by=["year"]).query("year == 2021")
    result = fit(regions=REGIONS.query("year == 2016"), national=national)
    np.testing.assert_allclose(result.groups("kind")["upper"], MARGIN.query("year == 2021")["income_pc"])


def test_a_margin_that_is_a_rounding_off_is_scaled_with_a_warning():
    with pytest.warns(si.ResultWarning) as caught:
        result = fit(margin=MARGIN.eval("income_pc = 1.002 * income_pc"))
    assert {warning.message.code for warning in caught} == {"margin_scaled"}
    np.testing.assert_allclose(result.estimates["income_pc"], fit().estimates["income_pc"])


BY_REGION = AREAS.assign(kind=np.where(AREAS["region"] < "09", "coast", "inland"))
TWO_KINDS = means(BY_REGION, TRUTH, "kind")
SHIFTED = (
    500_000 * np.array([1, 1, -1, -1]) / BY_REGION.groupby(["kind", "year"])["population"].sum().to_numpy()
)


@pytest.mark.parametrize(
    ("options", "code"),
    [
        ({"margin_by": None}, "margin_needs_groups"),
        ({"margin_by": "knid"}, "no_column"),
        ({"margin": MARGIN.replace("coast", "shore")}, "margin_groups_differ"),
        ({"margin": MARGIN.eval("income_pc = 1.1 * income_pc")}, "margin_does_not_add_up"),
        ({"margin": MARGIN.eval("year = year + 1")}, "margin_of_other_periods"),
        ({"margin": MARGIN.query("year == 2021").drop(columns="year")}, "undated_margin"),
        ({"margin": pd.concat([MARGIN, MARGIN])}, "repeated_rows"),
        ({"areas": AREAS.assign(kind=AREAS["kind"].mask(AREAS.index == 4))}, "blank_code"),
        ({"regions": REGIONS.assign(se=300), "se": "se"}, "margin_beside_inexact_figures"),
        # Groups that are whole regions can only have those regions' figures.
        (
            {"areas": BY_REGION, "margin": TWO_KINDS.eval("income_pc = income_pc + @SHIFTED")},
            "margin_cannot_be_met",
        ),
        (
            {"anchors": TRUTH[AREAS["kind"] == "coast"].eval("income_pc = 0.9 * income_pc")},
            "margin_cannot_be_met",
        ),
    ],
)
def test_a_margin_that_cannot_be_used_is_refused(options, code):
    with refused(code):
        fit(**options)


def test_groups_of_whole_regions_add_nothing_to_meet():
    result = fit(BY_REGION, margin=TWO_KINDS)
    np.testing.assert_allclose(
        result.groups("kind")["income_pc"], TWO_KINDS.query("year == 2021")["income_pc"]
    )
