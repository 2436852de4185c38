"""Write files whole or not at all, and never lose the ones that were there."""

import contextlib
import os
import shutil
import tempfile
from collections.abc import Iterable, Mapping
from pathlib import Path

from spatialincome.core.errors import refusal
from spatialincome.core.text.messages import listing


def write_file(path: Path, text: str) -> None:
    """Replace one file in a single step."""
    write_folder(path.parent, {path.name: text})


def write_folder(
    folder: Path,
    files: Mapping[str, str | bytes],
    remove: Iterable[str] = (),
    keep_as: Mapping[str, str] | None = None,
) -> None:
    """Write `files` and delete `remove`; on any failure the folder is left as it was.

    `keep_as` gives a new name to each earlier file that must not be replaced. Everything is written to a
    hidden folder first. Only renames touch the earlier files, and those are undone if one fails or the
    user interrupts.
    """
    try:
        folder.mkdir(parents=True, exist_ok=True)
        stage = Path(tempfile.mkdtemp(prefix=".writing-", dir=folder))
        try:
            _prepare(folder, stage, files)
            stale = [name for name in remove if name not in files and (folder / name).is_file()]
            if len(files) == 1 and not stale and not keep_as:
                (name,) = files
                os.replace(stage / name, folder / name)
            else:
                _swap(folder, stage, list(files), stale, keep_as or {})
        finally:
            shutil.rmtree(stage, ignore_errors=True)
    except OSError as error:
        raise refusal("cannot_write", folder=folder, cause=error.strerror or error) from None


def _prepare(folder: Path, stage: Path, files: Mapping[str, str | bytes]) -> None:
    """Write each file into `stage`, with the permissions of the one that it will replace."""
    for name, content in files.items():
        target, staged = folder / name, stage / name
        if target.is_dir():
            raise IsADirectoryError(f"{name} is a folder")
        staged.parent.mkdir(exist_ok=True)
        staged.write_bytes(content.encode() if isinstance(content, str) else content)
        if target.exists():
            shutil.copymode(target, staged)
            if hasattr(os, "chown"):  # the group's permissions are meant for that group
                with contextlib.suppress(PermissionError):
                    os.chown(staged, -1, target.stat().st_gid)


def _swap(folder: Path, stage: Path, names: list[str], stale: list[str], keep_as: Mapping[str, str]) -> None:
    # Earlier files wait under their own names in a visible folder, which is removed only when all went well.
    earlier = Path(tempfile.mkdtemp(prefix="earlier-files-", dir=folder))
    aside = {
        name: folder / keep_as[name] if name in keep_as else earlier / name
        for name in [*names, *stale]
        if os.path.lexists(folder / name)
    }
    try:
        for name in [*names, *stale]:
            if name in aside:
                aside[name].parent.mkdir(exist_ok=True)
                os.replace(folder / name, aside[name])
            if name in names:
                (folder / name).parent.mkdir(exist_ok=True)
                os.replace(stage / name, folder / name)
    except BaseException:
        _undo(folder, stage, names, aside)
        shutil.rmtree(earlier, ignore_errors=True)
        raise
    shutil.rmtree(earlier, ignore_errors=True)


def _undo(folder: Path, stage: Path, names: list[str], aside: Mapping[str, Path]) -> None:
    """Put the earlier files back, or raise an error that says where those are that could not be."""
    with contextlib.suppress(KeyboardInterrupt, SystemExit):
        for name, path in aside.items():
            with contextlib.suppress(OSError):  # one locked file must not strand the others
                if os.path.lexists(path):
                    os.replace(path, folder / name)
        for name in names:
            with contextlib.suppress(OSError):
                if name not in aside and not (stage / name).exists():
                    (folder / name).unlink()
    if stranded := [path for path in aside.values() if os.path.lexists(path)]:
        raise refusal(
            "earlier_files_stranded", folder=folder, paths=listing(stranded, len(stranded))
        ) from None
