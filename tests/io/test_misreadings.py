"""Files whose marks, codes, notes or labels could be read as something else without a word."""

import io
import json
import sqlite3
import zipfile

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely
from messages import warned

import spatialincome as si


def lines(*rows, separator=","):
    return "".join(separator.join(f'"{cell}"' for cell in row) + "\n" for row in rows)


def workbook(rows):
    buffer = io.BytesIO()
    pd.DataFrame([dict(enumerate(row)) for row in rows]).to_excel(buffer, header=False, index=False)
    return buffer.getvalue()


def column(cells, separator=","):
    return lines(["code", "v"], *([f"0{i}1", cell] for i, cell in enumerate(cells)), separator=separator)


@pytest.mark.parametrize(
    ("cells", "separator", "expected", "code"),
    [
        (["22,4", "(25,3)", "19,8"], ";", 25.3, "brackets_read_as_uncertain"),
        (["5000", "(25)", "12"], ";", 25, "brackets_read_as_uncertain"),
        (["22.4", "(25.3)", "19.8"], ",", 25.3, "brackets_read_as_uncertain"),
        (["9,200.50", "(350.25)", "12.00"], ",", -350.25, "marks_read_as_negative"),
        (["22,4", "8,5-", "19,8"], ";", -8.5, "marks_read_as_negative"),
    ],
)
def test_no_mark_settles_a_sign_without_a_word(read, cells, separator, expected, code):
    with warned(code):
        assert read(column(cells, separator))["v"][1] == expected


def test_a_dash_for_no_cents_is_no_minus(read):
    assert read(column(["1.234,-", "99,50", "120,–"], ";"))["v"].tolist() == [1234, 99.5, 120]


@pytest.mark.parametrize("name", ["table.csv", "table.xlsx", "table.parquet", "table.json"])
@pytest.mark.parametrize("first", [31_000, 31.5])
def test_the_censuss_stand_ins_are_no_values_in_any_format(read, name, first):
    table = pd.DataFrame({"code": ["01", "02", "03", "04"], "v": [first, -666666666, -222222222, -5]})
    rows = [list(table), *table.to_numpy().tolist()]
    content = {
        "csv": lines(*rows),
        "xlsx": workbook(rows),
        "parquet": table.to_parquet(),
        "json": json.dumps(rows),
    }
    with warned("withheld_cells"):
        np.testing.assert_equal(read(content[name[6:]], name)["v"].tolist(), [first, np.nan, np.nan, -5])


@pytest.mark.parametrize("name", ["table.csv", "table.xlsx"])
@pytest.mark.parametrize("headings", [("B19013_001E", "B19013_001EA"), ("B19013_E001", "B19013_EA001")])
def test_a_figure_that_the_census_annotates_is_blank(read, name, headings):
    rows = [["code", *headings], ["01", 51000, ""], ["02", 250001, "median+"], ["03", 48000, ""]]
    with warned("census_annotations"):
        table = read(lines(*rows) if name.endswith("csv") else workbook(rows), name)
    np.testing.assert_equal(table[headings[0]].tolist(), [51000, np.nan, 48000])


PEOPLE = [1250000, 830000, 20500, 98000, *range(110000, 600000, 21000)]


@pytest.mark.parametrize(
    "heading", ["Residents mid", "Tax paid", "Madrid", "Inequality", "Laureati", "Area (ha)"]
)
@pytest.mark.parametrize("options", [{}, {"id": "Code"}])
def test_a_count_is_no_code_whatever_its_heading_starts_or_ends_with(read, heading, options):
    table = read(lines(["Code", heading], *([f"Q{7001 + i}", n] for i, n in enumerate(PEOPLE))), **options)
    assert table.attrs["code"] == "Code"
    assert table[heading].tolist() == PEOPLE


def test_only_the_code_in_use_gets_its_zeros_back(read):
    rows = [[code, code + 7] for code in (1001, 1002, 8019, 28079, 41091)]
    table = read(lines(["code", "tax code"], *rows), id="code")
    assert table.iloc[0].tolist() == ["01001", "1008"]


@pytest.mark.parametrize("options", [{}, {"digits": 6}, {"digits": 7}])
def test_a_check_digit_that_comes_and_goes_leaves_one_area(read, options):
    codes = [f"{11 + i // 6}{i % 6 + 1:04d}" for i in range(30)]
    rows = [[f"{code}{i % 10}", 2016, 900] for i, code in enumerate(codes)] + [
        [code, 2021, 950] for code in codes
    ]
    with warned("check_digit_assumed"):
        assert read(lines(["code", "year", "people"], *rows), **options)["code"].tolist() == codes * 2


