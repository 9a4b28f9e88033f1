"""The order of rows that share a timestamp.

An export sorted by rating within a day would look like an attack every day. So ties are
shuffled by a hash, which comes out the same for any order of the file.
"""

from collections.abc import Iterator
from itertools import chain

import numpy as np
import pandas as pd

from forecast_ad.core.names import ANONYMOUS, Names, mix
from forecast_ad.core.rows import SECOND, Rows, concat
from forecast_ad.data.cells.identity import CONTENT, is_sure

REPEAT = "the same user, item, time and rating again"
_PART = 100_000
_HIGH = np.uint64(0xFFFFFFFF00000000)


def hashes(names: Names, first: int = 0) -> np.ndarray:
    """A stable hash of each name, and a last one that the anonymous code picks."""
    parts = (names.packed[at : at + _PART].to_pylist() for at in range(first, len(names), _PART))
    texts = (np.array(part, dtype=object) for part in chain(parts, [[""]]))
    return np.concatenate([pd.util.hash_array(part, categorize=False) for part in texts])


def tie_keys(time: np.ndarray, item_hash: np.ndarray, user_hash: np.ndarray) -> np.ndarray:
    """The user decides within an item, and the item within a user."""
    salt = time.view(np.uint64)
    key = (mix(user_hash + salt) & _HIGH) | (mix(item_hash + salt) >> np.uint64(32))
    return key.view(np.int64)


def in_order(rows: Rows, item_hash: np.ndarray, user_hash: np.ndarray) -> tuple[Rows, np.ndarray]:
    """The rows in scoring order, and the numbers of the repeats that were dropped."""
    tie = tie_keys(rows["time"], item_hash[rows["item"]], user_hash[rows["user"]])
    by_tie = np.argsort(tie)
    return settle(rows.assign(tie=tie).take(by_tie[time_order(rows["time"][by_tie])]))


def time_order(time: np.ndarray) -> np.ndarray:
    """A stable argsort, far quicker than NumPy's: it sorts time and place as one number."""
    bits, time = len(time).bit_length(), time - (time.min() if len(time) else 0)
    if time.max(initial=0) >> (63 - bits):
        seconds = time // SECOND
        time = (
            seconds if (seconds * SECOND == time).all() else np.unique(time, return_inverse=True)[1]
        )
    return np.sort(time << bits | np.arange(len(time))) & ((1 << bits) - 1)


def whole_timestamps(batches: Iterator[Rows]) -> Iterator[Rows]:
    """The same sorted rows, cut only where the time changes."""
    held: list[Rows] = []
    for rows in batches:
        if cut := int(np.searchsorted(rows["time"], rows["time"][-1])):
            yield concat([*held, rows.take(slice(cut))])
            held = []
        held.append(rows.take(slice(cut, None)))
    if held:
        yield concat(held)


def settle(rows: Rows) -> tuple[Rows, np.ndarray]:
    """Finish the order of rows sorted by `time` and `tie`; also give the repeats it dropped.

    The batch must hold all of an item's rows for each of its timestamps. Rows without a `mark` are
    known to have no repeats.
    """
    time, tie = rows["time"], rows["tie"]
    if not ((tie[1:] == tie[:-1]) & (time[1:] == time[:-1])).any():
        return rows, rows["row"][:0]
    rows, repeats = _without_repeats(rows) if "mark" in rows else (rows, rows["row"][:0])
    rows = _sorted(rows, "time", "tie", "value", "row")
    shared = _like_the_last(rows, "time", "item", "user")
    alike = shared & _like_the_last(rows, "value")

    # Without an account of its own to hash, the n-th copy of a value draws its place.
    index = np.arange(len(rows))
    copy = (index - np.maximum.accumulate(np.where(alike, 0, index))).astype(np.uint64)
    tie = rows["tie"].view(np.uint64)
    drawn = mix(mix(mix(rows["value"].view(np.uint64)) + copy) + (tie & _HIGH))
    draws = alike | ((rows["user"] == ANONYMOUS) & (shared | np.roll(shared, -1)))
    tie = np.where(draws, (drawn & _HIGH) | (tie & ~_HIGH), tie).view(np.int64)
    return _sorted(rows.assign(tie=tie), "time", "tie"), repeats


def _without_repeats(rows: Rows) -> tuple[Rows, np.ndarray]:
    rows = _sorted(rows, "time", "tie", "value", "mark", "row")
    repeat = _like_the_last(rows, *CONTENT) & is_sure(rows)
    return rows.take(~repeat), rows["row"][repeat]


def _sorted(rows: Rows, *names: str) -> Rows:
    return rows.take(np.lexsort([rows[name] for name in reversed(names)]))


def _like_the_last(rows: Rows, *names: str) -> np.ndarray:
    return np.append(False, np.all([rows[name][1:] == rows[name][:-1] for name in names], axis=0))
