"""What a reader does to find one area, and to take it away."""

import re

import numpy as np
import pandas as pd
import pytest
from countries import RATE, STUDY, poverty_of, regional_rates, small_country, tax_files, write_study

import spatialincome as si
from spatialincome.core.text.tables import fixed

SPOT = """i => {
    const point = new DOMPoint(...pointOf(i)).matrixTransform(document.querySelector("#map svg").getScreenCTM());
    return [point.x, point.y];
}"""


@pytest.fixture(scope="module")
def folders(tmp_path_factory):
    """A study in each language. The Spanish one revises the English one."""
    (areas, regions, _), found = small_country(), {}
    areas["name"] = areas["name"].mask(areas["area"].isin(["01002", "07001", "09003"]), "Cook")
    regions = regions.assign(name="State " + regions["region"]).replace("State 07", "Illinois")
    text = STUDY.replace("[areas]", 'name = "name"\n[areas]') + 'compare = ["ols"]\n'
    for language, factor in (("en", 1), ("es", 1.02)):
        folder = tmp_path_factory.mktemp(language)
        earlier = f"[published]\nfolder = '{found['en']}'" if found else ""
        own = regions.assign(income_pc=factor * regions["income_pc"])
        study = write_study(folder, f'language = "{language}"\n{text}{earlier}', areas=areas, regions=own)
        si.Study.from_file(study).run().write(folder / "out")
        found[language] = folder / "out"
    return found


def state(page):
    menus = [page.locator(f"#{name} option:checked").inner_text() for name in ("region", "period")]
    return [*menus, page.inner_text("#count"), page.inner_text("#card")]


def test_a_profile_has_an_address_comes_into_view_and_prints_on_one_sheet(folders, visit):
    page = visit(folders["en"], 360)
    page.fill("#search", "07001")
    page.click("#areas tbody tr")
    assert 0 < page.locator("#card h3").bounding_box()["y"] < 900
    change = pd.read_csv(folders["en"] / "changes.csv").query("area == 7001")["change"].item()
    rank = pd.read_csv(folders["en"] / "estimates.csv").query("period == 2021").set_index("area")["income_pc"]
    for text in (f"{change:+.1f}%", f"{rank.rank(ascending=False)[7001]:.0f} of 96", "Why it differs"):
        assert text in page.inner_text("#card")
    other = page.context.new_page()
    other.goto(page.url)
    assert other.text_content("#card") == page.text_content("#card")
    assert len(re.findall(rb"/Type /Page\b", other.pdf(format="A4"))) == 1
    other.click("#card button >> text=Close")
    assert len(re.findall(rb"/Type /Page\b", other.pdf(format="A4"))) > 1


def test_the_fullest_profile_prints_on_one_sheet(visit, tmp_path):
    areas, regions, truth = small_country()
    noise = {f"noise_{i}": np.random.default_rng(i).normal(size=len(areas)) for i in range(8)}
    text = f'language = "es"\nnote = "{"Una nota larga. " * 20}"\n' + STUDY + 'compare = ["ols", "lag"]\n'
    text = text.replace("indicators = [", f"indicators = {str(list(noise))[:-1]}, ") + RATE
    text += '[distribution]\nlines = [6000, 7000]\nfigures = { file = "ginis.csv", id = "region", period = "year" }\n'
    tables = {
        "areas": areas.assign(**noise),
        "rates": regional_rates(areas, poverty_of(truth)),
        "ginis": regions[["region", "year"]].assign(gini=0.35),
    }
    for name, earlier in (("first", ""), ("second", '[published]\nfolder = "first"')):
        si.Study.from_file(write_study(tmp_path, text + earlier, **tables)).run().write(tmp_path / name)
    page = visit(tmp_path / "second")
    page.click("#areas tbody tr")
    assert page.locator("#card h4").count() == 4
    margins = dict.fromkeys(("top", "bottom", "left", "right"), "15mm")
    for paper in ("A4", "Letter"):
        assert len(re.findall(rb"/Type /Page\b", page.pdf(format=paper, margin=margins))) == 1


def test_back_restores_the_menus_with_what_they_show(folders, visit):
    page = visit(folders["en"])
    first = state(page)
    page.select_option("#region", label="Illinois")
    page.select_option("#period", label="2016")
    chosen = state(page)
    assert chosen[:3] == ["Illinois", "2016", "Showing 6 of 6"]
    page.goto("data:text/html,elsewhere")
    page.go_back()
    assert state(page) == chosen
    page.go_back()
    page.go_back()
    assert state(page) == first


def test_search_knows_regions_and_tells_namesakes_apart(folders, visit):
    page = visit(folders["en"], 360)
    found = {}
    for query in ("Cook, Illinois", "Illinois", "cook"):
        page.fill("#search", query)
        found[query] = page.locator("#areas tbody button").all_inner_texts()
    assert found["Cook, Illinois"] == ["Cook, Illinois"]
    assert len(found["Illinois"]) == 6
    assert found["cook"] == ["Cook, State 01", "Cook, Illinois", "Cook, State 09"]


