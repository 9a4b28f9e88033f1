"""Finds the reviews of one export in another, though they were edited or are written otherwise."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from forecast_ad.core.names import ANONYMOUS, digests
from forecast_ad.core.rows import DAY, SECOND, as_micros
from forecast_ad.data.cells import identity
from forecast_ad.data.cells.identity import content_keys, counted_through, id_keys

TELLING = 20
"""So many reviews must agree or differ before that says anything of whole exports."""
_BLANK = {"user": ANONYMOUS, "mark": 0}


def fresh_keys(reviews: pd.DataFrame) -> np.ndarray:
    """A distinct key for each review, of its content. An export's ids may be its own."""
    return counted_through(content_keys(as_numbers(reviews)))


def paired(earlier: pd.DataFrame, later: pd.DataFrame) -> np.ndarray:
    """For each later review, the place of the same one among the earlier, or -1."""
    old, new = as_numbers(earlier), as_numbers(later)
    nameless = pc.match_substring_regex(_text(earlier, "user"), identity.NOBODY)
    old["user"] = old["user"].mask(np.asarray(nameless), ANONYMOUS)  # a stored one may be masked
    for name, blank in _BLANK.items():  # what only one of them has tells nothing
        if old[name].eq(blank).all() or new[name].eq(blank).all():
            old[name], new[name] = blank, blank
    pairs = _pairs(old[old["review"] != 0], new[new["review"] != 0], id_keys)
    if (len(pairs) or _has_users(new)) and _renumbered(old, new, pairs):
        pairs, old["review"], new["review"] = pairs[:0], 0, 0
    # Then by their content; and then by account and time alone, as an edit leaves them.
    edits = (table[table["user"] != ANONYMOUS].assign(value=0.0, mark=0) for table in (old, new))
    for before, after in ((old, new), tuple(edits)):
        for side in (0, 1):  # two reviews with different ids are two, so one must have none
            left = [_unpaired(before, pairs.array), _unpaired(after, pairs.index)]
            left[side] = left[side][left[side]["review"] == 0]
            pairs = pd.concat([pairs, _pairs(left[0], left[1], content_keys)])
    pairs = pd.concat([pairs, _retimed(old, new, pairs)])
    return pairs.reindex(new.index, fill_value=-1).to_numpy()


def as_numbers(reviews: pd.DataFrame) -> pd.DataFrame:
    """The table in the form that `identity` reads. An id is `serial` if it is a short number."""
    ids, serial = identity.review_ids(_text(reviews, "id")) if "id" in reviews else (0, False)
    user = digests(_text(reviews, "user"))
    columns = {
        "item": digests(_text(reviews, "item")),
        "user": np.where(user == 0, ANONYMOUS, user),
        "time": as_micros(reviews["timestamp"]),
        "value": reviews["rating"].to_numpy(float),
        "mark": digests(_text(reviews, "text")) << 1,
        "review": ids,
        "serial": serial,
    }
    return pd.DataFrame(columns)


def are_sure(reviews: pd.DataFrame) -> np.ndarray:
    """Marks the reviews that an id, an account or a telling text sets apart from all others."""
    numbers, text = as_numbers(reviews), _text(reviews, "text")
    counts = text.to_pandas().value_counts()
    stock = counts.index[counts >= 3].tolist()
    numbers["mark"] = identity.marks(numbers["time"].to_numpy(), text, stock, ())
    return identity.is_sure(numbers) | (numbers["review"].ne(0) & ~numbers["serial"]).to_numpy()


def within(numbers: pd.DataFrame, others: pd.DataFrame, margin: int = 0) -> pd.DataFrame:
    """Those that lie in the time that the others have of their item."""
    reach = others.groupby("item")["time"].agg(["min", "max"]).reindex(numbers["item"])
    return numbers[
        numbers["time"].between(reach["min"].array - margin, reach["max"].array + margin)
    ]


def _text(reviews: pd.DataFrame, name: str) -> pa.Array:
    if name not in reviews or reviews[name].isna().all():
        return pa.repeat(pa.scalar("", pa.large_string()), len(reviews))
    cells = pa.table({name: reviews[name]})[name].cast(pa.large_string())
    return cells.combine_chunks().fill_null("")


def _has_users(numbers: pd.DataFrame) -> bool:
    return bool(numbers["user"].ne(ANONYMOUS).any())


def _unpaired(numbers: pd.DataFrame, labels: Any) -> pd.DataFrame:
    return numbers[~numbers.index.isin(labels)]


def _pairs(old: pd.DataFrame, new: pd.DataFrame, keys_of: Callable[..., np.ndarray]) -> pd.Series:
    """By the label of each new review, that of the old one with its key."""
    if old.empty or new.empty:
        return pd.Series([], pd.Index([], dtype=int), int)
    place = pd.Index(counted_through(keys_of(old))).get_indexer(counted_through(keys_of(new)))
    return pd.Series(old.index[place[place >= 0]], new.index[place >= 0])


def _overlap(old: pd.DataFrame, new: pd.DataFrame) -> int:
    """How many reviews both could have."""
    return min(len(within(old, new)), len(within(new, old)))


def _renumbered(old: pd.DataFrame, new: pd.DataFrame, by_id: pd.Series) -> bool:
    """Whether the ids are an export's own: most reviews that both have got another."""
    before, after = old.loc[by_id.array], new.loc[by_id.index]
    timed, signed = (before[name].array == after[name].array for name in ("time", "user"))
    agree = np.asarray(timed | (signed & (after["user"] != ANONYMOUS)) | ~after["serial"])
    alike = _pairs(old, new, content_keys)
    others = alike.index.union(by_id.index).difference(by_id.index[agree])
    return 2 * len(others) > max(_overlap(old, new), 2 * agree.sum(), TELLING * bool(len(by_id)))


def _retimed(old: pd.DataFrame, new: pd.DataFrame, pairs: pd.Series) -> pd.Series:
    """More pairs, where most of the overlap has none but for the form or the zone of its times."""
    overlap = _overlap(old, new)
    if 2 * len(pairs) >= overlap:
        return pairs[:0]
    left = (
        _unpaired(within(old, new, DAY), pairs.array),
        _unpaired(within(new, old, DAY), pairs.index),
    )
    # Without accounts, only the same second tells.
    timeless = [
        table.assign(
            time=0 if _has_users(new) else table["time"] // SECOND,
            mark=table["mark"] + table["review"],
        )
        for table in left
    ]
    more = _pairs(timeless[0], timeless[1], content_keys)
    return more if 2 * (len(pairs) + len(more)) > overlap else more[:0]
