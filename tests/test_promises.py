"""What a release offered stays, and what users stored with it still opens."""

import zipfile
from collections import Counter
from pathlib import Path

import pandas as pd
import pytest
import surface
from countries import small_country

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


def test_a_files_name_alone_says_what_it_holds():
    names = Counter(path.name for path in Path(si.__file__).parent.rglob("[!_]*.py"))
    assert [name for name, count in names.items() if count > 1] == []
