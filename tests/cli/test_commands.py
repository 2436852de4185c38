"""The commands other than `run`."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from countries import economy, regional_means, small_country, tax_files, write_study

import spatialincome as si

ROOT = Path(__file__).resolve().parents[2]


def read(path):
    return pd.read_csv(path, dtype={"area": str, "region": str, "code": str})


def test_from_raw_downloads_to_estimates(command, tmp_path):
    raw = ROOT / "examples/downloads"
    drafted = command("init", *sorted(raw.glob("*.csv")), "--out", tmp_path / "study.toml")
    assert "keep the rows for Total" in drafted.stdout
    assert command("run", tmp_path / "study.toml", "--out", tmp_path / "out").exit_code == 0
    ours = read(tmp_path / "out/estimates.csv")
    regions = small_country()[1].round()
    np.testing.assert_allclose(
        regional_means(ours, by=("region", "period"))["income_pc"], regions["income_pc"], rtol=1e-9
    )
    clean = write_study(tmp_path / "clean", regions=regions)
    np.testing.assert_allclose(
        ours["income_pc"], si.Study.from_file(clean).run().estimates["income_pc"], rtol=1e-6
    )
    assert "exists" in command("init", *sorted(raw.glob("*.csv")), "--out", tmp_path / "study.toml").stderr


def test_init_never_takes_the_areas_own_income_for_an_indicator(command, tmp_path):
    command(
        "init",
        *(ROOT / "data/us" / name for name in ("truth.csv", "areas.csv", "regions.csv", "boundaries.zip")),
        "--out",
        tmp_path / "s.toml",
    )
    study = si.Study.from_file(tmp_path / "s.toml")
    assert study._settings.areas.indicators == [
        "unemployment",
        "divorced",
        "median_age",
        "log_density",
        "female_headed",
    ]
    assert study._settings.reference.file.endswith("truth.csv")
    assert study.check() == []


def test_init_on_ines_own_files(shared, command, tmp_path):
    names = (
        "ine_2881_population_madrid.csv",
        "ine_31097_income_madrid.xlsx",
        "ine_29295_fertility_provinces.csv",
    )
    done = command(
        "init",
        *(shared / "files" / name for name in names),
        ROOT / "data/spain/boundaries.zip",
        "--out",
        tmp_path / "s.toml",
    )
    assert done.exit_code == 0
    text = (tmp_path / "s.toml").read_text(encoding="utf-8")
    assert all(
        part in text
        for part in (
            'population = "Total"',
            "region_digits = 2",
            'income = "Renta neta media por persona"',
            "NOT FOUND",
        )
    )


def test_read_shows_its_reasoning_and_writes_a_tidy_file(command, tmp_path):
    done = command(
        "read",
        ROOT / "examples/downloads/poblacion.csv",
        "--where",
        "Sexo=Total",
        "--out",
        tmp_path / "tidy.csv",
    )
    assert all(part in done.stdout for part in ("cp1252", "';'", "held a code and a name"))
    assert (
        read(tmp_path / "tidy.csv").sort_values(["Periodo", "code"])["Total"].tolist()
        == small_country()[0]["population"].tolist()
    )


@pytest.mark.parametrize("suffix", ["csv", "dta"])
def test_calibrate_meets_the_totals_and_shows_no_record(command, tmp_path, suffix):
    sample, totals = tax_files(tmp_path, suffix)
    out = tmp_path / "out"
    done = command(
        "calibrate",
        tmp_path / f"sample.{suffix}",
        tmp_path / "totals.csv",
        "--out",
        out,
        "--bootstrap",
        20,
        "--strata",
        "sex",
    )
    table, weights = read(out / "table.csv"), read(out / "weights.csv")
    shown = table["filers"].notna().to_numpy()
    assert shown.tolist() == (totals["count"] > 300).tolist()
    np.testing.assert_allclose(
        (weights["weight"] * sample["Income"]).groupby(weights["area"]).sum()[shown],
        totals["income"][shown],
        rtol=1e-9,
    )
    everything = (
        done.stdout + done.stderr + "".join(path.read_text(encoding="utf-8") for path in out.iterdir())
    )
    assert not [
        value
        for value in sample["Income"]
        if f"{value:.2f}"[:-1] in everything and f"{value:.3f}"[:-1] in everything
    ]

    command("run", write_study(tmp_path / "study"), "--out", tmp_path / "run")
    scored = command("validate", tmp_path / "run/estimates.csv", out, "--out", tmp_path / "scores")
    assert "compared with the last one, 2021" in scored.stderr
    assert read(tmp_path / "scores/validation.csv")["n"].tolist() == [shown.sum()] * 2


def test_a_bad_record_is_located_but_not_quoted(command, tmp_path):
    sample, _ = tax_files(tmp_path)
    sample.assign(Income=sample["Income"].astype(str).mask(sample.index == 5, "98,76,5")).to_csv(
        tmp_path / "sample.csv", index=False
    )
    done = command("calibrate", tmp_path / "sample.csv", tmp_path / "totals.csv", "--out", tmp_path / "out")
    assert done.exit_code == 2
    assert "line 7" in done.stderr
    assert "98" not in done.stderr


def test_the_tax_agencys_table_as_a_reference(shared, command, tmp_path):
    areas = read(shared / "data/sets/spain/areas.csv").merge(read(shared / "data/sets/spain/truth.csv"))
    areas.to_csv(tmp_path / "estimates.csv", index=False)
    command(
        "validate",
        tmp_path / "estimates.csv",
        shared / "data/spain/aeat_irpf_municipal.csv",
        "--out",
        tmp_path / "out",
    )
    scores = read(tmp_path / "out/validation.csv").query("period == 2021")
    assert scores["n"].min() > 2800
    assert scores["relative_mape"].iloc[0] < scores["relative_mape"].iloc[1] / 1.5


def test_balance(command, tmp_path):
    files = {
        "prior": "class,01,02\nsmall,1,3\nlarge,2,4\n",
        "rows": "class;total\nlarge;60,5\nsmall;39,5\n",
        "columns": "province,total\n02,70\n01,30\nTotal,100\n",
    }
    for name, text in files.items():
        (tmp_path / f"{name}.csv").write_text(text)
    assert (
        command(
            "balance",
            *(tmp_path / f"{name}.csv" for name in files),
            "--method",
            "ce",
            "--out",
            tmp_path / "out",
        ).exit_code
        == 0
    )
    table = read(tmp_path / "out/table.csv").set_index("class")
    assert [*table.sum(axis=1), *table.sum()] == pytest.approx([39.5, 60.5, 30, 70])


def test_disaggregate(command, tmp_path):
    frame, totals = economy(0)
    frame.to_csv(tmp_path / "regions.csv", index=False)
    totals.to_csv(tmp_path / "national.csv")
    done = command(
        "disaggregate",
        tmp_path / "regions.csv",
        tmp_path / "national.csv",
        "--indicator",
        "jobs",
        "--out",
        tmp_path / "out",
    )
    assert "wins the backtest" in done.stdout
    assert read(tmp_path / "out/estimates.csv")["value"].sum() == pytest.approx(totals.iloc[-1])


def test_an_unsolved_areas_gaps_stay_secret_where_one_record_dominates(command, tmp_path):
    incomes = {"plain": np.linspace(10, 20, 40), "dominated": np.append(np.linspace(10, 20, 39), 5000)}
    sample = pd.DataFrame(incomes).melt(var_name="area", value_name="income").assign(weight=1.0)
    sample.to_csv(tmp_path / "sample.csv", index=False)
    totals = pd.DataFrame({"area": ["plain", "dominated"], "count": 40, "income": 1e6})
    totals.to_csv(tmp_path / "totals.csv", index=False)
    command("calibrate", tmp_path / "sample.csv", tmp_path / "totals.csv", "--out", tmp_path / "out")
    areas = read(tmp_path / "out/areas.csv").set_index("area")
    assert areas["status"].tolist() == ["infeasible", "infeasible"]
    assert "-999,400" in areas["reason"]["plain"]
    assert not any(map(str.isdigit, areas["reason"]["dominated"]))
    assert areas["max_gap"].isna().to_dict() == {"dominated": True, "plain": False}
