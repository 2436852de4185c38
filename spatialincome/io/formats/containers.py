"""Open a file, unpack it if it is zipped, and tell its format from its content."""

import codecs
import gzip
import io
import re
import zipfile
import zlib
from dataclasses import dataclass
from os import PathLike
from pathlib import Path, PurePosixPath
from typing import Any, Literal

from spatialincome.core.errors import near_miss, refusal, suggestion
from spatialincome.core.text.messages import Message, listing
from spatialincome.io.size_limits import check_limit

Format = Literal["text", "px", "workbook", "parquet", "stata", "spss", "json", "geometry"]

GEOMETRY_SUFFIXES = (".gpkg", ".shp", ".geojson", ".topojson", ".json", ".fgb")
_TABLE_SUFFIXES = (
    *(".csv", ".tsv", ".txt", ".tab", ".px"),
    *(".xlsx", ".xls", ".ods", ".parquet", ".dta", ".sav", ".zsav"),
)

# The bytes with which each kind of file starts.
_GZIP_MAGIC = b"\x1f\x8b"
ZIP_MAGIC = b"PK"  # xlsx and ods are zips too
_FILLED_ZIP_MAGIC, _EMPTY_ZIP_MAGIC = ZIP_MAGIC + b"\x03\x04", ZIP_MAGIC + b"\x05\x06"
_FORMAT_BY_MAGIC: dict[bytes, Format] = {
    b"\xd0\xcf\x11\xe0": "workbook",  # xls
    b"PAR1": "parquet",
    b"<stata_dta>": "stata",  # from Stata 13; an older file is told by its suffix
    b"$FL2": "spss",  # sav
    b"$FL3": "spss",  # zsav
    b"SQLite format": "geometry",  # GeoPackage
}
_JSON_START = re.compile(rb'\{\s*["}]|\[\s*[\[{]')
_GEOMETRY_TYPE = re.compile(
    rb'"type"\s*:\s*"(Topology|Feature|FeatureCollection|(Multi)?(Polygon|Point)|GeometryCollection)"'
)
_PCAXIS_STARTS = (b"CHARSET=", b"AXIS-VERSION=")
_DOCUMENT_STARTS = (b"<!doctype", b"<html", b"<?xml", b"%pdf")  # such as the error page of a failed download
_START_BYTES = 4000  # room for blank lines before those starts

# What damage raises. The last two are for a password or an unknown method, and for a garbled member's name.
UNPACKING_ERRORS = (zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, EOFError, RuntimeError, UnicodeError)

_COMPANION = re.compile(r"(?i)metadata|readme|footnotes")
_WORKBOOK_MEMBERS = {"[Content_Types].xml", "mimetype"}  # an xlsx has the first, and an ods the second
_GZIP_BLOCK_BYTES = 16 * 1024 * 1024
_GZIP_SAMPLE_BYTES = 128 * 1024 * 1024  # unpacked before the rate of expansion is trusted
_GZIP_AGREEMENT = 0.5  # between the size that this rate gives and the stated one


@dataclass(frozen=True)
class Content:
    name: str  # for messages
    data: bytes
    format: Format
    member: str | None = None


def as_path(path: Any) -> Path:
    if not isinstance(path, str | PathLike):
        raise refusal("not_a_path", path=path, kind=type(path).__name__)
    return Path(path)


def check_file(path: Path) -> None:
    if not path.is_file():
        beside = (
            [one.name for one in path.parent.iterdir()] if path.parent.is_dir() and not path.is_dir() else []
        )
        state = Message("is_a_folder") if path.is_dir() else Message("does_not_exist")
        advice = near_miss(path.name, beside) or Message("check_the_path")
        raise refusal("no_such_file", path=path, state=state, advice=advice)
    check_limit(path.name, "bytes", path.stat().st_size)


