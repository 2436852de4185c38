"""The reader: real downloads, the pitfalls, random tables in random conventions, and its limits."""

import gzip
import io
import json
import random
import warnings
import zipfile

import numpy as np
import pandas as pd
import pyreadstat
import pytest
import xlsxwriter
from messages import refused, warned

import spatialincome as si
from spatialincome.io import size_limits

TABLE = pd.DataFrame(
    {
        "code": ["01001", "15030", "28079"],
        "name": ["Alegría", "Coruña, A", "x; y=z"],
        "value": [1234.5, np.nan, -7.25],
    }
)


def same(ours, theirs=TABLE):
    pd.testing.assert_frame_equal(ours, theirs, check_dtype=False, check_column_type=False, rtol=1e-12)


@pytest.mark.filterwarnings("ignore:.*Codes of 5, 7, 10 digits")
def test_offices_files_read_unedited(shared):
    for name, expected in json.loads((shared / "files/expected.json").read_text(encoding="utf-8")).items():
        table = si.read_table(shared / "files" / name)
        code, period = table.attrs["code"], next((c for c in ("period", "Periodo") if c in table), None)
        assert table[code].nunique() == expected["count"], name
        for spot in expected["spots"]:
            keys = {code: spot["code"], **spot["filters"], **({period: spot["period"]} if period else {})}
            value = table.loc[(table[list(keys)] == pd.Series(keys)).all(axis=1), spot["column"]].item()
            assert (
                pd.isna(value)
                if spot["value"] is None
                else value == spot["value"] or str(value) == spot["value"]
            ), (name, spot)


@pytest.mark.filterwarnings("ignore:.*no exact value in 1 cell .1 of <5.")
def test_spanish_cells(read):
    text = "code;renta\n01001;12.345\n01002;1.234,5\n01003;.\n01004;..\n01005;<5\n"
    np.testing.assert_array_equal(read(text)["renta"], [12345, 1234.5, np.nan, np.nan, np.nan])
    with pytest.raises(si.InputError, match="table.csv: column 'renta' is '12,345,6' for 01006"):
        read(text + "01006;12,345,6\n")


def test_an_ambiguous_number_stops_until_the_file_or_the_user_decides(read):
    text = "code;people;rate\n01001;1.234;{}\n01002;987;7\n"
    with pytest.raises(si.InputError, match="'1.234' for 01001.*Set decimal"):
        read(text.format(5))
    assert read(text.format(5), decimal=".")["people"][0] == 1.234
    assert read(text.format("5,5"))["people"][0] == read(text.format(5), decimal=",")["people"][0] == 1234
    with refused("unclear_decimal_mark"):  # counts beside coordinates with points
        read(text.format("40.4168"))
    with pytest.raises(si.InputError, match="'1.5' for 01003.*decimal comma"):
        read("code;v\n01001;2,5\n01002;3,5\n01003;1.5\n")


def test_units_rows_formatted_codes_and_other_encodings(read):
    assert read("code;people;rate\n;persons;%\n1.001;5;2,5\n28.079;7;3,5\n").to_numpy().tolist() == [
        ["01001", 5, 2.5],
        ["28079", 7, 3.5],
    ]
    text = "code,name,v\n01,{},1\n02,x,2\n"
    assert read(text.format("Pen\u0303a"))["name"][0] == "Peña"
    assert read(text.format("Москва").encode("cp1251"), encoding="cp1251")["name"][0] == "Москва"
    for content, message in (
        (text.format("Москва").encode("cp1251"), "Set encoding"),
        (text.format("Peña Ávila").encode() + b"\xe9", "mixes"),
    ):
        with pytest.raises(si.InputError, match=message):
            read(content)