def test_a_map_zooms_and_pans_and_keeps_its_classes(folders, visit):
    page = visit(folders["en"])
    legend = page.inner_text("#map .legend")
    page.select_option("#period", label="2016")
    assert page.inner_text("#map .legend") == legend
    page.uncheck("#same-classes")
    assert page.inner_text("#map .legend") != legend

    page.locator("#map svg").scroll_into_view_if_needed()
    gap = page.evaluate(SPOT, 41)[0] - page.evaluate(SPOT, 0)[0]
    page.click("#map .zoom .in")
    x = page.evaluate(SPOT, 41)[0]
    assert x - page.evaluate(SPOT, 0)[0] == pytest.approx(2 * gap, rel=1e-3)
    page.hover("#map svg")
    box = page.locator("#map svg").bounding_box()
    page.mouse.down()
    page.mouse.move(box["x"] + box["width"] / 2 + 30, box["y"] + box["height"] / 2, steps=3)
    page.mouse.up()
    assert page.evaluate(SPOT, 41)[0] == pytest.approx(x + 30, abs=1)
    assert "area=" not in page.url


def test_the_contents_lead_to_table_one_which_is_in_order_of_name(folders, visit):
    page = visit(folders["en"])
    page.select_option("#region", label="State 01")
    page.click("#contents >> text=Table 1")
    assert 0 < page.locator("#methods").bounding_box()["y"] < 900
    names = page.locator("#methods tbody td:first-child").all_inner_texts()
    assert names == sorted(names)
    assert names[0] == "Cook"
    assert "region=State" in page.url


def test_a_spanish_page_its_download_and_a_revision(folders, visit):
    page = visit(folders["es"])
    page.click("#areas tbody tr")
    assert "+2,00%" in page.inner_text("#card")
    assert not re.search(r"\d\s%", page.inner_text("main"))
    with page.expect_download() as download:
        page.click("#download")
    assert download.value.suggested_filename.endswith("2021-area-to-point.csv")
    assert set(pd.read_csv(download.value.path(), sep=";")["Periodo"]) == {2021}
    with page.expect_download() as download:
        page.evaluate("download([{title: 'a', values: [1.5], decimals: 1}], [0], ['a'])")
    assert pd.read_csv(download.value.path(), sep=";", decimal=",")["a"].item() == 1.5


def test_the_calibration_report_says_only_what_holds(command, visit, tmp_path):
    sample, totals = tax_files(tmp_path)
    is_poor = (sample["Area"] == sample["Area"].iloc[0]) & (sample.index % 3 == 0)
    income = next(name for name in sample if name.lower() == "income")
    sample.assign(**{income: sample[income].mask(is_poor, 1)}).to_csv(tmp_path / "s.csv", index=False)
    totals[["area", "count"]].to_csv(tmp_path / "t.csv", index=False)
    options = ("--bootstrap", 5, "--level", 0.8, "--out", tmp_path / "out")
    command("calibrate", tmp_path / "s.csv", tmp_path / "t.csv", *options)
    page = visit(tmp_path / "out", 800)
    for text in ("80% interval", "No threshold of population", "S80/S20 is blank"):
        assert text in page.inner_text("main")
    assert "inhabitants" not in page.inner_text("main .help")
    assert page.locator("#areas th >> text=Caution").bounding_box()["x"] < 400
    assert "Top 1% share" in page.inner_text("#areas tbody")
    assert "Top 0.1% share" not in page.inner_text("#areas tbody")  # which the page does not show
    page.set_viewport_size({"width": 390, "height": 900})
    box = page.locator("#areas td.remark").first.bounding_box()
    assert box["x"] + box["width"] <= 390


def test_a_region_of_one_area_does_not_set_the_range_of_deviations(visit, tmp_path):
    areas, regions, _ = small_country()
    areas = areas[(areas["region"] != "01") | (areas["area"] == "01001")]
    study = write_study(tmp_path, STUDY + 'compare = ["ols"]\n', areas=areas, regions=regions)
    result = si.Study.from_file(study).run()
    ratios = result.deviations
    ratios.loc[ratios["region"] == "01", "ratio"] = 0.002  # as a spatial lag in logarithms gives
    result.write(tmp_path / "out")
    assert pd.read_csv(tmp_path / "out/deviations.csv")["ratio"].min() == 0.002
    page = visit(tmp_path / "out")
    lowest = ratios.query("region != '01' and period == 2021 and method == 'ols'")["ratio"].min()
    assert page.inner_text("#deviations tr:has-text('ols') td:nth-child(2)") == f"{lowest:.3f}"
    assert page.evaluate("format(-0.01, 1)") == fixed(-0.01, 1) == "0.0"
