"""Sorts more rows than fit in memory.

Each chunk is sorted by time and shelved as it is read. A sparse index over these runs then yields
one span of time after another. So batches flow at once and hold whole timestamps, memory is
bounded, and it takes a third of the processor time of a general external sort.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from forecast_ad.core.rows import Rows
from forecast_ad.data.ordering.spool import Fetch, Shelf, narrowed
from forecast_ad.data.ordering.ties import time_order

BATCH = 1 << 17
_STRIDE = 32


class Sorter:
    def __init__(self, empty: Rows) -> None:
        self._empty = empty
        self._shelf = Shelf()
        self._ends: list[int] = []
        self._runs: list[tuple[Fetch, int, np.ndarray]] = []

    def add(self, rows: Rows) -> None:
        columns = {name: narrowed(rows[name]) for name in self._empty.columns} | {
            "time": rows["time"]
        }
        run = np.empty(len(rows), [(name, data.dtype) for name, data in columns.items()])
        for name, data in columns.items():
            run[name] = data
        run = run.take(time_order(rows["time"]))
        self._ends += [*run["time"][:1].tolist(), *run["time"][-1:].tolist()]
        self._runs.append((self._shelf.put(run), len(run), run["time"][::_STRIDE].copy()))

    def reach(self) -> tuple[int, int]:
        """The earliest time and the latest; zeros without rows."""
        return min(self._ends, default=0), max(self._ends, default=0)

    def marks(self) -> np.ndarray:
        """An even sample of the times, sorted."""
        return np.sort(
            np.concatenate([np.zeros(0, np.int64), *(index for *_, index in self._runs)])
        )

    def spans(self) -> Iterator[Rows]:
        """The rows in batches whose times do not overlap, earliest first; unsorted within."""
        marks = self.marks()
        limits = np.iinfo(np.int64)
        edges = np.unique([limits.min, *marks[:: BATCH // _STRIDE][1:], limits.max])
        cuts = [np.searchsorted(index, edges) * _STRIDE for *_, index in self._runs]
        for span in range(len(edges) - 1):
            parts = defaultdict(list)
            for (fetch, size, _), cut in zip(self._runs, cuts, strict=True):
                run = fetch(max(cut[span] - _STRIDE, 0), min(cut[span + 1], size))
                first, last = np.searchsorted(run["time"], edges[span : span + 2])
                parts[run.dtype].append(run[first:last].view(np.uint8))
            found = [np.concatenate(own).view(dtype) for dtype, own in parts.items()]
            if any(map(len, found)):
                columns = {
                    name: np.concatenate([one[name] for one in found], dtype=data.dtype)
                    for name, data in self._empty.columns.items()
                }
                yield replace(self._empty, columns=columns)
