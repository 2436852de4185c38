"""Collect a study's problems, so that one check reports them all."""

from collections.abc import Iterator
from contextlib import contextmanager

from spatialincome.core.errors import InputError, refusal
from spatialincome.core.text.messages import Message, joined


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

    def stop_if_any(self) -> None:
        if len(self.found) > 1:
            lines = (Message("numbered", number=i, problem=one) for i, one in enumerate(self.found, 1))
            raise refusal("several_problems", count=len(self.found), problems=joined(lines, "\n"))
        if self.found:
            raise InputError(self.found[0])
