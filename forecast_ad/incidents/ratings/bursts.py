"""With hindsight, a burst is a run of days with far more ratings than the days around it have.

An item is a table of its days, with three lines: low ratings, high ones, and all.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from forecast_ad.core.compiled import kernel
from forecast_ad.core.scale import Scale

LOW, HIGH, ALL = range(3)
EXTRA = 30.0
"""The fewest ratings beyond those due that are told without an alarm."""
AROUND, WEEK = 60, 7
"""Days on each side that give the normal; and the fewest that say anything."""
TIMES = 2.6
"""A day counts towards a burst if it has so many times the ratings that were due."""
SOME = 1.2
"""And so many more, on top of that."""
_LEAST, _LULL = 2.0, 2.2  # in days at twice that bar; and in days without any rating
_ROUGH = 0.3  # a quantile of weeks so low that bursts, even many, do not raise it
_SITE_WIDE, _FEW = 2, 5  # times the site's usual day; and ratings, which steady a small site's
_UNEVEN = 3  # times the site's own rise


class Site(NamedTuple):
    """For each day from the `first`: the ratings of all items but that day's busiest."""

    first: int
    rest: np.ndarray
    usual: np.ndarray

    @classmethod
    def of(cls, first: int, rest: np.ndarray) -> "Site":
        return cls(first, rest.astype(float), _quantile(rest.astype(float), 0.5, 0) + _FEW)


@cache
def sides(scale: Scale) -> np.ndarray:
    """The line of each level. Those in the middle count only among `ALL`."""
    unit = np.linspace(0, 1, scale.levels)
    return np.select([unit < 0.31, unit > 0.69], [LOW, HIGH], ALL)


@kernel
def site_factor(site: Site, first: int, own: np.ndarray) -> np.ndarray:
    """For an item's days: 1, but in a site-wide surge how many times as busy the others were."""
    factor = np.ones(len(own))
    for day in range(len(own)):
        at = first - site.first + day
        if site.rest[at] - own[day] >= _SITE_WIDE * site.usual[at]:
            factor[day] = (site.rest[at] - own[day]) / site.usual[at]
    return factor


@kernel
def leeway(factor: np.ndarray) -> np.ndarray:
    """Items share unevenly in a site-wide surge, so it takes more to stand out in one."""
    return np.where(factor > 1, _UNEVEN * factor, factor)


@kernel
def find_bursts(table: np.ndarray, factor: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The ratings due in each cell, and the days that are ordinary.

    A first guess finds too much. Then the ordinary days on the busier side give the normal, so
    that a lasting rise is no burst, and no burst raises the normal of another.
    """
    due = np.empty(table.shape)
    for line in range(3):
        due[line] = _quantile(table[line] / factor, _ROUGH, 2) * leeway(factor)
    for turn in range(3):
        ordinary = np.ones(len(factor), np.bool_)
        for line in range(3):
            for first, stop in runs(table[line], due[line], EXTRA / 2):
                ordinary[first:stop] = False
        if turn == 2 or (turn == 0 and ordinary.all()):
            break
        for line in range(3):
            _busier_side(table[line], factor, ordinary, due[line])
    return due, ordinary


@kernel
def runs(count: np.ndarray, due: np.ndarray, extra: float) -> list[tuple[int, int]]:
    """The first day of each run with so many extra ratings, and the day after its last."""
    found = []
    first, stop, total, best = 0, 0, 0.0, 0.0
    for day in range(len(count) + 1):
        total += count[day] / (TIMES * due[day] + SOME) - 1 if day < len(count) else -np.inf
        if total > best:
            best, stop = total, day + 1
        if total <= 0 or total < best - _LULL:
            if best > _LEAST and count[first:stop].sum() - due[first:stop].sum() >= extra:
                found.append((first, stop))
            first, total, best = day + 1, 0.0, 0.0
    return found


@kernel
def _quantile(count: np.ndarray, share: float, least: float) -> np.ndarray:
    """A day's ratings in the weeks around. It is left 0 in weeks with fewer than the `least`."""
    weeks, found = np.zeros(-(-len(count) // WEEK)), np.zeros(len(count))
    for day in range(len(count)):
        weeks[day // WEEK] += count[day]
    weeks[-1] = count[-WEEK:].mean() * WEEK
    for week in range(len(weeks)):
        if weeks[week] >= least:
            around = weeks[max(week - AROUND // WEEK, 0) : week + AROUND // WEEK + 1]
            found[week * WEEK : (week + 1) * WEEK] = _ranked(around, share) / WEEK
    return found


@kernel
def _ranked(values: np.ndarray, share: float) -> float:
    """For so few values, counting is quicker than sorting."""
    found = np.inf
    for value in values:
        below = 0
        for other in values:
            below += other <= value
        if below > share * len(values):
            found = min(found, value)
    return found


@kernel
def _busier_side(
    count: np.ndarray, factor: np.ndarray, ordinary: np.ndarray, due: np.ndarray
) -> None:
    came, days = (np.zeros(ordinary.sum() + 1), np.zeros(ordinary.sum() + 1))
    came[1:], days[1:], passed = np.cumsum(count[ordinary]), np.cumsum(factor[ordinary]), 0
    allowed = leeway(factor)
    for day in range(len(count)):
        after, pace = passed + ordinary[day], -1.0
        for a, b in (max(passed - AROUND, 0), passed), (after, min(after + AROUND, len(came) - 1)):
            if b - a >= WEEK:
                pace = max(pace, (came[b] - came[a]) / (days[b] - days[a]))
        due[day], passed = np.inf if pace < 0 else pace * allowed[day], after
