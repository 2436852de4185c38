"""Groups, real terms, households, the measure's name and the bulletin."""

import numpy as np
import openpyxl
import pandas as pd
import pytest
from countries import regional_means
from editions import AREAS, DISTRICTS, PLAIN, RATE, REGIONS, YEARS, by_cell, study
from messages import refused, warned

PRICES = pd.DataFrame({"year": [2015, *YEARS], "cpi": [100, 104, 105, 110.5]})
DEFLATED = '[prices]\nfile = "cpi.csv"\nperiod = "year"\nindex = "cpi"\nbase = 2015\n'
SIZES = '[[groups]]\nname = "Size"\nsize_classes = [1000, 5000]\n'


def test_groups_are_the_models_own_for_every_measure(tmp_path):
    result = study(tmp_path, PLAIN + RATE + DISTRICTS + SIZES).run()
    assert result.groups.query("grouping == 'Size'")["group"].unique().tolist() == [
        "under 1,000",
        "1,000 to 4,999",
        "5,000 or more",
    ]
    district = AREAS.set_index("area")["district"].groupby(level=0).first()
    for name, own in {"income_pc": result.area_to_point, **result.rates}.items():
        found = result.groups[(result.groups["measure"] == name) & (result.groups["grouping"] == "District")]
        assert found.query("period == 2019")["change"].isna().all()
        found = found.query("period == 2021")
        levels, changes = own.groups(district), own.change(2020, 2021, by=district)
        np.testing.assert_allclose(found[["estimate", "lower", "upper", "population"]], levels.iloc[:, 3:7])
        np.testing.assert_allclose(found[["change", "change_lower", "change_upper"]], changes.iloc[:, 1:4])


def test_a_town_that_outgrows_its_class_is_no_growth(tmp_path):
    limit = AREAS.query("year == 2020")["population"].nlargest(3).iloc[-1] + 5
    result = study(tmp_path, PLAIN + SIZES.replace("1000, 5000", f"{limit}")).run()
    largest = result.estimates.query("period == 2021").nlargest(3, "population")["area"]
    same_towns = result.area_to_point.change(2020, 2021, by=dict.fromkeys(largest, "large"))
    assert result.groups["change"].iloc[-1] == pytest.approx(same_towns["change"].iloc[0])


def test_an_area_in_no_group_is_refused_unless_the_rest_has_a_name(tmp_path):
    metros = pd.DataFrame({"area": ["01001", "01002", "09004"], "metro": ["A", "A", "B"]})
    text = (
        PLAIN
        + '[[indicators]]\nfile = "metros.csv"\nid = "area"\ncolumns = ["metro"]\n'
        + '[[groups]]\nname = "M"\ncolumn = "metro"\n'
    )
    with refused("areas_in_no_group") as error:
        study(tmp_path, text, metros=metros).check()
    assert (error.value.fields["source"], "01003" in str(error.value)) == ("metros.csv", True)
    groups = study(tmp_path, text + 'rest = "Elsewhere"', metros=metros).run().groups
    assert groups["group"].tolist() == ["A", "B", "Elsewhere"] * len(YEARS)
    assert groups["population"].sum() == AREAS["population"].sum()


@pytest.mark.parametrize("is_regional", [False, True])
def test_real_terms(tmp_path, is_regional):
    prices = PRICES.merge(REGIONS[["region"]].drop_duplicates(), how="cross") if is_regional else PRICES
    if is_regional:
        prices["cpi"] *= 1.001 ** (prices["region"].astype(int) * (prices["year"] - 2014))
    result = study(
        tmp_path,
        PLAIN + DISTRICTS + DEFLATED + 'id = "region"' * is_regional,
        cpi=prices.sample(frac=1, random_state=0),
    ).run()
    table = result.estimates.rename(columns={"period": "year"}).merge(prices)
    base = 100 * 1.001 ** (table["region"].astype(int) * is_regional)
    np.testing.assert_allclose(table["income_real"], table["income_pc"] * base / table["cpi"])
    real, changes = (
        by_cell(result.estimates)["income_real"].unstack(),
        result.changes.query("`from` == 2020").set_index("area"),
    )
    np.testing.assert_allclose(changes["real_change"], 100 * (real[2021] / real[2020] - 1))
    np.testing.assert_allclose(
        (100 + changes["real_lower"]) / (100 + changes["real_change"]),
        (100 + changes["lower"]) / (100 + changes["change"]),
    )
    by_district = regional_means(
        table.merge(AREAS[["area", "year", "district"]]), "income_real", ("year", "district")
    )
    np.testing.assert_allclose(
        result.groups.query("measure == 'income_real'")["estimate"], by_district["income_pc"]
    )


def test_a_missing_price_is_named_and_a_rate_of_inflation_suspected(tmp_path):
    for prices, period in (
        (PRICES.drop(2), "2020"),
        (PRICES[1:], "2015"),
        (PRICES.replace({105: np.nan}), "2020"),
    ):
        with refused("prices_missing") as error:
            study(tmp_path, PLAIN + DEFLATED, cpi=prices).check()
        assert period in str(error.value)
    said = study(tmp_path, PLAIN + DEFLATED, cpi=PRICES.assign(cpi=[0.5, 0.7, 0.3, 3.1])).check()
    assert [one.code for one in said] == ["prices_leap"]


