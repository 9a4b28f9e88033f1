"""Arrays and batches set aside for a later pass: in memory up to a limit, the rest on disk."""

import tempfile
import threading
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import IO

import numpy as np

from forecast_ad.core.rows import Rows

IN_MEMORY = 850_000_000
Fetch = Callable[[int, int], np.ndarray]


class Shelf:
    """Put everything first; then fetch."""

    def __init__(self) -> None:
        self._room, self._lock = IN_MEMORY, threading.Lock()
        self._file: IO[bytes] | None = None

    def put(self, data: np.ndarray) -> Fetch:
        """Gives a function from a start and a stop to that part of the array."""
        self._room -= data.nbytes
        if self._room >= 0:
            return lambda start, stop: data[start:stop]
        file = self._file = self._file or tempfile.TemporaryFile()  # noqa: SIM115
        offset, dtype, lock = file.tell(), data.dtype, self._lock
        file.write(np.ascontiguousarray(data).view(np.uint8).data)

        def fetch(start: int, stop: int) -> np.ndarray:
            with lock:
                file.seek(offset + start * dtype.itemsize)
                return np.frombuffer(file.read((stop - start) * dtype.itemsize), dtype)

        return fetch

    def __del__(self) -> None:
        if self._file:
            self._file.close()


class Spool:
    def __init__(self, batches: Iterable[Rows] = ()) -> None:
        self._shelf = Shelf()
        self._batches: list[tuple[Rows, int, dict[str, Fetch]]] = []
        for rows in batches:
            self.append(rows)

    def append(self, rows: Rows) -> None:
        columns = {name: self._shelf.put(data) for name, data in rows.columns.items()}
        self._batches.append((replace(rows, columns={}), len(rows), columns))

    def __len__(self) -> int:
        return len(self._batches)

    def __getitem__(self, number: int) -> Rows:
        blank, size, columns = self._batches[number]
        return replace(blank, columns={name: fetch(0, size) for name, fetch in columns.items()})

    def __iter__(self) -> Iterator[Rows]:
        return (self[number] for number in range(len(self)))
