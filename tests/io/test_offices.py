"""Statistical offices' downloads, and small files with the traps that those hold."""

import gzip
import io
import json
import re
import zipfile

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import shapely
import xlsxwriter
from messages import refused
from pyarrow import parquet

import spatialincome as si
from spatialincome.io import size_limits
from spatialincome.io.formats import containers
from spatialincome.io.formats.boundaries import read_shapes
from spatialincome.study.reading.tables import Files, load
from spatialincome.study.schema import CodedFile

pytestmark = pytest.mark.filterwarnings("ignore::spatialincome.ResultWarning")
NAN = pytest.approx(np.nan, nan_ok=True)
# Which of a file's codes are of the level that its description counts.
LEVELS = {
    "eurostat_hlth_rs_physreg.tsv.gz": "....",
    "de_82411-01-03-4.csv": ".....",
    "de_12411-01-01-4.csv": ".....",
    "de_12411-01-01-4_flat.zip": ".....",
    "fr_circonscriptions.xlsx": "(?!00000).*",
    "nl_cbs_50140NED.csv": "GM.*",
    "pl_LUDN_2137.csv": ".*[123]",
    "us_acs_S1901.csv": ".....",
    "us_bea_CAINC1_WI.csv": "(?!55000).*",
    "mx_iter_01.csv": "(?!01000).*",
}


def test_each_download_gives_its_areas_and_spot_values_alone_and_in_a_study(shared):
    folder = shared / "files/offices"
    descriptions = json.loads((folder / "expected.json").read_text(encoding="utf-8"))
    assert len(descriptions) == 21
    for name, expected in descriptions.items():
        options = {"sheet": expected["form"]["sheet"]} if name.endswith(".xls") else {}
        table = si.read_table(folder / name, **options)
        code, period = table.attrs["code"], table.attrs["period"]
        assert table[code][table[code].map(matcher(LEVELS.get(name, ".*")))].nunique() == expected["count"], (
            name
        )
        for spot in expected["spots"]:
            where = {key: value for key, value in spot["filters"].items() if key in table}
            # A variable that runs across the top of a cube gives columns.
            column = next(
                (value for key, value in spot["filters"].items() if key not in table), spot["column"]
            )
            column = column.replace("verfg.", "verfüg.")
            wanted = {code: spot["code"], **where, **({period: spot["period"]} if period else {})}
            rows = table[(table[list(wanted)].astype(str) == pd.Series(wanted).astype(str)).all(axis=1)]
            value = NAN if spot["value"] is None else spot["value"]
            assert rows[column].item() == value, (name, spot)
        table = CodedFile(file=name, id=[code], period=period, where=where, **options)
        loaded = load(Files(folder, [table]), table)
        is_spot = (loaded.keys["code"] == spot["code"]) & (
            loaded.keys.get("period", spot["period"]) == spot["period"]
        )
        assert loaded.numbers(column)[is_spot].item() == value, name


def matcher(pattern):
    return lambda code: bool(re.fullmatch(pattern, code))


def cells(table):
    return table.astype(object).where(table.notna(), None).to_numpy().tolist()


CODES = {
    "one longer code": ["08222", "08236", "09275", "03241001"],
    "a city state": ["01001", "01002", "02", "03101", "11"],
    "a city state without a zero": ["01001", "01002", "11"],
    "dotted": ["1.1", "1.10", "1.2", "2.0"],
    "overseas": ["01", "2A", "95", "971"],
}


@pytest.mark.parametrize("codes", CODES.values(), ids=CODES)
@pytest.mark.parametrize("separator", [";", ", "])
def test_codes_stay_as_written(read, codes, separator):
    rows = [separator.join(["x", code, f"0{i}", "5"]) for i, code in enumerate(codes)]
    table = read("\n".join([separator.join(["name", "code", "ward", "pop"]), *rows]), id="code")
    assert table["code"].tolist() == codes
    assert table["ward"].tolist() == [f"0{i}" for i in range(len(codes))]


