"""From batches in time order to rows that stand item by item, without a sort."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from forecast_ad.core.compiled import lean_kernel
from forecast_ad.core.rows import Rows


class Grouping:
    """Gives rows their places as they come. Each item is to have so many."""

    def __init__(self, sizes: np.ndarray) -> None:
        self._next = np.cumsum(sizes) - sizes

    def places(self, item: np.ndarray) -> np.ndarray:
        found = np.empty(len(item), np.int64)
        _deal(self._next, item.astype(np.int32), found)
        return found


def grouped(batches: Iterable[Rows], sizes: np.ndarray) -> Rows:
    """`sizes` are the items' numbers of rows in them. There must be a batch."""
    grouping, columns = Grouping(sizes), dict[str, np.ndarray]()
    for rows in batches:
        places = grouping.places(rows["item"])
        for name, data in rows.columns.items():
            if name not in columns:
                columns[name] = np.empty((sizes.sum(), *data.shape[1:]), data.dtype)
            columns[name][places] = data
    return replace(rows, columns=columns)


def item_edges(rows: Rows) -> np.ndarray:
    """In grouped rows: where each item starts, and where the last one ends."""
    padded = np.pad(rows["item"], 1, constant_values=-1)
    return np.flatnonzero(padded[1:] != padded[:-1])


def each_item(rows: Rows) -> Iterator[Rows]:
    return (rows.take(slice(*own)) for own in pairwise(item_edges(rows).tolist()))


def portions(sizes: np.ndarray, rows: int) -> list[slice]:
    """Runs of items that have about so many rows together."""
    turn = (np.cumsum(sizes) - sizes) // rows
    return [slice(*own) for own in pairwise(np.flatnonzero(np.diff(turn, prepend=-1, append=-1)))]


@lean_kernel
def _deal(next_places: np.ndarray, item: np.ndarray, found: np.ndarray) -> None:
    for row in range(len(item)):
        found[row] = next_places[item[row]]
        next_places[item[row]] += 1
