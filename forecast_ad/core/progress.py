"""Progress of long jobs. Nothing shows unless the command line has installed a display."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import TypeVar

T = TypeVar("T")
Advance = Callable[[float], None]
Display = Callable[[str, float | None], AbstractContextManager[Advance]]

display: Display | None = None


def task(description: str, total: float | None = None) -> AbstractContextManager[Advance]:
    return display(description, total) if display else nullcontext(lambda _: None)


def track(steps: Sequence[T], description: str) -> Iterable[T]:
    def counted() -> Iterator[T]:
        with task(description, len(steps)) as advance:
            for step in steps:
                yield step
                advance(1)

    return counted()
