"""Sifts a whole log, generously, for the items whose days are worth the network's time."""

from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from forecast_ad.core.compiled import kernel
from forecast_ad.core.rows import DAY, Rows
from forecast_ad.core.scale import MAX_LEVELS, Scale
from forecast_ad.hindsight.days import Site, columns, excess, tabulate
from forecast_ad.hindsight.events import FEWEST, surge_size


class Screen:
    """The day and level of every rating of a log, item by item, in four bytes each."""

    def __init__(self, batches: Iterable[Rows], sizes: np.ndarray, scale: Scale) -> None:
        self.offsets, self.columns = np.append(0, np.cumsum(sizes)), columns(scale.levels)
        self.cells, places = np.empty(self.offsets[-1], np.int32), self.offsets.copy()
        for rows in batches:
            _enter(self.cells, places, rows["item"], rows["time"], scale.level(rows["value"]))

    def site(self) -> Site:
        return Site.of(*_rest(self.cells, self.offsets))

    def eventful(self, site: Site, among: int) -> np.ndarray:
        """`among` is the whole log's number of items."""
        items = np.flatnonzero(np.diff(self.offsets) >= FEWEST)

        def sift(own: np.ndarray) -> np.ndarray:
            found = _excesses(self.cells, self.offsets, own, self.columns, site, surge_size(among))
            return own[found >= FEWEST / 2]

        with ThreadPoolExecutor(2) as threads:
            return np.concatenate(list(threads.map(sift, (items[::2].copy(), items[1::2].copy()))))


@kernel
def _enter(
    cells: np.ndarray, places: np.ndarray, item: np.ndarray, time: np.ndarray, level: np.ndarray
) -> None:
    for row in range(len(item)):
        cells[places[item[row]]] = time[row] // DAY * MAX_LEVELS + level[row]
        places[item[row]] += 1


@kernel
def _rest(cells: np.ndarray, offsets: np.ndarray) -> tuple[int, np.ndarray]:
    first = cells.min() // MAX_LEVELS
    total, most = np.zeros((2, cells.max() // MAX_LEVELS - first + 1))
    for item in range(len(offsets) - 1):
        last = count = 0
        for cell in cells[offsets[item] : offsets[item + 1]]:
            day = cell // MAX_LEVELS - first
            last, count = day, count * (day == last) + 1
            total[day], most[day] = total[day] + 1, max(most[day], count)
    return first, total - most


@kernel
def _excesses(
    cells: np.ndarray,
    offsets: np.ndarray,
    items: np.ndarray,
    columns: np.ndarray,
    site: Site,
    surge: float,
) -> np.ndarray:
    found = np.zeros(len(items))
    for at, item in enumerate(items):
        own = cells[offsets[item] : offsets[item + 1]]
        most = min(len(own), len(site.rest))
        day, counts, lines = np.empty(most, np.int64), np.zeros((most, 4)), 0
        for cell in own:
            lines += not lines or cell // MAX_LEVELS != day[lines - 1]
            day[lines - 1] = cell // MAX_LEVELS
            for column in range(4):
                counts[lines - 1, column] += columns[cell % MAX_LEVELS, column]
        found[at] = excess(tabulate(day[:lines], counts[:lines], site), surge)
    return found
