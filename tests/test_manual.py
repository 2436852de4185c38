"""The manual's code runs and gives what it shows, and the manual names everything public."""

import re
from pathlib import Path

import pytest
from manual import PAGES, ROOT, followed

import spatialincome as si
from spatialincome.study import schema as study_schema

NUMBER = re.compile(r"\d+\.\d+")


@pytest.mark.filterwarnings("ignore::spatialincome.ResultWarning")
@pytest.mark.parametrize(
    "page", [page for page in PAGES if "```" in page.read_text(encoding="utf-8")], ids=lambda page: page.stem
)
def test_a_page_gives_what_it_shows(page, request, tmp_path, monkeypatch):
    if page.stem == "tutorial":
        request.getfixturevalue("atlas")
    monkeypatch.chdir(tmp_path)
    shown, given = page.read_text(encoding="utf-8"), followed(page)
    assert NUMBER.sub("", given).split() == NUMBER.sub("", shown).split()
    # Another library version may draw other random numbers, which moves a limit by about a hundredth.
    assert list(map(float, NUMBER.findall(given))) == pytest.approx(
        list(map(float, NUMBER.findall(shown))), rel=0.05
    )


def test_every_link_and_public_name_is_in_the_manual():
    for page in [*PAGES, ROOT / "CHANGELOG.md", ROOT / "CONTRIBUTING.md"]:
        for target in re.findall(r"\]\(([^)#:]+)[#)]", page.read_text(encoding="utf-8")):
            assert (page.parent / target).exists(), (page.name, target)
    reference, study = (
        (ROOT / "docs" / name).read_text(encoding="utf-8") for name in ("reference.md", "study-file.md")
    )
    assert sorted(re.findall(r"::: spatialincome\.(\w+)", reference)) == sorted(si.__all__)
    tables = [value for value in vars(study_schema).values() if hasattr(value, "model_fields")]
    keys = {field.alias or name for table in tables for name, field in table.model_fields.items()}
    assert [key for key in keys if not re.search(rf"`\[*{key}\b", study)] == []


def test_the_citation_and_the_changelog_have_this_version():
    assert f"version: {si.__version__}\n" in (ROOT / "CITATION.cff").read_text(encoding="utf-8")
    assert f"## {si.__version__}\n" in (ROOT / "CHANGELOG.md").read_text(encoding="utf-8")


def test_every_file_and_folder_that_the_architecture_page_names_is_there():
    package, text = Path(si.__file__).parent, (ROOT / "docs/architecture.md").read_text("utf-8")
    named = set(re.findall(r"`([\w./]+(?:/|\.py|\.toml|\.html))`", text))
    assert len(named) > 50
    assert [name for name in named if not ((ROOT / name).exists() or any(package.rglob(name)))] == []
