"""The package's error and warning, and the checks of options that every method shares."""

import difflib
import inspect
import math
import warnings
from collections.abc import Hashable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from numbers import Integral, Real
from pathlib import Path
from typing import Any

from spatialincome.core.text.messages import Message, listing

_PACKAGE = str(Path(__file__).parents[1])
_CHOICES_NAMED = 25
_held: ContextVar[list[Message] | None] = ContextVar("held warnings", default=None)


class _Coded(Exception):
    @property
    def message(self) -> Message:
        """The message, with its code. One that a user's own program made has the code "text"."""
        given = self.args[0] if self.args else None
        return given if isinstance(given, Message) else Message("text", text=str(self))

    @property
    def code(self) -> str:
        """What happened, as a name that stays the same when the wording changes."""
        return self.message.code

    @property
    def fields(self) -> dict[str, Any]:
        """What the message names, such as its `source`, `column` and `rows`. Lists are whole."""
        return self.message.fields


class InputError(_Coded, ValueError):
    """Input that cannot give a trustworthy result. The message says where it is and how to fix it."""


class ResultWarning(_Coded, UserWarning):
    """Something to know about a result before publishing it."""


def refusal(code: str, /, **fields: Any) -> InputError:
    return InputError(Message(code, **fields))


def warn(code: str, /, **fields: Any) -> None:
    warn_with(Message(code, **fields))


def warn_with(message: Message) -> None:
    """Raise a `ResultWarning` that points at the user's own line."""
    if (held := _held.get()) is not None:
        held.append(message)
        return
    level, frame = 1, inspect.currentframe()
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        level, frame = level + 1, frame.f_back
    warnings.warn(ResultWarning(message), stacklevel=level)


def warn_unused(option: str, reason: Message) -> None:
    """Say that an option which was given changes nothing."""
    warn("no_effect", option=option, reason=reason)


@contextmanager
def held_warnings() -> Iterator[list[Message]]:
    """Keep back the result warnings of this thread alone. Python's own filters are shared by all threads."""
    messages: list[Message] = []
    token = _held.set(messages)
    try:
        yield messages
    finally:
        _held.reset(token)


def cause_of(error: Exception) -> Message:
    """Say why a step failed that the work can go on without."""
    if isinstance(error, InputError):
        return error.message
    return Message("out_of_memory") if isinstance(error, MemoryError) else Message("fault", cause=repr(error))


@contextmanager
def recorded_warnings(*, show_others: bool = True) -> Iterator[list[Message]]:
    """Gather the messages of the result warnings raised inside, each once, in place of showing them."""
    messages: list[Message] = []
    show = warnings.showwarning

    def record(warning: Any, /, *where: Any, **more: Any) -> None:
        if not isinstance(warning, ResultWarning):
            if show_others:
                show(warning, *where, **more)
        elif warning.message not in messages:
            messages.append(warning.message)

    with warnings.catch_warnings(action="always", category=ResultWarning):
        warnings.showwarning = record  # type: ignore[assignment]
        yield messages


def near_miss(word: Any, known: Iterable[Any]) -> Message | None:
    near = difflib.get_close_matches(str(word), [str(name) for name in known], n=1)
    return Message("did_you_mean", name=near[0]) if near else None


def suggestion(word: Any, known: Iterable[Any]) -> Message:
    """Offer the nearest known word, or all of them when none is near."""
    names = listing(known, _CHOICES_NAMED)
    return near_miss(word, names) or Message("choose_from", names=names)


def check_choice(name: str, value: Any, choices: Sequence[Any]) -> None:
    """Refuse an option that is not one of `choices`."""
    if not isinstance(value, Hashable) or value not in choices:
        raise refusal("not_a_choice", option=name, value=value, choices=choices)


def check_level(level: Any) -> None:
    """Refuse a confidence level outside (0, 1)."""
    if not (isinstance(level, Real) and 0 < float(level) < 1):
        raise refusal("bad_level", level=level)


def check_number(
    name: str, value: Any, *, least: float = -math.inf, most: float = math.inf, whole: bool = False
) -> None:
    """Refuse an option that is not a finite number within these limits."""
    is_number = isinstance(value, Integral if whole else Real) and not isinstance(value, bool)
    if not (is_number and math.isfinite(value) and least <= value <= most):
        limits = Message("at_least", least=least) if least > -math.inf else None
        if limits and most < math.inf:
            limits = Message("between_limits", least=least, most=most)
        kind = Message("a_whole_number") if whole else Message("a_number")
        raise refusal("bad_number", option=name, value=value, kind=kind, limits=limits)


def check_seed(seed: Any) -> None:
    if seed is not None:
        check_number("seed", seed, least=0, whole=True)


def check_jobs(n_jobs: Any) -> None:
    if n_jobs is not None and (not isinstance(n_jobs, Integral) or n_jobs == 0):
        raise refusal("bad_jobs", n_jobs=n_jobs)
