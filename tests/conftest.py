import gc
import os
import re
import shutil
from pathlib import Path

import pytest
from typer.testing import CliRunner

from spatialincome import ResultWarning, read_table
from spatialincome.cli import app
from spatialincome.core.text.messages import ENGLISH, Listing, Message, catalogue

os.environ["MPLBACKEND"] = "Agg"
if "PYTEST_XDIST_WORKER" in os.environ:  # each worker has a core, and more threads would only contend
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", LOKY_MAX_CPU_COUNT="1")

ENGLISH_WORDS = re.compile(r"\b(the|is|are|of|for|in|to|with|areas?|regions?) ")
SHARED = Path(__file__).resolve().parents[2] / "shared"


@pytest.fixture(scope="session")
def shared():
    """The reference material beside the checkout, which may not be redistributed."""
    if not SHARED.is_dir():
        if os.environ.get("SPATIALINCOME_REQUIRE_SHARED"):
            pytest.fail(f"{SHARED} is required but missing")
        pytest.skip("needs the reference data in ../shared")
    return SHARED


@pytest.fixture
def command():
    """Run the command line in this process."""

    def run(*arguments):
        return CliRunner().invoke(app, [str(argument) for argument in arguments], catch_exceptions=False)

    return run


@pytest.fixture
def read(tmp_path):
    """Write a file, and read it as a table."""

    def written(content, name="table.csv", **options):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(tmp_path / name, **options)

    return written


@pytest.fixture
def atlas(shared, monkeypatch):
    """Point the Spanish demos at local copies of their downloads."""
    monkeypatch.setenv("SPATIALINCOME_DATA", str(shared / "data/spain/adrh"))


@pytest.fixture(autouse=True)
def _warnings_can_be_translated(monkeypatch):
    """Whatever warning a test draws, if a report can show it, then it can show every part of it."""
    raised, english = [], catalogue(ENGLISH)

    def note(warning, *arguments):
        UserWarning.__init__(warning, *arguments)
        raised.append(warning.message)

    def untranslatable(value):
        if isinstance(value, Message):
            parts = [part for field in value.own_fields.values() for part in untranslatable(field)]
            return parts if value.code in english.messages else [value]
        if isinstance(value, Listing):
            return [part for item in value[:20] for part in untranslatable(item)]
        is_english = isinstance(value, str) and value not in english.terms and ENGLISH_WORDS.search(value)
        is_a_place = is_english and value.replace(" of ", " ").istitle()  # District of Columbia
        return [value] if is_english and not is_a_place else []

    monkeypatch.setattr(ResultWarning, "__init__", note)
    yield
    assert [
        part for message in raised if message.code in english.messages for part in untranslatable(message)
    ] == []


def pytest_collection_finish():
    """Spare the garbage collector from going through every imported library again and again."""
    gc.collect()
    gc.freeze()
    gc.set_threshold(50_000)


@pytest.fixture
def rscript():
    if not shutil.which("Rscript") and not os.environ.get("SPATIALINCOME_REQUIRE_R"):
        pytest.skip("needs R with the survey and laeken packages")
    return "Rscript"
