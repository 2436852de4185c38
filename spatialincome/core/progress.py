"""A progress bar for long work. It shows only in a terminal or notebook, and leaves no trace."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

Item = TypeVar("Item")
_open: list[tuple[Any, Any]] = []  # the display and the task of the outermost bar, which threads share


@contextmanager
def bar(description: str, total: int | None, show: bool = True) -> Iterator[Callable[[], None]]:
    """Show a bar, and give the function that advances it. A bar opened inside another joins its display."""
    from rich.console import Console
    from rich.progress import Progress

    console, is_outermost = Console(stderr=True), not _open
    if not (show and (console.is_terminal or console.is_jupyter)):
        yield lambda: None
        return
    display = Progress(console=console, transient=True) if is_outermost else _open[0][0]
    task = display.add_task(description, total=total)
    try:
        if is_outermost:
            _open.append((display, task))
            display.start()
        yield lambda: display.advance(task)
    finally:
        display.remove_task(task)
        if is_outermost:
            _open.clear()
            display.stop()


def track(items: Iterable[Item], description: str, total: int | None, show: bool = True) -> Iterator[Item]:
    """Yield the items while a bar counts them."""
    with bar(description, total, show) as advance:
        for item in items:
            yield item
            advance()


def steps(items: Iterable[Item], description: str, total: int | None) -> Iterator[Item]:
    """Likewise, but only under a bar that is already shown."""
    return track(items, description, total) if _open else iter(items)


def advance_outer_bar() -> None:
    for display, task in _open[:1]:
        display.advance(task)
