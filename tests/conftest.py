import gc
import os
from pathlib import Path

import pytest
from typer.testing import CliRunner

from spatialincome.cli import app

os.environ["MPLBACKEND"] = "Agg"
if "PYTEST_XDIST_WORKER" in os.environ:  # each worker has a core, and more threads would only contend
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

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
def atlas(shared, monkeypatch):
    """Point the Spanish demos at local copies of their downloads."""
    monkeypatch.setenv("SPATIALINCOME_DATA", str(shared / "data/spain/adrh"))


def pytest_collection_finish():
    """Spare the garbage collector from going through every imported library again and again."""
    gc.collect()
    gc.freeze()
    gc.set_threshold(50_000)
