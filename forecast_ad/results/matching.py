"""Which reviews of two exports are the same, and whether the exports are of one log at all.

The tables have `item`, `timestamp` and `rating`, and perhaps `user`, `text` and `id`.
"""

from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from forecast_ad.core.names import digests, mix
from forecast_ad.core.rows import DAY, SECOND, as_micros
from forecast_ad.data.cells.identity import review_ids

_TELLING = 20  # ratings that both exports must have, beyond those that agree by chance
_KAPPA = 0.25  # Cohen's, below which they are plainly not of one log


def fingerprints(reviews: pd.DataFrame) -> np.ndarray:
    """A number for each review. Those that nothing tells apart are counted through."""
    return _numbered(_parts(reviews)[["item", "timestamp", "rating", "user", "text"]])


def matched(earlier: pd.DataFrame, later: pd.DataFrame) -> np.ndarray:
    """For each later review the place of the same one, perhaps edited, among the earlier; or -1."""
    old, new = _parts(earlier), _parts(later)
    shared = [name for name in ("user", "text") if old[name].any() and new[name].any()]
    content = ["item", "timestamp", "rating", *shared]
    found = _pairs(old[old["id"] != 0], new[new["id"] != 0], ["item", "id"])
    if (len(found) or "user" in shared) and _renumbered(old, new, found, _pairs(old, new, content)):
        found, old["id"], new["id"] = found[:0], 0, 0
    for names, known in ((content, "item"), (["item", "timestamp", "user"], "user")):
        for lacking in (0, 1):  # two reviews with different ids are two
            left = [old.drop(found.array), new.drop(found.index)]
            left[lacking] = left[lacking].query("id == 0")
            before, after = (one[one[known] != 0] for one in left)
            found = pd.concat([found, _pairs(before, after, names)])
    found = pd.concat([found, _retimed(old, new, found, shared)])
    return found.reindex(new.index, fill_value=-1).to_numpy()


def plainly_differ(earlier: pd.DataFrame, later: pd.DataFrame, rated: bool) -> bool:
    """Whether, in the times that both cover, they agree no more than they do a week apart."""
    old, new = (_parts(one[["item", "timestamp", "rating"]]) for one in (earlier, later))
    if not rated:
        return _other_values(old, new)
    old, new, kappas = _within(old, new), _within(new, old), []
    for tick in (1, DAY):
        own, same, shifted = _cells(old, tick), _cells(new, tick), _cells(new, tick, 7 * DAY)
        chance = np.isin(own, shifted).sum()
        if (room := min(len(own), len(same)) - chance) >= _TELLING:
            kappas.append((np.isin(own, same).sum() - chance) / room)
    return bool(kappas) and max(kappas) < _KAPPA


def reach(reviews: pd.DataFrame, items: pd.Series) -> tuple[Any, Any]:
    """For each of the items, the first and the last time that the reviews have of it."""
    times = reviews.groupby("item")["timestamp"].agg(["min", "max"]).reindex(items)
    return times["min"].array, times["max"].array


def _other_values(old: pd.DataFrame, new: pd.DataFrame) -> bool:
    """Whether most differ by more than rounding; or, at other times, by the series' range."""
    old, new = (
        one.assign(value=one["rating"].to_numpy().view(float)).sort_values("timestamp")
        for one in (_within(old, new), new.assign(then=new["timestamp"]))
    )
    both = pd.merge_asof(old, new, "timestamp", by="item", direction="nearest", suffixes=("", "2"))
    own, exact = both.groupby("item")["value"], both["timestamp"] == both["then"]
    step = own.diff().abs().groupby(both["item"]).transform("mean")
    room = (step / 4).where(exact, own.transform("max") - own.transform("min"))
    apart = (both["value"] - both["value2"]).abs() > room + 1e-6 * both["value"].abs()
    return len(both) >= _TELLING and apart.mean() > 1 / 2


def _parts(reviews: pd.DataFrame) -> pd.DataFrame:
    """Each column as numbers, with 0 for an empty cell."""

    def text(name: str) -> pa.Array:
        if name not in reviews or reviews[name].isna().all():
            return pa.repeat("", len(reviews))
        cells = pa.chunked_array(pa.table({name: reviews[name]})[name].cast(pa.large_string()))
        return cells.combine_chunks().fill_null("")

    ids, serial = review_ids(text("id")) if "id" in reviews else (0, False)
    numbers = {
        "timestamp": as_micros(reviews["timestamp"]),
        "rating": reviews["rating"].to_numpy(float).view(np.int64),
        "id": ids,
        "serial": serial,
    }
    return pd.DataFrame({name: digests(text(name)) for name in ("item", "user", "text")} | numbers)


def _hashed(parts: pd.DataFrame) -> np.ndarray:
    key = np.zeros(len(parts), np.uint64)
    for _, cells in parts.items():
        key = mix(key + cells.to_numpy(np.int64).view(np.uint64))
    return key.view(np.int64)


def _numbered(parts: pd.DataFrame) -> np.ndarray:
    key = pd.Series(_hashed(parts))
    return (key + key.groupby(key, sort=False).cumcount()).to_numpy()


def _pairs(old: pd.DataFrame, new: pd.DataFrame, names: list[str]) -> pd.Series:
    """The old label for each new one that has these columns alike."""
    if old.empty or new.empty:
        return pd.Series([], pd.Index([], dtype=int), int)
    place = pd.Index(_numbered(old[names])).get_indexer(_numbered(new[names]))
    return pd.Series(old.index[place[place >= 0]], new.index[place >= 0])


def _renumbered(old: pd.DataFrame, new: pd.DataFrame, by_id: pd.Series, alike: pd.Series) -> bool:
    """Whether the ids are an export's own: most reviews that both have got another."""
    before, after = old.loc[by_id.array], new.loc[by_id.index]
    timed, signed = (before[name].array == after[name].array for name in ("timestamp", "user"))
    agree = np.asarray(timed | (signed & (after["user"] != 0)) | ~after["serial"])
    both = min(len(_within(old, new)), len(_within(new, old)))
    others = alike.index.union(by_id.index).difference(by_id.index[agree])
    return 2 * len(others) > max(both, 2 * agree.sum(), _TELLING * bool(len(by_id)))


def _retimed(
    old: pd.DataFrame, new: pd.DataFrame, found: pd.Series, shared: list[str]
) -> pd.Series:
    """More pairs, where most of the overlap has none but for the form or the zone of its times."""
    both = min(len(_within(old, new)), len(_within(new, old)))
    if 2 * len(found) >= both:
        return found[:0]
    old, new = (
        _within(one, other, DAY).drop(taken, errors="ignore")
        for one, other, taken in ((old, new, found.array), (new, old, found.index))
    )
    if "user" not in shared:  # then only the same second tells
        old, new = (one.assign(second=one["timestamp"] // SECOND) for one in (old, new))
    more = _pairs(old, new, ["item", "rating", "id", *shared, *["second"] * ("second" in old)])
    return more if 2 * (len(found) + len(more)) > both else more[:0]


def _within(one: pd.DataFrame, other: pd.DataFrame, margin: int = 0) -> pd.DataFrame:
    first, last = reach(other, one["item"])
    return one[one["timestamp"].between(first - margin, last + margin)]


def _cells(parts: pd.DataFrame, tick: int, shift: int = 0) -> np.ndarray:
    """A number for each item, time and rating, with how often it comes."""
    cells = parts[["item", "rating"]].assign(time=(parts["timestamp"] + shift) // tick)
    return _hashed(cells.value_counts(sort=False).reset_index())