def test_dotted_codes_of_a_large_file_and_lost_zeros(read):
    codes = [f"{i // 300}.{i % 300}" for i in range(60_000)]
    assert (
        read("\n".join(["n,desa,v", *(f"a,{code},1.5" for code in codes)]), id="desa")["desa"].tolist()
        == codes
    )
    assert read("code,v\n1001,1\n28001,2\n111020,3\n")["code"].tolist() == ["001001", "028001", "111020"]
    assert read("code,v\n1001,1\n2A004,2\n75056,3\n")["code"].tolist() == ["01001", "2A004", "75056"]


def test_typed_formats_keep_text_and_labelled_codes(read, tmp_path):
    table = pa.table(
        {
            "code": ["1001", "28079", "8019"],
            "rent": ["", "5.5", "7"],
            "share": pa.array([1, 2, None], pa.decimal128(21, 2)),
        }
    )
    parquet.write_table(table, tmp_path / "t.parquet")
    assert cells(si.read_table(tmp_path / "t.parquet")) == [
        ["1001", None, 1],
        ["28079", 5.5, 2],
        ["8019", 7, None],
    ]
    frame = pd.DataFrame({"muni": pd.Categorical(["01001", "28079"]), "sex": pd.Categorical(["M", "F"])})
    frame.to_stata(tmp_path / "t.dta", write_index=False)
    assert cells(si.read_table(tmp_path / "t.dta")) == [["01001", 1], ["28079", 0]]


EDGES = {
    "footnotes": (
        "UF,pop\nAcre,894470\nPará,4207714\nGoiás,7.113.540(4)\nDF,3.055.149(4)\n,\nFonte: IBGE,\n",
        [["Acre", 894470], ["Pará", 4207714], ["Goiás", 7113540], ["DF", 3055149]],
    ),
    "a legend": (
        "Tabela\nUF;pop\nAcre;88\nPará;41\nFonte: IBGE\n\nSímbolo;Significado\n-;Zero\n0;Arredondado\nX;Inibido\n",
        [["Acre", 88], ["Pará", 41]],
    ),
    "metadata": (
        "units,Persons\nactivity,Total\n\n2021 layer,2021\nE01011954 : Hart 1A,1758\nE01011969 : Hart 1B,1951\n",
        [["E01011954", "Hart 1A", 2021, 1758], ["E01011969", "Hart 1B", 2021, 1951]],
    ),
    "a row without a code": (
        "area,pop\n01 A,10\n02 B,20\n03 C,30\nCeuta,8\nEspaña,68\n",
        [["01", "A", 10], ["02", "B", 20], ["03", "C", 30], ["", "Ceuta", 8]],
    ),
    "places named like totals": (
        "town,pop\nNational City,5\nGone,\nPuente Nacional,7\nTotana,3\nTotal,15\n",
        [["National City", 5], ["Gone", None], ["Puente Nacional", 7], ["Totana", 3]],
    ),
    "marks": (
        'fips,v\n01,(NA)\n02,#DIV/0!\n03,539354(1)\n04,872 km\n05,"250,000+"\n06,"2,500-"\n07,16000 p\n',
        [["01", None], ["02", None], ["03", 539354], ["04", 872], ["05", None], ["06", None], ["07", 16000]],
    ),
    "a bottom code": (
        'fips,v\n01,"2,500-"\n02,48000\n03,2900\n',
        [["01", None], ["02", 48000], ["03", 2900]],
    ),
    "flagged values": ("province,income\nA,16000 p\nB,17000 p\n", [["A", 16000], ["B", 17000]]),
    "repeated names": ("code,note,v,note\n01,a,1,b\n02,c,2,d\n", [["01", "a", 1, "b"], ["02", "c", 2, "d"]]),
    "GENESIS's dates": (
        ";;Stichtag;Stichtag\n;;31.12.2017;31.12.2018\n01001;Kiel;1;2\n01002;Plön;3;4\n__________\nStand: 2020",
        [
            ["01001", "Kiel", 2017, 1],
            ["01001", "Kiel", 2018, 2],
            ["01002", "Plön", 2017, 3],
            ["01002", "Plön", 2018, 4],
        ],
    ),
    "GENESIS's sections": (
        "code;name;v\n31.12.2017;;\n01001;Kiel;1\n01002;Plön;3\n31.12.2018;;\n01001;Kiel;2\n01002;Plön;4\n",
        [
            ["01001", "Kiel", 1, 2017],
            ["01002", "Plön", 3, 2017],
            ["01001", "Kiel", 2, 2018],
            ["01002", "Plön", 4, 2018],
        ],
    ),
    "Eurostat's TSV": (
        "unit,geo\\TIME_PERIOD\t2020-Q4 \t2021-Q1 \nEUR,AT11\t1.250 k\t: @C\nEUR,DEA1\t7 bm\t8 \n",
        [
            ["EUR", "AT11", "2020-Q4", 1.25],
            ["EUR", "AT11", "2021-Q1", None],
            ["EUR", "DEA1", "2020-Q4", 7],
            ["EUR", "DEA1", "2021-Q1", 8],
        ],
    ),
}


