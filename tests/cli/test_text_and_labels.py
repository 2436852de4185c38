"""The user's text stays text in every output, and commands take labels as people write them."""

import io
import tomllib

import openpyxl
import pandas as pd
import pytest
from countries import INDICATORS, STUDY, small_country, write_study

import spatialincome as si


def balance(command, folder, header="class,north,south", first=40, remark=""):
    rows = "".join(f"{row}{remark}\n" for row in ("villages,1,3", "towns,2,4", "cities,2,4"))
    (folder / "prior.csv").write_text(f"{header}\n{rows}")
    (folder / "rows.csv").write_text(f"class,total\nVillages,{first}\ntowns,60\ncities,50\n")
    north, south = header.lower().split(",")[1:3]
    (folder / "columns.csv").write_text(f"province,total\n{north},50\n{south},100\n")
    files = [folder / f"{name}.csv" for name in ("prior", "rows", "columns")]
    return command("balance", *files, "--out", folder / "out")


def test_a_heading_that_is_a_formula_is_guarded_and_read_back(command, tmp_path):
    balance(command, tmp_path, "class,=1+1,@b")
    assert (tmp_path / "out/table.csv").read_text().startswith("class,'=1+1,'@b\n")
    assert list(si.read_table(tmp_path / "out/table.csv")) == ["class", "=1+1", "@b"]


def test_balance_takes_labels_in_any_case_and_a_column_of_remarks(command, tmp_path):
    run = balance(command, tmp_path, "Class,North,SOUTH,Remarks", remark=",as revised")
    assert "'Remarks' holds no numbers" in run.stderr
    table = pd.read_csv(tmp_path / "out/table.csv", index_col=0)
    assert table.sum().to_dict() == pytest.approx({"north": 50, "south": 100})


def test_balance_blames_a_missing_total_and_not_the_labels(command, tmp_path):
    error = balance(command, tmp_path, first="n/a").stderr
    assert "Villages" in error
    assert "labels" not in error


def test_dollar_signs_in_a_plotted_name_are_no_mathematics():
    areas, regions, _ = small_country()
    result, name = si.area_to_point(areas, regions, INDICATORS, draws=100), "US$ as % of R$"
    result.estimates[name] = result.estimates["income_pc"]
    axes = result.plot(name)
    axes.figure.savefig(io.BytesIO(), format="png")
    assert axes.get_legend().get_title().get_text() == name


@pytest.mark.parametrize("letter", ["a", "😀"])
def test_text_too_long_for_a_cell_is_visibly_cut_in_the_workbook_and_whole_in_the_table(tmp_path, letter):
    areas = small_country()[0]
    areas.loc[areas["area"].isin(["01001", "01004"]), "name"] = letter * 40_000
    si.Study.from_file(write_study(tmp_path, STUDY + "compare = []", areas=areas)).run().write(
        tmp_path / "out"
    )
    book = openpyxl.load_workbook(tmp_path / "out/estimates.xlsx")
    (text,) = {cell for sheet in book for row in sheet.values for cell in row if letter * 9 in str(cell)}
    assert text.endswith("…")
    assert len(text.encode("utf-16-le")) <= 2 * 32_767
    assert letter * 40_000 in (tmp_path / "out/estimates.csv").read_text(encoding="utf-8")


@pytest.mark.parametrize("limits", [(", lower limit", ", upper limit"), (" from", " to"), (" lci", " uci")])
def test_init_takes_no_limit_for_the_income(command, tmp_path, limits):
    areas, regions, _ = small_country()
    income = regions.pop("income_pc").round()
    for suffix, factor in ((limits[0], 0.9), ("", 1), (limits[1], 1.1)):
        regions[f"Income per head{suffix}"] = (factor * income).round()
    write_study(tmp_path, areas=areas, regions=regions)
    command("init", tmp_path / "areas.csv", tmp_path / "regions.csv", "--out", tmp_path / "draft.toml")
    assert tomllib.loads((tmp_path / "draft.toml").read_text())["regions"]["income"] == "Income per head"
