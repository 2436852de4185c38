"""The examples, the code in the manual, and small versions of the papers' tables."""

import re
import runpy
import shlex
import shutil
import sys
from pathlib import Path

import entropy
import growth_rates
import numpy as np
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
        ("whole_loop", "simulated tax"),
        ("next_year", "region-mean"),
        ("household_survey", "fay-herriot"),
        ("with_pysal", "rich cluster"),
    ],
)
def test_example(name, expected, monkeypatch, capsys):
    assert expected in run_example(name, monkeypatch, capsys)


def test_the_murcia_script_gives_the_demos_table(atlas, command, tmp_path, monkeypatch, capsys):
    demo = command("demo", "murcia", "--out", tmp_path).stdout
    script = run_example("murcia_table", monkeypatch, capsys, tmp_path / "inputs")
    ours, theirs = (
        next(line.split() for line in text.splitlines() if line.startswith("Cartagena"))
        for text in (script, demo)
    )
    assert ours[2::2] == theirs[1:5]


PAGES = [
    path
    for path in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
    if re.search("```(python|console)", path.read_text(encoding="utf-8"))
]


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.stem)
def test_the_code_on_a_page_runs(page, request, command, tmp_path, monkeypatch):
    """Python blocks share one namespace; in console blocks, lines that start with "$ spatialincome" run."""
    text, names = page.read_text(encoding="utf-8"), {}
    if "demo murcia" in text and page.stem == "tutorial":
        request.getfixturevalue("atlas")
    shutil.copytree(ROOT / "data", tmp_path / "data")
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    for kind, block in re.findall(r"```(python|console)\n(.*?)```", text, flags=re.S):
        if kind == "python":
            exec(compile(block, page.name, "exec"), names)
        for line in re.findall(r"^\$ spatialincome (.*)", block, flags=re.M):
            done = command(*shlex.split(line, comments=True))
            assert done.exit_code == 0, done.stderr


def test_every_link_and_public_name_is_in_the_manual():
    import spatialincome as si
    from spatialincome.study import study_schema

    for page in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]:
        for target in re.findall(r"\]\(([^)#:]+)[#)]", page.read_text(encoding="utf-8")):
            assert (page.parent / target).exists(), (page.name, target)
    python, study = (
        (ROOT / "docs" / name).read_text(encoding="utf-8") for name in ("python.md", "study-file.md")
    )
    assert [name for name in si.__all__ if f"`{name}" not in python] == []
    tables = [value for value in vars(study_schema).values() if hasattr(value, "model_fields")]
    keys = {field.alias or name for table in tables for name, field in table.model_fields.items()}
    assert [key for key in keys if not re.search(rf"`\[*{key}\b", study)] == []


def test_table_7_of_fernandez_vazquez():
    table = entropy.table_7(25)
    np.testing.assert_allclose(table["ours"], table["published"], rtol=0.05, atol=0.0005)


def test_table_4_of_rojo_and_sanz():
    z = growth_rates.table_4(60)["z"]
    assert abs(z.mean()) < 0.35
    assert z.std() < 1.3
