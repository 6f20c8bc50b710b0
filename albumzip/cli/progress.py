"""Progress on standard error: a bar on a terminal, and a line now and then elsewhere."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta

import typer

from albumzip.cli.output import counted, say, size
from albumzip.cli.words import percent_saved
from albumzip.reports import Progress

_LOG_INTERVAL = 10.0  # seconds between lines where there is no terminal
# The time left is guessed once both of these have passed, or else after a minute.
_LEAST_SECONDS, _LEAST_SHARE = 3.0, 0.08


class Status:
    """The progress of a command, with the time left and the saving so far when printed.

    It is a Progress and a Watcher, and calls `show` at each report of progress.
    """

    def __init__(self, show: Callable[["Status"], None], in_bytes: bool = True) -> None:
        self.done = self.total = self._files = self._original = self._stored = 0
        self._show, self._in_bytes = show, in_bytes
        self._start = time.monotonic()

    def __call__(self, done: int, total: int) -> None:
        if done < self.done or total != self.total:  # a new stage
            self._start = time.monotonic()
        self.done, self.total = done, total
        self._show(self)

    def coded(self, original: int, stored: int, files: int) -> None:
        """Count coded files and their bytes towards the saving."""
        self._files += files
        self._original += original
        self._stored += stored

    def __str__(self) -> str:
        if not self.total:
            return "looking at the files"
        share, spent = self.done / self.total, time.monotonic() - self._start
        parts = [f"{int(100 * share)}%" + f" of {size(self.total)}" * self._in_bytes]
        if self._files and self._original:
            saved = percent_saved(self._original, self._stored)
            parts += [counted(self._files, "file"), f"{saved}% saved"]
        if 0 < share < 1 and (spent > 60 or (spent > _LEAST_SECONDS and share > _LEAST_SHARE)):
            parts.append(f"{timedelta(seconds=round(spent * (1 - share) / share))} left")
        return ", ".join(parts)


@contextmanager
def progress_bar(
    title: str, plain: bool = False, in_bytes: bool = True, keeps_work: bool = True
) -> Iterator[Progress]:
    """Yield a Progress that is shown on standard error. Ctrl-C ends in a message and status 130.

    `plain` prints lines in place of a bar, for when another program may write to the terminal or
    ask for a password. `keeps_work` is False for a command that must start again if it is stopped.
    """
    try:
        with (_bar if sys.stderr.isatty() and not plain else _lines)(title) as show:
            yield Status(show, in_bytes)
    except KeyboardInterrupt:
        kept = "What was finished is kept; run the command again to go on."
        say(f"Interrupted. {kept if keeps_work else 'Nothing was changed.'}")
        raise typer.Exit(130) from None


@contextmanager
def _bar(title: str) -> Iterator[Callable[[Status], None]]:
    """Yield a function that shows a status as a bar on the terminal."""
    from rich import progress
    from rich.console import Console

    columns = title, progress.BarColumn(20), "{task.fields[status]}"
    with progress.Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task(title, total=None, status="looking at the files")
        yield lambda now: bar.update(task, completed=now.done, total=now.total, status=now)


@contextmanager
def _lines(title: str) -> Iterator[Callable[[Status], None]]:
    """Yield a function that prints a status as a line, at most every few seconds."""
    last = time.monotonic()

    def show(status: Status) -> None:
        nonlocal last
        if 0 < status.done < status.total and time.monotonic() - last >= _LOG_INTERVAL:
            last = time.monotonic()
            say(f"{title}: {status}")

    yield show
