"""One item's table of days, and what is usual around any run of them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from forecast_ad.core.compiled import kernel
from forecast_ad.core.rows import DAY
from forecast_ad.incidents.ratings import bursts
from forecast_ad.incidents.ratings.bursts import ALL, AROUND, WEEK, Site

_RATINGS = 60  # on each side, where its days have fewer
_FEW = 30  # ratings of both sides that steady the mix of one
_REACH = 45  # days around an alarm in which its ratings are sought


@dataclass
class Usual:
    """The ordinary days on both sides of a run."""

    sides: np.ndarray
    """The ratings of each level before, and after."""
    days: float
    busier: np.ndarray
    """Each level's ratings a day, on whichever side has more of them."""

    @cached_property
    def counts(self) -> np.ndarray:
        return self.sides.sum(axis=0)

    @cached_property
    def mix(self) -> np.ndarray:
        return (self.counts + 0.5) / (self.counts + 0.5).sum()

    def share(self, pile: np.ndarray) -> float:
        """Of these levels, on whichever side it is higher: what stays is not one-sided."""
        return max((side + _FEW * self.mix) @ pile / (side.sum() + _FEW) for side in self.sides)

    @property
    def pace(self) -> float:
        return (self.counts.sum() + 0.5) / (self.days + 0.5)


class Days:
    """Days count from the item's first. A run goes from `first` to the day before `stop`."""

    def __init__(self, time: np.ndarray, level: np.ndarray, sides: np.ndarray, site: Site) -> None:
        self.origin = int(time[0] // DAY)
        self.of = time // DAY - self.origin
        """The day of each rating."""
        shape = self.of[-1] + 1, len(sides)
        self.counts = np.bincount(self.of * shape[1] + level, minlength=shape[0] * shape[1])
        self.counts = self.counts.reshape(shape).astype(float)
        self.lines = np.array([sides == bursts.LOW, sides == bursts.HIGH, sides >= 0])
        """The levels that each line of the table counts."""
        self.table = self.lines @ self.counts.T
        self.factor = bursts.site_factor(site, self.origin, self.table[ALL])
        self.due, self.ordinary = bursts.find_bursts(self.table, self.factor)

    def places(self, first: int, stop: int) -> tuple[int, int]:
        """The run's first rating and its last."""
        return int(self.of.searchsorted(first)), int(self.of.searchsorted(stop)) - 1

    def usual(self, first: int, stop: int) -> Usual:
        return Usual(*_usual(self.counts, self.factor, self.ordinary, first, stop))

    def elapsed(self, times: np.ndarray) -> np.ndarray:
        """The days from each moment to the next. One of a site-wide surge counts as several."""
        total, day = np.append(0, self.factor.cumsum()), times / DAY - self.origin
        return np.diff(np.interp(day, np.arange(len(total)), total))

    def densest(self, line: int, day: int, low: int, high: int) -> tuple[int, int, float]:
        """The run around a day that has most surely more than was due, by Kulldorff's scan; and
        its log likelihood ratio. It lies within the run from `low` to `high`."""
        low, high = max(low, day - _REACH), min(high, day + _REACH)
        count, days = self.table[line, low:high], bursts.leeway(self.factor[low:high])
        first, stop = day - WEEK, day + WEEK
        for _ in range(2):  # the run and its normal each depend on the other
            pace = self.usual(first, stop).busier @ self.lines[line] + 1 / AROUND
            first, stop, gain = _scan(count, pace * days, day - low)
            first, stop = low + first, low + stop
        return first, stop, gain


@kernel
def _usual(
    counts: np.ndarray, factor: np.ndarray, ordinary: np.ndarray, first: int, stop: int
) -> tuple[np.ndarray, float, np.ndarray]:
    sides, days = np.zeros((2, counts.shape[1])), np.zeros(2)
    for side, (day, way) in enumerate(((first - 1, -1), (stop, 1))):
        taken = ratings = 0
        while 0 <= day < len(factor) and (taken < AROUND or ratings < _RATINGS):
            if ordinary[day]:
                for level, count in enumerate(counts[day]):
                    sides[side, level], ratings = sides[side, level] + count, ratings + count
                days[side], taken = days[side] + factor[day], taken + 1
            day += way
    busier = (sides[0] + sides[1]) / (days.sum() + 0.5)
    for full in np.flatnonzero(days >= WEEK):
        busier = np.maximum(busier, sides[full] / days[full])
    return sides, days.sum(), busier


@kernel
def _scan(count: np.ndarray, due: np.ndarray, day: int) -> tuple[int, int, float]:
    run, best = (day, day + 1), 0.0
    for first in range(day + 1):
        came, expected = count[first:day].sum(), due[first:day].sum()
        for last in range(day, len(count)):
            came, expected = came + count[last], expected + due[last]
            gain = came * np.log(came / expected) - came + expected if came > expected else 0.0
            if gain > best:
                run, best = (first, last + 1), gain
    return run[0], run[1], best
