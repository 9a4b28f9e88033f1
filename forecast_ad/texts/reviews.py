"""Reviews as hashed terms: their words, and their pairs of words."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
from scipy import sparse

from forecast_ad.core.rows import Rows
from forecast_ad.texts.families import signatures
from forecast_ad.texts.words import BLOCK, followed, split

TERMS = 1 << 20


@dataclass(frozen=True)
class Reviews:
    """Item by item, in time order."""

    rows: Rows
    text: pa.Array
    terms: sparse.csr_array
    """As they come, so a review can have one twice."""
    signature: np.ndarray
    letters: np.ndarray

    def __len__(self) -> int:
        return len(self.letters)

    def having(self, places: np.ndarray) -> sparse.csr_array:
        """The terms of these reviews, each once."""
        terms = self.terms[places]
        terms.sum_duplicates()
        return terms

    def __getitem__(self, part: slice) -> "Reviews":
        if len(rows := self.rows.take(part)) == len(self):
            return self
        own = self.text, self.terms, self.signature, self.letters
        return Reviews(rows, *(one[part] for one in own))


def read_reviews(rows: Rows, texts: pa.Array) -> Reviews:
    return Reviews(rows, texts, *hashed(texts))


def hashed(texts: pa.Array) -> tuple[sparse.csr_array, np.ndarray, np.ndarray]:
    """Each text's terms, its signature, and its number of letters."""
    if len(texts) <= BLOCK:
        return _hashed(texts)
    blocks = (texts[at : at + BLOCK] for at in range(0, len(texts), BLOCK))
    with ThreadPoolExecutor(2) as threads:
        terms, signature, letters = zip(*threads.map(_hashed, blocks), strict=True)
    return sparse.vstack(terms, "csr"), np.concatenate(signature), np.concatenate(letters)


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
