"""An item as a table of the days on which it was rated, and the network's inputs for each."""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d, median_filter

from forecast_ad.core.compiled import kernel

LOW, HIGH, TOP, ALL = range(4)
INPUTS = 44
_BLOCK, _AROUND = 7, 9  # rated days of a block; and blocks on each side that give a first normal
_ROUGH = 0.35  # a quantile of blocks so low that events, even many, do not raise it
_LEAN = 0.3  # of the way from a side's usual share to all ratings
_SITE_WIDE, _FEW = 2, 5  # times the site's usual day; and ratings, which steady a small site's


class Site(NamedTuple):
    """For each day from the `first`: the ratings of all items but that day's busiest."""

    first: int
    rest: np.ndarray
    usual: np.ndarray

    @classmethod
    def of(cls, first: int, rest: np.ndarray) -> "Site":
        weeks = np.convolve(rest, np.ones(_BLOCK) / _BLOCK)[_BLOCK // 2 :][: len(rest)]
        usual = median_filter(weeks, 2 * _BLOCK * _AROUND + 1, mode="reflect")
        return cls(int(first), rest.astype(float), usual + _FEW)


class Days(NamedTuple):
    counts: np.ndarray
    """A line for each day, with its `LOW`, `HIGH`, `TOP` and `ALL` ratings."""
    spans: np.ndarray
    """The days since the line before. One of a site-wide surge counts as several."""
    rush: np.ndarray
    """As how many this day counts."""
    opens: bool
    """Whether the item is there from the log's start, so that it may be older."""


@cache
def columns(levels: int) -> np.ndarray:
    """For each level, the columns of `Days.counts` that it counts in."""
    unit = np.linspace(0, 1, levels)
    return np.column_stack([unit < 0.31, unit > 0.69, unit == 1, unit >= 0]).astype(float)


@kernel
def tabulate(day: np.ndarray, counts: np.ndarray, site: Site) -> Days:
    spans, rush = np.zeros(len(day)), np.ones(len(day))
    for line in range(len(day)):
        for at in range(day[line - 1] + 1 if line else day[0], day[line] + 1):
            known = max(at - site.first, 0)  # a rounded date can stand for days before the log
            times = (site.rest[known] - counts[line, ALL] * (at == day[line])) / site.usual[known]
            rush[line] = times if times >= _SITE_WIDE else 1
            spans[line] += rush[line]
    return Days(counts, spans, rush, day[0] - site.first < _BLOCK)


@kernel
def surroundings(days: Days) -> np.ndarray:
    """For each block, of the blocks before it and of those after it: each column's ratings a day,
    the first three columns' shares, and how many blocks there are."""
    blocks = -(-len(days.spans) // _BLOCK)
    own, found = np.zeros((blocks, 8)), np.empty((blocks, 2, 8))
    for line in range(len(days.spans)):
        for column in range(4):
            own[line // _BLOCK, column] += days.counts[line, column]
        own[line // _BLOCK, 7] += days.spans[line]
    for one in own:
        for column in range(3):
            one[4 + column] = one[column] / one[ALL]
        for column in range(4):
            one[column] = (one[column] + 0.3) / one[7]
    for block in range(blocks):
        before, after = own[max(block - _AROUND, 0) : block], own[block + 1 : block + 1 + _AROUND]
        for side, (near, other) in enumerate(((before, after), (after, before))):
            used = near if len(near) else other if len(other) else own
            for column in range(7):
                values = used[:, column]
                found[block, side, column] = _rough(values) if column < 4 else values.mean()
            found[block, side, 7] = len(near)
    return found


@kernel
def _rough(values: np.ndarray) -> float:
    """For so few values, counting is quicker than sorting."""
    found = np.inf
    for value in values:
        below = 0
        for other in values:
            below += other <= value
        if below > _ROUGH * len(values):
            found = min(found, value)
    return found


@kernel
def excess(days: Days, surge: float) -> float:
    """The most ratings, in any run of days, beyond twice the busier side's pace. Those of one side
    count as far as they outgrow its usual share too. Of all, it takes a `surge` times as many."""
    around, totals, most = surroundings(days), np.zeros(4), 0.0
    for line in range(len(days.spans)):
        before, after = around[line // _BLOCK]
        at_an_end = min(before[7], after[7]) < 3  # so few blocks may be the event itself
        for column in range(4):
            paces, came = (before[column], after[column]), days.counts[line, column]
            pace = 2 * (min(paces) if at_an_end else max(paces))
            due = pace * days.rush[line]
            if column != ALL:
                share = min(before[4 + column], after[4 + column])
                due = max(due, (share + _LEAN * (1 - share)) * days.counts[line, ALL])
            total = max(totals[column] - pace * (days.spans[line] - days.rush[line]), 0)
            totals[column] = max(total + came - due, 0)
            most = max(most, totals[column] / (surge if column == ALL else 1))
    return most


def inputs(days: Days) -> np.ndarray:
    """Each day's counts, and how they stand against the pace and the mix before it and after it."""
    counts, spans, rush = (one.T.astype(np.float32) for one in days[:3])
    size = len(spans)
    around = surroundings(days).T.astype(np.float32).repeat(_BLOCK, -1)[..., :size]
    came, due, share = counts[:, None], around[:4] * spans, 0.02 + 0.96 * around[4:7]
    lean = (came[:3] - share * came[ALL]) / np.sqrt(came[ALL] * share * (1 - share) + 0.25)
    age = np.log(np.minimum(np.arange(1, size + 1), _BLOCK * _AROUND))
    parts = [
        np.log1p(counts), np.log1p(maximum_filter1d(counts, 4 * _BLOCK + 1)),
        np.log([spans, np.append(spans[1:], spans[-1]), rush]),
        age, age[::-1], np.full(size, days.opens),
        np.log((came + 0.3) / (due + 0.3)), np.arcsinh(np.sqrt(came + 0.4) - np.sqrt(due + 0.4)),
        np.log(share / (1 - share)), np.arcsinh(lean), np.log1p(around[7]),
    ]  # fmt: skip
    return np.concatenate([one.reshape(-1, size) for one in parts], dtype=np.float32).T
