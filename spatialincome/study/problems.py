"""Collect a study's problems, so that one check reports them all."""

from collections.abc import Iterator
from contextlib import contextmanager

from spatialincome.core.errors import InputError


class Problems:
    def __init__(self) -> None:
        self.found: list[str] = []

    @contextmanager
    def collected(self) -> Iterator[None]:
        """Note an error in this block, and go on after it."""
        try:
            yield
        except InputError as error:
            if str(error) not in self.found:
                self.found.append(str(error))

    def stop_if_any(self) -> None:
        if len(self.found) > 1:
            lines = "\n".join(f"{i}. {problem}" for i, problem in enumerate(self.found, 1))
            raise InputError(f"The study has {len(self.found)} problems.\n{lines}")
        if self.found:
            raise InputError(self.found[0])
