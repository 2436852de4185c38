"""The report in a real browser, the workbook and the figures."""

import copy

import numpy as np
import openpyxl
import pandas as pd
import pytest
import shapely
from countries import STUDY, income_table, poverty_of, regional_rates, small_country, tax_files, write_study

import spatialincome as si
from spatialincome.core.drawing import figures
from spatialincome.core.text.language import Language

NAMES = {"01001": "=1+1", "01002": "<b>x</b>", "01003": "</script><script>window.ran=1</script>"}


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    areas, found = small_country()[0], {}
    areas["name"] = areas["area"].map(NAMES).fillna(areas["name"])
    for language in ("en", "es"):
        folder = tmp_path_factory.mktemp(language)
        result = si.Study.from_file(
            write_study(folder, f'language = "{language}"\n' + STUDY + income_table("reference"), areas=areas)
        ).run()
        result.write(folder / "out")
        found[language] = result, folder / "out"
    return found


def test_a_reader_finds_the_figures_of_the_csv_files(written, visit):
    folder = written["en"][1]
    estimates, methods = (
        pd.read_csv(folder / f"{name}.csv").set_index(["name", "period"]) for name in ("estimates", "methods")
    )
    page = visit(folder)
    page.fill("#search", "pena 41")
    cells = page.locator("#areas tbody tr").first.locator("td")
    assert cells.all_inner_texts()[:4] == [
        "Peña 41",
        *(f"{v:,.0f}" for v in estimates.loc[("Peña 41", 2021), ["income_pc", "lower", "upper"]]),
    ]
    page.select_option("#period", label="2016")
    page.select_option("#method", label="ssur-lag*")
    cells.first.locator("button").press("Enter")
    assert (
        cells.nth(1).inner_text()
        == page.inner_text("#card .figure")
        == f"{methods.loc[('Peña 41', 2016), 'ssur-lag*']:,.0f}"
    )
    page.fill("#search", "")
    page.select_option("#region", label="07")
    page.click("#areas th >> text=Income per head")
    expected = methods.query("region == 7").xs(2016, level="period")["ssur-lag*"].sort_values(ascending=False)
    assert page.locator("#areas tbody button").all_inner_texts() == expected.index.tolist()


def test_the_download_has_every_filtered_row_and_no_formula(written, visit):
    page = visit(written["en"][1])
    page.select_option("#region", label="01")
    with page.expect_download() as download:
        page.click("#download")
    table, estimates = pd.read_csv(download.value.path(), dtype={"Code": str}), written["en"][0].estimates
    expected = estimates.query("region == '01' and period == 2021")
    assert table["Code"].tolist() == expected["area"].tolist()
    assert table["Income per head"].tolist() == expected["income_pc"].round().tolist()
    assert table["Name"][0] == "'=1+1"


def test_units_borders_rates_and_plots(visit, tmp_path):
    areas, _, truth = small_country()
    row, column = np.divmod(areas.index % 96, 6)  # each region is a row of six squares
    areas["shape"] = shapely.to_wkt(shapely.box(1000 + column, row, 1001 + column, row + 1))
    text = (
        'unit = "€"\n'
        + STUDY.replace("[model]", 'geometry = "shape"\n[model]')
        + "compare = []"
        + income_table("reference")
    )
    text += '[[rates]]\nname = "Poor"\nfile = "poor.csv"\nid = "region"\nperiod = "year"\nrate = "poverty"'
    result = si.Study.from_file(
        write_study(tmp_path, text, areas=areas, poor=regional_rates(areas, poverty_of(truth)))
    ).run()
    result.write(tmp_path / "out")
    page = visit(tmp_path / "out")
    page.click("#areas td button")
    income, rate = (one.estimates.query("period == 2021").iloc[0] for one in (result, result.rates["Poor"]))
    assert page.inner_text("#card .figure") == f"{income['income_pc']:,.0f}\u00a0€"
    assert f"{rate['rate']:.1f} ({rate['lower']:.1f} – {rate['upper']:.1f})" in page.inner_text("#card")
    assert page.get_attribute("#map .border", "d").count("M") == 16
    assert page.locator("#rate .legend li").count() == 6
    assert page.locator("svg[aria-label='Reference (€) – Estimate (€)']:visible").count() == 1
    assert not page.locator("#methods").is_visible()


