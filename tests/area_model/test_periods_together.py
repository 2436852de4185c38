"""One model over all periods: changes, old anchors, several bases, a national figure, kinds and a margin."""

import numpy as np
import pandas as pd
import pytest
from countries import INDICATORS, STUDY, country, regional_means, small_country, write_study
from messages import refused, warned

import spatialincome as si

YEARS = (2016, 2018, 2021)
AREAS, REGIONS, TRUTH = country(years=YEARS)
NATION = regional_means(AREAS.merge(TRUTH), by=["year"])
TRUE = TRUTH.pivot(index="area", columns="year", values="income_pc")
LARGE = AREAS.query("year == 2016 and population > 3000")["area"]
NATIONAL = '[national]\nfile = "nation.csv"\nperiod = "year"\n'


def estimate(areas=AREAS, regions=REGIONS, **options):
    return si.area_to_point(areas, regions, INDICATORS, **{"draws": 300} | options)


def table_of(result, year=2021):
    return result.estimates[result.estimates["period"] == year].set_index("area")


def errors(result, year=2021):
    return (table_of(result, year)["income_pc"] / TRUE[year] - 1).abs()


@pytest.fixture(scope="module")
def plain():
    return estimate()


def test_changes_come_from_draws_that_are_joint_across_periods(plain):
    change = plain.change(2016, 2021).set_index("area")
    drawn = 100 * (plain.draws(2021) / plain.draws(2016) - 1)
    by_hand = 100 * (table_of(plain)["income_pc"] / table_of(plain, 2016)["income_pc"] - 1)
    np.testing.assert_allclose(change["change"], by_hand)
    limits = np.quantile(drawn, [0.05, 0.95], axis=1, method="weibull").T
    np.testing.assert_allclose(change[["lower", "upper"]], limits)
    np.testing.assert_allclose(change["probability"], (drawn > 0).mean(axis=1))
    assert plain.draws(2021).corrwith(plain.draws(2016), axis=1).median() > 0.7


def test_changes_beat_the_regions_and_their_intervals_hold(plain):
    change, true = plain.change(2016, 2021).set_index("area"), 100 * (TRUE[2021] / TRUE[2016] - 1)
    official = REGIONS.pivot(index="region", columns="year", values="income_pc")
    regional = table_of(plain)["region"].map(100 * (official[2021] / official[2016] - 1))
    assert (change["change"] - true).abs().mean() < (regional - true).abs().mean()
    assert 0.75 < true.between(change["lower"], change["upper"]).mean() < 0.97
    by_region = plain.change(2016, 2021, by="region").set_index("group")
    for column in ("change", "lower", "upper"):
        np.testing.assert_allclose(by_region[column], 100 * (official[2021] / official[2016] - 1))


def test_changes_join_by_code_and_name_what_they_lack(plain):
    with refused("change_needs_two_periods"):
        plain.change(2021, "2021")
    with pytest.raises(si.InputError, match="period = 1999 was not estimated"):
        plain.change(1999, 2021)
    with warned("areas_in_some_periods"):
        result = estimate(AREAS.query("area != '01001' or year > 2016").sample(frac=1, random_state=0))
    with pytest.warns(si.ResultWarning, match="1 area in only one of the two periods: 01001"):
        change = result.change(2016, 2021).set_index("area")["change"]
    by_hand = 100 * (table_of(result)["income_pc"] / table_of(result, 2016)["income_pc"] - 1)
    pd.testing.assert_series_equal(change, by_hand.dropna(), check_names=False)
    assert result.change(2016, 2021, by={"01001": "a", "01002": "a"})["group"].tolist() == ["a"]


@pytest.mark.parametrize("with_their_year", [True, False])
def test_an_earlier_years_anchors_inform_this_one(plain, with_their_year):
    old, since = TRUTH[(TRUTH["year"] == 2016) & TRUTH["area"].isin(LARGE)], 2016 if with_their_year else 2021
    result = estimate(AREAS[AREAS["year"] >= since], REGIONS[REGIONS["year"] >= since], anchors=old)
    assert errors(result)[LARGE].mean() < 0.75 * errors(plain)[LARGE].mean()
    now = table_of(result).loc[LARGE]
    assert not now["known"].any()
    assert 0.7 < TRUE[2021][LARGE].between(now["lower"], now["upper"]).mean() < 1
    assert f"figures of {len(LARGE)} areas have tested" in " ".join(result.summary().split())
    assert "Nothing has tested" in plain.summary()


