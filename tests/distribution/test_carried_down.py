"""`area_distribution`, against simulated countries that were not drawn from its prior."""

import math

import numpy as np
import pandas as pd
import pytest
from countries import INDICATORS, country
from messages import refused, warned
from populations import LIMITS, Lognormals

import spatialincome as si

COUNTRY = Lognormals()
TRUTH, BRACKETS, GINIS = COUNTRY.truth, COUNTRY.brackets("region"), COUNTRY.regional_ginis()
SOME = TRUTH["area"][::9]


@pytest.fixture(scope="module")
def result():
    return COUNTRY.result()


@pytest.fixture(scope="module")
def anchored():
    return COUNTRY.result(anchors=TRUTH[["area", "year", "income_pc"]][::9])


@pytest.fixture(scope="module")
def shape(result):
    return si.area_distribution(result, BRACKETS)


def covered(estimates, truth, name):
    return truth[name].between(estimates[f"{name}_lower"], estimates[f"{name}_upper"]).mean()


def assert_adds_up(shape, result):
    np.testing.assert_allclose(shape.estimates["mean"], result.estimates["income_pc"], rtol=1e-7)
    counts = (
        shape.brackets([0, *LIMITS])
        .merge(COUNTRY.areas[["area", "region"]])
        .groupby(["region", "lower"])["count"]
        .sum()
    )
    np.testing.assert_allclose(counts, BRACKETS["count"], rtol=1e-6)


def test_the_areas_add_up_to_their_regions_brackets_in_every_draw(shape, result):
    assert_adds_up(shape, result)
    regions, areas = shape.share_below(LIMITS[2], by="region"), shape.share_below(LIMITS[2])
    assert (regions["upper"] - regions["lower"]).max() < 0.002 < (areas["upper"] - areas["lower"]).min()
    assert (shape.groups("region")["gini"] - GINIS["gini"]).abs().max() < 0.01


@pytest.mark.parametrize("spread", [0.45, 0.7, 1.15])
@pytest.mark.parametrize("evidence", ["brackets", "Gini", "Gini with errors", "median", "one share"])
def test_any_evidence_gives_little_bias_and_covers(spread, evidence):
    own = Lognormals(1, spread)
    ginis = own.regional_ginis()
    given = {
        "brackets": {"brackets": own.brackets("region")},
        "Gini": {"figures": ginis},
        "Gini with errors": {
            "figures": ginis.assign(gini=np.random.default_rng(0).normal(ginis["gini"], 0.02), gini_se=0.02)
        },
        "median": {"figures": ginis[["region"]].assign(median=own.regional_quantiles(0.5))},
        "one share": {"brackets": own.brackets("region", [6000.0])},
    }[evidence]
    found, is_sparse = (
        si.area_distribution(own.result(), **given).estimates,
        evidence in ("median", "one share"),
    )
    assert abs((found["gini"] - own.truth["gini"]).mean()) < (0.07 if is_sparse else 0.015)
    assert abs(np.log(found["median"] / own.truth["median"]).mean()) < 0.1
    assert min(covered(found, own.truth, name) for name in ("gini", "median")) > 0.8


def test_exact_ginis_and_quantiles_of_regions_are_met(result):
    figures = GINIS.assign(median=COUNTRY.regional_quantiles(0.5), p10=COUNTRY.regional_quantiles(0.1))
    found = si.area_distribution(result, figures=figures).groups("region")
    np.testing.assert_allclose(
        found[["gini", "median", "p10"]], figures[["gini", "median", "p10"]], rtol=0.003
    )
    assert (found["gini_upper"] - found["gini_lower"]).max() < 0.005


def test_areas_own_evidence_is_met_beside_their_regions(anchored):
    own = COUNTRY.brackets(limits=np.array([5000.0, 10_000, 18_000, 30_000])).query("area in @SOME[::2]")
    figures = TRUTH[["area", "gini", "median"]][9::18]
    shape = si.area_distribution(anchored, [BRACKETS, own], figures)
    assert_adds_up(shape, anchored)
    np.testing.assert_allclose(
        own[["area", "lower"]].merge(shape.brackets(own["lower"].unique()))["count"], own["count"], rtol=1e-6
    )
    found = shape.estimates.loc[figures.index]
    np.testing.assert_allclose(found[["gini", "median"]], figures[["gini", "median"]], rtol=0.01)
    widths = shape.estimates["gini_upper"] - shape.estimates["gini_lower"]
    assert widths[SOME.index].max() < 0.4 * widths.median()


def test_areas_surveyed_medians_help_though_their_means_are_uncertain(result, shape):
    medians = TRUTH["median"] * np.random.default_rng(0).lognormal(0, 0.02, len(TRUTH))
    surveyed = TRUTH[["area"]].assign(median=medians, median_se=0.02 * medians)
    found = si.area_distribution(result, BRACKETS, surveyed).estimates
    with_them, without = (
        np.log(one["median"] / TRUTH["median"]).abs().mean() for one in (found, shape.estimates)
    )
    assert with_them < 0.9 * without
    assert abs((found["gini"] - TRUTH["gini"]).mean()) < 0.01
    assert min(covered(found, TRUTH, name) for name in ("gini", "median")) > 0.8