def test_the_workbooks_long_tables_hold_every_cell(written, tmp_path):
    result = copy.copy(written["en"][0])
    awkward = [" spaces ", "a & b <c>", "line\nbreak", "_x0041_", "bell\x07"]
    result.estimates = result.estimates.assign(name=np.resize(awkward, len(result.estimates)))
    result.write(tmp_path)
    sheet = pd.read_excel(tmp_path / "estimates.xlsx", "Estimates", engine="calamine", dtype={"Code": str})
    assert sheet["Code"].tolist() == result.estimates["area"].tolist()
    assert sheet["Name"][5:10].tolist() == awkward
    np.testing.assert_allclose(sheet[["Lower", "CV"]], result.estimates[["lower", "cv"]], rtol=1e-15)
    cells = openpyxl.load_workbook(tmp_path / "estimates.xlsx")["Estimates"]
    assert [cell.number_format for cell in cells[2]][:11] == [cell.number_format for cell in cells[50]][:11]


def test_the_map_answers_the_pointer_and_the_keyboard(written, visit):
    page = visit(written["en"][1])
    spot = (
        "i => { const p = new DOMPoint(...pointOf(i)).matrixTransform(document.querySelector('#map "
        "svg').getScreenCTM()); return [p.x, p.y] }"
    )
    page.mouse.move(*page.evaluate(spot, 41))
    assert page.inner_text("#card h3") == "Peña 41"
    page.mouse.move(0, 0)
    seen = set()
    for key in ("ArrowUp", "ArrowLeft", "ArrowLeft"):
        page.press("#map svg", key)
        seen.add(page.inner_text("#card h3"))
    assert len(seen) == 3


def test_names_stay_text_everywhere(written, visit):
    folder = written["en"][1]
    page = visit(folder)
    page.locator("#areas tbody button").nth(1).click()
    assert page.locator("#areas tbody button").all_inner_texts()[:3] == list(NAMES.values())
    assert page.evaluate("[window.ran, document.querySelectorAll('b').length]") == [None, 0]
    cell = openpyxl.load_workbook(folder / "estimates.xlsx")["Estimates"]["B2"]
    assert (cell.value, cell.data_type) == ("=1+1", "s")
    assert "01001,'=1+1," in (folder / "estimates.csv").read_text(encoding="utf-8")
    assert si.read_table(folder / "estimates.csv")["name"][:3].tolist() == list(NAMES.values())


def test_spanish_on_a_phone(written, visit):
    result, folder = written["es"]
    page = visit(folder, 360)
    assert page.inner_text("h2") == "Qué se ha encontrado"
    assert page.locator("#areas tbody td").nth(
        1
    ).inner_text() == f"{result.estimates['income_pc'][96]:,.0f}".replace(",", ".")
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    assert openpyxl.load_workbook(folder / "estimates.xlsx").sheetnames == [
        "Notas",
        "Estimaciones",
        "Tabla 1",
        "Modelos",
        "Validación",
        "Variaciones",
        "Comprobaciones",
    ]
    assert Language("es").words.keys() == Language("en").words.keys()
    assert Language("es").terms.keys() >= Language("en").terms.keys()


def test_a_missing_value_has_its_own_colour_and_no_say_in_the_breaks(written, visit):
    values = np.array([1, 2, 10, 11, 20, 30, 31, 40, 50, np.nan])
    assert figures.natural_breaks(values).tolist() == [2, 11, 20, 31, 40, 50]
    axes = figures.choropleth(small_country()[0][:10], None, values, "income_pc", None)
    assert [text.get_text() for text in axes.get_legend().texts][-2:] == ["40.0 – 50.0", "No figure"]
    page = visit(written["en"][1])
    page.evaluate(
        "v => maps.map.draw([...v.keys()], v, v, data.colours.income, String)", [*values[:9].tolist(), None]
    )
    assert page.locator("#map li").all_inner_texts() == [
        "1 – 2",
        "2 – 11",
        "11 – 20",
        "20 – 31",
        "31 – 40",
        "40 – 50",
        "No figure",
    ]


