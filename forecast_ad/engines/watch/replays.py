"""Tells a row that has been scored before from one that is merely late.

The latest rows are remembered by fingerprint. A row with an id, an account or a telling text that
comes again is a repeat. Others can be alike by chance, so they are set aside only while their
source is plainly a replay, and then only as often as they came before. In doubt, a row is scored.
"""

import logging
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from forecast_ad.core.compiled import kernel
from forecast_ad.core.names import ANONYMOUS, mix
from forecast_ad.core.rows import Rows
from forecast_ad.core.stage import record
from forecast_ad.data.cells.identity import is_sure, review_keys
from forecast_ad.data.ordering.ties import REPEAT

REPEATED, REPLAYED, EDITED = 1, 2, 3
REASONS = {REPEATED: REPEAT, EDITED: "a review with this id was scored before"}
GENERATION = 1 << 20
"""Between this many rows are remembered, and twice as many."""
_OPENING, _OPENINGS = 16, 32  # rows by which a source is known again; sources that are remembered
_EXACT, _TRIAL = 8, 2000  # fingerprints that show a replay; and rows in which they must
_OF_HISTORY = np.uint64(0x5DEECE66D)
_SLOT = record(key="u8", count="i4", left="i4")
FORMAT_1 = record(time="i8", before="i8", count="i8", users=("i4", 64), values=("f4", 64))
"""All that a state of that format knows: each item's last time, and who rated at that time."""
_notes = logging.getLogger(__name__)


