"""Sifts a whole log for the few items that have a burst."""

from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from forecast_ad.core.compiled import kernel
from forecast_ad.core.rows import DAY, Rows
from forecast_ad.core.scale import Scale
from forecast_ad.incidents.ratings.bursts import (
    ALL,
    AROUND,
    EXTRA,
    SOME,
    Site,
    find_bursts,
    runs,
    sides,
    site_factor,
)


class Ledger:
    """The day and side of every rating of a log, item by item, in four bytes each."""

    def __init__(self, batches: Iterable[Rows], sizes: np.ndarray, scale: Scale) -> None:
        self.offsets = np.append(0, np.cumsum(sizes))
        self.cells, places = np.empty(self.offsets[-1], np.int32), self.offsets.copy()
        for rows in batches:
            side = sides(scale).take(scale.level(rows["value"]))
            _enter(self.cells, places, rows["item"], rows["time"], side)

    def site(self) -> Site:
        return Site.of(*_rest(self.cells, self.offsets))

    def bursting(self, site: Site) -> np.ndarray:
        """The items that have a burst."""
        items = np.flatnonzero(np.diff(self.offsets) >= EXTRA)
        with ThreadPoolExecutor(2) as threads:
            halves = items[::2].copy(), items[1::2].copy()
            found = threads.map(
                lambda half: _bursting(self.cells, self.offsets, half, site), halves
            )
            return np.concatenate(list(found))


@kernel
def _enter(
    cells: np.ndarray, places: np.ndarray, item: np.ndarray, time: np.ndarray, side: np.ndarray
) -> None:
    for row in range(len(item)):
        cells[places[item[row]]] = time[row] // DAY * 3 + side[row]
        places[item[row]] += 1


@kernel
def _rest(cells: np.ndarray, offsets: np.ndarray) -> tuple[int, np.ndarray]:
    first = cells.min() // 3
    total, most = np.zeros((2, cells.max() // 3 - first + 1))
    for item in range(len(offsets) - 1):
        last = count = 0
        for cell in cells[offsets[item] : offsets[item + 1]]:
            day = cell // 3 - first
            last, count = day, count * (day == last) + 1
            total[day], most[day] = total[day] + 1, max(most[day], count)
    return first, total - most


@kernel
def _bursting(cells: np.ndarray, offsets: np.ndarray, items: np.ndarray, site: Site) -> np.ndarray:
    found = np.zeros(len(items), np.bool_)
    for at, item in enumerate(items):
        own = cells[offsets[item] : offsets[item + 1]]
        own = own[: _worth_a_look(own)]
        if not len(own):
            continue
        first = own[0] // 3
        table = np.zeros((3, own[-1] // 3 - first + 1))
        for cell in own:
            table[ALL, cell // 3 - first] += 1
            table[cell % 3, cell // 3 - first] += cell % 3 != ALL
        due, ordinary = find_bursts(table, site_factor(site, first, table[ALL]))
        if not ordinary.all():
            for line in range(3):
                found[at] |= len(runs(table[line], due[line], EXTRA)) > 0
    return items[found]


@kernel
def _worth_a_look(own: np.ndarray) -> int:
    """How many of an item's ratings matter: those up to the last that come close enough together
    for a burst, and the months after that."""
    earlier = int(EXTRA) - 1
    for last in range(len(own) - 1, earlier - 1, -1):
        if own[last] // 3 - own[last - earlier] // 3 <= 1.5 * EXTRA / SOME:
            return int(np.searchsorted(own, (own[last] // 3 + 2 * AROUND) * 3)) + 1
    return 0
