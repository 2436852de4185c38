"""`[distribution]`, the command `brackets`, and brackets as offices print them."""

import numpy as np
import openpyxl
import pandas as pd
import pytest
from countries import STUDY, write_study
from messages import refused, warned

import spatialincome as si
from spatialincome.io.layout.bracket_headings import bracket_in

TABLES = si.example_tables()
AREAS, BRACKETS = (
    TABLES["areas"].rename(columns={"graduates": "schooling", "unemployment": "jobless"}),
    TABLES["brackets"],
)
HEADINGS = [
    "Less than $5,000",
    "$5,000 to $7,499",
    "$7,500 to $9,999",
    "$10,000 to $14,999",
    "$15,000 to $19,999",
    "$20,000 to $29,999",
    "$30,000 or more",
]
WIDE = (
    BRACKETS.pivot(index=["region", "year"], columns="lower", values="count")
    .set_axis(HEADINGS, axis=1)
    .reset_index()
)
TEXT = (
    STUDY
    + "compare = []\n[distribution]\nlines = [7500]\n"
    + '[distribution.brackets]\nfile = "b.csv"\nid = "region"\nperiod = "year"\n'
)
OPEN = np.nan


def study(folder, text=TEXT, **tables):
    return si.Study.from_file(
        write_study(folder, text, **{"areas": AREAS, "regions": TABLES["regions"], "b": WIDE} | tables)
    )


@pytest.mark.parametrize(
    ("heading", "lower", "upper"),
    [
        ("Estimate!!Households!!Total!!$10,000 to $14,999", 10_000, 14_999),
        ("Income 2015-2019: $200,000 or more", 200_000, OPEN),
        ("Reddito complessivo da 10000 a 15000 euro - Frequenza", 10_000, 15_000),
        ("Reddito complessivo minore o uguale a zero euro", OPEN, 0),
        ("oltre 120000 euro", 120_000, OPEN),
        ("De 6.000,01 a 12.000 €", 6000.01, 12_000),
        ("Más de 600.000", 600_000, OPEN),
        ("10 000 bis unter 15 000 Euro", 10_000, 15_000),
        ("Moins de 10 000 €", OPEN, 10_000),
        ("£10k–£20k", 10_000, 20_000),
        ("HI_150_299_Tot", 150, 299),
        ("HI_4000_more_Tot", 4000, OPEN),
        ("Neg_Nil_income", OPEN, 0),
        ("50,000+", 50_000, OPEN),
    ],
)
def test_limits_are_read_from_headings(heading, lower, upper):
    np.testing.assert_array_equal(bracket_in(heading)[:2], (lower, upper))


def test_a_study_gives_what_a_script_does_in_every_file(tmp_path):
    result = study(tmp_path, TEXT + '[[groups]]\nname = "Size"\nsize_classes = [5000]').run()
    result.write(tmp_path / "out")
    script, table = (
        si.area_distribution(result.area_to_point, BRACKETS),
        pd.read_csv(tmp_path / "out/distribution.csv"),
    )
    columns = list(script.estimates.columns[2:])
    np.testing.assert_allclose(table[columns], script.estimates[columns])
    np.testing.assert_allclose(table["share_below_7500_upper"], script.share_below(7500)["upper"])
    large = AREAS.query("year == 2021 and population >= 5000")["area"]
    ginis = result.groups.query("measure == 'gini'")
    assert ginis["estimate"].iloc[-1] == pytest.approx(script.groups(dict.fromkeys(large, 1))["gini"].item())
    heading, first = list(openpyxl.load_workbook(tmp_path / "out/estimates.xlsx")["Distribution"].values)[:2]
    assert first[heading.index("With 7,500 or less (%)")] == pytest.approx(100 * table["share_below_7500"][0])


def test_rows_fortnightly_limits_and_areas_figures(tmp_path):
    usual = study(tmp_path).run().distribution.estimates
    pd.testing.assert_frame_equal(study(tmp_path, b=BRACKETS).run().distribution.estimates, usual)
    fortnightly = BRACKETS.assign(lower=BRACKETS["lower"] / 25, upper=BRACKETS["upper"] / 25 - 1).rename(
        columns={"count": "n"}
    )
    pd.testing.assert_frame_equal(
        study(tmp_path, TEXT + 'multiply = 25\ncount = "n"', b=fortnightly).run().distribution.estimates,
        usual,
    )
    text = (
        TEXT
        + '[distribution.figures]\nfile = "g.csv"\nid = "town"\nperiod = 2021\ncolumns = { gini = "Index" }'
    )
    found = (
        study(tmp_path, text, g=pd.DataFrame({"town": AREAS["name"][:2], "Index": [0.33, 0.35]}))
        .run()
        .distribution
    )
    assert found.estimates["gini"][:2].tolist() == pytest.approx([0.33, 0.35], abs=0.003)


def test_the_check_refuses_what_a_run_would(tmp_path):
    households = BRACKETS.assign(
        count=BRACKETS["count"] // 2.4, lower=2.4 * BRACKETS["lower"], upper=2.4 * BRACKETS["upper"]
    )
    twice = WIDE.join(WIDE[HEADINGS].add_prefix("Women: "))
    for code, table in (
        ("brackets_count_other_units", households),
        ("brackets_leave_a_gap", WIDE.drop(columns=HEADINGS[2])),
        ("several_sets_of_brackets", twice),
        ("no_bracket_headings", TABLES["regions"]),
    ):
        with refused(code):
            study(tmp_path, b=table).check()
    assert study(tmp_path, TEXT + 'columns = "Women"', b=twice).check() == []
    with warned("rows_without_counts"):
        study(tmp_path, b=WIDE.assign(**{name: WIDE[name].mask(WIDE.index == 0) for name in HEADINGS})).run()


def test_the_command(command, tmp_path):
    means = TABLES["regions"].query("year == 2021")
    WIDE.merge(means).to_csv(tmp_path / "b.csv", index=False)
    done = command("brackets", tmp_path / "b.csv", "--mean", "income_pc", "--line", 7500, "--out", tmp_path)
    assert done.exit_code == 0, done.stderr
    table, script = pd.read_csv(tmp_path / "distribution.csv"), si.from_brackets(BRACKETS, means)
    np.testing.assert_allclose(table[["median", "gini_lower"]], script.estimates[["median", "gini_lower"]])
    np.testing.assert_allclose(
        table["share_below_7500"], WIDE[HEADINGS[:2]].sum(axis=1) / WIDE[HEADINGS].sum(axis=1)
    )


def test_the_offices_own_files(shared, command, tmp_path):
    counties = shared / "files/offices/us_acs_S1901.csv"
    command(
        "brackets",
        counties,
        "--columns",
        "Estimate!!Households",
        "--mean",
        "S1901_C01_013E",
        "--out",
        tmp_path,
    )
    found, given = (
        pd.read_csv(tmp_path / "distribution.csv"),
        pd.read_csv(counties, skiprows=[1], low_memory=False),
    )
    medians = pd.to_numeric(given["S1901_C01_012E"], errors="coerce").set_axis(given["NAME"])
    assert (found["median"] / found["name"].map(medians) - 1).abs().median() < 0.015
    command("brackets", shared / "files/offices/it_mef_irpef_2020.csv", "--out", tmp_path)
    assert pd.read_csv(tmp_path / "distribution.csv")["gini"].between(0.25, 0.75).sum() > 7900
