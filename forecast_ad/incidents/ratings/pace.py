"""How many ratings an item was due, with hindsight."""

from dataclasses import dataclass

import numpy as np

from forecast_ad.core.rows import DAY, Rows
from forecast_ad.features.ratings.readings import PHANTOMS

_DAYS, _RATINGS = 45, 40  # the usual pace is taken from whichever is more
_RUSH, _DEVIATIONS = 2, 3  # a day with so many times the ratings due, and so much beyond chance


@dataclass
class Timeline:
    """For each of an item's ratings, the days and other items' ratings since the one before."""

    time: np.ndarray
    days: np.ndarray
    others: np.ndarray
    tick: int
    """The resolution of the times. Ratings that share one are spread over it."""

    @classmethod
    def of(cls, rows: Rows) -> "Timeline":
        time = rows["time"]
        gaps = np.diff(time, prepend=time[0])
        tick = int(gaps[gaps > 0].min(initial=DAY))
        _, tie, sizes = np.unique(time, return_inverse=True, return_counts=True)
        days = (np.maximum(gaps - tick, 0) + tick / sizes[tie]) / DAY
        site = rows["site"] if "site" in rows else np.arange(len(rows))
        return cls(time, days, np.maximum(np.diff(site, prepend=site[0]) - 1, 0), tick)

    def due(self, start: int, usual: np.ndarray, rushes: bool = True) -> np.ndarray:
        """The ratings due before each one, at the pace of the usual ones before `start`.

        It follows the site's activity as the LSTM's inputs do.
        """
        known = np.flatnonzero(usual[:start])[::-1] if start > 1 else np.arange(len(usual))
        enough = (np.cumsum(self.days[known]) >= _DAYS) & (np.arange(len(known)) >= _RATINGS)
        known = known[: np.append(enough, True).argmax() + 1]
        return self._at_pace_of(known if rushes else self._without_rushes(known))

    def _without_rushes(self, known: np.ndarray) -> np.ndarray:
        """A sale or a mention in the news says little of the weeks after it."""
        _, day, came = np.unique(self.time[known] // DAY, return_inverse=True, return_counts=True)
        pace = len(known) / self.days[known].sum()
        due = np.maximum(np.bincount(day, self._at_pace_of(known)[known]), pace)
        ordinary = known[(came <= _RUSH * due + _DEVIATIONS * np.sqrt(due + 1))[day]]
        return ordinary if len(ordinary) >= _RATINGS / 2 else known

    def _at_pace_of(self, known: np.ndarray) -> np.ndarray:
        pace = len(known) / self.days[known].sum()
        activity = self.others + PHANTOMS * pace * self.days
        return activity * len(known) / activity[known].sum()

    def due_between(self, due: np.ndarray, edges: np.ndarray) -> np.ndarray:
        """The ratings due from each moment to the next."""
        ends = self.time[0] + np.append(0, np.cumsum(self.days)) * DAY  # of each one's share
        return np.diff(np.interp(edges, ends, np.append(0, np.cumsum(due))))

    def site_factor(self, start: int, end: int) -> float:
        """How many times as busy the rest of the site was as in the weeks before."""
        before = slice(
            min(np.searchsorted(self.time, self.time[start] - _DAYS * DAY), start), start + 1
        )
        during, usual = (
            (self.others[part].sum() + 1) / (self.days[part].sum() + 1e-6)
            for part in (slice(start + 1, end + 1), before)
        )
        return float(during / usual) if self.others.any() else 1.0

    def whole_times(self, start: int, end: int) -> tuple[int, int]:
        """The stretch, widened to all ratings at its first and last time."""
        first = np.searchsorted(self.time, self.time[start], "left")
        return int(first), int(np.searchsorted(self.time, self.time[end], "right")) - 1

    def length(self, start: int, end: int) -> float:
        """In days."""
        return (self.time[end] - self.time[start] + self.tick) / DAY
