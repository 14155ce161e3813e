"""What commands print. Results go to standard output, progress and warnings to standard error."""

from __future__ import annotations

import logging
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial

_STEP = 0.005


def printable(text: str) -> str:
    """Control characters from a file or a name must not reach the terminal."""
    return "".join(c if c.isprintable() or c == "\n" else c.encode("unicode_escape").decode() for c in text)


class WarningHandler(logging.Handler):
    """Shows each of the library's warnings once."""

    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self._shown: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        text = record.getMessage()
        if text not in self._shown:
            self._shown.add(text)
            print(f"rfsense: warning: {printable(text)}", file=sys.stderr)


def print_rows(rows: Mapping[str, object]) -> None:
    width = max(map(len, rows), default=0)
    for label, value in rows.items():
        print(printable(f"{label:<{width}}  {value}"))


@contextmanager
def progress_bars(titles: Sequence[str]) -> Iterator[list[Callable[[float], None]]]:
    """One callback a title, which takes the finished share. A log gets a line at each quarter in place of a bar."""
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

    console = Console(stderr=True)
    columns = TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn(), TimeElapsedColumn()
    shown = [0.0] * len(titles)
    with Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as bars:
        tasks = [bars.add_task(title, total=1.0) for title in titles]

        def advance(index: int, share: float) -> None:
            if share - shown[index] < _STEP and share < 1:
                return
            if not console.is_terminal and int(4 * share) > int(4 * shown[index]):
                print(f"{titles[index]}: {share:.0%}", file=sys.stderr)
            shown[index] = share
            bars.update(tasks[index], completed=share)

        yield [partial(advance, index) for index in range(len(titles))]
