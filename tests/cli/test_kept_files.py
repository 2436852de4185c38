"""No command loses a file."""

import json
import os
import signal
import stat
import subprocess
import sys
import zipfile
from concurrent.futures import ThreadPoolExecutor, wait
from pathlib import Path

import pytest
from countries import tax_files, write_study
from messages import refused, warned

import spatialincome as si
from spatialincome.io.writing import folder_lock
from spatialincome.io.writing.result_files import write_results
from spatialincome.io.writing.safe_writing import writing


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


@pytest.mark.filterwarnings("ignore:.*They are kept")
@pytest.mark.parametrize("seconds_later", [0, 3600])
def test_an_edit_in_a_folder_of_the_first_release_is_kept_even_if_its_date_hides_it(
    result, tmp_path, seconds_later
):
    with zipfile.ZipFile(Path(__file__).parents[1] / "stored/results-1.zip") as archive:
        archive.extractall(tmp_path)
    (tmp_path / "estimates.xlsx").write_text("with my notes")
    os.utime(tmp_path / "estimates.xlsx", ((tmp_path / "run.json").stat().st_mtime + seconds_later,) * 2)
    result.write(tmp_path)
    kept = "estimates.kept.xlsx" if seconds_later else "first-release/estimates.xlsx"
    assert (tmp_path / kept).read_text() == "with my notes"


def write_run(folder, number):
    files = {f"{name}.csv": f"{name} {number}" for name in "abc"}
    write_results(folder, files, {"command": "run", "warnings": []}, [])


def cut_off(folder, signal_name, at):
    """Write a second run in a process that gets a signal at one of its renames."""
    script = f"""
import os, pathlib, signal, sys
from spatialincome.io.writing.result_files import write_results
signal.signal(signal.SIGHUP, signal.SIG_DFL)
renames = iter(range(99))
def hook(event, _):
    if event == "os.rename" and next(renames) == {at}:
        os.kill(os.getpid(), signal.{signal_name})
sys.addaudithook(hook)
files = {{f"{{name}}.csv": f"{{name}} 2" for name in "abd"}}
write_results(pathlib.Path({str(folder)!r}), files, {{"command": "run", "warnings": []}}, [])
"""
    assert subprocess.run([sys.executable, "-B", "-c", script]).returncode == -getattr(signal, signal_name)


def by_name(folder):
    return {path.name: path.read_bytes() if path.is_file() else None for path in folder.iterdir()}


needs_signals = pytest.mark.skipif(not hasattr(signal, "SIGHUP"), reason="needs POSIX signals")


@needs_signals
def test_a_closed_terminal_lets_the_write_end(tmp_path):
    write_run(tmp_path, 1)
    cut_off(tmp_path, "SIGHUP", 3)
    assert sorted(by_name(tmp_path)) == ["a.csv", "b.csv", "d.csv", "run.json"]
    assert {path.read_text()[-1] for path in tmp_path.glob("*.csv")} == {"2"}


@needs_signals
@pytest.mark.parametrize("at", [1, 5, 7])
def test_the_next_command_undoes_a_killed_write(command, tmp_path, at):
    write_run(tmp_path, 1)
    before = by_name(tmp_path)
    cut_off(tmp_path, "SIGKILL", at)
    assert by_name(tmp_path) != before
    command("run", tmp_path / "no such study.toml", "--out", tmp_path)
    assert by_name(tmp_path) == before


@needs_signals
def test_a_killed_write_is_named_to_a_reader_and_an_edit_after_it_is_kept(tmp_path):
    write_run(tmp_path, 1)
    cut_off(tmp_path, "SIGKILL", 3)
    (tmp_path / "a.csv").write_text("code,mine\n01,2\n")
    with warned("read_from_unfinished_write"):
        si.read_table(tmp_path / "a.csv")
    with warned("unfinished_write_undone"):
        write_run(tmp_path, 3)
    assert sorted(by_name(tmp_path)) == ["a.csv", "a.kept.csv", "b.csv", "c.csv", "run.json"]
    assert "mine" in (tmp_path / "a.kept.csv").read_text()


def test_a_second_writer_waits_and_is_at_last_refused(tmp_path, monkeypatch):
    with ThreadPoolExecutor(1) as pool:
        with writing(tmp_path):
            second = pool.submit(write_run, tmp_path, 2)
            assert not wait([second], timeout=0.3).done
        second.result()
    assert (tmp_path / "a.csv").read_text() == "a 2"
    monkeypatch.setattr(folder_lock, "_LONGEST_WAIT", 0.1)
    with writing(tmp_path), refused("folder_in_use"):
        write_run(tmp_path, 3)


def test_a_note_of_renames_cannot_reach_outside_its_folder(tmp_path):
    (tmp_path / "out/.writing").mkdir(parents=True)
    (tmp_path / "mine.txt").write_text("mine")
    note = {"new": {}, "aside": {"a.csv": "../mine.txt"}, "earlier": "x"}
    (tmp_path / "out/.writing/.renames.json").write_text(json.dumps(note))
    write_run(tmp_path / "out", 1)
    assert (tmp_path / "mine.txt").read_text() == "mine"
