"""One use of a command: its settings and inputs, and the messages that it ends with."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import typer

from spatialincome.core.errors import InputError, recorded_warnings
from spatialincome.core.text.messages import Message
from spatialincome.io.writing.safe_writing import undo_unfinished_write

BAD_INPUT = 2  # the exit status, the same as for a mistyped option


@dataclass(frozen=True)
class Invocation:
    command: str
    settings: dict[str, Any]  # as `run.json` records them
    inputs: list[Path]
    warnings: list[Message]  # those raised so far

    def say(self, *paragraphs: str) -> None:
        """Print the command's answer on standard output."""
        typer.echo("\n\n".join(filter(None, paragraphs)))


@contextmanager
def invoked(context: typer.Context, inputs: Sequence[Path | None] = ()) -> Iterator[Invocation]:
    """Run a command, and end with its warnings, or its one error, on standard error."""
    files = [path for path in inputs if path is not None and path.is_file()]
    # Other libraries' warnings are for those who program with them.
    with recorded_warnings(show_others=False) as warnings:
        try:
            if out := context.params.get("out"):
                undo_unfinished_write(Path(out))
            yield Invocation(str(context.info_name), _settings(context), files, warnings)
        except InputError as error:
            typer.echo(f"Error: {error}", err=True)
            raise typer.Exit(BAD_INPUT) from None
    for warning in warnings:
        typer.echo(f"Warning: {warning}", err=True)


def _settings(context: typer.Context) -> dict[str, Any]:
    """Return the arguments in the order of the command's help, apart from where the results go."""
    settings: dict[str, Any] = {}
    for name in (str(parameter.name) for parameter in context.command.params):
        value = context.params.get(name)
        if name != "out":
            settings[name] = str(value) if isinstance(value, Path) else None if value in ((), []) else value
    return settings