@pytest.mark.parametrize("case", EDGES)
def test_edges_marks_and_layouts(read, case):
    text, expected = EDGES[case]
    assert cells(read(text, decimal="." if "0+" in text or '0-"' in text else None)) == expected


def test_what_is_not_exact_is_counted_in_a_warning(read):
    with pytest.warns(
        si.ResultWarning, match=r"'v' has no exact value in 3 cells \(2 of \(D\), 1 of 9999\+\)"
    ):
        read("fips,v\n01,(D)\n02,(D)\n03,9999+\n04,..\n05,7\n")
    with pytest.raises(si.InputError, match="'5 m' for 02"):
        read("fips,v\n01,7\n02,5 m\n")


@pytest.mark.parametrize("rows", [4, 30_000])
def test_two_stray_quotes_are_refused_but_a_cell_of_two_lines_is_not(read, rows):
    lines = ["code,name,v", *(f"{1001 + i:05},Town number {i},5" for i in range(rows))]
    broken = [*lines[:-3], '61001,"A,1', "61002,B,2", '61003,C",3']
    with pytest.raises(si.InputError, match=f"line {rows - 1} opens a quotation mark"):
        read("\n".join(broken))
    assert read("\n".join([*lines, '61001,"Upper,\nLower",1']))["name"].iloc[-1] == "Upper, Lower"


def test_a_workbook_with_dates_across_and_labels_merged_down(read):
    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer, {"default_date_format": "yyyy-mm-dd"}) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["code", "sex", pd.Timestamp("2020-12-31"), pd.Timestamp("2021-12-31")])
        for top, code in ((1, "01"), (3, "02")):
            sheet.merge_range(top, 0, top + 1, 0, code)
            sheet.write_row(top, 1, ["M", top, 0])
            sheet.write_row(top + 1, 1, ["F", top + 1, 0])
    assert cells(read(buffer.getvalue(), "t.xlsx", where={"sex": "F", "period": 2020})) == [
        ["01", "F", 2020, 2],
        ["02", "F", 2020, 4],
    ]


NAMES = {
    "cp932": ["北海道", "青森県", "さいたま市"],
    "gbk": ["北京市", "朝阳区", "浙江省", "杭州市"],
    "cp949": ["서울특별시", "부산광역시", "종로구"],
    "big5": ["臺北市", "新北市", "高雄市"],
    "cp1250": ["Łódź", "Wrocław", "Świnoujście"],
    "cp1251": ["Москва", "Тверь", "Казань"],
    "cp1253": ["Αθήνα", "Πάτρα", "Θεσσαλονίκη"],
    "cp850": ["Alegría", "Coruña", "Cáceres"],
    "cp1252": ["L’Alcúdia", "Tromsø", "Liège", "Köln", "São João", "Cœuvres"],
}
PLAUSIBLY_WESTERN = {
    "cp1250": ["Plzeň", "Třebíč", "Děčín", "Žďár"],
    "cp1254": ["Şanlıurfa", "Muğla", "Çankırı"],
}


@pytest.mark.parametrize(("encoding", "names"), [*NAMES.items(), *PLAUSIBLY_WESTERN.items()])
def test_an_encoding_is_read_right_or_named(read, recwarn, encoding, names):
    content = "\n".join(["code,name,v", *(f"0{i},{name},1" for i, name in enumerate(names, 1))]).encode(
        encoding
    )
    try:
        is_right, said = (
            read(content)["name"].tolist() == names,
            " ".join(str(one.message) for one in recwarn),
        )
    except si.InputError as error:
        is_right, said = False, str(error)
    assert (is_right and not said) if encoding == "cp1252" else encoding in said
    assert is_right or "encoding" in said