def open_content(path: Path, member: str | None = None) -> Content:
    check_file(path)
    name, inner = path.name, None
    try:
        data = path.read_bytes()
        if data.startswith(_GZIP_MAGIC):
            data = _unpacked(name, data)
        if data.startswith((_FILLED_ZIP_MAGIC, _EMPTY_ZIP_MAGIC)) and not _is_workbook(name, data):
            with zipfile.ZipFile(io.BytesIO(data)) as archive:
                entry = _chosen(name, archive, member)
                check_limit(
                    name, "bytes", sum(info.file_size for info in archive.infolist()), Message("unpacked")
                )
                data, inner = archive.read(entry), entry.filename
            name = f"{name} ({inner})"
        return Content(name, data, _format(name, data, inner or path.name.removesuffix(".gz")), inner)
    except UNPACKING_ERRORS as error:
        raise refusal("cannot_unpack", source=name, cause=str(error)) from None
    except OSError as error:
        raise refusal("unreadable_file", path=path, cause=error.strerror) from None


def _unpacked(name: str, packed: bytes) -> bytes:
    """Unpack a gzip file, or refuse it as soon as its rate of expansion shows that it is too large.

    Its last bytes state its size, but only up to 4 GB, and only that of its last part.
    """
    source, blocks, size = io.BytesIO(packed), [], 0
    stated = int.from_bytes(packed[-4:], "little")
    with gzip.GzipFile(fileobj=source) as stream:
        while block := stream.read(_GZIP_BLOCK_BYTES):
            blocks.append(block)
            size += len(block)
            check_limit(name, "bytes", size, Message("or_more_unpacked"))
            expected = size * len(packed) // source.tell()
            is_confirmed = abs(expected / max(stated, 1) - 1) < _GZIP_AGREEMENT
            if size >= _GZIP_SAMPLE_BYTES and (is_confirmed or expected > stated):
                check_limit(name, "bytes", stated if is_confirmed else expected, Message("about_unpacked"))
    return b"".join(blocks)


def _is_workbook(name: str, data: bytes) -> bool:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if _WORKBOOK_MEMBERS.isdisjoint(archive.namelist()):
            return False
        check_limit(
            name, "workbook bytes", sum(info.file_size for info in archive.infolist()), Message("unpacked")
        )
    return True


def _chosen(name: str, archive: zipfile.ZipFile, member: str | None) -> zipfile.ZipInfo:
    files = [
        i for i in archive.infolist() if not i.is_dir() and not PurePosixPath(i.filename).name.startswith(".")
    ]
    if member is not None:
        matching = [i for i in files if member in (i.filename, PurePosixPath(i.filename).name)]
        if not matching:
            hint = suggestion(member, [info.filename for info in files])
            raise refusal("no_such_member", source=name, member=member, suggestion=hint)
        return matching[0]
    readable = [i for i in files if i.filename.lower().endswith(_TABLE_SUFFIXES + GEOMETRY_SUFFIXES)] or files
    readable = [i for i in readable if not i.filename.lower().endswith(".txt")] or readable
    # The US Census and the ONS ship a table's notes beside it.
    readable = [i for i in readable if not _COMPANION.search(i.filename)] or readable
    if len(readable) != 1:
        raise refusal(
            "unclear_member", source=name, members=listing(i.filename for i in readable) or Message("no_file")
        )
    return readable[0]


def _format(name: str, data: bytes, filename: str) -> Format:
    suffix = PurePosixPath(filename).suffix.lower()
    start = data[:_START_BYTES].removeprefix(codecs.BOM_UTF8).lstrip()
    if not start:
        raise refusal("empty_file", source=name)
    if data.startswith(_FILLED_ZIP_MAGIC) and _is_workbook(name, data):
        return "workbook"
    for magic, kind in _FORMAT_BY_MAGIC.items():
        if data.startswith(magic):
            return kind
    if _JSON_START.match(start):
        return "geometry" if _GEOMETRY_TYPE.search(data) else "json"
    if suffix in GEOMETRY_SUFFIXES:
        return "geometry"
    if suffix == ".px" or start.startswith(_PCAXIS_STARTS):
        return "px"
    if start.lower().startswith(_DOCUMENT_STARTS):
        raise refusal("web_page", source=name)
    return "stata" if suffix == ".dta" else "text"


def holds_member(path: Path, member: str) -> bool:
    """Tell whether a file is a zip with this file inside."""
    try:
        with zipfile.ZipFile(path) as archive:
            return any(member in (name, PurePosixPath(name).name) for name in archive.namelist())
    except (OSError, *UNPACKING_ERRORS):
        return False
