"""The same text, posted again and again within a short time.

A *run* is the texts of one family that come at most two weeks apart.
"""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from forecast_ad.core.names import ANONYMOUS
from forecast_ad.core.rows import DAY, Rows
from forecast_ad.texts.families import NONE, SHORTEST, families, resemble
from forecast_ad.texts.reviews import Reviews

PAUSE, LONGEST = 14 * DAY, 90 * DAY
FEWEST, APART = 10, 100
"""Copies that are told. Those of smaller runs add up if at most so many ratings lie between."""
_RUN, _LIFT = 3, 10  # texts of a run; and times as dense as the rest of their family
PLAIN, _VERBATIM = 0.75, 0.95  # likenesses that honest writing seldom gives
_OLD = 5  # one earlier text for so many in a run makes it a meme
_LEAD = 10  # times the usual wait from one copy to the next
_MODELS = 50  # copies that other reviews are set against


class Run(NamedTuple):
    """Of one run, or in arrays of many."""

    size: Any
    length: Any
    ratings: Any
    """The time from its first text to its last, and the item's ratings in that time."""
    family: Any
    item_length: Any
    item_ratings: Any
    """The size of its whole family, and the same two of the item's whole life."""
    likeness: Any = 1
    letters: Any = 0
    """These two are means."""
    strays: Any = 0
    """The family's earlier texts, but for those in dense runs."""

    def is_copied(self) -> Any:
        return self.is_dense() & ~self.is_old() & self.is_long()

    def is_plain(self, formulaic: Any = False) -> Any:
        """A large run of close copies speaks for itself. Amid formulaic reviews, they must be
        all but verbatim."""
        return (self.size >= FEWEST) & (self.likeness >= np.where(formulaic, _VERBATIM, PLAIN))

    def is_dense(self) -> Any:
        """It takes up half of the item's life at most, by the calendar or by other ratings."""
        share = np.minimum(
            (self.length + DAY) / (self.item_length + DAY),
            (self.ratings - self.size + 1) / (self.item_ratings - self.family + 2),
        )
        denser = self.size * (1 - share) >= _LIFT * (self.family - self.size) * share
        return (self.size >= _RUN) & (self.length <= LONGEST) & (share <= 0.5) & denser

    def is_old(self) -> Any:
        """Honest people copy too, so a text that was about before proves little."""
        return self.strays >= np.maximum(_RUN, self.size / _OLD)

    def is_long(self, times: float = 1) -> Any:
        """What reviews share by chance grows with the logarithm of their number."""
        by_chance = np.maximum(SHORTEST, 4 * np.log2(self.ratings))
        return self.likeness * self.letters >= times * by_chance


def are_formulaic(repeats: Any, reviews: Any) -> Any:
    """Whether so many of the other reviews repeat one another that large runs come by chance."""
    return repeats > np.maximum(reviews / 3, FEWEST)


class Copies(NamedTuple):
    run: np.ndarray
    size: np.ndarray
    verbatim: np.ndarray
    """For each review, of its run. The size is 0 if it has none, or its text is short or old."""
    old: np.ndarray
    """Marks old texts that have a rush."""
    original: np.ndarray
    """Marks the reviews that those of a bunch copied."""
    bunches: list[np.ndarray]
    """The places of each item's copies that come together."""
    scripts: list[np.ndarray]
    """Those of each run of a long text that fills a short export, and so may be old."""


def find_copies(reviews: Reviews) -> Copies:
    rows = reviews.rows
    family, likeness = families(reviews.signature, reviews.letters, rows["item"])
    runs, place, number = _runs(reviews, family, likeness)

    def each(values: np.ndarray) -> np.ndarray:
        found = np.zeros(len(reviews), values.dtype)
        found[place] = values[number]
        return found

    def amassed(marked: np.ndarray) -> np.ndarray:
        """Some items always have small or loose runs, so those must be far denser than at other
        times."""
        plain, repeated = each(marked & runs.is_plain()), each(marked | runs.is_long())
        sizes = np.bincount(rows["item"], repeated)
        others = (np.bincount(rows["item"], among & ~plain) for among in (repeated, True))
        formulaic = are_formulaic(*others)[rows["item"]]
        kept = [np.flatnonzero(plain & (~formulaic | each(runs.is_plain(formulaic=True))))]
        for own in _together(rows, np.flatnonzero(each(marked)), APART):
            within, whole = repeated[own[0] : own[-1] + 1].sum(), sizes[rows["item"][own[0]]]
            if _spanning(rows, own[0], own[-1], within, whole).is_dense():
                kept.append(own)
        return np.unique(np.concatenate(kept))

    # Amid copies, shorter texts and mere pairs tell too, if they are verbatim and sudden.
    copied, verbatim = runs.is_copied(), runs.likeness == 1
    new = (runs.size > 1) & ~runs.is_old() & (runs.length <= LONGEST)
    sure = amassed(copied)
    repeats = np.union1d(sure, amassed(new & verbatim & (runs.is_dense() | (runs.length < DAY))))
    run, original, bunches = each(np.arange(len(new))), np.zeros(len(reviews), bool), []
    for together in _together(rows, sure):
        bunch = repeats[slice(*repeats.searchsorted([together[0], together[-1] + 1]))]
        copied_from = _originals(rows, bunch, run, likeness)
        if len(bunch) >= FEWEST + len(copied_from):
            original[copied_from] = True
            bunches.append(bunch[~original[bunch]])

    telling = each(runs.is_long())
    telling[np.concatenate([place[:0], *bunches])] = True
    filling = (2 * runs.size >= FEWEST) & (2 * runs.length > runs.item_length)
    scripts = np.flatnonzero(new & ~copied & filling & runs.is_long(2))
    return Copies(
        run=run,
        size=each(runs.size * new) * (telling & ~original),
        verbatim=each(verbatim),
        old=each(runs.is_old() & runs.is_dense()),
        original=original,
        bunches=bunches,
        scripts=[place[slice(*number.searchsorted([one, one + 1]))] for one in scripts],
    )


