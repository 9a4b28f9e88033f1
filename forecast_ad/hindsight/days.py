"""Items as a table of the days on which each was rated, and the network's inputs for each line."""

from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import maximum_filter1d

from forecast_ad.core.rows import ranges
from forecast_ad.hindsight.site import RUSH, Site

LOW, HIGH, TOP, ALL = range(4)
INPUTS = 44
_BLOCK, _AROUND = 7, 9  # rated days of a block; and blocks on each side that give a first normal
_PAUSE = 10  # usual waits
_ROUGH = 0.35  # a quantile of blocks so low that events, even many, do not raise it


class Days(NamedTuple):
    """One item's lines after another's."""

    counts: np.ndarray
    """A line for each day, with its `LOW`, `HIGH`, `TOP` and `ALL` ratings."""
    spans: np.ndarray
    """The days since the line before. One of a site-wide surge counts as several."""
    rush: np.ndarray
    """As how many this day counts."""
    sizes: np.ndarray
    """Each item's number of lines."""
    opens: np.ndarray
    """Whether each item is there from the log's start, so that it may be older."""

    def part(self, lines: slice, opens: bool = False) -> "Days":
        """Some lines of one item, as if they were all."""
        own = self.counts[lines], self.spans[lines], self.rush[lines]
        return Days(*own, np.array([len(own[0])]), np.array([opens]))

    def items(self) -> Iterator[tuple[slice, bool]]:
        """Each one's lines, and whether it `opens` the log."""
        stops = self.sizes.cumsum()
        return zip(map(slice, stops - self.sizes, stops), self.opens, strict=True)


@cache
def columns(levels: int) -> np.ndarray:
    """For each level, the columns of `Days.counts` that it counts in."""
    unit = np.linspace(0, 1, levels)
    return np.column_stack([unit < 0.31, unit > 0.69, unit == 1, unit >= 0]).astype(float)


def tabulate(day: np.ndarray, counts: np.ndarray, sizes: np.ndarray, site: Site) -> Days:
    def as_days(times: np.ndarray) -> np.ndarray:
        return np.where(times >= RUSH, times, 1)

    since, firsts = day - site.first, sizes.cumsum() - sizes
    known = np.maximum(since, 0)  # a rounded date can stand for days before the log
    rush = as_days((site.rest[known] - counts[:, ALL]) / site.usual[known])
    lengths = as_days(site.rest / site.usual)
    begins = np.append(0, lengths.cumsum())[known] + (since - known) * lengths[0]
    unrated = begins - np.roll(begins + lengths[known], 1)
    unrated[firsts] = 0
    return Days(counts, unrated + rush, rush, sizes, since[firsts] < _BLOCK)


def without_pauses(days: Days) -> Days:
    """With a usual wait in the place of each that is far longer than the item's latest. Otherwise a
    flood after an idle year would be set against all the ratings of a usual year."""
    before = days.spans.cumsum() - days.spans
    usual = (before - np.roll(before, _BLOCK)) / _BLOCK
    known = ranges(0 * days.sizes, days.sizes) >= _BLOCK
    paused = known & (days.spans > days.rush + _PAUSE * usual)
    return days._replace(spans=np.where(paused, np.maximum(usual, days.rush), days.spans))


def surroundings(days: Days) -> tuple[np.ndarray, np.ndarray]:
    """Of the blocks before a block and of those after it: each column's ratings a day, the first
    three columns' shares, and how many blocks there are. And each block's number of lines."""
    blocks = -(-days.sizes // _BLOCK)
    number, item = ranges(0 * blocks, blocks), np.arange(len(blocks)).repeat(blocks)
    starts = (days.sizes.cumsum() - days.sizes)[item] + _BLOCK * number
    counts, spans = np.add.reduceat(days.counts, starts).T, np.add.reduceat(days.spans, starts)
    own = np.vstack([(counts + 0.3) / spans, counts[:3] / counts[ALL]])

    # With room between the items, each run of blocks is one window, of which some places are empty.
    place = np.arange(len(starts)) + _AROUND * (item + 1)
    paces, shares = (
        np.full((4, place[-1] + 1 + _AROUND), np.inf),
        np.zeros((3, place[-1] + 1 + _AROUND)),
    )
    paces[:, place], shares[:, place] = own[:4], own[4:]
    near = np.minimum([number, blocks[item] - 1 - number], _AROUND)
    window = np.array([place - _AROUND, place + 1])
    # A side without blocks borrows the other's, and an item's only block is its own surroundings.
    window, used = np.where(near, window, window[::-1]), np.where(near, near, near[::-1])
    window, used = np.where(used, window, place), np.maximum(used, 1)
    ranked = np.sort(sliding_window_view(paces, _AROUND, axis=1))
    means = sliding_window_view(shares, _AROUND, axis=1) @ np.ones(_AROUND)
    found = [ranked[:, window, (_ROUGH * used).astype(int)], means[:, window] / used, near[None]]
    return np.concatenate(found), np.diff(starts, append=len(days.spans))


def inputs(days: Days) -> np.ndarray:
    """Each day's counts, and how they stand against the pace and the mix before it and after it."""
    counts, spans, rush = (np.array(one.T, np.float32, order="C") for one in days[:3])
    around, lines = surroundings(days)
    around = around.astype(np.float32).repeat(lines, -1)
    came, due, share = counts[:, None], around[:4] * spans, 0.02 + 0.96 * around[4:7]
    lean = (came[:3] - share * came[ALL]) / np.sqrt(came[ALL] * share * (1 - share) + 0.25)
    earlier = ranges(0 * days.sizes, days.sizes)
    later = days.sizes.repeat(days.sizes) - 1 - earlier
    parts = [
        np.log1p(counts), np.log1p(_highest_nearby(counts, days.sizes)),
        np.log([spans, np.where(later, np.roll(spans, -1), spans), rush]),
        np.log(np.minimum([earlier + 1, later + 1], _BLOCK * _AROUND)),
        days.opens.repeat(days.sizes),
        np.log((came + 0.3) / (due + 0.3)), np.arcsinh(np.sqrt(came + 0.4) - np.sqrt(due + 0.4)),
        np.log(share / (1 - share)), np.arcsinh(lean), np.log1p(around[7]),
    ]  # fmt: skip
    return np.concatenate([one.reshape(-1, len(spans)) for one in parts], dtype=np.float32).T


def _highest_nearby(counts: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Within two blocks of each line, of its own item."""
    place = np.arange(sizes.sum()) + 2 * _BLOCK * np.arange(len(sizes)).repeat(sizes)
    apart = np.zeros((len(counts), place[-1] + 1), np.float32)
    apart[:, place] = counts
    return maximum_filter1d(apart, 4 * _BLOCK + 1)[:, place]