def test_digits_sets_aside_a_finer_level_that_does_not_nest(read):
    districts = [f"{land}{i:03}" for land in (11, 12) for i in range(1, 6)] + ["13000"]
    codes = ["11", "12", *districts, *(f"13{i:03}{i:03}" for i in range(1, 13))]
    table = read(lines(["code", "people"], *([code, 100 + i] for i, code in enumerate(codes))), digits=5)
    assert table["code"].tolist() == districts


def cube(towns, first=0, index=int):
    def dimension(labels):
        codes = list(enumerate(labels, first))[::-1]
        return {"category": {"index": {code: index(code - first) for code, _ in codes}, "label": dict(codes)}}

    dimensions = {"Municipality": dimension(towns), "Year": dimension(["2020", "2021"])}
    values = list(range(2 * len(towns)))
    return json.dumps(
        {"id": list(dimensions), "size": [len(towns), 2], "dimension": dimensions, "value": values}
    )


@pytest.mark.parametrize(("first", "index"), [(0, int), (1, int), (0, str)])
def test_json_stat_that_only_numbers_its_categories_has_the_codes_in_its_labels(read, first, index):
    codes = [f"{7 * i % 13:03}" for i in range(1, 13)]
    table = read(cube([f"{code} Town {chr(65 + i)}" for i, code in enumerate(codes)], first, index), "t.json")
    assert table["Municipality"].tolist()[::2] == codes
    assert table[["name", "Year", "value"]].iloc[-1].tolist() == ["Town L", 2021, 23]


def test_json_stat_with_no_codes_at_all_says_so(read):
    with warned("positions_as_codes"):
        read(cube(["Alder", "Birch", "Cedar"]), "t.json")


@pytest.mark.parametrize("marking", ['MAP("sted")="towns";', ""])
@pytest.mark.parametrize(
    "groups", [[f"{age} år" for age in range(20, 30)], ["01 Crops", "02 Forestry", "03 Fish"]]
)
def test_pc_axis_labels_that_start_with_numbers_do_not_displace_the_areas(read, marking, groups):
    codes = ["9101", "9102", "9103", "9104", "9105"]
    text = (
        f'CHARSET="ANSI";STUB="sted","group";HEADING="tid";VALUES("sted")="A","B","C","D","E";{marking}'
        f'VALUES("group")={lines(groups)};VALUES("tid")="2021";CODES("sted")={lines(codes)};'
        f"DATA={' 7' * 5 * len(groups)};"
    )
    assert read(text, "t.px", where={"group": groups[0]})["code"].tolist() == codes


TOWNS = [[f"Place {chr(65 + i)}", 5000 + 37 * i, 5200 + 41 * i] for i in range(12)]
FEET = {
    "a legend in a grid": [
        [],
        ["Key"],
        ["...", "Secret", "x", "Not known"],
        ["-", "None", "(C)", "Corrected"],
    ],
    "a note of several cells": [["Note", "The border moved in 2019", "See the office's own list"]],
    "numbered notes": [[], [1, "Counted on the first of July"], [2, "Its border moved in 2019", "x"]],
}


@pytest.mark.parametrize("foot", FEET)
def test_notes_and_legends_are_no_areas(read, foot):
    table = read(workbook([["Place", 2001, 2021], *TOWNS, *FEET[foot]]), "t.xlsx")
    assert table["value"].tolist() == [value for town in TOWNS for value in town[1:]]


@pytest.mark.filterwarnings("ignore::spatialincome.ResultWarning")
def test_an_area_with_only_missing_marks_stays_at_either_end(read):
    rows = [["Place", "people"], ["First", "n/a"], *(town[:2] for town in TOWNS), [], ["Last", ".."]]
    assert read(lines(*rows))["Place"].iloc[[0, -1]].tolist() == ["First", "Last"]


@pytest.mark.filterwarnings("ignore:.*several columns named")
@pytest.mark.parametrize("header", [None, [1, 2], 1])
def test_a_row_of_years_under_the_header_is_no_area(read, header):
    top = [["Town code", "Residents", "Growth", "Farming", "Farming"], [None, 2019, "2014-2019", 2018, 2018]]
    rows = [[i + 1, 3000 + 71 * i, 1.5 + i, 40 + i, 9 + i] for i in range(20)]
    table = read(workbook(top + rows), "t.xlsx", header=header)
    assert table.to_numpy().tolist() == [[str(row[0]), *row[1:]] for row in rows]