def test_the_workbook_holds_codes_as_text_and_numbers_as_numbers(written):
    result, folder = written["en"]
    book = openpyxl.load_workbook(folder / "estimates.xlsx")
    rows = list(book["Estimates"].values)[1:]
    assert [row[0] for row in rows] == result.estimates["area"].tolist()
    np.testing.assert_allclose([row[5] for row in rows], result.estimates["income_pc"], rtol=1e-14)
    deviations = [row[2] for row in book["Table 1"].values if row[1] == "Deviation (estimated ÷ official)"]
    np.testing.assert_allclose(
        deviations, result.deviations.query("method == 'ols' and period == 2016")["ratio"]
    )


def test_figures_save_as_png_and_pdf(written, tmp_path):
    result = written["en"][0]
    for suffix, axes in (
        ("png", result.plot("ssur-lag", period=2016, region="03")),
        ("pdf", result.area_to_point.plot("cv")),
    ):
        axes.figure.savefig(tmp_path / f"map.{suffix}")
        assert len(axes.collections[0].get_offsets()) == (6 if suffix == "png" else 96)


def test_the_calibration_report(command, visit, tmp_path):
    tax_files(tmp_path)
    command("calibrate", tmp_path / "sample.csv", tmp_path / "totals.csv", "--out", tmp_path / "out")
    page = visit(tmp_path / "out")
    page.fill("#search", "01002")
    assert (
        f"{pd.read_csv(tmp_path / 'out/table.csv')['gini'][1]:.3f}"
        in page.locator("#areas tbody td").all_inner_texts()
    )
    assert page.locator("svg.chart").count() == 2


def test_a_rate_has_the_changes_and_checks_of_its_files(tmp_path, visit):
    areas, _, truth = small_country()
    text = STUDY.replace("folds = 0", "folds = 2")
    text += '[[rates]]\nname = "size"\nfile = "rates.csv"\nid = "region"\nperiod = "year"\nrate = "poverty"\n'
    study = write_study(tmp_path, text, rates=regional_rates(areas, poverty_of(truth)))
    si.Study.from_file(study).run().write(tmp_path / "out")
    town = pd.read_csv(tmp_path / "out/rate_changes.csv").iloc[7]
    page = visit(tmp_path / "out")
    page.fill("#search", town["name"])
    page.click("#areas tbody tr")
    in_per_cent = page.inner_text("#series"), page.text_content("#uncertainty .legend")
    for menu in ("#growth-measure", "#uncertainty-measure"):
        page.select_option(menu, label="size (%)")
    assert f"{town['change']:+.1f}\n" in page.inner_text("#series")
    assert f"{town['lower']:+.1f} to {town['upper']:+.1f}" in page.inner_text("#series")
    assert page.inner_text("#series") != in_per_cent[0]
    assert page.text_content("#uncertainty .legend") != in_per_cent[1]
    assert "in points" in page.inner_text("#growth-help")
    assert page.get_by_role("heading", name="What the indicators say: size (%), 2021").is_visible()
    assert "size (%)2021regions16" in page.text_content("main")


def test_a_town_has_its_distribution_beside_its_regions(tmp_path, visit):
    text = STUDY + "compare = []\n[distribution]\nlines = [7000]\n"
    text += 'figures = { file = "ginis.csv", id = "region", period = "year" }'
    study = write_study(tmp_path, text, ginis=small_country()[1][["region", "year"]].assign(gini=0.35))
    si.Study.from_file(study).run().write(tmp_path / "out")
    town = pd.read_csv(tmp_path / "out/distribution.csv").query("period == 2021").iloc[7]
    page = visit(tmp_path / "out")
    page.fill("#search", town["name"])
    page.click("#areas tbody tr")
    for figure in (f"{town['median']:,.0f}", f"{town['gini']:.3f}", f"{100 * town['share_below_7000']:.1f}"):
        assert figure in page.inner_text("#card")
    assert page.get_attribute("#card path.after", "d") != page.get_attribute("#card path.before", "d")
    assert page.locator("#measure option").count() == 3
