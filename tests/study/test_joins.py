"""Leaving incomplete areas out, and drafting a study from files."""

import re
import tomllib

import geopandas
import numpy as np
import pandas as pd
import pytest
from countries import STUDY, income_table, regional_means, small_country, write_study

import spatialincome as si
from spatialincome.cli import study_commands

AREAS, REGIONS, TRUTH = small_country()
LAST = AREAS.query("year == 2021").drop(columns="year").reset_index(drop=True)
LEAVING = STUDY.replace('x = "x"', 'incomplete = "leave-out"\nx = "x"')
CENSUS = '[[indicators]]\nfile = "census.csv"\nid = "area"\nperiod = "year"\ncolumns = ["jobless"]\n'


def changed(column, value, code):
    return AREAS.assign(**{column: AREAS[column].mask(AREAS["area"].str.startswith(code), value)})


INCOMPLETE = {
    "no population figure": ({"areas": changed("population", np.nan, "03002")}, ""),
    "no place": ({"areas": changed("x", np.nan, "03002")}, ""),
    "no region": ({"areas": changed("region", "", "03002")}, ""),
    "no income for its region": ({"areas": changed("region", "77", "03002")}, ""),
    "no match": ({"areas": AREAS.drop(columns="jobless"), "census": AREAS[AREAS["area"] != "03002"]}, CENSUS),
}


@pytest.mark.parametrize("reason", INCOMPLETE)
def test_an_incomplete_area_is_an_error_that_names_the_way_out_and_else_is_listed(reason, tmp_path):
    tables, more = INCOMPLETE[reason]
    with pytest.raises(si.InputError, match='03002.*incomplete = "leave-out"'):
        si.Study.from_file(write_study(tmp_path, STUDY + more, **tables)).run()
    text = LEAVING + more + income_table("reference")
    with pytest.warns(si.ResultWarning, match=f"Left out: 1 area .1 with {reason}."):
        result = si.Study.from_file(write_study(tmp_path, text, **tables)).run()
    assert result.left_out[["area", "reason"]].to_numpy().tolist() == [["03002", reason]] * 2
    assert len(result.estimates) == len(AREAS) - 2


def test_a_total_is_not_handed_to_the_others_and_empty_regions_go(tmp_path):
    people = AREAS.groupby(["region", "year"])["population"].sum()
    regions = REGIONS.assign(income_pc=REGIONS["income_pc"] * people.to_numpy(), population=people.to_numpy())
    regions.loc[regions["region"] == "05", "income_pc"] = 0
    areas = changed("x", np.nan, "03002")
    areas.loc[areas["region"] == "09", "population"] = 0
    path = write_study(tmp_path, LEAVING.replace("income =", "total ="), areas=areas, regions=regions)
    share = AREAS.query("area == '03002'")["population"].iloc[-1] / people["03", 2021]
    with pytest.warns(si.ResultWarning) as caught:
        result = si.Study.from_file(path).run()
    assert re.search(f"2 regions without areas.*{100 * share:.3g}% in region 03", str(caught[0].message))
    assert not any("populations" in str(warning.message) for warning in caught)
    means = regional_means(result.estimates, by=("region", "period"))["income_pc"]
    np.testing.assert_allclose(means, REGIONS.query("region not in ['05', '09']")["income_pc"])
    result.write(tmp_path / "out")
    listed = pd.read_csv(tmp_path / "out/left_out.csv", dtype=str).query("period == '2021'")
    assert listed["reason"].value_counts().to_dict() == {
        "no inhabitants": 6,
        "no income for its region": 6,
        "region without areas": 2,
        "no place": 1,
    }
    assert float(listed["share_of_region"].iloc[0]) == pytest.approx(share)
    assert "<td>03002</td><td>Peña 13</td>" in (tmp_path / "out/report.html").read_text(encoding="utf-8")


def test_a_ratio_over_zero_is_a_blank(tmp_path):
    areas = (
        changed("schooling", 0, "03002")
        .rename(columns={"schooling": "active"})
        .assign(active=lambda t: 1.0 * (t["active"] > 0))
    )
    areas["graduates"] = AREAS["schooling"]
    derived = '[derived]\nschooling = { ratio = ["graduates", "active"] }\n'
    with pytest.raises(si.InputError, match="blank for area 03002.*where 'active' is zero"):
        si.Study.from_file(write_study(tmp_path, STUDY + derived, areas=areas)).run()
    path = write_study(tmp_path, STUDY + 'missing = "impute"\n' + derived, areas=areas)
    assert set(si.Study.from_file(path).run().estimates.query("imputed")["area"]) == {"03002"}


def test_a_study_without_periods_never_names_one(command, tmp_path):
    text = STUDY.replace('period = "year"\n', "").replace("folds = 0", "folds = 2")
    tables = {
        "areas": LAST.assign(jobless=LAST["jobless"].mask(LAST.index == 3, -999)),
        "regions": REGIONS.query("year == 2021"),
    }
    done = command("run", write_study(tmp_path, text, **tables), "--out", tmp_path / "out")
    assert "-999" in done.stderr
    assert "n all" not in done.output + (tmp_path / "out/report.html").read_text(encoding="utf-8")