GUESSES = {
    "ID;RegioS;Perioden;v\n0;GM1680;2021JJ00;3\n1;GM0358;2021JJ00;4\n": ("RegioS", "Perioden"),
    "ID;RegioS;v\n7;GM1680;3\n19;GM0358;4\n": ("RegioS", None),
    "Vuosi;Alue;v\n2020;005 Alajärvi;3\n2021;005 Alajärvi;4\n": ("code", "Vuosi"),
    "Rok;kod;v\n2021;0201;3\n2021;0202;4\n": ("kod", "Rok"),
    "t;Codice catastale;Codice comune;v\n31.12.1995;A001;028001;3\n31.12.1995;A004;098001;4\n": (
        "Codice comune",
        "t",
    ),
    "code,founded,v\n01,1950,3\n02,1987,4\n03,2001,5\n": ("code", None),
    "code,S1901,S1902\n01,3,4\n02,5,6\n": ("code", None),
    "area,state,v\n1,01,3\n2,01,4\n3,02,5\n": ("area", None),
}


@pytest.mark.parametrize("text", GUESSES)
def test_codes_and_periods_are_found_by_their_values(read, text):
    attrs = read(text).attrs
    assert (attrs["code"], attrs["period"]) == GUESSES[text]


def test_sdmx_with_and_without_labels_can_be_pivoted(read):
    rows = [
        ("EUR_HAB", "AT11", 25100),
        ("MIO_EUR", "AT11", 7000),
        ("EUR_HAB", "DEA", 26100),
        ("MIO_EUR", "DEA", 9),
    ]
    plain = "DATAFLOW,unit,geo,TIME_PERIOD,OBS_VALUE,OBS_FLAG,DECIMALS\n" + "".join(
        f"E:X(1.0),{unit},{geo},2020,{value},,0\n" for unit, geo, value in rows
    )
    labelled = "DATAFLOW,unit: Unit,geo: Place,TIME_PERIOD: Time,OBS_VALUE\n" + "".join(
        f"E:X(1.0),{unit}: Euro,{geo}: Land,2020,{value}\n" for unit, geo, value in rows
    )
    for text in (plain, labelled):
        table = read(text, pivot="unit")[["geo", "TIME_PERIOD", "EUR_HAB", "MIO_EUR"]]
        assert cells(table) == [["AT11", 2020, 25100, 7000], ["DEA", 2020, 26100, 9]]
    assert read(labelled)["name"][0] == "Land"


def test_json_stat_of_both_versions_and_the_census_api(read):
    dimensions = {
        "sex": {"category": {"index": ["F", "M"], "label": {"F": "Women", "M": "Men"}}},
        "area": {"category": {"index": {"02": 1, "01": 0}, "label": {"01": "North", "02": "South"}}},
        "year": {"category": {"label": {"2021": "2021"}}},
    }
    layout = {"id": list(dimensions), "size": [2, 2, 1], "role": {"time": ["year"], "geo": ["area"]}}
    first = {"a": {"dimension": dimensions | layout, "value": [1, 2, None, 4]}}
    second = {
        "version": "2.0",
        "class": "dataset",
        **layout,
        "dimension": dimensions,
        "value": {"0": 1, "1": 2, "3": 4},
    }
    for document in (first, second):
        table = read(json.dumps(document), "t.json")[["sex_label", "area", "name", "year", "value"]]
        assert cells(table)[1:3] == [["Women", "02", "South", 2021, 2], ["Men", "01", "North", 2021, None]]
    with pytest.raises(si.InputError, match="data sets a, b. Name one"):
        read(json.dumps(first | {"b": first["a"]}), "t.json")
    api = [
        ["NAME", "B19013_001E", "state", "county"],
        ["A", "68315", "01", "001"],
        ["B", "-666666666", "01", "003"],
    ]
    assert cells(read(json.dumps(api), "t.json")[["code", "B19013_001E"]]) == [
        ["01001", 68315],
        ["01003", None],
    ]


