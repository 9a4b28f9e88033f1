"""A pipeline of threads. NumPy, Arrow and the compiled scans all release the interpreter's lock."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import numpy as np
import pandas as pd

from forecast_ad.core.rows import Rows
from forecast_ad.core.stage import Columns

_THREADS = 2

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


def in_shares(
    run: Callable[[np.ndarray, Rows], Columns], state: np.ndarray, rows: Rows, at_once: int
) -> Columns:
    """What a stage's `run` gives, from two threads that each take items of their own."""
    if len(rows) <= at_once:
        return run(state, rows)
    found = {
        name: np.empty(len(rows), data.dtype)
        for name, data in run(state, rows.take(slice(0))).items()
    }

    # Items are dealt by their order in time. Their codes would let the file's order show in the
    # scores' last digits.
    thread = pd.factorize(rows["item"])[0] % _THREADS

    def share(number: int) -> None:
        own = np.flatnonzero(thread == number)
        for places in np.split(own, range(at_once, len(own), at_once)):
            for name, data in run(state, rows.take(places)).items():
                found[name][places] = data

    with ThreadPoolExecutor(_THREADS) as threads:
        list(threads.map(share, range(_THREADS)))
    return found
