"""The order of rows that share a timestamp.

An export sorted by rating within a day would look like an attack every day. So ties are
shuffled by a hash, which comes out the same for any order of the file.
"""

from collections.abc import Iterator
from itertools import chain

import numpy as np
import pandas as pd

from forecast_ad.core.names import ANONYMOUS, Names
from forecast_ad.core.rows import SECOND, Rows, concat

REPEAT = "the same user, item, time and rating again"
_PART = 100_000
_HIGH = np.uint64(0xFFFFFFFF00000000)


def mix(bits: np.ndarray) -> np.ndarray:
    """The SplitMix64 finaliser."""
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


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

    The batch must hold all of an item's rows for each of its timestamps.
    """
    time, tie = rows["time"], rows["tie"]
    if not ((tie[1:] == tie[:-1]) & (time[1:] == time[:-1])).any():
        return rows, rows["row"][:0]
    rows = rows.take(np.lexsort([rows[name] for name in ("row", "value", "tie", "time")]))
    repeat = np.zeros(len(rows), bool)
    repeat[1:] = np.all([np.diff(rows[name]) == 0 for name in ("time", "item", "user")], axis=0)
    shared = repeat | np.roll(repeat, -1)
    repeat[1:] &= np.diff(rows["value"]) == 0

    # Without an account to hash, the n-th copy of a value draws its own place.
    index = np.arange(len(rows))
    copy = (index - np.maximum.accumulate(np.where(repeat, 0, index))).astype(np.uint64)
    tie = rows["tie"].view(np.uint64)
    drawn = mix(mix(mix(rows["value"].view(np.uint64)) + copy) + (tie & _HIGH))
    anonymous = rows["user"] == ANONYMOUS
    tie = np.where(anonymous & shared, (drawn & _HIGH) | (tie & ~_HIGH), tie).view(np.int64)

    repeat &= ~anonymous
    kept = rows.assign(tie=tie).take(~repeat)
    return kept.take(np.lexsort((kept["tie"], kept["time"]))), rows["row"][repeat]
