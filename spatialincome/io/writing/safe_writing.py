"""Write files whole or not at all, and never lose the ones that were there."""

import contextlib
import os
import shutil
import signal
import threading
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

from spatialincome.core.errors import refusal, warn
from spatialincome.io.writing.folder_lock import locked
from spatialincome.io.writing.renames import STAGE, Renames

_ENDING_SIGNALS = [getattr(signal, name) for name in ("SIGHUP", "SIGTERM") if hasattr(signal, name)]


def write_file(path: Path, text: str) -> None:
    """Replace one file in a single step."""
    with writing(path.parent):
        write_folder(path.parent, {path.name: text})


@contextlib.contextmanager
def writing(folder: Path) -> Iterator[None]:
    """Have a folder to ourselves, after undoing any write to it that was cut off."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with _signals_put_off(), locked(folder):
            if renames := Renames.unfinished(folder):
                renames.undo(folder)
                warn("unfinished_write_undone", folder=folder)
            shutil.rmtree(folder / STAGE, ignore_errors=True)
            try:
                yield
            finally:
                if not Renames.unfinished(folder):
                    shutil.rmtree(folder / STAGE, ignore_errors=True)
    except OSError as error:
        raise refusal("cannot_write", folder=folder, cause=error.strerror or error) from None


def undo_unfinished_write(folder: Path) -> None:
    if Renames.unfinished(folder):
        with writing(folder):
            pass


@contextlib.contextmanager
def _signals_put_off() -> Iterator[None]:
    """A closed terminal would end the process on the spot. Let it do so after this block."""
    is_main = threading.current_thread() is threading.main_thread()  # no other may handle signals
    abrupt = [number for number in _ENDING_SIGNALS if is_main and signal.getsignal(number) == signal.SIG_DFL]
    received: list[int] = []
    for number in abrupt:
        signal.signal(number, lambda number, _: received.append(number))
    try:
        yield
    finally:
        for number in abrupt:
            signal.signal(number, signal.SIG_DFL)
        if received:
            signal.raise_signal(received[0])


def write_folder(
    folder: Path,
    files: Mapping[str, str | bytes],
    remove: Iterable[str] = (),
    keep_as: Mapping[str, str] | None = None,
) -> None:
    """Inside `writing`, write `files` and delete `remove`; on any failure the folder is left as it was.

    `keep_as` gives a new name to each earlier file that must not be lost. Everything is written to a hidden
    folder first, and only renames touch the earlier files.
    """
    # Python's temporary folders are private on Windows, and their files would stay so.
    (folder / STAGE).mkdir()
    _prepare(folder, folder / STAGE, files)
    stale = [name for name in remove if name not in files and (folder / name).is_file()]
    if len(files) == 1 and not stale and not keep_as:
        (name,) = files
        os.replace(folder / STAGE / name, folder / name)
        return
    renames = Renames.planned(folder, files, stale, keep_as or {})
    try:
        renames.make(folder)
    except BaseException:
        renames.undo(folder)
        raise
    shutil.rmtree(folder / renames.earlier, ignore_errors=True)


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