def test_a_large_file_reads_as_its_parts_do(read):
    rows = [f"{1001 + i % 900 * 37:05},2021,{i % 7}.25,1.{i % 1000:03}" for i in range(40_000)]
    text = "\n".join(["area,year,income,weight", *rows])
    same(read(text)[:500], read("\n".join(text.split("\n")[:501])))
    with pytest.raises(si.InputError, match="'income' is '1,5' for 01001 .line 40002"):
        read(text + '\n01001,2021,"1,5",2')


def test_a_large_file_with_a_late_missing_mark_among_whole_numbers(read):
    rows = [f"{1001 + i:05},{'NA' if i == 200 else 15_000 + i}" for i in range(60_000)]
    assert read("\n".join(["area,income", *rows]))["income"].isna().sum() == 1


def test_signs_and_marks(read):
    cells = {
        "12,5 %": 12.5,
        "1 234,5 €": 1234.5,
        "−3,5": -3.5,
        "(8,5)": -8.5,
        "1'234,5": 1234.5,
        "2,5E+3": 2500,
        "7,5 p": 7.5,
        " 4 ": 4,
    }
    with warned("marks_read_as_negative"):
        table = read("code;v\n" + "".join(f"0{i}1;{cell}\n" for i, cell in enumerate(cells)))
    assert table["v"].tolist() == list(cells.values())


@pytest.mark.parametrize("seed", range(120))
def test_random_tables_in_random_conventions(read, seed):
    rng = random.Random(seed)
    n, decimal = rng.randint(3, 40), rng.choice(".,")
    separator, group = rng.choice(",;\t|"), rng.choice(["", " ", "\u00a0", {".": ",", ",": "."}[decimal]])
    table = pd.DataFrame({"code": [f"{c:05}" for c in [1001, *rng.sample(range(1002, 52_000), n - 1)]]})
    table["name"] = [rng.choice(["Ávila", "Coruña, A", "x; y=z", 'La "Real"', "L'Alcúdia"]) for _ in range(n)]
    table["people"] = [rng.randint(1, 10 ** rng.randint(1, 7)) for _ in range(n)]
    table["rate"] = [
        round(rng.uniform(-5000, 5000), 2) if i < 2 or rng.random() > 0.2 else np.nan for i in range(n)
    ]
    marks, blank, quoted = (
        str.maketrans({",": group, ".": decimal}),
        rng.choice(["", ".", "..", "NA", "-"]),
        rng.random() < 0.3,
    )

    def line(*cells):
        return (
            separator.join(
                '"' + c.replace('"', '""') + '"' if quoted or separator in c or '"' in c else c for c in cells
            )
            + trailing
        )

    trailing, joined = separator * (rng.random() < 0.2), rng.random() < 0.3
    labels = (lambda row: [f"{row.code} {row.name}"]) if joined else lambda row: [row.code, row.name]
    lines = [
        line(
            *labels(row),
            f"{row.people:,}".translate(marks),
            blank if np.isnan(row.rate) else f"{row.rate:,.2f}".translate(marks),
        )
        for row in table.itertuples()
    ]
    extras = ["", line("Total", *[""] * (not joined), "1", "2")]
    lines.insert(rng.randrange(n), rng.choice(extras))
    titles, notes = (
        rng.sample(["Cifras de 2021, por municipio", "", "Unidades: euros"], rng.randint(0, 3)),
        rng.sample(["", "Fuente: INE, 2022", "1) Provisional"], rng.randint(0, 3)),
    )
    header = line(*(["Municipios"] if joined else ["code", "name"]), "people", "rate")
    text = rng.choice(["\n", "\r\n", "\r"]).join([*titles, header, *lines, *notes])
    same(read(text.encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]))), table)


