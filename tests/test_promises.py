"""What a release offered stays, and what users stored with it still opens."""

import shutil
import zipfile
from pathlib import Path

import pandas as pd
import pytest
import surface
from countries import small_country
from panels import FORMULA, panel

import spatialincome as si

STORED = Path(__file__).parent / "stored"


@pytest.fixture(scope="module")
def today(tmp_path_factory):
    return surface.today(tmp_path_factory.mktemp("surface"))


def test_everything_promised_is_still_there(today):
    assert sorted(surface.promised() - today) == []


def test_nothing_becomes_public_by_accident(today):
    """Add what is meant to be public to `promised/next.txt`, and never remove a line from that folder."""
    assert sorted(today - surface.promised()) == []


def test_a_coefficient_file_of_format_1_still_predicts():
    model = si.read_coefficients(STORED / "coefficients-1.toml", model="plain")
    areas = pd.DataFrame({"area": ["a", "b"], "period": 2016, "F1": [0.0, 2.0]})
    assert model.predict(areas)["prediction"].tolist() == [100, 120]
    assert si.read_coefficients(STORED / "coefficients-1.toml").spatial.loc[2021, 2016] == 0.2


def test_a_result_folder_of_format_1_can_still_be_scored(command, tmp_path):
    with zipfile.ZipFile(STORED / "results-1.zip") as archive:
        archive.extractall(tmp_path / "results")
    small_country()[2].to_csv(tmp_path / "truth.csv", index=False)
    command("validate", tmp_path / "results", tmp_path / "truth.csv", "--out", tmp_path / "scores")
    then, now = (
        pd.read_csv(tmp_path / folder / "validation.csv").query("period == 2021").set_index("method")["mape"]
        for folder in ("results", "scores")
    )
    assert len(now) == 6
    pd.testing.assert_series_equal(now, then, rtol=1e-9)


@pytest.fixture
def stored_by_0_2_0(tmp_path):
    """A folder with the inputs of a study, and the `results` that release 0.2.0 wrote for it."""
    with zipfile.ZipFile(STORED / "results-1-0.2.0.zip") as archive:
        archive.extractall(tmp_path)
    shutil.copy(STORED / "study-1-0.2.0.toml", tmp_path / "study.toml")
    return tmp_path


def test_a_study_of_0_2_0_runs_and_replaces_its_folder_with_every_file_and_column(stored_by_0_2_0):
    results = stored_by_0_2_0 / "results"
    then = {path.name: pd.read_csv(path) for path in results.glob("*.csv")}
    si.Study.from_file(stored_by_0_2_0 / "study.toml").run().write(results)
    assert not list(results.glob("*.kept.*"))
    for name, table in then.items():
        assert set(table) <= set(pd.read_csv(results / name)), name
    now = pd.read_csv(results / "estimates.csv")
    pd.testing.assert_frame_equal(now[["area", "period"]], then["estimates.csv"][["area", "period"]])
    assert now["income_pc"].between(then["estimates.csv"]["lower"], then["estimates.csv"]["upper"]).all()


def test_a_result_folder_of_0_2_0_can_still_be_scored(command, stored_by_0_2_0):
    folder = stored_by_0_2_0
    command("validate", folder / "results", folder / "truth.csv", "--out", folder / "scores")
    then, now = (
        pd.read_csv(folder / name / "validation.csv").query("period == 2021").set_index("method")["mape"]
        for name in ("results", "scores")
    )
    pd.testing.assert_series_equal(now.sort_index(), then.sort_index(), rtol=1e-9)


def test_a_fit_saved_by_0_2_0_still_opens():
    fit = si.load(STORED / "fit-1-0.2.0.json")
    data, options = panel("sarar", n=14, periods=2)
    pd.testing.assert_frame_equal(
        fit.tidy(), si.fit_sur(FORMULA, data, **options, equal=["x1"]).tidy(), rtol=1e-5
    )
