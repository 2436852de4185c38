"""Open a file, unpack it if it is zipped, and tell its format from its content."""

import gzip
import io
import zipfile
import zlib
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import IO

from spatialincome.core.errors import InputError, listing, suggestion
from spatialincome.io.size_limits import LIMITS, check_limit

GEOMETRY_SUFFIXES = (".gpkg", ".shp", ".geojson", ".topojson", ".json", ".fgb")
_TABLE_SUFFIXES = (
    ".csv",
    ".tsv",
    ".txt",
    ".tab",
    ".px",
    ".xlsx",
    ".xls",
    ".ods",
    ".parquet",
    ".dta",
    ".sav",
    ".zsav",
)


@dataclass(frozen=True)
class Content:
    name: str  # for messages
    data: bytes
    format: str  # text, px, workbook, parquet, stata, spss or geometry
    member: str | None = None


def check_file(path: Path) -> None:
    if not path.is_file():
        near = suggestion(path.name, [p.name for p in path.parent.iterdir()]) if path.parent.is_dir() else ""
        state = "is a folder, not a file" if path.is_dir() else "does not exist"
        raise InputError(
            f"{path} {state}. {near if near.startswith('Did') and not path.is_dir() else 'Check the path.'}"
        )
    check_limit(path.name, "bytes", path.stat().st_size)


def open_content(path: Path, member: str | None = None) -> Content:
    check_file(path)
    name, inner = path.name, None
    try:
        data = path.read_bytes()
        if data[:2] == b"\x1f\x8b":
            data = _unpacked(name, gzip.GzipFile(fileobj=io.BytesIO(data)))  # type: ignore[arg-type]
        if data[:2] == b"PK" and data[2:4] in (b"\x03\x04", b"\x05\x06") and not _is_workbook(name, data):
            with zipfile.ZipFile(io.BytesIO(data)) as archive:
                entry = _chosen(name, archive, member)
                check_limit(name, "bytes", sum(info.file_size for info in archive.infolist()), " unpacked")
                data, inner = archive.read(entry), entry.filename
            name = f"{name} ({inner})"
        return Content(name, data, _format(name, data, inner or path.name.removesuffix(".gz")), inner)
    except (zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, EOFError, RuntimeError) as error:
        raise InputError(f"{name} cannot be unpacked ({error}). Download or save it again.") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None


def _unpacked(name: str, stream: IO[bytes]) -> bytes:
    """Count the bytes before keeping them, since a gzip file does not state its true size."""
    size = 0
    while size <= LIMITS["bytes"] and (block := stream.read(1 << 24)):
        size += len(block)
    check_limit(name, "bytes", size, " or more unpacked")
    stream.seek(0)
    return stream.read()


def _is_workbook(name: str, data: bytes) -> bool:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if not {"[Content_Types].xml", "mimetype"} & set(archive.namelist()):
            return False
        check_limit(name, "workbook bytes", sum(info.file_size for info in archive.infolist()), " unpacked")
    return True


def _chosen(name: str, archive: zipfile.ZipFile, member: str | None) -> zipfile.ZipInfo:
    files = [
        i for i in archive.infolist() if not i.is_dir() and not PurePosixPath(i.filename).name.startswith(".")
    ]
    if member is not None:
        found = [i for i in files if member in (i.filename, PurePosixPath(i.filename).name)]
        if not found:
            raise InputError(f"{name} holds no {member!r}. {suggestion(member, [i.filename for i in files])}")
        return found[0]
    readable = [i for i in files if i.filename.lower().endswith(_TABLE_SUFFIXES + GEOMETRY_SUFFIXES)] or files
    readable = [i for i in readable if not i.filename.lower().endswith(".txt")] or readable
    if len(readable) != 1:
        raise InputError(
            f"{name} holds {listing(i.filename for i in readable) or 'no file'}. "
            "Name one with the setting member."
        )
    return readable[0]


def _format(name: str, data: bytes, filename: str) -> str:
    suffix, start = PurePosixPath(filename).suffix.lower(), data[:4000].removeprefix(b"\xef\xbb\xbf").lstrip()
    if not start:
        raise InputError(f"{name} is empty. Download or save it again.")
    if data[:4] == b"\xd0\xcf\x11\xe0" or (data[:4] == b"PK\x03\x04" and _is_workbook(name, data)):
        return "workbook"
    marks = {
        b"PAR1": "parquet",
        b"<stata_dta>": "stata",
        b"$FL2": "spss",
        b"$FL3": "spss",
        b"SQLite format": "geometry",
    }
    for mark, kind in marks.items():
        if data.startswith(mark):
            return kind
    if suffix in GEOMETRY_SUFFIXES:
        return "geometry"
    if suffix == ".px" or start.startswith((b"CHARSET=", b"AXIS-VERSION=")):
        return "px"
    if start.lower().startswith((b"<!doctype", b"<html", b"<?xml", b"%pdf")):
        raise InputError(
            f"{name} is a web page or document, not a table. Download the data again as CSV or xlsx."
        )
    return "stata" if suffix == ".dta" else "text"
