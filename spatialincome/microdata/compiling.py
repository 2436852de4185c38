"""Compile the inner loops with Numba."""

from collections.abc import Callable
from typing import Any

from numba import njit


def compiled(**options: Any) -> Callable[[Any], Any]:
    """Return a decorator. The code is kept on disk if any folder is writable, and releases the interpreter's lock."""

    def decorate(function: Any) -> Any:
        try:
            return njit(cache=True, nogil=True, **options)(function)
        except RuntimeError:  # nowhere to keep it, as in a read-only container
            return njit(nogil=True, **options)(function)

    return decorate
