"""No command loses a file."""

import json
import os
import stat
import zipfile
from pathlib import Path

import pytest
from countries import tax_files, write_study
from messages import refused

import spatialincome as si


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    return si.Study.from_file(write_study(tmp_path_factory.mktemp("study"))).run()


def texts(folder):
    return {path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_the_users_own_files_and_edits_are_kept_under_other_names(result, tmp_path):
    for name in ("report.html", "report.kept.html", "models.csv", "run.json"):
        (tmp_path / name).write_text(f"my {name}")
    with pytest.warns(
        si.ResultWarning, match="models.csv as models.kept.csv, report.html as report.kept-2.html"
    ):
        result.write(tmp_path)
    assert (tmp_path / "report.kept-2.html").read_text() == "my report.html"
    assert (tmp_path / "run.kept.json").read_text() == "my run.json"
    result.write(tmp_path)  # its own files are replaced without a word
    (tmp_path / "estimates.xlsx").write_text("with my notes")
    with pytest.warns(si.ResultWarning, match="They are kept: estimates.xlsx as estimates.kept.xlsx.$"):
        result.write(tmp_path)
    assert (tmp_path / "estimates.kept.xlsx").read_text() == "with my notes"


def test_two_commands_share_a_folder_and_permissions_stay(result, command, tmp_path):
    out = tmp_path / "results"
    result.write(out)
    before = texts(out)
    tax_files(tmp_path)
    calibrate = ("calibrate", tmp_path / "sample.csv", tmp_path / "totals.csv", "--out", out)
    assert "report.html as report.run.html" in command(*calibrate).stderr
    assert before <= texts(out)
    assert json.loads((out / "run.run.json").read_text())["command"] == "run"
    (out / "weights.csv").chmod(0o600)
    assert "are kept" not in command(*calibrate, "--distance", "logit").stderr
    assert stat.S_IMODE((out / "weights.csv").stat().st_mode) == 0o600
    with pytest.warns(
        si.ResultWarning, match="kept: report.html as report.calibrate.html, run.json as run.calibrate"
    ):
        result.write(out)


def test_a_folder_of_the_first_release_is_replaced_as_before(result, tmp_path):
    with zipfile.ZipFile(Path(__file__).parents[1] / "stored/results-1.zip") as archive:
        archive.extractall(tmp_path)
    result.write(tmp_path)
    assert not (tmp_path / "validation.csv").exists()
    assert not list(tmp_path.glob("*.*.*"))


@pytest.mark.parametrize("second", [KeyboardInterrupt, PermissionError])
@pytest.mark.parametrize("first_failure", [1, 4, 9])
def test_a_failed_rollback_loses_nothing_and_says_where(result, tmp_path, monkeypatch, first_failure, second):
    result.write(tmp_path)
    before, replace, calls = texts(tmp_path), os.replace, iter(range(999))

    def failing(source, target):
        call = next(calls)
        if call >= first_failure:
            raise KeyboardInterrupt if call == first_failure else second
        replace(source, target)

    monkeypatch.setattr(os, "replace", failing)
    with refused("earlier_files_stranded") as caught:
        result.write(tmp_path)
    assert before <= texts(tmp_path)
    assert str(next(tmp_path.glob("earlier-files-*/estimates.csv"))) in str(caught.value)


def test_read_keeps_a_file_that_is_in_its_way(command, tmp_path):
    (tmp_path / "a.csv").write_text("code,value\n01,2\n02,3\n")
    (tmp_path / "b.csv").write_text("mine")
    assert "b.kept.csv" in command("read", tmp_path / "a.csv", "--out", tmp_path / "b.csv").stderr
    assert (tmp_path / "b.kept.csv").read_text() == "mine"