def _runs(
    reviews: Reviews, family: np.ndarray, likeness: np.ndarray
) -> tuple[Run, np.ndarray, np.ndarray]:
    """The runs of all families of several texts; the places of those texts, and their runs."""
    time, user = reviews.rows["time"], reviews.rows["user"]
    place = np.flatnonzero((family != NONE) & np.isin(family, family[likeness > 0]))
    again = pd.DataFrame({"family": family[place], "user": user[place]}).duplicated().to_numpy()
    place = place[~again | (user[place] == ANONYMOUS)]  # an export can hold a review twice
    place = place[np.argsort(family[place], kind="stable")]

    family = family[place]
    starts = (np.diff(family, prepend=NONE) != 0) | (np.diff(time[place], prepend=0) > PAUSE)
    number, first, last = np.cumsum(starts) - 1, place[starts], place[np.roll(starts, -1)]
    size, joined = np.bincount(number), np.bincount(number, likeness[place] > 0)
    runs = _spanning(reviews.rows, first, last, size, np.bincount(family)[family[starts]])
    strays = pd.Series(size * ~runs.is_dense())
    runs = runs._replace(
        likeness=np.bincount(number, likeness[place]) / np.maximum(joined, 1),
        letters=np.bincount(number, reviews.letters[place]) / size,
        strays=(strays.groupby(family[starts]).cumsum() - strays).to_numpy(),
    )
    return runs, place, number


def _spanning(rows: Rows, first: Any, last: Any, size: Any, family: Any) -> Run:
    item, time = rows["item"], rows["time"]
    opens, closes = item.searchsorted(item[first]), item.searchsorted(item[first], "right") - 1
    life = time[closes] - time[opens], closes + 1 - opens
    return Run(size, time[last] - time[first], last + 1 - first, family, *life)


def _together(rows: Rows, places: np.ndarray, apart: float = np.inf) -> list[np.ndarray]:
    cuts = (np.diff(rows["item"][places]) != 0) | (np.diff(rows["time"][places]) > PAUSE)
    parts = np.split(places, np.flatnonzero(cuts | (np.diff(places) > apart)) + 1)
    return [one for one in parts if len(one) >= FEWEST]


def _originals(rows: Rows, bunch: np.ndarray, run: np.ndarray, likeness: np.ndarray) -> np.ndarray:
    """The honest reviews that were copied: the first of a text, if it came well before any repeat
    or rates as none of its copies does. A farm that plainly copied many has copied all."""
    first, repeats = bunch[likeness[bunch] == 0], bunch[likeness[bunch] > 0]
    time, value = rows["time"], rows["value"]
    if len(repeats) < 2:
        return first[:0]
    early = time[first] < time[repeats[0]] - _LEAD * np.ptp(time[repeats]) / (len(repeats) - 1)
    ratings = set(zip(run[repeats].tolist(), value[repeats].tolist(), strict=True))
    alike = [
        pair in ratings for pair in zip(run[first].tolist(), value[first].tolist(), strict=True)
    ]
    plain = early | ~np.array(alike, bool)
    return first if 4 * plain.sum() >= len(first) else first[plain]


def akin(reviews: Reviews, copies: np.ndarray) -> np.ndarray:
    """With the looser uses of their script: the item's long reviews that resemble one of them,
    unless such reviews are common at other times too."""
    time, long = reviews.rows["time"], np.flatnonzero(reviews.letters >= 2 * SHORTEST)
    models, rest = np.intersect1d(copies, long), np.setdiff1d(long, copies)
    models = reviews.signature[models[:: len(models) // _MODELS + 1]]
    during = (rest > copies[0]) & (time[rest] < time[copies[-1]] + PAUSE)
    alike = resemble(reviews.signature[rest], models)
    found, usual = rest[alike & during], (alike & ~during).sum() / max((~during).sum(), 1)
    if len(found) < _LIFT * usual * during.sum():
        return copies
    after = found > copies[-1]
    return np.union1d(copies, found if after.sum() >= _RUN else found[~after])
