"""The package's error and warning, and the wording that their messages share."""

import difflib
import inspect
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

_PACKAGE = str(Path(__file__).parents[1])


class InputError(ValueError):
    """Input that cannot give a trustworthy result. The message says where it is and how to fix it."""


class ResultWarning(UserWarning):
    """Something to know about a result before publishing it."""


def warn(message: str) -> None:
    """Raise a `ResultWarning` that points at the user's own line."""
    level, frame = 1, inspect.currentframe()
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, ResultWarning, stacklevel=level)


@contextmanager
def recorded_warnings() -> Iterator[list[str]]:
    """Gather the messages of the result warnings raised inside, each once, in place of showing them."""
    messages: list[str] = []
    show = warnings.showwarning

    def record(message: Any, category: type[Warning], *where: Any, **more: Any) -> None:
        if not issubclass(category, ResultWarning):
            show(message, category, *where, **more)
        elif str(message) not in messages:
            messages.append(str(message))

    with warnings.catch_warnings(action="always", category=ResultWarning):
        warnings.showwarning = record
        yield messages


def listing(items: Iterable[Any], limit: int = 10) -> str:
    """Join the first few items, and count the rest."""
    names = [str(item) for item in items]
    rest = f" and {len(names) - limit:,} more" if len(names) > limit else ""
    return ", ".join(names[:limit]) + rest


def counted(count: int, noun: str) -> str:
    """Return "1 area" or "3 areas"."""
    plural = f"{noun[:-1]}ies" if noun.endswith("ty") else f"{noun}s"
    return f"{count:,} {noun if count == 1 else plural}"


def suggestion(word: Any, known: Iterable[Any]) -> str:
    """Offer the nearest known word, or all of them when none is near."""
    names = [str(name) for name in known]
    near = difflib.get_close_matches(str(word), names, n=1)
    return f"Did you mean {near[0]!r}?" if near else f"Choose from: {listing(names, 25)}."


def check_choice(name: str, value: Any, choices: Sequence[Any]) -> None:
    """Refuse an option that is not one of `choices`."""
    if value not in choices:
        raise InputError(f"{name} = {value!r} is not one of {listing(map(repr, choices))}.")


def check_level(level: float) -> None:
    """Refuse a confidence level outside (0, 1)."""
    if not 0 < level < 1:
        raise InputError(f"level = {level!r} must lie between 0 and 1; write 0.9 for 90%.")
