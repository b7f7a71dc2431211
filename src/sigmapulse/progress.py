"""Progress and notices on stderr: a live bar on a terminal, a line now and then in a log."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

_console = Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)
_SECONDS_BETWEEN_LOG_LINES = 20


def say(message: str) -> None:
    _console.print(message)


def warn(message: str) -> None:
    _console.print(f"warning: {message}", style="yellow")


@contextmanager
def step(title: str, total: float | None = None) -> Iterator[Callable[[float], None]]:
    """Show a long step; call the yielded function with the amount of work just finished.

    >>> with step("Compiling", total=2) as advance:
    ...     advance(1)
    """
    started = last_line = time.monotonic()
    done = 0.0
    bar = Progress(
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TaskProgressColumn(),
        TimeElapsedColumn(),
        console=_console,
        transient=True,
    )
    task = bar.add_task(title, total=total)

    def advance(amount: float) -> None:
        nonlocal done, last_line
        done += amount
        bar.advance(task, amount)
        if not _console.is_terminal and time.monotonic() - last_line > _SECONDS_BETWEEN_LOG_LINES:
            last_line = time.monotonic()
            say(f"{title}: {min(done / total, 1):.0%}" if total else f"{title}: {done:,.0f}")

    if _console.is_terminal:
        with bar:
            yield advance
    else:
        say(f"{title} ...")
        yield advance
    say(f"{title}: done in {time.monotonic() - started:.0f} s")
