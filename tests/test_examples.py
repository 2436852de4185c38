"""The examples, and small versions of the papers' tables."""

import runpy
import sys
from pathlib import Path

import entropy
import growth_rates
import numpy as np
import pandas as pd
import pytest

ROOT = Path(__file__).resolve().parents[1]
pytestmark = pytest.mark.filterwarnings("ignore::spatialincome.ResultWarning")


def run_example(name, monkeypatch, capsys, *arguments):
    monkeypatch.setattr(sys, "argv", [name, *map(str, arguments)])
    runpy.run_path(str(ROOT / "examples" / f"{name}.py"))
    return capsys.readouterr().out


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("compare_models", "Chosen model"),
        ("tax_records", "gini_lower"),
        ("calibration_papers", "gini_bootstrap_mean"),
        ("whole_loop", "simulated tax"),
        ("next_year", "region-mean"),
        ("household_survey", "fay-herriot"),
        ("with_pysal", "rich cluster"),
    ],
)
def test_example(name, expected, monkeypatch, capsys, tmp_path):
    monkeypatch.chdir(tmp_path)
    assert expected in run_example(name, monkeypatch, capsys)


def test_the_murcia_script_gives_the_demos_table(atlas, command, tmp_path, monkeypatch, capsys):
    demo = command("demo", "murcia", "--out", tmp_path).stdout
    assert all(part in demo for part in ("Cartagena", "Deviation", "region-mean", "Poverty in 2021"))
    assert pd.read_csv(tmp_path / "estimates.csv")["area"].nunique() == 45
    assert command("run", tmp_path / "inputs/study.toml", "--check").exit_code == 0
    script = run_example("murcia_table", monkeypatch, capsys, tmp_path / "inputs")
    ours, theirs = (
        next(line.split() for line in text.splitlines() if line.startswith("Cartagena"))
        for text in (script, demo)
    )
    assert ours[2::2] == theirs[1:5]


def test_table_7_of_fernandez_vazquez():
    table = entropy.table_7(25)
    np.testing.assert_allclose(table["ours"], table["published"], rtol=0.05, atol=0.0005)


def test_table_4_of_rojo_and_sanz():
    z = growth_rates.table_4(60)["z"]
    assert abs(z.mean()) < 0.35
    assert z.std() < 1.3