@dataclass
class Memory:
    notes: dict[str, Any]
    """Sources' `openings`, a sample of `times`, the `horizon` where the memory ends, and what the
    marks of the `history` were made of."""
    keys: list[np.ndarray] = field(default_factory=list)
    """The fingerprints, oldest first."""
    format_1: np.ndarray = field(default_factory=lambda: np.zeros(0, FORMAT_1))
    replaying: bool = False
    """Whether the source is a replay that has not yet come to new rows."""

    def __post_init__(self) -> None:
        self.unsaved: list[np.ndarray] = []
        self.forgot, self._size, self._last = False, sum(map(len, self.keys)), 0
        self._table = np.zeros(0, _SLOT)
        self._rebuild()
        self.begin("nothing")

    def begin(self, expects: str) -> None:
        """A new source. It may be a replay from its `opening` on, or in a pipe from `any` row. With
        `more` it is known to be one, and with `nothing` known not to be."""
        self._expects = expects
        self.replaying = self._replayed = self._doubted = False
        self._opening: list[int] = []
        self._trial = np.zeros((2, 0), np.int64) if expects != "nothing" else None

    def learn(self, rows: Rows, basis: str) -> None:
        """Remember a history. A stream with other columns knows its rows by their plain part."""
        self.notes["history"], plain = basis, _plain(rows)
        keys = _own(rows, plain)
        marked = keys != plain
        time = np.append(rows["time"], rows["time"][marked])
        keys = np.append(keys, plain[marked] ^ _OF_HISTORY)
        self._make_room(len(keys))
        _fill(self._table, keys, self._table[:0])
        self._keep(keys, time)

    def sift(self, rows: Rows, basis: str = "") -> np.ndarray:
        """Each row's reason to be set aside, or 0; those rows are remembered.

        `basis` names the columns that the marks are made of. Rows may come from `Offsets.told`.
        """
        time, nothing = rows["time"], np.zeros(len(rows), bool)
        keys, sure = self._keys(rows, basis)
        behind, forgotten = (
            rows.columns.get("behind", nothing),
            time < self.notes.get("horizon", time),
        )
        old = behind & rows.columns.get("old", nothing) & ("horizon" in self.notes)
        refused = (REPLAYED * old).astype(np.int8)
        refused[self._in_format_1(rows)] = REPLAYED
        self._make_room(len(keys))

        starts = self._restarts(keys, time)
        for start, stop in zip([0, *starts], [*starts, len(keys)], strict=True):
            if stop == start:
                continue
            if start in starts and not (self._replayed and self._slots(keys[start:][:1])["left"]):
                self.begin("any")
            if self._trial is not None:
                telling = sure[start] or not rows.terms.rated
                self._try(keys[start:], time[start:], stop - start, telling, bool(refused[start]))
            part = slice(start, stop)
            self._opening += keys[part][: _OPENING - len(self._opening)].tolist()
            refused[part][forgotten[part] & self.replaying] = REPLAYED
            _sift(self._table, keys[part], (sure | behind)[part], refused[part], self._replayed)

        refused[behind & (refused > 0)] = REPLAYED
        refused[(refused == REPEATED) & (rows.columns.get("review", 0) != 0)] = EDITED
        if len(keys):
            self._last, self.replaying = time[-1], self._replayed and bool(refused[-1] == REPLAYED)
        if "behind" not in rows and (forgotten & (refused == 0)).any():
            self._doubt("older than the rows that are remembered")
        self._size -= int(np.count_nonzero(refused))
        self._keep(keys[refused == 0], time[refused == 0])
        return refused

    def _keys(self, rows: Rows, basis: str) -> tuple[np.ndarray, np.ndarray]:
        """A row goes by its plain part if that is known, from a source with fewer columns."""
        plain = _plain(rows)
        keys, sure = _own(rows, plain), is_sure(rows)
        others = [plain] * ("mark" in rows)
        others += [plain ^ _OF_HISTORY] * (self.notes.get("history", basis) != basis)
        for other in others:
            taken = (self._slots(other)["count"] > 0) & (self._slots(keys)["count"] == 0)
            keys, sure = (
                np.where(taken, other, keys),
                np.where(taken, rows["user"] != ANONYMOUS, sure),
            )
        return keys, sure

    def _restarts(self, keys: np.ndarray, time: np.ndarray) -> list[int]:
        """A pipe can start over, which takes it back in time, to its first row."""
        if self._expects != "any" or not len(keys):
            return []
        back = np.flatnonzero(time < np.append(self._last if self._opening else time[0], time[:-1]))
        return back[keys[back] == np.uint64([*self._opening, keys[0]][0])].tolist()

    def _try(self, keys: np.ndarray, time: np.ndarray, size: int, telling: bool, old: bool) -> None:
        """Decide whether the source is a replay, by its rows so far and these next ones."""
        assert self._trial is not None
        scored, openings = self._trial[0].view(np.uint64), self.notes.setdefault("openings", [])
        keys, time = np.append(scored, keys), np.append(self._trial[1], time)
        known = self._slots(keys[:1])["count"][0] > 0
        forgotten = time[0] < self.notes.get("horizon", time[0])
        if (
            self._expects == "more"
            or old
            or (known and telling)
            or any(
                _opens(keys, time, one, forgotten) for one in openings if one is not self._opening
            )
            or self._repeats_exactly(keys, time, len(scored))
        ):
            self._table["left"], self._trial = self._table["count"], None
            self.replaying = self._replayed = True
            np.subtract.at(self._table["left"], _places(self._table, scored), 2)
            self._table["left"] = self._table["left"].clip(0)
            return
        if not len(scored):
            openings[:] = [*openings[1 - _OPENINGS :], self._opening]
        if known:
            self._doubt("like some that were read before")
        going_on = (known or forgotten) and len(scored) + size < _TRIAL
        self._trial = (
            np.array([keys.view(np.int64), time])[:, : len(scored) + size] if going_on else None
        )

    def _repeats_exactly(self, keys: np.ndarray, time: np.ndarray, scored: int) -> bool:
        """Whether rows come just as often as before. A first and a last time may be cut short."""
        distinct, first, place = np.unique(keys, return_index=True, return_inverse=True)
        before = self._slots(distinct)["count"] - np.bincount(place[:scored], minlength=len(first))
        exact, time = np.bincount(place) == before, time[first]
        end = time[before > 0].max(initial=time.min() - 1)
        parts = exact[time <= end], exact[(time > time.min()) & (time < end)]
        return any(part.sum() >= max(_EXACT, 0.9 * len(part)) for part in parts)

    def _doubt(self, what: str) -> None:
        if not self._doubted:
            _notes.warning(f"Cannot tell whether rows {what} are a replay. They are scored.")
        self._doubted = True

    def _slots(self, keys: np.ndarray) -> np.ndarray:
        return self._table[_places(self._table, keys)]

    def _make_room(self, more: int) -> None:
        self._size += more
        if 2 * self._size > len(self._table):
            self._rebuild()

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


def _opens(keys: np.ndarray, time: np.ndarray, opening: list[int], forgotten: bool) -> bool:
    """Whether the rows begin as an earlier source did, and further than they could by chance."""
    size = min(len(keys), len(opening))
    if size < 4 or keys[:size].tolist() != opening[:size]:
        return False
    return forgotten or np.ptp(time[:size]) > 0 or (size >= 12 and len(set(opening[:size])) > 2)


def _own(rows: Rows, plain: np.ndarray) -> np.ndarray:
    if "mark" not in rows:
        return plain
    mark = rows["mark"].astype(np.int64, copy=False)
    keys = np.where(mark != 0, mix(plain + mark.view(np.uint64)), plain)
    if "review" in rows:
        return np.where(rows["review"] != 0, review_keys(rows, rows["review"]), keys)
    return keys


def _plain(rows: Rows) -> np.ndarray:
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
