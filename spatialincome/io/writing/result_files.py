"""A folder of results: its tables, its record, and which of its files are ours to replace."""

import hashlib
import json
import os
import platform
import re
from collections.abc import Iterable, Mapping
from importlib import metadata
from pathlib import Path
from typing import Any

from spatialincome.core.errors import refusal, warn
from spatialincome.core.text.messages import Message, listing
from spatialincome.core.version import __version__
from spatialincome.io.downloads import sha256
from spatialincome.io.writing.renames import USERS_LABEL, free_name
from spatialincome.io.writing.safe_writing import write_folder, writing

RECORD = "run.json"
_KEPT_RECORDS = "run.*.json"  # those of other commands that wrote to the same folder
_ARCHIVE = "first-release"
_SECONDS_TO_WRITE = 2
_RESULT_NAME = re.compile(r"(inputs/)?[\w-]+\.\w+")  # so that no record can point outside its folder


def write_results(
    folder: Path, files: Mapping[str, str | bytes], record: dict[str, Any], inputs: Iterable[Path]
) -> None:
    """Write a command's files and its `run.json`.

    What the same command wrote there before is replaced or removed, unless it has been changed since. Any
    other file that is in the way is kept under another name.
    """
    contents = {name: text.encode() if isinstance(text, str) else text for name, text in files.items()}
    hashes = {name: hashlib.sha256(contents[name]).hexdigest() for name in sorted(contents)}
    codes = [getattr(warning, "code", None) for warning in record["warnings"]]  # a user may have added text
    record = record | {"warning_codes": codes, "files": list(hashes), "file_hashes": hashes}
    contents[RECORD] = (json.dumps(record, indent=2, ensure_ascii=False) + "\n").encode()
    sources = {path.resolve() for path in inputs}
    for name in (name for name in contents if (folder / name).resolve() in sources):
        raise refusal("output_is_an_input", path=folder / name)

    with writing(folder):
        authors, unhashed = _authors(folder)
        own = [
            name
            for name, author in authors.items()
            if author == record["command"] and (folder / name).resolve() not in sources
        ]
        in_the_way = [
            name for name in contents if name not in own and _differs(folder / name, contents[name])
        ]
        keep_as = {name: free_name(folder, name, authors.get(name, USERS_LABEL)) for name in in_the_way}
        write_folder(folder, contents, own, keep_as | _archived(folder, unhashed.intersection(own)))
    _warn_of_kept(folder, keep_as)


def write_beside(path: Path, text: str) -> None:
    """Write one file, and keep any other of that name under a new one."""
    with writing(path.parent):
        is_taken = _differs(path, text.encode())
        keep_as = {path.name: free_name(path.parent, path.name, USERS_LABEL)} if is_taken else {}
        write_folder(path.parent, {path.name: text}, keep_as=keep_as)
    _warn_of_kept(path.parent, keep_as)


def _archived(folder: Path, names: Iterable[str]) -> dict[str, str]:
    """Return a place for files that seem unchanged but have no hash to prove it."""
    archive = _ARCHIVE if not os.path.lexists(folder / _ARCHIVE) else free_name(folder, _ARCHIVE, USERS_LABEL)
    return {name: f"{archive}/{name}" for name in names}


def _warn_of_kept(folder: Path, keep_as: Mapping[str, str]) -> None:
    if keep_as:
        moves = listing(
            (Message("kept_as", name=name, kept=kept) for name, kept in keep_as.items()), len(keep_as)
        )
        warn("files_kept", folder=folder, moves=moves)


def _authors(folder: Path) -> tuple[dict[str, str], set[str]]:
    """Return the command that wrote each file that is still as a record in the folder says.

    The first release took no hashes, so its files are judged by their dates, and are also returned apart.
    """
    authors, unhashed = dict[str, str](), set[str]()
    for path in [folder / RECORD, *sorted(folder.glob(_KEPT_RECORDS))]:
        try:
            record = json.loads(path.read_text(encoding="utf-8"))
            command, hashes = record["command"], record.get("file_hashes")
            names = [name for name in record["files"] if _RESULT_NAME.fullmatch(name)]
            if hashes is None:
                intact = [name for name in names if _is_no_later(folder / name, path)]
            else:
                intact = [name for name in names if _has_hash(folder / name, hashes[name])]
        except (OSError, ValueError, KeyError, TypeError, AttributeError):
            continue
        if isinstance(command, str) and command.isalpha():
            claimed = {*intact, *([RECORD] if path.name == RECORD else [])} - set(authors)
            authors |= dict.fromkeys(sorted(claimed), command)
            unhashed |= claimed if hashes is None else set()
    return authors, unhashed


def _is_no_later(path: Path, record: Path) -> bool:
    return path.is_file() and path.stat().st_mtime < record.stat().st_mtime + _SECONDS_TO_WRITE


def _has_hash(path: Path, expected: str) -> bool:
    return path.is_file() and sha256(path) == expected


def _differs(path: Path, content: bytes) -> bool:
    try:
        return path.is_file() and sha256(path) != hashlib.sha256(content).hexdigest()
    except OSError:  # it cannot be read, so it may be anything
        return True


def run_record(
    command: str, settings: dict[str, Any], inputs: Mapping[str, Path], warnings: list[Message]
) -> dict[str, Any]:
    """Return what is needed to repeat a run: versions, settings, and the hashes of its inputs."""
    versions = {"spatialincome": __version__, "python": platform.python_version()}
    versions |= {name: metadata.version(name) for name in ("numpy", "scipy", "pandas")}
    hashes = {name: {"sha256": sha256(path), "bytes": path.stat().st_size} for name, path in inputs.items()}
    return {
        "format": 1,
        "command": command,
        "versions": versions,
        "settings": settings,
        "inputs": hashes,
        "warnings": warnings,
    }
