"""`init` on files that need a lookup, names, or a numeric code that no heading announces."""

import tomllib

import geopandas
import numpy as np
import pandas as pd
import pytest
from countries import small_country
from test_lookups import PROVINCES, TOWNS

AREAS, REGIONS, TRUTH = small_country()
PLACES = AREAS.drop_duplicates("area")


@pytest.fixture
def drafted_and_run(command, tmp_path):
    def run(**tables):
        for name, table in tables.items():
            if isinstance(table, geopandas.GeoDataFrame):
                table.to_file(tmp_path / f"{name}.gpkg")
            else:
                table.to_csv(tmp_path / f"{name}.csv", index=False)
        drafting = command("init", *sorted(tmp_path.iterdir()), "--out", tmp_path / "study.toml")
        assert drafting.exit_code == 0, drafting.stderr
        text = (tmp_path / "study.toml").read_text(encoding="utf-8")
        (tmp_path / "study.toml").write_text(
            text.replace("[model]", "[model]\ncompare = []\nfolds = 0\ndraws = 200"), encoding="utf-8"
        )
        done = command("run", tmp_path / "study.toml", "--out", tmp_path / "out")
        assert done.exit_code == 0, text + done.stderr
        return tomllib.loads(text), pd.read_csv(tmp_path / "out/estimates.csv", dtype={"area": str}), text

    return run


def long(column, code):
    return pd.DataFrame({"geo": code, "time": AREAS["year"].map("V{}".format), "value": AREAS[column]})


def test_a_lookup_of_smaller_places_and_a_file_for_each_indicator(drafted_and_run):
    code = "KU" + AREAS["area"]
    wards = pd.concat([PLACES.assign(ward=f"W{k}" + PLACES["area"]) for k in range(3)])
    county = wards["region"].map(lambda region: f"MK{99 - int(region)}")
    study, estimates, _ = drafted_and_run(
        incomes=REGIONS.assign(region=REGIONS["region"].map(lambda region: f"MK{99 - int(region)}")),
        people=AREAS[["year", "population", "x", "y"]].assign(code=code),
        wards=pd.DataFrame({"ward_code": wards["ward"], "town": "KU" + wards["area"], "county": county}),
        schooling=long("schooling", code),
        jobless=long("jobless", code),
    )
    assert (study["areas"]["region"], sorted(study["areas"]["indicators"])) == (
        "county",
        ["jobless", "schooling"],
    )
    assert len(estimates) == len(AREAS)


def test_numeric_codes_under_any_heading(drafted_and_run):
    number = 1000 + 7 * AREAS["area"].astype(int) % 8191
    province = 3 * AREAS["region"].astype(int) + 100
    study, estimates, _ = drafted_and_run(
        incomes=pd.DataFrame(
            {
                "navn": REGIONS["region"].map(PROVINCES),
                "fnr": 3 * REGIONS["region"].astype(int) + 100,
                "year": REGIONS["year"],
                "income_pc": REGIONS["income_pc"],
            }
        ),
        people=pd.DataFrame({"navn": AREAS["area"].map(TOWNS), "knr": number, "fylke": province}).join(
            AREAS[["year", "population", "x", "y"]]
        ),
        census=AREAS[["schooling", "jobless", "year"]].assign(nr=number),
    )
    assert (study["regions"]["id"], study["areas"]["id"], study["areas"]["region"]) == ("fnr", "knr", "fylke")
    assert study["areas"]["indicators"] == ["schooling", "jobless"]
    assert len(estimates) == len(AREAS)


def test_tables_of_names_with_an_alias_proposed(drafted_and_run):
    named = AREAS.assign(name=AREAS["area"].map(TOWNS), province=AREAS["region"].map(PROVINCES))
    study, estimates, text = drafted_and_run(
        incomes=REGIONS.assign(region=REGIONS["region"].map(PROVINCES | {"02": "Reggio di Almbeth"})),
        people=named[["area", "name", "province", "year", "population", "x", "y"]],
        census=named[["name", "province", "year", "schooling", "jobless"]].assign(
            name=named["name"].str.upper()
        ),
    )
    assert '"Reggio di Almbeth" = "Reggio Almbeth"' in text
    assert "aliases" not in study["regions"]
    assert len(estimates) == len(AREAS) - 12


def test_the_boundaries_may_be_the_lookup(drafted_and_run):
    shapes = geopandas.GeoDataFrame(
        {"area": PLACES["area"], "county": "R" + PLACES["region"]},
        geometry=geopandas.points_from_xy(PLACES["x"], PLACES["y"]),
        crs=3035,
    )
    study, estimates, _ = drafted_and_run(
        incomes=REGIONS.assign(region="R" + REGIONS["region"]),
        people=AREAS[["area", "year", "population", "schooling"]],
        map=shapes,
    )
    assert study["areas"]["region"] == "county"
    assert np.isfinite(estimates["income_pc"]).sum() == len(AREAS)


def test_the_united_kingdom_from_its_downloads_with_no_line_written_by_hand(shared, command, tmp_path):
    downloads = [file for file in sorted((shared / "files/uk").iterdir()) if file.suffix != ".md"]
    command("init", *downloads, "--out", tmp_path / "study.toml")
    assert command("run", tmp_path / "study.toml", "--out", tmp_path).exit_code == 0
    counts = pd.read_csv(tmp_path / "estimates.csv")["period"].value_counts()
    assert sorted(counts.index) == [2022, 2023]
    assert counts.min() >= 330
    scores = pd.read_csv(tmp_path / "validation.csv")
    assert scores["n"].iloc[0] + scores["copied"].iloc[0] >= 330
    assert scores["mape"].iloc[0] < 0.8 * scores["mape"].iloc[-1]