def test_a_header_of_single_years_of_age_is_no_area(read):
    rows = [[f"E0600000{i}", 900 + i, *range(50 + i, 120, 5)][:13] for i in range(1, 6)]
    table = read(lines(["People by age"], ["Code", "All ages", *range(11)], *rows))
    assert table["All ages"].tolist() == [901, 902, 903, 904, 905]


@pytest.mark.parametrize("marked", ["Eastmark 2", "Eastmark2", "Eastmark (2)", "Eastmark²", "Eastmark 1 2"])
def test_a_footnotes_number_leaves_the_name(read, marked):
    names = [marked, "Ward 1", "Ward 2", "Route 9", "Westmark"]
    notes = [[], ["Footnotes:"], [1, "Counted in July."], [2, "Its border moved."]]
    text = lines(["Province", "people"], *([name, 50 + i] for i, name in enumerate(names)), *notes)
    assert read(text)["Province"].tolist() == ["Eastmark", *names[1:]]
    assert len(read(text, where={"Province": marked})) == len(read(text, where={"Province": "Eastmark"})) == 1


def test_a_pivot_finds_the_areas_and_shows_every_indicators_unit(read):
    measures = [("Income", "Millions", 1400), ("Per head", "Euros", 17000)]
    rows = [[what, 2020, town[0], unit, value] for what, unit, value in measures for town in TOWNS]
    table = read(lines(["Measure", "Year", "County", "UNIT", "VALUE"], *rows), pivot="Measure")
    assert table.iloc[0].tolist() == [2020, "Place A", "Millions; Euros", 1400, 17000]


SHAPES = geopandas.GeoDataFrame(
    {"code": [91001, 91002], "people": [100, 200]},
    geometry=[shapely.box(i, 0, i + 1, 1) for i in (0, 1)],
    crs=4326,
)


def test_boundaries_in_any_valid_form_keep_their_codes(tmp_path):
    SHAPES.to_file(tmp_path / "key.gpkg", layer_options={"FID": "code"})
    (tmp_path / "new").mkdir()
    SHAPES.to_file(tmp_path / "new/a.shp")
    (tmp_path / "new").rename(tmp_path / "new!")
    with zipfile.ZipFile(tmp_path / "download", "w") as archive:
        for part in (tmp_path / "new!").iterdir():
            archive.write(part, f"inner/{part.name}")
    document = json.loads(SHAPES.to_json(drop_id=True))
    document["features"][0]["geometry"]["coordinates"][0][1].append(5.0)
    (tmp_path / "height.geojson").write_text(json.dumps(document))
    for name in ("key.gpkg", "new!/a.shp", "download", "height.geojson"):
        assert si.read_table(tmp_path / name).to_dict("list") == {
            "code": ["91001", "91002"],
            "people": [100, 200],
        }


def test_a_geopackage_that_an_editor_has_open_is_read_as_last_saved(tmp_path):
    SHAPES.to_file(tmp_path / "a.gpkg", SPATIAL_INDEX="NO")
    editor = sqlite3.connect(tmp_path / "a.gpkg")
    editor.execute("pragma journal_mode=wal")
    editor.execute("update a set people = 999 where code = 91002")
    editor.commit()
    assert si.read_table(tmp_path / "a.gpkg")["people"].tolist() == [100, 999]
    editor.close()


@pytest.mark.filterwarnings("ignore::spatialincome.ResultWarning")
@pytest.mark.parametrize(
    ("name", "options", "row", "heading", "expected", "n_rows"),
    [
        (
            "uk_ons_mye2018.xls",
            {"sheet": "MYE 5"},
            ["N09000010", 2018],
            "Estimated Population mid",
            180_012,
            7740,
        ),
        ("uk_ons_mye2018.xls", {"sheet": "MYE2-All"}, ["N09000010"], "All ages", 180_012, 430),
        ("pt_pordata_populacao.xlsx", {"sheet": "Quadro"}, ["Porto Santo", 2020], "value", 5197, 706),
        ("ca_1710000901.csv", {}, ["Nunavut", "Q4 2023"], "value", 40_817, 4017),
        ("ch_bfs_portraits.xls", {}, ["1"], "Habitants 2015", 1981, 2289),
        (
            "ie_cso_income.csv",
            {"pivot": "Statistic"},
            ["Westmeath", 2018],
            "Disposable Income per Person",
            17_889,
            703,
        ),
    ],
)
def test_further_downloads(shared, name, options, row, heading, expected, n_rows):
    table = si.read_table(shared / "files/further" / name, **options)
    keys = table[list(filter(None, [table.attrs["code"], table.attrs["period"]]))]
    assert table.loc[(keys == row).all(axis=1), heading].tolist() == [expected]
    assert len(table) == n_rows
