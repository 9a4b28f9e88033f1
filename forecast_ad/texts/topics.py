"""Words that bunch in time: a scan statistic (Kulldorff, 1997), summed over terms.

Low and high ratings are scanned apart. A *line* is a day on which one of those sides was rated.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import xlogy

from forecast_ad.core.compiled import lean_kernel
from forecast_ad.core.rows import DAY
from forecast_ad.texts.copies import LONGEST
from forecast_ad.texts.reviews import TERMS, Reviews

FEWEST = 8
"""Reviews with a term."""
_SPANS = 7  # of 1, 2, 4 and so on lines. They start every quarter of their length
_LIFT, _CHANCE = 4, 10  # times as common as elsewhere; and the log likelihood ratio of chance
_COMMON, _COMPARED = 50, 2000  # words that a language needs; and reviews that show them
_EVIDENCE = 20  # the sum over terms, beyond chance, that makes a topic


class Topic(NamedTuple):
    places: np.ndarray
    """The reviews that have its terms."""
    extra: float
    """How many more those are than usual."""
    strength: float = np.inf
    """The scan's sum over its terms."""


def find_topics(reviews: Reviews, high: np.ndarray, included: np.ndarray) -> list[Topic]:
    """Among the `included` reviews. `high` marks those of one side."""
    return [one for side in (~high, high) for one in _Scan(reviews, included & side).topics()]


def topical(reviews: Reviews, high: np.ndarray, included: np.ndarray) -> list[np.ndarray]:
    """Sooner, only some places of each item that may have a topic."""
    return [_Scan(reviews, included & side).suspected() for side in (~high, high)]


