"""Tells a row that has been scored before from one that is merely late.

The latest rows are remembered by fingerprint. A row with an account that comes again is a repeat.
Rows without one can be alike by chance, so they are set aside only while their source is a replay,
and then only as often as they came before.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from forecast_ad.core.compiled import kernel
from forecast_ad.core.names import ANONYMOUS
from forecast_ad.core.rows import Rows
from forecast_ad.core.stage import record
from forecast_ad.data.ordering.ties import REPEAT, mix

REPEATED, REPLAYED, FORGOTTEN = 1, 2, 3
REASONS = {
    REPEATED: REPEAT,
    FORGOTTEN: "older than the rows that are remembered, so taken as a replay",
}
GENERATION = 1 << 20
"""Between this many rows are remembered, and twice as many."""
_OPENING, _OPENINGS = 4, 32  # rows by which a source is known again; sources that are remembered
_SLOT = record(key="u8", count="i4", left="i4")
FORMAT_1 = record(time="i8", before="i8", count="i8", users=("i4", 64), values=("f4", 64))
"""All that a state of that format knows: each item's last time, and who rated at that time."""


@dataclass
class Memory:
    notes: dict[str, Any]
    """Sources' `openings`, a sample of `times`, and the `horizon` where the memory ends."""
    keys: list[np.ndarray] = field(default_factory=list)
    """The fingerprints, oldest first."""
    format_1: np.ndarray = field(default_factory=lambda: np.zeros(0, FORMAT_1))
    replaying: bool = False

    def __post_init__(self) -> None:
        self.unsaved: list[np.ndarray] = []
        self.forgot, self._size, self._newest = False, sum(map(len, self.keys)), 0
        self._opening: list[int] = []
        self._expects, self._table = "nothing", np.zeros(0, _SLOT)
        self._rebuild()

    def begin(self, expects: str) -> None:
        """A new source. It is a replay if its first row is `any` known one, or if it has a known
        `opening`. With `more` it is known to be one, and with `nothing` known not to be."""
        self._expects, self._opening, self.replaying = expects, [], False

    def sift(self, rows: Rows) -> np.ndarray:
        """Each row's reason to be set aside, or 0; those rows are remembered."""
        keys, time = _fingerprints(rows), rows["time"]
        refused = np.where(time < self.notes.get("horizon", time), FORGOTTEN, 0).astype(np.int8)
        refused[self._in_format_1(rows)] = REPLAYED
        self._size += len(keys)
        if 2 * self._size > len(self._table):
            self._rebuild()
        starts = self._replays(keys, time, refused)
        for start, stop in zip([0, *starts], [*starts, len(keys)], strict=True):
            if start in starts and stop > start:
                self._table["left"], self.replaying = self._table["count"], True
            part = slice(start, stop)
            _sift(
                self._table,
                keys[part],
                rows["user"][part] != ANONYMOUS,
                refused[part],
                self.replaying,
            )
        if self.replaying:
            refused[refused == FORGOTTEN] = REPLAYED
        self._size -= int(np.count_nonzero(refused))
        self._keep(keys[refused == 0], time[refused == 0])
        return refused

    def _replays(self, keys: np.ndarray, time: np.ndarray, refused: np.ndarray) -> list[int]:
        """The places at which a replay begins: the source's first row, or where it starts over."""
        openings = self.notes.setdefault("openings", [])
        starts: list[int] = []
        if not len(keys):
            return starts
        if not self._opening and self._expects != "nothing":
            known = refused[0] or self._table[_find(self._table, keys[0])]["count"]
            opens = any(_opens(keys, one) for one in openings)
            starts += [0] * bool({"any": known, "opening": opens, "more": True}[self._expects])
        if self._expects == "any":  # a pipe can start over, which takes it back in time
            back = np.flatnonzero(time < np.append(self._newest, time[:-1]))
            own = self._opening + keys[: _OPENING - len(self._opening)].tolist()
            starts += [
                at
                for at in back[keys[back] == own[0]].tolist()
                if at not in starts and _opens(keys[at:], own)
            ]
        if not self._opening and self._expects in ("any", "opening") and 0 not in starts:
            openings[:] = [*openings[1 - _OPENINGS :], self._opening]
        self._opening += keys[: _OPENING - len(self._opening)].tolist()
        self._newest = time[-1]
        return starts

    def _in_format_1(self, rows: Rows) -> np.ndarray:
        known = np.flatnonzero(rows["item"] < len(self.format_1))
        own, part = self.format_1[rows["item"][known]], rows.take(known)
        same = (own["users"] == part["user"][:, None]) & (
            own["values"] == part["value"].astype("f4")[:, None]
        )
        again = (same & (np.arange(64) < own["count"][:, None])).any(axis=1) & (
            part["user"] != ANONYMOUS
        )
        return known[
            (own["count"] > 0)
            & ((part["time"] < own["time"]) | (again & (part["time"] == own["time"])))
        ]

    def _keep(self, keys: np.ndarray, time: np.ndarray) -> None:
        if not len(keys):
            return
        self.keys.append(keys)
        self.unsaved.append(keys)
        # Of a row in every thousand the time is kept, to know how far back the memory reaches.
        sample = self.notes.setdefault("times", [])
        sample += time[(len(keys) - self._size) % 1024 :: 1024].tolist()
        if self._size > 2 * GENERATION:
            self.keys, self._size = [np.concatenate(self.keys)[-GENERATION:]], GENERATION
            sample[:] = sample[-max(GENERATION // 1024, 1) :]
            self.notes["horizon"] = int(np.median(sample[: len(sample) // 8 + 1]))
            self.unsaved, self.forgot = list(self.keys), True
            self._rebuild()

    def _rebuild(self) -> None:
        old = self._table
        self._table = np.zeros(1 << (3 * self._size + 1024).bit_length(), _SLOT)
        self.keys = [np.concatenate([np.zeros(0, np.uint64), *self.keys])]
        _fill(self._table, self.keys[0], old)


def _opens(keys: np.ndarray, opening: list[int]) -> bool:
    size = min(len(keys), len(opening))
    return bool(size) and keys[:size].tolist() == opening[:size]


def _fingerprints(rows: Rows) -> np.ndarray:
    ids = rows["item"].astype(np.int64) << 32 | (rows["user"].astype(np.int64) + 1)
    return mix(
        mix(mix(ids.view(np.uint64)) + rows["time"].view(np.uint64)) + rows["value"].view(np.uint64)
    )


@kernel
def _find(table: np.ndarray, key: np.uint64) -> int:
    at = np.int64(key >> np.uint64(1)) & (len(table) - 1)
    while table[at].count and table[at].key != key:
        at = (at + 1) & (len(table) - 1)
    return int(at)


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
    table: np.ndarray, keys: np.ndarray, named: np.ndarray, refused: np.ndarray, replaying: bool
) -> None:
    for row in range(len(keys)):
        if refused[row]:
            continue
        slot = table[_find(table, keys[row])]
        if replaying and (slot.left or (named[row] and slot.count)):
            slot.left, refused[row] = max(slot.left - 1, 0), REPLAYED
        elif named[row] and slot.count:
            refused[row] = REPEATED
        else:
            slot.key, slot.count = keys[row], slot.count + 1
