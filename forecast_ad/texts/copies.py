"""The same text, posted again and again within a short time.

A *run* is the texts of one family that come at most two weeks apart.
"""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from forecast_ad.core.names import ANONYMOUS
from forecast_ad.core.rows import DAY
from forecast_ad.texts.families import NONE, SHORTEST, families, resemble
from forecast_ad.texts.reviews import Reviews

PAUSE, LONGEST = 14 * DAY, 90 * DAY
FEWEST, APART = 10, 100
"""Copies that are told. Those of smaller runs add up if at most so many ratings lie between."""
_RUN, _LIFT = 3, 10  # texts of a run; and times as dense as the rest of their family
_LEAD = 10  # times the usual wait from one copy to the next
_MODELS = 50  # copies that other reviews are set against


class Run(NamedTuple):
    """Of one run, or in arrays of many."""

    size: Any
    likeness: Any
    letters: Any
    """These two are means."""
    length: Any
    ratings: Any
    """The time from its first text to its last, and the item's ratings in that time."""
    family: Any
    item_length: Any
    item_ratings: Any
    """The size of its whole family, and the same two of the item's whole life."""
    strays: Any = 0
    """The family's other texts, but for those in dense runs."""

    def is_copied(self) -> Any:
        return self.is_dense() & ~self.is_old() & self.is_long()

    def is_dense(self) -> Any:
        """It takes up half of the item's life at most, by the calendar or by other ratings."""
        share = np.minimum(
            (self.length + DAY) / (self.item_length + DAY),
            (self.ratings - self.size + 1) / (self.item_ratings - self.size + 2),
        )
        denser = self.size * (1 - share) >= _LIFT * (self.family - self.size) * share
        return (self.size >= _RUN) & (self.length <= LONGEST) & (share <= 0.5) & denser

    def is_old(self) -> Any:
        """Honest people copy too, so a text that is about at other times proves little."""
        return self.strays >= np.maximum(_RUN, self.size / _LIFT)

    def is_long(self, times: float = 1) -> Any:
        """What reviews share by chance grows with the logarithm of their number."""
        by_chance = np.maximum(SHORTEST, 4 * np.log2(self.ratings))
        return self.likeness * self.letters >= times * by_chance


class Copies(NamedTuple):
    run: np.ndarray
    size: np.ndarray
    verbatim: np.ndarray
    """For each review, of its run. The size is 0 if it has none, or its text is short or old."""
    old: np.ndarray
    """Marks old texts that have a rush."""
    bunches: list[np.ndarray]
    """The places of each item's copies that come together."""
    scripts: list[np.ndarray]
    """Those of each run of a long text that fills a short export, and so may be old."""


def find_copies(reviews: Reviews) -> Copies:
    item, time, user = (reviews.rows[name] for name in ("item", "time", "user"))
    family, likeness = families(reviews.signature, reviews.letters, item)
    place = np.flatnonzero((family != NONE) & np.isin(family, family[likeness > 0]))
    again = pd.DataFrame({"family": family[place], "user": user[place]}).duplicated().to_numpy()
    place = place[~again | (user[place] == ANONYMOUS)]  # an export can hold a review twice
    place = place[np.argsort(family[place], kind="stable")]

    kin = np.cumsum(np.diff(family[place], prepend=NONE) != 0) - 1
    starts = (np.diff(kin, prepend=NONE) != 0) | (np.diff(time[place], prepend=0) > PAUSE)
    number, first, last = np.cumsum(starts) - 1, place[starts], place[np.roll(starts, -1)]
    opens, closes = item.searchsorted(item[first]), item.searchsorted(item[first], "right") - 1
    size, joined = np.bincount(number), np.bincount(number, likeness[place] > 0)
    runs = Run(
        size=size,
        likeness=np.bincount(number, likeness[place]) / np.maximum(joined, 1),
        letters=np.bincount(number, reviews.letters[place]) / size,
        length=time[last] - time[first],
        ratings=last + 1 - first,
        family=np.bincount(kin)[kin[starts]],
        item_length=time[closes] - time[opens],
        item_ratings=closes + 1 - opens,
    )
    sparse = size * ~runs.is_dense()
    runs = runs._replace(strays=np.bincount(kin[starts], sparse)[kin[starts]] - sparse)
    new = (size > 1) & ~runs.is_old() & (runs.length <= LONGEST)
    copied = runs.is_copied()

    def each(values: np.ndarray) -> np.ndarray:
        found = np.zeros(len(reviews), values.dtype)
        found[place] = values[number]
        return found

    def together(own: np.ndarray, fewest: int, apart: float = np.inf) -> list[np.ndarray]:
        cuts = (np.diff(item[own]) != 0) | (np.diff(time[own]) > PAUSE) | (np.diff(own) > apart)
        return [one for one in np.split(own, np.flatnonzero(cuts) + 1) if len(one) >= fewest]

    def amassed(marked: np.ndarray) -> np.ndarray:
        """A busy item always has a few small runs, far from one another."""
        large, every = (np.flatnonzero(each(one)) for one in (marked & (size >= FEWEST), marked))
        return np.unique(np.concatenate([large, *together(every, FEWEST, APART)]))

    repeats = amassed(new)
    scripts = np.flatnonzero(new & ~copied & (2 * size >= FEWEST) & runs.is_long(2))

    def bunch(own: np.ndarray) -> np.ndarray:
        """A text that came well before the first copy is the honest review that was copied."""
        lead = max(DAY, _LEAD * np.median(np.diff(time[own])))
        first = own[time[own].searchsorted(time[own[(likeness[own] > 0).argmax()]] - lead)]
        return repeats[slice(*repeats.searchsorted([first, own[-1] + 1]))]

    bunches = [one for one in map(bunch, together(amassed(copied), FEWEST)) if len(one) >= FEWEST]
    telling = each(runs.is_long())
    telling[np.concatenate([place[:0], *bunches])] = (
        True  # amid plain copies, shorter ones tell too
    )
    return Copies(
        run=each(np.arange(len(size))),
        size=each(size * new) * telling,
        verbatim=each(runs.likeness == 1),
        old=each(runs.is_old() & runs.is_dense()),
        bunches=bunches,
        scripts=[place[number == one] for one in scripts],
    )


def akin(reviews: Reviews, copies: np.ndarray) -> np.ndarray:
    """With the looser uses of their script: the item's long reviews that resemble one of them."""
    time = reviews.rows["time"]
    later = np.arange(copies[0], time.searchsorted(time[copies[-1]] + PAUSE))
    later = later[reviews.letters[later] >= 2 * SHORTEST]
    models = reviews.signature[copies[:: len(copies) // _MODELS + 1]]
    alike = later[resemble(reviews.signature[later], models)]
    after = alike > copies[-1]
    return np.union1d(copies, alike if after.sum() >= _RUN else alike[~after])
