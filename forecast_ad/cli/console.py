"""Results go to stdout; notes and progress go to stderr."""

import logging
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

import pandas as pd
from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

from forecast_ad.core import progress
from forecast_ad.core.errors import printable

_PLAIN_EVERY = 5.0  # seconds between lines of progress, where stderr is not a terminal
warnings: list[str] = []
"""The warnings of this command so far, for its report."""


class _Notes(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        message = printable(record.getMessage())
        if record.levelno >= logging.WARNING and len(warnings) < 100:
            warnings.append(message)
        print(message, file=sys.stderr, flush=True)


@contextmanager
def showing_notes() -> Iterator[None]:
    logger, handler = logging.getLogger("forecast_ad"), _Notes()
    columns = TextColumn("{task.description}"), BarColumn(), TextColumn("{task.fields[done]}")
    bars = Progress(
        *columns,
        TimeElapsedColumn(),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
    )

    @contextmanager
    def display(description: str, total: float | None) -> Iterator[progress.Advance]:
        task, done, shown = bars.add_task(description, total=total, done=""), 0.0, time.monotonic()

        def advance(amount: float) -> None:
            nonlocal done, shown
            done += amount
            text = f"{done / total:.0%}" if total else f"{done:,.0f} rows"
            bars.update(task, completed=done, done=text)
            if not bars.console.is_terminal and time.monotonic() - shown > _PLAIN_EVERY:
                print(f"{description}: {text}", file=sys.stderr, flush=True)
                shown = time.monotonic()

        if bars.console.is_terminal:
            bars.start()
        try:
            yield advance
        finally:
            bars.remove_task(task)
            if not bars.tasks and bars.console.is_terminal:
                bars.stop()

    warnings.clear()
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    progress.display = display
    try:
        yield
    finally:
        progress.display = None
        logger.removeHandler(handler)
        logger.setLevel(logging.NOTSET)


def print_table(table: pd.DataFrame) -> None:
    lines = [
        [printable(cell) for cell in line]
        for line in [table.columns, *table.itertuples(index=False)]
    ]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        print("  ".join(map(str.ljust, line, widths)).rstrip())