def test_sparse_pc_axis_with_a_code_page_codes_and_a_range_of_quarters(read):
    text = (
        'CHARSET="ANSI";CODEPAGE="windows-1250";STUB="obec","pohlaví";HEADING="čas";VALUES("obec")="Plzeň","Děčín";'
        'VALUES("pohlaví")="muži","ženy";TIMEVAL("čas")=TLIST(Q1,"20204"-"20211");CODES("obec")="0554","0562";'
        'MAP("obec")="obce";KEYS("obec")=CODES;KEYS("pohlaví")=VALUES;DATA=\n"0562","muži",3 ".."\n"0554","muži",1 2;'
    )
    table = read(text.encode("cp1250"), "t.px")
    assert cells(table.query("pohlaví == 'muži'").drop(columns="pohlaví")) == [
        ["0554", "Plzeň", "2020Q4", 1],
        ["0554", "Plzeň", "2021Q1", 2],
        ["0562", "Děčín", "2020Q4", 3],
        ["0562", "Děčín", "2021Q1", None],
    ]
    assert table.query("pohlaví == 'ženy'")["value"].tolist() == [0] * 4


def test_every_form_of_standard_geojson(tmp_path):
    triangle = {"type": "Polygon", "coordinates": [[[0, 0, 5], [1, 0, 5], [1, 1, 5], [0, 0, 5]]]}
    features = [
        {"type": "Feature", "id": 1001, "properties": None, "geometry": triangle},
        {"type": "Feature", "id": "01002", "properties": {"tags": {"a": 1}}, "geometry": None},
        {
            "type": "Feature",
            "id": 3,
            "properties": {},
            "geometry": {"type": "GeometryCollection", "geometries": [triangle]},
        },
    ]
    path, expected = tmp_path / "map.json", shapely.Polygon([(0, 0), (1, 0), (1, 1)])
    for document in (
        {"type": "FeatureCollection", "bbox": [0, 0, 1, 1], "features": features},
        features[0],
        triangle,
    ):
        path.write_text(json.dumps(document), encoding="utf-8-sig")
        shapes = read_shapes(path)
        assert (shapes.crs.to_epsg(), shapes.geometry[0]) == (4326, expected)
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    assert si.read_table(path)["id"].tolist() == ["1001", "01002", "3"]


def test_refusals_are_quick_and_name_their_cause(read, monkeypatch):
    nested = (
        '{"type":"Feature","geometry":{"type":"Polygon","coordinates":' + "[" * 100_000 + "]" * 100_000 + "}}"
    )
    with refused("json_too_deep"):
        read(nested, "t.geojson")
    monkeypatch.setitem(size_limits.LIMITS, "bytes", 8_000_000)
    monkeypatch.setattr(containers, "_GZIP_BLOCK_BYTES", 1_000_000)
    monkeypatch.setattr(containers, "_GZIP_SAMPLE_BYTES", 1_000_000)
    rows = np.random.default_rng(0).integers(48, 58, 10_000_000, dtype=np.uint8).tobytes()
    with pytest.raises(si.InputError, match="10,000,000 bytes unpacked, or about that"):
        read(gzip.compress(rows, 1), "t.csv.gz")


def test_a_long_boundary_in_a_cell_and_a_zip_with_its_notes(read):
    shape = shapely.Point(0, 0).buffer(1, 1500).wkt
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr("T-Data.csv", f'code,geometry,v\n01,"{shape}",1\n02,"{shape}",2\n')
        archive.writestr("T-Column-Metadata.csv", "name,label\nv,Value\n")
    assert read(buffer.getvalue(), "t.zip")["geometry"].tolist() == [shape] * 2


def test_where_takes_ranges_and_exclusions(read, command, tmp_path):
    text = "area,pop\n01 A,50\n02 B,100\n03 C,\n04 D,700\n99 E,900\n"
    assert read(text, where={"pop": {"min": 100}, "code": {"not": ["99"]}})["code"].tolist() == ["02", "04"]
    assert read(text, where={"area": {"not": [1]}, "code": {"max": "03"}})["code"].tolist() == ["02", "03"]
    done = command("read", tmp_path / "table.csv", "--where", "pop>=100", "--where", "code!=99")
    assert "2 rows" in done.stdout
    for where, message in (
        ({"pop": {"over": 1}}, "can be min, max, not"),
        ({"pop": {"min": 1e9}}, "no row is left"),
    ):
        with pytest.raises(si.InputError, match=message):
            read(text, where=where)
