"""A pipeline of threads. NumPy, Arrow and the compiled scans all release the interpreter's lock."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

S = TypeVar("S")
T = TypeVar("T")


def ahead(steps: Iterator[T]) -> Iterator[T]:
    """The same values, each computed in another thread while the one before is in use."""

    def following() -> T | None:
        return next(steps, None)

    with ThreadPoolExecutor(1) as thread:
        coming = thread.submit(following)
        while (value := coming.result()) is not None:
            coming = thread.submit(following)
            yield value


def side_by_side(work: Callable[[S], T], parts: Iterable[S]) -> list[T]:
    with ThreadPoolExecutor(2) as threads:
        return list(threads.map(work, parts))