@pytest.fixture
def drafted(command, tmp_path):
    """Write tables as files, draft a study of them, and return its settings and what was printed."""

    def draft(*options, **tables):
        for name, table in tables.items():
            table.to_csv(tmp_path / f"{name}.csv", index=False)
        done = command(
            "init", *sorted(tmp_path.glob("*.[cgx][spl]*")), "--out", tmp_path / "s.toml", "--force", *options
        )
        assert done.exit_code == 0, done.stderr
        return tomllib.loads((tmp_path / "s.toml").read_text(encoding="utf-8")), done.stdout

    return draft


def test_init_joins_by_what_joins_and_makes_a_dozen_rates(drafted, tmp_path):
    random, people = np.random.default_rng(0), LAST["population"]
    counts = {f"group_{i}": (people * random.uniform(0.1, 0.3, len(LAST))).round() for i in range(20)}
    areas = pd.DataFrame(
        {
            "tax_code": [f"{7 * i + 100000}" for i in LAST.index[::-1]],
            "ward": LAST["area"],
            "kind": LAST.index % 9 + 1,
        }
    )
    areas = areas.assign(residents=people, graduates=(people * LAST["schooling"] / 100).round(), **counts)
    truth = TRUTH.query("year == 2021")["income_pc"].to_numpy()
    taxes = pd.DataFrame(
        {
            "ward": LAST["area"],
            "income_returns": people // 2,
            "poverty_rate": 3e5 / truth,
            "mean_income": truth,
        }
    )
    regions = REGIONS.query("year == 2021").assign(median_age=np.arange(16) + 30)
    regions = regions.assign(income=regions["income_pc"] * people.groupby(LAST["region"]).sum().to_numpy())
    shapes = geopandas.GeoDataFrame(
        LAST[["area"]], geometry=geopandas.points_from_xy(LAST["x"], LAST["y"]), crs=25830
    )
    shapes.to_file(tmp_path / "map.gpkg")
    study, said = drafted(areas=areas, taxes=taxes, regions=regions[["region", "median_age", "income"]])
    assert (study["areas"]["id"], study["areas"]["region_digits"], study["areas"]["population"]) == (
        "ward",
        2,
        "residents",
    )
    assert (study["regions"]["total"], study["reference"]["income"]) == ("income", "mean_income")
    assert len(study["areas"]["indicators"]) == 12
    assert study["areas"]["indicators"][0] == "graduates per 100"
    assert "poverty" not in str(study)
    assert all(
        f"  {key} = " in said
        for table in ("areas", "regions", "reference")
        for key in study[table]
        if key != "file"
    )
    scores = si.Study.from_file(tmp_path / "s.toml").run().validation.overall["mape"]
    assert scores.iloc[0] < 0.85 * scores.iloc[-1]


def test_init_asks_at_a_terminal_and_else_leaves_a_gap_that_run_refuses(
    drafted, command, tmp_path, monkeypatch
):
    with pd.ExcelWriter(tmp_path / "regions.xlsx") as book:
        for year, own in REGIONS.groupby("year"):
            own[["region"]].assign(age=np.arange(16) + 30, figure=own["income_pc"]).to_excel(
                book, sheet_name=f"In {year}", index=False
            )
    study, said = drafted(areas=LAST)
    assert (study["regions"]["sheet"], study["regions"]["income"]) == ("FILL IN", "FILL IN")
    assert 'Replace "FILL IN" in 2 places' in said
    assert (
        'Replace "FILL IN" at [regions] sheet, [regions] income' in command("run", tmp_path / "s.toml").stderr
    )
    assert drafted("--sheet", "regions.xlsx=In 2021")[0]["regions"]["sheet"] == "In 2021"

    answers = iter(["nonsense", "2", "figure"])
    monkeypatch.setattr(study_commands, "is_interactive", lambda: True)
    monkeypatch.setattr("typer.prompt", lambda *_, **__: next(answers))
    study, _ = drafted()
    assert (study["regions"]["sheet"], study["regions"]["income"]) == ("In 2021", "figure")
    assert si.Study.from_file(tmp_path / "s.toml").check() == []


def test_australia_from_its_downloads_with_no_line_written_by_hand(shared, command, tmp_path, recwarn):
    command("init", *sorted((shared / "files/australia").iterdir()), "--out", tmp_path / "study.toml")
    assert 'income = "Median_tot_prsnl_inc_weekly"' in (tmp_path / "study.toml").read_text(encoding="utf-8")
    done = command("run", tmp_path / "study.toml", "--out", tmp_path)
    assert all(line.startswith("Warning: ") for line in done.stderr.splitlines())
    assert not recwarn.list
    mapped = geopandas.read_file(tmp_path / "estimates.gpkg").dropna(subset=["geometry", "income_pc"])
    assert len(mapped) > 2300
    assert len(mapped) + pd.read_csv(tmp_path / "left_out.csv")["area"].count() == 2472
    errors = pd.read_csv(tmp_path / "validation.csv")["mape"]
    assert errors.iloc[0] < 0.6 * errors.iloc[-1]
