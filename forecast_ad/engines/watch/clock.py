"""What time it is in a stream, as its rows tell."""

from time import monotonic
from typing import Any

import numpy as np
import pandas as pd

from forecast_ad.core.rows import SECOND, Rows
from forecast_ad.data.future import beyond_reach, is_future

_LAST = 5  # rows whose median is the time, which no single wrong date can move


class Clock:
    """A queue's partitions are read one after another, so each has a time of its own. While one
    gives no row, its time goes on as the machine's does."""

    def __init__(self, notes: dict[str, Any]) -> None:
        self._notes = notes
        self._partitions: dict[str, list[int]] = notes.setdefault("partition clocks", {})
        self._homes: dict[str, str] = notes.setdefault("partition of", {})
        self._heard: dict[str | None, float] = {}

    @property
    def time(self) -> int:
        return max(map(_median, self._partitions.values() or [self._notes.get("clock", [0])]))

    def of_series(self, names: list[str], last: np.ndarray, idle: int = 0) -> np.ndarray:
        """From each one's `last` time, and for how long no row at all has come."""
        latest = np.full(len(names), self.time + idle)
        if not self._partitions:
            return latest
        own = {
            name: _median(times) + self._waited(name, idle)
            for name, times in self._partitions.items()
        }
        known = pd.Series(names, dtype=object).map(self._homes).map(own).astype(float)
        unread = pd.Series(last + self._waited(None, idle))
        return np.minimum(known.fillna(unread).to_numpy(np.int64), latest)

    def advance(self, rows: Rows) -> None:
        self._notes["clock"] = _with(self._notes.get("clock", []), rows["time"])
        if "partition" not in rows or rows.terms.rated:
            self._partitions.clear()
            return
        self._heard.setdefault(None, monotonic())
        for name, places in pd.Series(rows["time"]).groupby(rows["partition"]).indices.items():
            self._partitions[name] = _with(self._partitions.get(name, []), rows["time"][places])
            self._homes |= dict.fromkeys(rows.items.decode(np.unique(rows["item"][places])), name)
            self._heard[name] = monotonic()

    def level(self) -> None:
        """Bring all partitions to the stream's time."""
        self._notes["clock"] = max(
            self._partitions.values(), key=_median, default=self._notes.get("clock", [0])
        )
        self._partitions.clear()

    def strays(self, time: np.ndarray) -> np.ndarray:
        """Marks rows that leap into the future. If the next ones do too, the stream is there."""
        earlier, anew = self._notes.get("arrivals", []), np.diff(time, prepend=time[:1] - 1) != 0
        distinct = np.append(np.array(earlier, np.int64), time[anew])
        self._notes["arrivals"] = distinct[-_LAST:].tolist()
        if not is_future(time).any():
            return np.zeros(len(time), bool)
        before = pd.Series(distinct).rolling(_LAST, 1).quantile(0.5, "lower").shift().to_numpy()
        before = before[len(earlier) - 1 + np.cumsum(anew)]
        return beyond_reach(time, before) & ~is_future(before)

    def _waited(self, partition: str | None, idle: int) -> int:
        since = self._heard.get(partition, self._heard.get(None, np.inf))
        return int(max((monotonic() - since) * SECOND, idle))


def _with(earlier: list[int], time: np.ndarray) -> list[int]:
    return [*earlier, *time[-_LAST:].tolist()][-_LAST:]


def _median(times: list[int]) -> int:
    return sorted(times)[(len(times) - 1) // 2]
