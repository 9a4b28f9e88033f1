"""Shapes that a scraper gives an export. They look like events, and are none."""

import logging
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from forecast_ad.core.rows import DAY, Rows, by_item, iso

LARGEST_SCRAPE = 1 << 20
"""Ratings. No scraper makes a larger log."""
_QUOTA, _FULL = 100, 0.95  # the smallest quota; and the share of it that repeats leave
_MISSED = 10  # ratings that chance does not leave out
_PILES, _PILE, _MONTH = 3, 10, 27  # so many days, of so many ratings, so many days apart
_ALIKE = 3  # items with exactly the same number of good ratings
_NOTED = 3
_notes = logging.getLogger(__name__)


@dataclass
class Scrape:
    """What one item's export hides. Days count from 1970."""

    rounded_until: int | None = None
    """Up to this day, a date stands for all the days since the date before."""
    unseen: list[tuple[int, float, np.ndarray]] = field(default_factory=list)
    """For each full quota: the day before which it is cut off, its pace, and its values."""

    def days(self, day: np.ndarray) -> np.ndarray:
        """The ratings' days, with each pile spread over those that it stands for."""
        if self.rounded_until is None:
            return day
        dates, first, pile, sizes = np.unique(day, True, True, True)
        gaps = np.diff(dates, prepend=2 * dates[0] - dates[1]) * (dates <= self.rounded_until)
        later = sizes[pile] - 1 - (np.arange(len(day)) - first[pile])
        return day - gaps[pile] * later // sizes[pile]


def find_scrapes(rows: Rows, markets: dict[int, str]) -> dict[str, Scrape]:
    """From a whole log in time order, and each row's country if it has one. Says what it finds."""
    (order, offsets), found, told = by_item(rows), {}, list[str]()
    sides = {"star": rows["value"], "tab": _tabs(rows["value"])}
    quotas = {what: _shared_quota(rows["item"], group) for what, group in sides.items()}
    plainest = max(quotas, key=lambda what: quotas[what][1])
    shared = {plainest: quotas[plainest][0]}
    for code in np.flatnonzero(np.diff(offsets) >= _PILES * _PILE):
        own, name = order[offsets[code] : offsets[code + 1]], rows.items.text[code]
        day, value = rows["time"][own] // DAY, rows["value"][own]
        scrape, whose = Scrape(_rounded_until(day)), f"{name[:50]}: " * (len(rows.items) > 1)
        if scrape.rounded_until is not None:
            told.append(
                f"{whose}Up to {_date(scrape.rounded_until)} the ratings lie in piles, a month or "
                'more apart, as when "2 years ago" is turned into a date. Each is taken as spread '
                "over the time before it, so short events then are hidden."
            )
        groups = {what: group[own] for what, group in sides.items()}
        if markets:
            groups["country"] = pd.factorize(
                np.array([markets.get(at) for at in rows["row"][own].tolist()])
            )[0]
        for what, group in groups.items():
            if scrape.rounded_until is None and not scrape.unseen:
                scrape.unseen = list(_full_quotas(day, value, group, shared.get(what, 0)))
                told += [_quota_note(whose, what, scrape)] if scrape.unseen else []
        if scrape.rounded_until is not None or scrape.unseen:
            found[name] = scrape
    for sentence in told[:_NOTED]:
        _notes.warning(sentence)
    if len(told) > _NOTED:
        _notes.warning(f"{len(told) - _NOTED:,} more items have such a shape.")
    return found


def _rounded_until(day: np.ndarray) -> int | None:
    dates, sizes = np.unique(day, return_counts=True)
    apart = np.diff(dates, prepend=dates[0] - _MONTH)
    piles = np.flatnonzero((apart >= _MONTH) & (sizes >= _PILE))
    if len(piles) < _PILES or np.mean(apart[: piles[-1] + 1] >= _MONTH) < 0.7:
        return None
    weekly = np.append(apart[piles[-1] :], 0) >= 2
    return int(dates[piles[-1] + weekly.argmin() - 1])


def _tabs(value: np.ndarray) -> np.ndarray:
    """Bad, middling or good, as a shop's page sorts its reviews."""
    return np.sign(value - (value.min() + value.max()) / 2) if len(value) else value


def _shared_quota(item: np.ndarray, group: np.ndarray) -> tuple[int, int]:
    """The largest size of the best ratings' group, if most items that come near it have exactly
    that size, and their number; or else zeros."""
    sizes = np.bincount(item[group == group.max(initial=-np.inf)], minlength=1)
    at_most, near = np.sum(sizes == sizes.max()), np.sum(sizes >= 0.8 * sizes.max())
    return (int(sizes.max()), int(at_most)) if at_most >= max(_ALIKE, near / 2) else (0, 0)


def _full_quotas(
    day: np.ndarray, value: np.ndarray, group: np.ndarray, shared: int
) -> Iterator[tuple[int, float, np.ndarray]]:
    """Groups that begin long after the item does, and have the size of a quota: one that is
    `shared` among the items, or a large one that several of this item's groups have."""
    if not shared and len(day) < 2 * _QUOTA:
        return
    names, first, sizes = np.unique(group, return_index=True, return_counts=True)
    if shared:
        full = (sizes >= _FULL * shared) & (sizes <= shared)
        missed = (day[first] - day[0]) * sizes / (day[-1] + 1 - day[first])
    else:
        full = sizes >= _FULL * max(sizes.max(), _QUOTA)
        full &= full.sum() >= 2
        missed = first * sizes / (len(day) - first)
    for name in names[full & (missed >= _MISSED)]:
        own = day[group == name]
        edges = np.linspace(own[0], day[-1] + 1, 6)
        pace = np.median(np.histogram(own, edges)[0]) / (edges[1] - edges[0])
        if pace:
            yield int(own[0]), float(pace), value[group == name]


def _quota_note(whose: str, what: str, scrape: Scrape) -> str:
    whole, _, values = max(scrape.unseen, key=lambda one: one[0])
    return (
        f"{whose}The export holds only the newest {len(values):,} or so of each {what}, so it is "
        f"whole only from {_date(whole)}. Earlier events among the missing ratings are hidden, and "
        "its averages are not the store's. Export all ratings of a period instead."
    )


def _date(day: int) -> str:
    return iso(day * DAY)[:10]