def test_income_per_household(tmp_path):
    areas, text = (
        AREAS.assign(homes=(AREAS["population"] / 2.4).round()),
        PLAIN.replace("[areas]", '[areas]\nhouseholds = "homes"'),
    )
    areas.loc[0, "homes"] = 0
    with warned("areas_without_households"):
        table = study(tmp_path, text, areas=areas).run().estimates
    np.testing.assert_allclose(
        table["income_per_household"], table["income_total"] / areas["homes"].replace(0, np.nan)
    )


@pytest.mark.parametrize("language", ["en", "es"])
def test_the_measure_is_named_everywhere_but_in_the_columns(tmp_path, language):
    result = study(
        tmp_path,
        f'measure = "Median {{family}} pay"\nlanguage = "{language}"\n' + PLAIN + DISTRICTS + "[bulletin]",
    ).run()
    result.write(tmp_path / "out")
    book = openpyxl.load_workbook(tmp_path / "out/estimates.xlsx")
    texts = [
        result.summary(),
        *((tmp_path / "out" / name).read_text("utf-8") for name in ("report.html", "bulletin.csv")),
    ]
    for text in (*texts, str([list(sheet.values) for sheet in book])):
        assert "Median {family} pay" in text
        assert "ncome per head" not in text
        assert "enta por habitante" not in text
    assert "income_pc" in result.estimates


def test_the_bulletin(tmp_path):
    areas = AREAS.assign(
        schooling=AREAS["schooling"].mask(AREAS["area"] == "02003"),
        name=AREAS["name"].replace({"Peña 0": "=1+1"}),
    )
    text = PLAIN + 'missing = "impute"\n' + RATE + DEFLATED + '[bulletin]\nround = 50\nwithhold = "fair"'
    result = study(tmp_path, text, areas=areas, cpi=PRICES).run()
    result.write(tmp_path / "out")
    table = pd.read_csv(tmp_path / "out/bulletin.csv", dtype={"Code": str}, na_values="..").set_index("Code")
    last = result.estimates.query("period == 2021").set_index("area")
    nation = np.average(last["income_pc"], weights=last["population"])
    assert table["Level"].tolist() == ["Total", *(["Region"] + ["Area"] * 6) * 16]
    assert table.iloc[0][["Income per head", "Index (total = 100)"]].tolist() == [
        50 * round(nation / 50),
        100,
    ]
    official = REGIONS.query("year == 2021").set_index("region")["income_pc"]
    assert table.loc[official.index, "Income per head"].tolist() == (50 * (official / 50).round()).tolist()

    shown = last[last["reliability"] == "good"]
    assert table.loc[last.index, "Income per head"].dropna().index.equals(shown.index)
    assert "Withheld" in table.loc["02003", "Note"]
    assert table.loc["02003"].dropna().index.difference(["Name", "Level", "Population", "Note"]).empty
    rows = table.loc[shown.index]
    np.testing.assert_array_equal(
        rows[["Income per head", "Lower", "Upper"]],
        50 * (shown[["income_pc", "lower", "upper"]] / 50).round(),
    )
    np.testing.assert_allclose(rows["Index (total = 100)"], 100 * shown["income_pc"] / nation, atol=0.05)
    ranks = result.area_to_point.ranks().set_index("area").loc[shown.index]
    np.testing.assert_array_equal(rows[["Rank", "Best rank", "Worst rank"]], ranks[["rank", "best", "worst"]])
    growth = result.changes.query("`from` == 2020").set_index("area")["real_change"][shown.index]
    np.testing.assert_allclose(rows["Real growth since 2020 (%)"], growth, atol=0.05)
    assert table.loc["01001", "Name"] == "'=1+1"

    sheet = openpyxl.load_workbook(tmp_path / "out/estimates.xlsx")["Bulletin"]
    assert (sheet.print_title_rows, sheet.page_setup.paperSize) == ("$1:$3", 9)
    cells = [row[3] for row in list(sheet.values)[3 : 3 + len(table)]]
    assert cells == table["Income per head"].astype(object).fillna("..").tolist()


def test_a_spanish_bulletin_of_one_region_has_the_nation_at_100(tmp_path):
    means = [
        regional_means(AREAS, name).rename(columns={"income_pc": name})
        for name in ("schooling", "jobless", "x", "y")
    ]
    regions = pd.concat([one.set_index(["region", "year"]) for one in (REGIONS, *means)], axis=1)
    regions = regions.assign(population=AREAS.groupby(["region", "year"])["population"].sum()).reset_index()
    study(
        tmp_path,
        'language = "es"\n' + PLAIN + "[bulletin]",
        areas=AREAS.query("region == '06'"),
        regions=regions,
    ).run().write(tmp_path / "out")
    table, last = (
        pd.read_csv(tmp_path / "out/bulletin.csv", sep=";", decimal=","),
        regions.query("year == 2021").set_index("region"),
    )
    index = 100 * last["income_pc"]["06"] / np.average(last["income_pc"], weights=last["population"])
    assert table["Índice (total = 100)"][:2].tolist() == [100, round(index, 1)]