@pytest.mark.parametrize("seed", range(6))
def test_damaged_text_is_read_or_refused_but_never_crashes(read, seed):
    rng, outcomes = random.Random(seed), set()
    starts = [
        'Title\ncode;name;year;v\n01001;"A; b";2020;1.234,5\n01002;B;2020;..\nTotal;;2020;9\n',
        ",a,,b\n,2020,2021,2020\n01 X,1,2,3\n02 Y,4,5,6\n",
    ]
    for _ in range(60):
        text = list(rng.choice(starts))
        for _ in range(rng.randint(1, 8)):
            at = rng.randrange(len(text) + 1)
            text[at : at + rng.choice([0, 1, 1, 9])] = rng.choice(
                ["", *';,."\n\r\t 0-e%²\x00', "1e999", "2020"]
            )
        with warnings.catch_warnings(action="ignore", category=si.ResultWarning):
            try:
                outcomes.add(len(read("".join(text))) > 0)
            except si.InputError:
                outcomes.add("refused")
    assert outcomes == {True, "refused"}


def test_rows_of_the_wrong_length_and_open_quotes(read):
    with pytest.raises(si.InputError, match="line 3 has 4 cells"):
        read("code,name,v\n01001,A,1\n01002,Coruña, A,2\n01003,C,3\n")
    with pytest.raises(si.InputError, match="line 3 opens a quotation mark"):
        read('code,name,v\n01001,A,1\n01002,"B,2\n01003,C,3\n')
    with pytest.warns(si.ResultWarning, match="line 3 has fewer cells"):
        read("code,a,b\n01001,1,2\n01002,3\n01003,5,6\n")


def saved_as(suffix, tmp_path):
    path = tmp_path / f"source.{suffix}"
    if suffix == "xls":
        import xlwt

        book = xlwt.Workbook()
        sheet = book.add_sheet("one")
        for (i, j), cell in np.ndenumerate(np.vstack([TABLE.columns, TABLE.astype(object).fillna("")])):
            sheet.write(i, j, cell)
        book.save(path)
    elif suffix in ("dta", "sav"):
        getattr(pyreadstat, f"write_{suffix}")(TABLE.astype({"code": object, "name": object}), str(path))
    elif suffix in ("xlsx", "ods"):
        TABLE.to_excel(path, index=False, engine={"xlsx": "openpyxl", "ods": "odf"}[suffix])
    else:
        getattr(TABLE, f"to_{suffix}")(path, index=False)
    return path


@pytest.mark.filterwarnings("ignore::spatialincome.ResultWarning")
@pytest.mark.parametrize("suffix", ["xlsx", "ods", "xls", "parquet", "dta", "sav"])
def test_a_damaged_binary_file_is_read_or_refused_but_never_crashes(read, tmp_path, suffix):
    whole, random, refused = saved_as(suffix, tmp_path).read_bytes(), np.random.default_rng(0), 0
    for trial in range(40):
        damaged = bytearray(whole if trial % 2 else whole[: random.integers(20, len(whole))])
        for position in random.integers(16, len(damaged), size=trial % 4):
            damaged[position] = random.integers(256)
        try:
            read(bytes(damaged), f"damaged.{suffix}")
        except si.InputError:
            refused += 1
    assert refused >= 10


