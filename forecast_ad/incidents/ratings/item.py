"""One item: its ratings, what the network says of its days, and its normal at any time."""

from typing import Literal, NamedTuple

import numpy as np

from forecast_ad.core.rows import DAY, Rows
from forecast_ad.data.scrapes import Scrape
from forecast_ad.hindsight.days import Site, columns, tabulate
from forecast_ad.hindsight.events import read_events
from forecast_ad.model.fitted import Model

NORMAL = 60
"""The normal is that of so many rated days outside events."""
_DAYS, _BORROWED = 3, 3  # the fewest days of a normal; and ratings of other items' that steady it


class Normal(NamedTuple):
    mix: np.ndarray
    """The share of each level."""
    pace: float
    """The ratings due in a day."""
    source: Literal["earlier", "later", "others"] = "earlier"


class Item:
    """A *line* is a day on which it was rated, and a *place* is a rating's number."""

    def __init__(self, rows: Rows, model: Model, site: Site, scrape: Scrape) -> None:
        self.rows, self.model, levels = rows, model, model.scale.levels
        self.time, self.level = rows["time"], model.scale.level(rows["value"])
        self.high = model.scale.is_high(rows["value"])
        gaps = np.diff(self.time)
        self.tick = int(gaps[gaps > 0].min(initial=DAY))
        """The resolution of the times."""
        day = scrape.days(self.time // DAY)
        size = (day[-1] + 1 - day[0]) * levels
        counts = np.bincount((day - day[0]) * levels + self.level, minlength=size).reshape(
            -1, levels
        )
        for until, pace, values in scrape.unseen:
            daily = pace * np.bincount(model.scale.level(values), minlength=levels) / len(values)
            due = np.outer(np.arange(max(until - day[0], 0) + 1), daily).astype(int)
            counts[: len(due) - 1] += np.diff(due, axis=0)
        self.dates = day[0] + np.flatnonzero(counts.any(1))
        self.by_line, self.line = counts[self.dates - day[0]], self.dates.searchsorted(day)
        self.days = tabulate(self.dates, self.by_line @ columns(levels), site)
        self.reading, self.events = read_events(self.days, self.dates)
        self.ordinary = np.ones(len(self.dates), bool)
        for event in self.events:
            self.ordinary[event.lines] = False
        self.usual = np.ones(len(rows), bool)
        """Marks the ratings outside the incidents that are told."""

    def __len__(self) -> int:
        return len(self.time)

    def counts(self, places: slice | np.ndarray) -> np.ndarray:
        return np.bincount(self.level[places], minlength=self.model.scale.levels)

    def whole(self, start: int, end: int) -> tuple[int, int]:
        """With all ratings of their times, as an export cannot tell those apart."""
        first, last = self.time[[start, end]]
        return int(self.time.searchsorted(first)), int(self.time.searchsorted(last, "right")) - 1

    def normal(self, start: int, end: int) -> Normal:
        """From the ordinary days before these places, as a watch has it; or else after them."""
        lines, prior = np.flatnonzero(self.ordinary), _BORROWED * np.array(self.model.launch)
        before, after = lines[lines < self.line[start]], lines[lines > self.line[end]]
        sides = [("earlier", before[-NORMAL:]), ("later", after[:NORMAL])]
        if self.days.spans[before].sum() < 7 and len(after) > len(before):  # not even a week
            sides.reverse()
        for source, own in sides:
            if (days := self.days.spans[own].sum()) >= _DAYS:
                counts = self.by_line[own].sum(0)
                mix = (counts + prior) / (counts + prior).sum()
                return Normal(mix, counts.sum() / days, source)  # type: ignore[arg-type]
        return Normal(prior / _BORROWED, 0, "others")

    def extra(self, start: int, end: int, normal: Normal) -> float:
        """The ratings from one place to another beyond those due. Without a pace, none is known."""
        first, last = self.dates[self.line[[start, end]]] * DAY
        due = normal.pace * self.elapsed(np.array([first, last + DAY]))[0]
        return max(end + 1 - start - due, 0) * (normal.pace > 0)

    def elapsed(self, times: np.ndarray) -> np.ndarray:
        """The days from each moment to the next. One of a site-wide surge counts as several."""
        total, rush = self.days.spans.cumsum(), self.days.rush
        edges, totals = np.c_[self.dates, self.dates + 1], np.c_[total - rush, total]
        return np.diff(np.interp(times / DAY, edges.ravel(), totals.ravel()))