def test_old_anchors_that_match_no_area_are_named_or_refused():
    now = AREAS.query("year == 2021"), REGIONS.query("year == 2021")
    old = TRUTH.query("year == 2016").head(20)
    with pytest.warns(si.ResultWarning, match="anchors of 99999 in 2016 are not used"):
        estimate(*now, anchors=old.replace({"area": {"01001": "99999"}}))
    with pytest.warns(si.ResultWarning), refused("anchors_match_nothing"):
        estimate(*now, anchors=old.assign(area=old["area"] + "x"))


def test_bases_on_both_sides_beat_one():
    one, both = (estimate(base=TRUTH[TRUTH["year"].isin(years)]) for years in ([2016], [2016, 2021]))
    assert errors(both, 2018).mean() < 0.95 * errors(one, 2018).mean()
    assert errors(both).max() < 1e-9
    exact = both.change(2016, 2021)
    np.testing.assert_allclose(exact["lower"], exact["upper"], atol=1e-9)


def test_a_year_with_only_a_national_figure(plain):
    result = estimate(regions=REGIONS.query("year < 2021"), national=NATION)
    people = table_of(result)["population"]
    np.testing.assert_allclose(people @ result.draws(2021) / people.sum(), NATION["income_pc"].iloc[-1])
    regions = result.regions.merge(REGIONS.rename(columns={"year": "period", "income_pc": "truth"}))
    earlier, late = regions.query("period < 2021"), regions.query("period == 2021")
    assert earlier[["official", "income_pc", "lower", "upper"]].eq(earlier["truth"], axis=0).all(axis=None)
    assert late["official"].isna().all()
    assert late["truth"].between(late["lower"], late["upper"]).mean() > 0.75
    np.testing.assert_allclose(
        late["income_pc"], regional_means(table_of(result), by=["region"])["income_pc"]
    )
    widths = [one.change(2018, 2021).eval("upper - lower").mean() for one in (result, plain)]
    assert widths[0] > 1.05 * widths[1]
    assert errors(result).mean() < 1.2 * errors(plain).mean()
    parts = result.components
    np.testing.assert_allclose(
        parts[["regional", "indicators", "neighbourhood", "own"]].sum(axis=1), parts["income_pc"]
    )
    assert result.cross_validate(2).overall["period"].tolist() == [2018]


def test_a_national_figure_is_checked():
    early = REGIONS.query("year < 2021")
    with warned("break_in_regional_income"), warned("table_in_another_unit"):
        estimate(regions=early, national=NATION.tail(1).eval("income_pc = income_pc / 1000"))
    with warned("national_differs_from_regions"):
        estimate(regions=early, national=NATION.eval("income_pc = income_pc * 1.1"))
    with pytest.warns(si.ResultWarning, match="national has no effect"):
        estimate(national=NATION)
    with (
        pytest.warns(si.ResultWarning),
        pytest.raises(si.InputError, match="no income for region 01 in 2021"),
    ):
        estimate(regions=early, national=NATION.head(2))
    for wrong, message in (
        (NATION.drop(columns="year"), "national has no periods"),
        (pd.concat([NATION, NATION]), "more than o"),
        (NATION.assign(income_pc=np.nan), "blank"),
    ):
        with pytest.raises(si.InputError, match=message):
            estimate(regions=early, national=wrong)


@pytest.mark.filterwarnings("ignore:With only")
def test_kinds_help_with_few_regions_and_are_checked():
    kinds, gains = {"schooling": "education", "jobless": "unemployment"}, []
    for seed in range(4):
        areas, regions, truth = country(seed, side=2, per_region=40, years=[2021])
        without, given = (si.validate(estimate(areas, regions, kinds=own), truth) for own in (None, kinds))
        gains.append(given.overall["mape"][0] / without.overall["mape"][0])
    assert np.mean(gains) < 0.9
    for wrong, message in (({"age": "education"}, "kinds names age"), ({"jobless": "idle"}, "unemployment")):
        with pytest.raises(si.InputError, match=message):
            estimate(kinds=wrong)


def test_a_study_with_a_national_year_writes_changes_and_regions(tmp_path):
    areas, regions, truth = small_country()
    people = areas.groupby("year")["population"].sum().to_numpy()
    nation = regional_means(areas.merge(truth), by=["year"]).assign(
        name="Total", money=lambda own: own["income_pc"] * people
    )
    text = (
        f'{STUDY}{NATIONAL}total = "money"\n[reference]\nfile = "truth.csv"\nid = "area"\nperiod = "year"\n'
    )
    study = si.Study.from_file(
        write_study(tmp_path, text, regions=regions.query("year == 2016"), nation=nation)
    )
    assert study.check() == []
    result = study.run()
    result.write(tmp_path / "out")
    late = result.estimates.query("period == 2021")
    assert late["income_total"].sum() == pytest.approx(nation["money"].iloc[-1])
    assert result.methods.query("period == 2021")["ols"].isna().all()
    assert result.methods.query("period == 2016")["ols"].notna().all()
    changes = si.read_table(tmp_path / "out/changes.csv", id="area")
    np.testing.assert_allclose(changes["lower"], result.area_to_point.change(2016, 2021)["lower"])
    assert len(pd.read_csv(tmp_path / "out/regional_estimates.csv").query("lower < upper")) == 16
    assert "Only a national figure is known for 2021" in (tmp_path / "out/report.html").read_text("utf-8")
    path = write_study(tmp_path, STUDY, regions=regions.query("year == 2016"))
    with pytest.raises(si.InputError, match=r"give \[national\]"):
        si.Study.from_file(path).run()
    path.write_text(f'{STUDY}method = "ols"\n{NATIONAL}')
    with pytest.raises(si.InputError, match="ols needs regional figures"):
        si.Study.from_file(path).run()


