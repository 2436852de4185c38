"""The command line: arguments in, one call, a message out."""

from spatialincome.cli.commands import app, main

__all__ = ["app", "main"]
