"""Let one process at a time write to a folder. The system frees the lock when its process ends, however that is."""

import errno
import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from spatialincome.core.errors import refusal

_LOCK = ".writing.lock"
_LONGEST_WAIT, _PAUSE = 60.0, 0.05  # seconds
_NO_LOCKS_THERE = (errno.ENOLCK, errno.ENOSYS, errno.ENOTSUP)  # as on some network drives


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    path = folder / _LOCK
    descriptor = _acquired(path)
    try:
        yield
    finally:
        if sys.platform == "win32":  # it deletes a file only when nobody has it open
            os.close(descriptor)
        with suppress(OSError):
            path.unlink()
        if sys.platform != "win32":
            os.close(descriptor)


def _acquired(path: Path) -> int:
    deadline = time.monotonic() + _LONGEST_WAIT
    while time.monotonic() < deadline:
        descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
        if _took_lock(descriptor) and _is_still_at(path, descriptor):
            return descriptor
        os.close(descriptor)
        time.sleep(_PAUSE)
    raise refusal("folder_in_use", folder=path.parent)


def _took_lock(descriptor: int) -> bool:
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        return error.errno in _NO_LOCKS_THERE
    return True


def _is_still_at(path: Path, descriptor: int) -> bool:
    """The last holder deletes the file, perhaps after we opened it."""
    try:
        return os.path.samestat(os.fstat(descriptor), path.stat())
    except FileNotFoundError:
        return False
