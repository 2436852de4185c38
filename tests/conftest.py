import os
from pathlib import Path

import pytest

SHARED = Path(__file__).resolve().parents[2] / "shared"


@pytest.fixture(scope="session")
def shared():
    """The reference material beside the checkout, which may not be redistributed."""
    if not SHARED.is_dir():
        if os.environ.get("SPATIALINCOME_REQUIRE_SHARED"):
            pytest.fail(f"{SHARED} is required but missing")
        pytest.skip("needs the reference data in ../shared")
    return SHARED
