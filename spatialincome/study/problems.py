"""Collect a study's problems, so that one check reports them all."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

from spatialincome.core.errors import InputError, refusal
from spatialincome.core.text.messages import Message, joined

Made = TypeVar("Made")


class Problems:
    def __init__(self) -> None:
        self.found: list[Message] = []

    @contextmanager
    def collected(self) -> Iterator[None]:
        """Note an error in this block, and go on after it."""
        try:
            yield
        except InputError as error:
            if error.message not in self.found:
                self.found.append(error.message)

    def attempt(self, step: Callable[..., Made], *arguments: Any) -> Made | None:
        """Return what a step makes, or else note its error."""
        with self.collected():
            return step(*arguments)
        return None

    def stop_if_any(self) -> None:
        if self.found:
            raise self.error()

    def error(self) -> InputError:
        if len(self.found) == 1:
            return InputError(self.found[0])
        lines = (Message("numbered", number=i, problem=one) for i, one in enumerate(self.found, 1))
        return refusal("several_problems", count=len(self.found), problems=joined(lines, "\n"))
