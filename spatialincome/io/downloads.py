"""INE's Household Income Atlas and census by municipality, fetched once and checked by hash."""

import hashlib
import os
import time
from pathlib import Path

from spatialincome.core.errors import refusal
from spatialincome.core.text.messages import Message

BASE_URL = (
    "https://raw.githubusercontent.com/pablogguz/ineAtlas.data/ed7ecbd2e2abc29065d515b2396af6f82b1352b0/data"
)
HASHES = {
    "income": "8e31ebf74394bf6fb8c944983b5588071d603dbb37c587144a62225aa26a95fc",
    "demographics": "aa3f02959a77831bd08847602d2b1104ca664f660963a56b9327af51e191c918",
    "census_2021": "1d76d9e977eed7bc1b951901664d2d757c29685970309de9575318db4d191eaf",
    "distribution_sex": "bf9a04f514db85175614bbdd2c59e259891fc04ba3ed3d6634915cd45652c071",
}
_TIMEOUT_SECONDS = 30
RETRY_SECONDS = (0.5, 2.0, 5.0)  # the wait before each further attempt
_PASSING_STATUSES = (408, 429, 500, 502, 503, 504)  # a server that is busy now may answer soon


def sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def atlas_file(name: str) -> Path:
    """Return one table's zip: from the folder `SPATIALINCOME_DATA` if it is set, else from the cache."""
    import pooch

    filename, folder = f"{name}_municipality.zip", os.environ.get("SPATIALINCOME_DATA")
    addresses = "\n".join(f"  {BASE_URL}/{table}/{table}_municipality.zip" for table in HASHES)
    advice = Message("work_offline", addresses=addresses)
    if folder:
        path = Path(folder) / filename
        if not path.is_file():
            raise refusal("download_not_in_folder", folder=folder, filename=filename, advice=advice)
        if sha256(path) != HASHES[name]:
            raise refusal("wrong_local_download", path=path, advice=advice)
        return path
    pooch.get_logger().setLevel("WARNING")
    try:
        return _downloaded(f"{BASE_URL}/{name}/{filename}", HASHES[name], filename)
    except ValueError:
        raise refusal("wrong_download", filename=filename, advice=advice) from None
    except OSError as error:
        raise refusal(
            "download_failed", filename=filename, kind=type(error).__name__, advice=advice
        ) from None


def _downloaded(url: str, expected: str, filename: str) -> Path:
    """pooch downloads to a temporary name, and moves the file into its cache only once its hash is right."""
    import pooch

    def attempt() -> Path:
        downloader = pooch.HTTPDownloader(timeout=_TIMEOUT_SECONDS)
        cache = pooch.os_cache("spatialincome")
        return Path(pooch.retrieve(url, f"sha256:{expected}", filename, cache, downloader=downloader))

    for wait in RETRY_SECONDS:
        try:
            return attempt()
        except OSError as error:
            status = getattr(getattr(error, "response", None), "status_code", None)
            if status not in _PASSING_STATUSES:
                raise
        time.sleep(wait)
    return attempt()
