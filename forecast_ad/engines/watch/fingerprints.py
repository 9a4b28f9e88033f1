"""The latest rows that were scored, each as one number, and how often each came."""

from typing import Any

import numpy as np

from forecast_ad.core.compiled import kernel
from forecast_ad.core.stage import record

NEW, REPEATED, REPLAYED = 0, 1, 2
GENERATION = 1 << 20
"""Between this many rows are remembered, and twice as many."""
_SAMPLED = 1024  # of a row in so many the time is kept, to know how far back the memory reaches
_SLOT = record(key="u8", count="i4", left="i4")


class Fingerprints:
    """A hash table. In a replay, each key has so many rows `left` that may pass for it."""

    def __init__(self, notes: dict[str, Any], keys: list[np.ndarray]) -> None:
        """The notes hold a sample of the rows' `times`, and the `horizon` where the memory ends."""
        self._notes, self._keys, self._size = notes, keys, sum(map(len, keys))
        self._unsaved: list[np.ndarray] = []
        self._forgot, self._table = False, np.zeros(0, _SLOT)
        self._rebuild(self._size)

    def counts(self, keys: np.ndarray) -> np.ndarray:
        return self._table["count"][_places(self._table, keys)]

    def awaits(self, key: np.ndarray) -> bool:
        """Whether the replay has yet to come to this row."""
        return bool(self._table["left"][_places(self._table, key)].any())

    @property
    def has_forgotten(self) -> bool:
        return "horizon" in self._notes

    def too_old(self, time: np.ndarray) -> np.ndarray:
        return time < self._notes.get("horizon", time)

    def expect_again(self, passed: np.ndarray) -> None:
        """A replay has begun. Its `passed` rows were scored before it was known for one, so each
        is counted twice and comes no more."""
        left = self._table["left"]
        left[:] = self._table["count"]
        np.subtract.at(left, _places(self._table, passed), 2)
        left.clip(0, out=left)

    def reserve(self, rows: int) -> None:
        """Make room for so many new keys, until the next `keep`."""
        if 2 * (self._size + rows) > len(self._table):
            self._rebuild(self._size + rows)

    def sift(self, keys: np.ndarray, sure: np.ndarray, refused: np.ndarray, replay: bool) -> None:
        """Count the new rows, and fill in why the others are `refused`. Where it is `sure`, a row
        like an earlier one is the same."""
        _sift(self._table, keys, sure, refused, replay)

    def add(self, keys: np.ndarray, time: np.ndarray) -> None:
        self.reserve(len(keys))
        _fill(self._table, keys, self._table[:0])
        self.keep(keys, time)

    def keep(self, keys: np.ndarray, time: np.ndarray) -> None:
        """Note counted rows in their order, so that they are saved, and the oldest forgotten."""
        if not len(keys):
            return
        sample = self._notes.setdefault("times", [])
        sample += time[-self._size % _SAMPLED :: _SAMPLED].tolist()
        self._keys.append(keys)
        self._unsaved.append(keys)
        self._size += len(keys)
        if self._size > 2 * GENERATION:
            self._keys, self._size = [np.concatenate(self._keys)[-GENERATION:]], GENERATION
            sample[:] = sample[-max(GENERATION // _SAMPLED, 1) :]
            self._notes["horizon"] = int(np.median(sample[: len(sample) // 8 + 1]))
            self._forgot = True
            self._rebuild(self._size)

    def to_save(self, whole: bool) -> tuple[list[np.ndarray], bool]:
        """The keys since the last call; or all, and then they replace the saved ones."""
        whole, unsaved = whole or self._forgot, self._unsaved
        self._unsaved, self._forgot = [], False
        return self._keys if whole else unsaved, whole

    def _rebuild(self, rows: int) -> None:
        old, self._table = self._table, np.zeros(1 << (3 * rows + 1024).bit_length(), _SLOT)
        self._keys = [np.concatenate([np.zeros(0, np.uint64), *self._keys])]
        _fill(self._table, self._keys[0], old)


@kernel
def _find(table: np.ndarray, key: np.uint64) -> int:
    at = np.int64(key >> np.uint64(1)) & (len(table) - 1)
    while table[at].count and table[at].key != key:
        at = (at + 1) & (len(table) - 1)
    return int(at)


@kernel
def _places(table: np.ndarray, keys: np.ndarray) -> np.ndarray:
    found = np.empty(len(keys), np.int64)
    for at in range(len(keys)):
        found[at] = _find(table, keys[at])
    return found


@kernel
def _fill(table: np.ndarray, keys: np.ndarray, old: np.ndarray) -> None:
    for key in keys:
        slot = table[_find(table, key)]
        slot.key, slot.count = key, slot.count + 1
    for at in range(len(old)):
        if old[at].left and table[_find(table, old[at].key)].count:
            table[_find(table, old[at].key)].left = old[at].left


@kernel
def _sift(
    table: np.ndarray, keys: np.ndarray, sure: np.ndarray, refused: np.ndarray, replaying: bool
) -> None:
    for row in range(len(keys)):
        if refused[row]:
            continue
        slot = table[_find(table, keys[row])]
        if replaying and (slot.left or (sure[row] and slot.count)):
            slot.left, refused[row] = max(slot.left - 1, 0), REPLAYED
        elif sure[row] and slot.count:
            refused[row] = REPEATED
        else:
            slot.key, slot.count = keys[row], slot.count + 1
