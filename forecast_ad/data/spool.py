"""Batches of rows set aside for a later pass: in memory while small, then on disk."""

import tempfile
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from forecast_ad.data.rows import Rows

_IN_MEMORY = 1 << 27


class Spool:
    """Write all batches first; then read them as often as needed, one pass at a time."""

    def __init__(self) -> None:
        self._file = tempfile.SpooledTemporaryFile(_IN_MEMORY)  # noqa: SIM115
        self._batches: list[tuple[Rows, int]] = []

    def append(self, rows: Rows) -> None:
        self._batches.append((rows.take(np.arange(0)), len(rows)))
        for column in rows.columns.values():
            self._file.write(np.ascontiguousarray(column).view(np.uint8).data)

    def __iter__(self) -> Iterator[Rows]:
        self._file.seek(0)
        for empty, size in self._batches:
            columns = {name: np.empty(size, data.dtype) for name, data in empty.columns.items()}
            for column in columns.values():
                self._file.readinto(column.view(np.uint8).data)
            yield replace(empty, columns=columns)

    def __del__(self) -> None:
        self._file.close()