def is_another_language(reviews: Reviews, places: np.ndarray) -> bool:
    """Whether these reviews of one item lack the words that its others cannot do without."""
    others = np.delete(np.arange(len(reviews)), places)
    others = others[:: len(others) // _COMPARED + 1]
    theirs, usual = (reviews.terms[part].indices[::2] for part in (places, others))
    if not len(usual):
        return False
    words, counts = np.unique(usual, return_counts=True)
    common = words[np.argsort(-counts, kind="stable")[:_COMMON]]
    return bool(_LIFT * np.isin(theirs, common).mean() < np.isin(usual, common).mean())


class _Scan:
    def __init__(self, reviews: Reviews, included: np.ndarray) -> None:
        sizes, self._reviews = np.diff(reviews.terms.indptr), reviews
        self._place = place = np.flatnonzero(included & (sizes > 0))
        item, day = reviews.rows["item"][place], reviews.rows["time"][place] // DAY
        self._holders = reviews.terms[place].tocsc()
        self._holders.sum_duplicates()

        fresh = np.diff(item, prepend=-1) != 0
        starts = fresh | (np.diff(day, prepend=0) != 0)
        self._edges = np.append(np.flatnonzero(starts), len(day))
        items = np.append(np.flatnonzero(fresh[starts]), starts.sum())
        self._bounds = np.column_stack([items[:-1], items[1:]]).repeat(np.diff(items), 0)
        self._written = np.append(0, sizes[place].cumsum())[self._edges]
        own = np.cumsum(starts) - 1, self._bounds, day[starts], self._written
        self._evidence, room = np.zeros((_SPANS, starts.sum())), np.empty(len(day), np.int64)
        _scan(self._holders.indptr, self._holders.indices, *own, room, self._evidence)

    def suspected(self) -> np.ndarray:
        return self._place[self._edges[:-1][self._evidence.max(0) >= _EVIDENCE]]

    def topics(self) -> Iterator[Topic]:
        """The strongest first. They do not overlap."""
        power, start = np.nonzero(self._evidence >= _EVIDENCE)
        stop, evidence = start + 2**power, self._evidence[power, start]
        stop, taken = np.minimum(stop, self._bounds[start, 1]), np.zeros(len(self._place), bool)
        for at in np.argsort(-evidence, kind="stable"):
            if not taken[self._edges[start[at]] : self._edges[stop[at]]].any():
                members, extra = self._members(start[at], stop[at], taken)
                taken[self._edges[start[at]] : self._edges[stop[at]]] = True
                if extra >= FEWEST:
                    taken[members[0] : members[-1] + 1] = True
                    yield Topic(self._place[members], extra, evidence[at])

    def _members(self, start: int, stop: int, taken: np.ndarray) -> tuple[np.ndarray, float]:
        """The reviews with so many of the bunched terms as sets these lines apart best, in the
        stretch of reviews where they are densest."""
        (first, last), inside = self._edges[self._bounds[start]], slice(*self._edges[[start, stop]])
        terms, here = np.unique(
            self._reviews.having(self._place[inside]).indices, return_counts=True
        )
        terms, here = terms[here >= FEWEST], here[here >= FEWEST]
        holders = self._holders[:, terms][first:last]
        written = self._written[[start, stop, *self._bounds[start]]]
        share = (written[1] - written[0]) / (written[3] - written[2])
        pairs = zip(here.tolist(), np.diff(holders.indptr).tolist(), strict=True)
        bunched = np.array([_gain(*pair, share) > 0 for pair in pairs], bool)
        hits = np.bincount(holders[:, bunched].indices, minlength=last - first)

        inside = slice(inside.start - first, inside.stop - first)
        size, rest = len(hits[inside]), len(hits) - len(hits[inside])
        here, everywhere = (
            np.bincount(one, minlength=hits.max() + 1)[::-1].cumsum()[::-1]
            for one in (hits[inside], hits)
        )
        least = np.argmax(contrast(here, size, everywhere - here, rest))
        rate, usual = here[least] / (size + 1), (everywhere - here + 0.5)[least] / (rest + 1)
        if rate <= usual:
            return hits[:0], 0
        steps = np.where(hits >= least, np.log(rate / usual), np.log((1 - rate) / (1 - usual)))
        low, high = _best_stretch(steps, inside, taken[first:last])
        members = low + np.flatnonzero(hits[low:high] >= least)
        return first + members, (len(members) - usual * (high - low)) / (1 - usual)


def contrast(here: np.ndarray, size: float, there: np.ndarray, others: float) -> np.ndarray:
    """The log likelihood ratio that two shares differ; 0 unless the first is the larger."""

    def fit(hits: np.ndarray, count: float) -> np.ndarray:
        return (
            xlogy(hits, hits)
            + xlogy(count - hits, np.maximum(count - hits, 0))
            - xlogy(count, count)
        )

    gain = fit(here, size) + fit(there, others) - fit(here + there, size + others)
    return gain * (here * others > there * size)


def _best_stretch(steps: np.ndarray, around: slice, taken: np.ndarray) -> tuple[int, int]:
    """The stretch with the highest sum that overlaps this one, and nothing that is taken."""
    path = np.append(0, np.cumsum(np.where(taken, -steps.clip(0).sum(), steps)))
    lowest = np.minimum.accumulate(np.where(np.arange(len(path)) < around.stop, path, np.inf))
    high = around.start + 1 + int((path - lowest)[around.start + 1 :].argmax())
    return int(path[: min(high, around.stop)].argmin()), high


@lean_kernel
def _gain(here: int, total: int, share: float) -> float:
    """Of a term that has so many of its reviews in this share of all that is written."""
    rest = total - here
    if here < FEWEST or share > 0.6 or here * (1 - share) <= _LIFT * rest * share:
        return 0.0
    gain = here * np.log(here / (total * share))
    return max(gain + rest * np.log(max(rest, 1) / (total * (1 - share))) - _CHANCE, 0.0)


@lean_kernel
def _scan(
    offsets: np.ndarray,
    holders: np.ndarray,
    line: np.ndarray,
    bounds: np.ndarray,
    day: np.ndarray,
    written: np.ndarray,
    own: np.ndarray,
    evidence: np.ndarray,
) -> None:
    """The evidence of each span from each line. `bounds` has the lines of a line's item, and `own`
    has room for the lines of one term's holders."""
    for term in range(TERMS):
        at = offsets[term]
        while at + FEWEST <= offsets[term + 1]:
            first, last, total = bounds[line[holders[at]], 0], bounds[line[holders[at]], 1], 0
            while at < offsets[term + 1] and line[holders[at]] < last:
                own[total], total, at = line[holders[at]], total + 1, at + 1
            for power in range(_SPANS * (total >= FEWEST)):
                span, step = 1 << power, max(power - 2, 0)
                low, high, start = 0, 0, first
                while low + FEWEST <= total:
                    reach = own[low + FEWEST - 1] - span + 1  # no earlier start holds enough
                    start = max(start, first - (first - reach >> step << step))
                    if own[low] < start:
                        low += 1
                        continue
                    stop = min(start + span, last)
                    while high < total and own[high] < stop:
                        high += 1
                    if (day[stop - 1] - day[start]) * DAY <= LONGEST:
                        share = (written[stop] - written[start]) / (written[last] - written[first])
                        evidence[power, start] += _gain(high - low, total, share)
                    start += 1 << step
