"""What a crowd's reviews are about: the phrases that set them apart, and typical ones."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
from scipy import sparse

from forecast_ad.texts.topics import contrast
from forecast_ad.texts.words import BLOCK, Words, followed, split

_FEWEST, _LIFT = 3, 2  # reviews with a phrase; and its times as common
_SURPRISE = 3  # its contrast, beyond the best that chance gives among so many
_KEPT, _LONGEST = (
    0.75,
    24,
)  # it grows while it keeps this share of its places, up to so many letters
_DULL = 0.15  # of the usual reviews, with which a word says nothing
_SHOWN, _TYPICAL = 8, 3


class Phrase(NamedTuple):
    text: str
    share: float
    usual: float
    """Of the crowd's reviews that have it, and of the usual ones."""
    hashes: np.ndarray


class About(NamedTuple):
    phrases: list[Phrase]
    typical: list[int]


def about(texts: pa.Array, weight: np.ndarray, usual: pa.Array) -> About:
    """`weight` is how surely each of the texts is the crowd's."""
    words, size = split(pa.concat_arrays([texts, usual])), len(texts)
    lengths, phrases, holders = np.diff(words.offsets), list[Phrase](), list[np.ndarray]()
    for seed in _marking(words, weight) if len(usual) else ():
        places, count = _grown(words, words.places(seed), len(seed), words.offsets[size])
        first, having = slice(places[0], places[0] + count), np.zeros(len(lengths), bool)
        having[words.text[words.places(words.hashed[first])]] = True
        own, text = weight * having[:size], words.spelled(first)
        # A phrase adds nothing if it stands in the same reviews as a better one.
        if all(
            own @ theirs <= (0.4 if _overlap(text, one.text) else 0.85) * own.sum()
            for one, theirs in zip(phrases, holders, strict=True)
        ):
            shares = round(own.sum() / weight.sum(), 3), round(having[size:].mean(), 3)
            phrases.append(Phrase(text, *shares, words.hashed[first]))
            holders.append(having[:size])
        if len(phrases) == _SHOWN:
            break
    telling = 1 + np.sum(holders, axis=0)
    merit = weight * telling * np.minimum(lengths[:size], 10) / np.sqrt(lengths[:size] + 30)
    return About(phrases, _typical(texts, merit, holders))


def first_said(texts: pa.Array, phrases: list[Phrase]) -> np.ndarray:
    """For each text, the first of the phrases that it has; or else their number."""
    said = np.full(len(texts), len(phrases))
    for at in range(0, len(texts) * bool(phrases), BLOCK):
        words = split(texts[at : at + BLOCK])
        for number, phrase in reversed(list(enumerate(phrases))):
            said[at + words.text[words.places(phrase.hashes)]] = number
    return said


def _marking(words: Words, weight: np.ndarray) -> list[np.ndarray]:
    """The hashes of the words and pairs that most set the weighted texts apart from the rest."""
    single, size, lengths = words.hashed, len(weight), np.diff(words.offsets)
    alone = np.flatnonzero((words.letters != 1) & (words.letters <= 2 * _LONGEST))
    paired = np.flatnonzero(
        ~words.opens[1:] & (words.letters[1:] + words.letters[:-1] <= 2 * _LONGEST)
    )
    start, count = np.append(alone, paired), np.repeat([1, 2], [len(alone), len(paired)])
    column = pd.factorize(np.append(single[alone], followed(single[paired], single[paired + 1])))[0]
    first = np.flatnonzero(np.diff(np.maximum.accumulate(column), prepend=-1))
    shape = len(lengths), len(first)
    has = sparse.csr_array((np.ones(len(column), bool), (words.text[start], column)), shape)
    has.sum_duplicates()  # SciPy 1.13 leaves them

    crowd, others = weight.sum(), len(lengths) - size
    wordier = max(weight @ lengths[:size] / crowd / lengths[size:].mean(), 1)
    here, there = weight @ has[:size], has[size:].sum(0)
    there = others * (1 - (1 - there / others) ** wordier)  # long texts have more of any word
    common = np.flatnonzero(
        (here >= _FEWEST) & (there / others <= np.minimum(here / crowd / _LIFT, _DULL))
    )
    surprise = contrast(here[common], crowd, there[common], others).round(6)
    order = np.argsort(-surprise, kind="stable")[: 8 * _SHOWN]
    ranked = first[common[order[surprise[order] >= _SURPRISE + np.log1p((here >= _FEWEST).sum())]]]
    return [single[start[at] :][: count[at]] for at in ranked]


def _grown(words: Words, places: np.ndarray, count: int, stop: int) -> tuple[np.ndarray, int]:
    """A phrase's places before `stop` and its length, with the words that mostly go with it."""
    places, opens = places[places < stop], np.append(words.opens, True)
    least = max(_KEPT * len(places), _FEWEST)
    for left in (False, True):
        while np.maximum(words.letters[places[0] :][:count], 1).sum() < _LONGEST:
            own = places[~opens[places if left else places + count]]
            beside = words.code[own - 1 if left else own + count]
            if len(own) < least or (tally := np.bincount(beside)).max() < least:
                break
            places, count = own[beside == tally.argmax()] - left, count + 1
    return places, count


def _overlap(first: str, second: str) -> bool:
    return first in second or second in first or bool(set(first.split()) & set(second.split()))


def _typical(texts: pa.Array, merit: np.ndarray, holders: list[np.ndarray]) -> list[int]:
    """The best review with each of the first phrases, then the best of all. No text comes twice."""
    ranked = np.argsort(-merit, kind="stable")
    found: dict[str, int] = {}
    for at in [*(ranked[one[ranked].argmax()] for one in holders[:_TYPICAL]), *ranked.tolist()]:
        found.setdefault(texts[at].as_py(), int(at))
        if len(found) == _TYPICAL:
            break
    return list(found.values())
