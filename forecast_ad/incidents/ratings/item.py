"""One item: its ratings, what the network says of its days, and its normal at any time."""

from collections.abc import Mapping
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from forecast_ad.core.rows import DAY, Rows
from forecast_ad.core.scale import Scale
from forecast_ad.data.scrapes import Scrape
from forecast_ad.hindsight.days import Days, columns, tabulate
from forecast_ad.hindsight.events import read_events
from forecast_ad.hindsight.network import DayChances, read_days
from forecast_ad.hindsight.site import Site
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


class _Counted(NamedTuple):
    dates: np.ndarray
    by_line: np.ndarray
    """The ratings of each level."""
    line: np.ndarray
    level: np.ndarray


def read_items(
    items: list[Rows], model: Model, site: Site, scrapes: Mapping[str, Scrape]
) -> list["Item"]:
    """From each one's rows. The network reads all their days at once."""
    names, scale = (rows.items.text[rows["item"][0]] for rows in items), model.scale
    each = [
        _counted(rows, scale, scrapes.get(name)) for rows, name in zip(items, names, strict=True)
    ]
    dates, by_line = (np.concatenate([one[at] for one in each]) for at in range(2))
    sizes = np.array([len(one.dates) for one in each])
    days = tabulate(dates, by_line @ columns(scale.levels), sizes, site)
    reading = read_days(days)
    return [
        Item(
            rows, model, own, days.part(lines, opens), DayChances(*(one[lines] for one in reading))
        )
        for rows, own, (lines, opens) in zip(items, each, days.items(), strict=True)
    ]


def _counted(rows: Rows, scale: Scale, scrape: Scrape | None) -> _Counted:
    level, levels, scrape = scale.level(rows["value"]), scale.levels, scrape or Scrape()
    day = scrape.days(rows["time"] // DAY)
    size = (day[-1] + 1 - day[0]) * levels
    counts = np.bincount((day - day[0]) * levels + level, minlength=size).reshape(-1, levels)
    for until, pace, values in scrape.unseen:
        daily = pace * np.bincount(scale.level(values), minlength=levels) / len(values)
        due = np.outer(np.arange(max(until - day[0], 0) + 1), daily).astype(int)
        counts[: len(due) - 1] += np.diff(due, axis=0)
    rated = np.flatnonzero(counts @ np.ones(levels, int))
    return _Counted(day[0] + rated, counts[rated], rated.searchsorted(day - day[0]), level)


class Item:
    """A *line* is a day on which it was rated, and a *place* is a rating's number."""

    def __init__(
        self, rows: Rows, model: Model, counted: _Counted, days: Days, reading: DayChances
    ) -> None:
        self.rows, self.model, self.days, self.reading = rows, model, days, reading
        self.dates, self.by_line, self.line, self.level = counted
        self.name, self.time = rows.items.text[rows["item"][0]], rows["time"]
        self.high = model.scale.is_high(rows["value"])
        gaps = self.time[1:] - self.time[:-1]
        self.tick = int(gaps[gaps > 0].min(initial=DAY))
        """The resolution of the times."""
        self.events = read_events(days, self.dates, reading)
        self.ordinary = np.ones(len(self.dates), bool)
        for event in self.events:
            self.ordinary[event.lines] = False
        self.usual = np.ones(len(rows), bool)
        """Marks the ratings outside the incidents that are told."""

    def __len__(self) -> int:
        return len(self.time)

    def counts(self, places: slice | np.ndarray) -> np.ndarray:
        return np.bincount(self.level[places], minlength=self.model.scale.levels)

    def is_raised_by(self, start: int, fake: np.ndarray) -> bool:
        """Whether the ratings from a place on, weighed so, lie above the item's average."""
        value = self.rows["value"]
        return bool(fake @ (value[start : start + len(fake)] - value.mean()) >= 0)

    def whole(self, start: int, end: int) -> tuple[int, int]:
        """With all ratings of their times, as an export cannot tell those apart."""
        time = self.time
        return int(time.searchsorted(time[start])), int(time.searchsorted(time[end], "right")) - 1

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
        passed = np.interp(times / DAY, *self._clock)
        return passed[1:] - passed[:-1]

    @cached_property
    def _clock(self) -> tuple[np.ndarray, np.ndarray]:
        """The days' edges, and how many days have passed at each."""
        edges, passed = self.dates.repeat(2) * 1.0, self.days.spans.cumsum().repeat(2)
        edges[1::2] += 1
        passed[::2] -= self.days.rush
        return edges, passed
