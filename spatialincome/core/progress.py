"""A progress bar for long work. It shows only in a terminal or notebook, and leaves no trace."""

from collections.abc import Iterable, Iterator
from contextvars import ContextVar
from typing import Any, TypeVar

Item = TypeVar("Item")
_showing: ContextVar[Any] = ContextVar("progress", default=None)


def track(items: Iterable[Item], description: str, total: int, show: bool = True) -> Iterator[Item]:
    """Yield the items while a bar counts them. A bar opened inside another joins its display."""
    if not show:
        yield from items
        return
    from rich.console import Console
    from rich.progress import Progress

    outer, console = _showing.get(), Console(stderr=True)
    hidden = not (console.is_terminal or console.is_jupyter)
    display = outer or Progress(console=console, transient=True, disable=hidden)
    task = display.add_task(description, total=total)
    try:
        if outer is None and not hidden:
            _showing.set(display)
            display.start()
        for item in items:
            yield item
            display.advance(task)
    finally:
        display.remove_task(task)
        if outer is None and not hidden:
            _showing.set(None)
            display.stop()