@pytest.mark.parametrize("packing", ["plain", "zip", "gz"])
@pytest.mark.parametrize("suffix", ["csv", "xlsx", "ods", "xls", "parquet", "dta", "sav"])
def test_every_format_packed_or_not(read, tmp_path, suffix, packing):
    path = saved_as(suffix, tmp_path)
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.write(path, f"folder/{path.name}")
        archive.writestr("readme.txt", "About")
    content = {"plain": path.read_bytes(), "zip": buffer.getvalue(), "gz": gzip.compress(path.read_bytes())}[
        packing
    ]
    same(read(content, f"table.{suffix}.{packing}".removesuffix(".plain")))
    if suffix != "csv" or packing != "plain":
        with pytest.raises(si.InputError):
            read(content[: len(content) // 3], f"cut.{suffix}.{packing}".removesuffix(".plain"))


def workbook(**sheets):
    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for i, row in rows.items() if isinstance(rows, dict) else enumerate(rows):
                sheet.write_row(i, 0, row)
    return buffer.getvalue()


def test_a_sheet_with_two_header_rows_lost_zeros_and_mixed_cells(read):
    rows = [
        ["Renta"],
        [],
        ["", "Media", "", "Mediana", ""],
        ["Código", 2020, 2021, 2020, 2021],
        [1001, 1.234, "2,5", 3, ".."],
        [28079, 5, 6, 7, 8],
    ]
    expected = pd.DataFrame(
        {
            "Código": ["01001", "01001", "28079", "28079"],
            "period": [2020, 2021] * 2,
            "Media": [1.234, 2.5, 5, 6],
            "Mediana": [3, np.nan, 7, 8],
        }
    )
    same(read(workbook(Notas=[["Read me"]], Datos=rows), "t.xlsx"), expected)
    with pytest.raises(si.InputError, match="sheets A, Año. Name one"):
        read(workbook(A=rows, Año=rows), "t.xlsx")
    same(read(workbook(A=rows[:5], Año=rows), "t.xlsx", sheet="ano"), expected)


def test_indicators_as_rows_filters_and_codes_in_parts(read):
    lines = [
        f"{p};{m};{sex};{what};2021;{p * m + len(what)}"
        for p, m in ((1, 1), (1, 102), (28, 1))
        for sex in ("Total", "Mujeres")
        for what in ("Paro", "Renta")
    ]
    table = read(
        "\n".join(["CPRO;CMUN;Sexo;Indicador;Periodo;Total", *lines]),
        where={"sexo": "total"},
        pivot="indicador",
    )
    assert table[["code", "Paro", "Renta"]].to_numpy().tolist() == [
        ["01001", 5, 6],
        ["01102", 106, 107],
        ["28001", 32, 33],
    ]
    with pytest.raises(si.InputError, match='differ in .Sexo.*where = {"Sexo" = "Total"}'):
        read("\n".join(["CPRO;CMUN;Sexo;Indicador;Periodo;Total", *lines]), pivot="Indicador")


def test_short_codes_and_years_in_names(read):
    table = read("region,gdp_2020,gdp_2021\n2,5,6\n10,7,8\n1,9,3\n")
    assert table.to_numpy().tolist()[1:4] == [["2", 2021, 6], ["10", 2020, 7], ["10", 2021, 8]]


def test_a_pc_axis_cube_with_areas_across_the_top(read):
    text = (
        'CHARSET="ANSI";\nSTUB="año";\nHEADING="municipio";\nVALUES("año")="2020","2021";\nVALUES("municipio")="01001 '
        'A; b",\n"01002 Lar"\n"go";\nDATA=\n1.234 ".."\n3 4;'
    )
    table = read(text.encode("cp1252"), "t.px")
    same(
        table,
        pd.DataFrame(
            {
                "año": [2020, 2020, 2021, 2021],
                "code": ["01001", "01002"] * 2,
                "name": ["A; b", "Largo"] * 2,
                "value": [1.234, np.nan, 3, 4],
            }
        ),
    )
    with pytest.raises(si.InputError, match="declares 4 cells but holds 3"):
        read(text.replace("3 4", "3"), "t.px")


def test_limits_refuse_before_the_work(read, monkeypatch):
    with pytest.raises(si.InputError, match="cells, and the limit is 50,000,000"):
        read(workbook(A={0: ["code", "v"], 1: [1, 2], 1_000_000: [None] * 5000 + [1]}), "t.xlsx")
    with pytest.raises(si.InputError, match="20,000 columns"):
        read(",".join("a" * 20_000) + "\n" + ",".join("1" * 20_000))
    monkeypatch.setitem(size_limits.LIMITS, "bytes", 10_000)
    buffer, text = io.BytesIO(), b"code,v\n" + b"01,1\n" * 50_000
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("t.csv", text)
    for content in (text, buffer.getvalue(), gzip.compress(text)):
        with pytest.raises(si.InputError, match="the limit is 10,000"):
            read(content)
