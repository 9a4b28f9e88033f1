"""Rows that give way to others anywhere in the log: edits, and what overlapping exports share."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from forecast_ad.core.names import Names
from forecast_ad.core.rows import Rows
from forecast_ad.data.cells.identity import content_keys, id_keys, is_sure

_FEWEST = 3  # shared rows that are known by their users alone
_PAGE = 3  # different reviews that come again in the same order, where a scrape's pages overlap


def superseded(rows: Rows) -> tuple[np.ndarray, np.ndarray]:
    """The copies of each review's latest version, and its earlier versions.

    The latest has the latest edit, then the latest time, and then the last place.
    """
    own = np.flatnonzero(rows["review"])
    key = id_keys(rows)[own]
    again = pd.Series(key).duplicated(keep=False).to_numpy()
    names = ["version", "time", "row", "value"]
    table = pd.DataFrame({name: rows[name][own[again]] for name in names}, key[again])
    table = table.sort_values(names)
    latest = (table == table.groupby(level=0).transform("last")).drop(columns="row").all(axis=1)
    copies = table["row"][latest.to_numpy()]
    return copies[copies.index.duplicated()].to_numpy(), table["row"][~latest.to_numpy()].to_numpy()


def numbered_copies(rows: Rows, file_starts: list[int]) -> pd.Series:
    """Of rows that `could_be_copies`, those that are, each with its number among its kind in its
    file. Copies are over twice as many as a scrape's repeats commonly are there, and do not come
    as a page that was exported again."""
    if not len(rows):
        return pd.Series([], dtype=np.int64)
    file = np.searchsorted(file_starts, rows["row"], side="right")
    table = pd.DataFrame({"row": rows["row"], "key": content_keys(rows), "file": file})
    table = table.sort_values("row", ignore_index=True)
    sizes = table.groupby(["file", "key"]).size()
    common = sizes.groupby("file").quantile(0.9, interpolation="lower")
    first = table.groupby(["file", "key"])["row"].transform("first")
    lag = table["row"] - first
    page = (lag.diff() != 0).cumsum()
    table = table[(lag == 0) | (lag.groupby(page).transform("size") < _PAGE)]
    alike = table.groupby(["file", "key"])["row"]
    number = alike.cumcount() * (alike.transform("size") > 2 * table["file"].map(common))
    return number.set_axis(table["row"])[lambda numbers: numbers > 0]


def same_items(rows: Rows) -> np.ndarray:
    """For items that are each a file, the first of those whose reviews overlap with its own.

    Two files overlap if they share half of what either has from the times that they share.
    """
    rows, size = rows.take(is_sure(rows)), len(rows.items)
    nameless = rows.assign(item=np.zeros_like(rows["item"]))
    table = pd.DataFrame(
        {"key": content_keys(nameless), "item": rows["item"], "told": rows["mark"] & 1}
    )
    table = table.drop_duplicates().sort_values(["key", "item"])
    table["other"] = table["item"].shift(fill_value=0)
    shared = table[table["key"].duplicated()].groupby(["other", "item"])["told"]
    shared = shared.agg(["size", "max"]).query(f"size >= {_FEWEST} or max > 0")["size"]
    times = {item: np.sort(own) for item, own in pd.Series(rows["time"]).groupby(rows["item"])}

    def within(one: int, other: int) -> int:
        first, last = times[other][[0, -1]]
        return int(np.diff(np.searchsorted(times[one], [first, last + 1]))[0])

    pairs = [
        pair
        for pair, count in shared.items()
        if 2 * count >= min(within(*pair), within(*pair[::-1]))
    ]
    links = coo_array((np.ones(len(pairs)), np.reshape(pairs, (-1, 2)).T.astype(int)), (size, size))
    group = connected_components(links, directed=False)[1]
    return np.unique(group, return_index=True)[1][group].astype(np.int32)


def in_overlapping_files(rows: Rows, file_starts: list[int]) -> np.ndarray:
    """The rows that are `shared_between` files whose other reviews show that they overlap."""
    if len(np.unique(is_sure(rows))) < 2:
        return rows["row"][:0]
    file = np.searchsorted(file_starts, rows["row"], side="right").astype(np.int32) - 1
    by_file = replace(rows, items=Names(map(str, range(len(file_starts))))).assign(item=file)
    group = same_items(by_file)[file]
    return shared_between(rows.assign(mark=rows["mark"] + (group.astype(np.int64) << 2)), file)


def shared_between(rows: Rows, file: np.ndarray) -> np.ndarray:
    """Rows that nothing tells apart count as often as the file with most of them has them."""
    unsure = ~is_sure(rows)
    table = pd.DataFrame({"key": content_keys(rows)[unsure], "file": file[unsure]})
    table["copy"] = table.groupby(["key", "file"]).cumcount()
    return rows["row"][unsure][table.duplicated(["key", "copy"])]
