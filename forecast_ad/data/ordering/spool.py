"""Arrays and batches set aside for a later pass: in memory up to a limit, the rest on disk."""

import tempfile
import threading
from collections import UserDict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from typing import IO, Any

import numpy as np

from forecast_ad.core.rows import Rows
from forecast_ad.core.stage import spread_out

IN_MEMORY = 850_000_000
_SMALL, _BLOCK = 1 << 16, 1 << 26  # bytes
Fetch = Callable[[int, int], np.ndarray]
Restore = Callable[[Any], np.ndarray]
"""From an index, to that part of a column."""
_ALL = slice(None)
_NARROWER = {np.dtype(np.int64): ["i4"], np.dtype(np.float64): ["i1", "f4"]}


def narrowed(data: np.ndarray) -> np.ndarray:
    """The same numbers in fewer bytes, if they fit. Memory that is never touched costs no time."""
    with np.errstate(over="ignore", invalid="ignore"):
        for dtype in _NARROWER.get(data.dtype, []):
            # The first few settle most columns.
            if all(np.array_equal(part.astype(dtype), part) for part in (data[:100], data)):
                return data.astype(dtype)
    return data


class Shelf:
    """Put everything first; then fetch."""

    def __init__(self) -> None:
        self._room, self._lock = IN_MEMORY, threading.Lock()
        self._free = np.empty(0, np.uint8)
        self._file: IO[bytes] | None = None

    def put(self, data: np.ndarray) -> Fetch:
        """Gives a function from a start and a stop to that part of the array."""
        self._room -= data.nbytes
        if self._room >= 0:
            kept = self._copied(data)
            return lambda start, stop: kept[start:stop]
        file = self._file = self._file or tempfile.TemporaryFile()  # noqa: SIM115
        offset, dtype, lock = file.tell(), data.dtype, self._lock
        file.write(np.ascontiguousarray(data).view(np.uint8).data)

        def fetch(start: int, stop: int) -> np.ndarray:
            with lock:
                file.seek(offset + start * dtype.itemsize)
                return np.frombuffer(file.read((stop - start) * dtype.itemsize), dtype)

        return fetch

    def _copied(self, data: np.ndarray) -> np.ndarray:
        """Into a large block. For those NumPy asks for huge pages, which spares page faults."""
        if data.nbytes < _SMALL or data.nbytes > _BLOCK or data.dtype.hasobject:
            return data
        if data.nbytes > len(self._free):
            self._free = np.empty(_BLOCK, np.uint8)
        kept = self._free[: data.nbytes].view(data.dtype).reshape(data.shape)
        kept.view(np.uint8)[:], self._free = (
            np.ascontiguousarray(data).view(np.uint8),
            self._free[data.nbytes + -data.nbytes % 64 :],
        )
        return kept

    def __del__(self) -> None:
        if self._file:
            self._file.close()


class Spool:
    """Each column is kept in the least room that loses nothing."""

    def __init__(self, batches: Iterable[Rows] = ()) -> None:
        self._shelf = Shelf()
        self._batches: list[tuple[Rows, dict[str, Restore]]] = []
        for rows in batches:
            self.append(rows)

    def append(self, rows: Rows) -> None:
        columns = {name: self._packed(data) for name, data in rows.columns.items()}
        self._batches.append((replace(rows, columns={}), columns))

    def __len__(self) -> int:
        return len(self._batches)

    def __getitem__(self, number: int) -> Rows:
        blank, columns = self._batches[number]
        return replace(blank, columns=_Unpacking(columns))  # type: ignore[arg-type]

    def __iter__(self) -> Iterator[Rows]:
        return (self[number] for number in range(len(self)))

    def of_items(self, wanted: np.ndarray) -> Iterator[Rows]:
        """The rows of the items that are marked. It spares restoring the others."""
        for blank, columns in self._batches:
            at = np.flatnonzero(wanted.take(columns["item"](_ALL)))
            yield replace(blank, columns={name: restore(at) for name, restore in columns.items()})

    def _packed(self, data: np.ndarray) -> Restore:
        size, dtype = len(data), data.dtype
        if np.count_nonzero(data) < size // 8:
            places, values = (self._put(one) for one in (np.flatnonzero(data), data[data != 0]))
            return lambda at: spread_out(values(), places(), size, 0)[at]
        kept = self._put(narrowed(data))
        return lambda at: kept()[at].astype(dtype, copy=False)

    def _put(self, data: np.ndarray) -> Callable[[], np.ndarray]:
        return partial(self._shelf.put(data), 0, len(data))


class _Unpacking(UserDict[str, Any]):
    """Restores a column when it is first asked for. Most passes need few."""

    def __getitem__(self, name: str) -> np.ndarray:
        if callable(self.data[name]):
            self.data[name] = self.data[name](_ALL)
        return self.data[name]
