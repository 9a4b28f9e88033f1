"""Sifts a whole log, generously, for the items whose days are worth the network's time."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from forecast_ad.core.compiled import lean_kernel
from forecast_ad.core.grouping import Grouping, portions
from forecast_ad.core.rows import DAY, Rows
from forecast_ad.core.scale import Scale
from forecast_ad.core.threads import side_by_side
from forecast_ad.hindsight.days import ALL, LOW, Days, columns, surroundings, tabulate
from forecast_ad.hindsight.declines import PLAIN, decline_scores
from forecast_ad.hindsight.events import FEWEST
from forecast_ad.hindsight.site import Site, site_of

_LEVEL_BITS = 4
_LEAN = 0.3  # of the way from a side's usual share to all ratings
_AT_ONCE = 1 << 18  # ratings


class _Lines(NamedTuple):
    """The days on which some items were rated."""

    day: np.ndarray
    ratings: np.ndarray
    sizes: np.ndarray


class Screen:
    """The day and level of every rating of a log, item by item, in four bytes each."""

    def __init__(self, batches: Iterable[Rows], sizes: np.ndarray, scale: Scale) -> None:
        self._items, self._columns = np.flatnonzero(sizes), columns(scale.levels)
        self._cells, grouping = np.empty(sizes.sum(), np.int32), Grouping(sizes)
        for rows in batches:
            day = (rows["time"] // DAY).astype(np.int32)
            self._cells[grouping.places(rows["item"])] = day << _LEVEL_BITS | scale.level(
                rows["value"]
            )
        self._offsets = np.append(0, sizes[self._items].cumsum())
        self._portions = portions(sizes[self._items], _AT_ONCE)

    def site(self) -> Site:
        def tally(items: slice) -> pa.Table:
            day, ratings, sizes = self._lines(items)
            new = np.zeros(len(day), bool)
            new[sizes.cumsum() - sizes] = True
            lines = pa.table({"day": day, "ratings": ratings, "new": new})
            return lines.group_by(lines.column_names).aggregate([([], "count_all")])

        tallies = pa.concat_tables(side_by_side(tally, self._portions))
        return site_of(tallies.to_pandas().rename(columns={"count_all": "items"}))

    def eventful(self, site: Site, among: int) -> np.ndarray:
        """`among` is the whole log's number of items."""

        def sift(items: slice) -> np.ndarray:
            (day, ratings, sizes), levels = self._lines(items), len(self._columns)
            level = self._of(items) & (1 << _LEVEL_BITS) - 1
            cell = np.arange(0, levels * len(day), levels).repeat(ratings) + level
            counts = (
                np.bincount(cell, minlength=levels * len(day)).reshape(-1, levels) @ self._columns
            )
            crowd = excess(tabulate(day, counts, sizes, site), site.surge_size(among))
            decline = decline_scores(counts[:, LOW], counts[:, ALL], sizes)
            decline = np.maximum.reduceat(decline, sizes.cumsum() - sizes)
            return (crowd >= FEWEST / 2) | (decline >= PLAIN)

        eventful = np.concatenate(side_by_side(sift, self._portions))
        return self._items[eventful & (np.diff(self._offsets) >= FEWEST)]

    def _of(self, items: slice) -> np.ndarray:
        return self._cells[self._offsets[items.start] : self._offsets[items.stop]]

    def _lines(self, items: slice) -> _Lines:
        day, offsets = self._of(items) >> _LEVEL_BITS, self._offsets[items.start : items.stop + 1]
        opens, offsets = np.r_[True, day[1:] != day[:-1], True], offsets - offsets[0]
        opens[offsets] = True
        edges = np.flatnonzero(opens)
        return _Lines(
            day[edges[:-1]].astype(int), np.diff(edges), np.diff(edges.searchsorted(offsets))
        )


def excess(days: Days, surge: float) -> np.ndarray:
    """Each item's most ratings, in any run of days, beyond twice the busier side's pace. Those of
    one side count as far as they outgrow its usual share too. Of all, it takes a `surge` times as
    many."""
    around, lines = surroundings(days)
    at_an_end = around[7].min(axis=0) < 3  # so few blocks may be the event itself
    paces = 2 * np.where(at_an_end, around[:4].min(axis=1), around[:4].max(axis=1))
    shares, most = np.zeros_like(paces), np.zeros((len(days.sizes), 4))
    shares[:ALL] = _LEAN + (1 - _LEAN) * around[4:7].min(axis=1)
    block = np.arange(len(lines)).repeat(lines)
    _add_up(*days[:4], block, paces.T.copy(), shares.T.copy(), np.zeros_like(most), most)
    return (most / (1, 1, 1, surge)).max(axis=1)


@lean_kernel
def _add_up(
    counts: np.ndarray,
    spans: np.ndarray,
    rush: np.ndarray,
    sizes: np.ndarray,
    block: np.ndarray,
    paces: np.ndarray,
    shares: np.ndarray,
    totals: np.ndarray,
    most: np.ndarray,
) -> None:
    """A CUSUM for each item and column."""
    first = 0
    for item in range(len(sizes)):
        for line in range(first, first + sizes[item]):
            for column in range(4):
                pace, share = paces[block[line], column], shares[block[line], column]
                due = max(pace * rush[line], share * counts[line, ALL])
                total = max(totals[item, column] - pace * (spans[line] - rush[line]), 0.0)
                totals[item, column] = max(total + counts[line, column] - due, 0.0)
                most[item, column] = max(most[item, column], totals[item, column])
        first += sizes[item]
