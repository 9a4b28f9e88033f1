"""Reviews as hashed terms: their words, and their pairs of words."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from scipy import sparse

from forecast_ad.core.rows import Rows
from forecast_ad.core.threads import side_by_side
from forecast_ad.texts.families import signatures
from forecast_ad.texts.words import BLOCK, READ, followed, split

Texts = Callable[[Rows], pa.Array]
TERMS = 1 << 20
TOGETHER = 1 << 16
"""Reviews that fit in memory at any length. Of an item with twice as many, less of each is read."""
_LEAST = 100  # characters


@dataclass(frozen=True)
class Reviews:
    """Item by item, in time order."""

    rows: Rows
    source: Texts
    terms: sparse.csr_array
    """As they come, so a review can have one twice."""
    signature: np.ndarray
    letters: np.ndarray

    def __len__(self) -> int:
        return len(self.letters)

    def text(self, places: np.ndarray) -> pa.Array:
        return self.source(self.rows.take(places))

    def having(self, places: np.ndarray) -> sparse.csr_array:
        """The terms of these reviews, each once."""
        terms = self.terms[places]
        terms.sum_duplicates()
        return terms

    def __getitem__(self, part: slice) -> "Reviews":
        if len(rows := self.rows.take(part)) == len(self):
            return self
        own = self.terms, self.signature, self.letters
        return Reviews(rows, self.source, *(one[part] for one in own))


def read_reviews(rows: Rows, source: Texts) -> Reviews:
    length = max(2 * TOGETHER * READ // len(rows), _LEAST)

    def block(part: slice) -> pa.Array:
        texts = source(rows.take(part))
        return texts if length >= READ else pc.utf8_slice_codeunits(texts, 0, length)

    return Reviews(rows, source, *hashed(block, len(rows)))


def hashed(
    texts: Callable[[slice], pa.Array], size: int
) -> tuple[sparse.csr_array, np.ndarray, np.ndarray]:
    """Each text's terms, its signature, and its number of letters."""
    if size <= BLOCK:
        return _hashed(texts(slice(None)))
    blocks = side_by_side(lambda at: _hashed(texts(slice(at, at + BLOCK))), range(0, size, BLOCK))
    terms, signature, letters = zip(*blocks, strict=True)
    return sparse.vstack(terms, "csr"), np.concatenate(signature), np.concatenate(letters)


def sketched(texts: pa.Array) -> tuple[np.ndarray, np.ndarray]:
    """Only the signatures and the letters."""
    return hashed(texts.__getitem__, len(texts))[1:]


def _hashed(texts: pa.Array) -> tuple[sparse.csr_array, np.ndarray, np.ndarray]:
    words = split(texts)
    single, letters = words.hashed, words.letters
    columns = np.column_stack([single, _pairs(single, words.offsets)]).ravel() & np.uint64(
        TERMS - 1
    )
    terms = sparse.csr_array(
        (np.ones(len(columns), bool), columns.astype(np.int32), 2 * words.offsets.astype(np.int32)),
        (len(texts), TERMS),
    )
    lettered = np.flatnonzero(letters)  # an emoji more does not make a copy differ
    offsets = lettered.searchsorted(words.offsets)
    signature = signatures(_pairs(single[lettered], offsets), offsets)
    return terms, signature, np.diff(np.append(0, np.cumsum(letters))[words.offsets])


def _pairs(words: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """Each word with the one before it, or with the start of its text."""
    before = np.roll(words, 1)
    before[offsets[:-1][np.diff(offsets) > 0]] = 1
    return followed(before, words)