def test_own_brackets_that_disagree_with_the_estimate_are_named(result):
    own = COUNTRY.brackets().query("area == '05003'")
    with warned("own_figures_strain_the_mean"):
        si.area_distribution(result, [BRACKETS, own.eval("lower = 0.7 * lower").eval("upper = 0.7 * upper")])


@pytest.mark.filterwarnings("ignore:Some intervals rest", "ignore:Figures are withheld")
@pytest.mark.parametrize("options", [{}, {"shrink": True, "bootstrap": 30}])
def test_the_table_of_a_calibration_serves_as_it_is(options):
    tables = si.example_tables()
    result = si.area_to_point(
        *(tables[name].query("year == 2021") for name in ("areas", "regions")), ["graduates"], draws=200
    )
    table = si.calibrate(tables["tax_records"], tables["tax_totals"]).table(**options)
    found = si.area_distribution(result, figures=table).estimates
    true = np.vectorize(math.erf)((0.45 + tables["areas"].query("year == 2021")["graduates"] / 120) / 2)
    assert np.abs(found["gini"] - true).mean() < max(np.abs(table["gini"] - true).mean(), 0.015)


def test_draws_go_together_and_give_the_intervals(shape, result):
    np.testing.assert_array_equal(shape.draws("mean"), result.draws())
    assert shape.draws("median").corrwith(result.draws(), axis=1).median() > 0.8
    assert shape.draws("gini").corrwith(shape.draws("s80_s20"), axis=1).median() > 0.7
    for name in ("median", "gini"):
        inside = shape.draws(name).apply(
            lambda draw, name=name: covered(shape.estimates, {name: draw.reset_index(drop=True)}, name)
        )
        assert inside.mean() == pytest.approx(0.9, abs=0.02)
    assert len(shape.plot(["01001", "02002"]).lines) == 2


def test_people_with_no_income_and_amounts(result):
    nobody = (
        BRACKETS.groupby("region", as_index=False)["count"].sum().eval("count = count / 9").assign(upper=0.0)
    )
    brackets = pd.concat([nobody, BRACKETS.eval("lower = lower / 0.9").eval("upper = upper / 0.9")])
    amounts = brackets.assign(amount=brackets["count"] * (0.7 * brackets["lower"] + 0.3 * brackets["upper"]))
    plain, guided = (si.area_distribution(result, one) for one in (brackets, amounts))
    np.testing.assert_allclose(guided.share_below(0, by="region")["share"], 0.1)
    np.testing.assert_allclose(guided.estimates["mean"], result.estimates["income_pc"], rtol=1e-7)
    assert guided.estimates["median"].mean() < 0.98 * plain.estimates["median"].mean()


def test_only_periods_with_evidence_are_estimated_and_order_changes_nothing():
    areas, regions, _ = country(0)
    result, dated = si.area_to_point(areas, regions, INDICATORS, draws=100), GINIS.assign(year=2021)
    found = si.area_distribution(result, figures=dated).estimates
    assert set(found["period"]) == {2021}
    pd.testing.assert_frame_equal(
        si.area_distribution(result, figures=[dated[:9], dated[:8:-1]]).estimates, found
    )
    with refused("distribution_needs_periods"):
        si.area_distribution(result, figures=GINIS)


@pytest.mark.parametrize(
    ("code", "brackets", "figures"),
    [
        ("no_evidence_of_a_distribution", None, None),
        (
            "brackets_count_other_units",
            BRACKETS.assign(
                count=BRACKETS["count"] / 2.5, lower=2.5 * BRACKETS["lower"], upper=2.5 * BRACKETS["upper"]
            ),
            None,
        ),
        (
            "brackets_of_another_income",
            BRACKETS.assign(lower=BRACKETS["lower"] / 12, upper=BRACKETS["upper"] / 12),
            None,
        ),
        ("gini_in_per_cent", None, GINIS.assign(gini=GINIS["gini"].mask(GINIS.index == 3, 33.1))),
        ("error_exceeds_its_figure", None, GINIS.assign(gini_se=1.2)),
        ("median_of_another_income", None, GINIS.assign(median=30_000)),
        ("quantiles_fall", None, GINIS.assign(p20=9000, p30=8000)),
        ("figure_given_twice", None, [GINIS, GINIS.assign(gini=0.3)]),
        ("units_not_estimated", None, GINIS.assign(region=GINIS["region"].astype(int))),
        ("no_figures_of_a_distribution", None, GINIS.rename(columns={"gini": "Gini index"})),
    ],
)
def test_evidence_of_another_income_is_refused(result, code, brackets, figures):
    with refused(code):
        si.area_distribution(result, brackets, figures)
