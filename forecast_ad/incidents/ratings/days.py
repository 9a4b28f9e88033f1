"""One item's table of days, and what is usual around any run of them."""

from dataclasses import dataclass

import numpy as np
from scipy.special import xlogy

from forecast_ad.core.rows import DAY
from forecast_ad.incidents.ratings import bursts
from forecast_ad.incidents.ratings.bursts import ALL, AROUND, WEEK, Site

_RATINGS = 60  # on each side, where its days have fewer
_FEW = 30  # ratings of both sides that steady the mix of one
_REACH = 45  # days around an alarm in which its ratings are sought


@dataclass
class Usual:
    """The ordinary days on both sides of a run. Each array has a place for each level."""

    counts: np.ndarray
    days: float
    busier: np.ndarray
    """The ratings a day, on whichever side has more of them."""
    sides: list[np.ndarray]
    """The counts before, and after."""

    @property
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
        ordinary, parts = np.flatnonzero(self.ordinary), []
        for side in ordinary[ordinary < first][::-1], ordinary[ordinary >= stop]:
            side = side[: max(self.table[ALL, side].cumsum().searchsorted(_RATINGS) + 1, AROUND)]
            parts.append((self.counts[side].sum(axis=0), self.factor[side].sum()))
        counts, days = (before + after for before, after in zip(*parts, strict=True))
        paces = [came / length for came, length in parts if length >= WEEK]
        busier = np.max([counts / (days + 0.5), *paces], axis=0)
        return Usual(counts, days, busier, [came for came, _ in parts])

    def elapsed(self, times: np.ndarray) -> np.ndarray:
        """The days from each moment to the next. One of a site-wide surge counts as several."""
        total, day = np.append(0, self.factor.cumsum()), times / DAY - self.origin
        return np.diff(np.interp(day, np.arange(len(total)), total))

    def densest(self, line: int, day: int, low: int, high: int) -> tuple[int, int, float]:
        """The run around a day that has most surely more than was due, by Kulldorff's scan; and
        its log likelihood ratio. It lies within the run from `low` to `high`."""
        low, high = max(low, day - _REACH), min(high, day + _REACH)
        came = np.append(0, self.table[line, low:high].cumsum())
        days = np.append(0, bursts.leeway(self.factor[low:high]).cumsum())
        first, stop, cut = day - WEEK, day + WEEK, day - low + 1
        for _ in range(2):  # the run and its normal each depend on the other
            pace = self.usual(first, stop).busier @ self.lines[line] + 1 / AROUND
            count, due = came[cut:] - came[:cut, None], pace * (days[cut:] - days[:cut, None])
            gain = (xlogy(count, count / due) - count + due) * (count > due)
            a, b = divmod(int(gain.argmax()), gain.shape[1])
            first, stop = low + a, low + cut + b
        return first, stop, gain[a, b]
