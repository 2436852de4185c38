"""The package's error and warning, and the wording that their messages share."""

import difflib
import inspect
import math
import warnings
from collections.abc import Hashable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from numbers import Integral, Real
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
def recorded_warnings(*, show_others: bool = True) -> Iterator[list[str]]:
    """Gather the messages of the result warnings raised inside, each once, in place of showing them."""
    messages: list[str] = []
    show = warnings.showwarning

    def record(message: Any, category: type[Warning], *where: Any, **more: Any) -> None:
        if not issubclass(category, ResultWarning):
            if show_others:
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
    if not isinstance(value, Hashable) or value not in choices:
        raise InputError(f"{name} = {value!r} is not one of {listing(map(repr, choices))}.")


def check_level(level: Any) -> None:
    """Refuse a confidence level outside (0, 1)."""
    if not (isinstance(level, Real) and 0 < float(level) < 1):
        raise InputError(f"level = {level!r} must lie between 0 and 1; write 0.9 for 90%.")


def check_number(
    name: str, value: Any, *, least: float = -math.inf, most: float = math.inf, whole: bool = False
) -> None:
    """Refuse an option that is not a finite number within these limits."""
    is_number = isinstance(value, Integral if whole else Real) and not isinstance(value, bool)
    if not (is_number and math.isfinite(value) and least <= value <= most):
        limits = f" from {least:g} to {most:g}" if most < math.inf else f", {least:g} or more"
        kind = "a whole number" if whole else "a number"
        raise InputError(f"{name} = {value!r} must be {kind}{limits if least > -math.inf else ''}.")


def check_seed(seed: Any) -> None:
    if seed is not None:
        check_number("seed", seed, least=0, whole=True)


def check_jobs(n_jobs: Any) -> None:
    if n_jobs is not None and (not isinstance(n_jobs, Integral) or n_jobs == 0):
        raise InputError(f"n_jobs = {n_jobs!r} must be a number of workers, or -1 for all.")


def warn_unused(option: str, reason: str) -> None:
    """Say that an option which was given changes nothing."""
    warn(f"{option} has no effect, since {reason}.")
