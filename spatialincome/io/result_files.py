"""Write results whole or not at all."""

import json
import os
import platform
import re
import shutil
import tempfile
from collections.abc import Iterable, Mapping
from importlib import metadata
from pathlib import Path
from typing import Any

import pandas as pd

from spatialincome.core.errors import InputError
from spatialincome.core.version import __version__
from spatialincome.io.downloads import sha256


def csv_text(table: pd.DataFrame) -> str:
    """Return a table as CSV. Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    table = table.copy(deep=False)
    for name in table:
        if not pd.api.types.is_numeric_dtype(table[name]):
            risky = {
                cell: f"'{cell}"
                for cell in table[name].unique()
                if isinstance(cell, str) and cell.startswith(("=", "+", "-", "@", "\t", "\r"))
            }
            table[name] = table[name].replace(risky) if risky else table[name]
    return table.to_csv(index=False, lineterminator="\n")


def write_results(
    folder: Path, files: Mapping[str, str | bytes], record: dict[str, Any], inputs: Iterable[Path]
) -> None:
    """Write a command's files and its `run.json`, and remove what the last run there wrote but this one does not."""
    files = {
        **files,
        "run.json": json.dumps(record | {"files": sorted(files)}, indent=2, ensure_ascii=False) + "\n",
    }
    sources = {path.resolve() for path in inputs}
    for name in (name for name in files if (folder / name).resolve() in sources):
        raise InputError(
            f"{folder / name} is an input, and would be overwritten. Choose another output folder."
        )
    try:
        earlier = json.loads((folder / "run.json").read_text(encoding="utf-8"))
        names = list(earlier["files"]) if earlier["command"] == record["command"] else []
    except (OSError, ValueError, KeyError, TypeError):
        names = []
    own = [name for name in names if isinstance(name, str) and re.fullmatch(r"[\w-]+\.\w+", name)]
    write_folder(folder, files, [name for name in own if (folder / name).resolve() not in sources])


def run_record(
    command: str, settings: dict[str, Any], inputs: Mapping[str, Path], warnings: list[str]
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


def write_file(path: Path, text: str) -> None:
    """Replace one file in a single step."""
    write_folder(path.parent, {path.name: text})


def write_folder(folder: Path, files: Mapping[str, str | bytes], remove: Iterable[str] = ()) -> None:
    """Write `files` and delete `remove`; on any failure the folder is left as it was.

    Everything is written to a hidden folder first. Only renames touch the earlier files, and those are
    undone if one fails or the user interrupts.
    """
    try:
        folder.mkdir(parents=True, exist_ok=True)
        stage = Path(tempfile.mkdtemp(prefix=".writing-", dir=folder))
        try:
            _swap(folder, stage, files, [name for name in remove if name not in files])
        finally:
            shutil.rmtree(stage, ignore_errors=True)
    except OSError as error:
        raise InputError(
            f"Cannot write to {folder}: {error.strerror or error}. Close any of its files that are open, "
            "or choose another folder."
        ) from None


def _swap(folder: Path, stage: Path, files: Mapping[str, str | bytes], remove: list[str]) -> None:
    names = [*files, *remove]
    for i, name in enumerate(names):
        if (folder / name).is_dir():
            raise IsADirectoryError(f"{name} is a folder")
        if name in files:
            content = files[name]
            (stage / f"new{i}").write_bytes(content.encode() if isinstance(content, str) else content)
    started = 0
    try:
        for i, name in enumerate(names):
            target, started = folder / name, i + 1
            target.parent.mkdir(exist_ok=True)
            if target.exists() and (len(names) > 1 or name not in files):
                os.replace(target, stage / f"old{i}")
            if name in files:
                os.replace(stage / f"new{i}", target)
    except BaseException:
        for i, name in enumerate(names[:started]):
            if (stage / f"old{i}").exists():
                os.replace(stage / f"old{i}", folder / name)
            elif name in files and len(names) > 1 and not (stage / f"new{i}").exists():
                (folder / name).unlink()
        raise