def test_a_margin_informs_the_fit_and_the_models_own_result(tmp_path):
    areas, _, truth = small_country()
    coastal = areas["area"].str[-1].isin(["1", "2"])
    areas = areas.assign(kind=np.where(coastal, "coast", "inland"))
    truth = truth.assign(income_pc=truth["income_pc"] * np.where(coastal, 1.25, 1))
    whole = areas.merge(truth)
    groups = regional_means(whole, by=["kind", "year"]).query("year == 2016")
    margin = '[margin]\nfile = "groups.csv"\nid = "kind"\nperiod = "year"\ncolumn = "kind"\n'
    tables = {"areas": areas, "regions": regional_means(whole), "groups": groups}
    without, result = (
        si.Study.from_file(write_study(tmp_path, text, **tables)).run() for text in (STUDY, STUDY + margin)
    )
    pd.testing.assert_frame_equal(result.area_to_point.estimates, result.estimates)
    first = areas.query("year == 2016").set_index("area")
    met = result.area_to_point.groups(first["kind"], period=2016)
    for column in ("income_pc", "lower", "upper"):
        np.testing.assert_allclose(met[column], groups["income_pc"], rtol=1e-6)
    later = [
        si.validate(one.estimates, truth).overall.query("period == 2021")["mape"].iloc[0]
        for one in (without, result)
    ]
    assert later[1] < 0.9 * later[0]  # the margin of 2016 has taught the model something of 2021


def test_dated_anchors_of_an_undated_study_are_its_own_and_not_old_ones(tmp_path):
    areas, regions, truth = (table[table["year"] == 2021] for table in small_country())
    text = (
        STUDY.replace('period = "year"\n', "")
        + '[anchors]\nfile = "large.csv"\nid = "area"\nperiod = "year"\n'
    )
    large = truth[areas["population"] > 3000]
    undated = {"areas": areas.drop(columns="year"), "regions": regions.drop(columns="year")}
    result = si.Study.from_file(write_study(tmp_path, text, large=large, **undated)).run()
    assert result.estimates.query("known")["income_pc"].tolist() == pytest.approx(large["income_pc"].tolist())


@pytest.mark.parametrize("columns", [["x", "y"], ["population"]])
def test_codes_that_were_reused_for_other_areas_are_named(columns):
    areas, first = AREAS.copy(), AREAS["year"] == 2016
    areas.loc[first, columns] = areas.loc[first, columns].to_numpy()[::-1]
    with pytest.warns(
        si.ResultWarning, match="place or population of 010.* wholly different in 2016 and 2018"
    ):
        estimate(areas)


def test_indicators_that_changed_places_are_named():
    areas, last = AREAS.copy(), AREAS["year"] == 2021
    areas.loc[last, INDICATORS] = areas.loc[last, INDICATORS[::-1]].to_numpy()
    with pytest.warns(si.ResultWarning) as caught:
        estimate(areas)
    assert len(caught) == 2
    assert "'schooling' in 2021 follows what 'jobless' was in 2018" in str(caught[0].message)


@pytest.mark.parametrize("seed", range(3))
def test_earlier_periods_leave_the_last_as_it_is_alone(seed):
    """Schooling once counted the other way round, and the last period must not hear of it."""
    areas, _, truth = country(seed, years=YEARS)
    is_last = areas["year"] == 2021
    truth["income_pc"] *= np.exp(-0.03 * (areas["schooling"] - 30) * ~is_last)
    regions = regional_means(areas.merge(truth))
    joined, alone = estimate(areas, regions), estimate(areas[is_last], regions.query("year == 2021"))
    true = truth[is_last].set_index("area")["income_pc"]
    errors = [(table_of(result)["income_pc"] / true - 1).abs().mean() for result in (joined, alone)]
    assert errors[0] < 1.05 * errors[1]  # with one slope for all periods, it is over 1.1
